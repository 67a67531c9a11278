/** Settles as `work` does, or rejects as soon as the signal aborts. The work goes on. */
export function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const leave = (): void => reject(signal.reason);
    if (signal.aborted) leave();
    signal.addEventListener("abort", leave);
    work.finally(() => signal.removeEventListener("abort", leave)).then(resolve, reject);
  });
}
