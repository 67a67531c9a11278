import * as ad from "../../sdk/ad/mod.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator, FailedLoginError } from "../../sdk/login/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { churn } from "../support/churn.js";
import { PERSON, reader, reportsEachKindOfChange, resumesFromACookie, UNIT } from "../support/feeds.js";
import { startProxy } from "../support/proxy.js";
import { assert, fails, test } from "../support/suite.js";
import { openWire } from "./differential.js";

const BASE = "DC=example,DC=com";
const ADMIN = { principal: "Administrator@example.com", credentials: "secret" };
const JO = { principal: "EXAMPLE\\jo", credentials: "jo-secret" };
const dnOf = (name) => `CN=${name},CN=Users,${BASE}`;
const user = (name, more) =>
  ldifRecord(dnOf(name), { objectClass: "user", sAMAccountName: name, userPassword: `${name}-secret`, ...more });
const group = (name, ...members) =>
  ldifRecord(dnOf(name), { objectClass: "group", sAMAccountName: name, member: members.map(dnOf) });
const LDIF = group("Outer", "Inner") + group("Inner", "jo") + user("jo", { userPrincipalName: "j.doe@mail.test" });
const create = (ldif = LDIF, more = {}) =>
  EmbeddedDirectory.create({ ldif, like: "active-directory", base: BASE, admin: ADMIN, ...more });
const namesOf = (entries) => entries.map((entry) => entry.get("cn")).sort();

test("dirctx/ad finds users and groups, within the process", async (use) => {
  const ctx = use(await use(await create()).connect(JO));
  assert.equal(await ctx.whoAmI(), "u:EXAMPLE\\jo");
  for (const name of ["JO", "j.doe@mail.test", "jo@example.com", "example\\jo"])
    assert.equal((await ad.findUser(ctx, name))?.dn, dnOf("jo"), name);
  assert.deepEqual(namesOf(await ad.groupsOf(ctx, "CN=jo,CN=Users")), ["Domain Users", "Inner", "Outer", "Users"]);
  assert.deepEqual(namesOf(await ad.membersOf(ctx, "CN=Outer,CN=Users")), ["Inner", "jo"]);
  assert.deepEqual(namesOf(await ad.membersOf(ctx, "CN=Domain Users,CN=Users")), ["Administrator", "jo", "krbtgt"]);
  const own = await ctx.getEntry("CN=jo,CN=Users", ["*", "tokenGroups", "unicodePwd"]);
  assert.deepEqual([own.get("userPassword"), own.get("unicodePwd")], [undefined, undefined]);
  assert.equal((await ctx.getRootDse(["tokenGroups"])).attributes.get("tokenGroups").size, 5);
});

test("dirctx/ad manages passwords and flags, and each state has its reason", async (use) => {
  const directory = use(await create(`dn: ${BASE}\nlockoutThreshold: 2\n\n${LDIF}`));
  const [admin, jo] = [use(await directory.connect(ADMIN)), "CN=jo,CN=Users"];
  const users = use(
    createAuthenticator({ ...directory.environment, ...ADMIN, userFilter: "(sAMAccountName={USERNAME})" }),
  );
  const reasonFor = async (password = "Next.Secret2") =>
    (await fails(users.login("jo", password), FailedLoginError)).reason;
  const own = use(await directory.connect(JO));
  const refusal = async (work) => (await fails(work, dirctx.InvalidAttributeValueError)).reason;
  assert.equal(await refusal(ad.changePassword(own, jo, JO.credentials, "short")), "password-rejected");
  assert.equal(await refusal(ad.changePassword(own, jo, "wrong", "Next.Secret2")), "invalid-credentials");
  await fails(ad.setPassword(own, jo, "Next.Secret2"), dirctx.NoPermissionError);
  await ad.changePassword(own, jo, JO.credentials, "Next.Secret2");
  await users.login("jo", "Next.Secret2");
  await ad.disableAccount(admin, jo);
  assert.equal(await reasonFor(), "account-disabled");
  await ad.enableAccount(admin, jo);
  for (const _ of [1, 2]) await reasonFor("wrong");
  assert.equal(await reasonFor(), "account-locked");
  await ad.unlockAccount(admin, jo);
  await admin.modifyAttributes("", "replace", { maxPwdAge: -1 });
  assert.equal(await reasonFor(), "password-expired");
  await admin.modifyAttributes(jo, "replace", { pwdLastSet: 0 });
  assert.equal(await reasonFor(), "must-change-password");
  await admin.modifyAttributes(jo, "replace", { accountExpires: ad.fileTimeFromDate(new Date("2020-01-01")) });
  assert.equal(await reasonFor(), "account-expired");
});

test("the login preset logs in, finds and checks, with an ordinary account as the service", async (use) => {
  const directory = use(
    await create(LDIF + user("reader") + user("off", { userAccountControl: "514" }), { base: undefined }),
  );
  const service = { principal: "reader@example.com", credentials: "reader-secret" };
  const users = use(createAuthenticator({ ...directory.environment, ...service, preset: "active-directory" }));
  const found = await users.find("jo");
  const groups = ["Domain Users", "Inner", "Outer"].map(dnOf).concat(`CN=Users,CN=Builtin,${BASE}`);
  for (const name of ["jo", "EXAMPLE\\jo", "jo@example.com", "j.doe@mail.test"]) {
    const jo = await users.login(name, JO.credentials);
    assert.deepEqual([jo.id, jo.dn, jo.groups.toSorted()], [found.id, dnOf("jo"), groups]);
  }
  assert.match(found.id, /^[\da-f-]{36}$/);
  assert.equal(await users.find("nobody"), undefined);
  const reasonFor = async (...login) => (await fails(users.login(...login), FailedLoginError)).reason;
  assert.equal(await reasonFor("jo", "wrong"), "invalid-credentials");
  assert.equal(await reasonFor("OTHER\\jo", JO.credentials), "invalid-credentials");
  assert.equal(await reasonFor("off", "off-secret"), "account-disabled");
  const report = await users.check("jo");
  assert.ok(report.ok, String(report));
});

test("it publishes its schema", async (use) => {
  const schema = await use(await use(await create()).connect(JO)).getSchema();
  assert.deepEqual(
    [schema.errors, schema.getAttributeDefinition("samaccountname").oid],
    [[], "1.2.840.113556.1.4.221"],
  );
});

test("a password needs TLS, and a name with no password is anonymous", async (use) => {
  const wire = use(await openWire(await use(await create()).listen()));
  await wire.bind(ADMIN.principal, ADMIN.credentials);
  const { code } = await wire.modify(dnOf("jo"), [["replace", "unicodePwd", Buffer.from('"Next.Secret2"', "utf16le")]]);
  assert.deepEqual([code, (await wire.bind(ADMIN.principal, "")).code, (await wire.read(BASE)).code], [53, 0, 1]);
});

test("the admin has any name, and members of Domain Admins may write too", async (use) => {
  const admin = { principal: `cn=admin,${BASE}`, credentials: "x" };
  const directory = use(
    await create(`${LDIF + user("al")}dn: ${dnOf("Domain Admins")}\nmember: ${dnOf("Inner")}\n`, { admin }),
  );
  assert.equal(await use(await directory.connect(admin)).whoAmI(), "u:EXAMPLE\\Administrator");
  await fails(directory.connect({ ...admin, credentials: "y" }), dirctx.AuthenticationError);
  await use(await directory.connect(JO)).createSubcontext("OU=a", UNIT);
  const al = use(await directory.connect({ principal: "al@example.com", credentials: "al-secret" }));
  await fails(al.createSubcontext("OU=b", UNIT), dirctx.NoPermissionError);
});

test("a search stops at 1,000 entries without paging, and values come in ranges of 1,500", async (use) => {
  const names = Array.from({ length: 3001 }, (_, index) => `u${index}`);
  const directory = use(await create(names.map((name) => user(name)).join("") + group("All", ...names)));
  const wire = use(await openWire(await directory.listen()));
  await wire.bind(ADMIN.principal, ADMIN.credentials);
  const counted = async (controls) => {
    const { code, entries } = await wire.search(BASE, "(cn=u*)", ["1.1"], { controls });
    return [code, entries.length];
  };
  assert.deepEqual(
    [await counted(), await counted([new dirctx.PagedResultsControl(5000)])],
    [
      [4, 1000],
      [0, 1000],
    ],
  );
  const sizes = async (id) => {
    const [{ dn: _, ...attributes }] = (await wire.read(dnOf("All"), [id])).entries;
    return Object.entries(attributes).map(([name, values]) => [name, values.length]);
  };
  assert.deepEqual(await sizes("member"), [
    ["member", 0],
    ["member;range=0-1499", 1500],
  ]);
  assert.deepEqual(await sizes("member;range=1500-*"), [["member;range=1500-2999", 1500]]);
  assert.deepEqual(await sizes("member;range=3000-*"), [["member;range=3000-*", 1]]);
  const ctx = use(await directory.connect(ADMIN));
  assert.equal((await ctx.getEntry("CN=All,CN=Users")).getAll("member").length, 3001);
  assert.equal((await ad.membersOf(ctx, "CN=All,CN=Users", { attributes: [] })).length, 3001);
});

test("references from the root lead back to the directory, within the process", async (use) => {
  const directory = use(await create());
  const search = async (referral) =>
    use(await directory.connect({ ...ADMIN, referral, referralHosts: ["example.com"] }))
      .search("", "(|(cn=jo)(cn=Partitions))")
      .toArray();
  await assert.rejects(search("throw"), dirctx.ReferralError);
  assert.deepEqual(namesOf(await search("ignore")), ["jo"]);
  assert.deepEqual(namesOf(await search("follow")), ["Partitions", "jo"]);
});

test("its controls show deleted objects, identifiers and parts of a descriptor", async (use) => {
  const admin = use(await use(await create()).connect(ADMIN));
  const jo = await admin.getEntry("CN=jo,CN=Users");
  const [guid, sid] = [dirctx.guidToString(jo.getBytes("objectGUID")), dirctx.sidToString(jo.getBytes("objectSid"))];
  const extended = await admin.getEntry(`<SID=${sid}>`, [], { controls: [new ad.ExtendedDnControl()] });
  assert.deepEqual(ad.ExtendedDnControl.parse(extended.dn), { dn: jo.dn, guid, sid });
  const only = (parts) => ({ controls: [new ad.SecurityDescriptorFlagsControl(parts)] });
  const read = async (parts) =>
    (await admin.getEntry(jo, ["nTSecurityDescriptor"], only(parts))).getBytes("nTSecurityDescriptor");
  const [owner, dacl] = [await read({ owner: true }), await read({ dacl: true })];
  const nTSecurityDescriptor = Uint8Array.of(...owner.subarray(0, 20), ...dirctx.sidFromString(sid));
  await admin.modifyAttributes(jo, "replace", { nTSecurityDescriptor }, only({ owner: true }));
  assert.deepEqual([[...(await read({ owner: true }))], await read({ dacl: true })], [[...nTSecurityDescriptor], dacl]);
  await admin.unbind(jo);
  await fails(admin.getEntry(`<GUID=${guid}>`), dirctx.NameNotFoundError);
  const tombstone = await admin.getEntry(`<GUID=${guid}>`, ["isDeleted"], { controls: [new ad.ShowDeletedControl()] });
  assert.equal(tombstone.get("isDeleted"), "TRUE");
});

test("DirSync reports each kind of change, resumes, and keeps a mirror equal", async (use) => {
  const directory = use(await create());
  const admin = use(await directory.connect(ADMIN));
  await reportsEachKindOfChange(admin, use);
  await resumesFromACookie(admin, use);
  const proxy = use(await startProxy(Number(new URL(await directory.listen()).port)));
  await churn({ admin, proxy, environment: ADMIN, changes: 200, seed: 2 });
});

test("a feed hears of a restored snapshot, even for an ordinary user", async (use) => {
  const directory = use(await create());
  const admin = use(await directory.connect(ADMIN));
  await admin.createSubcontext("OU=w", UNIT);
  for (const name of ["gone", "edited"]) await admin.createSubcontext(`CN=${name},OU=w`, PERSON);
  for (const login of [ADMIN, JO]) {
    const snapshot = directory.snapshot();
    await admin.unbind("CN=gone,OU=w");
    await admin.modifyAttributes("CN=edited,OU=w", "replace", { sn: "other" });
    await admin.createSubcontext("CN=new,OU=w", PERSON);
    const read = reader(use(await use(await directory.connect(login)).watch("OU=w", { pollInterval: 10 })));
    directory.restore(snapshot);
    assert.deepEqual((await read(3)).sort(), ["added gone,w", "changed edited,w", "removed new,w"]);
  }
});

test("an export keeps its identifiers, and brings in attributes and classes that are not built in", async (use) => {
  const sid = (rid) => dirctx.sidFromString(`S-1-5-21-1-2-3-${rid}`);
  const ldif = [
    user("new"),
    user("old", {
      objectSid: sid(4000),
      objectGUID: new Uint8Array(16).fill(1),
      extensionAttribute1: "x",
      memberOf: dnOf("G"),
    }),
    group("G", "old"),
    ldifRecord(`CN=printer,${BASE}`, { objectClass: ["top", "leaf", "printQueue"], printerName: "P" }),
  ];
  const directory = use(await create(ldif));
  const admin = use(await directory.connect(ADMIN));
  const sidOf = async (name) => dirctx.sidToString((await admin.getEntry(`CN=${name},CN=Users`)).getBytes("objectSid"));
  assert.deepEqual([await sidOf("Domain Users"), await sidOf("new")], ["S-1-5-21-1-2-3-513", "S-1-5-21-1-2-3-4001"]);
  assert.deepEqual((await admin.getEntry("<GUID=01010101-0101-0101-0101-010101010101>")).getAll("memberOf"), [
    dnOf("G"),
  ]);
  await admin.modifyAttributes("CN=new,CN=Users", "add", { extensionAttribute1: "y" });
  await fails(
    admin.modifyAttributes("CN=new,CN=Users", "add", { extensionAttribute2: "y" }),
    dirctx.NoSuchAttributeError,
  );

  const records = (it) =>
    it
      .snapshot()
      .toLdif()
      .split("\n\n")
      .map((record) => record.split("\n").sort().join())
      .sort();
  const copy = use(await create(directory.snapshot().toLdif()));
  assert.deepEqual(records(copy), records(directory));
  use(await copy.connect({ principal: "old@example.com", credentials: "old-secret" }));
});

test("two records may not share a SID", async () => {
  const objectSid = "S-1-5-21-1-2-3-4000";
  await fails(
    create(user("a", { objectSid }) + user("b", { objectSid })),
    dirctx.InvalidAttributeValueError,
    /another entry/,
  );
});

test("a record that a domain would refuse is reported with its line", async () => {
  for (const [record, resultCode] of [
    [ldifRecord(`uid=x,CN=Users,${BASE}`, { objectClass: "user" }), 64],
    [ldifRecord(dnOf("x"), { objectClass: "user", sAMAccountName: "JO" }), 68],
    [ldifRecord(`CN=x,O=None,${BASE}`, { objectClass: "user" }), 32],
    [ldifRecord("CN=x,DC=other", { objectClass: "user" }), 32],
    [user("x", { objectSid: "nonsense" }), 21],
    [ldifRecord(`DC=example,DC=org`, { objectClass: "domainDNS" }), 32],
    [user("x", { objectGUID: "nonsense" }), 19],
    [user("x", { userPassword: "{CRYPT}$6$salt$hash" }), 21],
    [user("x", { accountExpires: "never" }), 21],
  ]) {
    const error = await create(LDIF + record).then(assert.fail, (error) => error);
    assert.deepEqual([error.resultCode, error.line], [resultCode, LDIF.split("\n").length], error.stack);
  }
});

test("a file may use the RIDs and the names that a client could not, and its missing units are made", async (use) => {
  const ldif = `dn: CN=Old,OU=b,OU=a,DC=example,DC=com
objectClass: user
objectSid: S-1-5-21-1-2-3-1000
sAMAccountName: old/style
servicePrincipalName: bare

dn: CN=Sync,CN=Users,DC=example,DC=com
objectClass: user
sAMAccountName: replicator
`;
  const admin = { principal: "Administrator@example.com", credentials: "secret" };
  const ctx = use(await use(await EmbeddedDirectory.create({ ldif, like: "active-directory", admin })).connect(admin));
  await ctx.modifyAttributes("CN=Old,OU=b,OU=a,DC=example,DC=com", "replace", { title: "Still here" });
  const classOf = async (name) => (await ctx.getEntry(name)).getAll("objectClass").at(-1);
  const names = [
    "<SID=S-1-5-21-1-2-3-1000>",
    "CN=Sync,CN=Users,DC=example,DC=com",
    "OU=a,DC=example,DC=com",
    "CN=DC1,OU=Domain Controllers,DC=example,DC=com",
  ];
  assert.deepEqual(await Promise.all(names.map(classOf)), ["user", "user", "organizationalUnit", "computer"]);
  const level = async (dn, id) => (await ctx.getEntry(dn, [id])).get(id);
  assert.deepEqual(
    [await level("DC=example,DC=com", "msDS-Behavior-Version"), await level("", "domainFunctionality")],
    ["7", "7"],
  );
});
