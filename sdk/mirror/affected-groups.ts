// When a member is renamed or deleted, Active Directory and OpenLDAP rewrite its groups without marking them as changed.
// A server with no such upkeep leaves the old name in them.

import type { Content } from "../ldap/changes/content.ts";
import { searchAll } from "../ldap/operations/search.ts";
import { listOfClass } from "../manage/group-classes.ts";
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

/** A list that the account may not read looks empty. But without the right, neither a filter nor its opposite matches. */
export async function checkIsReadable(groups: Content, dn: string): Promise<void> {
  const entry = await groups.read(dn, ["objectClass"]);
  const id = entry && listOfClass(entry);
  if (!id) return;
  const either = filter`(|(${id}=*)(!(${id}=*)))`;
  const shown = await searchAll({ ...groups.target, dn }, either, { scope: "base", attributes: [] }).catch((error) =>
    error instanceof NameNotFoundError ? [] : Promise.reject(error),
  );
  if (shown.length > 0 || !(await groups.read(dn, []))) return;
  throw new NoPermissionError(`Cannot mirror ${quote(dn)}: it had members, and now the account may not read its ${id}`);
}
