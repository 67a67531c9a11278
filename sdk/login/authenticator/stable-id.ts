import type { Entry } from "../../naming/entries/entry.ts";
import { guidToString, hyphenated, UUID } from "../../naming/entries/identifiers.ts";
import { toHex, toLatin1 } from "../../util/bytes.ts";

/** Where servers keep an entry's UUID. Of two, the one that the server has always had comes first. The last is eDirectory's. */
export const ID_ATTRIBUTES: readonly string[] = ["objectGUID", "ipaUniqueID", "nsUniqueId", "entryUUID", "GUID"];

/** The UUID in one of those attributes. */
export function stableIdIn(entry: Entry, attribute: string): string | undefined {
  if (attribute.endsWith("GUID")) {
    const bytes = entry.getBytes(attribute);
    if (bytes?.length !== 16) return undefined;
    return attribute === "GUID" ? hyphenated(toHex(bytes)) : guidToString(bytes);
  }
  let text: string | undefined;
  try {
    text = entry.get(attribute);
  } catch {
    text = toLatin1(entry.getAllBytes(attribute)[0]);
  }
  return text && (UUID.test(text) ? text : hyphenated(text));
}

/** The entry's UUID, which a rename keeps. */
export function stableIdOf(entry: Entry): string | undefined {
  for (const attribute of ID_ATTRIBUTES) {
    const id = stableIdIn(entry, attribute);
    if (id) return id;
  }
  return undefined;
}
