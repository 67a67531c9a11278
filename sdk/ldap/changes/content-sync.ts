// RFC 4533, in its refreshAndPersist mode.

import { Entry } from "../../naming/entries/entry.ts";
import { FILTER } from "../../protocol/ber/tags.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { SYNC } from "../../protocol/controls/sync.ts";
import { Filter, filter } from "../../protocol/filter.ts";
import { ANY_ENTRY } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { PROTOCOL_ERROR, UNWILLING_TO_PERFORM } from "../../protocol/results/result-codes.ts";
import type { Fates } from "./content.ts";
import type { Mechanism, News, Watch } from "./mechanism.ts";
import { Stream } from "./stream.ts";
import { readInfo, readState, type SyncInfo, type SyncState, syncControl } from "./sync-messages.ts";

const REFUSALS_OF_A_COOKIE = [PROTOCOL_ERROR, UNWILLING_TO_PERFORM, SYNC.refreshRequired];

/** One request. Its present phase is passed over: a survey after each refresh finds the same deletions, and moves too. */
class SyncRun {
  readonly #watch: Watch;
  /** Where each parent was when the server last spoke of it. */
  readonly #parents = new Map<string, string>();
  #isRefreshing = true;
  #needsSurvey: boolean;
  /** Of the entries that the messages at hand call deleted. The server says that of one that has left the content too. */
  #gone: Fates["gone"] = new Map();

  constructor(watch: Watch) {
    this.#watch = watch;
    this.#needsSurvey = watch.reporter.ledger.dns.size > 0 || watch.reporter.position !== undefined;
  }

  async *follow(): AsyncGenerator<News, never> {
    const { reporter } = this.#watch;
    const stream = this.#open();
    reporter.beginRound();
    try {
      let messages: (Entry | Reply)[] | undefined = await stream.next();
      yield "accepted";
      for (;;) {
        yield* messages ? this.#handle(messages) : this.#survey();
        const mayWait = this.#isRefreshing || !(this.#needsSurvey || reporter.ledger.hasOrphans);
        messages = await (mayWait ? stream.next() : stream.nextUnlessQuiet());
      }
    } catch (error) {
      throw reporter.explain(error, REFUSALS_OF_A_COOKIE);
    } finally {
      stream.close();
    }
  }

  #open(): Stream {
    const { content, reporter } = this.#watch;
    const { filter: given = ANY_ENTRY } = content.query;
    const scope = this.#isSubtree ? "sub" : content.query.scope;
    // Only a parent's own rename is reported, so parents must be seen even if the filter leaves them out.
    const parents = Filter.parse("(hasSubordinates=TRUE)").encoded;
    const match = this.#isWidened ? encodeSequence((writer) => writer.raw(given).raw(parents), FILTER.or) : given;
    const control = syncControl(SYNC.refreshAndPersist, reporter.position);
    return new Stream(content.target, { scope, filter: match, attributes: content.attributes }, control);
  }

  get #isWidened(): boolean {
    return this.#isSubtree && this.#watch.content.query.filter !== undefined;
  }

  get #isSubtree(): boolean {
    return this.#watch.content.query.scope.startsWith("sub");
  }

  async *#handle(messages: readonly (Entry | Reply)[]): AsyncGenerator<News> {
    const parsed = messages.map((message) => (message instanceof Entry ? readState(message) : readInfo(message)));
    const deleted = parsed.flatMap((it) =>
      it && "state" in it ? (it.state === SYNC.delete ? it.id : []) : (it?.deleted ?? []),
    );
    if (deleted.length > 0) this.#gone = (await this.#watch.content.fatesOf(deleted)).gone;
    for (const [at, it] of parsed.entries())
      if (it) yield* "state" in it ? this.#entry(messages[at] as Entry, it) : this.#info(it);
  }

  async *#entry(entry: Entry, { state, id, cookie }: SyncState): AsyncGenerator<News> {
    const { content, reporter, reconciler } = this.#watch;
    const position = this.#isRefreshing ? undefined : cookie;
    if (state === SYNC.present) return;
    const isTop = content.query.scope === "subordinates" && !content.isInScope(entry.dn);
    if (state === SYNC.delete || isTop) return yield* this.#remove(id, position);

    const isModified = state === SYNC.modify && this.#isWidened;
    const isParent =
      this.#isSubtree &&
      (entry.get("hasSubordinates") === "TRUE" ||
        this.#parents.has(id) ||
        (isModified && !reporter.ledger.dns.has(id)));
    if (isParent) {
      this.#needsSurvey ||= !this.#isRefreshing && this.#parents.get(id) !== entry.dn;
      this.#parents.set(id, entry.dn);
    }
    const mayNotMatch = this.#isWidened && (isParent || isModified) && !(await content.read(entry.dn));
    // It has changed again since, or it matched only as a parent whose children have gone since.
    this.#needsSurvey ||= mayNotMatch && !isParent;
    if (!(mayNotMatch && isParent)) return yield* reconciler.put(id, entry, position);
    yield* reconciler.remove([id]);
    yield* reporter.advance(position);
  }

  /** One that has come back since is not removed. The news of that follows. */
  #remove(id: string, position: Uint8Array | undefined): Iterable<News> {
    const { reporter } = this.#watch;
    // It may be a parent that has left the scope, with all below it.
    this.#needsSurvey ||= !reporter.ledger.dns.has(id) || !this.#gone.has(id);
    this.#parents.delete(id);
    return this.#gone.has(id) ? reporter.remove(id, this.#gone.get(id), position) : reporter.advance(position);
  }

  async *#info({ cookie, deleted, endsRefresh }: SyncInfo): AsyncGenerator<News> {
    const { reporter } = this.#watch;
    for (const id of deleted) yield* this.#remove(id, undefined);
    if (!this.#isRefreshing) yield* reporter.reach(cookie);
    else if (endsRefresh) {
      this.#isRefreshing = false;
      if (this.#needsSurvey) yield* this.#survey();
      yield* reporter.reach(cookie);
      yield "caught-up";
    }
  }

  #survey(): AsyncGenerator<News> {
    this.#needsSurvey = false;
    return this.#watch.reconciler.survey();
  }
}

export const contentSync: Mechanism = {
  name: "content-sync",
  oid: SYNC.request,
  attributes: ["entryUUID", "hasSubordinates"],
  idOf: (entry) => entry.get("entryUUID")?.toLowerCase(),
  withId: (id) => filter`(entryUUID=${id})`,
  follow: (watch) => new SyncRun(watch).follow(),
};
