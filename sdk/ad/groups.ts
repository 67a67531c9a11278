import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { unaskedIn, withAttributes } from "../ldap/operations/attribute-lists.ts";
import { namingContextsOf } from "../ldap/operations/first-entry.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { sidFromString, sidToString } from "../naming/entries/identifiers.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidSearchControlsError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { withoutAttributes } from "../protocol/responses.ts";
import {
  INAPPROPRIATE_MATCHING,
  PROTOCOL_ERROR,
  UNAVAILABLE_EXTENSION,
  UNWILLING_TO_PERFORM,
} from "../protocol/results/result-codes.ts";
import { inChunks } from "../util/at-once.ts";
import { untilAborted } from "../util/until-aborted.ts";
import { domainOf, isInDomain, partitionOf, type ReadOptions, searchBelow } from "./domains.ts";
import { GroupSet, isOutOfSight } from "./group-set.ts";
import { securityGroupsOf } from "./security-groups.ts";

/** The options of `groupsOf` and `membersOf`. */
export interface MembershipOptions extends ReadOptions {
  /** Whether groups within groups count. Default true. */
  nested?: boolean;
}

/** The options of `groupsOf`. */
export interface GroupsOptions extends MembershipOptions {
  /** Only the groups by which Windows grants access: no distribution list, and none that is reached through one. */
  securityOnly?: boolean;
}

/** LDAP_MATCHING_RULE_IN_CHAIN (MS-ADTS section 3.1.1.3.4.4.3), with which the server walks the nesting. */
const IN_CHAIN = "1.2.840.113556.1.4.1941";
/** Terms in one filter, which keeps it well under a server's limits. */
const MAX_TERMS = 200;

/** With these a server, or a proxy in front of it, turns down the rule or the domain. `memberOf` then does the work. */
const NOT_OFFERED = [PROTOCOL_ERROR, UNAVAILABLE_EXTENSION, INAPPROPRIATE_MATCHING, UNWILLING_TO_PERFORM];

/** What `groupsOfAccount` needs of the account's entry. */
export const MEMBERSHIP_ATTRIBUTES: readonly string[] = ["memberOf", "objectSid", "primaryGroupID"];

function linksTo(attribute: "member" | "memberOf", { dn }: Entry, nested: boolean): Filter {
  return nested ? filter`(${attribute}:${IN_CHAIN}:=${plainDn(dn)})` : filter`(${attribute}=${plainDn(dn)})`;
}

function splitSid(entry: Entry): [domain: string, rid: string] | undefined {
  const sid = entry.getBytes("objectSid");
  const [, domain, rid] = (sid && /^(S-1-5-21-.*)-(\d+)$/.exec(sidToString(sid))) ?? [];
  return domain && rid ? [domain, rid] : undefined;
}

/** The groups of an account whose entry has been read with `MEMBERSHIP_ATTRIBUTES`. */
export async function groupsOfAccount(session: Session, account: Entry, options: MembershipOptions): Promise<Entry[]> {
  const { nested = true, attributes, signal } = options;
  const read = { attributes: nested ? withAttributes(attributes, ["memberOf"]) : attributes, signal };
  const search = (match: Filter): Promise<Entry[]> =>
    searchBelow(session, domainOf(account.dn), match, read).catch((error) =>
      NOT_OFFERED.includes(operationCode(error)) || isOutOfSight(error) ? [] : Promise.reject(error),
    );
  const [domain, rid] = [splitSid(account)?.[0], account.get("primaryGroupID")];
  const primaryGroups = async (): Promise<Entry[]> => {
    const [primary] = domain && rid ? await search(filter`(objectSid=${sidFromString(`${domain}-${rid}`)})`) : [];
    return primary ? [primary, ...(nested ? await search(linksTo("member", primary, true)) : [])] : [];
  };
  const groups = new GroupSet(session);
  groups.add((await Promise.all([search(linksTo("member", account, nested)), primaryGroups()])).flat());
  // The rule stops at the domain's edge, and a proxy may not know it at all.
  await groups.follow("memberOf", [account, ...(nested ? groups.entries : [])], nested, { attributes, signal });
  const isUnasked = attributes && !attributes.includes("*") ? unaskedIn(attributes, ["memberOf"]) : () => false;
  return groups.entries.map((group) => withoutAttributes(group, isUnasked, session.binaryAttributes));
}

/**
 * The groups of a user, group or computer: security and distribution groups, nested ones, and the primary group, which no
 * `member` attribute lists. A group in a domain that the server does not hold has only its DN.
 */
export async function groupsOf(context: LdapContext, user: LocalName, options: GroupsOptions = {}): Promise<Entry[]> {
  options = checkedOptions(options, InvalidSearchControlsError);
  return await context.asOneCall(async (inner) => {
    const account = await inner.getEntry(user, MEMBERSHIP_ATTRIBUTES, { signal: options.signal });
    const find = (attributes: readonly string[] | undefined): Promise<Entry[]> =>
      groupsOfAccount(inner.session, account, { ...options, attributes });
    return await (options.securityOnly
      ? securityGroupsOf(inner.session, account, options, find)
      : find(options.attributes));
  });
}

/** Those whose primary group is one of `groups`. A RID names a group only within its own domain. */
async function primaryMembers(session: Session, groups: readonly Entry[], options: ReadOptions): Promise<Entry[]> {
  const termsByDomain = new Map<string, Filter[]>();
  for (const group of groups) {
    const [domain, rid] = [String(domainOf(group.dn)), splitSid(group)?.[1]];
    if (rid) termsByDomain.set(domain, [...(termsByDomain.get(domain) ?? []), filter`(primaryGroupID=${rid})`]);
  }
  const searches = [...termsByDomain].flatMap(([domain, terms]) =>
    inChunks(terms, MAX_TERMS).map(async (chunk) => {
      const found = await searchBelow(session, LdapName.parse(domain), filter`(|${chunk})`, options);
      return found.filter(({ dn }) => isInDomain(dn, domain));
    }),
  );
  return (await Promise.all(searches)).flat();
}

/** The members of a group within its domain, with those who have it as their primary group. Groups count as members too. */
export async function membersOf(
  context: LdapContext,
  group: LocalName,
  options: MembershipOptions = {},
): Promise<Entry[]> {
  return await context.asOneCall((inner) =>
    readMembers(inner, group, checkedOptions(options, InvalidSearchControlsError)),
  );
}

async function readMembers(context: LdapContext, group: LocalName, options: MembershipOptions): Promise<Entry[]> {
  const { nested = true, signal } = options;
  const { session } = context;
  const [top, root] = await Promise.all([
    context.getEntry(group, ["objectSid"], { signal }),
    untilAborted(namingContextsOf(session), signal),
  ]);
  const [domain, isMember] = [partitionOf(top.dn, root), linksTo("memberOf", top, nested)];
  const inner = nested
    ? searchBelow(session, domain, filter`(&(objectClass=group)${isMember})`, { attributes: ["objectSid"], signal })
    : Promise.resolve([]);
  const found = await Promise.all([
    searchBelow(session, domain, isMember, options),
    inner.then((groups) => primaryMembers(session, [top, ...groups], options)),
  ]);
  const members = new Map(found.flat().map((entry) => [entry.dn, entry]));
  // In a cycle, a group is its own member.
  members.delete(top.dn);
  return [...members.values()];
}
