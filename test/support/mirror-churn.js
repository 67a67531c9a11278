// Changes people and groups at random while a mirror follows them, with cuts and restarts.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { runtime as ownRuntime } from "#runtime";
import { mirror } from "../../sdk/mirror/mod.ts";
import { CommunicationError, connect } from "../../sdk/mod.ts";
import { freshRead, idOf, Store } from "./mirror-store.js";
import { seededRandom } from "./random.js";

const UNIT = { objectClass: "organizationalUnit" };
/** The directory's refusals of a random change: a name in use, a member twice or not at all, an empty group, and so on. */
const REFUSALS = [16, 19, 20, 53, 65, 68];

/** The test's own record of the tree, from which it picks its changes. */
class World {
  nodes = [];
  /** The ids that have ever been outside the mirror, or deleted. */
  mayBeRemoved = new Set();

  constructor(admin, random, seed, isDomain) {
    Object.assign(this, { admin, random, seed, isDomain, base: admin.getNameInNamespace() });
  }

  nameOf = (node) => (node.parent ? `${node.rdn},${this.nameOf(node.parent)}` : node.rdn);
  dnOf = (node) => `${this.nameOf(node)},${this.base}`;
  topOf = (node) => (node.parent ? this.topOf(node.parent) : node);
  pick = (...kinds) => this.random.pick(this.nodes.filter(({ kind }) => kinds.includes(kind)));
  anyName = () => this.random.pick(["cn=Doe\\, é", "cn=n", "cn=Jo "]) + this.random.below(8);

  async add(kind, parent, rdn, attributes) {
    const node = { kind, parent, rdn };
    await this.admin.createSubcontext(this.nameOf(node), attributes);
    this.nodes.push(Object.assign(node, { id: await idOf(this.admin, this.nameOf(node)) }));
    return node;
  }

  async setUp() {
    this.inside = await this.add("top", undefined, `ou=mirrored${this.seed}`, UNIT);
    const outside = await this.add("top", undefined, `ou=elsewhere${this.seed}`, UNIT);
    for (const parent of [this.inside, this.inside, outside])
      await this.add("unit", parent, `ou=u${this.nodes.length}`, UNIT);
  }

  /** An entry is noted before the change that takes it out is sent, since the mirror may be quicker than the reply. */
  async move(node, parent, rdn) {
    if (this.topOf(parent) !== this.inside)
      for (const other of this.nodes) if (other === node || other.parent === node) this.mayBeRemoved.add(other.id);
    await this.admin.rename(this.nameOf(node), this.nameOf({ parent, rdn }));
    Object.assign(node, { parent, rdn });
  }

  valueFor({ list }, member) {
    const dn = this.dnOf(member);
    return list === "memberUid" ? `uid${this.random.below(12)}` : this.random.pick([dn, dn, dn.toUpperCase()]);
  }

  changes = [
    async () => {
      const own = {
        objectClass: this.isDomain ? "user" : "inetOrgPerson",
        sn: "in",
        uid: `uid${this.random.below(12)}`,
      };
      await this.add("user", this.pick("top", "unit"), this.anyName(), own);
    },
    async () => {
      const [list, own] = this.isDomain
        ? ["member", { objectClass: "group" }]
        : this.random.pick([
            ["member", { objectClass: "groupOfNames", member: "cn=nobody" }],
            ["member", { objectClass: "groupOfNames", member: "cn=nobody" }],
            ["uniqueMember", { objectClass: "groupOfUniqueNames", uniqueMember: "cn=nobody" }],
            ["memberUid", { objectClass: "posixGroup", gidNumber: 1 }],
          ]);
      if (this.nodes.filter(({ kind }) => kind === "group").length < 9)
        (await this.add("group", this.pick("top", "unit"), this.anyName(), own)).list = list;
    },
    ...["add", "add", "add", "add", "remove"].map((op) => async () => {
      const group = this.pick("group");
      const member = this.pick("user", "group");
      if (group)
        await this.admin.modifyAttributes(this.nameOf(group), op, { [group.list]: this.valueFor(group, member) });
    }),
    async () => {
      const user = this.pick("user");
      const sn = this.random.pick(["in", "in", "in", "out"]);
      if (user && sn === "out") this.mayBeRemoved.add(user.id);
      const own = { sn, description: String(this.random.below(1e6)), uid: `uid${this.random.below(12)}` };
      if (user) await this.admin.modifyAttributes(this.nameOf(user), "replace", own);
    },
    async () => {
      const node = this.pick("user", "group");
      const [parent, rdn] = [this.random.pick([node?.parent, this.pick("top", "unit")]), this.anyName()];
      if (node && (parent !== node.parent || rdn !== node.rdn)) await this.move(node, parent, rdn);
    },
    async () => {
      const first = this.pick("user", "group");
      const second = this.random.pick(
        this.nodes.filter((it) => it !== first && it.parent === first?.parent && it.kind !== "unit"),
      );
      if (!first || !second) return;
      const names = [first.rdn, second.rdn];
      await this.move(first, first.parent, "cn=swapping");
      await this.move(second, first.parent, names[0]);
      await this.move(first, first.parent, names[1]);
    },
    async () => {
      const node = this.random.below(2) && this.pick("user", "group");
      if (!node) return;
      this.mayBeRemoved.add(node.id);
      await this.admin.unbind(this.nameOf(node));
      this.nodes.splice(this.nodes.indexOf(node), 1);
    },
    async () => {
      const [unit, parent, rdn] = [this.pick("unit"), this.pick("top"), `ou=u${this.random.below(9)}`];
      if (this.random.below(3) === 0 && (parent !== unit.parent || rdn !== unit.rdn))
        await this.move(unit, parent, rdn);
    },
    async () => {
      const [user, group] = [this.pick("user"), this.pick("group")];
      if (!this.isDomain || !user || !group) return;
      const rid = (await this.admin.getEntry(this.nameOf(group), ["primaryGroupToken"])).get("primaryGroupToken");
      await this.admin.modifyAttributes(this.nameOf(group), "add", { member: this.dnOf(user) });
      await this.admin.modifyAttributes(this.nameOf(user), "replace", { primaryGroupID: rid });
    },
  ];
}

/** A runtime whose connections can be cut. */
function cuttable(runtime = ownRuntime) {
  const open = new Set();
  const connectTo = async (endpoint, options) => {
    const socket = await runtime.connect(endpoint, options);
    open.add(() => options.onClose(socket.close()));
    return socket;
  };
  const cut = () => {
    for (const end of open) if (open.delete(end)) end();
  };
  return { runtime: { ...runtime, connect: connectTo }, cut };
}

/** `reader` is the environment of the mirror's account, with its `url`. Gives what was done. */
export async function mirrorChurn({ admin, reader, isDomain, seed, changes, options, usesKnown }) {
  const world = new World(admin, seededRandom(seed), seed, isDomain);
  await world.setUp();
  const base = world.inside.rdn;
  const sides = {
    users: { base, filter: "(sn=in)", attributes: ["description", "sn"] },
    groups: {
      base,
      filter:
        "(|(objectClass=group)(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))",
      attributes: ["cn"],
    },
  };
  const { runtime, cut } = cuttable(reader.runtime);
  const store = new Store();
  const faults = seededRandom(seed + 1000);
  const done = { cuts: 0, restarts: 0, removals: 0 };
  const stop = new AbortController();

  async function follow(ctx) {
    const known = usesKnown ? store.known : undefined;
    const given = { ...sides, pollInterval: 5, maxRemovedShare: 1, ...options, cookie: store.cookie, known };
    const feed = await mirror(ctx, { ...given, signal: stop.signal });
    done.mechanism = feed.mechanism;
    for await (const change of feed) {
      if (change.type === "removed")
        assert.ok(++done.removals && world.mayBeRemoved.has(change.id), `${store.entries.get(change.id)?.dn} stayed`);
      store.apply(change);
      const dice = faults.below(24);
      if (dice === 0) cut(done.cuts++);
      if (dice === 1) return done.restarts++;
    }
  }
  const consumer = (async () => {
    while (!stop.signal.aborted) {
      let ctx;
      try {
        ctx = await connect(reader.url, { ...reader, runtime });
        await follow(ctx);
        // So that some changes are made while nobody follows.
        await sleep(faults.below(60));
      } catch (error) {
        if (error !== stop.signal.reason && !(error instanceof CommunicationError)) throw error;
      } finally {
        await ctx?.close();
      }
    }
  })();
  consumer.catch(() => {});

  try {
    for (let made = 1; made <= changes; made++) {
      await world.random
        .pick(world.changes)()
        .catch((error) => REFUSALS.includes(error.resultCode) || Promise.reject(error));
      if (world.random.below(60) === 0) cut(done.cuts++);
      if (world.random.below(4) === 0) await Promise.race([consumer, sleep(world.random.below(25))]);
      if (made % 75 !== 0 && made !== changes) continue;
      // A later change must not get to mend what was missed.
      let expected;
      for (let wait = 0; wait < 200 && !isDeepStrictEqual(store.content, expected); wait++) {
        expected = wait % 10 === 0 ? await freshRead(admin, sides) : expected;
        await Promise.race([consumer, sleep(50)]);
      }
      assert.deepEqual({ seed, made, ...store.content }, { seed, made, ...expected });
      assert.equal(store.entries.size, Object.keys(expected).length);
    }
    return { ...done, links: Object.values(store.content).flatMap(({ members = [] }) => members).length };
  } finally {
    stop.abort();
    await consumer;
  }
}
