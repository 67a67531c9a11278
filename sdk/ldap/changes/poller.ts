// Follows entries by listing their ids and stamps, and reading those that differ. It needs nothing of the server but searches.

import type { Entry } from "../../naming/entries/entry.ts";
import { ConfigurationError, LimitExceededError } from "../../naming/errors.ts";
import { inChunks } from "../../util/at-once.ts";
import { detached } from "../../util/detached.ts";
import { quote } from "../../util/printing.ts";
import { getEntry } from "../operations/reads.ts";
import { type Content, READS_AT_ONCE } from "./content.ts";
import type { Issuer } from "./cookie.ts";
import type { Journal } from "./journal.ts";
import { controllerOf, latestWriteIn, ReplicaGuard } from "./replicas.ts";
import { Stamps } from "./stamps.ts";
import type { PollingOptions, RemovalReason } from "./types.ts";

/** How the directory differs from what has been delivered. */
export interface Differences {
  readonly gone: ReadonlyMap<string, RemovalReason | undefined>;
  /** For each content, the DNs by id of the entries to read. `undefined` stands for all. */
  readonly stale: (Map<string, string> | undefined)[];
}

/** Told of each entry that has been delivered before, and is still there. It has only the identifiers' attributes. */
export type OnKnown = (side: number, id: string, entry: Entry) => void;

export const POLLING_OPTIONS: readonly string[] = ["maxRemovedShare", "maxReplicaLag"];
/** The version of an entry of which only the id is known. */
export const UNKNOWN_VERSION = ".";

const [DEFAULT_INTERVAL_MS, DEFAULT_MAX_LAG_MS, DEFAULT_MAX_SHARE] = [10_000, 300_000, 0.5];
/** By default, so many removals pass whatever their share. If none would be left, fewer do. */
const [FEW_REMOVALS, FEW_IF_ALL] = [10, 3];
/** Keeps listings to a tenth of the time. */
const REST_PER_LISTING = 9;
/** Reading an entry by its DN costs about as much as this many in a search. */
const READ_COST = 10;

/** A version is the stamp, the index of the entry's content, and a digest of what was delivered, with dots between them. */
function sideOf(version: string): number | undefined {
  const digit = version[version.indexOf(".") + 1];
  return digit === "0" || digit === "1" ? Number(digit) : undefined;
}

export class Poller {
  /** By id, for all that has been delivered. */
  readonly versions: Journal;
  readonly #contents: readonly Content[];
  readonly #stamps: Stamps;
  readonly #guard: ReplicaGuard;
  readonly #interval: number;
  readonly #maxShare: number;
  readonly #passesFew: boolean;
  #issuer: Issuer;
  /** The server of a connection on which nothing has been listed yet. */
  #newcomer: Issuer | undefined;
  #askedAt = 0;
  #startedAt = 0;
  /** What the latest listing took. */
  #workMs = 0;
  #hasDelivered = false;

  /** An entry that is in both contents belongs to the first. */
  constructor(contents: readonly Content[], versions: Journal, issuer: Issuer, options: PollingOptions) {
    const {
      pollInterval = DEFAULT_INTERVAL_MS,
      maxReplicaLag = DEFAULT_MAX_LAG_MS,
      maxRemovedShare = DEFAULT_MAX_SHARE,
    } = options;
    if (!(typeof maxRemovedShare === "number" && maxRemovedShare >= 0 && maxRemovedShare <= 1))
      throw new ConfigurationError('Invalid "maxRemovedShare": expected a number from 0 to 1');
    if (!(typeof maxReplicaLag === "number" && maxReplicaLag >= 0))
      throw new ConfigurationError('Invalid "maxReplicaLag": expected a number of milliseconds');
    this.versions = versions;
    this.#contents = contents;
    this.#stamps = new Stamps(String(contents.map(({ key }) => key)));
    this.#guard = new ReplicaGuard(maxReplicaLag);
    this.#interval = Number(pollInterval);
    this.#maxShare = maxRemovedShare;
    this.#passesFew = options.maxRemovedShare === undefined;
    this.#issuer = issuer;
  }

  /** For cookies. */
  get issuer(): Issuer {
    const { newest } = this.#stamps;
    if (!this.#newcomer && newest > (this.#issuer.newest ?? "")) this.#issuer = { ...this.#issuer, newest };
    return this.#issuer;
  }

  /** Call it on each new connection, which the session must then stay on. */
  async connected(server: string): Promise<void> {
    // The getter takes in the last server's latest time only until there is a newcomer.
    this.#issuer = this.issuer;
    this.#newcomer = { server, controller: await controllerOf(this.#contents[0].target) };
  }

  /** Lists all entries. It throws, so that nothing is delivered, if what it finds is more likely a fault than the truth. */
  async survey(onKnown?: OnKnown): Promise<Differences> {
    const known = this.versions.values;
    this.#startedAt = performance.now();
    this.#hasDelivered = false;
    this.#stamps.newest = "";
    const found = new Findings(known, known.keys(), this.#stamps, onKnown);
    for (const [side, content] of known.size > 0 ? this.#contents.entries() : [])
      for await (const entries of content.list(content.identifiers.attributes)) found.add(side, content, entries);
    const tellsDeletions = await this.#noteLatestWrite();
    const now = { ...(this.#newcomer ?? this.#issuer), newest: this.#stamps.newest || undefined };
    if (this.#newcomer && known.size > 0)
      this.#guard.check(this.#issuer, now, { tellsDeletions, lacksEntries: found.missing.size > 0 });
    this.#issuer = now;
    this.#newcomer = undefined;
    this.#checkShare(found.missing);
    const differences = known.size > 0 ? await this.#confirm(found) : { gone: new Map(), stale: [] };
    this.#workMs = performance.now() - this.#startedAt;
    return differences;
  }

  /** Looks at just the entries of which a server has told, each by its id and its DN. */
  async examine(told: ReadonlyMap<string, string>, onKnown?: OnKnown): Promise<Differences> {
    const known = this.versions.values;
    const found = new Findings(
      known,
      [...told.keys()].filter((id) => known.has(id)),
      undefined,
      onKnown,
    );
    for (const [side, content] of this.#contents.entries()) {
      for (const dns of inChunks(
        [...told.values()].filter((dn) => content.isInScope(dn)),
        READS_AT_ONCE,
      )) {
        const entries = await Promise.all(dns.map((dn) => content.read(dn, content.identifiers.attributes)));
        found.add(
          side,
          content,
          entries.filter((entry) => !!entry),
        );
      }
    }
    const differences = await this.#confirm(found);
    this.#checkShare(new Set(differences.gone.keys()));
    if (differences.gone.size > 0) await this.#noteLatestWrite();
    return differences;
  }

  /** Reads entries whole. One that has gone meanwhile is left for the next look. */
  async *read(side: number, stale: ReadonlyMap<string, string> | undefined): AsyncGenerator<Entry[], void> {
    const content = this.#contents[side];
    this.#askedAt = performance.now();
    if (!stale) return yield* content.list(content.attributes);
    if (this.isMany(stale.size)) {
      for await (const entries of content.list(content.attributes))
        yield entries.filter((entry) => stale.has(content.idOf(entry)));
      return;
    }
    for (const part of inChunks([...stale], READS_AT_ONCE)) {
      const entries = await Promise.all(part.map(([, dn]) => content.read(dn)));
      const isFound = (entry: Entry | undefined, at: number): entry is Entry =>
        !!entry && content.idOf(entry) === part[at][0];
      const moved = part.filter((_, at) => !isFound(entries[at], at)).map(([id]) => id);
      yield [...entries.filter(isFound), ...(await content.withIds(moved, content.attributes)).values()];
    }
  }

  /** Whether one search of everything is cheaper than a read for each of so many. */
  isMany(count: number): boolean {
    return count > READS_AT_ONCE && count * READ_COST > this.versions.values.size;
  }

  /** The stamp of an entry that `read` gave, before it is trimmed. */
  stampOf(id: string, entry: Entry): string {
    return this.#stamps.toKeep(id, entry, this.#askedAt);
  }

  /** Notes that an entry is about to be delivered, and gives its version. It gives nothing if `digest` was delivered last. */
  record(side: number, id: string, stamp: string, digest: string): string | undefined {
    const before = this.versions.values.get(id);
    const version = [stamp, side, digest].join(".");
    if (version !== before) this.versions.set(id, version);
    if (before?.endsWith(version.slice(stamp.length))) return undefined;
    this.#hasDelivered = true;
    return version;
  }

  forget(id: string): void {
    this.versions.set(id, undefined);
    this.#stamps.forget(id);
    this.#hasDelivered = true;
  }

  /** Once a survey's changes have been delivered: the milliseconds before the next may start. */
  restAfterSurvey(least: number = this.#interval): number {
    // The consumer's time must not count.
    const work = this.#hasDelivered ? this.#workMs : performance.now() - this.#startedAt;
    return Math.max(least, work * REST_PER_LISTING);
  }

  /** Gives whether the server keeps that time. One that is older than an entry is left over from a replication that has ended. */
  async #noteLatestWrite(): Promise<boolean> {
    const time = await latestWriteIn(this.#contents[0].partition);
    if (time === undefined || time < this.#stamps.newest) return false;
    this.#stamps.newest = time;
    return true;
  }

  #bySide(ids: Iterable<string>): string[][] {
    const sides = this.#contents.map((): string[] => []);
    for (const id of ids) (sides[sideOf(this.versions.values.get(id) ?? "") ?? 0] ?? sides[0]).push(id);
    return sides;
  }

  #checkShare(missing: ReadonlySet<string>): void {
    if (missing.size <= (this.#passesFew ? FEW_IF_ALL : 0)) return;
    const all = this.#bySide(this.versions.values.keys());
    for (const [side, { length }] of this.#bySide(missing).entries()) {
      const total = all[side].length;
      const isFew = this.#passesFew && length <= (length === total ? FEW_IF_ALL : FEW_REMOVALS);
      if (isFew || length <= total * this.#maxShare) continue;
      throw new LimitExceededError(
        `Cannot remove ${length} of the ${total} entries below ${quote(this.#contents[side].target.dn)} at once: the account may have lost a right. If they are really gone, pass "maxRemovedShare": 1`,
      );
    }
  }

  async #confirm(found: Findings): Promise<Differences> {
    const gone = new Map<string, RemovalReason | undefined>();
    for (const [side, ids] of this.#bySide(found.missing).entries()) {
      if (ids.length === 0) continue;
      const content = this.#contents[side];
      const fates = await content.fatesOf(ids);
      // A search of a base that is hidden may give no entries, and no error.
      await getEntry(content.target, [], {});
      found.add(side, content, fates.present.values());
      for (const [id, reason] of fates.gone) gone.set(id, reason);
    }
    for (const id of found.switched) gone.set(id, "out-of-scope");
    return { gone, stale: found.stale };
  }
}

/** Sorts the entries that a look has found. Without `stamps`, all are stale. */
class Findings {
  readonly missing: Set<string>;
  /** Those that were in one content, and are now in the other. */
  readonly switched: string[] = [];
  readonly stale = [new Map<string, string>(), new Map<string, string>()];
  readonly #known: ReadonlyMap<string, string>;
  readonly #stamps: Stamps | undefined;
  readonly #onKnown: OnKnown | undefined;
  readonly #inFirst = new Set<string>();

  constructor(known: ReadonlyMap<string, string>, expected: Iterable<string>, stamps?: Stamps, onKnown?: OnKnown) {
    this.missing = new Set(expected);
    this.#known = known;
    this.#stamps = stamps;
    this.#onKnown = onKnown;
  }

  add(side: number, content: Content, entries: Iterable<Entry>): void {
    for (const entry of entries) {
      const id = content.idOf(entry);
      if (side === 0) this.#inFirst.add(id);
      else if (this.#inFirst.has(id)) continue;
      this.missing.delete(id);
      const version = this.#known.get(id);
      const stamp = this.#stamps?.of(entry);
      const hasSwitched = version !== undefined && (sideOf(version) ?? side) !== side;
      if (hasSwitched) this.switched.push(id);
      else if (version !== undefined) this.#onKnown?.(side, id, entry);
      if (!stamp || !version?.startsWith(`${stamp}.`) || hasSwitched) this.stale[side].set(id, detached(entry.dn));
    }
  }
}
