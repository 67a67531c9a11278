// Every way of listing a member is a key. An entry goes by some keys, and a group lists some.

import { primarySidOf, sidOf } from "../ad/security-groups.ts";
import { tryParseDn } from "../ldap/operations/dn.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { toHex } from "../util/bytes.ts";

/** A DN that another could spell differently in more than its letters' case. */
const IRREGULAR = /[\\"+;#]|[ ,=] | [,=]|^ | $/;
const NOT_ASCII = /[^ -~]/;
/** What may follow the DN in a `uniqueMember` (RFC 4517 section 3.3.21). */
const UNIQUE_IDENTIFIER = /#'[01]*'B$/;

/** What the keys of a user, or of a group, are made from. */
export function nameAttributes(isWindows: boolean, side: number): string[] {
  if (side === 0) return isWindows ? ["uid", "objectSid", "primaryGroupID"] : ["uid"];
  return isWindows ? ["objectSid"] : [];
}

function regular(dn: string): string {
  const textOf = (value: string | Uint8Array): string =>
    typeof value === "string"
      ? value
          .trim()
          .replace(/ +/g, " ")
          .replace(/[\\,+]/g, "\\$&")
      : `\\#${toHex(value)}`;
  const rdns = tryParseDn(dn)?.rdns.map(({ pairs }) =>
    pairs
      .map(({ type, value }) => `${type.toLowerCase()}=${textOf(value)}`)
      .sort()
      .join("+"),
  );
  return rdns?.reverse().join(",") ?? dn;
}

/** The same for DNs that differ in their escapes, blanks and case. Letters must agree both ways, which `ß` and `ss` do not. */
export function dnKey(dn: string): string {
  const text = IRREGULAR.test(dn) ? regular(dn) : dn;
  return NOT_ASCII.test(text) ? `${text.toLowerCase()}\0${text.toUpperCase()}` : text.toLowerCase();
}

/** No DN's key starts like these. */
const uidKey = (uid: string): string => ["\0", uid].join("");
const primaryKey = (sid: string): string => `\x01${sid}`;

/** Those by which a group can list a user, but for its DN's. */
export function userKeys(user: Entry): string[] {
  const keys = user.getAll("uid").map(uidKey);
  const primary = user.get("primaryGroupID") && primarySidOf(user);
  return primary ? [...keys, primaryKey(primary)] : keys;
}

export function listedDns(group: Entry): string[] {
  return [
    ...group.getAll("member"),
    ...group.getAll("uniqueMember").map((value) => value.replace(UNIQUE_IDENTIFIER, "")),
  ];
}

/** Its `memberUid` values and, on Active Directory, the key of those whose primary group it is. */
export function listedKeys(group: Entry): string[] {
  const sid = sidOf(group);
  return [...group.getAll("memberUid").map(uidKey), ...(sid ? [primaryKey(sid)] : [])];
}
