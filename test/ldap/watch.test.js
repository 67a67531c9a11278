import * as dirctx from "../../sdk/mod.ts";
import { start389 } from "../servers/389ds.js";
import { lacksRoot } from "../servers/debian.js";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, person, staff } from "../servers/sample-data.js";
import { churn } from "../support/churn.js";
import { PERSON, reader, reportsEachKindOfChange, resumesFromACookie, UNIT } from "../support/feeds.js";
import { startProxy } from "../support/proxy.js";
import { controls, done, element, entry, message, octets, scripted } from "../support/scripted.js";
import { abortWhen, assert, count, eventually, fails, openLdap, test } from "../support/suite.js";

const { connect, ConfigurationError, ResyncRequiredError } = dirctx;
const { server, admin } = await openLdap({ database: "overlay syncprov", ldif: staff(30_000) });

test("content sync reports each kind of change", (use) => reportsEachKindOfChange(admin, use));

test("content sync resumes from a cookie", (use) => resumesFromACookie(admin, use));

test("a feed's copy equals OpenLDAP after random changes, cuts and restarts", async (use) => {
  const logged = use(await startOpenLdap({ database: "overlay syncprov\nsyncprov-sessionlog 100", logs: false }));
  const [ctx, proxy] = [use(await connect(logged.url, ADMIN)), use(await startProxy(logged.port))];
  for (const [seed, filter, options] of [[1], [2, "(sn=in)"], [3, "(sn=in)", { poll: true, maxRemovedShare: 1 }]]) {
    const done = await churn({ admin: ctx, proxy, environment: ADMIN, changes: 700, seed, filter, options });
    assert.ok(done.cuts > 0 && done.restarts > 0 && done.entries > 0);
  }
});

test("a feed notices a connection that has gone silent, and misses nothing", async (use) => {
  const proxy = use(await startProxy(server.port));
  const read = reader(await use(await connect(proxy.url, { readTimeout: 300 })).watch("ou=people"));
  for (const socket of proxy.sockets) socket.write = () => true;
  await admin.createSubcontext("cn=unheard,ou=people", PERSON);
  assert.deepEqual(await read(1), ["added unheard,people"]);
});

test("a slow consumer slows the server", async (use) => {
  const proxy = use(await startProxy(server.port));
  const feed = use(await use(await connect(proxy.url)).watch("ou=staff", { initial: true, known: [] }));
  const read = reader(feed);
  await read(10);
  await eventually(() => proxy.isHeldUp);
  const early = proxy.received;
  assert.equal(feed.cookie, undefined);
  await read(29_991);
  assert.ok(early < proxy.received * 0.7, `${early} of ${proxy.received} bytes came unasked`);
  assert.ok(read.last.cookie.length < 400);
});

test("a feed ends with its context, and rejects with its signal's reason", async () => {
  const ctx = await connect(server.url);
  const controller = new AbortController();
  const next = async (options) => (await ctx.watch("ou=people", options))[Symbol.asyncIterator]();
  const [closed, aborted] = [(await next()).next(), (await next({ signal: controller.signal })).next()];
  controller.abort(new RangeError("enough"));
  await fails(aborted, RangeError, /enough/);
  await ctx.close();
  assert.equal((await closed).done, true);
});

test("a cookie that is damaged, or for something else, is refused", async (use) => {
  const feed = use(await admin.watch("ou=people"));
  const { cookie } = feed;
  use(await admin.watch("OU=People", { cookie: `\ufeff${cookie}\r\n` }));
  await fails(admin.watch("ou=people", { cookie: cookie.slice(0, -5) }), ConfigurationError, /cut short/);
  const betweenRecords = cookie.slice(0, cookie.lastIndexOf(";", cookie.length - 2) + 1);
  await fails(admin.watch("ou=people", { cookie: betweenRecords }), ConfigurationError, /cut short/);
  await fails(admin.watch("ou=people", { cookie: cookie.replace("1", "3") }), ConfigurationError, /later/);
  await fails(admin.watch("ou=people", { cookie, scope: "one" }), ConfigurationError, /another name/);
  const small = use(await admin.watch("ou=people", { known: [] })).cookie;
  await fails(admin.watch("ou=people", { cookie: small }), ConfigurationError, /without "known"/);
  await fails(admin.watch("", { cooky: cookie }), dirctx.InvalidSearchControlsError, /cooky/);
});

test("a cookie of format 1 opens", async (use) => {
  const header = { mechanism: "content-sync", query: `ou=people,${BASE}?base?*?`, length: 33 };
  const cookie = `dirctx1.${btoa(JSON.stringify(header))}.a:cn=x;b:cn=J%C3%BC%5C%3B;a:;c:d;`;
  const read = reader(use(await admin.watch("ou=people", { scope: "base", cookie })));
  assert.deepEqual(await read(3), ["added people", "removed jü\\;", "removed d"]);
});

test("a server that was restored to an earlier state demands a resync, which removes what has gone", async (use) => {
  const earlier = use(await startOpenLdap({ database: "overlay syncprov" }));
  const restored = use(await connect(earlier.url, ADMIN));
  await restored.createSubcontext("ou=x", UNIT);
  await admin.createSubcontext("ou=x", UNIT);
  await admin.createSubcontext("cn=later,ou=x", PERSON);
  const { cookie } = use(await admin.watch("ou=x", { scope: "one" }));
  const error = await fails(restored.watch("ou=x", { scope: "one", cookie }), ResyncRequiredError);
  const read = reader(use(await restored.watch("ou=x", { scope: "one", cookie: error.cookie })));
  assert.deepEqual(await read(1), ["removed later,x"]);
});

test("a server with no mechanism says so", async (use) => {
  const ctx = use(await connect(use(await startOpenLdap()).url));
  await fails(ctx.watch(), dirctx.OperationNotSupportedError, /syncprov/);
});

test("a listener of both kinds gets old and new bindings from one request", async (use) => {
  await admin.createSubcontext("ou=l", UNIT);
  const ctx = use(await connect(server.url, { ...ADMIN, factories: { Fruit: (found) => found.get("kind").content } }));
  const [events, log] = [[], server.watchLog()];
  const note = ({ type, oldBinding, newBinding }) =>
    events.push([type, oldBinding?.name, newBinding?.name, newBinding?.object]);
  const listener = { objectAdded: note, objectRemoved: note, objectRenamed: note, objectChanged: note };
  await ctx.addNamingListener("ou=l", "one", listener);
  const fruit = (kind) =>
    new dirctx.Reference("Fruit", new dirctx.StringRefAddr("kind", kind), { factoryName: "Fruit" });
  await admin.bind("cn=a,ou=l", fruit("fig"));
  await admin.modifyAttributes("cn=a,ou=l", "replace", { javaReferenceAddress: "#0#kind#kiwi" });
  await admin.rename("cn=a,ou=l", "cn=b,ou=l");
  await admin.unbind("cn=b,ou=l");
  await eventually(() => events.length === 4);
  assert.equal(count(log(), /SRCH base="ou=l,.*scope=1/g), 1);
  await ctx.removeNamingListener(listener);
  // With its request gone, and a later listener told, nothing can still reach it.
  await eventually(() => /ABANDON|UNBIND|closed/.test(log()));
  const later = [];
  await ctx.addNamingListener("ou=l", "one", { objectAdded: (event) => later.push(event) });
  await admin.bind("cn=c,ou=l", fruit("plum"));
  await eventually(() => later.length === 1);
  assert.deepEqual(events, [
    ["added", undefined, "cn=a,ou=l", "fig"],
    ["changed", "cn=a,ou=l", "cn=a,ou=l", "kiwi"],
    ["renamed", "cn=a,ou=l", "cn=b,ou=l", "kiwi"],
    ["removed", "cn=b,ou=l", undefined, undefined],
  ]);
  assert.equal(ctx.targetMustExist(), true);
  await fails(ctx.addNamingListener("ou=none", "sub", listener), dirctx.NameNotFoundError);
});

test(
  "persistent search reports each kind of change, and says when it has missed some",
  async (use) => {
    const other = use(await start389());
    const [ctx, proxy] = [use(await connect(other.url, other.admin)), use(await startProxy(other.port))];
    await reportsEachKindOfChange(ctx, use);
    const { cookie, mechanism } = use(await ctx.watch("ou=a"));
    assert.equal(mechanism, "persistent-search");
    await fails(ctx.watch("ou=a", { cookie }), ResyncRequiredError, /no history/);

    const [cut, heard] = [use(await connect(proxy.url, other.admin)), []];
    const listener = {
      objectAdded: ({ type }) => heard.push(type),
      namingExceptionThrown: ({ error }) => heard.push(error.name),
    };
    for (const name of ["ou=a", "ou=b"])
      await cut.addNamingListener(name, { filter: "(sn={0})", args: ["in"] }, listener);
    await ctx.createSubcontext("cn=heard,ou=a", PERSON);
    await eventually(() => heard.length === 1);
    proxy.cutAll();
    await eventually(() => heard.length === 2);
    const later = [];
    await cut.addNamingListener("ou=b", "one", { objectAdded: (event) => later.push(event) });
    await ctx.createSubcontext("cn=unheard,ou=b", PERSON);
    await eventually(() => later.length === 1);
    assert.deepEqual(heard, ["added", "ResyncRequiredError"]);
    await churn({ admin: ctx, proxy, environment: other.admin, changes: 300, seed: 3 });
  },
  { skip: lacksRoot },
);

test("the last change of a catch-up has a cookie that is past it", async (use) => {
  await admin.createSubcontext("ou=cron", UNIT);
  let { cookie } = use(await admin.watch("ou=cron"));
  for (const name of ["a", "b", "c"]) {
    await admin.createSubcontext(`cn=${name},ou=cron`, PERSON);
    const [feed, seen] = [await admin.watch("ou=cron", { cookie, onCaughtUp: () => void feed.close() }), []];
    for await (const change of feed) [cookie, seen[seen.length]] = [change.cookie, change.dn];
    assert.deepEqual(seen, [`cn=${name},ou=cron,${BASE}`]);
  }
});

test("siblings whose names differ only in case are both reported", async (use) => {
  await admin.createSubcontext("ou=exact", UNIT);
  for (const name of ["a", "A"])
    await admin.createSubcontext(`labeledURI=${name},ou=exact`, { objectClass: "inetOrgPerson", cn: "x", sn: "x" });
  const read = reader(use(await admin.watch("ou=exact", { scope: "one", initial: true })));
  assert.deepEqual(await read(2), Array(2).fill("added labeleduri=a,exact"));
});

test("a feed pages within the server's limit, and a stale password is not sent once for each feed", async (use) => {
  const database = "overlay syncprov\nlimits * size.pr=20 size.prtotal=unlimited";
  const limited = use(await startOpenLdap({ database, ldif: staff(120) }));
  const ctx = use(await connect(limited.url, ALICE));
  const feed = await ctx.watch("ou=staff", { scope: "one" });
  const other = use(await connect(limited.url, ADMIN)).root;
  await other.unbind(person(119)[0]);
  assert.match((await reader(feed)(1))[0], /^removed .*119,staff$/);
  await feed.close();
  await other.modifyAttributes(ALICE.principal, "replace", { userPassword: "another" });
  const log = limited.watchLog();
  const binds = () => count(log(), /BIND dn="uid=alice.* method=128/g);
  for (let round = 0; round < 4; round++) await fails(ctx.watch("ou=staff"), dirctx.AuthenticationError);
  await eventually(() => binds() > 0);
  assert.equal(binds(), 1);
});

test("a position that comes in the middle of a refresh is not resumed from", async (use) => {
  const [REQUEST, STATE, INFO] = [1, 2, 4].map((arc) => `1.3.6.1.4.1.4203.1.9.1.${arc}`);
  const added = (id, number) => {
    const state = element(0x30, element(0x0a, [1]), octets(Buffer.alloc(16, number)), octets("halfway"));
    return entry(id, `cn=${number},dc=x`, { cn: String(number) }, controls(STATE, state));
  };
  const refreshed = (id) =>
    message(id, element(0x79, element(0x80, INFO), element(0x81, element(0xa2, octets("whole")))));
  const resumed = () => peer.sent("search").filter(({ bytes }) => bytes.includes(REQUEST));
  const search = ({ id, bytes, socket }) => {
    if (!bytes.includes(REQUEST))
      return [entry(id, "", { supportedControl: REQUEST, namingContexts: "dc=x" }), done(id)];
    if (resumed().length === 2) return void socket.end(Buffer.concat([added(id, 1), added(id, 2)]));
    return resumed().length === 1 ? refreshed(id) : undefined;
  };
  const peer = use(await scripted({ search }));
  const ctx = use(await connect(`${peer.origin}/dc=x`));
  const { cookie } = use(await ctx.watch());
  const feed = use(await ctx.watch("", { cookie }));
  const changes = feed[Symbol.asyncIterator]();
  const { value: first } = await changes.next();
  void changes.next().then(() => changes.next());
  await eventually(() => resumed().length === 3);
  await ctx.watch("", { cookie: first.cookie, signal: abortWhen(() => resumed().length === 4) }).catch(() => {});
  await eventually(() => resumed().length === 4);
  assert.deepEqual(
    resumed().map(({ bytes }) => /whole|halfway/.exec(bytes)?.[0]),
    [undefined, "whole", "whole", "whole"],
  );
});
