import { scanDn } from "../../core-wasm/mod.ts";
import type { JsonValue } from "../naming/entries/attributes.ts";
import { fileTimeFromDate, fileTimeToDate } from "../naming/entries/file-time.ts";
import { guidFromString, guidToString, sidFromString, sidToString } from "../naming/entries/identifiers.ts";
import { generalizedTimeFromDate, generalizedTimeToDate } from "../naming/entries/time.ts";
import type { Value } from "../naming/entries/values.ts";
import { readDn } from "../naming/names/rdn.ts";
import { toBase64, toBytes } from "../util/bytes.ts";
import { kindOf, quote } from "../util/printing.ts";
import type { Count, FieldKind, FieldParts } from "./field.ts";
import { Field } from "./field.ts";

type Maker<Type, Many extends Count = "one"> = (attribute?: string) => Field<Type, Many, false>;

function maker<Type, Many extends Count = "one">(
  kind: FieldKind<Type> & Omit<FieldParts["kind"], "read" | "write">,
  count: Count = "one",
): Maker<Type, Many> {
  return (attribute) => new Field({ kind: kind as FieldParts["kind"], attribute, count, isReadOnly: false });
}

function refuse(value: unknown, expected: string): never {
  throw new TypeError(
    `expected ${expected}, not ${typeof value === "string" ? quote(value) : typeof value === "number" ? value : kindOf(value)}`,
  );
}

export const asText = (value: unknown): string => (typeof value === "string" ? value : refuse(value, "text"));
const asDigits = (value: Value): string =>
  /^-?\d+$/.test(asText(value)) ? (value as string) : refuse(value, "a whole number");
const asSafe = (value: number): number =>
  Number.isSafeInteger(value) ? value : refuse(value, "a whole number below 2^53");
const asDate = (value: unknown): Date => (value instanceof Date ? value : refuse(value, "a Date"));

/** Most numbers are a few digits, which this reads faster than a pattern and `Number` do. */
function asInteger(value: Value): number {
  const text = asText(value);
  let number = 0;
  let index = 0;
  for (; index < text.length && index < 15; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) break;
    number = number * 10 + digit;
  }
  return index > 0 && index === text.length ? number : asSafe(Number(asDigits(text)));
}

function toJSON(this: Uint8Array): JsonValue {
  return { base64: toBase64(this) };
}

/** The same bytes, which `JSON.stringify` writes as it does an entry's, and not as an object with a key for each. */
function withJson(bytes: Uint8Array): Uint8Array {
  return Object.defineProperty(bytes.subarray(), "toJSON", { value: toJSON, configurable: true, writable: true });
}

function asDn(value: unknown): string {
  if (value !== "") readDn(asText(value), scanDn);
  return value as string;
}

/**
 * The kinds of field. Each takes the attribute's name, which by default is the field's own.
 *
 * @example
 * const fields = { name: field.text("cn"), mail: field.text().list(), created: field.generalizedTime("createTimestamp").readOnly() };
 */
export const field: {
  readonly text: Maker<string>;
  readonly integer: Maker<number>;
  readonly bigint: Maker<bigint>;
  /** `TRUE` or `FALSE` in the directory. */
  readonly boolean: Maker<boolean>;
  readonly bytes: Maker<Uint8Array>;
  /** A whole DN, as text. */
  readonly dn: Maker<string>;
  readonly generalizedTime: Maker<Date>;
  /** As text, such as `S-1-5-32-544`. */
  readonly sid: Maker<string>;
  /** As text, from the bytes of `objectGUID`. */
  readonly guid: Maker<string>;
  /** Active Directory's time. It is always optional, since "never" reads as a missing value, and `null` writes 0. */
  readonly fileTime: Maker<Date, "optional">;
  /** A kind of your own. */
  custom<Type>(kind: FieldKind<Type>, attribute?: string): Field<Type, "one", false>;
} = {
  text: maker({ read: asText, write: asText, isVerbatim: true }),
  integer: maker({ read: asInteger, write: (value) => String(asSafe(value)) }),
  bigint: maker({
    read: (value) => BigInt(asDigits(value)),
    write: (value) => (typeof value === "bigint" ? String(value) : refuse(value, "a bigint")),
  }),
  boolean: maker({
    read: (value) => (/^(true|false)$/i.test(asText(value)) ? value.length === 4 : refuse(value, "TRUE or FALSE")),
    write: (value) => (typeof value === "boolean" ? String(value).toUpperCase() : refuse(value, "a boolean")),
  }),
  bytes: maker({
    read: (value) => withJson(toBytes(value)),
    write: (value) => (value instanceof Uint8Array ? value : refuse(value, "bytes")),
    isOpaque: true,
    isVerbatim: true,
  }),
  dn: maker({ read: asDn, write: asDn, isVerbatim: true }),
  generalizedTime: maker({
    read: (value) => generalizedTimeToDate(asText(value)),
    write: (value) => generalizedTimeFromDate(asDate(value)),
  }),
  sid: maker({ read: (value) => sidToString(toBytes(value)), write: sidFromString }),
  guid: maker({ read: (value) => guidToString(toBytes(value)), write: guidFromString }),
  fileTime: maker<Date, "optional">(
    {
      read: (value) => fileTimeToDate(asText(value)) as Date,
      write: (value) => fileTimeFromDate(asDate(value)),
      unset: ["0", fileTimeFromDate(undefined)],
    },
    "optional",
  ),
  custom: ({ read, write }, attribute) => maker({ read, write })(attribute),
};
