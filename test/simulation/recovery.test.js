// Single faults, in virtual time, with the settings that a service has by default.

import { InsufficientResourcesError, PagedResultsControl } from "../../sdk/mod.ts";
import { ADMIN } from "../servers/sample-data.js";
import { assert, fails, test } from "../support/suite.js";
import { BINDS_FIRST, FINDS_USERS, inWorld, passwordNumbered } from "./world.js";

const PASSWORD = passwordNumbered(1);
const BIND = 0x60;
const read = (ctx, signal, match = "(uid=user1)") => ctx.search("ou=staff", match, { signal }).toArray();
const slowRead = (ctx, milliseconds, signal) => read(ctx, signal, `(|(uid=user1)(cn=slow${milliseconds}ms))`);
const times = (count, act) => Promise.all(Array.from({ length: count }, (_, index) => act(index)));

let written = 0;
const withContext = (act, options) => async (world) => {
  const ctx = await world.context(options);
  return (signal) => act(ctx, signal);
};
const withLogin = (mode) => async (world) => {
  const users = world.authenticator(mode);
  return (signal) => users.login("user1", PASSWORD, { signal });
};
/** Each gives the function that makes one call. */
const SERVICES = {
  searches: withContext(read),
  "a pool's searches": withContext(read, { pool: { max: 8 } }),
  "a pool of one": withContext(read, { pool: { max: 1 } }),
  writes: withContext((ctx, signal) =>
    ctx.createSubcontext(`cn=${written++},ou=log`, { objectClass: "device" }, { signal }),
  ),
  "paged searches": withContext((ctx, signal) => ctx.search("ou=staff", "(uid=*)", { signal, pageSize: 4 }).toArray()),
  logins: withLogin(FINDS_USERS),
  "logins that bind first": withLogin(BINDS_FIRST),
};

/** Makes a call every `gap` ms. Gives when each began, how long it took, and its error. */
async function stream({ time, timeout }, call, { count, gap, patience }) {
  const [origin, calls] = [time.now(), []];
  for (let index = 0; index < count; index++) {
    const start = time.now();
    const outcome = (error) => ({ at: start - origin, took: time.now() - start, error });
    calls.push(call(patience && timeout(patience)).then(() => outcome(), outcome));
    await time.sleep(gap);
  }
  return await Promise.all(calls);
}

function receivedBy(network, pattern) {
  const received = [];
  network.onReceived = (text) => pattern.test(text) && received.push(text);
  return received;
}

for (const [name, open] of Object.entries(SERVICES)) {
  test(`${name} are back 5 s after connections go silent, however their callers time out`, async () => {
    for (const [patience, gap] of [
      [2000, 200],
      [100, 200],
      [undefined, 200],
      [undefined, 10],
    ]) {
      await inWorld(async (world) => {
        const call = await open(world);
        for (const _ of [1, 2, 3]) await times(20, () => call());
        world.network.silence();
        const calls = await stream(world, call, { count: 7000 / gap, gap, patience });
        assert.ok(calls[0].error || calls[0].took > 1000);
        assert.deepEqual(
          calls.filter(({ at, took, error }) => at >= 5000 && (error || took > 100)),
          [],
        );
      });
    }
  });

  test(`${name} succeed at once when connections have died while idle or frozen`, async () => {
    for (const [pause, isFrozen] of [
      [5000, false],
      [5000, true],
      [31_000, false],
    ]) {
      await inWorld(async (world) => {
        const call = await open(world);
        for (let round = 0; round < 10; round++) await times(20, () => call());
        world.network.silence();
        if (isFrozen) world.time.freeze(pause);
        await world.time.sleep(pause + 1);
        for (const _ of [1, 2, 3]) await times(8, () => call(world.timeout(1500)));
      });
    }
  });

  test(`${name} do not wait out an attempt to connect that began during the fault`, async () => {
    await inWorld(async (world) => {
      const call = await open(world);
      await call();
      for (const link of world.network.linksTo()) link.reset();
      world.network.outage(undefined, "unreachable", 500);
      await world.time.sleep(100);
      await assert.rejects(call(world.timeout(200)));
      await world.time.sleep(5200);
      await call(world.timeout(100));
    });
  });
}

test("paging by hand does not follow an abandoned page onto a dead connection", async () => {
  await inWorld(async ({ context, network, time, timeout }) => {
    const ctx = await context();
    const page = (signal) =>
      ctx.search("ou=staff", "(uid=*)", { signal, controls: [new PagedResultsControl(20)] }).toArray();
    network.silence();
    await time.sleep(5000);
    await assert.rejects(page(timeout(300)));
    await page(timeout(2000));
  });
});

test("a connection whose only answer came after a stall is not taken for a distant one", async () => {
  await inWorld(async ({ context, network, time, timeout }) => {
    network.stall(network.servers, 7000);
    const ctx = await context();
    network.silence();
    await time.sleep(5000);
    await read(ctx, timeout(2000));
  });
});

test("a reply that lay unread in a frozen process does not vouch for its connection", async () => {
  await inWorld(async ({ context, network, time, timeout }) => {
    const ctx = await context();
    const before = read(ctx);
    await time.sleep(0);
    time.freeze(6000);
    time.after(100, () => network.silence());
    await before;
    await read(ctx, timeout(1500));
  });
});

test("a machine that was suspended, with its monotonic clock stopped, probes its connections", async () => {
  await inWorld(async ({ context, network, time, timeout }) => {
    const ctx = await context();
    network.silence();
    time.moveWallClock(60_000);
    await read(ctx, timeout(1500));
  });
});

test("a reply that arrived while the process was paused is no timeout", async () => {
  await inWorld(async ({ context, network, time }) => {
    const ctx = await context();
    const calls = [read(ctx), ctx.createSubcontext("cn=a,ou=log", { objectClass: "device" }), context()];
    await time.sleep(0);
    time.freeze(70_000);
    await Promise.all(calls);
    assert.equal(network.accepted, 2);
  });
});

test("a probe costs a read no round trip, and a write one", async () => {
  const body = async ({ context, time }) => {
    const ctx = await context();
    const timed = async (call) => {
      await time.sleep(5000);
      const start = time.now();
      await call();
      return time.now() - start;
    };
    assert.equal(await timed(() => read(ctx)), 100);
    assert.equal(await timed(() => ctx.createSubcontext("cn=a,ou=log", { objectClass: "device" })), 200);
  };
  await inWorld(body, { servers: [{ latency: 50 }] });
});

test("a slow search is neither failed nor sent twice, whatever waits behind it", async () => {
  for (const isSerial of [true, false]) {
    for (const idle of [0, 5000]) {
      const body = async (world) => {
        const ctx = await world.context();
        const received = receivedBy(world.network, /slow|user2/);
        await world.time.sleep(idle);
        const slow = slowRead(ctx, 50_000);
        const others = await stream(world, () => read(ctx, undefined, "(uid=user2)"), { count: 20, gap: 300 });
        assert.equal((await slow).length, 1);
        assert.deepEqual([received.length, others.filter(({ error }) => error)], [21, []]);
        assert.equal(world.network.accepted, isSerial ? 2 : 1);
      };
      await inWorld(body, { servers: [{ latency: 1, isSerial }] });
    }
  }
});

test("a read is not sent again to a server that is slow for everybody", async () => {
  const slowdowns = [
    ({ network }) => network.stall(network.servers, 1500),
    ({ network }) => network.stall(network.servers, 25_000),
    ({ directory }) => directory.intercept("search", { delay: 8000, times: 3 }),
  ];
  for (const slowDown of slowdowns) {
    await inWorld(async (world) => {
      const ctx = await world.context();
      const received = receivedBy(world.network, /user1/);
      await world.time.sleep(5000);
      slowDown(world);
      await read(ctx);
      await world.time.sleep(30_000);
      assert.equal(received.length, 1);
    });
  }
});

test("a busy connection still serves when no other can be opened", async () => {
  const body = async ({ context, network, time }) => {
    const ctx = await context();
    const slow = slowRead(ctx, 20_000);
    network.outage(undefined, "down", 60_000);
    await time.sleep(2000);
    await Promise.all([slow, read(ctx)]);
  };
  await inWorld(body, { servers: [{ latency: 1, isSerial: true }] });
});

test("a call fails after 10 s when its connection is silent and the server refuses new ones, and by readTimeout otherwise", async () => {
  for (const [state, limit] of [
    ["down", 13_000],
    ["unreachable", 15_300],
  ]) {
    await inWorld(async (world) => {
      const ctx = await world.context({ readTimeout: 15_000 });
      world.network.silence();
      world.network.outage(undefined, state, 60_000);
      await world.time.sleep(5000);
      const write = () => ctx.createSubcontext("cn=a,ou=log", { objectClass: "device" });
      const [{ took, error }] = await stream(world, write, { count: 1, gap: 1 });
      assert.match(error.message, state === "down" ? /ECONNREFUSED/ : /"readTimeout"\)\. It was not sent/);
      assert.ok(took < limit, `${took} ms`);
    });
  }
});

test("a service's bind that is lost holds up no later call, and one that is slow to be refused is overtaken once", async () => {
  await inWorld(async (world) => {
    const users = world.authenticator();
    const login = (signal) => users.login("user1", PASSWORD, { signal });
    world.network.onSent = (text, _message, link) => /admin-secret/.test(text) && world.time.now() < 100 && link.drop();
    await assert.rejects(login(world.timeout(200)));
    await world.time.sleep(5000);
    await login(world.timeout(100));
  });
  await inWorld(async (world) => {
    const users = world.authenticator({ ...FINDS_USERS, credentials: "stale-slow9000ms" });
    const received = receivedBy(world.network, /stale/);
    const calls = await stream(world, () => users.login("user1", PASSWORD), { count: 100, gap: 200 });
    assert.deepEqual([received.length, calls.at(-1).error.reason], [2, "service-refused"]);
  });
});

test("a question that all logins share is asked again when it hangs", async () => {
  await inWorld(async (world) => {
    const ctx = await world.context();
    const ask = (answer) => ctx.session.fact("domains", () => answer);
    void ask(new Promise(() => {}));
    await world.time.sleep(5000);
    assert.equal(await Promise.race([ask(Promise.resolve("anew")), world.time.sleep(1)]), "anew");
    await world.time.sleep(5000);
    assert.equal(await ask(Promise.resolve("again")), "anew");
  });
});

test("silent connections are replaced only so often, since their server may be slow", async () => {
  const body = async (world) => {
    const ctx = await world.context({ pool: { max: 2 }, readTimeout: 600_000 });
    let most = 0;
    const call = () => {
      most = Math.max(most, ctx.poolStatistics.size);
      return slowRead(ctx, 20_000);
    };
    const calls = await stream(world, call, { count: 30, gap: 1500 });
    assert.deepEqual([most, calls.filter(({ error }) => error)], [8, []]);
  };
  await inWorld(body, { servers: [{ latency: 1, isSerial: true }] });
});

test("aborted logins leave the queue, with their timers", async () => {
  await inWorld(async ({ authenticator, network, time }) => {
    const users = authenticator(BINDS_FIRST);
    await users.login("user1", PASSWORD);
    network.stall(network.servers, 60_000);
    const controllers = Array.from({ length: 2000 }, () => new AbortController());
    const logins = controllers.map((controller) => users.login("user1", PASSWORD, controller).catch((error) => error));
    await time.sleep(10);
    assert.equal(users.poolStatistics.waiting, 2000);
    for (const controller of controllers) controller.abort("gone");
    assert.deepEqual(new Set(await Promise.all(logins)), new Set(["gone"]));
    assert.equal(users.poolStatistics.waiting, 0);
    assert.ok(time.timers.size <= 40, `${time.timers.size} timers`);
  });
});

test("past maxWaiting, a login or paged search is refused at once, and sends nothing", async () => {
  await inWorld(async ({ authenticator, context, network, time }) => {
    const pool = { max: 1, maxWaiting: 3 };
    const [ctx, users] = [await context({ pool }), authenticator({ ...FINDS_USERS, pool })];
    const received = receivedBy(network, /user2/);
    const page = () => ctx.search("ou=staff", "(uid=*)", { pageSize: 4 }).toArray();
    const admitted = [times(4, page), times(3, () => users.login("user1", PASSWORD))];
    const start = time.now();
    await fails(page, InsufficientResourcesError, /3 calls are waiting.*"pool.maxWaiting"/);
    await assert.rejects(users.login("user2", PASSWORD), { reason: "directory-unavailable", message: /maxWaiting/ });
    assert.equal(time.now(), start);
    await Promise.all(admitted);
    assert.deepEqual(received, []);
  });
});

test("a queue of over 10,000 is served while it moves, and is cut to that when it stands still", async () => {
  for (const isStalled of [false, true]) {
    await inWorld(async ({ authenticator, network, time }) => {
      const users = authenticator({ ...BINDS_FIRST, groups: false });
      if (isStalled) network.stall(network.servers, 5000);
      const errors = [];
      const login = () => users.login("user1", "wrong").catch(({ reason }) => errors.push(reason));
      const logins = times(10_500, login);
      await time.sleep(1500);
      if (isStalled) await login();
      await logins;
      assert.equal(errors.filter((reason) => reason !== "invalid-credentials").length, isStalled ? 501 : 0);
    });
  }
});

test("a user's bind that takes long, as for a second factor, is left alone", async () => {
  await inWorld(async (world) => {
    const users = world.authenticator();
    const binds = [];
    world.network.onReceived = (text, { tag }) => tag === BIND && /slow/.test(text) && binds.push(text);
    const slow = assert.rejects(users.login("user1", "slow40000ms"), { reason: "invalid-credentials" });
    const others = await stream(world, () => users.login("user2", PASSWORD), { count: 20, gap: 1500 });
    await slow;
    assert.deepEqual([binds.length, others.filter(({ error }) => error)], [1, []]);
  });
});

test("busy logins are back after each of three silences in a minute", async () => {
  await inWorld(async (world) => {
    const users = world.authenticator(BINDS_FIRST);
    const login = (signal) => users.login("user1", PASSWORD, { signal });
    for (const round of [1, 2, 3]) {
      await times(40, () => login());
      world.network.onSent = (text, _message, link) => /right/.test(text) && link.drop();
      for (let stuck = 0; stuck < 16; stuck++) login().catch(() => {});
      await world.time.sleep(100);
      world.network.onSent = () => {};
      await world.time.sleep(5000);
      assert.equal(users.poolStatistics.reserved, 16 * round);
      await login(world.timeout(2000));
    }
  });
});

test("no wait for a silent connection is endless, and a login does not wait for one at all", async () => {
  await inWorld(async (world) => {
    const [ctx, users] = [await world.context({ readTimeout: 0 }), world.authenticator(BINDS_FIRST)];
    await users.login("user1", PASSWORD);
    world.network.silence();
    world.network.outage(undefined, "unreachable", 600_000);
    await world.time.sleep(5000);
    for (const [call, limit] of [
      [() => users.login("user1", PASSWORD), 11_500],
      [() => ctx.unbind("cn=a,ou=log"), 60_500],
    ]) {
      const [{ took, error }] = await stream(world, call, { count: 1, gap: 1 });
      assert.ok(error && took < limit, `${took} ms`);
    }
  });
});

test("slow paged searches take their turns at a server that allows no more connections than the pool", async () => {
  await inWorld(async ({ context, network }) => {
    const ctx = await context({ pool: { max: 2 } });
    const page = (milliseconds) => ctx.search("ou=staff", `(cn=slow${milliseconds}ms)`, { pageSize: 4 }).toArray();
    await times(2, () => page(50));
    network.outage(undefined, "down", 60_000);
    await times(6, () => page(4000));
  });
});

test("logins whose searches hang count as waiting, and those that are cut from the queue hear of it", async () => {
  await inWorld(async (world) => {
    const slow = world.directory.intercept(({ filter }) => filter?.includes("user1"), { delay: 30_000 });
    const users = world.authenticator({ ...FINDS_USERS, pool: { max: 2, maxWaiting: 3 } });
    const calls = await stream(world, () => users.login("user1", PASSWORD), { count: 8, gap: 2500 });
    slow.remove();
    assert.deepEqual(
      calls.map(({ took, error }) => (error ? took : "in")),
      ["in", "in", "in", "in", "in", 0, 0, 0],
    );
  });
  await inWorld(async ({ authenticator, network, time }) => {
    const users = authenticator();
    network.stall(network.servers, 8000);
    let refused = 0;
    for (let index = 0; index < 10_100; index++) users.login("user1", PASSWORD).catch(() => refused++);
    await time.sleep(1500);
    assert.equal(refused, 100);
  });
});

test("a feed that waits longer than readTimeout for a connection goes on once it has one", async () => {
  await inWorld(async ({ context, network, time }) => {
    const errors = [];
    const ctx = await context({ readTimeout: 2000, onEvent: ({ error }) => error && errors.push(error.name) });
    const first = (await ctx.watch("ou=log", { scope: "one" }))[Symbol.asyncIterator]().next();
    network.outage(undefined, "unreachable", 7000);
    for (const link of network.linksTo()) link.reset();
    await time.sleep(20_000);
    const writer = await context();
    await writer.createSubcontext("cn=late,ou=log", { objectClass: "device" });
    assert.equal((await first).value.entry.get("cn"), "late");
    assert.deepEqual(new Set(errors), new Set(["CommunicationError"]));
  });
});

test("silent servers are waited for once, by all the connections of a context or an authenticator, and are used again later", async () => {
  // The first server is the slowest, so that it could win no race.
  const servers = [9, 5, 5, 5].map((latency) => ({ latency }));
  const body = async (serverSelection, { authenticator, context, network, time }) => {
    const timed = async (work) => {
      const start = time.now();
      await work();
      return time.now() - start;
    };
    network.outage(network.servers.slice(0, 3), "unreachable", 3_600_000);
    const ctx = await context({ serverSelection });
    const users = authenticator({ ...FINDS_USERS, serverSelection });
    await times(8, () => users.login("user1", PASSWORD));
    const jobs = {
      reconnect: () => ctx.reconnect(),
      feed: async () => await (await ctx.watch("ou=log")).close(),
      "paged searches": () => times(4, () => ctx.search("ou=staff", "(uid=*)", { pageSize: 4 }).toArray()),
      logins: () => times(4, () => users.login("user1", PASSWORD)),
      "the service's reconnect": () => users.reconnect(),
    };
    for (const pause of [0, 31_000, 120_000, 120_000])
      for (const [name, job] of Object.entries(jobs)) {
        await time.sleep(pause);
        const took = await timed(job);
        assert.ok(took < 150, `${name} took ${took} ms, after ${pause} ms`);
      }

    await time.sleep(3_600_000);
    const hosts = new Set();
    await ctx.reconnect();
    await time.sleep(1000);
    for (let turn = 0; turn < servers.length; turn++) {
      await ctx.reconnect();
      hosts.add(ctx.getEnvironment().url);
    }
    assert.equal(hosts.size, serverSelection === "failover" ? 1 : servers.length);
    assert.match([...hosts].join(), /server0/);
  };
  for (const selection of ["failover", "round-robin"])
    await inWorld((world) => body(selection, world), { servers, scheme: "ldaps" });
});

test("a server that shakes hands and then hangs is waited for once, and gets the password once", async () => {
  const body = async ({ context, network, time }) => {
    const [hanging] = network.servers;
    const passwords = [];
    network.onSent = (text, _message, link) => {
      if (link.server !== hanging) return;
      link.drop();
      if (text.includes(ADMIN.credentials)) passwords.push(text);
    };
    const ctx = await context();
    for (const pause of [0, 60_000, 60_000]) {
      await time.sleep(pause);
      const start = time.now();
      await ctx.reconnect();
      assert.ok(time.now() - start < 100, `${time.now() - start} ms`);
    }
    assert.equal(passwords.length, 1);
    await ctx.close();
    await time.sleep(0);
    assert.equal(network.dialing + network.linksTo().filter((link) => link.isOpenInClient).length, 0);
  };
  await inWorld(body, { servers: [{ latency: 1 }, { latency: 5 }], scheme: "ldaps" });
});

test("new connections join those in use, at a server that was silent before", async () => {
  const body = async ({ context, network, time }) => {
    const [first, second] = network.servers;
    network.outage([first], "unreachable", 1000);
    const ctx = await context();
    await time.sleep(1000);
    network.outage([second], "down", 5000);
    for (const link of network.linksTo()) link.reset();
    await read(ctx);
    await time.sleep(60_000);
    await times(3, () => ctx.search("ou=staff", "(uid=*)", { pageSize: 1 }).toArray());
    assert.deepEqual(new Set(network.linksTo().map(({ server }) => server)), new Set([first]));
  };
  await inWorld(body, { servers: [{ latency: 1 }, { latency: 1 }] });
});

test("logins work again after any number of failed attempts to connect", async () => {
  await inWorld(async ({ authenticator, network, time }) => {
    const users = authenticator(BINDS_FIRST);
    const { connect } = network.runtime;
    network.runtime.connect = () => Promise.reject(Object.assign(new Error("Refused"), { code: "ECONNREFUSED" }));
    for (let attempt = 0; attempt < 100; attempt++) {
      await assert.rejects(users.login("user1", PASSWORD), { reason: "directory-unavailable" });
      await time.sleep(1100);
    }
    assert.ok(users.poolStatistics.failedAttempts >= 100);
    network.runtime.connect = connect;
    await times(20, () => users.login("user1", PASSWORD));
  });
});

test("when one connection is lost, the others are checked before a write is risked on them", async () => {
  await inWorld(async ({ context, network, time }) => {
    const ctx = await context({ pool: { max: 3 } });
    for (const _ of [1, 2, 3]) await times(20, () => read(ctx));
    const [lost] = network.linksTo();
    assert.ok(ctx.poolStatistics.size > 1);
    lost.reset();
    network.silence();
    await time.sleep(10);
    await ctx.createSubcontext("cn=after a loss,ou=log", { objectClass: "device" });
  });
});
