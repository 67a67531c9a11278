// When a member is renamed or deleted, Active Directory and OpenLDAP rewrite its groups without marking them as changed.
// A server with no such upkeep leaves the old name in them.

import type { Content } from "../ldap/changes/content.ts";
import { searchAll } from "../ldap/operations/search.ts";
import { NameNotFoundError, NoPermissionError } from "../naming/errors.ts";
import { filter } from "../protocol/filter.ts";
import { inChunks } from "../util/at-once.ts";
import { quote } from "../util/printing.ts";
import type { Graph, Moves } from "./graph.ts";

const NAMES_IN_A_FILTER = 25;
/** Past this many new names, reading every group is cheaper than asking which have them. */
const MAX_NAMES = 200;

/** DNs by id. `undefined` stands for all groups. */
export type Wanted = Map<string, string> | undefined;

export type Suspicion = Pick<Moves, "touched" | "taken">;

/** Adds the groups that some moves may concern. */
export async function withAffected(wanted: Wanted, moves: Suspicion, graph: Graph, groups: Content): Promise<Wanted> {
  if (!wanted || moves.taken.length > MAX_NAMES) return undefined;
  for (const { id, dn } of graph.holdersOf(moves.touched)) if (!wanted.has(id)) wanted.set(id, dn);
  // An entry may have come from outside the mirror, under a name that we never knew.
  for (const dns of inChunks(moves.taken, NAMES_IN_A_FILTER)) {
    const match = filter`(|${dns.map((dn) => filter`(|(member=${dn})(uniqueMember=${dn}))`)})`;
    const options = { scope: groups.query.scope, attributes: groups.identifiers.attributes };
    for (const entry of await searchAll(groups.target, match, options)) {
      const id = groups.identifiers.idOf(entry);
      if (id !== undefined && graph.vertices.get(id)?.isGroup) wanted.set(id, entry.dn);
    }
  }
  return wanted;
}

/** An attribute that the account may not read looks absent. But then no filter finds it to be. */
export async function checkIsAbsent(content: Content, dn: string, id: string): Promise<void> {
  const options = { scope: "base", attributes: [] } as const;
  const lacking = await searchAll({ ...content.target, dn }, filter`(!(${id}=*))`, options).catch((error) =>
    error instanceof NameNotFoundError ? [] : Promise.reject(error),
  );
  // It may have gone, or gained a value, since it was read.
  const entry = lacking.length === 0 && (await content.read(dn, [id]));
  if (!entry || entry.getBytes(id)) return;
  throw new NoPermissionError(
    `Cannot mirror a group that had members: the account may not read the ${id} of ${quote(dn)}`,
  );
}
