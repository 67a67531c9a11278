// What a mirror does when things go wrong, and when servers are awkward. test/directories has what it does on each vendor's.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { mirror } from "../../sdk/mirror/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, ldifRecord, person, staff, unit } from "../servers/sample-data.js";
import { idOf, Store } from "../support/mirror-store.js";
import { startProxy } from "../support/proxy.js";
import { assert, eventually, fails, sleep, test } from "../support/suite.js";

const { connect, ConfigurationError, LimitExceededError, NameNotFoundError, NoPermissionError } = dirctx;
const SIDES = { users: { base: "ou=staff", attributes: ["title"] }, groups: { base: "ou=groups", attributes: ["cn"] } };
const dnOf = (index) => person(index)[0];
const group = (cn, member) => ldifRecord(`cn=${cn},ou=groups,${BASE}`, { objectClass: "groupOfNames", cn, member });
const company = (size) =>
  staff(size) +
  unit("groups") +
  group(
    "all",
    Array.from({ length: size }, (_, at) => dnOf(at)),
  );

/** Alice may not read what is marked so. */
const HIDING = `access to filter=(description=hidden) by dn.exact="${ALICE.principal}" none by * break
access to filter=(description=secret) attrs=member,uid by dn.exact="${ALICE.principal}" none by * break
access to filter=(description=unread) attrs=member by dn.exact="${ALICE.principal}" search by * break`;

async function started(use, options) {
  const server = use(await startOpenLdap({ ldif: company(30), ...options }));
  const [admin, ctx] = (await Promise.all([ADMIN, ALICE].map((login) => connect(server.url, login)))).map(use);
  return { server, admin, ctx, store: new Store() };
}

/** A second server with the same entries, ids and times, as they are now. */
function replicaOf(server, options) {
  const seed = server.tool("ldapsearch", [
    "-LLL",
    "-b",
    BASE,
    "*",
    "entryUUID",
    "entryCSN",
    "modifyTimestamp",
    "contextCSN",
  ]);
  return startOpenLdap({ seed, ...options });
}

async function replicate(server, replica, dn) {
  const ldif = server.tool("ldapsearch", ["-LLL", "-b", dn, "*", "entryUUID"]);
  replica.tool("ldapadd", ["-e", "relax"], ldif);
}

test("a lost right, a missing base and a cut-off listing throw, and remove nobody", async (use) => {
  const { admin, ctx, store } = await started(use, {
    database: `${HIDING}\nlimits dn.exact="${ALICE.principal}" size=40`,
  });
  await store.catchUp(ctx, SIDES);
  const mark = (name, description) => admin.root.modifyAttributes(name, "replace", { description });

  for (let index = 0; index < 16; index++) await mark(dnOf(index), "hidden");
  await fails(store.catchUp(ctx, SIDES), LimitExceededError, /16 of the 30 .*"maxRemovedShare"/);
  for (let index = 0; index < 16; index++) await mark(dnOf(index), []);

  for (const how of ["secret", "unread"]) {
    await mark(`cn=all,ou=groups,${BASE}`, how);
    await fails(store.catchUp(ctx, SIDES), NoPermissionError, /may not read the member/);
  }
  await mark(`cn=all,ou=groups,${BASE}`, []);

  const live = use(await store.follow(ctx, SIDES));
  await live.caughtUp();
  await admin.rename("ou=staff", "ou=gone");
  await fails(live.done, NameNotFoundError);
  await fails(store.catchUp(ctx, SIDES), NameNotFoundError);
  await admin.rename("ou=gone", "ou=staff");

  for (let index = 30; index < 45; index++) await admin.root.createSubcontext(...person(index));
  await fails(store.catchUp(ctx, SIDES), dirctx.SizeLimitExceededError, /limit raised/);
  assert.deepEqual(
    [store.entries.size, store.membersOf("all").length, store.log.filter((line) => /^removed/.test(line))],
    [31, 30, []],
  );
});

test("many removals pass once the caller allows them, and a few always do", async (use) => {
  const { admin, ctx, store } = await started(use);
  await store.catchUp(ctx, SIDES);
  const removals = async (from, to, options) => {
    for (let index = from; index < to; index++) await admin.root.unbind(dnOf(index));
    return (await store.catchUp(ctx, { ...SIDES, ...options })).filter((line) => line.startsWith("removed")).length;
  };
  await fails(removals(0, 1, { maxRemovedShare: 0 }), LimitExceededError, /1 of the 30/);
  await fails(removals(1, 16), LimitExceededError);
  assert.equal(await removals(0, 0, { maxRemovedShare: 1 }), 16);
  assert.equal(await removals(16, 26), 10);
  await fails(removals(26, 30), LimitExceededError, /4 of the 4/);
});

test("a lost right to read uid empties no posixGroup, and a feed's removals are guarded too", async (use) => {
  const unix = { objectClass: "posixGroup", cn: "unix", gidNumber: "1", memberUid: "user0" };
  const ldif = company(2) + ldifRecord(`cn=unix,ou=groups,${BASE}`, unix);
  const { admin, ctx, store } = await started(use, { ldif, database: `${HIDING}\noverlay syncprov` });
  await store.catchUp(ctx, SIDES);
  await admin.root.modifyAttributes(dnOf(0), "replace", { description: "secret" });
  await fails(store.catchUp(ctx, SIDES), NoPermissionError, /may not read the uid/);
  await admin.root.modifyAttributes(dnOf(0), "remove", { description: "secret" });
  const live = use(await store.follow(ctx, { ...SIDES, maxRemovedShare: 0 }));
  await live.caughtUp();
  await admin.root.unbind(dnOf(1));
  await fails(live.done, LimitExceededError);
});

test("a name that passes to somebody else during a slow load brings them no groups", async (use) => {
  const ldif = company(2) + group("admins", dnOf(0));
  const { admin, ctx, store } = await started(use, { ldif, database: "overlay refint\nrefint_attributes member" });
  const id = await idOf(admin.root, dnOf(0));
  const feed = await mirror(ctx, { ...SIDES, onCaughtUp: () => void feed.close() });
  for await (const change of feed) {
    store.apply(change);
    if (store.log.length !== 2) continue;
    for (const [from, to] of ["0x", "10", "x1"]) {
      await admin.rename(`uid=user${from},ou=staff`, `uid=user${to},ou=staff`);
      const listed = async () => (await admin.getEntry("cn=all,ou=groups")).getAll("member").join();
      await eventually(async () => (await listed()).includes(`user${to}`));
    }
    await sleep(550);
  }
  assert.deepEqual([...store.entries.values()].find(({ dn }) => dn.startsWith("cn=admins")).members, [id]);
});

test("a change within the second of the last is found where times have whole seconds", async (use) => {
  const database = `access to attrs=entryCSN by * none`;
  const { admin, ctx, store } = await started(use, { database });
  const live = use(await store.follow(ctx, SIDES));
  const id = await idOf(admin.root, dnOf(0));
  const controls = [{ oid: "1.3.6.1.4.1.4203.666.5.12" }];
  // The server's clock is an hour behind, and stands still.
  const modifyTimestamp = new Date(Date.now() - 3_600_000).toISOString().replace(/[-:T]|\.\d+/g, "");
  const write = (title) => admin.root.modifyAttributes(dnOf(0), "replace", { title, modifyTimestamp }, { controls });
  for (const title of ["first", "second"]) {
    await write(title);
    await live.until(() => store.entries.get(id)?.attributes.title[0] === title);
  }
  await live.close();
  await write("third");
  assert.deepEqual(await store.catchUp(ctx, SIDES), ["user user0"]);
});

for (const [how, database] of [
  ["by its own URL", ""],
  ["behind the same URL", "overlay syncprov"],
]) {
  test(`a replica that is behind, ${how}, is waited for, and in the end believed`, async (use) => {
    const { server, admin, store } = await started(use, { database });
    const replica = use(await replicaOf(server, { database }));
    await admin.root.createSubcontext(...person(30));
    const first = use(await startProxy(server.port));
    await store.catchUp(use(await connect(first.url, ALICE)), SIDES);
    first.targetPort = replica.port;
    const ctx = use(await connect(database ? first.url : replica.url, ALICE));

    const impatient = Object.assign(new Store(), { cookie: store.cookie, entries: structuredClone(store.entries) });
    assert.deepEqual(await impatient.catchUp(ctx, { ...SIDES, maxReplicaLag: 0 }), ["removed user30 deleted"]);

    const waiting = Promise.withResolvers();
    const live = use(await store.follow(ctx, { ...SIDES, onOffline: waiting.resolve }));
    assert.match((await waiting.promise).message, /maxReplicaLag/);
    await replicate(server, replica, dnOf(30));
    await live.caughtUp();
    assert.deepEqual(
      store.log.filter((line) => /^removed/.test(line)),
      [],
    );
  });
}

test("a group that refint rewrites late, and in silence, is delivered again", async (use) => {
  const ldif =
    company(3) +
    ldifRecord(...person(3, `ou=people,${BASE}`)) +
    group("late", [dnOf(0), `uid=user3,ou=people,${BASE}`]);
  const { server, admin, store } = await started(use, {
    ldif,
    database: "overlay syncprov\noverlay refint\nrefint_attributes member",
  });
  // The mirror's first look at the groups gets the reply from before the rewrite.
  let staleUntil = 0;
  const proxy = use(await startProxy(server.port));
  const live = use(await store.follow(use(await connect(proxy.url, ALICE)), SIDES));
  await live.caughtUp();
  proxy.toClient = (chunk, { forward }) => {
    let text = chunk.toString("latin1");
    if (text.includes("member") && performance.now() < staleUntil) text = text.replaceAll("uid=userA", "uid=user0");
    forward(Buffer.from(text, "latin1"));
  };
  staleUntil = performance.now() + 500;
  await admin.rename("uid=user0,ou=staff", "uid=userA,ou=staff");
  await live.until(() => store.log.includes("user userA") && store.log.at(-1).startsWith("group"));
  await live.until(() => String(store.membersOf("late")) === "userA");
  await admin.rename("uid=user3,ou=people", "uid=user3,ou=staff");
  await live.until(() => store.membersOf("late").length === 2);
});

test("a member that was removed and is back is a member again, wherever the store stopped", async (use) => {
  const { admin, ctx, store } = await started(use, { ldif: company(3) });
  await store.catchUp(ctx, SIDES);
  await admin.rename("uid=user0,ou=staff", "uid=user0,ou=people");
  for await (const change of await mirror(ctx, { ...SIDES, cookie: store.cookie })) {
    store.apply(change);
    break;
  }
  await admin.rename("uid=user0,ou=people", "uid=user0,ou=staff");
  assert.deepEqual(await store.catchUp(ctx, SIDES), ["user user0", "group all"]);
  assert.equal(store.membersOf("all").length, 3);
});

test("members are found in any spelling, in cycles, and never by a name that only looks alike", async (use) => {
  const people = ["strauß", "Jürg, K"].map((cn) =>
    ldifRecord(dirctx.dn`cn=${cn},ou=staff,dc=example,dc=com`.toString(), { objectClass: "person", cn, sn: "x" }),
  );
  const twins = ["a", "A"].map((labeledURI) =>
    ldifRecord(`labeledURI=${labeledURI},ou=staff,${BASE}`, {
      objectClass: "inetOrgPerson",
      cn: "x",
      sn: "x",
      labeledURI,
    }),
  );
  const unique = { objectClass: "groupOfUniqueNames", cn: "unique", uniqueMember: `${dnOf(0)}#'01'B` };
  const ldif = [
    company(1),
    ...people,
    ...twins,
    group("spelt", [
      `CN=JÜRG\\2C  k, OU=Staff,${BASE}`,
      `cn=strauss,ou=staff,${BASE}`,
      `labeledURI=a,ou=staff,${BASE}`,
    ]),
    group("x", [`cn=y,ou=groups,${BASE}`, `cn=x,ou=groups,${BASE}`]),
    group("y", `cn=x,ou=groups,${BASE}`),
    ldifRecord(`cn=unique,ou=groups,${BASE}`, unique),
  ];
  const { ctx, store } = await started(use, { ldif });
  await store.catchUp(ctx, SIDES);
  assert.deepEqual(
    ["spelt", "x", "y", "unique"].map((name) => store.membersOf(name)),
    [["Jürg\\2C K", "a"], ["x", "y"], ["x"], ["user0"]],
  );
});

test("a domain's group comes whole past its ranges, and a primary group has its users", async (use) => {
  const admin = { principal: "Administrator@example.com", credentials: "Admin.Secret1" };
  const member = Array.from({ length: 1600 }, (_, index) => `CN=u${index},CN=Users,${BASE}`);
  const ldif = [
    ...member.map((dn) => ldifRecord(dn, { objectClass: "user" })),
    ldifRecord(`CN=pc,CN=Computers,${BASE}`, { objectClass: "computer" }),
    ldifRecord(`CN=large,CN=Users,${BASE}`, { objectClass: "group", member }),
  ].join("");
  const directory = use(await EmbeddedDirectory.create({ like: "active-directory", base: BASE, ldif, admin }));
  const store = new Store();
  await store.catchUp(use(await directory.connect(admin)));
  assert.deepEqual(
    ["large", "domain users", "domain computers"].map((name) => store.membersOf(name).length),
    [1600, 1602, 0],
  );
});

test("a mirror works past a size limit that paging lifts, where watch says what to do", async (use) => {
  const database = "overlay syncprov\nlimits * size=10 size.prtotal=unlimited";
  const { admin, ctx, store } = await started(use, { database });
  const error = await fails(ctx.watch("ou=staff"), dirctx.SizeLimitExceededError, /"poll": true/);
  assert.doesNotMatch(error.message, /pageSize/);
  use(await ctx.watch("ou=staff", { poll: true }));
  const live = use(await store.follow(ctx, SIDES));
  await live.caughtUp();
  for (let index = 0; index < 15; index++) await admin.root.modifyAttributes(dnOf(index), "replace", { title: "new" });
  await live.until(() => store.log.length === 31 + 15);
  assert.equal(live.feed.mechanism, "content-sync");
});

test("a server with no times and an id of its own is followed too", async (use) => {
  const database = "access to attrs=entryCSN,modifyTimestamp,entryUUID by * none";
  const { admin, ctx, store } = await started(use, { ldif: company(3), database });
  await fails(store.catchUp(ctx, SIDES), NoPermissionError, /its entryUUID cannot be read/);
  const options = { ...SIDES, idAttribute: "cn" };
  await store.catchUp(ctx, options);
  await admin.root.modifyAttributes(dnOf(1), "replace", { title: "new" });
  assert.deepEqual(await store.catchUp(ctx, options), ["user user1"]);
  assert.ok(store.entries.has("all"));
});

test("with known, a cookie is small, and other attributes or bare ids need none", async (use) => {
  const { admin, ctx, store } = await started(use);
  await store.catchUp(ctx, { ...SIDES, known: [] });
  assert.ok(store.cookie.length < 1000 && store.cookie.startsWith("dirctx2."));
  assert.deepEqual(await store.catchUp(ctx, { ...SIDES, known: store.known }), []);
  await admin.root.unbind(dnOf(0));
  const wider = { ...SIDES, users: { base: "ou=staff", attributes: ["title", "mail"] }, cookie: null };
  assert.equal((await store.catchUp(ctx, { ...wider, known: store.known })).length, 31);
  assert.equal((await store.catchUp(ctx, { ...wider, known: store.known.map(([id]) => [id]) })).length, 30);
});

test("bad options and cookies are refused, with the cause", async (use) => {
  const { ctx, store } = await started(use, { database: "overlay syncprov" });
  await store.catchUp(ctx, SIDES);
  const { cookie } = store;
  const small = use(await mirror(ctx, { ...SIDES, known: [] })).cookie;
  for (const [options, message] of [
    [{ user: {} }, /Unknown option "user"/],
    [{ users: { bse: "" } }, /Unknown option "bse"/],
    [{ users: "ou=staff" }, /a string as options/],
    [{ cookie: cookie.slice(0, -3) }, /cut short/],
    [{ cookie: cookie.slice(0, cookie.lastIndexOf(";", cookie.length - 2) + 1) }, /cut short/],
    [{ cookie, users: {} }, /other users or groups/],
    [{ cookie: small }, /without "known"/],
    [{ cookie: use(await ctx.watch("ou=staff")).cookie }, /of watch/],
    [{ known: ["id"] }, /"known"/],
    [{ known: [["d6b407ad-fc4d11f1-00000000-00000000"]] }, /nsUniqueId/],
    [{ idAttribute: 5 }, /"idAttribute"/],
    [{ poll: "false" }, /"poll"/],
    [{ maxRemovedShare: 50 }, /0 to 1/],
    [{ pollInterval: 0 }, /pollInterval/],
  ])
    await fails(mirror(ctx, { ...SIDES, ...options }), ConfigurationError, message);
  await fails(ctx.watch("ou=staff", { cookie }), ConfigurationError, /another name/);
  await fails(ctx.watch("ou=staff", { maxRemovedShare: 1 }), ConfigurationError, /without "poll"/);
});
