import type { Entry } from "../../naming/entries/entry.ts";
import { inChunks } from "../../util/at-once.ts";
import { type Content, READS_AT_ONCE } from "./content.ts";
import { digestOf } from "./digest.ts";
import type { Reporter } from "./reporter.ts";
import type { ChangeEvent } from "./types.ts";

type Changes = Iterable<ChangeEvent> | AsyncIterable<ChangeEvent>;

/** Finds out by ordinary searches what a server's news leaves open, and reports it. */
export class Reconciler {
  readonly #content: Content;
  readonly #reporter: Reporter;
  /** The digests of entries that were reported before their turn, so that their turn need not repeat them. */
  readonly #early = new Map<string, string>();

  constructor(content: Content, reporter: Reporter) {
    this.#content = content;
    this.#reporter = reporter;
  }

  /** An entry exists and matches. `position` is the server's cookie once that is known. */
  put(id: string, entry: Entry, position?: Uint8Array): Changes {
    const holder = this.#reporter.ledger.holderOf(entry.dn);
    return holder === undefined || holder === id
      ? this.report(id, entry, position)
      : this.#putOver(id, entry, position);
  }

  /** Reports what has become of the last holder of a DN, before another entry takes that. */
  async *makeRoom(id: string, dn: string, waiting: Set<string> = new Set()): AsyncGenerator<ChangeEvent> {
    const { ledger } = this.#reporter;
    const holder = ledger.holderOf(dn);
    // In a swap, each waits for the other.
    if (holder === undefined || waiting.add(id).has(holder)) return;
    const [moved] = (await this.#content.withIds([holder], this.#content.attributes)).values();
    if (!moved) return yield* this.remove([holder]);
    // Our news of that DN may be older than the ledger's.
    if (moved.dn === dn) return;
    yield* this.makeRoom(holder, moved.dn, waiting);
    yield* this.#reporter.put(holder, this.#content.trim(moved));
    this.#early.set(holder, digestOf(moved));
  }

  /** Like `put`, once there is room. */
  report(id: string, entry: Entry, position?: Uint8Array): Iterable<ChangeEvent> {
    const early = this.#early.get(id);
    this.#early.delete(id);
    this.#content.trim(entry);
    const isRepeat = early !== undefined && early === digestOf(entry) && this.#reporter.ledger.dns.get(id) === entry.dn;
    return isRepeat ? this.#reporter.advance(position) : this.#reporter.put(id, entry, position);
  }

  /** Reports the removal of those that are indeed gone. Of the others, more news is on its way. */
  async *remove(ids: readonly string[]): AsyncGenerator<ChangeEvent> {
    const known = ids.filter((id) => this.#reporter.ledger.dns.has(id));
    if (known.length === 0) return;
    for (const [id, reason] of (await this.#content.fatesOf(known)).gone) yield* this.#reporter.remove(id, reason);
  }

  /** Reports entries as they are now. Each item is an id, and the name to read it by. */
  async *reread(items: readonly (readonly [id: string, name: string])[]): AsyncGenerator<ChangeEvent> {
    const content = this.#content;
    for (const part of inChunks(items, READS_AT_ONCE)) {
      const entries = (await Promise.all(part.map(([, name]) => content.read(name)))).filter((entry) => !!entry);
      const found = new Map(entries.map((entry) => [content.idOf(entry), entry]));
      yield* this.remove(part.map(([id]) => id).filter((id) => !found.has(id)));
      for (const [id, entry] of found) yield* this.put(id, entry);
    }
  }

  /** Reports every entry, and the removal of any others that the ledger has. */
  async *load(): AsyncGenerator<ChangeEvent> {
    const content = this.#content;
    const { ledger, isLoading, isLoadSilent } = this.#reporter;
    const missing = new Set(ledger.dns.keys());
    for await (const entries of content.list(
      isLoading && isLoadSilent ? content.identifiers.attributes : content.attributes,
    )) {
      for (const entry of entries) {
        const id = content.idOf(entry);
        missing.delete(id);
        yield* this.put(id, entry);
      }
    }
    yield* this.remove([...missing]);
    ledger.hasOrphans = false;
  }

  /** Compares the ledger with the server's names, for what servers leave out: entries that moved with a parent, and old deletions. */
  async *survey(): AsyncGenerator<ChangeEvent> {
    const content = this.#content;
    const { ledger } = this.#reporter;
    const missing = new Map(ledger.dns);
    const moved: [id: string, dn: string][] = [];
    for await (const entries of content.list(content.identifiers.attributes)) {
      for (const entry of entries) {
        const id = content.idOf(entry);
        if (ledger.dns.get(id) !== entry.dn) moved.push([id, entry.dn]);
        missing.delete(id);
      }
    }
    // Children go before their parents, and arrive after them.
    yield* this.remove([...missing].sort((left, right) => right[1].length - left[1].length).map(([id]) => id));
    yield* this.reread(moved.sort((left, right) => left[1].length - right[1].length));
    ledger.hasOrphans = false;
  }

  async *#putOver(id: string, entry: Entry, position: Uint8Array | undefined): AsyncGenerator<ChangeEvent> {
    yield* this.makeRoom(id, entry.dn);
    yield* this.report(id, entry, position);
  }
}
