import { execFile } from "node:child_process";
import { connect as connectSocket } from "node:net";
import { isDeepStrictEqual, promisify } from "node:util";
import { Client } from "ldapts";
import { startServer } from "../../sdk/embedded/load.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { Selection } from "../../sdk/embedded/server/selection.ts";
import { parseLdif } from "../../sdk/ldif/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { environmentOf, unpacked } from "../servers/debian.js";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, SEED, staff } from "../servers/sample-data.js";
import { churn } from "../support/churn.js";
import { PERSON, reader, reportsEachKindOfChange, resumesFromACookie, UNIT } from "../support/feeds.js";
import { startProxy } from "../support/proxy.js";
import { seededRandom } from "../support/random.js";
import { assert, dnsOf, fails, test } from "../support/suite.js";

const { connect } = dirctx;
const MORE =
  staff(150) +
  ldifRecord(`cn=unix,${BASE}`, {
    objectClass: ["account", "posixAccount"],
    cn: "unix",
    uid: "unix",
    uidNumber: "900",
    gidNumber: "10",
    homeDirectory: "/Home",
  }) +
  ldifRecord(`cn=team,${BASE}`, {
    objectClass: "groupOfNames",
    cn: "team",
    "cn;lang-de": "Mannschaft",
    member: ALICE.principal,
  }) +
  ldifRecord(`ou=far,${BASE}`, {
    objectClass: ["referral", "extensibleObject"],
    ou: "far",
    ref: "ldap://127.0.0.1:1/ou=near,o=other",
  });
const create = (ldif = SEED + MORE) => EmbeddedDirectory.create({ ldif, base: BASE });

const TERMS =
  `(sn=müller) (sn=MÜLLER) (surname=Kim) (cn=a*) (cn=*a*i*) (cn=*tanaka) (cn=ada\\20*) (cn=Ada\\20\\20Okafor) (cn=*\\20k*) (mail=*) (title=*)
(objectClass=person) (objectClass=top) (telephoneNumber=+1555-0107) (uidNumber>=1000) (uidNumber<=1000) (uidNumber=abc) (cn=mannschaft)
(cn;lang-de=team) (homeDirectory=/home) (homeDirectory=/Home) (member=UID=Alice,\\20ou=people,${BASE}) (sn:caseExactMatch:=Kim) (sn:2.5.13.5:=kim) (ou:dn:=people)
(uidNumber:1.2.840.113556.1.4.803:=4) (sn:1.2.3:=x) (hasSubordinates=TRUE) (createTimestamp>=20000101000000Z) (entryDN=cn=team,${BASE}) (&) (|)`.split(
    /\s+/,
  );

function randomFilter(random, depth = 0) {
  if (depth > 2 || random.below(3) === 0) return random.pick(TERMS);
  const operator = random.pick("&|!");
  return `(${operator}${Array.from({ length: operator === "!" ? 1 : 2 }, () => randomFilter(random, depth + 1)).join("")})`;
}

/** Runs the scenarios, and gives each one's outcome. `open` connects with an environment, by default as one who may write. */
async function scenarios(open) {
  const [ctx, throwing] = [await open(), await open(undefined, { referral: "throw" })];
  const outcomes = [];
  const run = async (work) => {
    const outcome = await work().catch(({ name, resultCode, matchedDn, urls }) => ({
      name,
      resultCode,
      matchedDn,
      urls,
    }));
    outcomes.push([String(work), outcome instanceof dirctx.Context ? "a context" : outcome]);
  };
  const content = async (...args) =>
    Object.fromEntries((await ctx.search(...args).toArray()).map(({ dn, attributes }) => [dn, attributes.toJSON()]));
  const random = seededRandom(5);
  for (const filter of [...TERMS, ...Array.from({ length: 150 }, () => randomFilter(random))])
    outcomes.push([filter, await dnsOf(ctx.search("", filter, { attributes: [] }))]);
  for (const scope of ["base", "one", "sub"]) await run(() => content("OU=People", "(objectClass=*)", { scope }));
  const steps = [
    () => dnsOf(ctx.search("", "(sn~=Lindqvist)")),
    () => content("", "(uid=*)", { pageSize: 7, attributes: ["commonName", "entryDN", "nothing"] }),
    () => content("cn=team", "(cn=*)", { attributes: ["cn"] }),
    async () => (await ctx.search("", "(uid=*)", { sizeLimit: 5, pageSize: 2 }).toArray()).length,
    () => ctx.getEntry("cn=x,cn=y,ou=people"),
    () => ctx.search("", "(uid=*)", { controls: [{ oid: "1.2.3", critical: true }] }).toArray(),
    () => ctx.createSubcontext("cn=Doe\\, Jo+sn=in", PERSON).then(() => ctx.compare("SN=IN+cn=doe\\2c jo", "sn", "IN")),
    () => ctx.createSubcontext("cn=new,ou=people", { ...PERSON, description: ["a", "b"] }),
    () => ctx.createSubcontext("CN=NEW,ou=people", PERSON),
    () => ctx.createSubcontext("cn=x,ou=none", PERSON),
    () => ctx.createSubcontext("cn=x", { sn: "x" }),
    () => ctx.createSubcontext("cn=x", { ...PERSON, description: ["a", "A"] }),
    () => ctx.modifyAttributes("cn=new,ou=people", "add", { description: "A" }),
    () => ctx.modifyAttributes("cn=new,ou=people", "remove", { description: "c" }),
    () => ctx.modifyAttributes("cn=new,ou=people", "remove", { seeAlso: [] }),
    () => ctx.modifyAttributes("cn=new,ou=people", "replace", { cn: "other" }),
    () =>
      ctx.modifyAttributes("cn=new,ou=people", [
        { op: "add", attribute: "description", values: "c" },
        { op: "remove", attribute: "sn", values: "no" },
      ]),
    () =>
      ctx.modifyAttributes("cn=new,ou=people", [
        { op: "remove", attribute: "description", values: "B" },
        { op: "replace", attribute: "seeAlso", values: [] },
      ]),
    () =>
      ctx.modifyAttributes("cn=unix", "increment", { uidNumber: 5 }).then(() => content("cn=unix", "(uidNumber=905)")),
    () => ctx.modifyAttributes("cn=unix", "replace", { uidNumber: "x" }),
    () => ctx.compare("cn=unix", "uid", "other"),
    () => ctx.compare("cn=unix", "mail", "a@b"),
    () => ctx.unbind("ou=people"),
    () => ctx.rename("cn=new,ou=people", "uid=bob,ou=people"),
    () => ctx.rename("cn=new,ou=people", "cn=new,ou=none").catch(({ name }) => name),
    () => ctx.rename("cn=new,ou=people", "cn=New,ou=people"),
    () => ctx.rename("cn=new,ou=people", "cn=moved,ou=staff"),
    () => ctx.rename("ou=staff", "ou=crew,ou=people").then(() => content("ou=people", "(|(sn=in)(sn=Kim)(ou=*))")),
    () => ctx.unbind("cn=moved,ou=crew,ou=people").then(() => content("", "(cn=moved)")),
    () => throwing.getEntry("cn=deep,ou=far"),
    () => throwing.modifyAttributes("ou=far", "add", { description: "x" }),
    () => throwing.search("", "(uid=bob)").toArray(),
    () => throwing.search("", "(uid=bob)", { scope: "one" }).toArray(),
    () => content("ou=far", "(ou=*)", { attributes: ["ref"] }),
    async () => (await open({})).whoAmI(),
    async () => (await open({ ...ALICE, principal: ALICE.principal.toUpperCase() })).whoAmI(),
    () => open({ ...ALICE, credentials: "wrong" }),
    () => open({ principal: `cn=nobody,${BASE}`, credentials: "x" }),
    async () => (await open(BOB)).modifyPassword(null, { oldPassword: "wrong", newPassword: "next" }),
    async () => (await open(BOB)).modifyPassword(null, { oldPassword: BOB.credentials, newPassword: "next" }),
    () => open(BOB),
    () => open({ ...BOB, credentials: "next" }),
    async () => open({ ...BOB, credentials: await ctx.modifyPassword("uid=bob,ou=people", {}) }),
    async () => open({ ...BOB, credentials: (await ctx.getEntry("uid=bob,ou=people")).get("userPassword") }),
    async () => (await ctx.getRootDse()).getAll("namingContexts"),
  ];
  for (const step of steps) await run(step);
  return outcomes;
}

test("it agrees with OpenLDAP", async (use) => {
  const [server, directory] = [use(await startOpenLdap({ ldif: MORE })), use(await create())];
  const theirs = await scenarios(async (login = ADMIN, more = {}) =>
    use(await connect(server.url, { ...login, ...more })),
  );
  const ours = await scenarios(async (login, more) => use(await directory.connect({ ...login, ...more })));
  const differs = (outcomes, others) => outcomes.filter((outcome, at) => !isDeepStrictEqual(outcome, others[at]));
  assert.deepEqual(differs(ours, theirs), differs(theirs, ours));

  const hashed = use(await create(server.tool("ldapsearch", ["-M", "-b", BASE, "*", "+"])));
  const password = await use(await connect(server.url, ADMIN)).modifyPassword("uid=bob,ou=people", {});
  const stored = (await use(await connect(server.url, ADMIN)).getEntry("uid=bob,ou=people")).get("userPassword");
  await use(await hashed.connect()).modifyAttributes("uid=bob,ou=people", "replace", { userPassword: stored });
  assert.match(stored, /^\{SSHA\}/);
  use(await hashed.connect({ ...BOB, credentials: password }));
});

test("ldapsearch and ldapts work against its port, and other bytes only end their own connection", async (use) => {
  const url = await use(await create(SEED + staff(3000))).listen();
  await new Promise((resolve) =>
    connectSocket(Number(new URL(url).port), "127.0.0.1")
      .on("close", resolve)
      .on("error", () => {})
      .resume()
      .write("GET / HTTP/1.1\r\n\r\n"),
  );
  const args = [
    "-x",
    "-H",
    url.replace(`/${BASE}`, ""),
    "-D",
    ALICE.principal,
    "-w",
    ALICE.credentials,
    "-b",
    BASE,
    "-E",
    "pr=700/noprompt",
    "(sn=Müller)",
  ];
  const { stdout } = await promisify(execFile)("ldapsearch", args, { env: environmentOf(unpacked("openldap")) });
  const client = new Client({ url });
  await client.bind(ALICE.principal, ALICE.credentials);
  await client.add(`cn=x,${BASE}`, { objectClass: "person", sn: "Müller" });
  const { searchEntries } = await client.search(BASE, { filter: "(sn=Müller)", paged: { pageSize: 50 } });
  await client.unbind();
  assert.deepEqual([parseLdif(stdout).length, searchEntries.length], [231, 232]);
});

test("an equality lookup among 20,000 entries tests only those that match", async () => {
  const accounts = Array.from({ length: 20_000 }, (_, index) => `dn: uid=u${index},${BASE}\nobjectClass: account\n\n`);
  const server = await startServer({ ldif: [SEED, ...accounts] });
  const [base] = server.store.children("");
  const tested = (text) =>
    new Selection(server, server.loading, base, {
      scope: "sub",
      filter: dirctx.Filter.parse(text).encoded,
    }).candidates().length;
  assert.deepEqual(
    ["(UID=U77)", "(&(objectClass=account)(|(uid=u1)(uid=u2)))", `(memberOf=cn=none,${BASE})`, "(uid=u7*)"].map(tested),
    [1, 2, 0, 20_004],
  );
});

test("an authenticator logs in within the process, with groups", async (use) => {
  const users = use(createAuthenticator({ ...use(await create()).environment, userFilter: "(uid={USERNAME})" }));
  assert.deepEqual((await users.login("alice", ALICE.credentials)).groups, [`cn=team,${BASE}`]);
});

test("its feed reports each kind of change, resumes, and keeps a mirror equal", async (use) => {
  const directory = use(await create(SEED));
  const admin = use(await directory.connect());
  await reportsEachKindOfChange(admin, use);
  await resumesFromACookie(admin, use);
  await churn({
    admin,
    proxy: use(await startProxy(Number(new URL(await directory.listen()).port))),
    changes: 500,
    seed: 4,
  });
});

test("restoring a snapshot undoes writes, and a feed hears of it", async (use) => {
  const directory = use(await create());
  const ctx = use(await directory.connect());
  const snapshot = directory.snapshot();
  await ctx.createSubcontext("ou=new", UNIT);
  await ctx.modifyAttributes("uid=bob,ou=people", "replace", { sn: "Other" });
  await ctx.unbind("cn=unix");
  const read = reader(await ctx.watch());
  directory.restore(snapshot);
  assert.deepEqual(await read(3), ["removed new", "added unix", "changed bob,people"]);
  const lines = (ldif) => ldif.split("\n\n").sort();
  assert.deepEqual(lines(directory.snapshot().toLdif()), lines(snapshot.toLdif()));
  assert.deepEqual(
    lines(
      use(await create(snapshot.toLdif()))
        .snapshot()
        .toLdif(),
    ),
    lines(snapshot.toLdif()),
  );
  assert.equal((await ctx.search("", "(sn=Other)").toArray()).length, 0);
});

test("loading takes entries in any order, and names the line of one that cannot be loaded", async (use) => {
  const ctx = use(
    await use(await EmbeddedDirectory.create({ ldif: SEED.split("\n\n").reverse().join("\n\n") })).connect(),
  );
  assert.equal((await ctx.search("", "(objectClass=*)").toArray()).length, 4);
  const error = await fails(
    create(`${SEED}dn: cn=a,ou=none,${BASE}\nobjectClass: top\n`),
    dirctx.NameNotFoundError,
    /parent is missing/,
  );
  assert.equal(error.line, SEED.split("\n").length);
});

test("an exported memberOf follows its group, and a feed on it hears of a deletion", async (use) => {
  const ctx = use(
    await use(
      await create(
        `${SEED}dn: cn=g,${BASE}\nobjectClass: top\nmember: cn=m,${BASE}\n\ndn: cn=m,${BASE}\nobjectClass: top\nmemberOf: cn=g,${BASE}\n`,
      ),
    ).connect(),
  );
  const read = reader(await ctx.watch("", { filter: `(memberOf=cn=g,${BASE})` }));
  await ctx.unbind("cn=g");
  assert.deepEqual((await ctx.getEntry("cn=m", ["memberOf"])).getAll("memberOf"), []);
  await ctx.unbind("cn=m");
  assert.deepEqual(await read(1), ["removed m"]);
  await fails(ctx.unbind("uid=bob,ou=people", { control: [] }), dirctx.ConfigurationError, /"control"/);
  await fails(EmbeddedDirectory.create(SEED), dirctx.ConfigurationError, /ldif/);
});

test("old versions of a large attribute are not kept without bound, and a feed that falls behind them catches up", async (use) => {
  const directory = use(await EmbeddedDirectory.create({ ldif: "dn: cn=big\nobjectClass: person\n" }));
  const ctx = use(await directory.connect());
  const { store } = directory.snapshot().server;
  const feed = use(await ctx.watch("cn=big", { attributes: ["sn"] }));
  const first = store.version + 1;
  const long = "x".repeat(2 ** 22);
  for (let round = 0; round < 20; round++)
    await ctx.modifyAttributes("cn=big", "replace", { description: long + round, sn: round });
  assert.deepEqual([store.update(first), store.update(store.version).after.attributes.text("sn")], [undefined, "19"]);
  for await (const { entry } of feed) if (entry.get("sn") === "19") break;
});
