// The ppolicy overlay (draft-behera-ldap-password-policy), set up with a default policy and `ppolicy_use_lockout`.

import { generalizedTimeToDate } from "../../naming/entries/time.ts";
import type { Value } from "../../naming/entries/values.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { PasswordPolicyControl } from "../../protocol/controls/password-policy.ts";
import { toBytes } from "../../util/bytes.ts";
import { SYNTAX } from "../schema/syntaxes.ts";
import type { Call } from "../server/call.ts";
import { type Draft, type Edit, timestamp } from "../server/draft.ts";
import { matchesDigest, splitScheme } from "../server/passwords.ts";
import type { Fields, Values } from "../store/fields.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Store, Stored } from "../store/store.ts";

const [WARNING, TIME_BEFORE_EXPIRATION, GRACE_LOGINS, ERROR] = [0xa0, 0x80, 0x81, 0x81];
const PROBLEM = {
  expired: 0,
  locked: 1,
  changeAfterReset: 2,
  changeNotAllowed: 3,
  needsOldPassword: 4,
  quality: 5,
  tooShort: 6,
  tooYoung: 7,
  inHistory: 8,
  tooLong: 9,
} as const;
/** The `pwdAccountLockedTime` that only an administrator can lift. */
const FOR_EVER = "000001010000Z";
const DEFAULT_RECORDED_FAILURES = 5;

const secondsSince = (time: Value): number => (Date.now() - generalizedTimeToDate(String(time)).getTime()) / 1000;

/** Answers the control, if the client sent it. */
function tell(call: Call, problem?: number, warning?: [tag: number, amount: number]): void {
  if (!call.control(PasswordPolicyControl.OID)) return;
  const value = encodeSequence((writer) => {
    if (warning) writer.sequence(() => writer.integer(warning[1], warning[0]), WARNING);
    if (problem !== undefined) writer.enumerated(problem, ERROR);
  });
  call.replies.push({ oid: PasswordPolicyControl.OID, value });
}

function reject(call: Call, resultCode: number, problem: number, diagnostic?: string): never {
  tell(call, problem);
  refuse(resultCode, diagnostic);
}

function violation(call: Call, problem: number, diagnostic: string): never {
  reject(call, CODE.constraintViolation, problem, diagnostic);
}

/** Adds this moment to a list of times, which may not repeat one. */
function withNow(times: Values): Values {
  const latest = Math.max(Date.now(), ...times.map((time) => generalizedTimeToDate(String(time)).getTime() + 1));
  return [...times, new Date(latest).toISOString().replace(/[-:T]/g, "")];
}

/** Stops a user whose password was reset from doing anything but change it. */
export function checkUnrestricted(call: Call): void {
  if (call.session.mustChangePassword)
    reject(
      call,
      CODE.insufficientAccessRights,
      PROBLEM.changeAfterReset,
      "the password was reset, and must be changed first",
    );
}

/** The rules for one entry's password. */
export class Policy {
  readonly #store: Store;
  readonly #rules: Fields | undefined;

  /** It is the one that the entry names, or else the one called `default`, or else the only one. */
  constructor(store: Store, subentry: string | undefined) {
    const all = store.all(store.lookUp("objectclass", "pwdpolicy"));
    const fallback = all.find(({ dn }) => /^\w+=default\b/i.test(dn)) ?? (all.length === 1 ? all[0] : undefined);
    const [named] = subentry === undefined ? [fallback] : all.filter(({ key }) => key === subentry);
    this.#store = store;
    this.#rules = named?.attributes;
  }

  /** Decides a bind, given whether the password was right, and records it in the entry. */
  judgeBind(call: Call, entry: Stored, isRight: boolean): void {
    if (this.#isLocked(entry.attributes)) reject(call, CODE.invalidCredentials, PROBLEM.locked);
    if (!isRight) {
      this.#recordFailure(entry);
      tell(call);
      refuse(CODE.invalidCredentials);
    }
    const { attributes } = entry;
    const hasMarks = attributes.has("pwdfailuretime") || attributes.has("pwdaccountlockedtime");
    const cleared = hasMarks ? this.#store.patch(entry, { pwdfailuretime: [], pwdaccountlockedtime: [] }) : entry;
    call.session.mustChangePassword = this.#flag("pwdmustchange") && attributes.text("pwdreset") === "TRUE";
    const problem = call.session.mustChangePassword ? PROBLEM.changeAfterReset : undefined;
    const maxAge = this.#number("pwdmaxage");
    const changed = attributes.text("pwdchangedtime");
    const left =
      maxAge > 0 && changed && problem === undefined ? maxAge - secondsSince(changed) : Number.POSITIVE_INFINITY;
    if (left >= 0) {
      tell(
        call,
        problem,
        left < this.#number("pwdexpirewarning") ? [TIME_BEFORE_EXPIRATION, Math.ceil(left)] : undefined,
      );
      return;
    }
    const used = attributes.get("pwdgraceusetime");
    const graces = this.#number("pwdgraceauthnlimit") - used.length;
    if (graces <= 0) reject(call, CODE.invalidCredentials, PROBLEM.expired);
    this.#store.patch(cleared, { pwdgraceusetime: withNow(used) });
    tell(call, undefined, [GRACE_LOGINS, graces - 1]);
  }

  /** Checks a change by anyone but the administrator. `password` is the new one, as it was sent. */
  checkChange(call: Call, { key, attributes }: Stored, password: Value, hasOld: boolean): void {
    if (this.#rules?.text("pwdallowuserchange") === "FALSE" && key === call.session.identity?.key)
      reject(call, CODE.insufficientAccessRights, PROBLEM.changeNotAllowed, "users may not change their passwords");
    const changed = attributes.text("pwdchangedtime");
    if (changed && attributes.text("pwdreset") !== "TRUE" && secondsSince(changed) < this.#number("pwdminage"))
      violation(call, PROBLEM.tooYoung, "the password is too young to change");
    if (this.#flag("pwdsafemodify") && !hasOld)
      reject(call, CODE.insufficientAccessRights, PROBLEM.needsOldPassword, "the old password must be given too");
    this.checkQuality(call, password);
    const history = attributes.get("pwdhistory").map((item) => String(item).replace(/^([^#]*#){3}/, ""));
    const isUsed = (old: Value): boolean => old === password || matchesDigest(old, password);
    if (this.#number("pwdinhistory") > 0 && [...attributes.get("userpassword"), ...history].some(isUsed))
      violation(call, PROBLEM.inHistory, "the password is the present one, or in the history");
  }

  checkQuality(call: Call, password: Value): void {
    const quality = this.#number("pwdcheckquality");
    if (quality === 0) return;
    const { length } = toBytes(password);
    if (length < this.#number("pwdminlength")) violation(call, PROBLEM.tooShort, "the password is too short");
    if (length > (this.#number("pwdmaxlength") || length)) violation(call, PROBLEM.tooLong, "the password is too long");
    if (quality > 1 && splitScheme(password)[0])
      violation(call, PROBLEM.quality, "a hashed password cannot be checked");
  }

  /** Notes in an entry that its password is new. What `edits` set by name stays as they set it. */
  recordChange(call: Call, draft: Draft, old: Values, edits: readonly Edit[]): void {
    const isSet = (key: string): boolean => edits.some(({ attribute }) => attribute.key === key);
    for (const key of ["pwdfailuretime", "pwdaccountlockedtime", "pwdgraceusetime", "pwdreset"])
      if (!isSet(key)) draft.delete(key);
    const isReset = call.session.identity?.isAdmin && this.#flag("pwdmustchange");
    if (isReset && !isSet("pwdreset")) draft.set("pwdreset", ["TRUE"]);
    if (!isSet("pwdchangedtime")) draft.put("pwdchangedtime", draft.has("userpassword") ? [timestamp()] : []);
    const kept = this.#number("pwdinhistory");
    const items = old.map((value) => `${timestamp()}#${SYNTAX.octets}#${toBytes(value).length}#${value}`);
    if (kept > 0) draft.put("pwdhistory", [...new Set([...(draft.get("pwdhistory") ?? []), ...items])].slice(-kept));
  }

  /** Whether passwords expire, or have to reach an age. */
  get tracksAge(): boolean {
    return this.#number("pwdmaxage") > 0 || this.#number("pwdminage") > 0;
  }

  #isLocked(attributes: Fields): boolean {
    const [start, end, locked] = ["pwdstarttime", "pwdendtime", "pwdaccountlockedtime"].map((key) =>
      attributes.text(key),
    );
    if ((start && secondsSince(start) < 0) || (end && secondsSince(end) >= 0)) return true;
    if (!locked || !this.#flag("pwdlockout")) return false;
    const duration = this.#number("pwdlockoutduration") || Number.POSITIVE_INFINITY;
    return locked === FOR_EVER || (secondsSince(locked) > -1 && secondsSince(locked) < duration);
  }

  #recordFailure(entry: Stored): void {
    const limit = this.#number("pwdmaxfailure");
    if (limit === 0) return;
    const interval = this.#number("pwdfailurecountinterval") || Number.POSITIVE_INFINITY;
    const recent = withNow(entry.attributes.get("pwdfailuretime").filter((time) => secondsSince(time) <= interval));
    this.#store.patch(entry, {
      pwdfailuretime: recent.slice(
        -Math.max(limit, this.#number("pwdmaxrecordedfailure") || DEFAULT_RECORDED_FAILURES),
      ),
      pwdaccountlockedtime: recent.length >= limit ? [timestamp()] : [],
    });
  }

  #number(key: string): number {
    return Number(this.#rules?.text(key) ?? 0);
  }

  #flag(key: string): boolean {
    return this.#rules?.text(key) === "TRUE";
  }
}
