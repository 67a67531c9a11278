// What `watch` and `mirror` share: a connection of their own, which can pause while the consumer is slow, and a loop over outages.

import { sleep } from "../../connection/deadline.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { integer } from "../../naming/environment/property-types.ts";
import { parseProperty, withChanges } from "../../naming/environment/settings.ts";
import { CommunicationError } from "../../naming/errors.ts";
import { startPagesAt } from "../operations/pages.ts";
import { getEntry } from "../operations/reads.ts";
import { shapesResults } from "../operations/search-options.ts";
import type { Session } from "../operations/session.ts";
import type { Target } from "../operations/target.ts";
import { Outages } from "./outages.ts";
import { stampAttributesOf } from "./stamps.ts";
import type { FeedOptions } from "./types.ts";

/** After `"accepted"` the server will miss no change. After `"caught-up"` it has sent all from before. */
export type Milestone = "accepted" | "caught-up";

/** Where a feed's changes come from. */
export interface Source<Change, Name> {
  readonly mechanism: Name;
  readonly cookie: string | undefined;
  /** Whether the feed is live only once it has caught up. */
  readonly isLoadSilent?: boolean;
  /** Runs until it fails. After a lost connection it is called again. */
  follow(): AsyncGenerator<Change | Milestone, never>;
  /** Gives up what it has held back, before an outage is waited out. */
  release?(): Iterable<Change>;
}

/** What a source starts from. */
export interface Start {
  readonly rootDse: Entry;
  /** Each of the bases, as the server spells it, on the feed's own session. */
  readonly bases: readonly Target[];
  readonly isWindows: boolean;
  /** Those by which the server shows that an entry has been written. */
  readonly stampAttributes: readonly string[];
  /** Waits, or ends early when the feed closes. */
  pause(milliseconds: number): Promise<void>;
}

export const FEED_OPTIONS: readonly string[] = [
  ...["pollInterval", "cookie", "known", "signal"],
  ...["onCaughtUp", "onOffline", "onOnline", "reconnectTimeout"],
];
/** The server idles at the end of each page. OpenLDAP says so if a size is too large, where others may cut the search short. */
const OPENLDAP_PAGE_SIZE = 5000;
const EXTENDED_DN = "1.2.840.113556.1.4.529";
const FEED_SETTINGS = { pool: false, referral: "ignore", derefAliases: "never", typesOnly: false } as const;
/** A feed tests its own connection. The pool's probes could move its reads to another server than the one that reports changes. */
const FEED_POOL = { healthCheckAfter: Number.POSITIVE_INFINITY };

export class LiveFeed<Change, Name> {
  readonly #source: Source<Change, Name>;
  readonly #session: Session;
  readonly #changes: AsyncGenerator<Change | undefined, void>;

  private constructor(
    source: Source<Change, Name>,
    session: Session,
    outages: Outages,
    closed: AbortSignal,
    options: FeedOptions,
  ) {
    this.#source = source;
    this.#session = session;
    this.#changes = this.#run(outages, closed, options);
  }

  /** Resolves once the feed is live. The `preferred` server is tried first. */
  static async open<Change, Name>(
    bases: readonly Target[],
    preferred: string | undefined,
    options: FeedOptions,
    sourceFor: (start: Start) => Source<Change, Name>,
  ): Promise<LiveFeed<Change, Name>> {
    const { signal, pollInterval = 1 } = options;
    parseProperty("pollInterval", { type: integer(1) }, pollInterval);
    signal?.throwIfAborted();
    const owner = bases[0].session;
    const session = owner.deriveApart(withChanges(owner.settings, FEED_SETTINGS), FEED_POOL);
    const closing = new AbortController();
    const close = (): void => session.close();
    const disown = owner.whenClosed(close);
    signal?.addEventListener("abort", close);
    // The feed does its own paging, and keeps plain DNs.
    session.requestControls = owner.requestControls.filter(
      (control) => !shapesResults(control) && control.oid !== EXTENDED_DN,
    );
    session.whenClosed(() => {
      disown();
      signal?.removeEventListener("abort", close);
      closing.abort(new CommunicationError("The feed is closed", { reason: "closed" }));
    });
    try {
      const outages = new Outages(session, options);
      session.hold().prefer(preferred);
      const own = bases.map((base) => ({ ...base, session, query: undefined }));
      const [rootDse, ...tops] = await readStart(own, outages);
      if (rootDse.getAll("objectClass").includes("OpenLDAProotDSE")) startPagesAt(session, OPENLDAP_PAGE_SIZE);
      const source = sourceFor({
        rootDse,
        bases: own.map((base, at) => ({ ...base, dn: tops[at].dn })),
        isWindows: tops[0].getBytes("objectGUID") !== undefined,
        stampAttributes: [...new Set(tops.flatMap(stampAttributesOf))],
        pause: (milliseconds) => sleep(milliseconds, closing.signal),
      });
      const feed = new LiveFeed(source, session, outages, closing.signal, options);
      await feed.#changes.next();
      closing.signal.throwIfAborted();
      return feed;
    } catch (error) {
      close();
      signal?.throwIfAborted();
      throw error;
    }
  }

  get mechanism(): Name {
    return this.#source.mechanism;
  }

  get cookie(): string | undefined {
    return this.#source.cookie;
  }

  async close(): Promise<void> {
    this.#session.close();
    await this.#changes.return();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  [Symbol.asyncIterator](): AsyncIterator<Change> {
    this.#session.currentPool?.checkOwner();
    return this.#changes as AsyncIterator<Change>;
  }

  /** Yields `undefined` once, when the feed is live. */
  async *#run(outages: Outages, closed: AbortSignal, options: FeedOptions): AsyncGenerator<Change | undefined, void> {
    const source = this.#source;
    const session = this.#session;
    let isLive = false;
    try {
      while (!closed.aborted) {
        try {
          for await (const news of source.follow()) {
            outages.note(news);
            if (news === "accepted") session.currentPool?.prefer(session.currentPool.url?.origin);
            if (news === "caught-up") options.onCaughtUp?.();
            if (typeof news !== "string") yield news;
            else if (!isLive && (news === "caught-up" || !source.isLoadSilent)) {
              isLive = true;
              yield undefined;
            }
            if (closed.aborted) break;
          }
        } catch (error) {
          if (closed.aborted) break;
          if (isLive) {
            yield* source.release?.() ?? [];
            await sleep(outages.pauseAfter(error), closed);
          } else outages.tryAnother(error);
        }
      }
      if (outages.expiry) throw outages.expiry;
      options.signal?.throwIfAborted();
    } finally {
      session.close();
    }
  }
}

/** The root DSE, and the entries that are watched. */
async function readStart(bases: readonly Target[], outages: Outages): Promise<Entry[]> {
  for (;;) {
    const reads = [
      getEntry({ ...bases[0], dn: "" }, ["supportedControl", "namingContexts", "objectClass"], {}),
      ...bases.map((base) => getEntry(base, ["objectGUID", "entryCSN", "uSNChanged"], {})),
    ];
    await Promise.allSettled(reads);
    try {
      return await Promise.all(reads);
    } catch (error) {
      outages.tryAnother(error);
    }
  }
}
