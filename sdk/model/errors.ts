import { CommunicationError, InvalidAttributeValueError, NamingError, PartialResultError } from "../naming/errors.ts";
import { messageOf, printable, quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";

/** An entry, or a value for one, does not fit its model. */
export class InvalidEntryError extends InvalidAttributeValueError {
  static override readonly name: string = "InvalidEntryError";
  readonly dn: string;
  readonly attribute: string;

  /** @internal */
  constructor(action: string, dn: string, attribute: string, cause: unknown) {
    // What a converter or a validator says may quote the value.
    const isSecret = isSecretAttribute(attribute);
    const why = isSecret ? "it does not fit its field" : printable(messageOf(cause));
    super(`Cannot ${action} ${quote(attribute)} of ${quote(dn)}: ${why}`, { cause: isSecret ? undefined : cause });
    this.dn = dn;
    this.attribute = attribute;
  }
}

/** Somebody else has changed a field since the object was read. Nothing was changed: read it again, and decide anew. */
export class UpdateConflictError extends NamingError {
  static override readonly name: string = "UpdateConflictError";
  readonly dn: string;
  readonly fields: readonly string[];

  /** @internal */
  constructor(dn: string, fields: readonly string[]) {
    super(`Cannot update ${quote(dn)}: somebody else has changed ${fields.map(quote).join(", ")} since it was read`);
    this.dn = dn;
    this.fields = fields;
  }
}

/** The error of an update that has changed something, and that `isOpen` if it may have changed more. */
export function halfDone(what: string, cause: unknown, isOpen: boolean): NamingError {
  const message = `${what}: ${messageOf(cause)}`;
  const error = isOpen
    ? new CommunicationError(message, { reason: "outcome-unknown", cause })
    : new PartialResultError(message, { cause });
  // Programs tell an abort from a failure by the name.
  if (cause instanceof Error && !(cause instanceof NamingError)) error.name = cause.name;
  return error;
}
