// Access control lists and their entries, as bytes (MS-DTYP sections 2.4.4 and 2.4.5).

import { guidFromString, guidToString, sidFromString, sidToString } from "../naming/entries/identifiers.ts";
import { InvalidAttributeValueError } from "../naming/errors.ts";
import { concat, NO_BYTES } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";

/** An entry that allows, denies or audits rights. */
export interface KnownAccessEntry {
  type: "allow" | "deny" | "audit" | "alarm" | "allow-object" | "deny-object" | "audit-object" | "alarm-object";
  /** How it is inherited. 0x10 says that it came from the parent. */
  flags: number;
  /** The rights, such as 0x10 to read attributes, 0x20 to write them, and 0x100 for an extended right. */
  mask: number;
  sid: string;
  /** In an `-object` type, the GUID of the one attribute, class or extended right that it is about. */
  objectType?: string;
  /** In an `-object` type, the GUID of the one class that inherits it. */
  inheritedObjectType?: string;
  /** What follows the SID, if anything. */
  data?: Uint8Array;
}

/** An entry of any other type, such as a conditional one. It is written back as it was read. */
export interface UnknownAccessEntry {
  /** The type's number in MS-DTYP. */
  type: number;
  flags: number;
  /** All that follows its header. */
  data: Uint8Array;
  mask?: undefined;
  sid?: undefined;
  objectType?: undefined;
  inheritedObjectType?: undefined;
}

/** One entry of an access control list. */
export type AccessControlEntry = KnownAccessEntry | UnknownAccessEntry;

/** By their numbers. */
const TYPES = [
  ...["allow", "deny", "audit", "alarm", undefined],
  ...["allow-object", "deny-object", "audit-object", "alarm-object"],
] as readonly (KnownAccessEntry["type"] | undefined)[];
const RAW_PROPERTIES = ["type", "flags", "data"];
const PROPERTIES = [...RAW_PROPERTIES, "mask", "sid", "objectType", "inheritedObjectType"];
const ALIGNMENT = 4;
const [HAS_OBJECT_TYPE, HAS_INHERITED_TYPE] = [1, 2];
const [ACL_HEADER_SIZE, ENTRY_HEADER_SIZE, GUID_SIZE] = [8, 4, 16];
/** The revision of a list that may hold `-object` entries. */
export const DIRECTORY_REVISION = 4;

/** Reads little-endian fields in turn, from a part of a descriptor. */
export class Fields {
  readonly #part: string;
  #bytes: Uint8Array;

  constructor(bytes: Uint8Array, part: string) {
    this.#bytes = bytes;
    this.#part = part;
  }

  refuse(cause: string): never {
    throw new InvalidAttributeValueError(`Cannot read a security descriptor: its ${this.#part} ${cause}`);
  }

  take(size: number = this.#bytes.length): Uint8Array {
    if (size < 0 || size > this.#bytes.length) this.refuse("is cut short, or states a wrong size");
    const taken = this.#bytes.subarray(0, size);
    this.#bytes = this.#bytes.subarray(size);
    return taken;
  }

  /** The next bytes, as fields of their own. */
  within(size: number): Fields {
    return new Fields(this.take(size), this.#part);
  }

  number(size: number): number {
    return this.take(size).reduceRight((sum, byte) => sum * 256 + byte, 0);
  }

  sid(): string {
    const bytes = this.take(8 + 4 * (this.#bytes[1] ?? 0));
    try {
      return sidToString(bytes);
    } catch {
      this.refuse("has an invalid SID");
    }
  }
}

export function littleEndian(value: number, size: number, name: string): Uint8Array {
  // JavaScript's operators make a negative number of a mask with its top bit set.
  const least = size === 4 ? -(2 ** 31) : 0;
  if (Number.isInteger(value) && value >= least && value < 256 ** size)
    return Uint8Array.from({ length: size }, (_, at) => value >>> (8 * at));
  throw unwritable(`${name} is ${quote(value)}, which does not fit in ${8 * size} bits`);
}

function unwritable(cause: string): InvalidAttributeValueError {
  return new InvalidAttributeValueError(`Cannot write a security descriptor: ${cause}`);
}

function readEntry(list: Fields): AccessControlEntry {
  const code = list.number(1);
  const flags = list.number(1);
  const size = list.number(2);
  const body = list.within(size - ENTRY_HEADER_SIZE);
  if (size % ALIGNMENT !== 0) list.refuse("has an entry whose size is not a multiple of 4");
  const type = TYPES[code];
  if (!type) return { type: code, flags, data: new Uint8Array(body.take()) };
  const entry: KnownAccessEntry = { type, flags, mask: body.number(4), sid: "" };
  const present = type.endsWith("-object") ? body.number(4) : 0;
  if (present > HAS_OBJECT_TYPE + HAS_INHERITED_TYPE) body.refuse("has an entry with unknown object flags");
  if (present & HAS_OBJECT_TYPE) entry.objectType = guidToString(body.take(GUID_SIZE));
  if (present & HAS_INHERITED_TYPE) entry.inheritedObjectType = guidToString(body.take(GUID_SIZE));
  entry.sid = body.sid();
  const data = body.take();
  return data.length > 0 ? { ...entry, data: new Uint8Array(data) } : entry;
}

export function readList(fields: Fields): { revision: number; entries: AccessControlEntry[] } {
  const revision = fields.number(2);
  if (revision < 2 || revision > DIRECTORY_REVISION) fields.refuse(`has the unknown revision ${revision}`);
  const size = fields.number(2);
  const count = fields.number(2);
  fields.take(2);
  const list = fields.within(size - ACL_HEADER_SIZE);
  return { revision, entries: Array.from({ length: count }, () => readEntry(list)) };
}

function bodyOf({ type, mask, sid, objectType, inheritedObjectType }: KnownAccessEntry): Uint8Array[] {
  const guids = [objectType, inheritedObjectType].flatMap((guid) => (guid === undefined ? [] : [guidFromString(guid)]));
  const isObject = type.endsWith("-object");
  // Without its GUID, the entry would be about every attribute and right.
  if (guids.length > 0 && !isObject) throw unwritable(`an entry with a GUID needs the type "${type}-object"`);
  const present = (objectType ? HAS_OBJECT_TYPE : 0) | (inheritedObjectType ? HAS_INHERITED_TYPE : 0);
  const object = isObject ? [littleEndian(present, 4, "a flag"), ...guids] : [];
  return [littleEndian(mask, 4, 'a "mask"'), ...object, sidFromString(sid)];
}

/** A property that went unread, such as a misspelt GUID, would make the entry wider than it was meant. */
function writeEntry(entry: AccessControlEntry): Uint8Array {
  const isRaw = typeof entry?.type === "number";
  const code = isRaw ? (entry.type as number) : TYPES.indexOf((entry?.type ?? "") as KnownAccessEntry["type"]);
  if (code < 0) throw unwritable(`an entry has the unknown type ${quote(entry?.type)}`);
  if (isRaw && TYPES[code]) throw unwritable(`an entry of type ${code} needs its name, "${TYPES[code]}"`);
  const allowed = isRaw ? RAW_PROPERTIES : PROPERTIES;
  const [stray] = Object.entries(entry).find(([name, value]) => value !== undefined && !allowed.includes(name)) ?? [];
  if (stray) throw unwritable(`an entry has ${quote(stray)}, which is not one of ${allowed.join(", ")}`);
  const body = concat([...(isRaw ? [] : bodyOf(entry as KnownAccessEntry)), entry.data ?? NO_BYTES]);
  if (body.length % ALIGNMENT !== 0) throw unwritable('the "data" of an entry is not a multiple of 4 bytes');
  const size = littleEndian(ENTRY_HEADER_SIZE + body.length, 2, "an entry's size");
  return concat([littleEndian(code, 1, 'a "type"'), littleEndian(entry.flags, 1, '"flags"'), size, body]);
}

export function writeList(entries: readonly AccessControlEntry[], revision: number): Uint8Array {
  if (!Array.isArray(entries)) throw unwritable("a list must be an array, null or undefined");
  const body = concat(entries.map(writeEntry));
  const hasObjects = entries.some(({ type }) => String(type).endsWith("-object"));
  const header = [hasObjects ? DIRECTORY_REVISION : revision, ACL_HEADER_SIZE + body.length, entries.length, 0];
  return concat([...header.map((value) => littleEndian(value, 2, "a list's size")), body]);
}
