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

/** An alias is a key that is not a DN's. Each kind starts with a mark, which no value can bring along. */
const [UID_MARK, PRIMARY_MARK] = ["\x01", "\x02"];
const BEFORE_A_MARK = new RegExp(`(?=[${UID_MARK}${PRIMARY_MARK}])`);
const unmarked = (uid: string): string => (uid.includes(UID_MARK) || uid.includes(PRIMARY_MARK) ? encodeURI(uid) : uid);

/** A user's `uid` values and primary group, as one string. */
export function aliasesOf(user: Entry): string {
  const parts: string[] = [];
  for (const uid of user.getAll("uid")) parts.push(UID_MARK, unmarked(uid));
  const primary = user.get("primaryGroupID") && primarySidOf(user);
  if (primary) parts.push(PRIMARY_MARK, primary);
  return parts.join("");
}

export function splitAliases(aliases: string): string[] {
  return aliases === "" ? [] : aliases.split(BEFORE_A_MARK);
}

export function listedDns(group: Entry): string[] {
  const unique = group.getAll("uniqueMember").map((value) => value.replace(UNIQUE_IDENTIFIER, ""));
  return group.getAll("member").concat(unique);
}

/** Its `memberUid` values and, on Active Directory, the key of those whose primary group it is. */
export function listedAliases(group: Entry): string[] {
  const sid = sidOf(group);
  return [...group.getAll("memberUid").map((uid) => UID_MARK + unmarked(uid)), ...(sid ? [PRIMARY_MARK + sid] : [])];
}
