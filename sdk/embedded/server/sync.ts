// The provider's side of RFC 4533. A cookie is the store's epoch and version.

import { format } from "../../../core-wasm/mod.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { OCTET_STRING } from "../../protocol/ber/tags.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { SYNC } from "../../protocol/controls/sync.ts";
import { encodeControls, encodeEntry } from "../../protocol/requests.ts";
import { concat } from "../../util/bytes.ts";
import { CODE, DONE, Refusal } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import type { Call, Work } from "./call.ts";
import type { SearchRequest } from "./requests.ts";
import type { Selection } from "./selection.ts";
import type { Server } from "./server.ts";

const [INTERMEDIATE_NAME, INTERMEDIATE_VALUE] = [0x80, 0x81];

function withState(encode: (entry: Stored) => Uint8Array, entry: Stored, state: number, cookie?: string): Uint8Array {
  const uuid = Uint8Array.from(entry.uuid.match(/\w\w/g) ?? [], (pair) => Number.parseInt(pair, 16));
  const value = encodeSequence((writer) => {
    writer.enumerated(state).string(uuid);
    if (cookie) writer.string(cookie);
  });
  const body = state === SYNC.add || state === SYNC.modify ? encode(entry) : encodeEntry(entry.dn, []);
  return concat([body, encodeControls([{ oid: SYNC.state, value }])]);
}

/** Answers a search that has the sync control. `sizeLimit` bounds the entries of the refresh. */
export function* synchronize(
  server: Server,
  call: Call,
  request: SearchRequest,
  selection: Selection,
  sizeLimit: number,
): Work {
  const { store } = server;
  const encode = server.encoder(call, request);
  store.epoch ??= crypto.randomUUID();
  const fields = new BerReader(call.control(SYNC.request)?.value).sequence();
  const persists = fields.enumerated() === SYNC.refreshAndPersist;
  const [epoch, since] = fields.peek() === OCTET_STRING ? fields.string().split(":") : [store.epoch, 0];
  if (epoch !== store.epoch) throw new Refusal(SYNC.refreshRequired, "the cookie is from another directory");

  let version = store.version;
  const cookie = (): string => `${store.epoch}:${version}`;
  let sent = 0;
  for (const entry of selection.entries()) {
    const isNews = store.versionOf(entry) > Number(since);
    if (isNews && ++sent > sizeLimit) return { resultCode: CODE.sizeLimitExceeded };
    yield withState(encode, entry, isNews ? SYNC.add : SYNC.present);
  }
  const value = encodeSequence((writer) => writer.string(cookie()), persists ? SYNC.refreshPresent : undefined);
  if (!persists) {
    call.replies.push({ oid: SYNC.done, value });
    return DONE;
  }
  yield encodeSequence(
    (writer) => writer.string(SYNC.info, INTERMEDIATE_NAME).string(value, INTERMEDIATE_VALUE),
    format.INTERMEDIATE_RESPONSE,
  );

  for (;;) {
    while (version === store.version) yield undefined;
    const update = store.update(++version);
    if (!update) throw new Refusal(CODE.unavailable, "the consumer has fallen behind, and must resume from its cookie");
    const before = update.before && selection.mayHaveHad(update.before) ? update.before : undefined;
    const after = update.after && selection.has(update.after) ? update.after : undefined;
    if (after) yield withState(encode, after, before ? SYNC.modify : SYNC.add, cookie());
    else if (before) yield withState(encode, before, SYNC.delete, cookie());
  }
}
