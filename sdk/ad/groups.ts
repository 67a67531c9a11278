// The in-chain rule finds nested groups in one request, but the server scans the whole domain for it. So the links are followed
// from entry to entry, and the rule is used only where a link may be hidden from the reader.

import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { withAttributes, withoutUnasked } from "../ldap/operations/attribute-lists.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { sidFromString } from "../naming/entries/identifiers.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidSearchControlsError } from "../naming/errors.ts";
import { Filter, filter } from "../protocol/filter.ts";
import {
  INAPPROPRIATE_MATCHING,
  PROTOCOL_ERROR,
  UNAVAILABLE_EXTENSION,
  UNWILLING_TO_PERFORM,
} from "../protocol/results/result-codes.ts";
import { domainOf, type ReadOptions, searchForAny } from "./domains.ts";
import { GroupSet, isOutOfSight } from "./group-set.ts";
import { primarySidOf, securityGroupsOf, sidOf, tokenGroupsOf } from "./security-groups.ts";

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
export const IN_CHAIN = "1.2.840.113556.1.4.1941";

/** With these a server, or a proxy in front of it, turns down the rule or the domain. `memberOf` then does the work. */
const NOT_OFFERED = [PROTOCOL_ERROR, UNAVAILABLE_EXTENSION, INAPPROPRIATE_MATCHING, UNWILLING_TO_PERFORM];

/** On Samba, which has no index for `member`, this spares a scan of all other entries. */
const MAY_HOLD_MEMBERS = "(|(objectClass=group)(objectClass=groupOfNames))";

/** What `groupsOfAccount` needs of the account's entry. */
export const MEMBERSHIP_ATTRIBUTES: readonly string[] = ["memberOf", "objectSid", "primaryGroupID"];

export const withDn = (dn: string): Filter => filter`(distinguishedName=${plainDn(dn)})`;
const withSid = (sid: string): Filter => filter`(objectSid=${sidFromString(sid)})`;

function holding({ dn }: Entry, nested = false): Filter {
  return nested ? filter`(member:${IN_CHAIN}:=${plainDn(dn)})` : filter`(member=${plainDn(dn)})`;
}

/**
 * The groups of an account whose entry has been read with `MEMBERSHIP_ATTRIBUTES`. Its `tokenGroups` name the security groups of
 * all levels, so that they can be read at once, and show whether the links have led to them all.
 */
export async function groupsOfAccount(
  session: Session,
  account: Entry,
  { nested = true, attributes, signal }: MembershipOptions,
  tokenGroups?: Promise<string[]>,
): Promise<Entry[]> {
  const needed = nested ? ["objectSid", "memberOf"] : ["objectSid"];
  const search = (terms: Filter[]): Promise<Entry[]> =>
    searchForAny(session, domainOf(account.dn), terms, {
      attributes: withAttributes(attributes, needed),
      signal,
    }).catch((error) =>
      NOT_OFFERED.includes(operationCode(error)) || isOutOfSight(error) ? [] : Promise.reject(error),
    );
  const readToken = (): Promise<string[]> =>
    (tokenGroups ?? tokenGroupsOf(session, account, signal)).catch((error) =>
      operationCode(error) ? [] : Promise.reject(error),
    );
  const isPrincipal = sidOf(account) !== undefined;
  const links = isPrincipal ? account.getAll("memberOf") : [];
  const primarySid = primarySidOf(account);
  const [direct, unlinked, token] = await Promise.all([
    search([...links.map(withDn), ...(primarySid ? [withSid(primarySid)] : [])]),
    // An account that shows no memberOf may be hiding it.
    search(isPrincipal && links.length === 0 ? [filter`(&${Filter.parse(MAY_HOLD_MEMBERS)}${holding(account)})`] : []),
    isPrincipal && nested ? readToken() : [],
  ]);
  const trustsLinks = isPrincipal && unlinked.length === 0 && (token.length > 0 || !nested);
  const directSids = new Set(direct.map(sidOf));
  const higher = await search(trustsLinks ? token.filter((sid) => !directSids.has(sid)).map(withSid) : []);

  const groups = new GroupSet(session, [...direct, ...higher]);
  const primary = groups.add(direct.filter((group) => primarySid && sidOf(group) === primarySid));
  const withAccount = (members: Entry[]): Entry[] => [account, ...(nested ? members : [])];
  const follow = (): Promise<void> =>
    groups.follow("memberOf", withAccount(groups.entries), nested, { attributes, signal });
  if (trustsLinks) await follow();
  if (!trustsLinks || (nested && (groups.hasUnread || !higher.every(groups.has)))) {
    groups.add(await search(withAccount(primary).map((member) => holding(member, nested))));
    // The rule stops at the domain's edge, and a proxy may not know it at all.
    await follow();
  }
  return withoutUnasked(groups.entries, attributes, needed, session.binaryAttributes);
}

/**
 * The groups of a user, group or computer: security and distribution groups, nested ones, and the primary group, which no
 * `member` attribute lists. A group in a domain that the server does not hold has only its DN.
 */
export async function groupsOf(context: LdapContext, user: LocalName, options: GroupsOptions = {}): Promise<Entry[]> {
  options = checkedOptions(options, InvalidSearchControlsError);
  return await context.asOneCall(async (inner) => {
    const account = await inner.getEntry(user, MEMBERSHIP_ATTRIBUTES, { signal: options.signal });
    const find = (attributes: readonly string[] | undefined, token?: Promise<string[]>): Promise<Entry[]> =>
      groupsOfAccount(inner.session, account, { ...options, attributes }, token);
    return await (options.securityOnly
      ? securityGroupsOf(inner.session, account, options, find)
      : find(options.attributes));
  });
}
