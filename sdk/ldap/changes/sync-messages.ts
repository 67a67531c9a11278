// The messages of RFC 4533.

import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { hyphenated } from "../../naming/entries/identifiers.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { BOOLEAN, OCTET_STRING, SET } from "../../protocol/ber/tags.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { SYNC } from "../../protocol/controls/sync.ts";
import type { Reply } from "../../protocol/responses.ts";
import { toHex } from "../../util/bytes.ts";

function uuidOf(bytes: Uint8Array): string {
  return hyphenated(toHex(bytes));
}

export function optionalCookie(fields: BerReader): Uint8Array | undefined {
  return fields.peek() === OCTET_STRING ? fields.bytes() : undefined;
}

export function syncControl(mode: number, position: Uint8Array | undefined): Control {
  const value = encodeSequence((writer) => {
    writer.enumerated(mode);
    if (position) writer.string(position);
  });
  return { oid: SYNC.request, critical: true, value };
}

export interface SyncState {
  readonly state: number;
  readonly id: string;
  readonly cookie: Uint8Array | undefined;
}

export function readState(entry: Entry): SyncState {
  const fields = new BerReader(entry.controls.find(({ oid }) => oid === SYNC.state)?.value).sequence();
  return { state: fields.enumerated(), id: uuidOf(fields.bytes()), cookie: optionalCookie(fields) };
}

export interface SyncInfo {
  readonly cookie: Uint8Array | undefined;
  /** The entries that have left the content. */
  readonly deleted: readonly string[];
  readonly endsRefresh: boolean;
}

export function readInfo({ oid, value }: Reply): SyncInfo | undefined {
  if (oid !== SYNC.info) return undefined;
  const choice = new BerReader(value);
  const tag = choice.peek();
  const fields = tag === SYNC.newCookie ? undefined : choice.sequence(tag);
  const cookie = fields ? optionalCookie(fields) : choice.bytes(tag);
  const flag = fields?.peek() === BOOLEAN ? fields.boolean() : undefined;
  const deleted: string[] = [];
  if (tag === SYNC.idSet && flag)
    for (const ids = fields?.sequence(SET); ids?.peek(); ) deleted.push(uuidOf(ids.bytes()));
  return {
    cookie,
    deleted,
    endsRefresh: (tag === SYNC.refreshDelete || tag === SYNC.refreshPresent) && flag !== false,
  };
}
