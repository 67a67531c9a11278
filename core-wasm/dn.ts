import { PAIR_PLAIN, PAIR_RAW, PAIR_UNESCAPED, PAIR_WORDS } from "./assembly/format.ts";
import { sharedCore as core } from "./core.ts";

/** The longest DN, in characters. Its tape and unescaped values fit the shared core. */
export const MAX_DN_LENGTH: number = 65_536;

/** One attribute type and value of an RDN. The value is unescaped: bytes for `#` values and for escapes that are not UTF-8. */
export interface RdnPair {
  readonly type: string;
  readonly value: string | Uint8Array;
}

/** The byte values that were written with escapes. They mean something else in the `#` form, so they must go back as they came. */
export const escapedBytes: WeakSet<Uint8Array> = new WeakSet();

/** Checks a DN of 1 to MAX_DN_LENGTH characters, or throws a `Fault`. Returns where its tape ends. */
export function scanDn(text: string): number {
  core.writeText(text);
  return core.wasm.parseDn(text.length);
}

function readValue(text: string, kind: number, start: number, end: number): string | Uint8Array {
  if (kind === PAIR_PLAIN) return text.substring(start, end);
  if (kind === PAIR_UNESCAPED) return core.strings.utf16(start, end);
  const bytes = core.bytes.slice(start, end);
  if (kind === PAIR_RAW) escapedBytes.add(bytes);
  return bytes;
}

/** The pairs of each RDN in a DN, rightmost RDN first. */
export function parseDn(text: string): RdnPair[][] {
  const { words } = core;
  const rdns: RdnPair[][] = [];
  let pairs: RdnPair[] | undefined;
  for (let at = (scanDn(text) >> 2) - PAIR_WORDS; at >= core.tape >> 2; at -= PAIR_WORDS) {
    const pair = {
      type: text.substring(words[at + 1], words[at + 2]),
      value: readValue(text, words[at + 3], words[at + 4], words[at + 5]),
    };
    if (pairs) pairs.push(pair);
    else pairs = [pair];
    if (words[at] === 0) continue;
    rdns.push(pairs.length > 1 ? pairs.reverse() : pairs);
    pairs = undefined;
  }
  return rdns;
}
