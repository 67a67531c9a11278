// Why a server refuses a bind or a new password. Few say it in a control, so most of this is read from their words.

import type { Control } from "../../naming/control.ts";
import type { PasswordProblem, Reason } from "../../naming/errors.ts";
import type { PasswordPolicyProblem } from "../controls/password-policy.ts";
import { PasswordPolicyResponseControl } from "../controls/password-policy.ts";
import type { Reply } from "../responses.ts";
import { CONSTRAINT_VIOLATION, INVALID_CREDENTIALS, UNWILLING_TO_PERFORM } from "./result-codes.ts";

/** `"outage"` and `"channel-binding"` come with the code of a wrong password, but say nothing about the account. */
export type Refusal = Reason | "outage" | "channel-binding";

const windows = (...codes: string[]): RegExp => new RegExp(`\\bdata (${codes.join("|")})\\b`, "i");
const nds = (...codes: number[]): RegExp => new RegExp(`^NDS error: .*\\(-(${codes.join("|")})\\)`);

/** The first row whose pattern is in the diagnostic decides. */
const DIAGNOSTICS: readonly (readonly [RegExp, Refusal])[] = [
  // ApacheDS: AuthenticationInterceptor.bind. The name follows, in which no other row may find its words.
  [/Cannot authenticate user/, "invalid-credentials"],

  // Active Directory: a Win32 error code, in hexadecimal (MS-ERREF section 2.2; Samba's werror_err_table.txt).
  [windows("525", "52e", "57"), "invalid-credentials"],
  [windows("52f", "530", "531", "568", "569"), "logon-restricted"],
  [windows("532"), "password-expired"],
  [windows("533"), "account-disabled"],
  [windows("701"), "account-expired"],
  [windows("773", "792"), "must-change-password"],
  [windows("775"), "account-locked"],
  [windows("51f", "54b", "5aa", "6fd", "700"), "outage"],
  [/^80090346:|\bdata 80090346\b/, "channel-binding"],
  // The same codes start the diagnostic of a refused change of password.
  [/^00000056:/, "invalid-credentials"],
  [/^0000052D:/, "password-rejected"],
  [/^00000775:/, "account-locked"],

  // OpenLDAP: passwd.c and ppolicy.c. 389 Directory Server: passwd_extop.c.
  [/^unwilling to verify old password|^Must supply correct old password/, "invalid-credentials"],
  [/^Password fails quality|^Failed to update password/, "password-rejected"],

  // 389 Directory Server, and so FreeIPA: pw.c, pw_mgmt.c and the account policy plug-in.
  [/account inactivated|account inactivity limit/i, "account-disabled"],
  [/password retry limit/i, "account-locked"],
  [/^TPR checking/, "password-expired"],

  // FreeIPA: the plug-ins ipa-lockout, ipa-pwd-extop and ipa-graceperiod.
  [/too many failed logins|entry permanently locked/i, "account-locked"],
  [/\(Kerberos principal\) is expired/, "account-expired"],

  // eDirectory: Novell's TID 10067240, and Ldaptive's EDirectoryAccountState. -220 also stands for a disabled account.
  [nds(601, 669), "invalid-credentials"],
  [nds(197), "account-locked"],
  [nds(217, 218, 219), "logon-restricted"],
  [nds(220), "account-expired"],
  [nds(222, 223), "password-expired"],

  // ApacheDS: AbstractAuthenticator.checkPwdPolicy.
  [/password end time reached/, "account-expired"],
  [/account (was permanently|will remain|is) locked|account locked due/, "account-locked"],

  // OpenDJ, with return-bind-error-messages: core.properties.
  [/account has been administratively disabled/, "account-disabled"],
  [/account has expired/, "account-expired"],
  [/account has been locked/, "account-locked"],

  // 389 Directory Server, FreeIPA, ApacheDS and OpenDJ.
  [/password (is )?expired/i, "password-expired"],
];

/** The words of Samba, 389 Directory Server and OpenLDAP. Windows has one code for them all. */
const PROBLEMS: readonly (readonly [RegExp, PasswordProblem])[] = [
  [/password (is too short|must be at least)/i, "too-short"],
  [/password does not meet the complexity|^invalid password syntax/, "too-simple"],
  [/password (was already used|(is )?in history|is not being changed)/i, "reused"],
  [/password (is too young|minimum age)/i, "too-soon"],
];

const POLICY_PROBLEMS: Partial<Record<PasswordPolicyProblem, PasswordProblem>> = {
  passwordModNotAllowed: "not-allowed",
  insufficientPasswordQuality: "too-simple",
  passwordTooShort: "too-short",
  passwordTooYoung: "too-soon",
  passwordInHistory: "reused",
};

const POLICY_REASONS: Partial<Record<PasswordPolicyProblem, Reason>> = {
  passwordExpired: "password-expired",
  accountLocked: "account-locked",
  changeAfterReset: "must-change-password",
  passwordTooLong: "password-rejected",
};

/** Netscape's way to say that a password has expired or, after a success, must be changed. */
const PASSWORD_EXPIRED_CONTROL = "2.16.840.1.113730.3.4.4";
const CODES_OF_REFUSALS = [CONSTRAINT_VIOLATION, INVALID_CREDENTIALS, UNWILLING_TO_PERFORM];

/** Read anew, since one of the caller's factories may have given the control another class. */
export function policyOf(controls: readonly Control[]): PasswordPolicyResponseControl | undefined {
  const control = controls.find(({ oid }) => oid === PasswordPolicyResponseControl.OID);
  return control && new PasswordPolicyResponseControl(control);
}

const saysExpired = (controls: readonly Control[]): boolean =>
  controls.some(({ oid }) => oid === PASSWORD_EXPIRED_CONTROL);

/** The words come first, since 389's control calls a short password a simple one. */
export function problemIn({ resultCode, diagnostic, controls }: Reply): PasswordProblem | undefined {
  const said = resultCode === CONSTRAINT_VIOLATION ? PROBLEMS.find(([words]) => words.test(diagnostic)) : undefined;
  return said?.[1] ?? POLICY_PROBLEMS[policyOf(controls)?.error ?? "unknown"];
}

export function refusalIn(reply: Reply): Refusal | undefined {
  const { resultCode, diagnostic, controls } = reply;
  if (problemIn(reply)) return "password-rejected";
  const said = CODES_OF_REFUSALS.includes(resultCode)
    ? DIAGNOSTICS.find(([pattern]) => pattern.test(diagnostic))?.[1]
    : undefined;
  // The words are finer than the control, which calls a disabled account locked.
  if (said && said !== "invalid-credentials") return said;
  const reason = POLICY_REASONS[policyOf(controls)?.error ?? "unknown"] ?? said;
  if (reason || resultCode !== INVALID_CREDENTIALS) return reason;
  return saysExpired(controls) ? "password-expired" : "invalid-credentials";
}

/** A server may accept a bind only so that the password can be changed. A grace login is no such bind. */
export function restrictionIn(controls: readonly Control[]): Reason | undefined {
  const { error = "unknown", graceLoginsRemaining } = policyOf(controls) ?? {};
  if (graceLoginsRemaining !== undefined && error !== "changeAfterReset") return undefined;
  if (error in POLICY_PROBLEMS && error !== "passwordModNotAllowed") return "password-rejected";
  return POLICY_REASONS[error] ?? (saysExpired(controls) ? "must-change-password" : undefined);
}
