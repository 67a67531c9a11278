import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator, FailedLoginError } from "../../sdk/login/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { lacksRoot } from "../servers/debian.js";
import { startSamba } from "../servers/samba.js";
import { churn } from "../support/churn.js";
import { PERSON, reader, reportsEachKindOfChange, resumesFromACookie, UNIT } from "../support/feeds.js";
import { startProxy } from "../support/proxy.js";
import { message, result, scripted } from "../support/scripted.js";
import { abortWhen, after, assert, fails, test } from "../support/suite.js";

const { connect } = dirctx;
const server = lacksRoot ? undefined : await startSamba();
const admin = server && (await connect(server.secureUrl, server.admin));
after(async () => {
  await admin?.close();
  await server?.stop();
});
const onSamba = (name, body) => test(name, body, { skip: lacksRoot });
const namesOf = (entries) => entries.map((entry) => entry.get("cn")).sort();
const PASSWORD = "é€ Passw0rd";

async function addUser(name, more) {
  const dn = `CN=${name},CN=Users`;
  await admin.createSubcontext(dn, { objectClass: "user", sAMAccountName: name, ...more });
  await ad.setPassword(admin, dn, PASSWORD);
  await ad.enableAccount(admin, dn);
  return await admin.getEntry(dn);
}

onSamba("finds a user by each form of name", async (use) => {
  const { dn } = await addUser("jo", { userPrincipalName: "j.doe@mail.test" });
  const rootless = use(await connect(server.secureUrl.replace(server.base, ""), server.admin));
  for (const name of ["JO", "j.doe@mail.test", "jo@ad.example.test", "ad\\jo"]) {
    for (const ctx of [admin, rootless]) assert.equal((await ad.findUser(ctx, name))?.dn, dn, name);
  }
  for (const name of ["", "j*", "OTHER\\jo", "jo@other.test", "AD\\", "Domain Users"])
    assert.equal(await ad.findUser(admin, name), undefined, name);
});

onSamba("groups include nested and primary ones, for the authenticator too", async (use) => {
  const user = await addUser("member");
  const group = (name, member) => admin.createSubcontext(`CN=${name},CN=Users`, { objectClass: "group", member });
  await group("A", user.dn);
  await group("B", `CN=A,CN=Users,${server.base}`);
  await admin.modifyAttributes("CN=A,CN=Users", "add", { member: `CN=B,CN=Users,${server.base}` });
  const groups = await ad.groupsOf(admin, user);
  assert.deepEqual(namesOf(groups), ["A", "B", "Domain Users", "Users"]);
  assert.deepEqual(namesOf(await ad.groupsOf(admin, user, { nested: false })), ["A", "Domain Users"]);
  assert.deepEqual(namesOf(await ad.membersOf(admin, "CN=B,CN=Users")), ["A", "member"]);
  assert.deepEqual(namesOf(await ad.membersOf(admin, "CN=B,CN=Users", { nested: false })), ["A"]);
  assert.ok(namesOf(await ad.membersOf(admin, "CN=Users,CN=Builtin")).includes("member"));
  const users = use(
    createAuthenticator({ url: server.secureUrl, ...server.admin, userFilter: "(sAMAccountName={USERNAME})" }),
  );
  assert.deepEqual((await users.login("member", PASSWORD)).groups.sort(), groups.map(({ dn }) => dn).sort());
});

onSamba("passwords change, and each state of an account has its reason", async (use) => {
  await admin.modifyAttributes("", "replace", { minPwdAge: 0, lockoutThreshold: 2 });
  const user = await addUser("states");
  const users = use(
    createAuthenticator({ url: server.secureUrl, ...server.admin, userFilter: "(sAMAccountName={USERNAME})" }),
  );
  const reasonFor = async (password) => (await fails(users.login("states", password), FailedLoginError)).reason;
  const own = use(await connect(server.secureUrl, { ...server.admin, principal: user.dn, credentials: PASSWORD }));
  const refusal = async (work) => (await fails(work, dirctx.InvalidAttributeValueError)).reason;
  assert.equal(await refusal(ad.changePassword(own, user, "wrong", "Next.Secret2")), "invalid-credentials");
  assert.equal(await refusal(ad.changePassword(own, user, PASSWORD, "short")), "password-rejected");
  await ad.changePassword(own, user, PASSWORD, "Next.Secret2");
  await users.login("states", "Next.Secret2");

  await Promise.all([
    ad.disableAccount(admin, user),
    ad.setAccountFlags(admin, user, { notDelegated: true, passwordNotRequired: false }),
  ]);
  assert.deepEqual(ad.accountFlagsOf(await admin.getEntry(user)), ["disabled", "normalAccount", "notDelegated"]);
  assert.equal(await reasonFor("Next.Secret2"), "account-disabled");
  await ad.enableAccount(admin, user);
  for (let attempt = 0; attempt < 2; attempt++) await reasonFor("wrong");
  assert.equal(await reasonFor("Next.Secret2"), "account-locked");
  assert.ok(
    ad.accountFlagsOf(await admin.getEntry(user, ["*", "msDS-User-Account-Control-Computed"])).includes("lockedOut"),
  );
  await ad.unlockAccount(admin, user);
  await users.login("states", "Next.Secret2");
  assert.ok(Math.abs(ad.fileTimeToDate((await admin.getEntry(user)).get("pwdLastSet")) - Date.now()) < 100_000);
  await admin.modifyAttributes(user, "replace", { pwdLastSet: 0 });
  assert.equal(await reasonFor("Next.Secret2"), "must-change-password");
  await admin.modifyAttributes(user, "replace", { accountExpires: ad.fileTimeFromDate(new Date("2020-01-01")) });
  assert.equal(await reasonFor("Next.Secret2"), "account-expired");
});

onSamba("its controls show deleted objects, identifiers and parts of a descriptor", async () => {
  const user = await addUser("doomed");
  const guid = dirctx.guidToString(user.getBytes("objectGUID"));
  const extended = await admin.getEntry(user, [], { controls: [new ad.ExtendedDnControl()] });
  assert.deepEqual(ad.ExtendedDnControl.parse(extended.dn), {
    dn: user.dn,
    guid,
    sid: dirctx.sidToString(user.getBytes("objectSid")),
  });
  const sizeOf = async (parts) =>
    (
      await admin.getEntry(user, ["nTSecurityDescriptor"], { controls: [new ad.SecurityDescriptorFlagsControl(parts)] })
    ).getBytes("nTSecurityDescriptor").length;
  assert.ok((await sizeOf({ owner: true })) < (await sizeOf()));
  await admin.unbind(user);
  await fails(admin.getEntry(`<GUID=${guid}>`), dirctx.NameNotFoundError);
  assert.equal(
    (await admin.getEntry(`<GUID=${guid}>`, ["isDeleted"], { controls: [new ad.ShowDeletedControl()] })).get(
      "isDeleted",
    ),
    "TRUE",
  );
});

onSamba("DirSync reports each kind of change", (use) => reportsEachKindOfChange(admin, use));

onSamba("DirSync resumes from a cookie", (use) => resumesFromACookie(admin, use));

onSamba("DirSync serves an ordinary user, deletions included", async (use) => {
  const user = await addUser("watcher");
  await admin.createSubcontext("OU=w", UNIT);
  const ctx = use(await connect(server.secureUrl, { ...server.admin, principal: user.dn, credentials: PASSWORD }));
  const read = reader(await ctx.watch("OU=w", { pollInterval: 10 }));
  await admin.createSubcontext("CN=x,OU=w", PERSON);
  assert.deepEqual(await read(1), ["added x,w"]);
  await admin.unbind("CN=x,OU=w");
  assert.deepEqual(await read(1), ["removed x,w"]);
});

onSamba("a feed's copy equals Samba after random changes, cuts and restarts", async (use) => {
  const proxy = use(await startProxy(636, { host: server.host, target: server.host }));
  const done = await churn({ admin, proxy, scheme: "ldaps", environment: server.admin, changes: 200, seed: 1 });
  assert.ok(done.cuts > 0 && done.entries > 0);
});

test("a password is never sent in the clear", async (use) => {
  const clear = use(await scripted({ modify: ({ id }) => message(id, result(0x67)) }));
  const ctx = use(await connect(clear.origin));
  await fails(ad.setPassword(ctx, "CN=jo", "é€"), dirctx.NamingSecurityError, /unprotected/);
  await fails(ad.changePassword(ctx, "CN=jo", "a", "b"), dirctx.NamingSecurityError, /unprotected/);
  assert.equal(clear.sent("modify").length, 0);
});

test("FILETIME has two ways to say never", async () => {
  assert.equal(ad.fileTimeToDate("116444736000000000").toISOString(), "1970-01-01T00:00:00.000Z");
  assert.equal(ad.fileTimeFromDate(new Date("2024-02-29T12:00:00.001Z")), "133536816000010000");
  for (const never of ["0", "9223372036854775807", undefined, ad.fileTimeFromDate(undefined)])
    assert.equal(ad.fileTimeToDate(never), undefined);
  for (const bad of ["", "1e9", "9223372036854775808"])
    await fails(() => ad.fileTimeToDate(bad), dirctx.InvalidAttributeValueError);
  await fails(() => ad.fileTimeFromDate(new Date(Number.NaN)), dirctx.InvalidAttributeValueError);
});

onSamba("a name in another case, a URL with no DN and references at the root do not fail a call", async (use) => {
  const { dn } = await addUser("plain");
  await admin.rebind("cn=PLAIN,cn=users", null, { objectClass: "user", description: "new" });
  assert.equal((await admin.root.getEntry(dn)).get("description"), "new");
  const preset = "active-directory";
  const rootless = { url: server.secureUrl.replace(server.base, ""), tls: server.admin.tls, preset };
  const throwing = {
    url: server.secureUrl,
    ...server.admin,
    preset,
    referral: "throw",
    groups: { filter: "(member={DN})" },
  };
  for (const options of [rootless, throwing])
    assert.equal((await use(createAuthenticator(options)).login("plain", PASSWORD)).dn, dn);
});

test("an abort ends a lookup that waits for the list of domains", async (use) => {
  const peer = use(await scripted({ search: () => {} }));
  const ctx = use(await connect(`${peer.origin}/dc=x`, { readTimeout: 0 }));
  const signal = abortWhen(() => peer.sent("search").length > 0);
  await assert.rejects(ad.findUser(ctx, "X\\jo", { signal }), { name: "AbortError" });
});

onSamba("a context's paging and extended DNs stay out of member lists and feeds", async (use) => {
  for (const name of ["one", "two"]) await addUser(name);
  const ctx = use(await connect(server.secureUrl, server.admin));
  const members = async () => (await ad.membersOf(ctx, "CN=Domain Users,CN=Users")).length;
  const all = await members();
  ctx.requestControls = [new dirctx.PagedResultsControl(1), new ad.ExtendedDnControl()];
  assert.equal(await members(), all);
  const read = reader(use(await ctx.watch("CN=Users", { pollInterval: 10 })));
  await admin.unbind("CN=two,CN=Users");
  assert.deepEqual(await read(1), ["removed two,users"]);
});

onSamba("a filter that finds a group admits its member by logon name, as the entry that bound", async (use) => {
  const [{ dn }] = [await addUser("listed"), await addUser("unlisted")];
  await admin.createSubcontext("CN=list,CN=Users", { objectClass: "group", groupType: 2, member: dn });
  const userFilter = `(&(cn=list)(member=CN={USERNAME},CN=Users,${server.base}))`;
  const users = use(
    createAuthenticator({
      url: server.secureUrl,
      tls: server.admin.tls,
      userDn: "{USERNAME}@ad.example.test",
      userFilter,
    }),
  );
  assert.equal((await users.login("listed", PASSWORD)).dn, dn);
  await fails(users.login("unlisted", PASSWORD), FailedLoginError);
});
