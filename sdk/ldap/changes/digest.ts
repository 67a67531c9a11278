// Tells whether something has changed, without keeping it. Cookies hold these, so another function would make every entry
// be delivered once more.

import type { Entry } from "../../naming/entries/entry.ts";
import type { Value } from "../../naming/entries/values.ts";

function mixed(hash: number): number {
  const product = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  return product ^ (product >>> 14);
}

/** 52 bits of a set of values, in whatever order they are added. */
export class Digest {
  #low = 0;
  #high = 0;

  /** Values count as different if their `seed` is. */
  add(value: Value, seed = 0): this {
    let low = seed ^ value.length;
    let high = ~seed;
    const isText = typeof value === "string";
    for (let at = 0; at < value.length; at++) {
      const code = isText ? value.charCodeAt(at) : value[at];
      low = Math.imul(low ^ code, 0x9e3779b1) ^ (low >>> 13);
      high = Math.imul(high ^ code, 0x5bd1e995) ^ (high >>> 17);
    }
    this.#low = (this.#low + mixed(low)) | 0;
    this.#high = (this.#high + mixed(high)) | 0;
    return this;
  }

  get int32(): number {
    return this.#low;
  }

  toString(): string {
    return (this.#low >>> 6).toString(32).padStart(6, "0") + (this.#high >>> 6).toString(32);
  }
}

export function hashOf(text: string): number {
  return new Digest().add(text).int32;
}

/** Of the DN and the values, but for those of some attributes. */
export function digestOf(entry: Entry, except: readonly string[] = []): string {
  const digest = new Digest().add(entry.dn);
  const attributes = entry.toObject();
  for (const id in attributes) {
    if (except.includes(id)) continue;
    const seed = hashOf(id);
    for (const value of attributes[id]) digest.add(value, seed);
  }
  return String(digest);
}
