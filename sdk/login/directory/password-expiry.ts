import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { fileTimeToDate } from "../../naming/entries/file-time.ts";
import { generalizedTimeToDate } from "../../naming/entries/time.ts";
import { policyOf } from "../../protocol/results/refusal-reasons.ts";

/** What the server has told of the password's end. */
export interface PasswordExpiry {
  /** OpenLDAP tells it only at a login, and only within its policy's `pwdExpireWarning`. */
  readonly passwordExpiresAt: Date | undefined;
  /** Set if the password has expired, and this login was a grace login. `changePassword` needs one more. */
  readonly graceLoginsRemaining: number | undefined;
}

/** Of Active Directory, FreeIPA, 389 Directory Server and OpenDJ. */
export const EXPIRY_ATTRIBUTES: readonly string[] = [
  "msDS-UserPasswordExpiryTimeComputed",
  "krbPasswordExpiration",
  "passwordExpirationTime",
  "ds-pwp-password-expiration-time",
];

/** 389 has these for "must change", "not yet known" and "never". */
const NO_DATE = /^(1970|20380119)/;

function recordedExpiry(entry: Entry): Date | undefined {
  const value = EXPIRY_ATTRIBUTES.flatMap((id) => entry.getAll(id))[0];
  if (value === undefined || NO_DATE.test(value)) return undefined;
  try {
    return /^\d+$/.test(value) ? fileTimeToDate(value) : generalizedTimeToDate(value);
  } catch {
    // No login fails over a date that it does not need.
    return undefined;
  }
}

/** `controls` are those of the user's bind, if there was one. */
export function expiryOf(entry: Entry, controls: readonly Control[] | undefined): PasswordExpiry {
  const { timeBeforeExpiration: seconds, graceLoginsRemaining } = policyOf(controls ?? []) ?? {};
  const date = seconds === undefined ? recordedExpiry(entry) : new Date(Date.now() + seconds * 1000);
  // A date stays in the entry when expiry is turned off.
  const isIgnored = controls && (seconds ?? graceLoginsRemaining) === undefined && Number(date) < Date.now();
  return { passwordExpiresAt: isIgnored ? undefined : date, graceLoginsRemaining };
}
