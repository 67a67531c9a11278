import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { NameNotFoundError } from "../../naming/errors.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";
import { firstEntry, readRequest } from "./first-entry.ts";
import { failureAt, withAdvice } from "./operation-error.ts";
import { completeRanges, hasRanges } from "./ranges.ts";
import { following } from "./referrals.ts";
import { checkSearchOptions } from "./search-options.ts";
import type { Target } from "./target.ts";

export async function getEntry(
  target: Target,
  attributes: readonly string[] | undefined,
  options: CallOptions,
): Promise<Entry> {
  const found = await readEntry(target, { ...options, attributes });
  if (found) return found;
  throw new NameNotFoundError(
    `Cannot read ${quote(target.dn)}: the server returned no entry, so you may lack the right to see it`,
  );
}

/** Reads the entry at a target, or `undefined` if the server withholds it. */
export function readEntry(target: Target, options: SearchOptions): Promise<Entry | undefined> {
  return following(target, options, (at) => readHere(at, options));
}

/** Like `readEntry`, but a referral is an error. */
export async function readHere(target: Target, options: SearchOptions): Promise<Entry | undefined> {
  checkSearchOptions(options);
  const { session } = target;
  const request = readRequest(target, options.attributes ?? undefined);
  const { signal, onIntermediate, controls } = options;
  const { entry, reply, lease } = await firstEntry(session, request, session.controlsForOne(request, controls), {
    signal,
    onIntermediate,
  });
  session.received(reply, options);
  if (reply.resultCode !== SUCCESS) throw await withAdvice(target, failureAt(target, request, reply), signal);
  return entry && hasRanges(entry) ? (await completeRanges(target, [entry], options, lease))[0] : entry;
}
