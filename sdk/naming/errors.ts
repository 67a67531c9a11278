import { NamedError } from "../util/named-error.ts";
import type { Control } from "./control.ts";
import type { Name } from "./name.ts";

/** A finer cause than an error's class gives. Later releases may add to these. */
export type Reason =
  | "timeout"
  | "connection-lost"
  | "outcome-unknown"
  | "not-sent"
  | "malformed-reply"
  | "closed"
  | "invalid-credentials"
  | "password-rejected"
  | "password-expired"
  | "must-change-password"
  | "account-locked"
  | "account-disabled"
  | "account-expired"
  | "logon-restricted";

/** Why a new password was rejected. With `"not-allowed"`, the user may set none. Later releases may add to these. */
export type PasswordProblem = "too-short" | "too-simple" | "reused" | "too-soon" | "not-allowed";

/** What an error may carry beside its message. */
export interface ErrorDetails {
  cause?: unknown;
  reason?: Reason;
  problem?: PasswordProblem;
  resultCode?: number;
  matchedDn?: string;
  diagnostic?: string;
  responseControls?: readonly Control[];
  resolvedName?: Name;
  remainingName?: Name;
  line?: number;
}

/** The root of the hierarchy, as `NamingException` is in JNDI. */
export class NamingError extends NamedError<ErrorDetails> {
  static override readonly name: string = "NamingError";
  declare readonly reason?: Reason;
  /** With the reason `"password-rejected"`, if the server tells. */
  declare readonly problem?: PasswordProblem;
  /** The LDAP result code (RFC 4511 section 4.1.9), if a server refused the operation. */
  declare readonly resultCode?: number;
  /** The deepest entry that the server found on the way to the name. */
  declare readonly matchedDn?: string;
  /** The server's own words. */
  declare readonly diagnostic?: string;
  declare readonly responseControls?: readonly Control[];
  /** The part of the name that was resolved. From an LDAP server it is a whole DN. */
  declare readonly resolvedName?: Name;
  /** The part of the name that was left. */
  declare readonly remainingName?: Name;
  /** The line of the LDIF or login configuration that caused it, counted from 1. */
  declare readonly line?: number;
}

/** The server could not be reached, stopped answering, or sent something that is not LDAP. */
export class CommunicationError extends NamingError {
  static override readonly name: string = "CommunicationError";
}

/** The server is busy or shutting down, or none could be found. */
export class ServiceUnavailableError extends NamingError {
  static override readonly name: string = "ServiceUnavailableError";
}

/** A property or option is unknown, has a bad value, or cannot be honoured. */
export class ConfigurationError extends NamingError {
  static override readonly name: string = "ConfigurationError";
}

/** The environment names no provider that is registered. */
export class NoInitialContextError extends NamingError {
  static override readonly name: string = "NoInitialContextError";
}

/** No pooled connection came free in time. */
export class InsufficientResourcesError extends NamingError {
  static override readonly name: string = "InsufficientResourcesError";
}

/** The operation was cancelled on the server, or a write was aborted before it was sent. */
export class InterruptedNamingError extends NamingError {
  static override readonly name: string = "InterruptedNamingError";
}

/** The server, provider or runtime does not do this. */
export class OperationNotSupportedError extends NamingError {
  static override readonly name: string = "OperationNotSupportedError";
}

/** The parent of the errors about identity and rights. */
export class NamingSecurityError extends NamingError {
  static override readonly name: string = "NamingSecurityError";
}

/** The credentials were refused. `reason` says why, where the server tells. */
export class AuthenticationError extends NamingSecurityError {
  static override readonly name: string = "AuthenticationError";
}

/** The server or the SDK does not offer this way to authenticate, or the server demands a stronger one. */
export class AuthenticationNotSupportedError extends NamingSecurityError {
  static override readonly name: string = "AuthenticationNotSupportedError";
}

/** The bound identity may not do this. */
export class NoPermissionError extends NamingSecurityError {
  static override readonly name: string = "NoPermissionError";
}

/** A name breaks the syntax or the rules of its naming system. */
export class InvalidNameError extends NamingError {
  static override readonly name: string = "InvalidNameError";
}

/** Nothing is bound to the name. */
export class NameNotFoundError extends NamingError {
  static override readonly name: string = "NameNotFoundError";
}

/** Something is bound to the name already. */
export class NameAlreadyBoundError extends NamingError {
  static override readonly name: string = "NameAlreadyBoundError";
}

/** The operation needs a context, and the name is bound to something else. */
export class NotContextError extends NamingError {
  static override readonly name: string = "NotContextError";
}

/** The context still has children. */
export class ContextNotEmptyError extends NamingError {
  static override readonly name: string = "ContextNotEmptyError";
}

/** A composite name leads to a reference that no registered factory or enabled scheme can open. */
export class CannotProceedError extends NamingError {
  static override readonly name: string = "CannotProceedError";
}

/** Only part of the work could be done. */
export class PartialResultError extends NamingError {
  static override readonly name: string = "PartialResultError";
}

/** A limit of the server's or of the SDK's was reached. */
export class LimitExceededError extends NamingError {
  static override readonly name: string = "LimitExceededError";
}

/** The server stopped a search at its limit on entries. */
export class SizeLimitExceededError extends LimitExceededError {
  static override readonly name: string = "SizeLimitExceededError";
}

/** The server stopped a search at its limit on time. */
export class TimeLimitExceededError extends LimitExceededError {
  static override readonly name: string = "TimeLimitExceededError";
}

/** A link could not be followed. `cause` says why. */
export class LinkError extends NamingError {
  static override readonly name: string = "LinkError";
}

/** Links lead in a circle. */
export class LinkLoopError extends LinkError {
  static override readonly name: string = "LinkLoopError";
}

/** A stored link has no valid target. */
export class MalformedLinkError extends LinkError {
  static override readonly name: string = "MalformedLinkError";
}

/** The attribute has that value already. */
export class AttributeInUseError extends NamingError {
  static override readonly name: string = "AttributeInUseError";
}

/** A change to an attribute makes no sense. */
export class AttributeModificationError extends NamingError {
  static override readonly name: string = "AttributeModificationError";
}

/** The attribute's name is invalid, or the schema does not define it. */
export class InvalidAttributeIdentifierError extends NamingError {
  static override readonly name: string = "InvalidAttributeIdentifierError";
}

/** A value breaks the attribute's syntax or a constraint. */
export class InvalidAttributeValueError extends NamingError {
  static override readonly name: string = "InvalidAttributeValueError";
}

/** A set of attributes is incomplete or of the wrong shape. */
export class InvalidAttributesError extends NamingError {
  static override readonly name: string = "InvalidAttributesError";
}

/** The entry has no such attribute or value. */
export class NoSuchAttributeError extends NamingError {
  static override readonly name: string = "NoSuchAttributeError";
}

/** The entry would break the rules of its object classes. */
export class SchemaViolationError extends NamingError {
  static override readonly name: string = "SchemaViolationError";
}

/** A search option has a bad value. */
export class InvalidSearchControlsError extends NamingError {
  static override readonly name: string = "InvalidSearchControlsError";
}

/** A filter is malformed, or asks for a match that the attribute lacks. */
export class InvalidSearchFilterError extends NamingError {
  static override readonly name: string = "InvalidSearchFilterError";
}
