// Plays hours of a service's life from a seed, with faults, and checks the promises of docs/connections.md afterwards.

import assert from "node:assert/strict";
import { seededRandom } from "../support/random.js";
import { CALLS } from "./calls.js";
import { BINDS_FIRST, FINDS_USERS, inWorld } from "./world.js";

const [SECOND, MINUTE] = [1000, 60_000];
const RECOVERY_MS = 5 * SECOND;
/** A call that is the first to meet a dead connection waits for a probe, for silent servers, and for a new connection. */
const [FINDING_OUT_MS, ROUND_TRIPS] = [2 * SECOND, 16];
const PATIENCES = [undefined, undefined, 30, 300, 2000, 2000, 5000];
const SEARCH = 0x63;
const MARK = /mark-\d{6}|right-\d{6}/;

/** Each starts a fault, and gives how long it lasts. */
const FAULTS = {
  cut({ network }, { servers, random }) {
    for (const link of network.linksTo(servers)) if (random.below(3) > 0) link.reset();
    return 0;
  },
  "black hole"({ network }, { servers }) {
    network.silence(servers);
    return 0;
  },
  partition({ network }, { servers, duration }) {
    network.silence(servers);
    network.outage(servers, "unreachable", duration);
    return duration;
  },
  stall({ network }, { servers, duration }) {
    network.stall(servers, duration);
    return duration;
  },
  restart({ network }, { servers, duration, random }) {
    const isClean = random.below(2) === 0;
    for (const link of network.linksTo(servers)) isClean ? link.reset() : link.drop("forgotten");
    network.outage(servers, "down", duration);
    return duration;
  },
  freeze({ time, network }, { duration, random }) {
    time.freeze(duration);
    if (random.below(2) === 0) time.after(duration / 2, () => network.silence());
    return duration;
  },
};

function setUpOf(random) {
  const latency = random.pick([1, 1, 5, 25, 100]);
  const isSerial = random.below(3) === 0;
  return {
    servers: Array.from({ length: random.pick([1, 1, 2, 3]) }, () => ({ latency, isSerial })),
    scheme: random.pick(["ldap", "ldaps"]),
    pool: random.pick([undefined, undefined, { max: 8 }]),
    serverSelection: random.pick(["failover", "round-robin"]),
    mode: random.pick([FINDS_USERS, FINDS_USERS, BINDS_FIRST]),
    hasFeed: random.below(3) === 0,
  };
}

class Life {
  calls = [];
  faults = [];
  #byMark = new Map();

  constructor(world, random, setUp, log) {
    Object.assign(this, { world, random, setUp, log: (text) => log?.(`${world.time.now().toFixed()} ms: ${text}`) });
    const count =
      (field) =>
      (text, { tag }, { number, server }) => {
        const call = this.#byMark.get(MARK.exec(text)?.[0]);
        // A feed reads the entries that were written.
        if (call && !(call.name === "write" && tag === SEARCH)) call[field]++;
        this.log(`${field} on connection ${number} to ${server.host}: 0x${tag.toString(16)} ${call?.mark ?? ""}`);
      };
    Object.assign(world.network, { onSent: count("sent"), onReceived: count("received") });
  }

  async play() {
    const { world, random } = this;
    const { pool, serverSelection, mode, hasFeed } = this.setUp;
    const ctx = await world.context({ pool, serverSelection });
    this.clients = { ctx, users: world.authenticator({ ...mode, pool, serverSelection }) };
    if (hasFeed) this.#follow(await ctx.watch("ou=log", { scope: "one", attributes: ["cn"] }));
    for (let scene = 0; scene < 4; scene++) {
      await this.#traffic();
      for (let faults = random.pick([0, 1, 1, 1, 2]); faults > 0; faults--) {
        // Half the faults strike while calls are coming, and half while all is idle.
        const striking = world.time.sleep(random.below(2 * SECOND)).then(() => this.#strike());
        if (random.below(2) === 0) await this.#traffic(striking);
        await striking;
      }
      await world.time.sleep(random.pick([0, 4 * SECOND, RECOVERY_MS, RECOVERY_MS, 31 * SECOND]));
      await this.#traffic();
      await world.time.sleep(random.pick([0, 10 * SECOND, 2 * MINUTE, random.below(60 * MINUTE)]));
    }
    await world.time.sleep(5 * MINUTE);
  }

  /** A crowd of calls at once, or a stream of them, which lasts until `until` has settled. */
  async #traffic(until) {
    const { random, world } = this;
    const gap = random.pick(until ? [200, 700, 2500] : [0, 0, 200, 200, 1500]);
    const patience = random.below(2) === 0 ? () => random.pick(PATIENCES) : () => 2000;
    const kind = random.below(3) === 0 && random.pick(CALLS);
    let isOver = !until;
    until?.then(() => {
      isOver = true;
    });
    for (let left = 1 + random.below(until ? 40 : 12); left > 0 && !(until && isOver); left--) {
      const call = this.#plan(kind || random.pick(CALLS), patience());
      world.time.fromUser(() => this.#start(call));
      if (gap > 0) await world.time.sleep(gap);
    }
  }

  #plan(kind, patience) {
    const number = this.calls.length + 1;
    const mark = kind.markOf?.(number) ?? `mark-${String(number).padStart(6, "0")}`;
    const slow = kind.name === "search" && this.random.below(12) === 0 ? 1000 + this.random.below(20_000) : 0;
    const call = { ...kind, number, mark, patience, slow, sent: 0, received: 0 };
    this.calls.push(call);
    this.#byMark.set(mark, call);
    return call;
  }

  async #start(call) {
    const { time, timeout } = this.world;
    call.start = time.now();
    this.log(`${call.name} ${call.mark} starts${call.slow ? `, and takes ${call.slow} ms` : ""}`);
    call.signal = call.patience && timeout(call.patience);
    call.error = await call.act(this.clients, call).catch((error) => error);
    call.end = time.now();
    this.log(`${call.name} ${call.mark} ends: ${call.error ?? "success"}`);
  }

  async #strike() {
    const { world, random } = this;
    const name = random.pick(Object.keys(FAULTS));
    const all = world.network.servers;
    const servers = random.below(2) === 0 ? all : [random.pick(all)];
    const duration = random.pick([300, 1500, 3000, 8000, 20_000, 70_000]) + random.below(1000);
    const start = world.time.now();
    const lasted = FAULTS[name](world, { servers, duration, random });
    this.log(`${name} for ${lasted} ms, at ${servers.map(({ host }) => host)}`);
    this.faults.push({ name, start, end: start + lasted });
    await world.time.sleep(lasted);
  }

  async #follow(feed) {
    this.mirror = new Set();
    try {
      for await (const { type, entry } of feed) this.mirror[type === "removed" ? "clear" : "add"](entry?.get("cn"));
    } catch (error) {
      this.feedError = error;
    }
  }
}

function checkCall(call, { calls, faults, setUp }, stored) {
  const { name, error, start, end, patience, slow } = call;
  const before = faults.findLast((fault) => fault.start <= start);
  const last = calls.findLast((other) => other.start < start);
  const fault = before ? `${Math.round(start - before.end)} ms after the end of a ${before.name}` : "before any fault";
  const about = `${name} ${call.mark} with a timeout of ${patience}, ${fault}, ${start - last?.start} ms after another call`;
  const isClearSince = (time) => !faults.some((one) => one.end > time && one.start <= end);
  assert.ok(end !== undefined, `Never settled: ${about}`);
  if (error instanceof assert.AssertionError || error instanceof TypeError) throw error;
  assert.ok(!error?.resultCode && error?.name !== "FailedLoginError", `Wrong answer: ${about}: ${error}`);
  assert.ok(!call.sentOnce || call.sent <= 1, `Sent twice: ${about}`);
  if (name === "write" && error?.reason !== "outcome-unknown" && error !== call.signal?.reason)
    assert.equal(stored.has(call.mark), !error, `The directory disagrees: ${about}: ${error}`);
  if (name === "write" && !error) assert.ok(stored.has(call.mark), `Lost: ${about}`);
  const wasFrozen = faults.some((one) => one.name === "freeze" && one.end > start && one.start <= end);
  assert.ok(wasFrozen || !(end > start + patience + 1), `Outlived its caller: ${about}`);
  if (!isClearSince(start - RECOVERY_MS)) return false;

  assert.ok(call.received <= 1, `A healthy server got it twice: ${about}`);
  const { latency, isSerial } = setUp.servers[0];
  const ahead = calls.filter(
    (other) => isSerial && other !== call && other.start <= end && other.start > start - 2 * MINUTE,
  );
  const needed = FINDING_OUT_MS + ROUND_TRIPS * 2 * latency + slow + ahead.reduce((sum, other) => sum + other.slow, 0);
  assert.ok(end - start <= needed, `No recovery: it took ${end - start} ms: ${about}: ${error}`);
  const mayFail = (call.signal?.aborted && patience < needed) || needed > MINUTE;
  assert.ok(!error || mayFail, `No recovery: ${about}: ${error}`);
  return !error;
}

async function checkLeftovers({ world: { network, time }, clients }) {
  for (const client of Object.values(clients)) {
    const { requests = 0, reserved = 0, waiting = 0 } = client.poolStatistics ?? {};
    assert.deepEqual({ requests, reserved, waiting }, { requests: 0, reserved: 0, waiting: 0 }, "A lease is left");
  }
  const links = network.linksTo().filter((link) => link.isOpenInServer);
  assert.ok(!links.some(({ cookies }) => cookies.size > 0), "A paged search is left on a server");
  const running = links.reduce((sum, link) => sum + link.running.size, 0);
  for (const client of Object.values(clients)) await client.close();
  await time.sleep(0);
  assert.deepEqual(
    [...time.timers].map(({ callback }) => String(callback)),
    [],
    "A timer is left",
  );
  assert.equal(network.dialing + network.linksTo().filter((link) => link.isOpenInClient).length, 0, "A socket is left");
  return running;
}

/** Gives what the seed has covered. An error names the seed. `log` is told all that happens. */
export async function simulate(seed, log) {
  const random = seededRandom(seed);
  const setUp = setUpOf(random);
  const live = async (world) => {
    const life = new Life(world, random, setUp, log);
    await life.play();
    const reader = await world.directory.connect();
    const entries = await reader.search("ou=log", "(cn=*)").toArray();
    const stored = new Set(entries.map((entry) => entry.get("cn")));
    await reader.close();
    const judged = life.calls.filter((call) => checkCall(call, life, stored)).length;
    assert.ifError(life.feedError);
    if (setUp.hasFeed) assert.deepEqual(life.mirror, stored, "The feed disagrees with the directory");
    assert.equal(await checkLeftovers(life), Number(setUp.hasFeed), "A request is left on a server");
    const failed = life.calls.filter(({ error }) => error).length;
    return { calls: life.calls.length, judged, failed, faults: life.faults.length, hours: world.time.now() / 3.6e6 };
  };
  try {
    return await inWorld(live, { seed, ...setUp });
  } catch (cause) {
    const replay = `npm run stress -- simulation seed=${seed}`;
    throw new Error(`Seed ${seed}: ${cause.message}\nIn ${JSON.stringify(setUp)}. Replay it: ${replay}`, { cause });
  }
}

/** Runs `count` seeds from `first`, and adds up what they covered. `onSeed` hears of each before it starts. */
export async function simulateMany(first, count, onSeed) {
  const total = {};
  for (let seed = first; seed < first + count; seed++) {
    onSeed?.(seed);
    for (const [name, value] of Object.entries(await simulate(seed))) total[name] = (total[name] ?? 0) + value;
  }
  return total;
}
