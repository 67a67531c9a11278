import type { Entry } from "../../naming/entries/entry.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { detached } from "../../util/detached.ts";
import { Journal } from "./journal.ts";
import type { ChangeEvent, RemovalReason } from "./types.ts";

const LEAF = /^(?:\\.|[^\\,])*,?/s;

/**
 * The names that the consumer has been told of. Servers identify a changed entry by its id, so this is what turns their
 * news into renames and removals by DN. Two ids share a DN only for a moment, as in the middle of a swap.
 */
export class Ledger {
  /** Set when an entry moves or goes while others lie below it, of which servers say nothing. */
  hasOrphans = false;
  readonly journal: Journal = new Journal();
  readonly #ids = new Map<string, string>();
  /** For each DN with entries below it, how many of its children are, or lead to, one. */
  readonly #branches = new Map<string, number>();

  constructor(known: Iterable<readonly [string, string]>) {
    for (const pair of known) {
      if (!Array.isArray(pair) || pair.some((part) => typeof part !== "string"))
        throw new ConfigurationError('Invalid "known": expected pairs of an id and a DN');
      this.#set(pair[0], pair[1]);
    }
    this.hasOrphans = false;
  }

  /** DNs by id. */
  get dns(): ReadonlyMap<string, string> {
    return this.journal.values;
  }

  /** The entry that last took a DN. Case counts, as it does for some naming attributes. */
  holderOf(dn: string): string | undefined {
    return this.#ids.get(dn);
  }

  put(id: string, entry: Entry): ChangeEvent {
    const { dn } = entry;
    const oldDn = this.dns.get(id);
    if (oldDn === dn) return { type: "changed", id, dn, entry };
    this.#set(id, detached(dn));
    return oldDn === undefined ? { type: "added", id, dn, entry } : { type: "renamed", id, dn, oldDn, entry };
  }

  remove(id: string, reason: RemovalReason | undefined): ChangeEvent | undefined {
    const dn = this.dns.get(id);
    if (dn === undefined) return undefined;
    this.#set(id, undefined);
    return { type: "removed", id, dn, reason };
  }

  #set(id: string, dn: string | undefined): void {
    const oldDn = this.dns.get(id);
    if (oldDn !== undefined) {
      this.hasOrphans ||= this.#branches.has(oldDn.toLowerCase());
      if (this.#ids.get(oldDn) === id) this.#ids.delete(oldDn);
      this.#count(oldDn.toLowerCase(), -1);
    }
    if (dn !== undefined) {
      this.#ids.set(dn, id);
      this.#count(dn.toLowerCase(), 1);
    }
    this.journal.set(id, dn);
  }

  #count(key: string, step: 1 | -1): void {
    const parent = key.replace(LEAF, "");
    if (parent === "") return;
    const before = this.#branches.get(parent) ?? 0;
    if (before + step === 0) this.#branches.delete(parent);
    else this.#branches.set(parent, before + step);
    if (before === 0 || before + step === 0) this.#count(parent, step);
  }
}
