import { type Identifiers, OBJECT_GUID } from "../ldap/changes/identifiers.ts";
import type { Start } from "../ldap/changes/live-feed.ts";
import { ID_ATTRIBUTES, stableIdIn } from "../login/authenticator/stable-id.ts";
import { type Filter, filter } from "../protocol/filter.ts";

/** Finds an entry by an id that came from that attribute. */
function stableIdTerm(attribute: string, id: string): Filter {
  const hex = id.replaceAll("-", "");
  if (attribute === "objectGUID") return OBJECT_GUID.withId(id);
  if (attribute === "nsUniqueId") return filter`(nsUniqueId=${hex.replace(/(.{8})(?=.)/g, "$1-")})`;
  if (attribute !== "GUID") return filter`(${attribute}=${id})`;
  return filter`(GUID=${Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16))})`;
}

/** The ids that a login gives. An id is looked for only in attributes that the server has been seen to use, and so may index. */
function usualIds(): Identifiers {
  const used = new Set<string>();
  return {
    attributes: ["entryUUID", ...ID_ATTRIBUTES],
    idOf(entry) {
      for (const attribute of ID_ATTRIBUTES) {
        const id = stableIdIn(entry, attribute);
        if (id && used.add(attribute)) return id;
      }
      return undefined;
    },
    withId: (id) =>
      filter`(|${[...(used.size > 0 ? used : ID_ATTRIBUTES)].map((attribute) => stableIdTerm(attribute, id))})`,
  };
}

export function identifiersFor({ isWindows, stampAttributes }: Start, idAttribute: string | undefined): Identifiers {
  const own = (attribute: string): Identifiers => ({
    attributes: [attribute],
    idOf: (entry) => entry.get(attribute),
    withId: (id) => filter`(${attribute}=${id})`,
  });
  const identifiers = idAttribute !== undefined ? own(idAttribute) : isWindows ? OBJECT_GUID : usualIds();
  return { ...identifiers, attributes: [...new Set([...identifiers.attributes, ...stampAttributes])] };
}
