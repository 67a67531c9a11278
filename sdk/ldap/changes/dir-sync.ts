// Active Directory's DirSync (MS-ADTS section 3.1.1.3.4.1.3). It covers a whole partition and sends only the attributes
// that changed, so it serves to learn which entries to read again.

import type { Entry } from "../../naming/entries/entry.ts";
import { NameNotFoundError, NoPermissionError } from "../../naming/errors.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { ANY_ENTRY, searchRequest } from "../../protocol/requests.ts";
import {
  PROTOCOL_ERROR,
  SUCCESS,
  UNAVAILABLE_EXTENSION,
  UNWILLING_TO_PERFORM,
} from "../../protocol/results/result-codes.ts";
import { failureAt } from "../operations/operation-error.ts";
import { readEntry } from "../operations/reads.ts";
import type { Target } from "../operations/target.ts";
import type { Issuer } from "./cookie.ts";
import { noEntry, OBJECT_GUID } from "./identifiers.ts";
import type { Mechanism, News, Watch } from "./mechanism.ts";
import { controllerOf } from "./replicas.ts";

const OID = "1.2.840.113556.1.4.841";
/** Shows what the caller may read, in place of demanding the right to replicate. */
const OBJECT_SECURITY = 1;
export const SHOW_DELETED = "1.2.840.113556.1.4.417";
/** Keeps surveys to a tenth of the time, short of a long delay. */
const [REST_PER_SURVEY, MAX_REST_MS] = [9, 300_000];
const MAX_BYTES = 2 ** 20;
const REFUSALS_OF_A_COOKIE = [PROTOCOL_ERROR, UNAVAILABLE_EXTENSION, UNWILLING_TO_PERFORM];

interface Round {
  readonly position: Uint8Array;
  readonly hasMore: boolean;
}

/** Asks once for what has changed since `position`. */
async function* poll(
  { content }: Watch,
  position: Uint8Array | undefined,
  filter: Uint8Array,
  onEntries?: (entries: Entry[]) => AsyncGenerator<News>,
): AsyncGenerator<News, Round> {
  const target = content.partition;
  const asked = content.query.attributes;
  const attributes = asked.includes("*") ? undefined : [...asked, "name", "isDeleted", "whenCreated"];
  const request = searchRequest(target.dn, {
    scope: "sub",
    filter,
    attributes: content.query.filter ? undefined : attributes,
  });
  const value = encodeSequence((writer) =>
    writer
      .integer(OBJECT_SECURITY)
      .integer(MAX_BYTES)
      .string(position ?? ""),
  );
  const call = target.session.begin({});
  try {
    call.prepare(
      request,
      target.session.controlsFor(request, [{ oid: OID, critical: true, value }, { oid: SHOW_DELETED }]),
    );
    for (let entries = await call.next(); entries; entries = await call.next())
      if (onEntries) yield* onEntries(entries);
    if (call.reply.resultCode !== SUCCESS) throw failureAt(target, request, call.reply);
    const fields = new BerReader(call.reply.controls.find(({ oid }) => oid === OID)?.value).sequence();
    const hasMore = fields.integer() !== 0;
    fields.skip();
    return { hasMore, position: fields.bytes() };
  } finally {
    target.session.end(call);
  }
}

/** The position of this moment, from a filter that matches nothing. */
async function* presentPosition(watch: Watch): AsyncGenerator<News, Uint8Array> {
  const nothing = noEntry().encoded;
  let round = yield* poll(watch, undefined, nothing);
  while (round.hasMore) round = yield* poll(watch, round.position, nothing);
  return round.position;
}

async function* report({ content, reporter, reconciler }: Watch, entries: Entry[]): AsyncGenerator<News> {
  const changed: [id: string, name: string][] = [];
  for (const entry of entries) {
    const id = content.idOf(entry);
    if (entry.get("isDeleted") === "TRUE") yield* reporter.remove(id, "deleted");
    else {
      if (reporter.ledger.dns.has(id) || content.isInScope(entry.dn)) changed.push([id, `<GUID=${id}>`]);
      const isRenamed = entry.get("name") !== undefined && entry.get("whenCreated") === undefined;
      if (isRenamed && !reporter.ledger.hasOrphans && (await content.hasChildren(`<GUID=${id}>`)))
        reporter.ledger.hasOrphans = true;
    }
  }
  yield* reconciler.reread(changed);
}

/** Reports what has changed since the reporter's position. With `fresh`, that becomes the position, and only at the end. */
async function* catchUp(
  watch: Watch,
  isFirst: boolean,
  fresh?: { position: Uint8Array; issuer: Issuer },
): AsyncGenerator<News> {
  const { reporter, reconciler } = watch;
  for (let round: Partial<Round> = { hasMore: true, position: reporter.position }; round.hasMore; ) {
    reporter.beginRound();
    round = yield* poll(watch, round.position, ANY_ENTRY, async function* (entries) {
      if (isFirst) yield "accepted";
      yield* report(watch, entries);
    });
    if (!fresh) yield* reporter.reach(round.position);
  }
  if (isFirst) yield "accepted";
  // After a break, tombstones may have expired.
  if (isFirst || reporter.ledger.hasOrphans) yield* reconciler.survey();
  if (!fresh) return;
  reporter.issuer = fresh.issuer;
  yield* reporter.reach(fresh.position);
}

export async function seesTombstones(partition: Target): Promise<boolean> {
  const target = { ...partition, dn: `CN=Deleted Objects,${partition.dn}` };
  try {
    const folder = await readEntry(target, { attributes: ["isDeleted"], controls: [{ oid: SHOW_DELETED }] });
    return folder?.get("isDeleted") === "TRUE";
  } catch (error) {
    if (error instanceof NameNotFoundError || error instanceof NoPermissionError) return false;
    throw error;
  }
}

/** For an account from which deletions are hidden: a step that surveys if anything at all has been written. */
function deletionFinder({ content, reconciler }: Watch): () => AsyncGenerator<News> {
  let surveyed: string | undefined;
  let restUntil = 0;
  return async function* () {
    const start = performance.now();
    if (start < restUntil) return;
    const dse = await readEntry({ ...content.target, dn: "" }, { attributes: ["highestCommittedUSN"] });
    const written = dse?.get("highestCommittedUSN");
    if (written === undefined || written !== surveyed) yield* reconciler.survey();
    surveyed = written;
    restUntil = performance.now() + Math.min((performance.now() - start) * REST_PER_SURVEY, MAX_REST_MS);
  };
}

async function* follow(watch: Watch): AsyncGenerator<News, never> {
  const { content, reporter } = watch;
  const { session } = content.target;
  // A position and the reads that follow it must come from one controller, so no call may move on by itself.
  const { lease, connection } = await session.pin();
  try {
    const issuer = { server: connection.server.url.origin, controller: await controllerOf(content.target) };
    const isHome = issuer.controller !== undefined && issuer.controller === reporter.issuer.controller;
    if (reporter.position && isHome) yield* catchUp(watch, true);
    // A position from elsewhere covers changes that may not have got here yet, and would hide them when they do.
    else if (reporter.position) yield* catchUp(watch, true, { position: yield* presentPosition(watch), issuer });
    else {
      const start = yield* presentPosition(watch);
      yield "accepted";
      yield* watch.reconciler.load();
      reporter.issuer = issuer;
      yield* reporter.reach(start);
    }
    yield "caught-up";
    const findDeletions = (await seesTombstones(content.partition)) ? undefined : deletionFinder(watch);
    for (;;) {
      await watch.pause();
      yield* catchUp(watch, false);
      if (findDeletions) yield* findDeletions();
    }
  } catch (error) {
    throw reporter.explain(error, REFUSALS_OF_A_COOKIE);
  } finally {
    lease.release();
  }
}

export const dirSync: Mechanism = { ...OBJECT_GUID, name: "dirsync", oid: OID, follow };
