// Which connection a pool grants, when it opens and closes them, and which contexts share one.

import { Dialer } from "../../sdk/connection/dialer.ts";
import { Lease } from "../../sdk/connection/lease.ts";
import { Operation } from "../../sdk/connection/operation.ts";
import { PasswordGuard } from "../../sdk/connection/password-guard.ts";
import { Pool } from "../../sdk/connection/pool.ts";
import { poolFor, sameConnections } from "../../sdk/connection/shared-pools.ts";
import { DEFAULT_SETTINGS } from "../../sdk/naming/environment/settings.ts";
import { assert, test } from "../support/suite.js";
import { byHand, NO_CONTROLS, ORIGIN, SEARCH, times } from "./one-connection.js";

const busy = (connection) => connection.start(new Operation(SEARCH, NO_CONTROLS, 0));

/** Runs `body` on a pool that has `size` idle connections. Further attempts to connect wait in `attempts`. */
function pooled(name, { size = 2, forUsers = false, overrides, ...environment }, body) {
  test(name, () =>
    byHand(async (tools) => {
      const { settings } = await tools.open();
      const { dial } = Dialer.prototype;
      const attempts = [];
      const pool = new Pool(
        { ...settings, url: [ORIGIN], ...environment },
        forUsers ? {} : new PasswordGuard(),
        overrides,
      );
      const take = (use, preferred) => {
        const lease = Object.assign(new Lease(pool, use), { preferred });
        lease.acquire(0)?.catch((error) => Object.assign(lease, { error }));
        return lease;
      };
      Dialer.prototype.dial = (current) =>
        new Promise((resolve, reject) => attempts.push({ current, resolve, reject }));
      try {
        pool.hold();
        const leases = times(size, () => take("transaction"));
        await tools.settle();
        for (const { resolve } of attempts.splice(0)) resolve(await tools.open());
        await tools.settle();
        const connections = leases.map(({ connection }) => connection);
        for (const lease of leases) lease.release();
        await body({ ...tools, pool, take, attempts, connections });
      } finally {
        pool.close();
        Dialer.prototype.dial = dial;
      }
    }),
  );
}

pooled(
  "a call takes the least busy connection, or the one it prefers",
  { pool: { max: 3 }, size: 3 },
  async ({ take, connections }) => {
    const chosen = (preferred) => connections.indexOf(take("write", preferred).connection);
    busy(connections[0]);
    busy(connections[2]);
    assert.deepEqual([chosen(), chosen(connections[0]), chosen(connections[2])], [1, 0, 2]);
  },
);

pooled(
  "without pooling, calls stay on the first connection unless it is clogged",
  { pool: false },
  async ({ take, connections }) => {
    busy(connections[0]);
    assert.equal(connections.indexOf(take("write").connection), 0);
    Object.defineProperty(connections[0], "isClogged", { value: true });
    assert.equal(connections.indexOf(take("write").connection), 1);
  },
);

pooled(
  "a full pool uses a clogged connection last",
  { pool: false, overrides: { max: 2 } },
  async ({ take, connections }) => {
    Object.defineProperty(connections[0], "isClogged", { value: true });
    assert.equal(connections.indexOf(take("write").connection), 1);
    take("transaction");
    assert.equal(connections.indexOf(take("transaction").connection), 0);
  },
);

pooled("a cursor avoids others' paging, and a read does not", {}, async ({ take, connections }) => {
  const chosen = (...asked) => connections.indexOf(take(...asked).connection);
  assert.equal(chosen("cursor"), 0);
  connections[0].clearing = Promise.resolve();
  assert.deepEqual([chosen("cursor"), chosen("read")], [1, 0]);
  connections[0].clearing = undefined;
  connections[0].leases.reserved++;
  assert.deepEqual([chosen("cursor"), chosen("cursor", connections[0])], [1, 0]);
});

pooled("a retired connection gets no lease", {}, async ({ take, connections }) => {
  take("write").connection.retire();
  assert.equal(connections.indexOf(take("write").connection), 1);
});

pooled(
  "a password is not sent on a connection that is being checked",
  { forUsers: true },
  async ({ take, connections }) => {
    connections[0].probe(SEARCH);
    assert.equal(connections.indexOf(take("bind").connection), 1);
  },
);

pooled("a write waits for one probe, on the least busy connection", {}, async ({ take, time, connections }) => {
  await time.sleep(2000);
  busy(connections[0]);
  const lease = take("write");
  await time.sleep(250);
  assert.deepEqual(
    connections.map(({ liveness }) => liveness.state),
    ["alive", "checking"],
  );
  assert.equal(lease.state, "waiting");
});

pooled("leaving a server retires only its connections", {}, async ({ pool, connections }) => {
  connections[1].server.id = "ldap://other.invalid";
  pool.moveOn(connections[0].server);
  assert.deepEqual(
    connections.map(({ state }) => state),
    ["closed", "open"],
  );
});

pooled(
  "closing fails present and later waiters, and leaves no timer",
  { pool: { max: 2 } },
  async ({ pool, take, time, settle }) => {
    const leases = times(3, () => take("transaction"));
    await settle();
    pool.close();
    const late = take("read");
    await settle();
    assert.deepEqual([leases[2].error?.reason, late.error?.reason, time.timers.size], ["closed", "closed", 0]);
  },
);

pooled(
  "a read does not wait behind a reservation, and a full pool does not grow",
  { pool: { max: 2 } },
  async ({ take, time, attempts }) => {
    times(3, () => take("transaction"));
    assert.equal(take("read").state, "held");
    await time.sleep(3300);
    assert.equal(attempts.length, 0);
  },
);

pooled(
  "a stalled reservation does not keep a new connection out",
  { pool: { max: 1 }, size: 1 },
  async ({ take, time, attempts }) => {
    busy(take("transaction").connection);
    take("transaction");
    await time.sleep(3300);
    assert.equal(attempts.length, 1);
  },
);

pooled(
  "a failure to connect fails one waiter while a connection may come free",
  { size: 1 },
  async ({ take, settle, attempts }) => {
    const leases = times(3, () => take("transaction"));
    await settle();
    for (const { reject } of attempts.splice(0)) reject(new Error("refused"));
    await settle();
    assert.deepEqual(
      leases.map(({ error }) => error?.message),
      [undefined, "refused", undefined],
    );
    assert.equal(attempts.length, 1);
  },
);

pooled(
  "a failure to connect fails all waiters who have nothing else",
  { size: 0 },
  async ({ take, settle, attempts }) => {
    const leases = times(2, () => take("read"));
    await settle();
    attempts[0].reject(new Error("refused"));
    await settle();
    assert.deepEqual(
      leases.map(({ error }) => error?.message),
      ["refused", "refused"],
    );
  },
);

pooled(
  "only connections idle for idleTimeout are closed",
  { pool: { idleTimeout: 200 }, size: 3 },
  async ({ time, connections }) => {
    busy(connections[2]);
    await time.sleep(150);
    assert.deepEqual(
      connections.map(({ state }) => state),
      ["open", "open", "open"],
    );
    await time.sleep(200);
    assert.deepEqual(
      connections.map(({ state }) => state),
      ["closed", "closed", "open"],
    );
    assert.equal(time.timers.size, 0);
  },
);

pooled(
  "users' connections all close when idle",
  { pool: { idleTimeout: 200 }, forUsers: true },
  async ({ time, pool }) => {
    await time.sleep(350);
    assert.deepEqual([pool.statistics.size, pool.closed.aborted], [0, false]);
  },
);

pooled(
  "a shared pool without holders closes with its last connection",
  { size: 1, overrides: { shared: true, idleTimeout: 200 } },
  async ({ time, pool }) => {
    pool.release();
    assert.equal(pool.closed.aborted, false);
    await time.sleep(350);
    assert.equal(pool.closed.aborted, true);
  },
);

pooled(
  "a shared pool without connections closes with its last holder",
  { size: 0, overrides: { shared: true } },
  async ({ pool }) => {
    pool.release();
    assert.equal(pool.closed.aborted, true);
  },
);

pooled(
  "a lost connection casts doubt on the others, and a closed one does not",
  { size: 3 },
  async ({ take, connections }) => {
    take("transaction");
    connections[2].close();
    assert.equal(connections[0].liveness.state, "alive");
    connections[1].wire.socket.lose(new Error("reset"));
    assert.equal(connections[0].liveness.state, "silent");
  },
);

test("only kept connections are checked for their owner", () => {
  const noteOwner = () => () => assert.fail("another request");
  const poolOf = (keepConnections) =>
    new Pool({ ...DEFAULT_SETTINGS, url: [ORIGIN], keepConnections, runtime: { noteOwner } }, new PasswordGuard());
  poolOf(false).checkOwner();
  assert.throws(() => poolOf(true).checkOwner(), /keepConnections.*another request/);
});

test("settings compare by content if they are data, and else by identity", () => {
  const method = () => {};
  for (const [left, right, expected] of [
    [Buffer.from("a"), Buffer.from("a"), true],
    [Uint8Array.of(1), [1], false],
    [{ a: 1 }, { a: 1 }, true],
    [{ a: 1 }, { a: 1, b: 2 }, false],
    [{ method }, { method }, false],
    [new Map(), {}, false],
    [{}, new Map(), false],
  ])
    assert.equal(sameConnections({ credentials: left }, { credentials: right }), expected);
});

test("a shared pool is found until it closes, whatever becomes of its principal's others", () => {
  const settings = {
    ...DEFAULT_SETTINGS,
    url: [ORIGIN],
    pool: true,
    principal: "cn=sharer",
    runtime: { sharesSockets: true },
  };
  const find = (credentials, mayShare = true) => poolFor({ ...settings, credentials }, mayShare);
  const first = find("one");
  const second = find("two");
  try {
    assert.ok(find("one", false) !== first);
    first.close();
    assert.ok(find("two") === second);
    assert.equal(find("one").closed.aborted, false);
  } finally {
    for (const pool of [find("one"), second]) pool.close();
  }
});

pooled(
  "a freed connection goes to the oldest waiter",
  { pool: { max: 1 }, size: 1 },
  async ({ take, settle, time }) => {
    const [holder, waiter] = times(2, () => take("transaction"));
    await settle();
    holder.release();
    const newcomer = take("transaction");
    await settle();
    assert.deepEqual([waiter.state, newcomer.state], ["held", "waiting"]);
    assert.equal(waiter.acquire(0), undefined);
    newcomer.release();
    await settle();
    assert.equal(time.timers.size, 0);
  },
);

pooled(
  "a new connection is made to the server of the latest open one",
  {},
  async ({ take, settle, attempts, connections }) => {
    times(3, () => take("transaction"));
    connections[1].retire();
    await settle();
    assert.ok(attempts[0].current === connections[0].server);
  },
);

pooled(
  "a retired connection does not count towards max",
  { pool: { max: 1 }, size: 1 },
  async ({ take, settle, attempts }) => {
    take("transaction").connection.retire();
    const waiter = take("transaction");
    await settle();
    assert.equal(attempts.length, 1);
    attempts[0].reject(new Error("refused"));
    await settle();
    assert.equal(waiter.error?.message, "refused");
  },
);

pooled(
  "a connection past max is closed once it is idle",
  { pool: { max: 1 }, size: 1 },
  async ({ pool, take, time, open, settle, attempts }) => {
    const { connection } = take("transaction");
    busy(connection);
    const waiter = take("transaction");
    await time.sleep(3300);
    waiter.release();
    connection.liveness.heard();
    attempts[0].resolve(await open());
    await settle();
    assert.deepEqual([pool.statistics.opened, pool.statistics.size, connection.state], [2, 1, "open"]);
  },
);

pooled(
  "after a failure to connect, a cursor shares a reserved connection",
  { size: 1 },
  async ({ take, settle, attempts }) => {
    times(2, () => take("transaction"));
    await settle();
    attempts[0].reject(new Error("refused"));
    await settle();
    assert.equal(take("cursor").state, "held");
  },
);

for (const [use, expected] of [
  ["read", ["waiting", "waiting"]],
  ["transaction", ["waiting", "refused"]],
])
  pooled(
    `one attempt to connect keeps each ${use} that it can serve past maxWait`,
    { size: 0, pool: { max: 1, maxWait: 50 } },
    async ({ take, time }) => {
      const leases = times(2, () => take(use));
      await time.sleep(150);
      assert.deepEqual(
        leases.map(({ state }) => state),
        expected,
      );
    },
  );

pooled(
  "a shared pool without holders lives while it has a connection",
  { overrides: { shared: true } },
  async ({ pool, connections }) => {
    pool.release();
    connections[0].close();
    assert.equal(pool.closed.aborted, false);
  },
);

pooled("a new connection does not keep the process alive", { size: 0 }, async ({ take, open, settle, attempts }) => {
  const dialed = await open();
  dialed.socket.setBusy(true);
  take("read");
  await settle();
  attempts[0].resolve(dialed);
  await settle();
  assert.equal(dialed.socket.isBusy, false);
});

pooled(
  "a waiter gets a new attempt as soon as the only connection closes",
  { pool: { max: 1 }, size: 1 },
  async ({ take, settle, attempts, connections }) => {
    times(2, () => take("transaction"));
    await settle();
    connections[0].close();
    await settle();
    assert.equal(attempts.length, 1);
  },
);
