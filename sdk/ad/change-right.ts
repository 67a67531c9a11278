// "User cannot change password" is no stored flag. It is a denial of the right User-Change-Password, to everyone and to the user.

import type { KnownAccessEntry } from "./access-control.ts";
import type { SecurityDescriptor } from "./security-descriptor.ts";

/** MS-ADTS section 5.1.3.2.1. */
const CHANGE_PASSWORD = "ab721a53-1e2f-11d0-9819-00aa0040529b";
const EXTENDED_RIGHT = 0x100;
const [INHERIT_ONLY, INHERITED] = [0x8, 0x10];
const EVERYONE_AND_SELF = ["S-1-1-0", "S-1-5-10"];

/** The entries that say so, for a DACL. */
export function changeRight(type: "allow-object" | "deny-object"): KnownAccessEntry[] {
  return EVERYONE_AND_SELF.map((sid) => ({ type, flags: 0, mask: EXTENDED_RIGHT, sid, objectType: CHANGE_PASSWORD }));
}

/** The first entry about that right decides. */
export function deniesChange({ dacl }: SecurityDescriptor): boolean {
  const first = dacl?.find(
    ({ flags, mask = 0, sid = "", objectType = CHANGE_PASSWORD }) =>
      !(flags & INHERIT_ONLY) &&
      mask & EXTENDED_RIGHT &&
      EVERYONE_AND_SELF.includes(sid) &&
      objectType === CHANGE_PASSWORD,
  );
  return first?.type === "deny" || first?.type === "deny-object";
}

/** Puts the entries in the order that Windows wants: denials, then grants, then all that is inherited. */
export function setDeniesChange(descriptor: SecurityDescriptor, isDenied: boolean): void {
  if (!descriptor.dacl) return;
  const dacl = descriptor.dacl.filter(
    ({ flags, mask, sid = "", objectType }) =>
      flags !== 0 || mask !== EXTENDED_RIGHT || objectType !== CHANGE_PASSWORD || !EVERYONE_AND_SELF.includes(sid),
  );
  const afterDenials = dacl.findLastIndex(({ type, flags }) => /^deny/.test(String(type)) && !(flags & INHERITED)) + 1;
  descriptor.dacl = dacl.toSpliced(
    isDenied ? 0 : afterDenials,
    0,
    ...changeRight(isDenied ? "deny-object" : "allow-object"),
  );
}
