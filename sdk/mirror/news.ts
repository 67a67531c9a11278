// A mirror asks a server's feed only which entries to look at. So it needs no position in the feed, and resumes anywhere.

import { within } from "../connection/deadline.ts";
import { connectionLost } from "../connection/wire.ts";
import type { Content } from "../ldap/changes/content.ts";
import { SHOW_DELETED, seesTombstones } from "../ldap/changes/dir-sync.ts";
import { noEntry } from "../ldap/changes/identifiers.ts";
import type { Start } from "../ldap/changes/live-feed.ts";
import { persistentSearch, persistentStream } from "../ldap/changes/persistent-search.ts";
import { Stream } from "../ldap/changes/stream.ts";
import { optionalCookie, readInfo, readState, syncControl } from "../ldap/changes/sync-messages.ts";
import { isRefusal } from "../ldap/operations/operation-error.ts";
import { perform } from "../ldap/operations/perform.ts";
import { getEntry } from "../ldap/operations/reads.ts";
import { Search } from "../ldap/operations/search.ts";
import { Entry } from "../naming/entries/entry.ts";
import { BerReader } from "../protocol/ber/reader.ts";
import { SYNC } from "../protocol/controls/sync.ts";
import { filter } from "../protocol/filter.ts";
import { ANY_ENTRY, searchRequest } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";
import type { MirrorFeed } from "./types.ts";

/** What a server has told. */
export interface Tidings {
  /** The entries that have been written anywhere in the naming context, as DNs by id. */
  readonly written: Map<string, string>;
  /** Whether there may be more than that. */
  isPartial: boolean;
}

export interface News {
  readonly mechanism: MirrorFeed["mechanism"];
  /** It waits no longer than `limit` milliseconds for something to happen. */
  next(limit: number): Promise<Tidings>;
  close(): void;
}

/** News is gathered until the server has been quiet this long, or for the longer time. */
const [QUIET_MS, MAX_GATHERING_MS] = [20, 1000];

const nothing = (): Tidings => ({ written: new Map(), isPartial: false });

function fromStream(
  mechanism: News["mechanism"],
  stream: Stream,
  note: (message: Entry | Reply, tidings: Tidings) => void,
): News {
  let reading: Promise<(Entry | Reply)[]> | undefined;
  return {
    mechanism,
    async next(limit) {
      const tidings = nothing();
      for (let wait = limit, since = 0; since === 0 || performance.now() - since < MAX_GATHERING_MS; wait = QUIET_MS) {
        // A server that ends its feed may well accept a new one.
        reading ??= stream
          .next()
          .catch((error) =>
            Promise.reject(isRefusal(error) ? connectionLost("the server ended the feed", error) : error),
          );
        const messages = await within(wait, reading);
        if (!messages) break;
        reading = undefined;
        since ||= performance.now();
        for (const message of messages) note(message, tidings);
      }
      return tidings;
    },
    close: () => stream.close(),
  };
}

async function opened(stream: Stream, open: () => Promise<News>): Promise<News> {
  return await open().catch((error) => {
    stream.close();
    throw error;
  });
}

function fromPersistentSearch({ partition, identifiers }: Content): Promise<News> {
  const stream = persistentStream(partition, identifiers.attributes);
  return opened(stream, async () => {
    await stream.open();
    // A refusal has no reason to wait.
    await stream.nextUnlessQuiet();
    return fromStream("persistent-search", stream, (entry, { written }) => {
      const id = entry instanceof Entry && identifiers.idOf(entry);
      if (id) written.set(id, entry.dn);
    });
  });
}

/** A search that matches nothing gives the cookie of this moment, so that the feed has no entries to send first. */
async function fromContentSync({ partition }: Content): Promise<News> {
  const request = searchRequest(partition.dn, { scope: "base", filter: noEntry().encoded, attributes: [] });
  const { controls } = await perform(partition, request, { controls: [syncControl(SYNC.refreshOnly, undefined)] });
  const done = controls.find(({ oid }) => oid === SYNC.done);
  const control = syncControl(SYNC.refreshAndPersist, done && optionalCookie(new BerReader(done.value).sequence()));
  const stream = new Stream(partition, { scope: "sub", filter: ANY_ENTRY, attributes: [] }, control);
  return await opened(stream, async () => {
    const endsRefresh = (message: Entry | Reply): boolean =>
      !(message instanceof Entry) && readInfo(message)?.endsRefresh === true;
    while (!(await stream.next()).some(endsRefresh));
    return fromStream("content-sync", stream, (message, tidings) => {
      if (message instanceof Entry) tidings.written.set(readState(message).id, message.dn);
      else tidings.isPartial ||= Boolean(readInfo(message)?.deleted.length);
    });
  });
}

/** Each write on a domain controller takes a number. One that no entry shows may be of a deletion that the account cannot see. */
async function fromUsn(
  { partition, identifiers }: Content,
  { pause }: Start,
  interval: number,
): Promise<News | undefined> {
  const highest = async (): Promise<number> =>
    Number((await getEntry({ ...partition, dn: "" }, ["highestCommittedUSN"], {})).get("highestCommittedUSN"));
  let seen = await highest();
  if (Number.isNaN(seen)) return undefined;
  const seesDeletions = await seesTombstones(partition);
  const options = {
    attributes: ["objectGUID", "uSNChanged"],
    pageSize: "auto",
    controls: [{ oid: SHOW_DELETED }],
  } as const;
  return {
    mechanism: "usn-changed",
    async next(limit) {
      await pause(Math.min(limit, interval));
      const tidings = nothing();
      const latest = await highest();
      if (latest === seen) return tidings;
      const numbers = new Set<number>();
      for await (const entries of new Search(partition, filter`(uSNChanged>=${seen + 1})`.encoded, options).batches()) {
        for (const entry of entries) {
          const id = identifiers.idOf(entry);
          const number = Number(entry.get("uSNChanged"));
          if (id) tidings.written.set(id, entry.dn);
          if (id && number <= latest) numbers.add(number);
        }
      }
      tidings.isPartial = !seesDeletions && numbers.size < latest - seen;
      seen = latest;
      return tidings;
    },
    close() {},
  };
}

/** The server's own news, from now on, or `undefined` if it offers the account none. */
export async function newsOf(content: Content, start: Start, interval: number): Promise<News | undefined> {
  const controls = start.rootDse.getAll("supportedControl");
  try {
    if (start.isWindows) return await fromUsn(content, start, interval);
    if (controls.includes(persistentSearch.oid as string)) return await fromPersistentSearch(content);
    return controls.includes(SYNC.request) ? await fromContentSync(content) : undefined;
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}
