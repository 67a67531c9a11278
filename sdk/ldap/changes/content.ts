import type { Scope, SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { NameNotFoundError, NoPermissionError } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { FILTER } from "../../protocol/ber/tags.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { filter } from "../../protocol/filter.ts";
import { ANY_ENTRY } from "../../protocol/requests.ts";
import { inChunks, mapAtOnce } from "../../util/at-once.ts";
import { toBase64 } from "../../util/bytes.ts";
import { detached } from "../../util/detached.ts";
import { quote } from "../../util/printing.ts";
import { unaskedIn, withAttributes } from "../operations/attribute-lists.ts";
import { unlessRefused } from "../operations/operation-error.ts";
import { isBelow } from "../operations/same-entry.ts";
import { Search } from "../operations/search.ts";
import type { Target } from "../operations/target.ts";
import type { Identifiers } from "./identifiers.ts";
import type { RemovalReason } from "./types.ts";

export interface Query {
  readonly scope: Scope;
  readonly filter: Uint8Array | undefined;
  readonly attributes: readonly string[];
}

/** What has become of some entries that seemed to be missing. */
export interface Fates {
  readonly gone: Map<string, RemovalReason | undefined>;
  /** Those that are among the watched after all, with the identifiers' attributes. */
  readonly present: Map<string, Entry>;
}

export const READS_AT_ONCE = 128;
const [IDS_IN_A_FILTER, SEARCHES_AT_ONCE] = [20, 4];
/** Without an index for the id, each search is a scan. Past this many ids, one listing is cheaper. */
const MAX_IDS_TO_SEARCH = 400;

async function all(batches: AsyncIterable<Entry[]>): Promise<Entry[]> {
  const found: Entry[] = [];
  for await (const entries of batches) found.push(...entries);
  return found;
}

/** The entries that a feed watches, read by ordinary searches. */
export class Content {
  readonly target: Target;
  readonly query: Query;
  readonly identifiers: Identifiers;
  /** The caller's attributes, and those that the mechanism needs. */
  readonly attributes: readonly string[];
  /** The naming context in which the entries lie. */
  readonly partition: Target;
  readonly #isUnasked: (id: string) => boolean;
  readonly #base: LdapName;
  readonly #knowsPartition: boolean;

  constructor(target: Target, rootDse: Entry, query: Query, identifiers: Identifiers, more: readonly string[] = []) {
    const needed = [...identifiers.attributes, ...more];
    this.target = target;
    this.query = query;
    this.identifiers = identifiers;
    this.attributes = withAttributes(query.attributes, needed);
    const isUnasked = unaskedIn(query.attributes, needed);
    const answers = new Map<string, boolean>();
    this.#isUnasked = (id) => answers.get(id) ?? (answers.set(id, isUnasked(id)).get(id) as boolean);
    this.#base = LdapName.parse(target.dn);
    const holders = rootDse.getAll("namingContexts").filter((dn) => this.#base.startsWith(dn));
    this.#knowsPartition = holders.length > 0;
    this.partition = { ...target, dn: holders.sort((left, right) => right.length - left.length)[0] ?? target.dn };
  }

  /** Stands for the query in cookies. */
  get key(): string {
    const { scope, attributes, filter: match } = this.query;
    return `${[this.target.dn, scope, attributes.toSorted()].join("?").toLowerCase()}?${match ? toBase64(match) : ""}`;
  }

  idOf(entry: Entry): string {
    const id = this.identifiers.idOf(entry);
    if (id !== undefined) return detached(id);
    throw new NoPermissionError(
      `Cannot follow ${quote(entry.dn)}: its ${this.identifiers.attributes[0]} cannot be read, or it has none`,
    );
  }

  /** Leaves in the entry only what the caller asked for, so its id can no longer be read. */
  trim(entry: Entry): Entry {
    entry.drop(this.#isUnasked);
    return entry;
  }

  isInScope(dn: string): boolean {
    const depth = isBelow(dn, this.#base) ? LdapName.parse(dn).size - this.#base.size : undefined;
    return (
      depth !== undefined &&
      { base: depth === 0, one: depth === 1, sub: true, subordinates: depth > 0 }[this.query.scope]
    );
  }

  /** The entry as it is now, if it is still one of those watched. */
  async read(dn: string, attributes: readonly string[] = this.attributes): Promise<Entry | undefined> {
    const entry = await this.#first(dn, this.query.filter, { scope: "base", attributes });
    return entry && this.isInScope(entry.dn) ? entry : undefined;
  }

  async hasChildren(dn: string): Promise<boolean> {
    return (await this.#first(dn, undefined, { scope: "one", attributes: [], sizeLimit: 1 })) !== undefined;
  }

  list(attributes: readonly string[]): AsyncGenerator<Entry[], void> {
    const { scope, filter: match = ANY_ENTRY } = this.query;
    return new Search(this.target, match, { scope, attributes, pageSize: "auto" }).batches();
  }

  /** Those of the watched entries that have these ids. */
  withIds(ids: readonly string[], attributes: readonly string[]): Promise<Map<string, Entry>> {
    return this.#find(this.target, this.query, ids, attributes);
  }

  /** A listing is no snapshot, and an entry may be renamed between two reads. So an entry is gone only if its id finds nothing. */
  async fatesOf(ids: readonly string[]): Promise<Fates> {
    const { attributes } = this.identifiers;
    const anywhere = await this.#findAnywhere(ids);
    const candidates = anywhere ? [...anywhere.keys()] : ids;
    // The base's own entry may be the one that has moved.
    const present = await this.withIds(candidates, attributes).catch((error) =>
      error instanceof NameNotFoundError ? new Map<string, Entry>() : Promise.reject(error),
    );
    const gone = ids.filter((id) => !present.has(id));
    return {
      present,
      gone: new Map(gone.map((id) => [id, anywhere && (anywhere.has(id) ? "out-of-scope" : "deleted")])),
    };
  }

  /** Gives `undefined` if the account may not look. */
  async #findAnywhere(ids: readonly string[]): Promise<Map<string, Entry> | undefined> {
    if (!this.#knowsPartition) return undefined;
    const everything = { scope: "sub", filter: undefined } as const;
    return await unlessRefused(this.#find(this.partition, everything, ids, this.identifiers.attributes));
  }

  async #find(
    target: Target,
    { scope, filter: match = ANY_ENTRY }: Pick<Query, "scope" | "filter">,
    ids: readonly string[],
    attributes: readonly string[],
  ): Promise<Map<string, Entry>> {
    const wanted = new Set(ids);
    const found = new Map<string, Entry>();
    const take = async (encoded: Uint8Array, pageSize?: "auto"): Promise<void> => {
      for await (const entries of new Search(target, encoded, { scope, attributes, pageSize }).batches()) {
        for (const entry of entries) {
          const id = this.identifiers.idOf(entry);
          if (id !== undefined && wanted.has(id)) found.set(id, entry);
        }
      }
    };
    // These are not paged, so they can run in the middle of a listing.
    const takeSome = (some: string[]): Promise<void> => {
      const any = filter`(|${some.map((id) => this.identifiers.withId(id))})`;
      return take(encodeSequence((writer) => writer.raw(any.encoded).raw(match), FILTER.and));
    };
    if (ids.length > MAX_IDS_TO_SEARCH) await take(match, "auto");
    else await mapAtOnce(inChunks(ids, IDS_IN_A_FILTER), SEARCHES_AT_ONCE, takeSome);
    return found;
  }

  async #first(dn: string, match: Uint8Array | undefined, options: SearchOptions): Promise<Entry | undefined> {
    const found = await all(new Search({ ...this.target, dn }, match ?? ANY_ENTRY, options).batches()).catch((error) =>
      error instanceof NameNotFoundError ? [] : Promise.reject(error),
    );
    return found[0];
  }
}
