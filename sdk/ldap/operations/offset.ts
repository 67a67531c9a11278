// The page at an offset, with no state from an earlier request. The server cuts it out with a list view if it can, and else we do.

import type { SearchOptions, SearchProgress, SortKey } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { MAX_INT } from "../../naming/environment/property-types.ts";
import { LimitExceededError } from "../../naming/errors.ts";
import { toSortKey } from "../../protocol/controls/sort.ts";
import { VirtualListViewControl, VirtualListViewResponseControl } from "../../protocol/controls/virtual-list-view.ts";
import {
  BUSY,
  INAPPROPRIATE_MATCHING,
  NO_SUCH_OBJECT,
  UNAVAILABLE_EXTENSION,
} from "../../protocol/results/result-codes.ts";
import { isRefusal, operationCode } from "./operation-error.ts";
import { waitOutBusy } from "./pages.ts";
import { readEntry } from "./reads.ts";
import { newProgress } from "./search.ts";
import { checkSearchOptions } from "./search-options.ts";
import type { Target } from "./target.ts";

type Batches = AsyncGenerator<Entry[], void>;
/** Starts the caller's search, with some of its options changed. */
type Start = (changes: SearchOptions, progress?: SearchProgress) => Batches;

/** For a target past the end: the draft's code, and OpenLDAP's. */
const RANGE_ERRORS = [61, 77];
const ONLY_NAMES = { attributes: [], sizeLimit: 0, onResponseControls: undefined };

async function countOf(batches: Batches): Promise<number> {
  let count = 0;
  for await (const { length } of batches) count += length;
  return count;
}

/** Gives nothing unless the server has answered for this very window. ApacheDS lists the control, and then ignores it. */
async function viewed(start: Start, options: SearchOptions, progress: SearchProgress): Promise<Entry[] | undefined> {
  const { offset = 0, sizeLimit = 0 } = options;
  const first = Math.min(offset + 1, MAX_INT);
  const view = new VirtualListViewControl({ offset: first, after: Math.min(sizeLimit - 1, MAX_INT - first) });
  const changes = { pageSize: 0, controls: [view, ...(options.controls ?? [])] };
  for (let attempts = 1; ; attempts++) {
    const entries: Entry[] = [];
    const own = newProgress();
    let isRefused = false;
    try {
      for await (const batch of start(changes, own)) entries.push(...batch);
    } catch (error) {
      // OpenLDAP has few places for sorts.
      if (operationCode(error) === BUSY && (await waitOutBusy(attempts))) continue;
      if (!isRefusal(error)) throw error;
      isRefused = true;
    }
    const control = own.responseControls.find(({ oid }) => oid === VirtualListViewResponseControl.OID);
    if (!control) return undefined;
    const { resultCode, contentCount: total, targetPosition } = new VirtualListViewResponseControl(control);
    // Past the end, some servers refuse, and others send the last entry.
    const isPast = offset >= total && (!isRefused || RANGE_ERRORS.includes(resultCode));
    if (!isPast && (isRefused || targetPosition !== first)) return undefined;
    Object.assign(progress, own, { total, truncated: offset + sizeLimit < total });
    return isPast ? [] : entries;
  }
}

/** Reads up to the end of the page. If there is more, it counts the matches in a second search. */
async function* skipping(start: Start, options: SearchOptions, progress: SearchProgress): Batches {
  const { offset = 0, sizeLimit } = options;
  const pageSize = options.pageSize ?? "auto";
  const end = sizeLimit && Math.min(offset + sizeLimit, MAX_INT);
  let count = 0;
  for await (const batch of start({ pageSize, sizeLimit: end }, progress)) {
    const wanted = batch.slice(Math.max(offset - count, 0));
    count += batch.length;
    if (wanted.length > 0) yield wanted;
  }
  progress.total = progress.truncated
    ? await countOf(start({ ...ONLY_NAMES, pageSize, sort: undefined })).catch((error) =>
        error instanceof LimitExceededError ? undefined : Promise.reject(error),
      )
    : count;
}

/** Compares as people expect: whatever the case, and numbers by value. As in RFC 2891, a missing value is the largest. */
function orderBy(keys: readonly SortKey[]): (left: Entry, right: Entry) => number {
  const { compare } = new Intl.Collator("en", { numeric: true, sensitivity: "accent" });
  return (left, right) => {
    for (const { attribute, descending } of keys) {
      const one = left.get(attribute);
      const other = right.get(attribute);
      const order = one === undefined || other === undefined ? Number(!one) - Number(!other) : compare(one, other);
      if (order !== 0) return descending ? -order : order;
    }
    return left.dn < right.dn ? -1 : 1;
  };
}

/** For a server that cannot sort. It lists every match with its keys alone, and then reads the page's entries. */
async function* sortingHere(
  target: Target,
  start: Start,
  keys: readonly SortKey[],
  options: SearchOptions,
  progress: SearchProgress,
): Batches {
  const { offset = 0, sizeLimit, attributes, controls, signal } = options;
  const listing = {
    pageSize: options.pageSize ?? "auto",
    sizeLimit: 0,
    sort: undefined,
    attributes: keys.map(({ attribute }) => attribute),
  } as const;
  const all: Entry[] = [];
  for await (const batch of start(listing, progress)) for (const entry of batch) all.push(entry);
  const page = all.sort(orderBy(keys)).slice(offset, sizeLimit ? offset + sizeLimit : undefined);
  Object.assign(progress, { total: all.length, truncated: offset + page.length < all.length });
  const read = ({ dn }: Entry): Promise<Entry | undefined> =>
    readEntry({ ...target, dn, query: undefined }, { attributes, controls, signal }).catch((error) =>
      operationCode(error) === NO_SUCH_OBJECT ? undefined : Promise.reject(error),
    );
  const entries = (await Promise.all(page.map(read))).filter((entry) => entry !== undefined);
  if (entries.length > 0) yield entries;
}

/** The entries from `options.offset` on. `progress` gets the total. */
export async function* fromOffset(
  target: Target,
  search: Start,
  options: SearchOptions,
  progress: SearchProgress,
): Batches {
  checkSearchOptions(options);
  const { session, query } = target;
  const keys = [options.sort ?? []].flat().map(toSortKey);
  // OpenLDAP's schema gives names no order, so it refuses to sort by them without a rule.
  const unordered = session.fact("attributes with no order", () => new Set<string>());
  const asText = (key: SortKey): SortKey =>
    !key.matchingRule && unordered.has(key.attribute) ? { ...key, matchingRule: "caseIgnoreOrderingMatch" } : key;
  const start: Start = (changes, own) => search({ sort: options.sort && keys.map(asText), ...changes }, own);
  // A server's positions would count the base entry, and leave out the entries of other servers.
  const hasPositions = (query?.scope ?? options.scope) !== "subordinates" && session.settings.referral === "ignore";

  async function* read(): Batches {
    const page = options.sort && options.sizeLimit && hasPositions && (await viewed(start, options, progress));
    if (!page) yield* skipping(start, options, progress);
    else if (page.length > 0) yield page;
  }

  try {
    yield* read();
  } catch (error) {
    const code = operationCode(error);
    if (code === UNAVAILABLE_EXTENSION && options.sort)
      return yield* sortingHere(target, search, keys, options, progress);
    if (code !== INAPPROPRIATE_MATCHING) throw error;
    for (const sort of keys) {
      const refusal = await countOf(search({ ...ONLY_NAMES, scope: "base", sort })).catch((cause) => cause);
      if (operationCode(refusal) === INAPPROPRIATE_MATCHING) unordered.add(sort.attribute);
    }
    yield* read();
  }
}
