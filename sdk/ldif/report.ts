/** What the error of an `applyLdif` that stopped also has. The numbers are positions in the source, counted from 0. */
export interface ApplyFailure {
  /** The records that were applied. */
  readonly applied: readonly number[];
  /** The records that got no answer, and so may have been applied. No others were. */
  readonly unknown: readonly number[];
}

/** An error of the same class, name, message and properties. A `DOMException` has its first three as getters that only it can use. */
function copyOf(error: Error & { code?: unknown }): object {
  const copy = Object.setPrototypeOf(new Error(undefined, { cause: error }), Object.getPrototypeOf(error));
  for (const key of ["name", "message", "code", "stack"] as const)
    Object.defineProperty(copy, key, { value: error[key], writable: true, configurable: true });
  return Object.assign(copy, error);
}

/** Programs compare an error with their signal's reason, so that gets the report itself, unless another run's is on it already. */
export function withReport(error: unknown, report: ApplyFailure): unknown {
  if (!Object.isExtensible(error)) return error;
  const isTaken = Object.hasOwn(error as object, "applied");
  return Object.assign(isTaken ? copyOf(error as Error) : (error as object), report);
}
