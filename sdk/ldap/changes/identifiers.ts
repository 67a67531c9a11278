import type { Entry } from "../../naming/entries/entry.ts";
import { guidFromString, guidToString, UUID } from "../../naming/entries/identifiers.ts";
import { type Filter, filter } from "../../protocol/filter.ts";

/** How a kind of server identifies its entries. */
export interface Identifiers {
  /** The attributes that the mechanism needs of each entry, the id's first. */
  readonly attributes: readonly string[];
  idOf(entry: Entry): string | undefined;
  /** Finds the entry that has an id. */
  withId(id: string): Filter;
}

/** Also stands for an id of the wrong form, which a caller's `known` may hold. */
export function noEntry(): Filter {
  return filter`(!(objectClass=*))`;
}

export const OBJECT_GUID: Identifiers = {
  attributes: ["objectGUID"],
  idOf(entry) {
    const guid = entry.getBytes("objectGUID");
    return guid && guidToString(guid);
  },
  withId: (id) => (UUID.test(id) ? filter`(objectGUID=${guidFromString(id)})` : noEntry()),
};

/** 389's own ids have four parts. */
export const UNIQUE_ID: Identifiers = {
  attributes: ["nsUniqueId", "entryUUID"],
  idOf: (entry) => entry.get("nsUniqueId") ?? entry.get("entryUUID"),
  withId: (id) => (UUID.test(id.toLowerCase()) ? filter`(entryUUID=${id})` : filter`(nsUniqueId=${id})`),
};
