// The same work without WebAssembly, tuned with the same ideas, to show what WebAssembly itself adds.

import { Buffer, isUtf8 } from "node:buffer";

const SEGMENT_BYTES = 6144;
const SEARCH_ENTRY = 0x64;

/** Checks every length and all UTF-8, makes one string for a few KiB of messages, and makes each name once. */
export class PlainDecoder {
  #held = [];
  #heldSize = 0;
  #awaited = 0;
  #names = new Array(1024).fill("");
  #bytes;
  #text = "";
  #textStart = 0;
  #end = 0;

  push(chunk, onEntry) {
    this.#held.push(chunk);
    this.#heldSize += chunk.length;
    if (this.#heldSize < this.#awaited) return;
    const bytes = this.#held.length === 1 ? chunk : Buffer.concat(this.#held);
    this.#bytes = bytes;
    this.#text = "";
    this.#textStart = 0;
    this.#awaited = 0;
    let at = 0;
    while (at + 6 <= bytes.length) {
      const start = this.#open(at, Number.POSITIVE_INFINITY, 0x30);
      const end = this.#end;
      if (end > bytes.length) {
        this.#awaited = end - at;
        break;
      }
      if (end > this.#textStart + this.#text.length) {
        this.#textStart = at;
        this.#text = bytes.latin1Slice(at, Math.min(Math.max(end, at + SEGMENT_BYTES), bytes.length));
      }
      this.#open(start, end, 0x02);
      if (bytes[this.#end] === SEARCH_ENTRY) this.#entry(this.#open(this.#end, end, SEARCH_ENTRY), this.#end, onEntry);
      at = end;
    }
    this.#held = at < bytes.length ? [bytes.subarray(at)] : [];
    this.#heldSize = bytes.length - at;
  }

  #open(at, limit, tag) {
    const bytes = this.#bytes;
    let length = bytes[at + 1];
    let start = at + 2;
    if (length >= 0x80) {
      const stop = start + length - 0x80;
      for (length = 0; start < stop; start++) length = length * 256 + bytes[start];
    }
    this.#end = start + length;
    if (bytes[at] !== tag || !(this.#end <= limit)) throw new Error("Malformed message");
    return start;
  }

  #value(start, end) {
    const bytes = this.#bytes;
    let at = start;
    while (at < end && bytes[at] < 0x80) at++;
    if (at === end) return this.#text.substring(start - this.#textStart, end - this.#textStart);
    if (bytes[at] <= 0xf4) {
      const text = bytes.utf8Slice(start, end);
      if (!text.includes("\ufffd") || isUtf8(bytes.subarray(start, end))) return text;
    }
    return new Uint8Array(bytes.subarray(start, end));
  }

  #name(start, end) {
    const bytes = this.#bytes;
    const slot = (bytes[start] * 31 + bytes[end - 1] * 7 + bytes[start + 1] + (end - start) * 131) & 1023;
    const name = this.#names[slot];
    let at = 0;
    if (name.length === end - start) while (at < name.length && name.charCodeAt(at) === bytes[start + at]) at++;
    if (at === end - start) return name;
    this.#names[slot] = bytes.latin1Slice(start, end);
    return this.#names[slot];
  }

  #entry(start, limit, onEntry) {
    const dn = this.#value(this.#open(start, limit, 0x04), this.#end);
    const object = {};
    let at = this.#open(this.#end, limit, 0x30);
    for (const listEnd = this.#end; at < listEnd; ) {
      const attribute = this.#open(at, listEnd, 0x30);
      at = this.#end;
      const name = this.#name(this.#open(attribute, at, 0x04), this.#end);
      const first = this.#open(this.#end, at, 0x31);
      const setEnd = this.#end;
      const values = first < setEnd ? [this.#value(this.#open(first, setEnd, 0x04), this.#end)] : [];
      while (this.#end < setEnd) values.push(this.#value(this.#open(this.#end, setEnd, 0x04), this.#end));
      object[name] = values;
    }
    onEntry(dn, object);
  }
}

export function plainSidToString(sid) {
  if (sid[0] !== 1 || sid.length !== 8 + sid[1] * 4) throw new Error("Not a SID");
  const low = ((sid[4] << 24) | (sid[5] << 16) | (sid[6] << 8) | sid[7]) >>> 0;
  const high = (sid[2] << 8) | sid[3];
  let text = high === 0 ? `S-1-${low}` : `S-1-0x${(high * 2 ** 32 + low).toString(16).toUpperCase().padStart(12, "0")}`;
  for (let at = 8; at < sid.length; at += 4) {
    text += `-${(sid[at] | (sid[at + 1] << 8) | (sid[at + 2] << 16) | (sid[at + 3] << 24)) >>> 0}`;
  }
  return text;
}
