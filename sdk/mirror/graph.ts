import { hashOf } from "../ldap/changes/digest.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { detached } from "../util/detached.ts";
import { dnKey, listedDns, listedKeys, userKeys } from "./links.ts";

/** A user or group, without its attributes. */
export interface Vertex {
  readonly id: string;
  readonly isGroup: boolean;
  /** Random, and new each time that it enters the mirror. A store that dropped its memberships then gets them again. */
  readonly tag: number;
  dn: string;
  /** Its DN's key comes first. */
  keys: readonly string[];
  /** Of that first key. */
  hash: number;
  isDelivered: boolean;
}

/** What has happened to keys since the groups were last brought up to date. */
export interface Moves {
  /** The hashes of all that were taken or given up. */
  readonly touched: Set<number>;
  /** The hashes of the DNs that were given up. */
  readonly vacated: Set<number>;
  /** The DNs that were taken. */
  readonly taken: string[];
}

const noMoves = (): Moves => ({ touched: new Set(), vacated: new Set(), taken: [] });

/** Who goes by which key, and which group lists which. A group keeps only hashes, since it is read anew before it is delivered. */
export class Graph {
  readonly vertices: Map<string, Vertex> = new Map();
  /** `undefined` while every group is about to be read anyway. */
  #moves: Moves | undefined;
  readonly #byKey = new Map<string, Vertex | Set<Vertex>>();
  readonly #lists = new Map<Vertex, Int32Array>();

  /** Notes the names that an entry has now. The vertex may be a new one, with no keys. */
  place(vertex: Vertex, entry: Entry): Vertex {
    const dn = vertex.dn === entry.dn ? vertex.dn : detached(entry.dn);
    const keys = [dn === vertex.dn ? vertex.keys[0] : dnKey(dn)].concat(vertex.isGroup ? [] : userKeys(entry));
    if (vertex.keys.length === 0) this.vertices.set(vertex.id, vertex);
    else if (dn === vertex.dn && String(keys) === String(vertex.keys)) return vertex;
    if (dn !== vertex.dn) this.#moves?.taken.push(dn);
    this.#leaveKeys(vertex, keys);
    for (const key of keys) if (!vertex.keys.includes(key)) this.#takeKey(key, vertex);
    vertex.dn = dn;
    vertex.keys = keys;
    vertex.hash = hashOf(keys[0]);
    return vertex;
  }

  remove(id: string): void {
    const vertex = this.vertices.get(id);
    if (!vertex) return;
    this.#leaveKeys(vertex, []);
    this.#lists.delete(vertex);
    this.vertices.delete(id);
  }

  /** Finds a group's members, and remembers what it lists. `strangers` gets the hashes of the DNs that are nobody's. */
  resolve(group: Vertex, entry: Entry, strangers?: Set<number>): Vertex[] {
    const dns = listedDns(entry);
    const keys = listedKeys(entry);
    const members = new Set<Vertex>();
    const hashes = new Int32Array(dns.length + keys.length);
    for (const [at, dn] of dns.entries()) {
      const key = dnKey(dn);
      const found = this.#byKey.get(key);
      // Names that differ only in case may be two entries. Of two with the very same name, the later has taken it over.
      const member = found instanceof Set ? [...found].findLast((it) => exactKey(it.dn) === exactKey(dn)) : found;
      if (member) members.add(member);
      hashes[at] = member?.hash ?? hashOf(key);
      if (!member) strangers?.add(hashes[at]);
    }
    for (const [at, key] of keys.entries()) {
      const found = this.#byKey.get(key);
      for (const member of found instanceof Set ? found : found ? [found] : []) members.add(member);
      hashes[dns.length + at] = hashOf(key);
    }
    this.#lists.set(group, hashes);
    return [...members];
  }

  /** The groups that list any of these keys, and perhaps one or two more. */
  holdersOf(hashes: ReadonlySet<number>): Vertex[] {
    if (hashes.size === 0) return [];
    return [...this.#lists].flatMap(([group, listed]) => (listed.some((hash) => hashes.has(hash)) ? group : []));
  }

  /** Gives the moves so far, and starts to note the next. */
  takeMoves(): Moves {
    const moves = this.#moves ?? noMoves();
    this.#moves = noMoves();
    return moves;
  }

  ignoreMoves(): void {
    this.#moves = undefined;
  }

  #takeKey(key: string, vertex: Vertex): void {
    const others = this.#byKey.get(key);
    if (others instanceof Set) others.add(vertex);
    else this.#byKey.set(key, others ? new Set([others, vertex]) : vertex);
    this.#moves?.touched.add(hashOf(key));
  }

  #leaveKeys(vertex: Vertex, kept: readonly string[]): void {
    for (const key of vertex.keys) {
      if (kept.includes(key)) continue;
      const all = this.#byKey.get(key);
      if (!(all instanceof Set)) this.#byKey.delete(key);
      else if (all.delete(vertex) && all.size === 1) this.#byKey.set(key, [...all][0]);
      this.#moves?.touched.add(hashOf(key));
      if (key === vertex.keys[0]) this.#moves?.vacated.add(vertex.hash);
    }
  }
}
