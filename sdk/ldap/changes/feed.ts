import { sleep } from "../../connection/deadline.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { checkOptionNames } from "../../naming/environment/option-names.ts";
import { integer } from "../../naming/environment/property-types.ts";
import { parseProperty, withChanges } from "../../naming/environment/settings.ts";
import { CommunicationError, InvalidSearchControlsError, OperationNotSupportedError } from "../../naming/errors.ts";
import { toEncodedFilter } from "../../protocol/filter.ts";
import { UNAVAILABLE_EXTENSION } from "../../protocol/results/result-codes.ts";
import { toBase64 } from "../../util/bytes.ts";
import { getEntry } from "../operations/reads.ts";
import { checkSearchOptions, shapesResults } from "../operations/search-options.ts";
import type { Target } from "../operations/target.ts";
import { Content, type Query } from "./content.ts";
import { contentSync } from "./content-sync.ts";
import { readCookie } from "./cookie.ts";
import { dirSync } from "./dir-sync.ts";
import type { Mechanism, Watch } from "./mechanism.ts";
import { Outages } from "./outages.ts";
import { persistentSearch } from "./persistent-search.ts";
import { Reporter } from "./reporter.ts";
import type { ChangeEvent, ChangeFeed, WatchOptions } from "./types.ts";

const MECHANISMS = [dirSync, persistentSearch, contentSync];
const OPTIONS = [
  "scope",
  "filter",
  "args",
  "attributes",
  "pollInterval",
  "initial",
  "cookie",
  "known",
  "onCaughtUp",
  "onOffline",
  "onOnline",
  "reconnectTimeout",
  "signal",
];
const EXTENDED_DN = "1.2.840.113556.1.4.529";
const FEED_SETTINGS = { pool: false, referral: "ignore", derefAliases: "never", typesOnly: false } as const;
/** A feed tests its own connection. The pool's probes could move its reads to another server than the one that reports changes. */
const FEED_POOL = { healthCheckAfter: Number.POSITIVE_INFINITY };

function unsupported(cause?: unknown): OperationNotSupportedError {
  return new OperationNotSupportedError(
    "Cannot watch for changes: the server offers no content sync, persistent search or DirSync there. OpenLDAP needs its syncprov overlay",
    { cause },
  );
}

/** Runs a mechanism, again after each lost connection. */
class Feed implements ChangeFeed {
  readonly mechanism: ChangeFeed["mechanism"];
  readonly #watch: Watch;
  readonly #options: WatchOptions;
  readonly #changes: AsyncGenerator<ChangeEvent | undefined, void>;

  constructor(mechanism: Mechanism, watch: Watch, outages: Outages, closed: AbortSignal, options: WatchOptions) {
    this.mechanism = mechanism.name;
    this.#watch = watch;
    this.#options = options;
    this.#changes = this.#run(mechanism, outages, closed);
  }

  get cookie(): string | undefined {
    return this.#watch.reporter.cookie;
  }

  /** Runs until the feed is live. */
  async start(): Promise<void> {
    await this.#changes.next();
  }

  async close(): Promise<void> {
    this.#watch.content.target.session.close();
    await this.#changes.return();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  [Symbol.asyncIterator](): AsyncIterator<ChangeEvent> {
    this.#watch.content.target.session.currentPool?.checkOwner();
    return this.#changes as AsyncIterator<ChangeEvent>;
  }

  /** Yields `undefined` once, when the feed is live. */
  async *#run(
    mechanism: Mechanism,
    outages: Outages,
    closed: AbortSignal,
  ): AsyncGenerator<ChangeEvent | undefined, void> {
    const { content, reporter } = this.#watch;
    const { session } = content.target;
    let isLive = false;
    try {
      while (!closed.aborted) {
        try {
          for await (const news of mechanism.follow(this.#watch)) {
            outages.note(news);
            if (news === "accepted") session.currentPool?.prefer(session.currentPool.url?.origin);
            if (news === "caught-up") this.#options.onCaughtUp?.();
            if (typeof news !== "string") yield news;
            else if (!isLive && (news === "caught-up" || !reporter.isLoadSilent)) {
              isLive = true;
              yield undefined;
            }
            if (closed.aborted) break;
          }
        } catch (error) {
          if (closed.aborted) break;
          if (isLive) {
            yield* reporter.release();
            await sleep(outages.pauseAfter(error), closed);
          } else outages.tryAnother(error);
        }
      }
      if (outages.expiry) throw outages.expiry;
      this.#options.signal?.throwIfAborted();
    } finally {
      session.close();
    }
  }
}

function queryOf(options: WatchOptions): Query {
  const { scope = "sub", filter, args, attributes = ["*"], signal } = options;
  checkOptionNames(options, OPTIONS, InvalidSearchControlsError);
  checkSearchOptions({ scope, args, attributes, signal });
  if (options.known && !options.known[Symbol.iterator])
    throw new InvalidSearchControlsError('Invalid "known": expected pairs of an id and a DN');
  return { scope, attributes, filter: filter === undefined ? undefined : toEncodedFilter(filter, args) };
}

/** The root DSE, and the entry that is watched. */
async function readStart(target: Target, outages: Outages): Promise<Entry[]> {
  for (;;) {
    const reads = [
      getEntry({ ...target, dn: "" }, ["supportedControl", "namingContexts"], {}),
      getEntry(target, dirSync.attributes, {}),
    ];
    await Promise.allSettled(reads);
    try {
      return await Promise.all(reads);
    } catch (error) {
      outages.tryAnother(error);
    }
  }
}

/** Opens a feed on a connection of its own, which can pause while the consumer is slow. */
export async function openFeed(from: Target, options: WatchOptions): Promise<ChangeFeed> {
  const { signal, pollInterval = 1000 } = options;
  const query = queryOf(options);
  parseProperty("pollInterval", { type: integer(1) }, pollInterval);
  const resumed = options.cookie ? readCookie(options.cookie) : undefined;
  signal?.throwIfAborted();
  const session = from.session.deriveApart(withChanges(from.session.settings, FEED_SETTINGS), FEED_POOL);
  const closing = new AbortController();
  const close = (): void => session.close();
  const disown = from.session.whenClosed(close);
  signal?.addEventListener("abort", close);
  // The feed does its own paging, and keeps plain DNs.
  session.requestControls = from.session.requestControls.filter(
    (control) => !shapesResults(control) && control.oid !== EXTENDED_DN,
  );
  session.whenClosed(() => {
    disown();
    signal?.removeEventListener("abort", close);
    closing.abort(new CommunicationError("The feed is closed", { reason: "closed" }));
  });
  try {
    const outages = new Outages(session, options);
    session.hold().prefer(resumed?.server);
    const [rootDse, top] = await readStart({ ...from, session }, outages);
    const { dn } = top;
    const offered = MECHANISMS.filter(({ oid }) => rootDse.getAll("supportedControl").includes(oid));
    // ApacheDS lists every control that it can parse, DirSync too.
    const mechanism = offered.find((one) => one !== dirSync || dirSync.idOf(top)) ?? offered[0];
    if (!mechanism) throw unsupported();
    const content = new Content({ ...from, session, dn, query: undefined }, query, mechanism);
    const key = [dn, query.scope, query.attributes.toSorted()].join("?").toLowerCase();
    const reporter = new Reporter(
      mechanism.name,
      `${key}?${query.filter ? toBase64(query.filter) : ""}`,
      options,
      resumed,
    );
    const pause = (): Promise<void> => sleep(Number(pollInterval), closing.signal);
    const feed = new Feed(mechanism, { content, reporter, rootDse, pause }, outages, closing.signal, options);
    await feed.start();
    closing.signal.throwIfAborted();
    return feed;
  } catch (error) {
    close();
    signal?.throwIfAborted();
    // OpenLDAP lists the control once the module is loaded, even for a database without the overlay.
    throw error instanceof OperationNotSupportedError && error.resultCode === UNAVAILABLE_EXTENSION
      ? unsupported(error)
      : error;
  }
}
