import { TICKS_PER_MS } from "../naming/entries/file-time.ts";
import { InvalidAttributeValueError } from "../naming/errors.ts";
import { quote } from "../util/printing.ts";

const FOR_EVER = -(2n ** 63n);

/**
 * Reads a span of time such as `maxPwdAge` or `lockoutDuration`. It is `Infinity` for "never", and `undefined` if absent.
 * A domain also takes a `maxPwdAge` of 0 for "never".
 *
 * @example
 * intervalToMilliseconds("-864000000000"); // 86400000, one day
 */
export function intervalToMilliseconds(value: string | bigint | undefined): number | undefined {
  if (value === undefined) return undefined;
  const ticks = /^(-\d{1,19}|0)$/.test(String(value)) ? BigInt(value) : undefined;
  if (ticks === undefined || ticks < FOR_EVER)
    throw new InvalidAttributeValueError(
      `Cannot read ${quote(value)} as an interval: expected a negative count of 100 ns`,
    );
  return ticks === FOR_EVER ? Number.POSITIVE_INFINITY : Number(-ticks / TICKS_PER_MS);
}
