// A server may send an entry before its parent, as OpenLDAP does after a move. ldapadd would refuse that order.

import { type Entry, LdapName } from "../mod.ts";

/** A DN is a slice that keeps its whole reply in memory. This is a copy. */
const keyOf = (dn: string): string => JSON.stringify(dn);

/** Puts entries in order as they stream. `read` gives an ancestor, if that is among the results. */
export function parentsFirst(
  read: (dn: LdapName) => Promise<Entry | undefined>,
): (entries: Entry[]) => Promise<Entry[]> {
  const delivered = new Set<string>();
  const settled = new Set<string>();

  function deliver(entry: Entry | undefined, ordered: Entry[]): void {
    if (!entry) return;
    const key = keyOf(entry.dn);
    if (delivered.has(key)) return;
    delivered.add(key);
    ordered.push(entry);
  }

  async function settle(dn: LdapName | undefined, ordered: Entry[]): Promise<void> {
    const key = keyOf(String(dn));
    if (!dn || dn.isEmpty || delivered.has(key) || settled.has(key)) return;
    settled.add(key);
    await settle(dn.parent, ordered);
    deliver(await read(dn), ordered);
  }

  return async (entries) => {
    const ordered: Entry[] = [];
    for (const entry of entries) {
      await settle(LdapName.parse(entry.dn).parent, ordered);
      deliver(entry, ordered);
    }
    return ordered;
  };
}
