import type { Call } from "../../connection/call.ts";
import type { Lease } from "../../connection/lease.ts";
import type { Operation } from "../../connection/operation.ts";
import type { Stop } from "../../naming/contexts/results.ts";
import type { Scope, SearchOptions, SearchProgress } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { MAX_INT } from "../../naming/environment/property-types.ts";
import { LimitExceededError, NamingError, PartialResultError } from "../../naming/errors.ts";
import type { LdapName } from "../../naming/names/ldap-name.ts";
import { Filter } from "../../protocol/filter.ts";
import { type Request, searchRequest } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { ADMIN_LIMIT_EXCEEDED, SIZE_LIMIT_EXCEEDED, SUCCESS } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";
import { isCursorControl } from "./cursors.ts";
import { tryParseDn } from "./dn.ts";
import { clearLeftovers, tokenIn } from "./leftovers.ts";
import { failureAt, operationCode, referralError, UnfollowedReferral, withAdvice } from "./operation-error.ts";
import { Pages } from "./pages.ts";
import { completeRanges, hasRanges } from "./ranges.ts";
import { readEntry } from "./reads.ts";
import { enterAny, ReferralConnections } from "./referrals.ts";
import { checkSearchOptions, optionControls, shapesResults, withControlFailure } from "./search-options.ts";
import type { Target } from "./target.ts";

/** However the references branch, one search follows no more than this. */
const MAX_REFERRALS = 1000;
const LIMITS_ALL_PAGES =
  "The server limits this account's entries even with paging: have the limit raised (size.prtotal on OpenLDAP), or split the search";
const STOPPED = Symbol("stopped");

/** One search, through all its pages and referrals. */
export class Search {
  /** Where the latest batch came from. */
  target: Target;
  /** Set for the SDK's own searches, which the context's paging and sorting would cut short. */
  isInternal = false;
  /** Its latest request, for whoever wants to cancel that. */
  running: readonly [Target, Call] | undefined;
  readonly #filter: Uint8Array;
  readonly #options: SearchOptions;
  readonly #progress: SearchProgress;
  readonly #stop: Stop;
  /** How many more entries the caller wants. */
  #room: number;
  #referrals = 0;

  constructor(
    target: Target,
    filter: Uint8Array,
    options: SearchOptions,
    progress = newProgress(),
    stop: Stop = { requested: false },
  ) {
    checkSearchOptions(options);
    this.target = target;
    this.#filter = filter;
    this.#options = options;
    this.#progress = progress;
    this.#stop = stop;
    this.#room = options.sizeLimit || Number.POSITIVE_INFINITY;
  }

  /** The entries at `target`, and then those of its referrals. */
  async *batches(target: Target = this.target): AsyncGenerator<Entry[], void> {
    const { session, query } = target;
    const options = this.#options;
    const scope = query?.scope ?? options.scope ?? "sub";
    const attributes = query?.attributes ?? options.attributes ?? undefined;
    // Few servers know the scope "subordinates", so it is sent as "sub", and the base entry is left out here.
    const top = scope === "subordinates" ? await nameOf(target, options) : undefined;
    const pages = options.pageSize ? new Pages(target, options.pageSize) : undefined;
    const request = this.#request(target, scope, attributes, pages);
    const { call, cursor } = this.#begin(target, request, pages);
    let failure: NamingError | undefined;
    try {
      let reply: Reply;
      let hadEntries: boolean;
      do {
        if (this.#stop.requested) return;
        if (!call.advance()) call.prepare(request, this.#pageControls(target, request, pages, pages?.cookie));
        hadEntries = false;
        for (let entries = await call.next(); entries; entries = await call.next()) {
          hadEntries = true;
          if (top) entries = entries.filter(({ dn }) => !tryParseDn(dn)?.equals(top));
          if (entries.length > this.#room) this.#truncate(entries);
          this.#room -= entries.length;
          if (entries.some(hasRanges)) await completeRanges(target, entries, { ...options, attributes }, call.lease);
          this.target = target;
          const size = session.settings.batchSize || entries.length;
          for (let at = 0; at < entries.length; at += size)
            yield size < entries.length ? entries.slice(at, at + size) : entries;
          if (this.#progress.truncated && pages) return;
        }
        reply =
          call.reply.controls.length === 0 ? call.reply : withControlFailure(call.reply, () => this.#demands(target));
      } while (pages && (await pages.continuesAfter(reply, hadEntries, call.references.length > 0)));
      if (cursor && call.lease.use === "cursor") session.cursors.note(cursor, call.lease, reply, session.settings);
      if (cursor) call.keepState();
      failure = this.#conclude(target, request, reply, pages !== undefined);
    } catch (error) {
      if (error === STOPPED) return;
      throw error;
    } finally {
      if (session.settings.referral === "ignore")
        for (const urls of call.references) this.#progress.references.push(...urls);
      session.end(call);
    }
    if (failure) failure = await withAdvice(target, failure, options.signal);
    if (failure || call.references.length > 0) yield* this.#continue(target, scope, call.references, failure);
  }

  /** `cursor` is the caller's own paging or list-view control. */
  #begin(target: Target, request: Request, pages: Pages | undefined): { call: Call; cursor: Control | undefined } {
    const { session } = target;
    const { signal, onIntermediate, sort, controls, offset } = this.#options;
    const given = this.isInternal ? [] : [...(controls ?? []), ...session.requestControls];
    const cursor = pages || typeof offset === "number" ? undefined : given.find(isCursorControl);
    const nextPage = (reply: Reply, unread: number): Uint8Array | undefined => {
      const isWanted = reply.resultCode === SUCCESS && unread < this.#room && !this.#stop.requested;
      const cookie = isWanted ? tokenIn(reply).cookie : undefined;
      return cookie && this.#pageControls(target, request, pages, cookie);
    };
    const onClose = (lease: Lease, last: Operation): void =>
      clearLeftovers(lease, last, {
        settings: session.settings,
        cookie: pages?.lastSent,
        controls: (cookie) => this.#controls(target, request, 0, cookie),
      });
    const call = session.begin(
      {
        signal,
        onIntermediate,
        binaryAttributes: session.binaryAttributes,
        nextPage: pages && nextPage,
        onClose: pages || sort || given.some((control) => control && shapesResults(control)) ? onClose : undefined,
      },
      cursor ? (session.cursors.required(cursor, session.currentPool) ?? "cursor") : pages || sort ? "search" : "read",
    );
    if (cursor) call.lease.preferred = session.cursors.last(cursor)?.connection;
    this.#stop.interrupt = () => call.interrupt(STOPPED, false);
    this.running = [target, call];
    return { call, cursor };
  }

  #request(
    { session: { settings }, dn, query }: Target,
    scope: Scope,
    attributes: readonly string[] | undefined,
    pages: Pages | undefined,
  ): Request {
    const isBelow = scope === "subordinates";
    // OpenLDAP reaches a limit too early in the second page of a sort, so there we alone apply it.
    const isLimited = this.#options.sizeLimit && !(this.#options.sort && pages && this.#room > pages.size);
    return searchRequest(dn, {
      scope: isBelow ? "sub" : scope,
      // Asked for no attribute at all, ApacheDS drops the paging control, so its first page looks like the last. No entry has "dn".
      attributes: pages && attributes?.every((id) => id === "1.1") ? ["dn"] : attributes,
      filter: query?.filter ? Filter.parse(query.filter).encoded : this.#filter,
      derefAliases: settings.derefAliases,
      typesOnly: settings.typesOnly,
      // With no room left, one more entry shows whether anything was cut off.
      sizeLimit: isLimited ? Math.min(Math.max(this.#room, 1) + Number(isBelow), MAX_INT) : 0,
      timeLimitSeconds: Math.ceil((this.#options.timeLimit ?? 0) / 1000),
    });
  }

  #pageControls(
    target: Target,
    request: Request,
    pages: Pages | undefined,
    cookie: Uint8Array | undefined,
  ): Uint8Array {
    if (pages) pages.lastSent = cookie;
    return this.#controls(target, request, pages?.size ?? 0, cookie);
  }

  #controls({ session }: Target, request: Request, pageSize: number, cookie: Uint8Array | undefined): Uint8Array {
    const { sort, controls } = this.#options;
    const own = optionControls(sort, pageSize, cookie);
    return this.isInternal ? session.controlsForOne(request, own) : session.controlsFor(request, own, controls);
  }

  #demands({ session }: Target): Control[] {
    const { sort, controls } = this.#options;
    return [...(optionControls(sort, 0, undefined) ?? []), ...(controls ?? []), ...session.requestControls];
  }

  #truncate(entries: Entry[]): void {
    entries.length = this.#room;
    this.#progress.truncated = true;
  }

  #conclude(target: Target, request: Request, reply: Reply, isPaged: boolean): NamingError | undefined {
    this.#progress.responseControls = reply.controls;
    target.session.received(reply, this.#options);
    if (reply.resultCode === SUCCESS) return undefined;
    if (reply.resultCode !== SIZE_LIMIT_EXCEEDED) return failureAt(target, request, reply);
    // Short of the caller's limit, it was the server's.
    if (this.#room > 0) return failureAt(target, request, reply, isPaged ? LIMITS_ALL_PAGES : undefined);
    this.#progress.truncated = true;
    return undefined;
  }

  /** Deals with what is left after the local entries: an error, a referral, or continuation references. */
  async *#continue(
    target: Target,
    scope: Scope,
    references: string[][],
    failure?: NamingError,
  ): AsyncGenerator<Entry[], void> {
    const { referral } = target.session.settings;
    if (failure) {
      if (!(failure instanceof UnfollowedReferral) || referral !== "follow") throw failure;
      return yield* this.#follow(() => enterAny(target, failure.urls, undefined, this.#options.signal));
    }
    // RFC 4511 section 4.5.3: a reference from a one-level search names the child itself.
    const targetScope = scope === "one" ? "base" : scope === "subordinates" ? "sub" : scope;
    if (referral === "ignore" || target.skipsReferences || this.#progress.truncated) return;
    if (referral === "throw")
      throw referralError(references.map((urls) => ({ from: target, urls, scope: targetScope })));
    let first: NamingError | undefined;
    const connections = new ReferralConnections(target, references, targetScope, this.#options.signal);
    try {
      for (const [index, urls] of references.entries()) {
        try {
          if (!this.#progress.truncated && !this.#stop.requested) yield* this.#follow(() => connections.take(index));
        } catch (error) {
          if (!(error instanceof NamingError) || error.reason === "closed" || this.#referrals > MAX_REFERRALS)
            throw error;
          this.#progress.references.push(...urls);
          first ??= error;
        }
      }
    } finally {
      connections.close();
    }
    if (first instanceof LimitExceededError || first instanceof PartialResultError) throw first;
    if (first)
      throw new PartialResultError(`Cannot finish the search of ${quote(target.dn)}: ${first.message}`, {
        cause: first,
      });
  }

  async *#follow(enter: () => Promise<Target>): AsyncGenerator<Entry[], void> {
    if (++this.#referrals > MAX_REFERRALS)
      throw new LimitExceededError(`Cannot follow over ${MAX_REFERRALS} referrals in one search`);
    const target = await enter();
    try {
      yield* this.batches(target);
    } finally {
      target.session.close();
    }
  }
}

/** The DN of a target as the server spells it. */
async function nameOf(target: Target, { signal }: SearchOptions): Promise<LdapName | undefined> {
  return tryParseDn((await readEntry(target, { attributes: [], signal }))?.dn ?? target.dn);
}

/** Every entry of a search. It asks without paging first, which ties up no connection, and pages if the server has a limit. */
export async function searchAll(
  target: Target,
  filter: Filter,
  options: Pick<SearchOptions, "scope" | "attributes" | "signal">,
): Promise<Entry[]> {
  const read = async (pageSize?: "auto"): Promise<Entry[]> => {
    const found: Entry[] = [];
    const search = new Search(target, filter.encoded, { ...options, pageSize });
    search.isInternal = true;
    for await (const entries of search.batches()) for (const entry of entries) found.push(entry);
    return found;
  };
  return await read().catch((error) => {
    const isCutOff = [SIZE_LIMIT_EXCEEDED, ADMIN_LIMIT_EXCEEDED].includes(operationCode(error));
    if (!isCutOff) throw error;
    // A connection holds one paged search at a time. Searches that share a lease have no pool to see to that.
    return target.session.lease?.inTurn(() => read("auto")) ?? read("auto");
  });
}

export function newProgress(): SearchProgress {
  return { references: [], responseControls: [], truncated: false };
}
