import type { Entry } from "../naming/entries/entry.ts";

/** An attribute in which groups list their members. */
export type ListName = "member" | "uniqueMember" | "memberUid";

/** The classes that have each. */
const CLASSES: Record<ListName, RegExp> = {
  member: /^group(OfNames|OfMembers|OfEntries)?$/i,
  uniqueMember: /^groupOfUniqueNames$/i,
  memberUid: /^posixGroup$/i,
};

export const LIST_NAMES: readonly ListName[] = ["member", "uniqueMember", "memberUid"];

/** The first that the entry's classes call for. */
export function listOfClass(group: Entry): ListName | undefined {
  return LIST_NAMES.find((id) => group.getAll("objectClass").some((name) => CLASSES[id].test(name)));
}
