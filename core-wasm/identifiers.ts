import { FAULT_GUID_TEXT, FAULT_SID_BYTES, FAULT_SID_TEXT } from "./assembly/format.ts";
import { sharedCore as core } from "./core.ts";
import { Fault } from "./fault.ts";

/** SIDs for each call. Their texts are slices of one string, so this also bounds what a kept one pins. */
export const SID_BATCH: number = 96;
const MAX_SID_BYTES = 68;
const MAX_TEXT = 256;
const lengths = core.words.subarray(core.tape >> 2);

/** Fills `texts` from `start` for up to SID_BATCH of `sids`. A `Fault` gives the bad one's index from `start`. */
export function formatSids(sids: readonly Uint8Array[], start: number, texts: string[]): void {
  const count = Math.min(sids.length - start, SID_BATCH);
  for (let index = 0, at = core.input; index < count; index++) {
    const sid = sids[start + index];
    if (!(sid instanceof Uint8Array) || sid.length > MAX_SID_BYTES) throw new Fault(FAULT_SID_BYTES, index);
    core.bytes.set(sid, at);
    lengths[index] = sid.length;
    at += sid.length;
  }
  const all = core.strings.ascii(core.narrow, core.wasm.formatSids(count));
  for (let index = 0, at = 0; index < count; at += lengths[index++]) {
    texts[start + index] = all.substring(at, at + lengths[index]);
  }
}

/** The reverse of `formatSids`. */
export function parseSids(texts: readonly string[], start: number, sids: Uint8Array[]): void {
  const count = Math.min(texts.length - start, SID_BATCH);
  for (let index = 0, at = 0; index < count; index++) {
    const text = texts[start + index];
    if (typeof text !== "string" || text.length > MAX_TEXT) throw new Fault(FAULT_SID_TEXT, index);
    core.writeText(text, at);
    lengths[index] = text.length;
    at += text.length;
  }
  core.wasm.parseSids(count);
  for (let index = 0, at = core.narrow; index < count; at += lengths[index++]) {
    sids[start + index] = core.bytes.slice(at, at + lengths[index]);
  }
}

/** The text of exactly 16 bytes. */
export function formatGuid(guid: Uint8Array): string {
  core.bytes.set(guid, core.input);
  return core.strings.ascii(core.narrow, core.wasm.formatGuid());
}

export function parseGuid(text: string): Uint8Array {
  if (text.length > MAX_TEXT) throw new Fault(FAULT_GUID_TEXT, 0);
  core.writeText(text);
  return core.bytes.slice(core.narrow, core.wasm.parseGuid(text.length));
}
