import { isServersFault } from "../../connection/connect-error.ts";
import { isPassingRefusal } from "../../connection/password-guard.ts";
import type { Control } from "../../naming/control.ts";
import {
  InsufficientResourcesError,
  NamingError,
  NamingSecurityError,
  type PasswordProblem,
} from "../../naming/errors.ts";
import { restrictionIn } from "../../protocol/results/refusal-reasons.ts";
import {
  CONSTRAINT_VIOLATION,
  INAPPROPRIATE_AUTHENTICATION,
  INSUFFICIENT_ACCESS,
  INVALID_DN_SYNTAX,
  NAMING_VIOLATION,
  NO_SUCH_OBJECT,
} from "../../protocol/results/result-codes.ts";
import { messageOf, printable } from "../../util/printing.ts";
import { arrivesWhole } from "../../util/whole-text.ts";
import type { FailureReason, LoginReason } from "./errors.ts";
import { FailedLoginError, LoginUnavailableError } from "./errors.ts";

/** Longer than any real name or password, and short enough that no server drops the connection over one. */
const MAX_LENGTH = 1024;
/** With these a server turns a user away, even if it gives no reason. lldap says 64 of a name that is none of its users'. */
const REFUSALS = [
  CONSTRAINT_VIOLATION,
  NO_SUCH_OBJECT,
  INVALID_DN_SYNTAX,
  INAPPROPRIATE_AUTHENTICATION,
  INSUFFICIENT_ACCESS,
  NAMING_VIOLATION,
];

/** What the operator may be told of a failure. The error itself must not tell a wrong password from an unknown user. */
export interface Explanation {
  readonly why: string;
  readonly dn?: string;
}

const explanations = new WeakMap<object, Explanation>();

export function explanationOf(error: unknown): Explanation {
  return explanations.get(Object(error)) ?? { why: messageOf(error) };
}

export function failedLogin(
  reason: FailureReason = "invalid-credentials",
  explanation?: Explanation,
  responseControls?: readonly Control[],
): FailedLoginError {
  const isPlain = reason === "invalid-credentials" || reason === "ambiguous-user";
  const words = isPlain ? "wrong name or password" : reason.replace(/-/g, " ");
  const error = new FailedLoginError(`Login failed: ${words}`, {
    reason,
    responseControls: isPlain ? undefined : responseControls,
  });
  if (explanation) explanations.set(error, explanation);
  return error;
}

/** A change that fails though the old password is right. */
export function failedChange(
  reason: LoginReason,
  problem: PasswordProblem | undefined,
  explanation: Explanation,
): FailedLoginError {
  const isAboutNew = reason === "password-rejected" && problem !== "not-allowed";
  const words = isAboutNew
    ? `the new one is rejected${problem ? ` as ${problem.replace("-", " ")}` : ""}`
    : "the server does not let the user do so, and an administrator must reset it";
  const error = new FailedLoginError(`Cannot change the password: ${words}`, { reason, problem });
  explanations.set(error, explanation);
  return error;
}

/** Whether a typed name or password can be sent at all. */
export function isSendable(value: unknown): value is string {
  return typeof value === "string" && value !== "" && value.length <= MAX_LENGTH && arrivesWhole(value);
}

/** Servers drop the blanks around a value, so a blank name would leave only the template's own text to match. */
export function isName(value: unknown): value is string {
  return isSendable(value) && value.trim() !== "";
}

export function checkedText(value: unknown, isValid = isSendable): string {
  if (isValid(value)) return value;
  throw failedLogin(undefined, {
    why: "The name or password is empty, overlong, not text, or holds a NUL. It was not sent",
  });
}

export function checkNewPassword(value: unknown): void {
  if (isSendable(value)) return;
  throw failedChange("password-rejected", value === "" ? "too-short" : undefined, {
    why: "The new password is empty, overlong, not text, or holds a NUL. It was not sent",
  });
}

/** Turns the error of a user's bind into a failed login, if that is what it is. `dn` is the user's entry, if it is known. */
export function refusalOf(error: unknown, dn?: string): unknown {
  if (!(error instanceof NamingError) || error.resultCode === undefined) return error;
  const { reason, resultCode, diagnostic = "", responseControls } = error;
  // Cyrus SASL cannot "canonify" a name that it cannot map to an entry.
  const isVerdict = reason !== undefined || REFUSALS.includes(resultCode) || /unable to canonify user/.test(diagnostic);
  if (!isVerdict) return error;
  // Without an entry, the server's words may repeat what was typed, which may be a password in the wrong field.
  const words = dn !== undefined && diagnostic ? `: "${printable(diagnostic)}"` : "";
  const why = `The server refused the password with result code ${resultCode}${words}`;
  return failedLogin(isPassingRefusal(error) ? (reason as FailureReason) : undefined, { why, dn }, responseControls);
}

/** Throws if the server accepted a bind only so that the password can be changed. */
export function checkAccepted(controls: readonly Control[], dn?: string): void {
  const reason = restrictionIn(controls) as FailureReason | undefined;
  if (reason) throw failedLogin(reason, { why: "The server accepts the password only for changing it", dn }, controls);
}

export function isOutage(error: unknown): boolean {
  return isServersFault(error) || error instanceof InsufficientResourcesError;
}

/** Turns a directory's error, which is no verdict on the user, into a login error. */
export function asLoginError(cause: unknown, action = "check the login"): unknown {
  if (!(cause instanceof NamingError)) return cause;
  const isRefused = cause instanceof NamingSecurityError || isPassingRefusal(cause);
  const reason = isOutage(cause) ? "directory-unavailable" : isRefused ? "service-refused" : "misconfigured";
  return new LoginUnavailableError(`Cannot ${action}. ${cause.message}`, { reason, cause });
}
