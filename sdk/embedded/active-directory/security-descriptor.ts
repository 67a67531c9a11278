// Security descriptors are kept and served. They decide only whether a password may be changed.

import { changeRight } from "../../ad/change-right.ts";
import { SecurityDescriptor } from "../../ad/security-descriptor.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { toBytes } from "../../util/bytes.ts";
import type { Call } from "../server/call.ts";
import { CODE } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { type Domain, isA, RID } from "./domain.ts";

export const SD_FLAGS = "1.2.840.113556.1.4.801";

/** Each part's bit in the control, and its bits in the descriptor's own flags. */
const PARTS = [
  { name: "owner", bit: 1, flags: 0x0001 },
  { name: "group", bit: 2, flags: 0x0002 },
  { name: "dacl", bit: 4, flags: 0x150c },
  { name: "sacl", bit: 8, flags: 0x2a30 },
] as const;
const ALL_PARTS = 15;
const [FULL_CONTROL, READ] = [0xf01ff, 0x20094];
const AUTHENTICATED_USERS = "S-1-5-11";

function parse(bytes: Uint8Array): SecurityDescriptor {
  try {
    return SecurityDescriptor.parse(bytes);
  } catch {
    refuseAs(CODE.constraintViolation, "invalidParameter", "nTSecurityDescriptor is malformed");
  }
}

/** By default Domain Admins own the object and may do anything, and everybody who is bound may read it. */
export function descriptorOf(domain: Domain, entry: Stored | undefined): SecurityDescriptor {
  const [stored] = entry?.attributes.get("ntsecuritydescriptor") ?? [];
  if (stored !== undefined) return parse(toBytes(stored));
  const descriptor = new SecurityDescriptor();
  const admins = `${domain.sid}-${RID.domainAdmins}`;
  descriptor.owner = admins;
  descriptor.group = admins;
  descriptor.dacl = [
    { type: "allow", flags: 0, mask: FULL_CONTROL, sid: admins },
    { type: "allow", flags: 0, mask: READ, sid: AUTHENTICATED_USERS },
    ...(entry && isA(entry.attributes, "user") ? changeRight("allow-object") : []),
  ];
  return descriptor;
}

/** The bits of the parts that a call reads or writes. */
export function chosenParts(call: Call): number {
  const control = call.control(SD_FLAGS);
  return (control && new BerReader(control.value).sequence().integer() & ALL_PARTS) || ALL_PARTS;
}

function withChosenParts(call: Call, into: SecurityDescriptor, from: SecurityDescriptor): Uint8Array {
  for (const { name, bit, flags } of PARTS) {
    if (chosenParts(call) & bit && from[name])
      Object.assign(into, { [name]: from[name], control: (into.control & ~flags) | (from.control & flags) });
  }
  return into.toBytes();
}

export function readDescriptor(domain: Domain, call: Call, entry: Stored): Uint8Array {
  return withChosenParts(call, new SecurityDescriptor(), descriptorOf(domain, entry));
}

/** The descriptor that results from writing the chosen parts of `given`. */
export function writeDescriptor(domain: Domain, call: Call, entry: Stored | undefined, given: Uint8Array): Uint8Array {
  return withChosenParts(call, descriptorOf(domain, entry), parse(given));
}
