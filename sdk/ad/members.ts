// As for groups, the links are followed from entry to entry, and the in-chain rule is used only where one is hidden.

import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { withAttributes, withoutUnasked } from "../ldap/operations/attribute-lists.ts";
import { rootFactsOf } from "../ldap/operations/first-entry.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidSearchControlsError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { untilAborted } from "../util/until-aborted.ts";
import { domainOf, isInDomain, partitionOf, type ReadOptions, searchForAny } from "./domains.ts";
import { IN_CHAIN, type MembershipOptions, withDn } from "./groups.ts";
import { splitSid } from "./security-groups.ts";

const FOR_NESTING = ["member", "objectClass", "objectSid"];

const hasMembers = (entry: Entry): boolean => entry.getBytes("member") !== undefined;
const isGroup = (entry: Entry): boolean => entry.getAll("objectClass").some((name) => /^group$/i.test(name));
const inGroup = ({ dn }: Entry): Filter => filter`(memberOf=${plainDn(dn)})`;

/** Those whom a group lists, a level at a time. The server walks the nesting itself if one of them cannot be read. */
async function nestedMembers(top: Entry, search: (terms: Filter[]) => Promise<Entry[]>): Promise<Entry[]> {
  const found = new Map([[exactKey(top.dn), top]]);
  for (let level = [top]; level.length > 0; ) {
    const named = level.flatMap((group) => group.getAll("member")).map((dn) => [exactKey(dn), dn] as const);
    const unknown = new Map(named.filter(([key]) => !found.has(key)));
    // A group that lists nobody may be hiding its members, who still name it.
    const [matches, unlisted] = await Promise.all([
      search([...unknown.values()].map(withDn)),
      search(level.filter((group) => !hasMembers(group)).map(inGroup)),
    ]);
    // On OpenLDAP, distinguishedName stands for every attribute that holds a DN.
    const listed = matches.filter(({ dn }) => unknown.delete(exactKey(dn)));
    if (unknown.size > 0) {
      const walked = await search([filter`(memberOf:${IN_CHAIN}:=${plainDn(top.dn)})`]);
      if (walked.length > 0) return walked;
      // A server that lacks the rule matches nothing by it.
      listed.push(...(await search(level.map(inGroup))));
    }
    level = [];
    for (const entry of [...listed, ...unlisted]) {
      const key = exactKey(entry.dn);
      if (!found.has(key) && (isGroup(entry) || hasMembers(entry))) level.push(entry);
      found.set(key, entry);
    }
  }
  return [...found.values()];
}

/** Those whose primary group is one of `groups`. A RID names a group only within its own domain. */
async function primaryMembers(session: Session, groups: readonly Entry[], options: ReadOptions): Promise<Entry[]> {
  const termsByDomain = new Map<string, Filter[]>();
  for (const group of groups) {
    const domain = String(domainOf(group.dn));
    const rid = splitSid(group)?.[1];
    if (rid) termsByDomain.set(domain, [...(termsByDomain.get(domain) ?? []), filter`(primaryGroupID=${rid})`]);
  }
  const searches = [...termsByDomain].map(async ([domain, terms]) => {
    const found = await searchForAny(session, LdapName.parse(domain), terms, options);
    return found.filter(({ dn }) => isInDomain(dn, domain));
  });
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
  const { nested = true, attributes, signal } = options;
  const { session } = context;
  const needed = nested ? FOR_NESTING : [];
  const [top, root] = await Promise.all([
    context.getEntry(group, withAttributes(needed, ["objectSid"]), { signal }),
    untilAborted(rootFactsOf(session), signal),
  ]);
  const read = { attributes: withAttributes(attributes, needed), signal };
  const search = (terms: Filter[]): Promise<Entry[]> => searchForAny(session, partitionOf(top.dn, root), terms, read);
  const [all, own] = await Promise.all([
    nested ? nestedMembers(top, search) : search([inGroup(top)]),
    primaryMembers(session, [top], options),
  ]);
  // In a cycle, a group is its own member.
  const listed = all.filter(({ dn }) => dn !== top.dn);
  const found = [
    ...withoutUnasked(listed, attributes, needed, session.binaryAttributes),
    ...own,
    ...(await primaryMembers(session, nested ? listed.filter(isGroup) : [], options)),
  ];
  return [...new Map(found.map((entry) => [entry.dn, entry])).values()];
}
