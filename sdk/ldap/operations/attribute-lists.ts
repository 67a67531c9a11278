import type { Entry } from "../../naming/entries/entry.ts";
import { withoutAttributes } from "../../protocol/responses.ts";

/** User attributes that the SDK asks for on its own account. */
const USER_ATTRIBUTE =
  /^(objectClass|cn|sn|uid|mail|member|uniqueMember|memberUid|uSNChanged|whenChanged|displayName|[gu]idNumber|shadowExpire|objectSid|objectGUID|primaryGroupID|groupType|msDS-UserAccountDisabled|sAMAccountName|userPrincipalName|userAccountControl|accountExpires|ipaUniqueID|krb\w+|login\w+|lockedByIntruder)$/i;

function isCovered(id: string, list: readonly string[]): boolean {
  return list.some((other) => other.toLowerCase() === id.toLowerCase() || (other === "*" && USER_ATTRIBUTE.test(id)));
}

/** A list of attributes with more in it. None is asked for twice, since some servers then send its values twice. */
export function withAttributes(asked: readonly string[] | undefined, more: readonly string[]): string[] {
  const list: string[] = asked === undefined || asked.includes("*") ? ["*"] : [];
  for (const id of [...(asked ?? []), ...more]) if (!isCovered(id, list)) list.push(id);
  return list;
}

/** Says which of an entry's attributes came only because `more` was added to what the caller `asked` for. */
export function unaskedIn(asked: readonly string[], more: readonly string[]): (id: string) => boolean {
  const isAsked = (id: string): boolean => isCovered(id, asked) || (asked.includes("+") && !USER_ATTRIBUTE.test(id));
  const unasked = new Set(more.filter((id) => !isAsked(id)).map((id) => id.toLowerCase()));
  return (id) => unasked.has(id.toLowerCase());
}

/**
 * Entries without those attributes of `more` that the caller has not `asked` for. On Active Directory `*` covers them all, and
 * an OID may stand for any of them, so with either they all stay.
 */
export function withoutUnasked(
  entries: readonly Entry[],
  asked: readonly string[] | undefined,
  more: readonly string[],
  binaryAttributes: ReadonlySet<string> | undefined,
): Entry[] {
  const isUnasked = asked?.every((id) => !/^\*|^\d+\.\d+\./.test(id)) ? unaskedIn(asked, more) : () => false;
  return entries.map((entry) => withoutAttributes(entry, isUnasked, binaryAttributes));
}
