// The states of an account, and its password (MS-ADTS section 3.1.1.3.1.5, and MS-SAMR section 3.1.1.7).

import { AccountControl } from "../../ad/accounts.ts";
import { fileTimeFromDate } from "../../naming/entries/file-time.ts";
import type { Value } from "../../naming/entries/values.ts";
import { toBytes } from "../../util/bytes.ts";
import type { Draft } from "../server/draft.ts";
import { hashPassword, matchesDigest } from "../server/passwords.ts";
import type { Fields } from "../store/fields.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Store, Stored } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { type Domain, isA, numberIn } from "./domain.ts";

export const NEVER: bigint = 2n ** 63n - 1n;
const COMPLEX_PASSWORDS = 1;
/** `lastLogonTimestamp` is renewed once it is 14 days old. */
const LOGON_SYNC_INTERVAL = 14n * 864_000_000_000n;
const CHARACTER_KINDS = [/\p{Lu}/u, /\p{Ll}/u, /\d/, /[^\p{L}\d]/u, /[\p{Lo}\p{Lm}\p{Lt}]/u];
const NEVER_EXPIRING =
  AccountControl.passwordNeverExpires |
  AccountControl.smartcardRequired |
  AccountControl.workstationTrustAccount |
  AccountControl.serverTrustAccount;

const now = (): bigint => BigInt(fileTimeFromDate(new Date()));
const ticks = (attributes: Pick<Fields, "text">, key: string): bigint => BigInt(attributes.text(key) ?? 0);

/** When a span of the policy ends. Spans are negative, and 0 has no end. */
function endOf(start: bigint, { policy }: Domain, span: string): bigint {
  const end = start - ticks(policy, span);
  return end === start || end > NEVER ? NEVER : end;
}

export function passwordExpiry(domain: Domain, account: Fields): bigint {
  if (numberIn(account, "useraccountcontrol") & NEVER_EXPIRING) return NEVER;
  const set = ticks(account, "pwdlastset");
  return set === 0n ? 0n : endOf(set, domain, "maxpwdage");
}

function isLocked(domain: Domain, account: Fields): boolean {
  const since = ticks(account, "lockouttime");
  return since > 0n && now() < endOf(since, domain, "lockoutduration");
}

/** `msDS-User-Account-Control-Computed`. */
export function computedFlags(domain: Domain, account: Fields): number {
  const hasExpired = passwordExpiry(domain, account) <= now();
  return (isLocked(domain, account) ? AccountControl.lockedOut : 0) | (hasExpired ? AccountControl.passwordExpired : 0);
}

/** Checks a password, and counts a wrong one towards a lockout. */
function tryPassword(store: Store, domain: Domain, entry: Stored, password: Value): boolean {
  const { attributes } = entry;
  if (attributes.get("unicodepwd").some((stored) => matchesDigest(stored, password))) return true;
  const threshold = numberIn(domain.policy, "lockoutthreshold");
  if (threshold === 0) return false;
  const isRecent = now() < endOf(ticks(attributes, "badpasswordtime"), domain, "lockoutobservationwindow");
  const count = 1 + (isRecent ? numberIn(attributes, "badpwdcount") : 0);
  const lock = count >= threshold && { lockouttime: [String(now())], usnchanged: [String(++domain.usn)] };
  store.patch(entry, { badpwdcount: [String(count)], badpasswordtime: [String(now())], ...lock });
  return false;
}

function refuseLogon(subCode: string): never {
  refuse(
    CODE.invalidCredentials,
    `80090308: LdapErr: DSID-0C0903A9, comment: AcceptSecurityContext error, data ${subCode}, v1db1`,
  );
}

/** Throws unless a user may log on with a password. Only a lockout is told to someone who lacks the password. */
export function logOn(store: Store, domain: Domain, entry: Stored | undefined, password: Uint8Array): asserts entry {
  if (!entry || !isA(entry.attributes, "user")) refuseLogon("52e");
  const { attributes } = entry;
  if (isLocked(domain, attributes)) refuseLogon("775");
  if (!tryPassword(store, domain, entry, password)) refuseLogon("52e");
  if (numberIn(attributes, "useraccountcontrol") & AccountControl.disabled) refuseLogon("533");
  const expires = ticks(attributes, "accountexpires");
  if (expires > 0n && expires < now()) refuseLogon("701");
  const expiry = passwordExpiry(domain, attributes);
  if (expiry <= now()) refuseLogon(expiry === 0n ? "773" : "532");
  if (!allowsNow(attributes.get("logonhours")[0])) refuseLogon("530");
  const unlock = ticks(attributes, "lockouttime") > 0n && { lockouttime: ["0"] };
  const stamp = now() - ticks(attributes, "lastlogontimestamp") > LOGON_SYNC_INTERVAL && {
    lastlogontimestamp: [String(now())],
  };
  const replicated = (unlock || stamp) && { ...unlock, ...stamp, usnchanged: [String(++domain.usn)] };
  if (replicated || numberIn(attributes, "badpwdcount") > 0) store.patch(entry, { badpwdcount: ["0"], ...replicated });
}

/** `logonHours` has a bit for each hour of the week, from Sunday in UTC. */
function allowsNow(hours: Value | undefined): boolean {
  const date = new Date();
  const hour = date.getUTCDay() * 24 + date.getUTCHours();
  return hours === undefined || ((toBytes(hours)[hour >> 3] ?? 0xff) & (1 << (hour & 7))) !== 0;
}

/** The text of a `unicodePwd` value, which is in quotes, as UTF-16LE. */
export function decodePassword(value: Value): string | undefined {
  const bytes = toBytes(value);
  return bytes.length % 2 === 0 ? /^"(.*)"$/s.exec(new TextDecoder("utf-16le").decode(bytes))?.[1] : undefined;
}

export function storePassword(domain: Domain, draft: Draft, hash: string): void {
  const history = [hash, ...(draft.get("ntpwdhistory") ?? draft.get("unicodepwd") ?? [])];
  draft.put("ntpwdhistory", history.slice(0, numberIn(domain.policy, "pwdhistorylength")));
  draft.set("unicodepwd", [hash]).set("pwdlastset", [String(now())]);
}

function rejectPassword(why: string): never {
  refuseAs(CODE.constraintViolation, "passwordRestriction", `the password ${why}`);
}

/** Sets a password that meets the domain's rules for length and complexity. A computer's need not. */
export function resetPassword(domain: Domain, draft: Draft, password: string): void {
  const { policy } = domain;
  const isHeld = !(numberIn(draft, "useraccountcontrol") & AccountControl.workstationTrustAccount);
  if (isHeld && password.length < numberIn(policy, "minpwdlength")) rejectPassword("is too short");
  const kinds = CHARACTER_KINDS.filter((kind) => kind.test(password)).length;
  if (isHeld && numberIn(policy, "pwdproperties") & COMPLEX_PASSWORDS && kinds < 3)
    rejectPassword("does not meet the complexity rule: three kinds of character");
  storePassword(domain, draft, hashPassword(password));
}

/** What a change by the user has to meet besides. */
export function checkChange(store: Store, domain: Domain, entry: Stored, old: string, password: string): void {
  const { attributes } = entry;
  if (isLocked(domain, attributes)) refuseAs(CODE.constraintViolation, "lockedOut", "the account is locked");
  if (!tryPassword(store, domain, entry, old))
    refuseAs(CODE.constraintViolation, "wrongPassword", "the old password is wrong");
  if (now() < ticks(attributes, "pwdlastset") - ticks(domain.policy, "minpwdage"))
    rejectPassword("is too young to change");
  const history = attributes.has("ntpwdhistory") ? attributes.get("ntpwdhistory") : attributes.get("unicodepwd");
  if (history.slice(0, numberIn(domain.policy, "pwdhistorylength")).some((hash) => matchesDigest(hash, password)))
    rejectPassword("was already used");
}
