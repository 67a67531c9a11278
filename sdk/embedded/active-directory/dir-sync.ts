// The server's side of DirSync (MS-ADTS section 3.1.1.3.4.1.3). A cookie is the store's epoch and version.

import { sameValue } from "../../naming/entries/values.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { toText } from "../../util/bytes.ts";
import type { Call, Work } from "../server/call.ts";
import type { SearchRequest } from "../server/requests.ts";
import { Selection } from "../server/selection.ts";
import { Seen } from "../server/view.ts";
import type { Values } from "../store/fields.ts";
import { CODE, DONE } from "../store/refusal.ts";
import { LOADED, type Stored, type Update } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { isDeleted } from "./domain.ts";
import { entryWriter } from "./results.ts";
import type { DomainController } from "./server.ts";

export const DIR_SYNC = "1.2.840.113556.1.4.841";
const OBJECT_SECURITY = 1;
/** Each controller keeps its own values of these. */
const NOT_REPLICATED =
  "usncreated usnchanged whenchanged badpwdcount badpasswordtime lastlogon lastlogoff logoncount".split(" ");
const ALWAYS = ["objectguid", "instancetype"];

interface History {
  /** The version at which the entry appeared. */
  readonly created: number;
  key: string;
  /** The version at which each attribute last changed, by key. */
  readonly changed: Map<string, number>;
}

const isSame = (left: Values, right: Values): boolean =>
  left.length === right.length && left.every((value, at) => sameValue(value, right[at]));

/** Remembers when each attribute changed, and tells clients. */
export class DirSync {
  readonly #server: DomainController;
  /** By UUID, for the entries that were touched since loading. The latest comes last. */
  readonly #histories = new Map<string, History>();

  constructor(server: DomainController) {
    this.#server = server;
    server.store.listeners.add((update) => this.#note(update));
  }

  *answer(call: Call, base: Stored, request: SearchRequest): Work {
    const server = this.#server;
    const { store, domain } = server;
    const fields = new BerReader(call.control(DIR_SYNC)?.value).sequence();
    const [flags, , cookie] = [fields.integer(), fields.integer(), toText(fields.bytes())];
    const isAdmin = server.isAdministrator(call);
    if (!isAdmin && !(flags & OBJECT_SECURITY))
      refuseAs(
        CODE.insufficientAccessRights,
        "accessDenied",
        "DirSync needs the right to replicate, or the flag for object security",
      );
    if (domain.partitionOf(base.key)?.key !== base.key)
      refuseAs(
        flags & OBJECT_SECURITY ? CODE.unwillingToPerform : CODE.insufficientAccessRights,
        "unwilling",
        "DirSync starts at a partition's root",
      );
    store.epoch ??= crypto.randomUUID();
    const [epoch, version] = cookie === "" ? [store.epoch, 0] : String(cookie).split(":");
    if (epoch !== store.epoch)
      refuseAs(CODE.unavailableCriticalExtension, "invalidParameter", "the cookie is from another directory");

    const since = Number(version);
    const next = `${store.epoch}:${store.version}`;
    const selection = new Selection(server, call, base, { scope: "sub", filter: request.filter });
    const touched = [...this.#histories.values()].filter(({ changed }) =>
      [...changed.values()].some((at) => at > since),
    );
    const entries =
      since < LOADED ? selection.entries() : store.all(touched.map(({ key }) => key)).filter((it) => selection.has(it));
    const write = entryWriter(server, call);
    const wanted = request.attributes.includes("*")
      ? []
      : request.attributes.map((id) => server.schema.attribute(id)?.key);
    for (const entry of entries) {
      if (domain.partitionOf(entry.key)?.key !== base.key || (isDeleted(entry) && !isAdmin)) continue;
      const keys = this.#changedSince(entry, since).filter(
        (key) => !server.hides(call, entry, key) && (wanted.length === 0 || wanted.includes(key)),
      );
      if (keys.length === 0) continue;
      const seen = new Seen(server, call, entry);
      const all = new Set([...keys, ...ALWAYS, ...(keys.includes("name") ? ["parentguid"] : [])]);
      yield write(
        entry,
        Array.from(all, (key) => [server.schema.spelling(key), seen.valuesOf(key) ?? []]),
      );
    }
    call.replies.push({ oid: DIR_SYNC, value: encodeSequence((writer) => writer.integer(0).integer(0).string(next)) });
    return DONE;
  }

  #changedSince({ uuid, attributes }: Stored, since: number): string[] {
    const history = this.#histories.get(uuid);
    const isNew = !history || history.created > since;
    const keys = isNew ? attributes.keys : [...history.changed].filter(([, at]) => at > since).map(([key]) => key);
    return keys.filter((key) => !NOT_REPLICATED.includes(key));
  }

  #note({ before, after }: Update): void {
    if (!after) return;
    const { version } = this.#server.store;
    const isNew = before?.uuid !== after.uuid;
    const known = isNew ? undefined : this.#histories.get(after.uuid);
    const history = known ?? { created: isNew ? version : LOADED, key: after.key, changed: new Map() };
    history.key = after.key;
    // An entry that only moved with its parent, or whose link followed a rename, has not changed.
    if (!isNew && before.attributes.shares("usnchanged", after.attributes)) return;
    for (const key of new Set([...(before?.attributes.keys ?? []), ...after.attributes.keys]))
      if (isNew || !isSame(before.attributes.get(key), after.attributes.get(key))) history.changed.set(key, version);
    if (before?.key !== after.key) history.changed.set("name", version);
    this.#histories.delete(after.uuid);
    this.#histories.set(after.uuid, history);
  }
}
