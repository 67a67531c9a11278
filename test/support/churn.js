// Changes a directory at random while a feed follows it, cutting its connections and restarting it.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { CommunicationError, connect, NameAlreadyBoundError, ResyncRequiredError } from "../../sdk/mod.ts";
import { seededRandom } from "./random.js";

const attributes = ["description", "sn"];

/** One change. Names come from a small set, so that they are reused by other entries. */
async function change(admin, random, nodes, step) {
  const dnOf = (node) => (node.parent ? `${node.rdn},${dnOf(node.parent)}` : node.rdn);
  const isWithin = (node, top) => node === top || (node.parent !== undefined && isWithin(node.parent, top));
  const depthOf = (node) => (node.parent ? 1 + depthOf(node.parent) : 0);
  const node = random.pick(nodes);
  const parent = random.pick(nodes.filter((other) => other.isUnit && depthOf(other) < 3));
  const name = (isUnit) => (isUnit ? `ou=u${random.below(12)}` : `cn=Doe\\, é${random.below(150)}`);
  const dice = random.below(100);
  if (dice < 25 || !node.parent) {
    const added = { parent, isUnit: dice < 2 };
    added.rdn = name(added.isUnit);
    const content = added.isUnit ? { objectClass: "organizationalUnit" } : { objectClass: "person", sn: "in" };
    await admin.createSubcontext(dnOf(added), content);
    nodes.push(added);
  } else if (dice < 60) {
    const flag = node.isUnit ? {} : { sn: random.pick(["in", "in", "out"]) };
    await admin.modifyAttributes(dnOf(node), "replace", { description: `step ${step}`, ...flag });
  } else if (dice >= 80 && !nodes.some((other) => other.parent === node)) {
    await admin.unbind(dnOf(node));
    nodes.splice(nodes.indexOf(node), 1);
  } else {
    const moved = { parent: isWithin(parent, node) ? node.parent : parent, rdn: name(node.isUnit) };
    if (dnOf(node).endsWith(dnOf(moved))) return false;
    await admin.rename(dnOf(node), dnOf(moved));
    Object.assign(node, moved);
  }
  return true;
}

async function follow(ctx, copy, options) {
  const known = Array.from(copy.entries, ([id, { dn }]) => [id, dn]);
  try {
    for await (const { type, id, entry, cookie } of await ctx.watch("", {
      ...options,
      initial: true,
      cookie: copy.cookie,
      known,
    })) {
      if (type === "removed") copy.entries.delete(id);
      else copy.entries.set(id, entry.toJSON());
      copy.cookie = cookie ?? copy.cookie;
    }
  } catch (error) {
    if (!(error instanceof ResyncRequiredError)) throw error;
    copy.cookie = error.cookie;
  }
}

/** `proxy` leads to the server of `admin`, and `environment` binds there. Gives what was done. */
export async function churn({ admin, proxy, scheme = "ldap", environment, changes, seed, filter, options }) {
  const random = seededRandom(seed);
  const nodes = ["in", "out"].map((side) => ({ rdn: `ou=${side}${seed}`, isUnit: true }));
  for (const { rdn } of nodes) await admin.createSubcontext(rdn, { objectClass: "organizationalUnit" });
  const url = `${proxy.origin.replace("ldap", scheme)}/${nodes[0].rdn},${admin.getNameInNamespace()}`;
  const copy = { entries: new Map(), cookie: undefined };
  const done = { changes: 0, cuts: 0, restarts: 0 };

  let restart;
  let isOver = false;
  const consumer = (async () => {
    while (!isOver) {
      restart = new AbortController();
      const { signal } = restart;
      let ctx;
      try {
        ctx = await connect(url, environment);
        await follow(ctx, copy, { filter, attributes, pollInterval: 20, signal, ...options });
      } catch (error) {
        if (error !== signal.reason && !(error instanceof CommunicationError)) throw error;
      } finally {
        await ctx?.close();
      }
    }
  })();
  consumer.catch(() => {});

  try {
    while (done.changes < changes) {
      const isMade = await change(admin, random, nodes, done.changes).catch((error) => {
        if (!(error instanceof NameAlreadyBoundError)) throw error;
      });
      if (isMade) done.changes++;
      const dice = random.below(200);
      if (dice < 2) done.cuts += Number(proxy.sockets.size > 0 && !proxy.cutAll());
      else if (dice < 3) done.restarts += Number(!restart.abort());
      else if (dice < 8) await sleep(25);
    }
    const byDn = (entries) => Object.fromEntries(entries.map(({ dn, attributes }) => [dn, attributes]));
    const found = await admin
      .search(nodes[0].rdn, filter ?? "(objectClass=*)", { attributes, pageSize: 500 })
      .toArray();
    const expected = byDn(found.map((entry) => entry.toJSON()));
    const saved = () => [...copy.entries.values()];
    for (let wait = 0; wait < 300 && !isDeepStrictEqual(byDn(saved()), expected); wait++)
      await Promise.race([consumer, sleep(50)]);
    assert.deepEqual(byDn(saved()), expected);
    assert.equal(saved().length, found.length);
    return { ...done, entries: found.length };
  } finally {
    isOver = true;
    restart.abort();
    await consumer;
  }
}
