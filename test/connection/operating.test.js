// What an operator does to a running service: shuts it down, and changes its account.

import { pathToFileURL } from "node:url";
import * as ad from "../../sdk/ad/mod.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { applyLdif } from "../../sdk/ldif/mod.ts";
import { createAuthenticator, LoginUnavailableError } from "../../sdk/login/mod.ts";
import {
  AuthenticationError,
  CommunicationError,
  connect,
  initialContext,
  LdapName,
  LinkRef,
  NamingError,
} from "../../sdk/mod.ts";
import { field, model } from "../../sdk/model/mod.ts";
import { fileProvider } from "../../sdk/providers/file/mod.ts";
import { removeScratch, scratchFolder } from "../servers/process.js";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, staff } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { need } from "../support/quick.js";
import { assert, count, eventually, fails, openLdap, test } from "../support/suite.js";

const { server, admin } = await openLdap({ ldif: staff(50) });
const USERS = { url: server.url, userFilter: "(uid={USERNAME})" };
const Person = model({ objectClass: ["inetOrgPerson"], rdn: "uid", fields: { uid: field.text(), sn: field.text() } });

test("a drain finishes every step of the calls in progress, and refuses new ones", async () => {
  await admin.bind("cn=link", new LinkRef("./uid=alice,ou=people"));
  const before = await Person.in(admin, "ou=staff").get(`uid=user1,ou=staff,${BASE}`);
  const device = (cn) => ldifRecord(`cn=${cn},${BASE}`, { objectClass: "device" });
  const calls = [
    async (ctx) => assert.equal((await ctx.search("ou=staff", "(uid=*)", { pageSize: 5 }).toArray()).length, 50),
    async (ctx) =>
      assert.equal((await ctx.root.search(`ou=staff,${BASE}`, "(uid=*)", { pageSize: 5 }).toArray()).length, 50),
    (ctx) => ctx.rebind("uid=user2,ou=staff", null, { objectClass: "inetOrgPerson", cn: "a", sn: "rebound" }),
    (ctx) => Person.in(ctx, "ou=staff").update(before, { uid: "renamed", sn: "updated" }),
    (ctx) => ctx.transaction((inner) => inner.modifyAttributes("uid=user3,ou=staff", "replace", { sn: "committed" })),
    async (ctx) => assert.equal(await applyLdif(ctx, device("a") + device("b")), 2),
    async (ctx) => (await ctx.lookup("cn=link")).close(),
    async (ctx) => assert.equal((await ctx.getSchemaClassDefinition("ou=staff")).length, 1),
  ];
  for (const call of calls) {
    const ctx = await connect(server.url, ADMIN);
    const [running, closing] = [call(ctx), ctx.close({ drain: true })];
    const later = [
      () => ctx.getEntry(),
      () => ctx.root.whoAmI(),
      () => ctx.list().toArray(),
      () => ctx.watch(),
      () => ctx.reconnect(),
    ];
    for (const refused of later) assert.equal((await fails(refused, CommunicationError)).reason, "closed");
    await Promise.all([running, closing]);
    assert.equal(ctx.poolStatistics.size, 0);
  }
  for (const [uid, sn] of [
    ["renamed", "updated"],
    ["user2", "rebound"],
    ["user3", "committed"],
  ])
    assert.equal((await admin.getEntry(`uid=${uid},ou=staff`)).get("sn"), sn);
});

test("a drain finishes the calls of dirctx/ad", async (use) => {
  const account = { principal: "Administrator@example.com", credentials: "Admin.Secret1" };
  const ldif = ldifRecord(`CN=jo,CN=Users,${BASE}`, { objectClass: "user", sAMAccountName: "jo" });
  const directory = use(await EmbeddedDirectory.create({ like: "active-directory", base: BASE, ldif, admin: account }));
  const calls = [
    (ctx) => ad.setPassword(ctx, "CN=jo,CN=Users", "New.Secret1"),
    (ctx) => ad.setAccountFlags(ctx, "CN=jo,CN=Users", { passwordNeverExpires: true }),
    (ctx) => ad.groupsOf(ctx, "CN=jo,CN=Users"),
    (ctx) => ad.membersOf(ctx, "CN=Domain Users,CN=Users"),
    (ctx) => ad.findUser(ctx, "EXAMPLE\\jo"),
  ];
  for (const call of calls) {
    const ctx = await directory.connect(account);
    await Promise.all([call(ctx), ctx.close({ drain: true }), fails(call(ctx), CommunicationError, /after close/)]);
  }
});

test("a drain of a file context waits for its writes", async () => {
  const folder = scratchFolder();
  const ctx = await initialContext({ url: pathToFileURL(folder), providers: [fileProvider] });
  const writing = ctx.bind("link", new LinkRef("elsewhere"));
  await ctx.close({ drain: true });
  assert.equal(await Promise.race([writing.then(() => "written"), new Promise(setImmediate)]), "written");
  await fails(ctx.lookup("link"), CommunicationError, /after close/);
  removeScratch(folder);
});

test("a drain gives up on a search that nobody reads, and a plain close cuts it short", async () => {
  for (const readTimeout of [200, 0]) {
    const ctx = await connect(server.url);
    const unread = ctx.search("ou=staff", "(uid=*)", { pageSize: 5 }).batches();
    await unread.next();
    ctx.addToEnvironment("readTimeout", readTimeout);
    const draining = ctx.close({ drain: true });
    if (readTimeout === 0) await ctx.close();
    await draining;
    await assert.rejects(
      async () => {
        for await (const _ of unread);
      },
      { reason: "closed" },
    );
  }
});

test("a drain does not wait for a search that was aborted and left", async () => {
  const [ctx, controller] = [await connect(server.url, { readTimeout: 0 }), new AbortController()];
  await ctx.search("ou=staff", "(uid=*)", { pageSize: 5, signal: controller.signal }).batches().next();
  const draining = ctx.close({ drain: true });
  controller.abort();
  await draining;
  assert.equal(ctx.poolStatistics.size, 0);
});

test("an authenticator drains its logins, and counts both kinds of connection", async () => {
  need("OpenLDAP");
  const users = createAuthenticator({ ...USERS, ...ADMIN, pool: { max: 2 } });
  assert.equal(users.poolStatistics.size, 0);
  const logins = Array.from({ length: 10 }, () => users.login("alice", ALICE.credentials));
  const closing = users.close({ drain: true });
  await fails(users.login("alice", ALICE.credentials), LoginUnavailableError, /after close/);
  await eventually(() => users.poolStatistics.opened >= 3);
  await Promise.all([...logins, closing]);
  const { size, opened, closed } = users.poolStatistics;
  assert.deepEqual([size, closed], [0, opened]);
});

test("reconnect() ends the wait after a wrong service password, and lets logins finish", async (use) => {
  const setPassword = (userPassword) => admin.modifyAttributes("uid=bob,ou=people", "replace", { userPassword });
  const users = use(createAuthenticator({ ...USERS, ...BOB }));
  await setPassword("other");
  await fails(users.login("alice", ALICE.credentials), LoginUnavailableError);
  assert.equal((await fails(users.reconnect(), LoginUnavailableError)).reason, "service-refused");
  await setPassword(BOB.credentials);
  await fails(users.login("alice", ALICE.credentials), LoginUnavailableError, /60 minutes.*reconnect\(\)/);
  await users.reconnect();
  await Promise.all([users.login("alice", ALICE.credentials), users.reconnect()]);
  assert.equal(users.poolStatistics.size, 1);
});

test("passwordRetryDelay sets the wait after a wrong password", async (use) => {
  const users = use(createAuthenticator({ ...USERS, ...BOB, credentials: "wrong", passwordRetryDelay: 100 }));
  const log = server.watchLog();
  await eventually(async () => {
    await fails(users.find("alice"), LoginUnavailableError);
    return count(log(), /err=49/g) === 3;
  });
});

test("a principal function is read with the credentials, for each new connection", async (use) => {
  const proxy = use(await startProxy(server.port));
  let account = ALICE;
  /** The vault rotates while it is answering. */
  const read = (name) => async () => {
    const value = account[name];
    await Promise.resolve();
    account = BOB;
    return name === "principal" ? LdapName.parse(value) : value;
  };
  const vault = { principal: read("principal"), credentials: read("credentials") };
  const ctx = use(await connect(proxy.url, vault));
  assert.equal(await ctx.whoAmI(), `dn:${ALICE.principal}`);
  proxy.cutAll();
  assert.equal(await ctx.whoAmI(), `dn:${BOB.principal}`);
  assert.ok((await use(createAuthenticator({ ...USERS, ...vault })).check("alice")).ok);
  const sasl = { principal: () => "alice", credentials: ALICE.credentials, authentication: "SCRAM-SHA-256" };
  assert.equal(await use(await connect(server.url, sasl)).whoAmI(), `dn:${ALICE.principal}`);
  for (const nothing of [undefined, "", 7])
    await fails(connect(server.url, { ...ALICE, principal: () => nothing }), AuthenticationError, /"principal"/);
  await fails(
    connect(server.url, { ...ALICE, principal: () => Promise.reject(new Error("sealed")) }),
    NamingError,
    /principal/,
  );
});
