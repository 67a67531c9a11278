import { sidFromString } from "../naming/entries/identifiers.ts";
import { InvalidAttributeValueError } from "../naming/errors.ts";
import { concat } from "../util/bytes.ts";
import { kindOf } from "../util/printing.ts";
import {
  type AccessControlEntry,
  DIRECTORY_REVISION,
  Fields,
  littleEndian,
  readList,
  writeList,
} from "./access-control.ts";
import { toSddl } from "./sddl.ts";

/** In the order of their offsets in the header. */
const PARTS = ["owner", "group", "sacl", "dacl"] as const;
type Part = (typeof PARTS)[number];

const [REVISION, HEADER_SIZE] = [1, 20];
/** Bits of `control`. */
const SELF_RELATIVE = 0x8000;
const PRESENT = { dacl: 0x4, sacl: 0x10 };

/**
 * The value of `nTSecurityDescriptor` (MS-DTYP section 2.4.6). Change its properties and lists as you like, and write it back.
 *
 * @example
 * const descriptor = new SecurityDescriptor();
 * descriptor.dacl = [{ type: "allow", flags: 0, mask: 0x10, sid: "S-1-5-11" }];
 * String(SecurityDescriptor.parse(descriptor.toBytes())); // D:(A;;RP;;;AU)
 */
export class SecurityDescriptor {
  /** A SID. Like the other parts, it is `undefined` if it was not read. */
  owner: string | undefined;
  group: string | undefined;
  /** Who may do what. `null` lets everybody do anything, and an empty list lets nobody. */
  dacl: AccessControlEntry[] | null | undefined;
  /** What is audited. */
  sacl: AccessControlEntry[] | null | undefined;
  /** Its flags. With 0x1000, the DACL inherits nothing from the parent. */
  control: number = SELF_RELATIVE;
  /** These only make an unchanged descriptor give the same bytes again, but for unused space. */
  #layout: readonly Part[] = PARTS;
  #managerBits = 0;
  readonly #revisions = { dacl: DIRECTORY_REVISION, sacl: DIRECTORY_REVISION };

  /** Makes one with no parts. */
  constructor(...nothing: never[]) {
    if (nothing.length > 0)
      throw new InvalidAttributeValueError("Cannot read a security descriptor so: use SecurityDescriptor.parse");
  }

  /** Throws `InvalidAttributeValueError` for bytes that are no descriptor, and for `undefined`. */
  static parse(bytes: Uint8Array | undefined): SecurityDescriptor {
    if (!(bytes instanceof Uint8Array)) {
      throw new InvalidAttributeValueError(
        `Cannot read ${kindOf(bytes)} as a security descriptor: pass getBytes("nTSecurityDescriptor") of an entry that was read with that attribute and a SecurityDescriptorFlagsControl`,
      );
    }
    const descriptor = new SecurityDescriptor();
    const header: Fields = new Fields(bytes, "header");
    const revision = header.number(1);
    if (revision !== REVISION) header.refuse(`has the unknown revision ${revision}`);
    descriptor.#managerBits = header.number(1);
    descriptor.control = header.number(2);
    if (!(descriptor.control & SELF_RELATIVE)) header.refuse("is not of the self-relative form");
    const places = PARTS.map((part) => ({ part, offset: header.number(4) }));
    for (const { part, offset } of places) {
      if (offset > 0 && offset < HEADER_SIZE) header.refuse(`overlaps the ${part}`);
      descriptor.#read(part, offset === 0 ? undefined : new Fields(bytes.subarray(offset), part));
    }
    descriptor.#layout = places.sort((left, right) => left.offset - right.offset).map(({ part }) => part);
    return descriptor;
  }

  toBytes(): Uint8Array {
    const offsets = { owner: 0, group: 0, sacl: 0, dacl: 0 };
    let end = HEADER_SIZE;
    const parts = this.#layout.flatMap((part) => {
      const bytes = this.#write(part);
      if (!bytes) return [];
      offsets[part] = end;
      end += bytes.length;
      return [bytes];
    });
    const present = (this.dacl === undefined ? 0 : PRESENT.dacl) | (this.sacl === undefined ? 0 : PRESENT.sacl);
    const control = (this.control & ~PRESENT.dacl & ~PRESENT.sacl) | present | SELF_RELATIVE;
    return concat([
      Uint8Array.of(REVISION, this.#managerBits),
      littleEndian(control, 2, '"control"'),
      ...PARTS.map((part) => littleEndian(offsets[part], 4, "an offset")),
      ...parts,
    ]);
  }

  /** SDDL, with the domain's own SIDs written out. An entry of an unknown type shows in hexadecimal, which no parser takes. */
  toString(): string {
    return toSddl(this);
  }

  #read(part: Part, fields: Fields | undefined): void {
    if (part === "owner" || part === "group") this[part] = fields?.sid();
    else if (!(this.control & PRESENT[part])) fields?.refuse("is there, though its flags say otherwise");
    else if (fields) ({ revision: this.#revisions[part], entries: this[part] } = readList(fields));
    else this[part] = null;
  }

  #write(part: Part): Uint8Array | undefined {
    if (part === "owner" || part === "group") return this[part] === undefined ? undefined : sidFromString(this[part]);
    const list = this[part];
    return list === undefined || list === null ? undefined : writeList(list, this.#revisions[part]);
  }
}
