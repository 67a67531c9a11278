import { quote } from "../../util/printing.ts";
import { InvalidAttributeValueError } from "../errors.ts";

export const TICKS_PER_MS = 10_000n;
const MS_FROM_1601_TO_1970 = 11_644_473_600_000n;
const NEVER = 2n ** 63n - 1n;

/** Active Directory's attributes that hold such a time. A server matches nothing with a generalized time in their place. */
export const FILE_TIME_ATTRIBUTE: RegExp =
  /^\s*(accountExpires|pwdLastSet|(badPassword|lockout|lastSet|priorSet)Time|lastLog(off|on|onTimestamp)|msDS-Cached-Membership-Time-Stamp|ms(DS|LAPS|-Mcs)-\w*(ExpiryTimeComputed|LogonTime|LogonTimeStamp|ExpirationTime))(?![\w-])/i;

/**
 * Reads a time such as `pwdLastSet` or `accountExpires`. It is `undefined` if absent, or one of the values for "never".
 *
 * @example
 * fileTimeToDate(user.get("accountExpires"));
 */
export function fileTimeToDate(value: string | bigint | undefined): Date | undefined {
  if (value === undefined) return undefined;
  const ticks = /^(\d{1,19}|-1)$/.test(String(value)) ? BigInt(value) : undefined;
  if (ticks === undefined || ticks > NEVER) {
    throw new InvalidAttributeValueError(
      `Cannot read ${quote(value)} as a FILETIME: expected a count of 100 ns since 1601. For maxPwdAge and its like, use intervalToMilliseconds`,
    );
  }
  return ticks <= 0n || ticks === NEVER ? undefined : new Date(Number(ticks / TICKS_PER_MS - MS_FROM_1601_TO_1970));
}

/** Writes a time for such an attribute. `undefined` stands for "never". */
export function fileTimeFromDate(date: Date | undefined): string {
  if (date === undefined) return String(NEVER);
  const ticks = Number.isNaN(date.getTime()) ? 0n : (BigInt(date.getTime()) + MS_FROM_1601_TO_1970) * TICKS_PER_MS;
  if (ticks > 0n && ticks < NEVER) return String(ticks);
  throw new InvalidAttributeValueError(`Cannot write ${quote(date)} as a FILETIME: it must lie between 1601 and 30828`);
}
