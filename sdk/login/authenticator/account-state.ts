import { operationCode } from "../../ldap/operations/operation-error.ts";
import { readHere } from "../../ldap/operations/reads.ts";
import type { Target } from "../../ldap/operations/target.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { fileTimeToDate } from "../../naming/entries/file-time.ts";
import { generalizedTimeToDate } from "../../naming/entries/time.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { isOutage } from "../verdicts/refusals.ts";

/** What the directory has marked an account as. A server can also refuse a login for reasons that it records nowhere. */
export interface AccountState {
  readonly disabled: boolean;
  readonly locked: boolean;
  /** The account is past its end date. */
  readonly expired: boolean;
  /** The password is past its end date, or must be changed. */
  readonly passwordExpired: boolean;
  /** Part of the state or of the groups could not be read, as on a global catalog. The other flags may then miss something. */
  readonly incomplete: boolean;
}

/** Bits of `userAccountControl`. Importing their whole table would cost every login bundle. */
const DISABLED = 0x2;
const LOCKED_OUT = 0x10;
const PASSWORD_EXPIRED = 0x800000;
const COMPUTED = "msDS-User-Account-Control-Computed";
const DAY = 86_400_000;
const ACCOUNT_USABILITY = "1.3.6.1.4.1.42.2.27.9.5.8";
/** The choice in that control's response which says that the account can be used. */
const USABLE = 0x80;

export const IN_GOOD_STANDING: AccountState = {
  disabled: false,
  locked: false,
  expired: false,
  passwordExpired: false,
  incomplete: false,
};

const isTrue = (value: string): boolean => /^true$/i.test(value);
const hasBit =
  (bit: number) =>
  (value: string): boolean =>
    (Number(value) & bit) !== 0;
const isPast = (value: string): boolean => generalizedTimeToDate(value).getTime() <= Date.now();
const isFuture = (value: string): boolean => !isPast(value);

/** Each attribute that marks a state, and the values with which it does. */
const MARKS: readonly (readonly [keyof AccountState, string, (value: string) => boolean])[] = [
  // Active Directory.
  ["disabled", "userAccountControl", hasBit(DISABLED)],
  ["locked", COMPUTED, hasBit(LOCKED_OUT)],
  ["passwordExpired", COMPUTED, hasBit(PASSWORD_EXPIRED)],
  ["expired", "accountExpires", (value) => Number(fileTimeToDate(value)) <= Date.now()],
  // AD LDS.
  ["disabled", "msDS-UserAccountDisabled", isTrue],
  ["locked", "ms-DS-UserAccountAutoLocked", isTrue],
  ["passwordExpired", "msDS-UserPasswordExpired", isTrue],
  // The password policy of OpenLDAP, ApacheDS and OpenDJ. A lock stays marked until the first login after it has lapsed.
  ["locked", "pwdAccountLockedTime", () => true],
  ["disabled", "pwdStartTime", isFuture],
  ["expired", "pwdEndTime", isPast],
  ["passwordExpired", "pwdReset", isTrue],
  // 389 Directory Server and FreeIPA.
  ["disabled", "nsAccountLock", isTrue],
  ["passwordExpired", "passwordExpirationTime", isPast],
  ["expired", "krbPrincipalExpiration", isPast],
  ["passwordExpired", "krbPasswordExpiration", isPast],
  // eDirectory.
  ["disabled", "loginDisabled", isTrue],
  ["locked", "lockedByIntruder", isTrue],
  ["expired", "loginExpirationTime", isPast],
  // OpenDJ.
  ["disabled", "ds-pwp-account-disabled", isTrue],
  ["expired", "ds-pwp-account-expiration-time", isPast],
  // RFC 2307, in days since 1970.
  ["expired", "shadowExpire", (value) => Number(value) > 0 && Number(value) * DAY <= Date.now()],
];

export const STATE_ATTRIBUTES: readonly string[] = [
  ...MARKS.map(([, id]) => id),
  "accountUnlockTime",
  "passwordRetryCount",
  "objectClass",
  "objectSid",
  "sAMAccountName",
];

/**
 * 389 DS locks an account while its failures are at the policy's limit and its unlock time has not come. The year 1970 stands for
 * never. An unlock clears only the count, and the limit is not in the entry, so the server is asked where it lets us.
 */
async function lockOn389(from: Target, entry: Entry, signal?: AbortSignal): Promise<Partial<AccountState>> {
  const failures = Number(entry.get("passwordRetryCount") ?? 0);
  if (failures === 0 || !entry.getAll("accountUnlockTime").some((time) => time.startsWith("1970") || isFuture(time)))
    return {};
  const options = { attributes: [], controls: [{ oid: ACCOUNT_USABILITY }], signal };
  const told = await readHere({ ...from, dn: entry.dn }, options).catch((error) =>
    operationCode(error) && !isOutage(error) ? undefined : Promise.reject(error),
  );
  const answer = told?.controls.find(({ oid }) => oid === ACCOUNT_USABILITY);
  if (answer) return new BerReader(answer.value).peek() === USABLE ? {} : { locked: true };
  // Hardly any policy locks at the first failure, but that is a guess.
  return { locked: failures > 1, incomplete: true };
}

export async function stateOf(from: Target, entry: Entry, signal?: AbortSignal): Promise<AccountState> {
  const state = { ...IN_GOOD_STANDING, ...(await lockOn389(from, entry, signal)) };
  for (const [name, id, marks] of MARKS) state[name] ||= entry.getAll(id).some(marks);
  const has = (id: string): boolean => entry.getBytes(id) !== undefined;
  // Every account of a domain has flags, and an end date if only "never". A proxy on AD LDS has its state in a domain.
  state.incomplete ||=
    (has("userAccountControl") ? !has("accountExpires") : has("objectSid") && has("sAMAccountName")) ||
    entry.getAll("objectClass").some((name) => /^userProxy(Full)?$/i.test(name));
  return state;
}
