import * as errors from "../../naming/errors.ts";

export const SUCCESS = 0;
export const OPERATIONS_ERROR = 1;
export const PROTOCOL_ERROR = 2;
export const SIZE_LIMIT_EXCEEDED = 4;
export const COMPARE_FALSE = 5;
export const COMPARE_TRUE = 6;
export const STRONGER_AUTH_REQUIRED = 8;
export const REFERRAL = 10;
export const ADMIN_LIMIT_EXCEEDED = 11;
export const UNAVAILABLE_EXTENSION = 12;
export const SASL_BIND_IN_PROGRESS = 14;
export const NO_SUCH_ATTRIBUTE = 16;
export const INAPPROPRIATE_MATCHING = 18;
export const CONSTRAINT_VIOLATION = 19;
export const VALUE_EXISTS = 20;
export const INVALID_ATTRIBUTE_SYNTAX = 21;
export const NO_SUCH_OBJECT = 32;
export const INVALID_DN_SYNTAX = 34;
export const INAPPROPRIATE_AUTHENTICATION = 48;
export const INVALID_CREDENTIALS = 49;
export const INSUFFICIENT_ACCESS = 50;
export const BUSY = 51;
export const UNAVAILABLE = 52;
export const UNWILLING_TO_PERFORM = 53;
export const NAMING_VIOLATION = 64;
export const OBJECT_CLASS_VIOLATION = 65;
export const NOT_A_LEAF = 66;
export const ENTRY_EXISTS = 68;
export const OBJECT_CLASS_MODS_PROHIBITED = 69;
export const ASSERTION_FAILED = 122;

/** The words for each result code, and its class as the JDK's LDAP provider maps it. The rest are `NamingError`. */
export const RESULT_CODES: Record<number, readonly [words: string, Class?: typeof errors.NamingError]> = {
  1: ["operations error"],
  2: ["protocol error", errors.CommunicationError],
  3: ["time limit exceeded", errors.TimeLimitExceededError],
  4: ["size limit exceeded", errors.SizeLimitExceededError],
  7: ["authentication method not supported", errors.AuthenticationNotSupportedError],
  8: ["stronger authentication required", errors.AuthenticationNotSupportedError],
  10: ["referral", errors.PartialResultError],
  11: ["administrative limit exceeded", errors.LimitExceededError],
  12: ["critical extension unavailable", errors.OperationNotSupportedError],
  13: ["confidentiality required", errors.AuthenticationNotSupportedError],
  14: ["SASL bind in progress", errors.AuthenticationError],
  16: ["no such attribute", errors.NoSuchAttributeError],
  17: ["undefined attribute type", errors.InvalidAttributeIdentifierError],
  18: ["inappropriate matching", errors.InvalidSearchFilterError],
  19: ["constraint violation", errors.InvalidAttributeValueError],
  20: ["attribute or value exists", errors.AttributeInUseError],
  21: ["invalid attribute syntax", errors.InvalidAttributeValueError],
  32: ["no such object", errors.NameNotFoundError],
  33: ["alias problem"],
  34: ["invalid DN syntax", errors.InvalidNameError],
  36: ["alias dereferencing problem"],
  48: ["inappropriate authentication", errors.AuthenticationNotSupportedError],
  49: ["invalid credentials", errors.AuthenticationError],
  50: ["insufficient access rights", errors.NoPermissionError],
  51: ["server busy", errors.ServiceUnavailableError],
  52: ["server unavailable", errors.ServiceUnavailableError],
  53: ["server unwilling to perform", errors.OperationNotSupportedError],
  54: ["loop detected"],
  60: ["sort control missing"],
  61: ["offset out of range"],
  64: ["naming violation", errors.InvalidNameError],
  65: ["object class violation", errors.SchemaViolationError],
  66: ["not allowed on an entry with children", errors.ContextNotEmptyError],
  67: ["not allowed on the RDN", errors.SchemaViolationError],
  68: ["entry already exists", errors.NameAlreadyBoundError],
  69: ["object class cannot be changed", errors.SchemaViolationError],
  71: ["affects several servers"],
  80: ["other error"],
  // The JDK has no Cancel operation, and so no class for this.
  118: ["cancelled", errors.InterruptedNamingError],
  119: ["no such operation"],
  120: ["too late to cancel"],
  121: ["cannot be cancelled"],
  122: ["assertion failed"],
  123: ["proxied authorization denied"],
};
