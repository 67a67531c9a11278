import { type Content, READS_AT_ONCE } from "../ldap/changes/content.ts";
import { CookieWriter } from "../ldap/changes/cookie.ts";
import type { Milestone, Source, Start } from "../ldap/changes/live-feed.ts";
import type { Differences, Poller } from "../ldap/changes/poller.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import { mapAtOnce } from "../util/at-once.ts";
import { type Suspicion, withAffected } from "./affected-groups.ts";
import { Copy, GROUPS, USERS } from "./copy.ts";
import { type News, newsOf } from "./news.ts";
import type { MirrorChange, MirrorFeed, MirrorOptions } from "./types.ts";

const USN_INTERVAL_MS = 1000;
/** No feed tells of a right that was given or taken, so everything is listed now and then. */
const LISTING_EVERY_MS = 3_600_000;
/** OpenLDAP's refint rewrites groups in the background, and tells nobody. They are read again after each of these. */
const SECOND_LOOKS_MS = [1000, 10_000, 60_000];

/** Groups to read again. */
interface SecondLook {
  readonly at: number;
  readonly moves: Suspicion;
}

/** Decides when to look at what. */
export class Follower implements Source<MirrorChange, MirrorFeed["mechanism"]> {
  mechanism: MirrorFeed["mechanism"] = "polling";
  readonly #start: Start;
  readonly #contents: readonly Content[];
  readonly #poller: Poller;
  readonly #query: string;
  readonly #options: MirrorOptions;
  readonly #copy: Copy;
  readonly #cookies = new CookieWriter();
  /** Where each entry with children was when everything was last listed for its sake. */
  readonly #parents = new Map<string, string>();
  #secondLooks: SecondLook[] = [];

  constructor(start: Start, contents: readonly Content[], poller: Poller, query: string, options: MirrorOptions) {
    this.#start = start;
    this.#contents = contents;
    this.#poller = poller;
    this.#query = query;
    this.#options = options;
    this.#copy = new Copy(contents, poller, () => this.cookie);
  }

  get cookie(): string {
    const {
      issuer: { server, controller, newest },
      versions,
    } = this.#poller;
    const kept = this.#options.known ? undefined : versions;
    return this.#cookies.write({ mechanism: "mirror", query: this.#query, server, controller, newest, versions: kept });
  }

  async *follow(): AsyncGenerator<MirrorChange | Milestone, never> {
    // The news and the reads must come from one server.
    const { lease, connection } = await this.#contents[USERS].target.session.pin();
    let news: News | undefined;
    try {
      await this.#poller.connected(connection.server.url.origin);
      news = await this.#openNews();
      this.mechanism = news?.mechanism ?? "polling";
      yield "accepted";
      const strangers = new Set<number>();
      yield* this.#copy.apply(await this.#surveyAnew(), strangers);
      // Any of those may be a name that has just been given up.
      this.#plan({ touched: strangers, taken: [] }, SECOND_LOOKS_MS.slice(0, 1));
      yield "caught-up";
      return yield* this.#keepUp(news);
    } finally {
      news?.close();
      lease.release();
    }
  }

  async #openNews(): Promise<News | undefined> {
    const { poll, idAttribute, pollInterval = USN_INTERVAL_MS } = this.#options;
    const [users, groups] = this.#contents;
    if (poll || idAttribute !== undefined || users.partition.dn !== groups.partition.dn) return undefined;
    return await newsOf(users, this.#start, Number(pollInterval));
  }

  /** On a new connection all groups are read: a cookie holds no links, and those in memory may have been left half done. */
  async #surveyAnew(): Promise<Differences> {
    this.#parents.clear();
    this.#copy.graph.ignoreMoves();
    const { gone, stale } = await this.#poller.survey(this.#copy.onKnown);
    return { gone, stale: [stale[USERS], undefined] };
  }

  async *#keepUp(news: News | undefined): AsyncGenerator<MirrorChange, never> {
    const poller = this.#poller;
    let { restsUntil, listsAt } = this.#nextListing(news);
    for (;;) {
      const limit = Math.max(Math.min(listsAt, this.#secondLooks[0]?.at ?? listsAt) - performance.now(), 0);
      const tidings = await (news ? news.next(limit) : this.#start.pause(limit));
      const written = tidings?.written ?? new Map<string, string>();
      if (tidings?.isPartial) listsAt = Math.min(listsAt, restsUntil);
      const listsAll =
        performance.now() >= listsAt || poller.isMany(written.size) || (await this.#movesChildren(written));
      const differences = await (listsAll
        ? poller.survey(this.#copy.onKnown)
        : poller.examine(written, this.#copy.onKnown));
      yield* this.#copy.apply(await this.#withSecondLooks(differences));
      for (const { vacated, taken } of this.#copy.moves) this.#plan({ touched: vacated, taken }, SECOND_LOOKS_MS);
      if (listsAll) ({ restsUntil, listsAt } = this.#nextListing(news));
    }
  }

  /** Once a listing's changes have been delivered: when the next may start, and when it must. */
  #nextListing(news: News | undefined): { restsUntil: number; listsAt: number } {
    const restsUntil = performance.now() + this.#poller.restAfterSurvey(news ? 0 : undefined);
    return { restsUntil, listsAt: news ? performance.now() + LISTING_EVERY_MS : restsUntil };
  }

  /** Servers say nothing of the entries below one that is renamed. */
  async #movesChildren(written: ReadonlyMap<string, string>): Promise<boolean> {
    const content = this.#contents[USERS];
    const mayHaveMoved = [...written].filter(
      ([id, dn]) =>
        dn !== (this.#copy.graph.vertices.get(id)?.dn ?? this.#parents.get(id)) &&
        exactKey(dn) !== exactKey(content.partition.dn),
    );
    const areParents = await mapAtOnce(mayHaveMoved, READS_AT_ONCE, ([, dn]) => content.hasChildren(dn));
    for (const [at, [id, dn]] of mayHaveMoved.entries()) {
      if (areParents[at]) this.#parents.set(id, dn);
      else this.#parents.delete(id);
    }
    return areParents.includes(true);
  }

  #plan(moves: Suspicion, delays: readonly number[]): void {
    if (this.#start.isWindows || (moves.touched.size === 0 && moves.taken.length === 0)) return;
    this.#secondLooks.push(...delays.map((delay) => ({ at: performance.now() + delay, moves })));
    this.#secondLooks.sort((left, right) => left.at - right.at);
  }

  async #withSecondLooks({ gone, stale }: Differences): Promise<Differences> {
    // Those that are nearly due go along, so that a busy directory does not get a search for each.
    const isDue = this.#secondLooks[0]?.at <= performance.now();
    const due = isDue ? this.#secondLooks.filter(({ at }) => at <= performance.now() + SECOND_LOOKS_MS[0] / 2) : [];
    this.#secondLooks.splice(0, due.length);
    const touched = new Set(due.flatMap(({ moves }) => [...moves.touched]));
    const taken = due.flatMap(({ moves }) => moves.taken);
    const wanted = await withAffected(stale[GROUPS], { touched, taken }, this.#copy.graph, this.#contents[GROUPS]);
    return { gone, stale: [stale[USERS], wanted] };
  }
}
