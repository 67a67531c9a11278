import { GroupSet } from "../../ad/group-set.ts";
import { groupsOfAccount, MEMBERSHIP_ATTRIBUTES } from "../../ad/groups.ts";
import { securityGroupsOf } from "../../ad/security-groups.ts";
import { absoluteDn, tryParseDn } from "../../ldap/operations/dn.ts";
import type { Target } from "../../ldap/operations/target.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Value } from "../../naming/entries/values.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { encodeEntry } from "../../protocol/requests.ts";
import { decodeEntry } from "../../protocol/responses.ts";
import { inChunks } from "../../util/at-once.ts";
import { toText } from "../../util/bytes.ts";
import { searchApart } from "./entry-kinds.ts";
import type { Slot } from "./templates.ts";
import { fillFilter, slotsIn, tokensIn } from "./templates.ts";

/** How to find a user's groups. */
export interface GroupOptions {
  /** Searches for them, as in `(member={DN})` or `(memberUid={uid})`. A token is `{DN}`, or an attribute of the user's entry. */
  filter?: string;
  /** Where to search, relative to the URL's DN. */
  base?: string;
  /** How deep to search. Default `"sub"`. */
  scope?: Scope;
  /** Without a `filter`: the attribute in which an entry lists its groups, such as `isMemberOf`. Default `memberOf`. */
  attribute?: string;
  /** What `groupEntries` hold. By default only their DNs. */
  attributes?: readonly string[];
  /** Whether the groups of groups count too. Default true. */
  nested?: boolean;
  /** On Active Directory, only the groups by which Windows grants access: no distribution list, and none that is reached through one. */
  securityOnly?: boolean;
}

/** The attributes that hold an account's own name, which is what `memberUid` lists. The first that it has counts. */
export const ACCOUNT_NAMES: readonly string[] = ["uid", "sAMAccountName"];
/** Members in one filter, which keeps it well under a server's limits. */
const MEMBERS_AT_ONCE = 100;

/** What a group filter needs of the user's entry. */
export function attributesForFilter(template: string): string[] {
  return tokensIn(template).flatMap((token) => (token === "USERNAME" ? ACCOUNT_NAMES : token === "DN" ? [] : [token]));
}

/** What `findGroups` needs of the user's entry. */
export function attributesForGroups({ filter, attribute, securityOnly }: GroupOptions): readonly string[] {
  const own = filter ? attributesForFilter(filter) : attribute ? [attribute] : undefined;
  return [...(own ?? []), ...(own && !securityOnly ? [] : MEMBERSHIP_ATTRIBUTES)];
}

/** What `{USERNAME}` stands for in a group filter. It is never the typed name, which may be an alias that the user chose. */
function accountNames(user: Entry, { compared, rdnType, isWhole }: Slot, naming: readonly string[]): readonly Value[] {
  const inRdn = (types: readonly string[]): Value[] =>
    (tryParseDn(user.dn)?.leaf?.pairs ?? [])
      .filter(({ type }) => types.some((other) => other.toLowerCase() === type.toLowerCase()))
      .map(({ value }) => value);
  const isAddress = isWhole && /mail/i.test(compared) && naming.some((id) => /^mail$/i.test(id));
  const candidates = [
    rdnType ? inRdn([rdnType]) : [],
    isAddress ? user.getAll("mail") : [],
    ...ACCOUNT_NAMES.map((id) => user.getAll(id)),
    inRdn([...ACCOUNT_NAMES, ...naming]),
  ];
  return candidates.find((names) => names.length > 0) ?? [];
}

/** A group filter for a user. `naming` are the attributes by which users are found, and `dn` stands for `{DN}`. */
export function groupFilterFor(template: string, user: Entry, naming: readonly string[], dn = user.dn): Filter {
  return fillFilter(template, (slot) => {
    if (slot.token === "DN") return [dn];
    if (slot.token === "USERNAME") return accountNames(user, slot, naming);
    return user.getAllBytes(slot.token).map((bytes) => toText(bytes) ?? bytes);
  });
}

function namesMember({ token, rdnType, compared }: Slot): boolean {
  return token === "USERNAME" && (rdnType !== undefined || /member|occupant/i.test(compared));
}

/** Whether a user filter compares the name with a group's members. */
export function asksAboutMembers(template: string | undefined): boolean {
  return template !== undefined && slotsIn(template).some(namesMember);
}

/**
 * A user filter as a question about a group's members, or about nothing where it compares the name with anything else:
 * `(cn={USERNAME})` finds a user's private group, which shows nothing about the user.
 */
export function membershipFilterFor(template: string, user: Entry | string, naming: readonly string[]): Filter {
  return fillFilter(template, (slot) => {
    if (slot.token !== "USERNAME") return undefined;
    if (!namesMember(slot)) return [];
    return typeof user === "string" ? [user] : accountNames(user, slot, naming);
  });
}

/** An entry of which only the DN is known. */
export function bareEntry(dn: string): Entry {
  return decodeEntry(encodeEntry(dn, []));
}

/** The names that an account has in any directory, such as its `uid`. */
export function ownNames(user: Entry, naming: readonly string[]): string[] {
  return accountNames(user, { token: "USERNAME", compared: "", rdnType: undefined, isWhole: true }, naming).map(String);
}

/** A user's groups, each once. `from` is the URL's DN. */
export async function findGroups(
  from: Target,
  user: Entry,
  naming: readonly string[],
  options: GroupOptions,
  signal?: AbortSignal,
  tokenGroups?: Promise<string[]>,
): Promise<Entry[]> {
  const { filter: template, base = "", scope, attribute, attributes = [], nested = true } = options;
  if (options.securityOnly) {
    return await securityGroupsOf(from.session, user, { attributes, signal }, (wanted, token) =>
      findGroups(from, user, naming, { ...options, attributes: wanted, securityOnly: false }, signal, token),
    );
  }
  const groups = new GroupSet(from.session);
  if (template) {
    const skipsReferences = from.session.settings.referral === "throw";
    const target = { ...from, dn: absoluteDn(base, from.dn), skipsReferences };
    const search = async (members: Entry[]): Promise<Entry[]> => {
      const any = filter`(|${members.map(({ dn }) => groupFilterFor(template, user, naming, dn))})`;
      return (await searchApart(target, any, { scope, attributes, signal })).groups;
    };
    const climbs = nested && tokensIn(template).includes("DN");
    for (let level = [user]; level.length > 0; ) {
      const found = groups.add((await Promise.all(inChunks(level, MEMBERS_AT_ONCE).map(search))).flat());
      level = climbs ? found : [];
    }
  } else if (!attribute && user.getBytes("objectSid") && user.get("primaryGroupID")) {
    return await groupsOfAccount(from.session, user, { nested, attributes, signal }, tokenGroups);
  } else await groups.follow(attribute ?? "memberOf", [user], nested, { attributes, signal });
  return groups.entries;
}
