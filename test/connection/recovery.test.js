import * as dirctx from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, BOB, staff } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { done, element, entry, message, result, scripted } from "../support/scripted.js";
import { assert, count, eventually, fails, openLdap, sleep, test } from "../support/suite.js";

const { connect, AuthenticationError, CommunicationError } = dirctx;
const { server, admin } = await openLdap({ ldif: staff(2000) });

async function behindProxy(use, environment) {
  const proxy = use(await startProxy(server.port));
  return [use(await connect(proxy.url, { ...ADMIN, ...environment })), proxy];
}

function cutOnce(proxy, hook) {
  proxy[hook] = (_chunk, { cut }) => {
    proxy[hook] = undefined;
    cut();
  };
}

test("after a restart, TLS and the bind are redone before anything else", async (use) => {
  const own = use(await startOpenLdap({ certificates: server.certificates }));
  const ctx = use(await connect(own.url, { ...ALICE, startTls: true, tls: { ca: own.ca } }));
  await own.kill();
  assert.ok((await fails(ctx.whoAmI(), CommunicationError, /Cannot connect/)).cause);
  await own.start();
  const log = own.watchLog();
  assert.deepEqual(new Set(await Promise.all([1, 2, 3].map(() => ctx.whoAmI()))), new Set([`dn:${ALICE.principal}`]));
  assert.deepEqual(log().match(/STARTTLS|BIND(?=.*mech)|WHOAMI/g), ["STARTTLS", "BIND", "WHOAMI", "WHOAMI", "WHOAMI"]);
});

test("a reset of an idle socket harms nothing", async (use) => {
  const [ctx, proxy] = await behindProxy(use);
  for (const socket of proxy.sockets) socket.resetAndDestroy();
  await eventually(() => ctx.poolStatistics.size === 0);
  await ctx.modifyAttributes("uid=user1,ou=staff", "replace", { l: "Bern" });
  assert.equal((await admin.getEntry("uid=user1,ou=staff")).get("l"), "Bern");
});

test("a read is retried only if it has delivered nothing", async (use) => {
  const [ctx, proxy] = await behindProxy(use);
  cutOnce(proxy, "toClient");
  assert.equal((await ctx.search("ou=staff", "(uid=*)").toArray()).length, 2000);
  for (const pageSize of [undefined, 10]) {
    const seen = new Set();
    const read = async () => {
      for await (const { dn } of ctx.search("ou=staff", "(uid=*)", { pageSize })) {
        assert.ok(!seen.has(dn));
        if (seen.add(dn).size === 1) proxy.cutAll();
      }
    };
    await ctx.whoAmI();
    proxy.toClient = (chunk, { forward, from }) => forward(chunk) && from.pause();
    assert.equal((await fails(read, CommunicationError)).reason, "connection-lost");
    proxy.toClient = undefined;
  }
});

test("a write whose answer is lost, or late, is not sent again and says so", async (use) => {
  const [ctx, proxy] = await behindProxy(use, { readTimeout: 300 });
  await admin.createSubcontext("cn=counter", { objectClass: "posixGroup", gidNumber: 0 });
  const increment = () => ctx.modifyAttributes("cn=counter", "increment", { gidNumber: 1 });
  cutOnce(proxy, "toClient");
  assert.equal((await fails(increment, CommunicationError, /outcome is unknown/)).reason, "outcome-unknown");
  await ctx.whoAmI();
  proxy.toClient = () => {};
  assert.equal((await fails(increment, CommunicationError, /outcome is unknown/)).cause.reason, "timeout");
  proxy.toClient = undefined;
  assert.deepEqual([(await ctx.getEntry("cn=counter")).get("gidNumber"), proxy.accepted], ["2", 3]);
});

test("a server that drops every request is not retried for ever", async (use) => {
  const peer = use(await scripted({ search: ({ socket }) => void socket.destroy() }));
  await fails(use(await connect(peer.origin)).getEntry(), CommunicationError, /lost/);
  assert.equal(peer.sent("search").length, 3);
});

test("a refused password is not tried again until it changes", async (use) => {
  let credentials = BOB.credentials;
  const proxy = use(await startProxy(server.port));
  const ctx = use(
    await connect([proxy.url, server.url], { ...BOB, credentials: async () => credentials, pool: { max: 4 } }),
  );
  await admin.modifyAttributes("uid=bob,ou=people", "replace", { userPassword: "rotated" });
  const log = server.watchLog();
  proxy.cutAll();
  for (let round = 0; round < 3; round++)
    await Promise.all([1, 2, 3].map(() => fails(ctx.whoAmI(), AuthenticationError)));
  await eventually(() => log().includes("err=49"));
  assert.equal(count(log(), /err=49/g), 1);
  credentials = "rotated";
  assert.equal(await ctx.whoAmI(), `dn:${BOB.principal}`);
});

test("notifications reach listeners, and a Notice of Disconnection ends the connection", async (use) => {
  const notice = (oid, code) => message(0, result(0x78, code, "bye", element(0x8a, oid)));
  const search = ({ id, connection }) =>
    connection === 0
      ? [notice("1.2.3", 0), notice("1.3.6.1.4.1.1466.20036", 52)]
      : [notice("1.2.4", 0), entry(id, "cn=a"), done(id)];
  const peer = use(await scripted({ search }));
  const ctx = use(await connect(peer.origin));
  const seen = [];
  const stop = ctx.onUnsolicitedNotification(({ oid, resultCode }) => seen.push(`${oid} ${resultCode}`));
  assert.equal((await ctx.getEntry()).dn, "cn=a");
  stop();
  await ctx.getEntry();
  assert.deepEqual(seen, ["1.2.3 0", "1.3.6.1.4.1.1466.20036 52", "1.2.4 0"]);
  await eventually(() => peer.sockets.size === 1);
});

test("a connection that went dead while idle is replaced before a write is risked on it", async (use) => {
  const [ctx, proxy] = await behindProxy(use, { connectTimeout: 400, pool: { healthCheckAfter: 30 } });
  await sleep(60);
  await ctx.whoAmI();
  assert.equal(proxy.accepted, 1);
  for (const socket of proxy.sockets) socket.pause();
  await sleep(60);
  await Promise.all([2, 3].map((index) => ctx.modifyAttributes(`uid=user${index},ou=staff`, "replace", { l: "Bern" })));
  assert.equal(ctx.poolStatistics.closed, 1);
});

test("events tell of connections and operations, with their timing", async (use) => {
  const events = [];
  const [ctx, proxy] = await behindProxy(use, { onEvent: (event) => events.push(event) });
  cutOnce(proxy, "toClient");
  await ctx.search("ou=people", "(uid=*)").toArray();
  await fails(ctx.unbind("cn=a,cn=b"), dirctx.NameNotFoundError);
  await ctx.close();
  assert.deepEqual(
    events.map(({ type, operation, resultCode, error }) =>
      [operation ?? type, resultCode ?? error?.reason].join(" ").trim(),
    ),
    ["bind 0", "connect", "disconnect connection-lost", "bind 0", "connect", "search 0", "delete 32", "disconnect"],
  );
  const { name, entries, retries, url } = events[5];
  assert.deepEqual([name, entries, retries, url], [`ou=people,${BASE}`, 2, 1, proxy.origin]);
  assert.ok(events.every(({ duration, startTime }) => duration >= 0 && Math.abs(startTime - Date.now()) < 60_000));
  assert.doesNotMatch(JSON.stringify(events), /secret/);
});

test("a reply that arrives while the process is blocked for longer than readTimeout is taken", async (use) => {
  for (const environment of [{}, { startTls: true, tls: { ca: server.ca } }]) {
    const ctx = use(await connect(server.url, { ...ADMIN, ...environment, readTimeout: 200 }));
    const calls = [ctx.modifyAttributes("uid=user4,ou=staff", "replace", { l: "Bern" }), ctx.getEntry()];
    // From the last phase of a turn, the event loop goes on to its timers.
    setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500));
    await Promise.all(calls);
  }
});

test("a transaction that is aborted ends at once, and is dropped with its connection", async (use) => {
  for (const step of ["start", "work", "commit"]) {
    const [ctx, proxy] = await behindProxy(use, { readTimeout: 0 });
    const controller = new AbortController();
    const swallow = () => {
      proxy.toServer = () => controller.abort("enough");
    };
    if (step === "start") swallow();
    const work = async (inner) => {
      await inner.modifyAttributes("uid=user5,ou=staff", "replace", { l: "Bern" });
      swallow();
      if (step === "work") controller.abort("enough");
    };
    assert.equal(await ctx.transaction(work, { signal: controller.signal }).catch((error) => error), "enough");
    if (step !== "work") await eventually(() => proxy.sockets.size === 0);
    assert.equal((await admin.getEntry("uid=user5,ou=staff")).get("l"), undefined);
  }
});
