// The Security Descriptor Definition Language (MS-DTYP section 2.5.1).

import { toHex } from "../util/bytes.ts";
import type { AccessControlEntry, KnownAccessEntry } from "./access-control.ts";
import type { SecurityDescriptor } from "./security-descriptor.ts";

const TYPES: Record<KnownAccessEntry["type"], string> = {
  allow: "A",
  deny: "D",
  audit: "AU",
  alarm: "AL",
  "allow-object": "OA",
  "deny-object": "OD",
  "audit-object": "OU",
  "alarm-object": "OL",
};

/** A name for each bit, from the lowest. A dash stands for a bit that has none. */
const FLAGS = "OI CI NP IO ID CR SA FA".split(" ");
const RIGHTS = "CC DC LC SW RP WP DT LO CR - - - - - - - SD RC WD WO - - - - - - - - GA GX GW GR".split(" ");
/** Bits of `control`. The SACL's are one place higher. */
const DACL_FLAGS = { P: 0x1000, AR: 0x100, AI: 0x400 };

/** Those that are the same in every domain. */
const ALIASES: Record<string, string> = {
  "S-1-1-0": "WD",
  "S-1-3-0": "CO",
  "S-1-3-1": "CG",
  "S-1-5-2": "NU",
  "S-1-5-4": "IU",
  "S-1-5-6": "SU",
  "S-1-5-7": "AN",
  "S-1-5-9": "ED",
  "S-1-5-10": "PS",
  "S-1-5-11": "AU",
  "S-1-5-12": "RC",
  "S-1-5-18": "SY",
  "S-1-5-19": "LS",
  "S-1-5-20": "NS",
  "S-1-5-32-544": "BA",
  "S-1-5-32-545": "BU",
  "S-1-5-32-546": "BG",
  "S-1-5-32-547": "PU",
  "S-1-5-32-548": "AO",
  "S-1-5-32-549": "SO",
  "S-1-5-32-550": "PO",
  "S-1-5-32-551": "BO",
  "S-1-5-32-552": "RE",
  "S-1-5-32-554": "RU",
  "S-1-5-32-555": "RD",
  "S-1-5-32-556": "NO",
};

const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;
const trustee = (sid: string): string => ALIASES[sid] ?? sid;

function bitNames(bits: number, names: readonly string[]): string {
  const set = names.filter((_, bit) => (bits >>> bit) & 1);
  return set.includes("-") ? hex(bits) : set.join("");
}

function entryText(entry: AccessControlEntry): string {
  const flags = bitNames(entry.flags, FLAGS);
  // No parser takes this, so that the entry is not lost on the way through text.
  if (typeof entry.type === "number") return `(${hex(entry.type)};${flags};${toHex(entry.data)})`;
  const { type, mask, objectType, inheritedObjectType, sid } = entry;
  return `(${[TYPES[type], flags, bitNames(mask, RIGHTS), objectType, inheritedObjectType, trustee(sid)].join(";")})`;
}

function listText(entries: readonly AccessControlEntry[] | null, control: number): string {
  const flags = Object.entries(DACL_FLAGS).flatMap(([name, bit]) => (control & bit ? name : []));
  return flags.join("") + (entries?.map(entryText).join("") ?? "NO_ACCESS_CONTROL");
}

export function toSddl({ owner, group, dacl, sacl, control }: SecurityDescriptor): string {
  return [
    owner === undefined ? "" : `O:${trustee(owner)}`,
    group === undefined ? "" : `G:${trustee(group)}`,
    dacl === undefined ? "" : `D:${listText(dacl, control)}`,
    sacl === undefined ? "" : `S:${listText(sacl, control >> 1)}`,
  ].join("");
}
