import { withAttributes, withoutUnasked } from "../ldap/operations/attribute-lists.ts";
import { readEntry } from "../ldap/operations/reads.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import { targetAt } from "../ldap/operations/target.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { sidToString } from "../naming/entries/identifiers.ts";
import { ConfigurationError } from "../naming/errors.ts";
import { quote } from "../util/printing.ts";
import type { ReadOptions } from "./domains.ts";
import { isOutOfSight } from "./group-set.ts";

const NEEDED = ["objectSid", "groupType", "memberOf"];
/** GROUP_TYPE_SECURITY_ENABLED (MS-ADTS section 2.2.12). */
const SECURITY_ENABLED = 0x80000000;

export function sidOf(entry: Entry): string | undefined {
  const sid = entry.getBytes("objectSid");
  return sid && sidToString(sid);
}

export function splitSid(entry: Entry): [domain: string, rid: string] | undefined {
  const [, domain, rid] = /^(S-1-5-21-.*)-(\d+)$/.exec(sidOf(entry) ?? "") ?? [];
  return domain && rid ? [domain, rid] : undefined;
}

export function primarySidOf(account: Entry): string | undefined {
  const domain = splitSid(account)?.[0];
  const rid = account.get("primaryGroupID");
  return domain && rid && `${domain}-${rid}`;
}

/** The SIDs that Windows would put in the account's token, or none if the reader may not see them. */
export async function tokenGroupsOf(session: Session, account: Entry, signal?: AbortSignal): Promise<string[]> {
  const entry = await readEntry(targetAt(session, account.dn), { attributes: ["tokenGroups"], signal }).catch(
    (error) => (isOutOfSight(error) ? undefined : Promise.reject(error)),
  );
  return entry?.getAllBytes("tokenGroups").map((sid) => sidToString(sid)) ?? [];
}

/** Without a token, the chains are followed as Windows does: a distribution list ends one, and so does a group that cannot be read. */
function reachedWithoutLists(account: Entry, groups: readonly Entry[]): Set<Entry> {
  const secure = groups.filter((group) => Number(group.get("groupType")) & SECURITY_ENABLED);
  const byKey = new Map(secure.map((group) => [exactKey(group.dn), group]));
  const primarySid = primarySidOf(account);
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
  find: (attributes: readonly string[], tokenGroups: Promise<string[]>) => Promise<Entry[]>,
): Promise<Entry[]> {
  if (!sidOf(account))
    throw new ConfigurationError(
      `Cannot use "securityOnly", which is for Active Directory: ${quote(account.dn)} shows no objectSid`,
    );
  const reading = tokenGroupsOf(session, account, signal);
  const [token, groups] = await Promise.all([reading, find(withAttributes(attributes, NEEDED), reading)]);
  const sids = new Set<string | undefined>(token);
  const granted =
    sids.size > 0 ? new Set(groups.filter((group) => sids.has(sidOf(group)))) : reachedWithoutLists(account, groups);
  const secure = groups.filter((group) => granted.has(group));
  return withoutUnasked(secure, attributes, NEEDED, session.binaryAttributes);
}
