// Active Directory sends at most 1,500 values of an attribute, as `member;range=0-1499`, and the rest on request.

import type { Lease } from "../../connection/lease.ts";
import type { SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { plainDn } from "../../naming/entries/plain-dn.ts";
import { sameValue, type Value } from "../../naming/entries/values.ts";
import { PartialResultError } from "../../naming/errors.ts";
import { encodeEntry } from "../../protocol/requests.ts";
import { decodeEntry } from "../../protocol/responses.ts";
import { OPERATIONS_ERROR, SUCCESS } from "../../protocol/results/result-codes.ts";
import { mapAtOnce } from "../../util/at-once.ts";
import { quote } from "../../util/printing.ts";
import { firstEntry, readRequest } from "./first-entry.ts";
import { failureAt, operationCode } from "./operation-error.ts";
import { shapesResults } from "./search-options.ts";
import type { Target } from "./target.ts";

const RANGE = /^(.*);range=(\d+)-(\d+|\*)(.*)$/i;
const ENTRIES_AT_ONCE = 64;
const RANGES_AT_ONCE = 32;
const MAX_RANGES = 10_000;
const MAX_ATTEMPTS = 5;

interface Range {
  readonly id: string;
  readonly first: number;
  /** Absent in the last range. */
  readonly next: number | undefined;
  readonly values: Value[];
}

function rangeOf(name: string, values: Value[]): Range | undefined {
  const [match, id, first, last, options] = RANGE.exec(name) ?? [];
  return match
    ? { id: id + options, first: Number(first), next: last === "*" ? undefined : Number(last) + 1, values }
    : undefined;
}

/** Reads the values from an index on. Without a lease it takes any connection. */
type ReadRange = (first: number, lease: Lease | undefined) => Promise<{ range: Range | undefined; lease: Lease }>;

/**
 * The values from a first range to the last, or `undefined` if they moved meanwhile. A range is counted by index, and each
 * server has an order of its own. So all come from one connection, and each repeats the last value of the one before.
 * The number of values is unknown, so each round asks for twice as many ranges. Those past the last one are never looked at.
 */
async function readOn(start: Range, lease: Lease, read: ReadRange, what: string): Promise<Value[] | undefined> {
  const lists = [start.values];
  const asked = new Map<number, ReturnType<ReadRange>>();
  let atOnce = 1;
  for (let { first, next, values } = start; next !== undefined; ) {
    const overlap = values.length > 1 ? 1 : 0;
    const from = next - overlap;
    if (!asked.has(from)) {
      // Any that are left were asked for in vain, since the server has changed the size of its ranges.
      atOnce = asked.size > 0 ? 1 : Math.min(2 * atOnce, RANGES_AT_ONCE);
      asked.clear();
      for (let count = 0; count < atOnce; count++) {
        const index = from + count * (from - first);
        const reading = read(index, lease);
        reading.catch(() => {});
        asked.set(index, reading);
      }
    }
    const { range } = await (asked.get(from) as ReturnType<ReadRange>);
    asked.delete(from);
    if (!range) return overlap ? undefined : lists.flat();
    if (range.first !== from || (range.next ?? next + 1) <= next || lists.length === MAX_RANGES)
      throw new PartialResultError(`Cannot read all of ${what}: the server's ranges do not lead to an end`);
    if (overlap && !sameValue(range.values[0] ?? "", values[values.length - 1])) return undefined;
    lists.push(range.values.slice(overlap));
    ({ first, next, values } = range);
  }
  return lists.flat();
}

/** Starts again if the values move, or the connection is lost. */
async function allValues(first: Range, lease: Lease, read: ReadRange, what: string): Promise<Value[]> {
  let start: Awaited<ReturnType<ReadRange>> = { range: first, lease };
  for (let attempt = 1; start.range; attempt++) {
    const { connection } = start.lease;
    const values = await readOn(start.range, start.lease, read, what).catch((error) => {
      // With this code a controller refuses a range that starts past the last value.
      const hasShrunk = operationCode(error) === OPERATIONS_ERROR;
      const isLost = connection?.state === "closed" && error?.reason !== "timeout";
      if (!(hasShrunk || isLost) || attempt === MAX_ATTEMPTS) throw error;
    });
    if (values) return values;
    if (attempt === MAX_ATTEMPTS)
      throw new PartialResultError(`Cannot read all of ${what}: its values changed during each of ${attempt} attempts`);
    start = await read(0, undefined);
  }
  return [];
}

export function hasRanges(entry: Entry): boolean {
  return entry.mayHaveRanges;
}

/** The entry with each ranged attribute whole, under its plain name. A range that the caller asked for stays as it is. */
async function wholeEntry(target: Target, entry: Entry, options: SearchOptions, lease: Lease): Promise<Entry> {
  const { session } = target;
  const at = { ...target, dn: plainDn(entry.dn) };
  // The call's controls decide what the entry and its values look like, as for a deleted entry or an extended DN.
  const controls = options.controls?.filter((control) => !shapesResults(control));
  const readerOf =
    (id: string): ReadRange =>
    async (first, on) => {
      const request = readRequest(at, [`${id};range=${first}-*`]);
      const part = await firstEntry(
        session,
        request,
        session.controlsForOne(request, controls),
        { signal: options.signal },
        on,
      );
      if (part.reply.resultCode !== SUCCESS) throw failureAt(at, request, part.reply);
      const found = Object.entries(part.entry?.toObject() ?? {});
      return { range: found.map(([name, values]) => rangeOf(name, values)).find(Boolean), lease: part.lease };
    };
  const asked = options.attributes?.map((name) => rangeOf(name, [])?.id.toLowerCase());
  const attributes = Object.entries(entry.toObject()).map(async ([name, values]): Promise<[string, Value[]]> => {
    const range = rangeOf(name, values);
    const isImposed = range && !asked?.includes(range.id.toLowerCase());
    if (!isImposed) return [name, values];
    return [range.id, await allValues(range, lease, readerOf(range.id), `${quote(range.id)} in ${quote(entry.dn)}`)];
  });
  const whole = decodeEntry(encodeEntry(entry.dn, await Promise.all(attributes)), session.binaryAttributes);
  whole.controls = entry.controls;
  return whole;
}

/** Replaces each entry that has ranges by a whole one, many at a time, on the lease that they came by. Returns the same array. */
export async function completeRanges(
  target: Target,
  entries: Entry[],
  options: SearchOptions,
  lease: Lease,
): Promise<Entry[]> {
  const ranged = [...entries.keys()].filter((index) => hasRanges(entries[index]));
  await mapAtOnce(ranged, ENTRIES_AT_ONCE, async (index) => {
    entries[index] = await wholeEntry(target, entries[index], options, lease);
  });
  return entries;
}
