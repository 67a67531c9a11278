import { unaskedIn, withAttributes } from "../ldap/operations/attribute-lists.ts";
import { readEntry } from "../ldap/operations/reads.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import { targetAt } from "../ldap/operations/target.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { sidToString } from "../naming/entries/identifiers.ts";
import { ConfigurationError } from "../naming/errors.ts";
import { withoutAttributes } from "../protocol/responses.ts";
import { toHex } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import type { ReadOptions } from "./domains.ts";
import { isOutOfSight } from "./group-set.ts";

const NEEDED = ["objectSid", "groupType", "memberOf"];
/** GROUP_TYPE_SECURITY_ENABLED (MS-ADTS section 2.2.12). */
const SECURITY_ENABLED = 0x80000000;

/** The SIDs that Windows would put in the account's token, or none if the reader may not see them. */
async function tokenGroupsOf(session: Session, account: Entry, signal?: AbortSignal): Promise<Uint8Array[]> {
  if (!account.getBytes("objectSid"))
    throw new ConfigurationError(
      `Cannot use "securityOnly", which is for Active Directory: ${quote(account.dn)} shows no objectSid`,
    );
  const entry = await readEntry(targetAt(session, account.dn), { attributes: ["tokenGroups"], signal }).catch(
    (error) => (isOutOfSight(error) ? undefined : Promise.reject(error)),
  );
  return entry?.getAllBytes("tokenGroups") ?? [];
}

/** Without a token, the chains are followed as Windows does: a distribution list ends one, and so does a group that cannot be read. */
function reachedWithoutLists(account: Entry, groups: readonly Entry[]): Set<Entry> {
  const secure = groups.filter((group) => Number(group.get("groupType")) & SECURITY_ENABLED);
  const byKey = new Map(secure.map((group) => [exactKey(group.dn), group]));
  const sidOf = (entry: Entry): string | undefined => entry.getAllBytes("objectSid").map((sid) => sidToString(sid))[0];
  const primarySid = sidOf(account)?.replace(/\d+$/, account.get("primaryGroupID") ?? "");
  const reached = new Set([account, ...secure.filter((group) => sidOf(group) === primarySid)]);
  for (const member of reached)
    for (const dn of member.getAll("memberOf")) reached.add(byKey.get(exactKey(dn)) ?? account);
  return reached;
}

/** Those of an account's groups by which Windows grants access. `find` gives them all, with the attributes that it is passed. */
export async function securityGroupsOf(
  session: Session,
  account: Entry,
  { attributes, signal }: ReadOptions,
  find: (attributes: readonly string[]) => Promise<Entry[]>,
): Promise<Entry[]> {
  const [token, groups] = await Promise.all([
    tokenGroupsOf(session, account, signal),
    find(withAttributes(attributes, NEEDED)),
  ]);
  const sids = new Set(token.map((sid) => toHex(sid)));
  const isInToken = (group: Entry): boolean => group.getAllBytes("objectSid").some((sid) => sids.has(toHex(sid)));
  const granted = sids.size > 0 ? new Set(groups.filter(isInToken)) : reachedWithoutLists(account, groups);
  const isUnasked = attributes && !attributes.includes("*") ? unaskedIn(attributes, NEEDED) : () => false;
  return groups
    .filter((group) => granted.has(group))
    .map((group) => withoutAttributes(group, isUnasked, session.binaryAttributes));
}
