import type { Control } from "../../naming/control.ts";
import type { PasswordProblem } from "../../naming/errors.ts";
import { NamedError } from "../../util/named-error.ts";

/** Why a user may not log in. */
export type FailureReason =
  | "invalid-credentials"
  | "ambiguous-user"
  | "password-expired"
  | "must-change-password"
  | "account-locked"
  | "account-disabled"
  | "account-expired"
  | "logon-restricted";

/** A finer cause than an error's class gives. Later releases may add to these. */
export type LoginReason =
  FailureReason | "password-rejected" | "directory-unavailable" | "service-refused" | "misconfigured";

/** What a login error may carry beside its message. */
export interface LoginErrorDetails {
  cause?: unknown;
  reason?: LoginReason;
  problem?: PasswordProblem;
  responseControls?: readonly Control[];
}

/** The root of the hierarchy, as `LoginException` is in JAAS. */
export class LoginError extends NamedError<LoginErrorDetails> {
  static override readonly name: string = "LoginError";
  declare readonly reason?: LoginReason;
  /** With the reason `"password-rejected"`, if the server tells. */
  declare readonly problem?: PasswordProblem;
  /** The controls of the user's bind, where they explain the `reason`. */
  declare readonly responseControls?: readonly Control[];
}

/** The user's name or password was refused, or the account may not log in. `reason` says which. */
export class FailedLoginError extends LoginError {
  static override readonly name: string = "FailedLoginError";
}

/** No verdict on the user could be reached: the directory is down, or refuses the service's own account or settings. */
export class LoginUnavailableError extends LoginError {
  static override readonly name: string = "LoginUnavailableError";
}

/** The parent of the errors about an account, for your own modules. Ours throw `FailedLoginError` with a `reason`. */
export class AccountError extends LoginError {
  static override readonly name: string = "AccountError";
}

/** The account has expired. */
export class AccountExpiredError extends AccountError {
  static override readonly name: string = "AccountExpiredError";
}

/** The account is locked. */
export class AccountLockedError extends AccountError {
  static override readonly name: string = "AccountLockedError";
}

/** There is no such account. */
export class AccountNotFoundError extends AccountError {
  static override readonly name: string = "AccountNotFoundError";
}

/** The parent of the errors about a credential, for your own modules. */
export class CredentialError extends LoginError {
  static override readonly name: string = "CredentialError";
}

/** The credential has expired. */
export class CredentialExpiredError extends CredentialError {
  static override readonly name: string = "CredentialExpiredError";
}

/** A credential is missing. */
export class CredentialNotFoundError extends CredentialError {
  static override readonly name: string = "CredentialNotFoundError";
}

/** A handler was asked something that it cannot answer. */
export class UnsupportedCallbackError extends LoginError {
  static override readonly name: string = "UnsupportedCallbackError";
}
