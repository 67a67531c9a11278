// Attributes whose values name other entries.

import type { Value } from "../../naming/entries/values.ts";
import { type Matcher, UNDEFINED } from "../../protocol/filter-matcher.ts";
import { typeOf } from "../../protocol/matching-rules.ts";
import type { Values } from "../store/fields.ts";
import { type Dn, joinDn, parentKey } from "../store/names.ts";
import type { Stored } from "../store/store.ts";
import type { Derived, Server } from "./server.ts";
import type { Seen } from "./view.ts";

/** LDAP_MATCHING_RULE_IN_CHAIN (MS-ADTS section 3.1.1.3.4.4.3). */
const IN_CHAIN = "1.2.840.113556.1.4.1941";

/** The keys of the entries that may have a value, or `undefined` if that takes a scan. */
export function holdersOf(server: Server, type: string, form: string): ReadonlySet<string> | undefined {
  const derived = server.derived.get(type);
  if (derived) return derived.holdersOf && new Set(derived.holdersOf(form));
  return server.schema.hasSubtypes(type) ? undefined : server.store.lookUp(type, form);
}

/** An attribute such as `memberOf`, which lists the entries that name this one in one of `types`, after the values that are stored. */
export function backLink(
  server: Server,
  key: string,
  types: readonly string[],
  counts: (source: Stored) => boolean = () => true,
): Derived {
  const { store, schema } = server;
  return {
    valuesOf(entry) {
      const sources = store.all(new Set(types.flatMap((type) => [...store.lookUp(type, entry.key)])));
      return [...entry.attributes.get(key), ...sources.filter(counts).map(({ dn }) => dn)];
    },
    holdersOf(form) {
      const source = store.get(form);
      const targetsOf = (type: string): string[] =>
        source && counts(source) ? (schema.attribute(type)?.formsOf(source.attributes.get(type)) ?? []) : [];
      return [...store.lookUp(key, form), ...types.flatMap(targetsOf)];
    },
  };
}

/** An export has `memberOf` too. Where the group itself lists the member, it is worked out instead, so that it follows changes. */
export function dropDerivedGroups(server: Server): void {
  const { store, schema, derived } = server;
  const keyOf = (dn: Value): string | undefined => schema.attribute("memberof")?.equality?.(dn);
  for (const entry of store.having("memberof")) {
    const stored = entry.attributes.get("memberof");
    const bare = store.patch(entry, { memberof: [] });
    const listed = new Set(derived.get("memberof")?.valuesOf(bare, server.loading).map(keyOf));
    const others = stored.filter((dn) => !listed.has(keyOf(dn)));
    if (others.length > 0) store.patch(bare, { memberof: others });
  }
}

/** The keys of the entries from which a chain of one attribute leads to `target`. */
export function chainTo(server: Server, type: string, target: string): Set<string> {
  const found = new Set(holdersOf(server, type, target));
  for (const key of found) for (const holder of holdersOf(server, type, key) ?? []) found.add(holder);
  return found;
}

/** The matcher of an extensible match, if it names the in-chain rule. */
export function inChain(server: Server, id: string, rule: string | undefined, value: Value): Matcher<Seen> | undefined {
  if (rule !== IN_CHAIN) return undefined;
  const attribute = server.schema.attribute(id);
  const target = server.schema.attribute("member")?.equality?.(value);
  if (!attribute || target === undefined) return UNDEFINED;
  let version = 0;
  let found = new Set<string>();
  // A feed keeps its filter while the groups change.
  const current = (): Set<string> => {
    if (version !== server.store.version) found = chainTo(server, typeOf(attribute.key), target);
    version = server.store.version;
    return found;
  };
  return { test: (seen) => seen.valuesOf(attribute.key) && current().has(seen.entry.key), narrow: current };
}

/** The new DN of each entry that has moved, or `undefined` for one that was deleted, by its old key. */
export type Moves = ReadonlyMap<string, string | undefined>;

/** Puts `after` in the place of `before`, and moves all below it. */
export function moveSubtree({ store, schema }: Server, before: Stored, after: Stored): Moves {
  const moved = new Map([[before.key, after]]);
  const [, ...below] = store.subtree(before.key);
  store.replace(before, after);
  for (const child of below) {
    const dn = joinDn(schema.names.parse(child.dn).rdn, moved.get(parentKey(child.key))?.dn ?? "");
    const next = { ...child, dn, key: after.key + child.key.slice(before.key.length) };
    moved.set(child.key, next);
    store.replace(child, next);
  }
  return new Map(Array.from(moved, ([key, { dn }]) => [key, dn]));
}

/** Makes the values of `types` follow the entries that they name. `mayLose` says whether an entry can do without a type. */
export function relink(
  { store, schema }: Server,
  types: readonly string[],
  moves: Moves,
  mayLose: (entry: Stored, type: string) => boolean = () => true,
): void {
  for (const type of types) {
    const formOf = (value: Value): string => schema.attribute(type)?.equality?.(value) ?? "";
    const follow = (values: Values): Values => {
      const next = values.flatMap((value) => (moves.has(formOf(value)) ? (moves.get(formOf(value)) ?? []) : [value]));
      // A group may have listed the new name already.
      return [...new Map(next.map((value) => [formOf(value), value])).values()];
    };
    for (const holder of store.all(new Set([...moves.keys()].flatMap((key) => [...store.lookUp(type, key)])))) {
      const keys = holder.attributes.keys.filter((key) => typeOf(key) === type);
      const changes = Object.fromEntries(keys.map((key) => [key, follow(holder.attributes.get(key))]));
      if (changes[type]?.length !== 0 || mayLose(holder, type)) store.patch(holder, changes);
    }
  }
}

/** The DN that an entry gets below a parent, whose own spelling it takes. */
export function nameBelow(dn: Dn, parent: Stored | undefined): string {
  return !parent || parent.dn === dn.parent?.text ? dn.text : joinDn(dn.rdn, parent.dn);
}
