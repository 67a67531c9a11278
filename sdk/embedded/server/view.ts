import type { Value } from "../../naming/entries/values.ts";
import type { Candidate } from "../../protocol/filter-matcher.ts";
import { NO_VALUES, type Values } from "../store/fields.ts";
import type { Stored } from "../store/store.ts";
import type { Call } from "./call.ts";
import type { Server } from "./server.ts";

/** An entry, as one client's filters see it. */
export class Seen implements Candidate {
  readonly entry: Stored;
  readonly #server: Server;
  readonly #call: Call;

  constructor(server: Server, call: Call, entry: Stored) {
    this.entry = entry;
    this.#server = server;
    this.#call = call;
  }

  get dn(): string {
    return this.entry.dn;
  }

  valuesOf(wanted: string | undefined): Values | undefined {
    const server = this.#server;
    const call = this.#call;
    const { entry } = this;
    if (wanted !== undefined && server.hides(call, entry, wanted)) return server.hiddenValues;
    const derived = server.derived.get(wanted ?? "");
    if (derived) return derived.valuesOf(entry, call);
    let found: readonly Value[] = NO_VALUES;
    for (const key of entry.attributes.keys) {
      if (wanted === undefined ? !server.hides(call, entry, key) : server.schema.covers(wanted, key))
        found = found.length === 0 ? entry.attributes.get(key) : found.concat(entry.attributes.get(key));
    }
    return found;
  }
}

/** Makes the function that gives the attributes that a search asks for, by key (RFC 4511 section 4.5.1.8). */
export function selectAttributes(
  server: Server,
  call: Call,
  ids: readonly string[],
): (entry: Stored) => [key: string, values: Values][] {
  const { schema } = server;
  const named = ids.flatMap((id) => schema.attribute(id)?.key ?? []);
  const wantsUser = ids.length === 0 || ids.includes("*");
  const wantsOperational = ids.includes("+");
  const verdicts = new Map<string, boolean>();
  const isWanted = (key: string): boolean => {
    const verdict =
      verdicts.get(key) ??
      ((schema.attribute(key)?.isOperational ? wantsOperational : wantsUser) ||
        named.some((wanted) => schema.covers(wanted, key)));
    verdicts.set(key, verdict);
    return verdict;
  };
  const derived = [...server.derived].filter(([key]) => isWanted(key));
  return (entry) => {
    const selected: [string, Values][] = [];
    for (const key of entry.attributes.keys)
      if (isWanted(key) && !server.derived.has(key)) selected.push([key, entry.attributes.get(key)]);
    for (const [key, attribute] of derived) selected.push([key, attribute.valuesOf(entry, call)]);
    return selected.filter(([key, values]) => values.length > 0 && !server.hides(call, entry, key));
  };
}
