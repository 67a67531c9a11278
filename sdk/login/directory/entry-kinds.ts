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
  account posixAccount shadowAccount sambaSamAccount simpleSecurityObject`.split(/\s+/);
const GROUP_CLASSES =
  `group groupOfNames groupOfUniqueNames groupOfMembers groupOfEntries groupOfURLs posixGroup nisNetgroup
  organizationalRole nsRoleDefinition`.split(/\s+/);
const MEMBER_ATTRIBUTES = ["member", "uniqueMember", "memberUid", "roleOccupant"];

function lists(entry: Entry, classes: readonly string[]): boolean {
  const own = entry.getAll("objectClass").map((name) => name.toLowerCase());
  return classes.some((name) => own.includes(name.toLowerCase()));
}

const anyOf = (classes: readonly string[]): Filter[] => classes.map((name) => filter`(objectClass=${name})`);

/** A person's entry may double as their private group. It is still a person. */
export function listsPerson(entry: Entry): boolean {
  return lists(entry, PERSON_CLASSES);
}

export function listsGroup(entry: Entry): boolean {
  return lists(entry, GROUP_CLASSES) && !listsPerson(entry);
}

function hasOnlyOtherClasses(entry: Entry): boolean {
  return entry.get("objectClass") !== undefined && !listsPerson(entry) && !listsGroup(entry);
}

/** The entry must have been read with its `objectClass`. */
export async function isGroup(from: Target, entry: Entry, signal?: AbortSignal): Promise<boolean> {
  if (!hasOnlyOtherClasses(entry)) return listsGroup(entry);
  const matches = async (terms: Filter[]): Promise<boolean> =>
    (await searchAll({ ...from, dn: entry.dn }, filter`(|${terms})`, { scope: "base", attributes: [], signal }))
      .length > 0;
  const [isPerson, holdsMembers] = await Promise.all([
    matches(anyOf(PERSON_CLASSES)),
    matches([...anyOf(GROUP_CLASSES), ...MEMBER_ATTRIBUTES.map((id) => filter`(${id}=*)`)]),
  ]);
  return holdsMembers && !isPerson;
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
  const told = found.some(hasOnlyOtherClasses)
    ? await searchAll(target, filter`(&${match}(|${anyOf(PERSON_CLASSES)}))`, { scope, attributes: [], signal })
    : [];
  const people = new Set([...found.filter(listsPerson), ...told].map(({ dn }) => dn));
  const isUnasked = unaskedIn(attributes ?? [], ["objectClass"]);
  const asked = found.map((entry) => withoutAttributes(entry, isUnasked, target.session.binaryAttributes));
  return { groups: asked.filter(({ dn }) => !people.has(dn)), people: asked.filter(({ dn }) => people.has(dn)) };
}
