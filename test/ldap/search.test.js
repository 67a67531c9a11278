import { Client } from "ldapts";
import * as dirctx from "../../sdk/mod.ts";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, staff, unit } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { assert, bytesOf, count, dnsOf, eventually, fails, openLdap, sleep, test } from "../support/suite.js";

const { connect, dn, filter } = dirctx;
const GUID = bytesOf("33 22 11 00 55 44 77 66 88 99 aa bb cc dd ee ff");
const PHOTO = bytesOf("ff d8 ff 00 01");
const SALES = `ou=営業,${BASE}`;
const ALL = "(objectClass=*)";
const somebody = (name, more) =>
  ldifRecord(name, { objectClass: "inetOrgPerson", sn: "x", userPassword: "secret", ...more });
const bulky = (index) =>
  somebody(`cn=b${index},ou=bulk,${BASE}`, { cn: `b${index}`, jpegPhoto: Buffer.alloc(50_000, 0xff) });

const { server, admin } = await openLdap({
  database: `limits dn.exact="${ALICE.principal}" size=5 size.prtotal=unlimited\nlimits dn.exact="${BOB.principal}" size=150`,
  ldif: [
    staff(3000),
    unit("営業"),
    somebody(`cn=Jürg,${SALES}`, { cn: "Jürg", jpegPhoto: PHOTO, userPassword: ["secret", GUID] }),
    somebody(`cn=Doe\\, Jane,${SALES}`, { cn: "Doe, Jane", description: "Jo (temp)" }),
    somebody(`cn=a/b,${SALES}`, { cn: "a/b", seeAlso: `cn=Doe\\, Jane,${SALES}` }),
    unit("bulk"),
    ...Array.from({ length: 1500 }, (_, index) => bulky(index)),
  ],
});

test("finds the same entries and values as ldapsearch and ldapts", async (use) => {
  const client = new Client({ url: server.origin });
  use({ close: () => client.unbind() });
  const filters = [
    ALL,
    "(sn=Müller)",
    "(cn=*田*)",
    "(&(title=Sen*Eng*r)(!(uid=user1*)))",
    "(|(uid=user7)(sn~=Rosi))",
    "(cn:caseExactMatch:=Ada Kim)",
    "(&(ou:dn:=staff)(createTimestamp>=20200101000000Z))",
  ];
  for (const text of filters) {
    const entries = await admin.search("ou=staff", text).toArray();
    assert.ok(entries.length > 0, text);
    const ldif = entries.map((entry) => ldifRecord(entry.dn, entry.toObject())).join("");
    assert.equal(ldif, server.tool("ldapsearch", ["-LLL", "-o", "ldif-wrap=no", "-b", `ou=staff,${BASE}`, text]), text);
    const theirs = (await client.search(`ou=staff,${BASE}`, { filter: text })).searchEntries;
    const asArrays = (entry) => Object.fromEntries(Object.entries(entry).map(([id, values]) => [id, [values].flat()]));
    assert.deepEqual(
      entries.map((entry) => ({ dn: [entry.dn], ...entry.toObject() })),
      theirs.map(asArrays),
    );
  }
});

test("scope defaults to the subtree, and attributes can be chosen", async () => {
  const sizes = [undefined, "sub", "one", "base"].map(
    async (scope) => (await dnsOf(admin.search("ou=people", ALL, { scope }))).length,
  );
  assert.deepEqual(await Promise.all(sizes), [3, 3, 2, 1]);
  assert.deepEqual((await admin.getEntry("uid=bob,ou=people", ["SN"])).toObject(), { sn: ["Brown"] });
  assert.deepEqual((await admin.getEntry("uid=bob,ou=people", [])).toObject(), {});
  assert.equal((await admin.getEntry("", ["+"])).get("entryDN"), BASE);
});

test("a DN that was found binds and names its entry, whatever it holds", async (use) => {
  const found = await admin.search("ou=営業", "(sn=x)").toArray();
  assert.equal(found.length, 3);
  for (const entry of found) {
    const user = use(await connect(server.url, { principal: entry.dn, credentials: "secret" }));
    assert.equal(await user.whoAmI(), `dn:${entry.dn}`);
    for (const [ctx, name] of [
      [admin, entry],
      [admin.root, entry.dn],
      [admin, dn`cn=${entry.get("cn")},ou=営業`],
    ]) {
      assert.equal((await ctx.getEntry(name)).dn, entry.dn);
    }
  }
});

test("interpolated DNs, parentheses and bytes find their entries", async () => {
  const cnOf = async (wanted) => (await admin.search("ou=営業", wanted).first())?.get("cn");
  assert.equal(await cnOf(filter`(seeAlso=${`cn=Doe\\,\\20Jane,${SALES}`})`), "a/b");
  assert.equal(await cnOf(filter`(description=${"Jo (temp)"})`), "Doe, Jane");
  assert.equal(
    await cnOf(filter`(userPassword=${dirctx.guidFromString("00112233-4455-6677-8899-aabbccddeeff")})`),
    "Jürg",
  );
  assert.equal(await cnOf(filter`(cn=${"*"})`), undefined);
  assert.deepEqual((await admin.getEntry("cn=Jürg,ou=営業")).toObject().jpegPhoto, [PHOTO]);
});

test("the caller's size limit truncates, with or without pages", async () => {
  for (const pageSize of [undefined, 1, 2, 10]) {
    for (const [sizeLimit, truncated] of [
      [2, true],
      [3, false],
      [4, false],
    ]) {
      const results = admin.search("ou=営業", "(sn=x)", { sizeLimit, pageSize });
      assert.deepEqual([(await results.toArray()).length, results.truncated], [Math.min(sizeLimit, 3), truncated]);
    }
  }
});

test("the server's size limit throws after the entries, and pageSize gets past it", async (use) => {
  const alice = use(await connect(server.url, ALICE));
  for (const sizeLimit of [undefined, 100]) {
    let seen = 0;
    const read = async () => {
      for await (const _ of alice.search("ou=staff", ALL, { sizeLimit })) seen++;
    };
    await fails(read, dirctx.SizeLimitExceededError, /pageSize/);
    assert.equal(seen, 5);
  }
  const log = server.watchLog();
  assert.equal(new Set(await dnsOf(alice.search("ou=staff", ALL, { scope: "one", pageSize: 500 }))).size, 3000);
  assert.ok(count(log(), /SRCH base/g) >= 6);
});

test("an error has JNDI's class, the server's details and the caller's stack", async () => {
  async function myOwnCaller(work) {
    return [await work()];
  }
  const error = await fails(
    myOwnCaller(() => admin.getEntry("uid=x,ou=gone,ou=people")),
    dirctx.NameNotFoundError,
    /uid=x,ou=gone/,
  );
  assert.deepEqual([error.name, error.resultCode, error.matchedDn], ["NameNotFoundError", 32, `ou=people,${BASE}`]);
  assert.deepEqual([String(error.resolvedName), String(error.remainingName)], [`ou=people,${BASE}`, "uid=x,ou=gone"]);
  assert.match(error.stack, /myOwnCaller/);
  await fails(admin.getEntry(ALICE.principal), dirctx.NameNotFoundError, /already ends with the context's base/);
});

test("bad arguments are refused by name", async () => {
  await fails(admin.search("", ALL, { scope: "subtree" }).first(), dirctx.InvalidSearchControlsError, /"scope"/);
  await fails(admin.search("", ALL, { pagesize: 5 }).first(), dirctx.InvalidSearchControlsError, /"pagesize"/);
  await fails(admin.search("", { uid: undefined }).first(), dirctx.InvalidSearchFilterError, /"uid"/);
  await fails(admin.search("", undefined).first(), dirctx.InvalidSearchFilterError, /undefined/);
  await fails(admin.getEntry("cn=a\\"), dirctx.InvalidNameError, /backslash/);
  await fails(admin.getEntry(null), dirctx.InvalidNameError, /null/);
  const results = admin.search("", ALL, { scope: "base" });
  await results.toArray();
  await fails(results.toArray(), TypeError, /again/);
});

test("a thousand calls share one connection, and each gets its own reply", async (use) => {
  const proxy = use(await startProxy(server.port));
  const ctx = use(await connect(proxy.url));
  const uids = Array.from({ length: 1000 }, (_, index) => `user${index}`);
  const entries = await Promise.all(uids.map((uid) => ctx.search("ou=staff", { uid }).first()));
  assert.deepEqual(
    entries.map((entry) => entry.get("uid")),
    uids,
  );
  assert.equal(proxy.accepted, 1);
});

for (const [transport, port, scheme] of [
  ["clear", server.port, "ldap"],
  ["TLS", server.securePort, "ldaps"],
]) {
  test(`a slow consumer slows a ${transport} socket without timing out`, async (use) => {
    const proxy = use(await startProxy(port, { scheme }));
    const ctx = use(
      await connect(proxy.url, { readTimeout: 500, ...(scheme === "ldaps" && { tls: { ca: server.ca } }) }),
    );
    let seen = 0;
    for await (const _ of ctx.search("ou=bulk", "(sn=x)")) {
      if (++seen > 1) continue;
      await eventually(() => proxy.isHeldUp);
      // Longer than the timeout.
      await sleep(600);
      assert.ok(proxy.received < 40e6, `${proxy.received} of 75 MB had passed`);
    }
    assert.equal(seen, 1500);
  });
}

test("awaiting the same context inside a result loop neither deadlocks nor takes in the whole search", async (use) => {
  const proxy = use(await startProxy(server.port));
  const ctx = use(await connect(proxy.url));
  let seen = 0;
  for await (const entry of ctx.search("ou=bulk", "(sn=x)")) {
    assert.equal((await ctx.getEntry(entry, ["cn"])).get("cn"), entry.get("cn"));
    if (++seen === 200) assert.deepEqual([ctx.poolStatistics.requests, proxy.accepted], [1, 2]);
  }
  assert.equal(seen, 1500);
});

test("leaving a loop early abandons the search", async () => {
  const log = server.watchLog();
  for await (const _ of admin.search("ou=bulk", ALL)) break;
  await eventually(() => log().includes("ABANDON"));
  assert.equal((await admin.getEntry()).dn, BASE);
});

test("leaving a paged search between pages frees its connection for the next", async (use) => {
  const ctx = use(await connect(server.url, { ...ADMIN, pool: { max: 1 } }));
  for (let round = 0; round < 20; round++) {
    let seen = 0;
    for await (const _ of ctx.search("ou=staff", ALL, { pageSize: 2 })) if (++seen === 5) break;
    assert.equal(seen, 5);
  }
  assert.equal(ctx.poolStatistics.opened, 1);
});

test("an abort rejects with the signal's reason, before or during a search", async () => {
  const reason = new Error("changed my mind");
  await assert.rejects(admin.getEntry("", [], { signal: AbortSignal.abort(reason) }), (error) => error === reason);
  const controller = new AbortController();
  let seen = 0;
  const read = async () => {
    for await (const _ of admin.search("ou=staff", ALL, { signal: controller.signal }))
      if (++seen === 3) controller.abort(reason);
  };
  await assert.rejects(read, (error) => error === reason);
  assert.equal(seen, 3);
  assert.equal(admin.poolStatistics.requests, 0);
});

test("batches hold every entry once, within batchSize", async (use) => {
  const ctx = use(await connect(server.url, { "java.naming.batchsize": "7" }));
  const sizes = [];
  for await (const batch of ctx.search("ou=staff", ALL).batches()) sizes.push(batch.length);
  assert.deepEqual([sizes.reduce((sum, size) => sum + size), Math.max(...sizes)], [3001, 7]);
});

test("cancel has the server confirm that it stopped", async () => {
  const log = server.watchLog();
  const results = admin.search("ou=bulk", ALL);
  const read = async () => {
    for await (const { dn } of results) if (dn.startsWith("ou=")) await results.cancel();
  };
  assert.equal((await fails(read, dirctx.InterruptedNamingError)).resultCode, 118);
  assert.match(log(), /CANCEL/);
});

test("an abort while the next page waits behind other requests leaves the connection working", async (use) => {
  const ctx = use(await connect(server.url, ADMIN));
  const log = server.watchLog();
  const controller = new AbortController();
  const { signal } = controller;
  const reads = [];
  const work = async () => {
    for await (const entry of ctx.search("ou=staff", "(uid=*)", { pageSize: 500, signal })) {
      if (reads.length === 0) await eventually(() => /nentries=500/.test(log()));
      if (reads.push(ctx.getEntry(entry, [], { signal }).catch(() => {})) === 501) controller.abort();
    }
  };
  await assert.rejects(work, { name: "AbortError" });
  await Promise.all(reads);
  await eventually(() => ctx.poolStatistics.reserved === 0);
  assert.ok(await ctx.getEntry("ou=people"));
});

test("a paged search that meets the server's limit is not told to page", async (use) => {
  const ctx = use(await connect(server.url, BOB));
  const error = await fails(ctx.search("ou=staff", ALL, { pageSize: 100 }).toArray(), dirctx.SizeLimitExceededError);
  assert.match(error.message, /even with paging/);
});
