// draft-ietf-ldapext-psearch. It has no cookie, so nothing can be resumed.

import { Entry } from "../../naming/entries/entry.ts";
import { CommunicationError, ServiceUnavailableError } from "../../naming/errors.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { ANY_ENTRY } from "../../protocol/requests.ts";
import type { Target } from "../operations/target.ts";
import { UNIQUE_ID } from "./identifiers.ts";
import type { Mechanism, News, Watch } from "./mechanism.ts";
import { Stream } from "./stream.ts";

const [REQUEST, NOTIFICATION] = ["2.16.840.1.113730.3.4.3", "2.16.840.1.113730.3.4.7"];
const [DELETE, RENAME, ALL_CHANGES] = [2, 8, 15];
/** Stands in the cookies of a feed, to tell them from one that asks for a reload. */
const NOT_RESUMABLE = Uint8Array.of(0);

/** Tells of every change in a naming context. The server would say nothing of an entry that leaves a scope or a filter. */
export function persistentStream(partition: Target, attributes: readonly string[]): Stream {
  const value = encodeSequence((writer) => writer.integer(ALL_CHANGES).boolean(true).boolean(true));
  return new Stream(
    partition,
    { scope: "sub", filter: ANY_ENTRY, attributes },
    { oid: REQUEST, critical: true, value },
  );
}

async function* report({ content, reporter, reconciler }: Watch, entry: Entry): AsyncGenerator<News> {
  const type = new BerReader(entry.controls.find(({ oid }) => oid === NOTIFICATION)?.value).sequence().enumerated();
  const isThere = type !== DELETE && content.isInScope(entry.dn);
  if (!isThere && !reporter.ledger.dns.has(persistentSearch.idOf(entry) ?? "") && type !== RENAME) return;
  const id = content.idOf(entry);
  if (!isThere) yield* reporter.remove(id, type === DELETE ? "deleted" : "out-of-scope");
  else if (content.query.filter) yield* reconciler.reread([[id, entry.dn]]);
  else yield* reconciler.put(id, entry);
  if (type === RENAME && (await content.hasChildren(entry.dn))) reporter.ledger.hasOrphans = true;
}

async function* follow(watch: Watch): AsyncGenerator<News, never> {
  const { content, reporter, reconciler } = watch;
  if (reporter.position) throw reporter.resync("persistent search keeps no history");
  const stream = persistentStream(content.partition, content.attributes);
  try {
    await stream.open();
    yield "accepted";
    yield* reconciler.load();
    yield* reporter.reach(NOT_RESUMABLE);
    yield "caught-up";
    for (;;) {
      const messages = await (reporter.ledger.hasOrphans ? stream.nextUnlessQuiet() : stream.next());
      if (!messages) yield* reconciler.survey();
      for (const message of messages ?? []) if (message instanceof Entry) yield* report(watch, message);
    }
  } catch (error) {
    const isLost = error instanceof CommunicationError || error instanceof ServiceUnavailableError;
    throw isLost && reporter.position
      ? reporter.resync("the connection was lost, and persistent search keeps no history", error)
      : error;
  } finally {
    stream.close();
  }
}

export const persistentSearch: Mechanism = { ...UNIQUE_ID, name: "persistent-search", oid: REQUEST, follow };
