import { equalBytes, toBytes } from "../../util/bytes.ts";
import { kindOf } from "../../util/printing.ts";
import { InvalidAttributeValueError } from "../errors.ts";
import { Name } from "../name.ts";
import { FILE_TIME_ATTRIBUTE, fileTimeFromDate } from "./file-time.ts";
import { plainDn } from "./plain-dn.ts";
import { generalizedTimeFromDate } from "./time.ts";

/** An attribute's value, as the directory holds it. */
export type Value = string | Uint8Array;

/**
 * What may be given as a value. Booleans become `TRUE` or `FALSE`, entries their DNs, and dates generalized times or, for
 * Active Directory's attributes such as `accountExpires`, FILETIMEs.
 */
export type ValueInput = Value | number | bigint | boolean | Date | Name | { readonly dn: string };

/** `place` completes "Cannot use undefined as …". `attribute` need only start with the name. */
export function toValue(input: unknown, place: string, attribute = ""): Value {
  if (typeof input === "string" || input instanceof Uint8Array) return input;
  if (typeof input === "bigint" || Number.isFinite(input) || input instanceof Name) return String(input);
  if (typeof input === "boolean") return input ? "TRUE" : "FALSE";
  if (input instanceof Date)
    return (FILE_TIME_ATTRIBUTE.test(attribute) ? fileTimeFromDate : generalizedTimeFromDate)(input);
  if (typeof (input as { dn?: unknown })?.dn === "string") return plainDn((input as { dn: string }).dn);
  const kind = typeof input === "number" ? input : kindOf(input);
  throw new InvalidAttributeValueError(
    `Cannot use ${kind} as ${place}: pass text, bytes, a number, a boolean or a Date`,
  );
}

/** Text equals its UTF-8, since a directory cannot tell them apart. */
export function sameValue(left: Value, right: Value): boolean {
  if (typeof left === "string" && typeof right === "string") return left === right;
  return equalBytes(toBytes(left), toBytes(right));
}
