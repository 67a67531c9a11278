import { orderServices } from "../../sdk/connection/discovery.ts";
import * as dirctx from "../../sdk/mod.ts";
import { startDns } from "../servers/dnsmasq.js";
import { freePort } from "../servers/process.js";
import { ALICE, BASE, BOB, staff } from "../servers/sample-data.js";
import { listen } from "../support/listen.js";
import { startProxy } from "../support/proxy.js";
import { seededRandom } from "../support/random.js";
import { assert, dnsOf, eventually, fails, openLdap, test } from "../support/suite.js";

const { connect, CommunicationError } = dirctx;
const { server } = await openLdap({ ldif: staff(200) });
const paged = (ctx, pageSize = 7) => ctx.search("ou=staff", "(uid=*)", { pageSize });
const proxies = (use, number) =>
  Promise.all(Array.from({ length: number }, async () => use(await startProxy(server.port))));

test("a list is tried in turn, each with its own timeout, and the environment shows the one in use", async (use) => {
  const bad = [`ldap://127.0.0.1:${await freePort()}`, use(await listen(() => {})).origin];
  const ctx = use(await connect([...bad, server.url].join(" "), { connectTimeout: 300 }));
  assert.deepEqual([ctx.getEnvironment()["java.naming.provider.url"], ctx.getNameInNamespace()], [server.url, BASE]);
  const error = await fails(connect(bad, { connectTimeout: 50 }), CommunicationError, /ECONNREFUSED|refused/i);
  assert.equal(error.cause.errors[1].reason, "timeout");
});

test("failover moves on from a dead server, and backs off from it", async (use) => {
  const [first, second] = await proxies(use, 2);
  const ctx = use(await connect([first.url, second.url], ALICE));
  first.toServer = (_chunk, { cut }) => cut();
  const start = performance.now();
  for (let round = 0; round < 30; round++) {
    second.cutAll();
    assert.equal(await ctx.whoAmI(), `dn:${ALICE.principal}`);
  }
  assert.equal(ctx.getEnvironment().url, second.url);
  // Waits of at least 50, 100, 200 ms and so on allow no more attempts than this.
  assert.ok(first.accepted - 1 <= Math.log2((performance.now() - start) / 50 + 1) + 1, `${first.accepted} attempts`);
});

test("round-robin spreads a bounded pool over the servers, and idle connections expire", async (use) => {
  const both = await proxies(use, 2);
  const ctx = use(
    await connect(
      both.map(({ url }) => url),
      { serverSelection: "round-robin", pool: { max: 4, idleTimeout: 300 } },
    ),
  );
  for (let round = 0; round < 20 || ctx.poolStatistics.size < 4; round++)
    await Promise.all(Array.from({ length: 20 }, () => ctx.whoAmI()));
  assert.deepEqual(
    both.map(({ accepted }) => accepted),
    [2, 2],
  );
  await eventually(() => ctx.poolStatistics.size === 1);
  assert.deepEqual(ctx.poolStatistics, {
    size: 1,
    idle: 1,
    requests: 0,
    reserved: 0,
    waiting: 0,
    opened: 4,
    closed: 3,
    failedAttempts: 0,
  });
});

test("concurrent and nested paged searches on one context all complete", async (use) => {
  const ctx = use(await connect(server.url));
  for (const dns of await Promise.all(Array.from({ length: 40 }, () => dnsOf(paged(ctx)))))
    assert.equal(new Set(dns).size, 200);
  let seen = 0;
  for await (const _ of paged(ctx)) if (++seen % 50 === 0) assert.equal((await dnsOf(paged(ctx, 90))).length, 200);
  assert.equal(seen, 200);
  assert.ok(ctx.poolStatistics.opened <= 16);
});

test("a full pool makes callers wait, but only so long", async (use) => {
  const ctx = use(await connect(server.url, { pool: { max: 1, maxWait: 200 } }));
  const holder = paged(ctx)[Symbol.asyncIterator]();
  await holder.next();
  await ctx.getEntry();
  await fails(paged(ctx).first(), dirctx.InsufficientResourcesError, /200 ms/);
  const controller = new AbortController();
  const aborted = ctx.search("", {}, { pageSize: 1, signal: controller.signal }).first();
  setImmediate(() => controller.abort());
  await assert.rejects(aborted, { name: "AbortError" });
  const next = dnsOf(paged(ctx, 100));
  await eventually(() => ctx.poolStatistics.waiting === 1);
  await holder.return();
  assert.equal((await next).length, 200);
});

test("JNDI's pool outlives its contexts, and never mixes identities", async (use) => {
  const [proxy] = await proxies(use, 1);
  const pooled = (identity) => connect(proxy.url, { ...identity, "com.sun.jndi.ldap.connect.pool": "true" });
  for (let round = 0; round < 3; round++) {
    for (const identity of [ALICE, BOB, {}]) {
      const ctx = await pooled(identity);
      assert.equal(await ctx.whoAmI(), identity.principal ? `dn:${identity.principal}` : "");
      await ctx.close();
    }
  }
  assert.equal(proxy.accepted, 3);
  await fails(pooled({ ...ALICE, credentials: BOB.credentials }), dirctx.AuthenticationError);
});

test("a URL without a host finds its servers in DNS, by priority", async (use) => {
  const [backup] = await proxies(use, 1);
  const records = [
    ["dead", await freePort(), 0],
    ["backup", backup.port, 20],
    ["main", server.port, 10],
  ];
  const dns = use(
    await startDns([
      "address=/test/127.0.0.1",
      ...records.map(
        ([name, port, priority]) => `srv-host=_ldap._tcp.example.test,${name}.example.test,${port},${priority},1`,
      ),
      `srv-host=_ldaps._tcp.example.test,main.example.test,${server.securePort}`,
      `srv-host=_ldaps._tcp.forged.test,main.example.test,${server.securePort}`,
    ]),
  );
  const find = (url, more) => connect(url, { "java.naming.dns.url": dns.url, ...more });
  assert.equal(
    use(await find("ldap:///ou=a,dc=example,dc=test")).getEnvironment().url,
    `ldap://main.example.test:${server.port}/ou=a,dc=example,dc=test`,
  );
  assert.equal(backup.accepted, 0);
  const tls = { ca: server.ca };
  assert.equal((await use(await find("ldaps:///dc=example,dc=test", { tls })).root.getEntry(BASE)).dn, BASE);
  await fails(find("ldaps:///dc=forged,dc=test", { tls }), CommunicationError, /forged\.test/);
  await fails(find("ldap:///dc=empty,dc=test"), dirctx.ServiceUnavailableError, /_ldap\._tcp\.empty\.test/);
});

test("servers of one priority are drawn by weight", () => {
  const { fraction } = seededRandom(10);
  const records = [
    [0, 60],
    [0, 30],
    [0, 10],
    [0, 0],
    [1, 1000],
  ].map(([priority, weight]) => ({ priority, weight }));
  const firsts = Array.from({ length: 5000 }, () => orderServices(records, fraction)[0]);
  assert.deepEqual(
    records.map((record) => Math.round(firsts.filter((first) => first === record).length / 500)),
    [6, 3, 1, 0, 0],
  );
});
