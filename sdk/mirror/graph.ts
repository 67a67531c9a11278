import { hashOf } from "../ldap/changes/digest.ts";
import { exactKey } from "../ldap/operations/same-entry.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { detached } from "../util/detached.ts";
import { aliasesOf, dnKey, listedAliases, listedDns, splitAliases } from "./links.ts";

/** A user or group, without its attributes. */
export class Vertex {
  readonly id: string;
  readonly isGroup: boolean;
  /** Random, and new each time that it enters the mirror. A store that dropped its memberships then gets them again. */
  readonly tag: number;
  isDelivered: boolean;
  dn = "";
  /** Of its DN, and the hash of that key. */
  key = "";
  hash = 0;
  /** Its other keys, as one string. */
  aliases = "";
  /** The latest list in which it was found, so that it counts there once. */
  foundIn = 0;

  constructor(id: string, isGroup: boolean, tag: number, isDelivered: boolean) {
    this.id = id;
    this.isGroup = isGroup;
    this.tag = tag;
    this.isDelivered = isDelivered;
  }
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
  /** Aliases are indexed only once a group has listed one. */
  #hasAliases = false;
  #listCount = 0;

  /** Notes the names that an entry has now. The vertex may be a new one. */
  place(vertex: Vertex, entry: Entry): Vertex {
    if (vertex.dn === "") this.vertices.set(vertex.id, vertex);
    if (vertex.dn !== entry.dn) {
      this.#vacate(vertex);
      vertex.dn = detached(entry.dn);
      vertex.key = dnKey(vertex.dn);
      vertex.hash = hashOf(vertex.key);
      this.#take(vertex.key, vertex);
      this.#moves?.taken.push(vertex.dn);
    }
    if (!vertex.isGroup) this.#setAliases(vertex, aliasesOf(entry));
    return vertex;
  }

  remove(id: string): void {
    const vertex = this.vertices.get(id);
    if (!vertex) return;
    this.#vacate(vertex);
    this.#setAliases(vertex, "");
    this.#lists.delete(vertex);
    this.vertices.delete(id);
  }

  /**
   * Finds a group's members, and remembers what it lists. `strangers` gets the hashes of the DNs that are nobody's.
   * `checksum` changes with the lists.
   */
  resolve(group: Vertex, entry: Entry, strangers?: Set<number>): { members: Vertex[]; checksum: number } {
    const dns = listedDns(entry);
    const aliases = listedAliases(entry);
    const hashes = new Int32Array(dns.length + aliases.length);
    const members: Vertex[] = [];
    const list = ++this.#listCount;
    const add = (member: Vertex): void => {
      if (member.foundIn !== list) members.push(member);
      member.foundIn = list;
    };
    for (let at = 0; at < dns.length; at++) {
      const member = this.#named(dns[at]);
      hashes[at] = member ? member.hash : hashOf(dnKey(dns[at]));
      if (member) add(member);
      else strangers?.add(hashes[at]);
    }
    if (aliases.length > 0) this.#indexAliases();
    for (const [at, alias] of aliases.entries()) {
      const found = this.#byKey.get(alias);
      for (const member of found instanceof Set ? found : found ? [found] : []) add(member);
      hashes[dns.length + at] = hashOf(alias);
    }
    this.#lists.set(group, hashes);
    return { members, checksum: hashes.reduce((sum, hash) => (sum + hash) | 0, 0) };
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

  #named(dn: string): Vertex | undefined {
    // Most lists spell a name as its entry does, which spares making the key.
    const likely = this.#byKey.get(dn.toLowerCase());
    if (likely instanceof Vertex && likely.dn === dn) return likely;
    const found = this.#byKey.get(dnKey(dn));
    // Names that differ only in case may be two entries. Of two with the very same name, the later has taken it over.
    return found instanceof Set ? [...found].findLast((it) => exactKey(it.dn) === exactKey(dn)) : found;
  }

  #indexAliases(): void {
    if (this.#hasAliases) return;
    const moves = this.#moves;
    this.#hasAliases = true;
    this.#moves = undefined;
    for (const vertex of this.vertices.values())
      for (const alias of splitAliases(vertex.aliases)) this.#take(alias, vertex);
    this.#moves = moves;
  }

  #setAliases(vertex: Vertex, aliases: string): void {
    if (this.#hasAliases && aliases !== vertex.aliases) {
      for (const alias of splitAliases(vertex.aliases)) this.#leave(alias, vertex);
      for (const alias of splitAliases(aliases)) this.#take(alias, vertex);
    }
    vertex.aliases = aliases;
  }

  #vacate(vertex: Vertex): void {
    if (vertex.dn === "") return;
    this.#leave(vertex.key, vertex);
    this.#moves?.vacated.add(vertex.hash);
  }

  #take(key: string, vertex: Vertex): void {
    const others = this.#byKey.get(key);
    if (others instanceof Set) others.add(vertex);
    else this.#byKey.set(key, others && others !== vertex ? new Set([others, vertex]) : vertex);
    this.#moves?.touched.add(hashOf(key));
  }

  #leave(key: string, vertex: Vertex): void {
    const all = this.#byKey.get(key);
    if (all === vertex) this.#byKey.delete(key);
    else if (all instanceof Set && all.delete(vertex) && all.size === 1) this.#byKey.set(key, [...all][0]);
    this.#moves?.touched.add(hashOf(key));
  }
}
