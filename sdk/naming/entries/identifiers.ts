import { Fault, formatGuid, formatSids, parseGuid, parseSids, SID_BATCH } from "../../../core-wasm/mod.ts";
import { kindOf, quote } from "../../util/printing.ts";
import { InvalidAttributeValueError } from "../errors.ts";

function describe(value: unknown): string {
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  return typeof value === "string" ? quote(value) : kindOf(value);
}

function convertSids<From, To>(
  items: readonly From[],
  convert: (items: readonly From[], start: number, results: To[]) => void,
): To[] {
  const results = new Array<To>(items.length);
  for (let start = 0; start < items.length; start += SID_BATCH) {
    try {
      convert(items, start, results);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      const index = start + error.where;
      const place = items.length > 1 ? ` at index ${index}` : "";
      throw new InvalidAttributeValueError(
        `Cannot convert ${describe(items[index])}${place} as a SID: ${error.message}`,
      );
    }
  }
  return results;
}

/** The text of a binary security identifier, such as `S-1-5-32-544`. */
export function sidToString(sid: Uint8Array): string {
  return convertSids([sid], formatSids)[0];
}

/** The bytes of a security identifier, as `objectSid` holds them. */
export function sidFromString(text: string): Uint8Array {
  return convertSids([text], parseSids)[0];
}

/** `sidToString` for many at once, which is faster. */
export function sidsToStrings(sids: readonly Uint8Array[]): string[] {
  return convertSids(sids, formatSids);
}

/** `sidFromString` for many at once, which is faster. */
export function sidsFromStrings(texts: readonly string[]): Uint8Array[] {
  return convertSids(texts, parseSids);
}

/** The text of an `objectGUID`, whose first three fields are little-endian. */
export function guidToString(guid: Uint8Array): string {
  if (guid instanceof Uint8Array && guid.length === 16) return formatGuid(guid);
  throw new InvalidAttributeValueError(`Cannot convert ${describe(guid)} as a GUID: expected 16 bytes`);
}

/** The bytes of a GUID, as `objectGUID` holds them. The text may be in braces, and in either case. */
export function guidFromString(text: string): Uint8Array {
  try {
    return parseGuid(String(text).replace(/^\{(.*)\}$/, "$1"));
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new InvalidAttributeValueError(`Cannot convert ${describe(text)} as a GUID: ${error.message}`);
  }
}

/** In lower case, as ids are spelt. */
export const UUID: RegExp = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** Spells 32 hexadecimal digits as a UUID, in the order that they have. */
export function hyphenated(hex: string): string {
  return hex
    .replaceAll("-", "")
    .toLowerCase()
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
