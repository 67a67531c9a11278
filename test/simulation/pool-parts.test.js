// The parts of a pool, each alone: attempts to connect, the waiting line, leases, and the judgement of silence.

import { RETRY_AFTER_MS } from "../../sdk/connection/deadline.ts";
import { Dials } from "../../sdk/connection/dials.ts";
import { Facts } from "../../sdk/connection/facts.ts";
import { Lease } from "../../sdk/connection/lease.ts";
import { Liveness } from "../../sdk/connection/liveness.ts";
import { doubt, giveUpOnSilent, isIdle, replace, successorsOf } from "../../sdk/connection/silence.ts";
import { WaitingLine } from "../../sdk/connection/waiting-line.ts";
import { assert, test } from "../support/suite.js";
import { byHand, SEARCH, times } from "./one-connection.js";

const timed = (name, body) => test(name, () => byHand(body));

function dialsOf(max) {
  const attempts = [];
  const news = [];
  const dials = new Dials(max, {
    dial: (signal) => new Promise((resolve, reject) => attempts.push({ signal, resolve, reject })),
    opened: () => news.push("opened"),
    failed: (_, covered) => news.push(covered),
  });
  const need = (count) => dials.meet({ count, since: performance.now(), isUrgent: true });
  return { dials, attempts, news, need, aborted: () => attempts.map(({ signal }) => signal.aborted) };
}

timed("hanging attempts are bounded, the oldest stays, and the cancelled report nothing", async ({ time, settle }) => {
  const { attempts, news, need, aborted } = dialsOf(1);
  for (let caller = 0; caller < 4; caller++) {
    need(1);
    await time.sleep(RETRY_AFTER_MS + 1);
  }
  assert.deepEqual(aborted(), [false, true, true, false]);
  attempts[1].resolve({ connection: { close: () => news.push("closed") } });
  attempts[2].reject(new Error("cancelled"));
  await settle();
  assert.deepEqual(news, ["closed"]);
  attempts[3].resolve({});
  await settle();
  assert.deepEqual(aborted(), [true, true, true, false]);
});

timed("after a failure one attempt runs at a time, until one succeeds", async ({ settle }) => {
  const { dials, attempts, news, need } = dialsOf(8);
  need(2);
  for (const { reject } of attempts) reject(new Error("refused"));
  await settle();
  assert.deepEqual(news, [-1, RETRY_AFTER_MS]);
  need(3);
  assert.equal(dials.size, 1);
  attempts[2].resolve({});
  await settle();
  need(3);
  assert.equal(dials.size, 3);
});

timed("a much later attempt does not hold back the failure of an earlier one", async ({ time, settle }) => {
  const { attempts, news, need } = dialsOf(8);
  need(1);
  await time.sleep(RETRY_AFTER_MS + 1);
  need(1);
  attempts[0].reject(new Error("refused"));
  await settle();
  assert.deepEqual(news, [RETRY_AFTER_MS]);
});

timed("the late failure of a question does not erase a newer answer", async ({ time, settle }) => {
  const facts = new Facts();
  const hanging = Promise.withResolvers();
  facts.learn("key", () => hanging.promise);
  await time.sleep(RETRY_AFTER_MS + 1);
  facts.learn("key", () => "answer");
  hanging.reject(new Error("lost"));
  await settle();
  assert.equal(facts.get("key"), "answer");
});

timed("a released lease that is shared is pinned and held again, and holders take turns", async ({ open }) => {
  const { connection } = await open();
  const lease = new Lease(undefined, "search");
  lease.grant(connection);
  lease.release();
  lease.share();
  assert.deepEqual([lease.isPinned, lease.state, connection.leases.reserved], [true, "held", 1]);
  const first = Promise.withResolvers();
  const order = [];
  lease.inTurn(() => first.promise.then(() => order.push(1)));
  const second = lease.inTurn(async () => order.push(2));
  first.resolve();
  await second;
  assert.deepEqual(order, [1, 2]);
});

function lineOf(maxWait, stalled) {
  const line = new WaitingLine(maxWait, { moving: 100, stalled });
  const join = (readTimeout = 0) => {
    const lease = new Lease(undefined, "bind");
    line.join(lease, readTimeout).catch(() => {});
    return lease;
  };
  return { line, join, review: (count) => times(count, () => line.review(0)) };
}

for (const [state, left] of [
  ["held", 3],
  ["released", 2],
])
  timed(`a line counts as moving only when a lease is served: one leaves ${state}`, async () => {
    const { line, join, review } = lineOf(1000, 2);
    const [first] = times(4, () => join());
    review(9);
    assert.equal(line.size, 4);
    first.state = state;
    line.leave(first);
    join().state = "released";
    line.leave([...line].at(-1).lease);
    review(1);
    assert.equal(line.size, left);
  });

timed("a line that has emptied is no longer stalled", async () => {
  const { line, join, review } = lineOf(1000, 1);
  const first = join();
  review(10);
  line.leave(first);
  times(3, () => join());
  assert.equal(line.size, 3);
});

timed("maxWait spares those for whom a connection is coming", async ({ time }) => {
  const { line, join } = lineOf(50, 100);
  const leases = times(2, () => join());
  await time.sleep(50);
  line.review(1);
  assert.deepEqual([leases[0].state, leases[1].state], ["waiting", "refused"]);
});

timed("readTimeout counts only the wait for one's own connection's probe", async ({ time, open }) => {
  const { connection } = await open();
  const { line, join } = lineOf(1000, 100);
  const leases = times(2, () => join(50));
  line.review(1);
  await time.sleep(50);
  line.review(1, connection);
  assert.equal(line.size, 2);
  await time.sleep(50);
  line.review(1, connection);
  assert.deepEqual([leases[0].state, leases[1].state], ["refused", "waiting"]);
});

async function livenessOf(open, readTimeout = 0) {
  return new Liveness({ ...(await open()).settings, readTimeout });
}

timed("quiet counts from the oldest unanswered request, and a probe is one", async ({ time, open }) => {
  const liveness = await livenessOf(open);
  liveness.sent(1, 10);
  liveness.sent(2, 20);
  assert.deepEqual([liveness.quietSince, liveness.isProbeConclusive], [10, false]);
  liveness.answered(2, 0);
  time.moveWallClock(5000);
  liveness.probed(3);
  assert.deepEqual([liveness.owesAnswer, liveness.isProvenSince(0)], [true, false]);
  liveness.answered(1, 0);
  assert.equal(liveness.state, "checking");
  liveness.answered(4, 0);
  assert.equal(liveness.state, "alive");
});

timed("bytes put off silence, but only a timely answer passes the probe", async ({ time, open }) => {
  const liveness = await livenessOf(open, 200);
  liveness.probed(1);
  const stateAfter = (delay) => time.sleep(delay).then(() => liveness.state);
  await time.sleep(60);
  liveness.heard();
  assert.deepEqual([await stateAfter(60), await stateAfter(60)], ["checking", "silent"]);
  liveness.heard();
  assert.deepEqual([await stateAfter(60), await stateAfter(2000)], ["checking", "silent"]);
  liveness.heard();
  liveness.answered(1, 0);
  assert.equal(liveness.passedAt, 0);
  liveness.probed(2);
  liveness.doubt();
  liveness.heard();
  assert.equal(liveness.state, "silent");
  liveness.answered(3, performance.now());
  assert.equal(liveness.passedAt, 0);
  liveness.probed(4);
  assert.equal(liveness.state, "checking");
});

timed("patience grows with a distance that two answers show", async ({ time, open }) => {
  const liveness = await livenessOf(open);
  await time.sleep(800);
  liveness.heard();
  for (const [index, patience] of [1500, 2600].entries()) {
    liveness.answered(index + 1, 0);
    assert.equal(liveness.overdueAt, 800 + patience);
  }
});

timed("more reads than a socket can hold prove it alive at the first of them", async ({ time, open }) => {
  const liveness = await livenessOf(open);
  await time.sleep(10);
  times(128, () => liveness.heard());
  assert.equal(liveness.isProvenSince(10), false);
  liveness.heard();
  assert.equal(liveness.isProvenSince(10), true);
});

function stub(liveness, fields) {
  const calls = [];
  const methods = ["retire", "probe", "giveUp"].map((name) => [name, () => calls.push(name)]);
  return {
    ...Object.fromEntries(methods),
    calls,
    state: "open",
    load: 1,
    leases: { reserved: 0 },
    stranded: [{}],
    liveness: { state: "alive", provenAt: -1, probedAt: -900, overdueAt: -500, doubt() {}, ...liveness },
    ...fields,
  };
}

for (const [when, own, fields, other, expected] of [
  ["the other is silent too", {}, {}, { state: "silent" }, []],
  ["its probe is not overdue", { overdueAt: 50 }, {}, {}, []],
  ["no read is stranded", {}, { stranded: [] }, { passedAt: -200 }, ["retire"]],
  ["the other has only just passed", {}, {}, { passedAt: -50 }, ["retire"]],
  ["its last chance is over", {}, {}, { passedAt: -200 }, ["retire", "giveUp"]],
])
  timed(`a silent connection gets [${expected}] when ${when}`, async () => {
    const silent = stub({ state: "silent", ...own }, fields);
    replace(silent, [stub(other)], SEARCH);
    assert.deepEqual(silent.calls, expected);
  });

timed("doubt probes only open, unclogged connections that have not answered since", async () => {
  const all = [stub(), stub({ provenAt: 1 }), stub({}, { isClogged: true }), stub({}, { state: "retired" })];
  doubt(all, 0, SEARCH);
  assert.deepEqual(
    all.map(({ calls }) => calls.length),
    [1, 0, 0, 0],
  );
  assert.deepEqual(successorsOf(all[0], [all[3]]), []);
  assert.equal(isIdle({ load: 0, leases: { reserved: 1 } }), false);
});

timed("only a connection whose silence is conclusive is given up", async () => {
  const all = [
    stub({ state: "silent", isProbeConclusive: true }),
    stub({ state: "silent" }),
    stub({ isProbeConclusive: true }),
  ];
  giveUpOnSilent(all, 0);
  assert.deepEqual(
    all.map(({ calls }) => calls.length),
    [1, 0, 0],
  );
});

timed("ordinary replies leave a live connection as it is", async ({ open }) => {
  const liveness = await livenessOf(open);
  liveness.onChange = () => assert.fail("nothing has changed");
  liveness.heard();
  assert.equal(liveness.state, "alive");
  liveness.answered(1, 0);
});

timed("with no timeout at all, a waiter outlasts its connection's probe", async ({ open }) => {
  const { line, join } = lineOf(0, 100);
  const lease = join();
  line.review(1, (await open()).connection);
  assert.equal(lease.state, "waiting");
});

test("a lease that was released before it got a connection has none when it is shared", () => {
  const lease = new Lease(undefined, "read");
  lease.release();
  assert.equal(lease.share().state, "released");
});
