// Whether an entry is a person or a group. OpenLDAP does not list an entry's superclasses, so where the classes that it does list
// are none of these, the server is asked. It is never asked what an entry is not: to a class that it lacks, it says neither.

import { unaskedIn, withAttributes } from "../../ldap/operations/attribute-lists.ts";
import { searchAll } from "../../ldap/operations/search.ts";
import type { Target } from "../../ldap/operations/target.ts";
import type { SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { withoutAttributes } from "../../protocol/responses.ts";

const PERSON_CLASSES =
  `person organizationalPerson inetOrgPerson residentialPerson nsPerson user userProxy msDS-BindableObject
  account posixAccount shadowAccount sambaSamAccount`.split(/\s+/);
const GROUP_CLASSES =
  `group groupOfNames groupOfUniqueNames groupOfMembers groupOfEntries groupOfURLs posixGroup nisNetgroup
  organizationalRole nsRoleDefinition`.split(/\s+/);
/** With this, a group or a role is an account too. */
const WITH_PASSWORD = ["simpleSecurityObject"];
const MEMBER_ATTRIBUTES = ["member", "uniqueMember", "memberUid", "roleOccupant"];

function lists(entry: Entry, classes: readonly string[]): boolean {
  const own = entry.getAll("objectClass").map((name) => name.toLowerCase());
  return classes.some((name) => own.includes(name.toLowerCase()));
}

const anyOf = (classes: readonly string[]): Filter[] => classes.map((name) => filter`(objectClass=${name})`);

/** A person's entry may double as their private group. It is still a person. */
export function listsPerson(entry: Entry): boolean {
  return lists(entry, PERSON_CLASSES) || (lists(entry, WITH_PASSWORD) && !lists(entry, GROUP_CLASSES));
}

/** Whether it is a group, and no account as well. */
export function listsGroup(entry: Entry): boolean {
  return lists(entry, GROUP_CLASSES) && !lists(entry, [...PERSON_CLASSES, ...WITH_PASSWORD]);
}

/** Its classes are hidden, or none that we know. */
function isUnclear(entry: Entry): boolean {
  return !lists(entry, [...PERSON_CLASSES, ...WITH_PASSWORD, ...GROUP_CLASSES]);
}

/** The entry must have been read with its `objectClass`. */
export async function isGroup(from: Target, entry: Entry, signal?: AbortSignal): Promise<boolean> {
  if (!isUnclear(entry)) return listsGroup(entry);
  const matches = async (terms: Filter[]): Promise<boolean> =>
    (await searchAll({ ...from, dn: entry.dn }, filter`(|${terms})`, { scope: "base", attributes: [], signal }))
      .length > 0;
  const [isAccount, holdsMembers] = await Promise.all([
    matches(anyOf([...PERSON_CLASSES, ...WITH_PASSWORD])),
    matches([...anyOf(GROUP_CLASSES), ...MEMBER_ATTRIBUTES.map((id) => filter`(${id}=*)`)]),
  ]);
  return holdsMembers && !isAccount;
}

/** Runs a filter that is meant to find groups. One such as `(gidNumber=…)` finds people too. */
export async function searchApart(
  target: Target,
  match: Filter,
  { scope, attributes = [], signal }: Pick<SearchOptions, "scope" | "attributes" | "signal">,
): Promise<{ groups: Entry[]; people: Entry[] }> {
  const found = await searchAll(target, match, {
    scope,
    attributes: withAttributes(attributes, ["objectClass"]),
    signal,
  });
  const told = found.some(isUnclear)
    ? await searchAll(target, filter`(&${match}(|${anyOf(PERSON_CLASSES)}))`, { scope, attributes: [], signal })
    : [];
  const people = new Set([...found.filter(listsPerson), ...told].map(({ dn }) => dn));
  const isUnasked = unaskedIn(attributes ?? [], ["objectClass"]);
  const asked = found.map((entry) => withoutAttributes(entry, isUnasked, target.session.binaryAttributes));
  return { groups: asked.filter(({ dn }) => !people.has(dn)), people: asked.filter(({ dn }) => people.has(dn)) };
}
