import type { Content } from "../ldap/changes/content.ts";
import { digestOf } from "../ldap/changes/digest.ts";
import type { Differences, OnKnown, Poller } from "../ldap/changes/poller.ts";
import { LIST_NAMES, listOfClass } from "../manage/group-classes.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { checkIsAbsent, type Wanted, withAffected } from "./affected-groups.ts";
import { Graph, type Moves, Vertex } from "./graph.ts";
import type { MirrorChange } from "./types.ts";

export const [USERS, GROUPS] = [0, 1];
/** After the consumer has taken this long over a load of users, their names are too old to resolve all groups by. */
const MAX_WAIT_MS = 500;
const TAG_RANGE = 2 ** 30;

/** A group that has been read, and is waiting for its turn. */
interface Held {
  readonly vertex: Vertex;
  readonly entry: Entry;
  readonly stamp: string;
  members: readonly Vertex[];
  digest: string;
}

const newTag = (): number => 1 + Math.floor(Math.random() * (TAG_RANGE - 1));

/** After a version's stamp and side come the tag, the entry's digest and, for a group, its members' digest. */
const partsOf = (version: string | undefined): string[] => version?.split(".").slice(2) ?? [];

/** Does not depend on their order. It is empty if there are none. */
function digestOfMembers(members: readonly Vertex[]): string {
  return members.length > 0 ? members.reduce((sum, { tag }) => sum + tag, 0).toString(32) : "";
}

/** Members before the groups that hold them. A group in a cycle comes a second time, once all its members have. */
function inOrder(held: ReadonlyMap<string, Held>): Held[] {
  const order: Held[] = [];
  const entered = new Set<Held>();
  for (const top of held.values()) {
    const path = entered.has(top) ? [] : [{ group: top, next: 0 }];
    entered.add(top);
    for (let step = path.at(-1); step; step = path.at(-1)) {
      const member = step.group.members[step.next++];
      if (!member) {
        order.push(step.group);
        path.pop();
        continue;
      }
      const inner = member.isGroup ? held.get(member.id) : undefined;
      if (!inner || entered.has(inner)) continue;
      entered.add(inner);
      path.push({ group: inner, next: 0 });
    }
  }
  return order;
}

/** What the consumer has, and the changes that make that equal to the directory. It advances only as the consumer reads. */
export class Copy {
  readonly graph: Graph = new Graph();
  /** Those of the latest `apply`. */
  moves: Moves[] = [];
  readonly #contents: readonly Content[];
  readonly #poller: Poller;
  readonly #cookie: () => string;

  constructor(contents: readonly Content[], poller: Poller, cookie: () => string) {
    this.#contents = contents;
    this.#poller = poller;
    this.#cookie = cookie;
  }

  /** A cookie holds no names, so a listing must give them again. */
  readonly onKnown: OnKnown = (side, id, entry) => {
    const tagOf = (): number => Number.parseInt(partsOf(this.#poller.versions.values.get(id))[0], 32) || newTag();
    this.graph.place(this.graph.vertices.get(id) ?? new Vertex(id, side === GROUPS, tagOf(), true), entry);
  };

  /** Removals come first, then users, and then groups. `strangers` is as for `Graph.resolve`. */
  async *apply({ gone, stale }: Differences, strangers?: Set<number>): AsyncGenerator<MirrorChange> {
    const poller = this.#poller;
    for (const [id, reason] of gone) {
      poller.forget(id);
      this.graph.remove(id);
      yield { type: "removed", id, reason, cookie: this.#cookie() };
    }

    const users = this.#contents[USERS];
    let waited = 0;
    for await (const entries of poller.read(USERS, stale[USERS])) {
      const ids = entries.map((entry) => users.idOf(entry));
      // All before the first cookie, whose header holds the latest of their times.
      const stamps = entries.map((entry, at) => poller.stampOf(ids[at], entry));
      for (let at = 0; at < entries.length; at++) {
        const entry = entries[at];
        const vertex = this.#place(USERS, ids[at], entry);
        const { id, tag } = vertex;
        users.trim(entry);
        // Until a new user is read again, the stamp stands for the attributes.
        const digest = vertex.isDelivered || stamps[at] === "" ? digestOf(entry) : "";
        const version = poller.record(USERS, id, stamps[at], `${tag.toString(32)}.${digest}`);
        vertex.isDelivered = true;
        if (!version) continue;
        const start = performance.now();
        yield { type: "user", id, entry, version, cookie: this.#cookie() };
        waited += performance.now() - start;
      }
    }

    if (waited > MAX_WAIT_MS && !stale[GROUPS]) await this.#refreshNames();
    const held = await this.#readGroups(stale[GROUPS]);
    for (const group of held.values()) await this.#resolve(group, strangers);
    const unfinished: Held[] = [];
    for (const group of inOrder(held)) {
      const ready = group.members.filter((member) => member.isDelivered || member === group.vertex);
      if (ready.length < group.members.length) unfinished.push(group);
      yield* this.#deliver(group, ready);
    }
    for (const group of unfinished)
      yield* this.#deliver(
        group,
        group.members.filter(({ isDelivered }) => isDelivered),
      );
  }

  #place(side: number, id: string, entry: Entry): Vertex {
    return this.graph.place(this.graph.vertices.get(id) ?? new Vertex(id, side === GROUPS, newTag(), false), entry);
  }

  /** A group that is read may turn out to have moved itself, which concerns further groups. */
  async #readGroups(stale: Wanted): Promise<Map<string, Held>> {
    const groups = this.#contents[GROUPS];
    const held = new Map<string, Held>();
    this.moves = [];
    for (let wanted = stale; ; wanted = new Map()) {
      const moves = this.graph.takeMoves();
      this.moves.push(moves);
      wanted = await withAffected(wanted, moves, this.graph, groups);
      for (const id of held.keys()) wanted?.delete(id);
      if (wanted?.size === 0) return held;
      for await (const entries of this.#poller.read(GROUPS, wanted)) {
        for (const entry of entries) {
          const id = groups.idOf(entry);
          if (this.graph.vertices.get(id)?.isGroup === false) continue;
          const stamp = this.#poller.stampOf(id, entry);
          held.set(id, { vertex: this.#place(GROUPS, id, entry), entry, stamp, members: [], digest: "" });
        }
      }
      if (wanted) continue;
      this.moves.push(this.graph.takeMoves());
      return held;
    }
  }

  async #resolve(group: Held, strangers: Set<number> | undefined): Promise<void> {
    const groups = this.#contents[GROUPS];
    const { vertex, entry } = group;
    const { members, checksum } = this.graph.resolve(vertex, entry, strangers);
    group.members = members;
    if (members.length === 0 && partsOf(this.#poller.versions.values.get(vertex.id))[2])
      await this.#checkEmptied(entry);
    group.digest = digestOf(groups.trim(entry), LIST_NAMES) + (checksum >>> 0).toString(32);
  }

  /** A group that has lost all its members may only have been hidden, or their names may. */
  async #checkEmptied(group: Entry): Promise<void> {
    const [users, groups] = this.#contents;
    if (LIST_NAMES.every((id) => !group.getBytes(id))) {
      const classes = await groups.read(group.dn, ["objectClass"]);
      const id = classes && listOfClass(classes);
      if (id) await checkIsAbsent(groups, group.dn, id);
    } else if (group.getBytes("memberUid")) {
      const nameless = [...this.graph.vertices.values()].find(({ isGroup, aliases }) => !isGroup && aliases === "");
      if (nameless) await checkIsAbsent(users, nameless.dn, "uid");
    }
  }

  /** While the consumer was busy, a name may have passed to somebody else, who must not get its groups. */
  async #refreshNames(): Promise<void> {
    const users = this.#contents[USERS];
    for await (const entries of users.list(users.identifiers.attributes)) {
      for (const entry of entries) {
        const vertex = this.graph.vertices.get(users.idOf(entry));
        if (vertex) this.graph.place(vertex, entry);
      }
    }
  }

  *#deliver({ vertex, entry, stamp, digest }: Held, members: readonly Vertex[]): Generator<MirrorChange> {
    const { id, tag } = vertex;
    const version = this.#poller.record(GROUPS, id, stamp, `${tag.toString(32)}.${digest}.${digestOfMembers(members)}`);
    vertex.isDelivered = true;
    if (version)
      yield { type: "group", id, entry, members: members.map((member) => member.id), version, cookie: this.#cookie() };
  }
}
