import type { Scope, SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { NameNotFoundError, NoPermissionError } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { ANY_ENTRY } from "../../protocol/requests.ts";
import { withoutAttributes } from "../../protocol/responses.ts";
import { inChunks } from "../../util/at-once.ts";
import { quote } from "../../util/printing.ts";
import { withAttributes } from "../operations/attribute-lists.ts";
import { isBelow } from "../operations/same-entry.ts";
import { Search } from "../operations/search.ts";
import type { Target } from "../operations/target.ts";
import type { Reporter } from "./reporter.ts";
import type { ChangeEvent } from "./types.ts";

export interface Query {
  readonly scope: Scope;
  readonly filter: Uint8Array | undefined;
  readonly attributes: readonly string[];
}

/** How a kind of server identifies its entries. */
export interface Identifiers {
  /** The attributes that the mechanism needs of each entry, the id's first. */
  readonly attributes: readonly string[];
  /** The wildcard that includes them. */
  readonly wildcard: "*" | "+";
  idOf(entry: Entry): string | undefined;
}

const READS_AT_ONCE = 128;

/** The entries that a feed watches, read by ordinary searches. */
export class Content {
  readonly target: Target;
  readonly query: Query;
  /** The caller's attributes, and those that the mechanism needs. */
  readonly attributes: readonly string[];
  readonly #identifiers: Identifiers;
  readonly #unwanted: readonly string[];
  readonly #base: LdapName;

  constructor(target: Target, query: Query, identifiers: Identifiers) {
    const asked = query.attributes.map((id) => id.toLowerCase());
    this.target = target;
    this.query = query;
    this.attributes = withAttributes(query.attributes, identifiers.attributes);
    this.#identifiers = identifiers;
    this.#unwanted = asked.includes(identifiers.wildcard)
      ? []
      : identifiers.attributes.map((id) => id.toLowerCase()).filter((id) => !asked.includes(id));
    this.#base = LdapName.parse(target.dn);
  }

  idOf(entry: Entry): string {
    const id = this.#identifiers.idOf(entry);
    if (id !== undefined) return id;
    throw new NoPermissionError(
      `Cannot watch ${quote(entry.dn)}: its ${this.#identifiers.attributes[0]} cannot be read`,
    );
  }

  /** The entry with only what the caller asked for. */
  trimmed(entry: Entry): Entry {
    if (this.#unwanted.length === 0) return entry;
    return withoutAttributes(
      entry,
      (id) => this.#unwanted.includes(id.toLowerCase()),
      this.target.session.binaryAttributes,
    );
  }

  isInScope(dn: string): boolean {
    const depth = isBelow(dn, this.#base) ? LdapName.parse(dn).size - this.#base.size : undefined;
    return (
      depth !== undefined &&
      { base: depth === 0, one: depth === 1, sub: true, subordinates: depth > 0 }[this.query.scope]
    );
  }

  /** The naming context in which the entries lie. */
  partitionIn(rootDse: Entry): string {
    const holders = rootDse.getAll("namingContexts").filter((dn) => this.#base.startsWith(dn));
    return holders.sort((left, right) => right.length - left.length)[0] ?? this.target.dn;
  }

  /** The entry as it is now, if it is still one of those watched. */
  async read(dn: string): Promise<Entry | undefined> {
    const entry = await this.#first(dn, this.query.filter, { scope: "base", attributes: this.attributes });
    return entry && this.isInScope(entry.dn) ? entry : undefined;
  }

  async hasChildren(dn: string): Promise<boolean> {
    return (await this.#first(dn, undefined, { scope: "one", attributes: [], sizeLimit: 1 })) !== undefined;
  }

  /** Reports entries as they are now. Each item is an id, and the name to read it by. */
  async *reread(reporter: Reporter, items: readonly [id: string, name: string][]): AsyncGenerator<ChangeEvent> {
    for (const part of inChunks(items, READS_AT_ONCE)) {
      for (const [index, entry] of (await Promise.all(part.map(([, name]) => this.read(name)))).entries()) {
        yield* entry ? reporter.put(this.idOf(entry), this.trimmed(entry)) : reporter.remove(part[index][0]);
      }
    }
  }

  /** Reports every entry, and the removal of any others that the ledger has. */
  async *load(reporter: Reporter): AsyncGenerator<ChangeEvent> {
    const isSilent = reporter.isLoading && reporter.isLoadSilent;
    const missing = new Set(reporter.ledger.dns.keys());
    for await (const entries of this.#list(isSilent ? this.#identifiers.attributes : this.attributes)) {
      for (const entry of entries) {
        const id = this.idOf(entry);
        missing.delete(id);
        yield* reporter.put(id, isSilent ? entry : this.trimmed(entry));
      }
    }
    for (const id of missing) yield* reporter.remove(id);
    reporter.ledger.hasOrphans = false;
  }

  /** Compares the ledger with the server's names, for what servers leave out: entries that moved with a parent, and old deletions. */
  async *survey(reporter: Reporter): AsyncGenerator<ChangeEvent> {
    const missing = new Map(reporter.ledger.dns);
    const moved: [id: string, dn: string][] = [];
    for await (const entries of this.#list(this.#identifiers.attributes)) {
      for (const entry of entries) {
        const id = this.idOf(entry);
        if (reporter.ledger.dns.get(id) !== entry.dn) moved.push([id, entry.dn]);
        missing.delete(id);
      }
    }
    // Children go before their parents, and arrive after them.
    for (const [id] of [...missing].sort((left, right) => right[1].length - left[1].length)) yield* reporter.remove(id);
    moved.sort((left, right) => left[1].length - right[1].length);
    yield* this.reread(reporter, moved);
    reporter.ledger.hasOrphans = false;
  }

  #list(attributes: readonly string[]): AsyncGenerator<Entry[], void> {
    const { scope, filter = ANY_ENTRY } = this.query;
    return new Search(this.target, filter, { scope, attributes, pageSize: "auto" }).batches();
  }

  async #first(dn: string, filter: Uint8Array | undefined, options: SearchOptions): Promise<Entry | undefined> {
    let found: Entry | undefined;
    try {
      const search = new Search({ ...this.target, dn }, filter ?? ANY_ENTRY, options);
      for await (const [entry] of search.batches()) found ??= entry;
    } catch (error) {
      if (!(error instanceof NameNotFoundError)) throw error;
    }
    return found;
  }
}
