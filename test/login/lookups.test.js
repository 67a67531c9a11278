// What a login asks of the directory, as whom, and what it makes of the answers.

import { PasswordGuard } from "../../sdk/connection/password-guard.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { asksAboutMembers, membershipFilterFor } from "../../sdk/login/directory/groups.ts";
import { serviceGuard, withServiceGuard } from "../../sdk/login/directory/service-account.ts";
import {
  anyUserFilter,
  fillFilter,
  fillIdentity,
  namingAttributes,
  slotsIn,
  tokensIn,
  userFilterFor,
} from "../../sdk/login/directory/templates.ts";
import { UserDirectory } from "../../sdk/login/directory/user-directory.ts";
import { createAuthenticator, FailedLoginError, LoginUnavailableError, passwordHandler } from "../../sdk/login/mod.ts";
import { AuthenticationError, errorForResultCode, LimitExceededError, sidFromString } from "../../sdk/mod.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../sdk/naming/environment/settings.ts";
import { principalsOf } from "../support/jaas.js";
import { assert, fails, test } from "../support/suite.js";

const JO = "cn=Jo Doe,ou=people,dc=x";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const BY_UID = { userFilter: "(uid={USERNAME})" };
const BY_DN = { userDn: "cn={USERNAME},ou=people,dc=x" };
/** Inside the process, StartTLS has no handshake, so nothing reads these. */
const NO_HANDSHAKE = { cert: "-----BEGIN CERTIFICATE-----", key: "-----BEGIN PRIVATE KEY-----" };
const SID = `objectSid:: ${Buffer.from(sidFromString("S-1-5-21-1-2-3-1100")).toString("base64")}`;
const record = (dn, objectClass, ...lines) =>
  `${[`dn: ${dn}`, `objectClass: ${objectClass}`, ...lines].join("\n")}\n\n`;
const group = (cn, ...lines) => record(`cn=${cn},dc=x`, "groupOfNames", ...lines);

/** A directory with Jo, whose entry has the further `lines`, and the `records`. */
async function start(use, lines = [], records = []) {
  const ldif = [
    record("dc=x", "domain"),
    record("ou=people,dc=x", "organizationalUnit"),
    record(JO, "inetOrgPerson", "uid: jo", "userPassword: secret", ...lines),
    ...records,
  ].join("");
  return await opened(use, { ldif });
}

async function opened(use, setUp) {
  const directory = use(await EmbeddedDirectory.create({ base: "dc=x", admin: SERVICE, tls: NO_HANDSHAKE, ...setUp }));
  const open = (options) => use(createAuthenticator({ ...directory.environment, ...options }));
  const logged = (wanted) => directory.log.filter(({ operation }) => operation === wanted);
  return { directory, open, logged };
}

function startDomain(use) {
  const user = (name, title) =>
    record(
      `cn=${name},dc=x`,
      "user",
      `sAMAccountName: ${name}`,
      `title: ${title}`,
      "userAccountControl: 512",
      "userPassword: Old.Secret1",
    );
  const ldif = record("dc=x", "domainDNS") + user("jo", "clerk") + user("al", "boss");
  return opened(use, { ldif, like: "active-directory" });
}

test("a login asks for what its groups and its check of the account need, and no more", async (use) => {
  const { directory, open, logged } = await start(use);
  const watched = ["DN", "gidNumber", "seeAlso", "memberOf", "msDS-PrincipalName"];
  for (const [options, expected] of [
    [BY_UID, ["memberOf"]],
    [{ ...BY_UID, groups: { filter: "(|(member={DN})(gidNumber={gidNumber}))" } }, ["gidNumber"]],
    [{ ...BY_UID, groups: { attribute: "seeAlso" } }, ["seeAlso"]],
    [{ ...BY_DN, groups: false }, []],
    [{ ...BY_DN, userFilter: "(cn={USERNAME})", groups: false }, ["msDS-PrincipalName"]],
  ]) {
    directory.clearLog();
    await open({ ...options, attributes: ["cn"] }).login(options.userDn ? "Jo Doe" : "jo", "secret");
    const { attributes } = logged("search").find(({ dn }) => dn !== "");
    assert.deepEqual(
      watched.filter((id) => attributes.includes(id)),
      expected,
    );
  }
});

test("securityOnly works with a group filter, whatever attributes are asked for", async (use) => {
  const groups = [
    group("staff", `member: ${JO}`, "groupType: -2147483646"),
    group("list", `member: ${JO}`, "groupType: 2"),
  ];
  const { open } = await start(use, [SID], groups);
  const users = open({ ...BY_UID, attributes: ["cn"], groups: { filter: "(member={DN})", securityOnly: true } });
  assert.deepEqual((await users.login("jo", "secret")).groupNames, ["staff"]);
});

test("in a group filter, the name is that of the RDN within a DN, and the address where users log in by one", async (use) => {
  const groups = [group("by-rdn", `member: ${JO}`), group("by-mail", "mail: jo@x.test"), group("by-uid", "mail: jo")];
  const { open } = await start(use, ["mail: jo@x.test"], groups);
  for (const [filter, expected] of [
    ["(member=cn={USERNAME},ou=people,dc=x)", ["by-rdn"]],
    ["(mail={USERNAME})", ["by-mail"]],
  ]) {
    const users = open({ userFilter: "(&(uid=*)(mail={USERNAME}))", groups: { filter } });
    assert.deepEqual((await users.login("jo@x.test", "secret")).groupNames, expected);
  }
});

test("the domain is searched for groups only for a whole Windows account, and never in place of an attribute", async (use) => {
  const groups = [group("staff", `member: ${JO}`), group("other")];
  for (const [lines, options, expected] of [
    [[SID], {}, ["staff"]],
    [["primaryGroupID: 513"], {}, ["staff"]],
    [[SID, "primaryGroupID: 513", "seeAlso: cn=other,dc=x"], { attribute: "seeAlso" }, ["other"]],
  ]) {
    const { open, logged } = await start(use, lines, groups);
    assert.deepEqual((await open({ ...BY_DN, groups: options }).login("Jo Doe", "secret")).groupNames, expected);
    assert.deepEqual(
      logged("search").filter(({ dn }) => dn === "dc=x"),
      [],
    );
  }
});

test("references among users and groups are followed if the settings say so, and never thrown", async (use) => {
  const { open } = await start(
    use,
    [],
    [
      record("ou=links,dc=x", "organizationalUnit"),
      record("ou=away,ou=links,dc=x", "referral", "ref: ldap://embedded.invalid/ou=people,dc=x"),
      record("cn=staff,ou=people,dc=x", "groupOfNames", `member: ${JO}`),
    ],
  );
  const groups = { base: "ou=links", filter: "(member={DN})" };
  for (const [referral, dn, names] of [
    ["follow", JO, ["staff"]],
    ["throw", undefined, []],
  ]) {
    assert.equal((await open({ ...BY_UID, referral, userBase: "ou=links" }).find("jo"))?.dn, dn);
    assert.deepEqual((await open({ ...BY_UID, referral, userBase: "ou=people", groups }).find("jo")).groupNames, names);
  }
});

test("a name that does not fit the attribute is unknown, but no other failure of the search is", async (use) => {
  const { directory, open } = await start(use);
  const users = open(BY_UID);
  const unfit = directory.intercept({ operation: "search", dn: "dc=x" }, { refuse: 21 });
  await fails(users.login("jo", "secret"), FailedLoginError);
  unfit.remove();
  directory.intercept({ operation: "search", dn: "dc=x" }, { refuse: 1 });
  await fails(users.login("jo", "secret"), LoginUnavailableError);
});

test("with userDn, find reads the entry at that DN with its state, or gives undefined", async (use) => {
  const { open } = await start(use, ["nsAccountLock: true"]);
  const users = open({ ...BY_DN, ...SERVICE, attributes: ["cn"] });
  const { dn, disabled } = await users.find("Jo Doe");
  assert.deepEqual([dn, disabled], [JO, true]);
  assert.equal(await users.find("nobody"), undefined);
});

test("with userDn alone, a login under TLS is one bind and one read on one connection", async (use) => {
  const { directory, open, logged } = await start(use);
  const users = open({ ...BY_DN, groups: false, startTls: true });
  await users.login("Jo Doe", "secret");
  assert.deepEqual(
    [...logged("bind"), ...logged("search")].map(({ dn }) => dn),
    [JO, JO],
  );
  assert.equal(new Set(directory.log.map(({ connection }) => connection)).size, 1);
  await users.find("Jo Doe");
  assert.equal(users.poolStatistics.opened, 2);
});

test("where anonymous finds the user, anonymous reads the groups too", async (use) => {
  const { open, logged } = await start(use, [], [group("staff", `member: ${JO}`)]);
  assert.deepEqual((await open(BY_UID).login("jo", "secret")).groupNames, ["staff"]);
  assert.deepEqual(
    logged("search").filter(({ boundAs }) => boundAs),
    [],
  );
});

test("a password's past end counts for find, but not after a bind that the server took without a word", async (use) => {
  const { open } = await start(use, ["passwordExpirationTime: 20010101000000Z"]);
  const users = open(BY_UID);
  assert.deepEqual((await users.find("jo")).passwordExpiresAt, new Date("2001-01-01T00:00:00Z"));
  assert.equal((await users.login("jo", "secret")).passwordExpiresAt, undefined);
});

test("under the preset, a filter without the name is a further condition, and one with it replaces the search", async (use) => {
  const { open } = await startDomain(use);
  const preset = { ...SERVICE, preset: "active-directory", groups: false };
  const clerks = open({ ...preset, userFilter: "(title=clerk)" });
  assert.equal((await clerks.login("jo", "Old.Secret1")).entry.get("cn"), "jo");
  await fails(clerks.login("al", "Old.Secret1"), FailedLoginError);
  assert.equal((await open({ ...preset, userFilter: "(title={USERNAME})" }).find("boss")).entry.get("cn"), "al");
});

test("Active Directory takes a new password that starts like a hash, but not through a catalog", async (use) => {
  const { open } = await startDomain(use);
  const options = { ...SERVICE, preset: "active-directory", groups: false, startTls: true };
  const catalog = open({ ...options, url: "ldap://embedded.invalid:3268/dc=x" });
  await fails(catalog.changePassword("jo", "Old.Secret1", "New.Secret2"), LoginUnavailableError, /catalog takes no/);
  const users = open(options);
  await users.changePassword("jo", "Old.Secret1", "{SHA}New.Secret2");
  assert.equal((await users.login("jo", "{SHA}New.Secret2")).entry.get("cn"), "jo");
});

test("another server takes a change of password on a catalog's port too", async (use) => {
  const users = (await start(use)).open({ ...BY_UID, url: "ldap://embedded.invalid:3268/dc=x", groups: false });
  await users.changePassword("jo", "secret", "new-secret");
  assert.equal((await users.login("jo", "new-secret")).dn, JO);
});

const NEEDS_RESET = /: the server does not let the user do so, and an administrator must reset it$/;
for (const [refuse, diagnostic, reason, problem, words] of [
  [50, "", "password-rejected", "not-allowed", NEEDS_RESET],
  [2, "", "password-rejected", "not-allowed", NEEDS_RESET],
  [19, "", "password-rejected", undefined, /: the new one is rejected$/],
  [19, "Password is too short", "password-rejected", "too-short", /: the new one is rejected as too short$/],
  [19, "Exceed password retry limit", "account-locked", undefined, /: account locked$/],
  [16, "", "invalid-credentials", undefined, /: wrong name or password$/],
  [32, "", "misconfigured", undefined, /^Cannot change the password\. /],
]) {
  test(`a change of password that is refused with ${refuse} "${diagnostic}" has the reason ${reason}`, async (use) => {
    const { directory, open } = await start(use);
    const failures = [];
    const users = open({ ...BY_UID, onLoginFailure: (failure) => failures.push(failure) });
    directory.intercept("extended", { refuse, diagnostic });
    const Class = reason === "misconfigured" ? LoginUnavailableError : FailedLoginError;
    const error = await fails(users.changePassword("jo", "secret", "new-secret"), Class, words);
    assert.deepEqual([error.reason, error.problem], [reason, problem]);
    assert.match(failures[0].message, new RegExp(`result code ${refuse}`));
  });
}

test("a mechanism is the users' own only where that is allowed, they bind first, and no login comes with it", () => {
  const plain = { url: "ldap://unused.invalid", authentication: "PLAIN" };
  for (const [given, query, allowsSasl, hasService] of [
    [plain, BY_DN, true, false],
    [plain, BY_DN, false, true],
    [plain, BY_UID, true, true],
    [{ ...plain, ...SERVICE }, BY_DN, true, true],
  ]) {
    const settings = withChanges(DEFAULT_SETTINGS, given);
    const directory = new UserDirectory(settings, { ...query, attributes: [] }, new PasswordGuard(), allowsSasl);
    directory.close();
    assert.equal(directory.hasService, hasService);
  }
});

/** Guards outlive a test, so each has a service account of its own. */
async function startJndi(use) {
  const admin = { ...SERVICE, principal: `cn=${crypto.randomUUID()},dc=x` };
  const jo = record("uid=jo,dc=x", "account", "uid: jo", "userPassword: {crypt}$1$salt$ez2vlPGdaLYkJam5pWs/Y1");
  const { directory, logged } = await opened(use, { admin, ldif: record("dc=x", "domain") + jo });
  const { url, runtime } = directory.environment;
  const module = `JndiLoginModule required user.provider.url="${url}" group.provider.url="${url}";`;
  const logIn = (service) => principalsOf(module, passwordHandler("jo", "secret"), { runtime, ...admin, ...service });
  return { admin, logIn, logged };
}

test("JndiLoginModule does not send a refused service password again", async (use) => {
  const { logIn, logged } = await startJndi(use);
  await fails(logIn({ credentials: "stale" }), LoginUnavailableError);
  await fails(logIn({ credentials: "stale" }), LoginUnavailableError, /not sent again/);
  assert.equal(logged("bind").length, 1);
});

for (const property of ["principal", "credentials"]) {
  test(`JndiLoginModule tries again at once when a function gives another value for ${property}`, async (use) => {
    const { admin, logIn } = await startJndi(use);
    let value = "cn=stale,dc=x";
    const service = { credentials: admin.credentials, [property]: () => value };
    await fails(logIn(service), LoginUnavailableError);
    value = admin[property];
    assert.deepEqual(await logIn(service), ["UnixPrincipal jo"]);
  });
}

test("a password that a callback gives is not taken for the one that was refused", async () => {
  const given = { url: "ldap://unused.invalid", principal: crypto.randomUUID(), saslCallback() {} };
  const settings = withChanges(DEFAULT_SETTINGS, given);
  await fails(
    withServiceGuard(settings, () => Promise.reject(errorForResultCode(49))),
    AuthenticationError,
  );
  assert.equal(await withServiceGuard(settings, async () => "opened"), "opened");
});

test("the guards of the hundred service accounts that were last used are kept, and no more", () => {
  const guardOf = (principal) => serviceGuard({ ...DEFAULT_SETTINGS, url: ["ldap://unused.invalid"], principal });
  const [busy, idle] = [crypto.randomUUID(), crypto.randomUUID()].map((name) => ({ name, guard: guardOf(name) }));
  for (let count = 0; count < 100; count++) {
    guardOf(crypto.randomUUID());
    assert.equal(guardOf(busy.name), busy.guard);
  }
  assert.notEqual(guardOf(idle.name), idle.guard);
});

/** Parsed templates are remembered. This puts one beside a comparison that none has had, and `plainly` takes that out again. */
const afresh = (template) => `(&${template}(o=${crypto.randomUUID()}))`;
const plainly = (filter) => /^\(&(.*)\(o=[\w-]+\)\)$/.exec(String(filter))[1];

test("the name and the DN are tokens in any case, and by number", () => {
  assert.deepEqual(tokensIn("{username}{Dn}{0}{1}{uid}"), ["USERNAME", "DN", "USERNAME", "DN", "uid"]);
});

test("a slot knows the RDN that it is in, and whether it is the whole value", () => {
  for (const [template, expected] of [
    ["(mail={USERNAME})", [[undefined, true]]],
    ["(mail={USERNAME}@x)", [[undefined, false]]],
    ["(mail={USERNAME}{sn})", Array(2).fill([undefined, false])],
    ["(member=uid={USERNAME},dc=x)", [["uid", false]]],
    ["(member=ref={DN})", [[undefined, false]]],
  ]) {
    const slots = slotsIn(afresh(template)).map(({ rdnType, isWhole }) => [rdnType, isWhole]);
    assert.deepEqual(slots, expected, template);
  }
});

test("a token matches any of its values, up to a thousand", async () => {
  const filled = (values) => plainly(fillFilter(afresh("(cn=a{sn}z)"), () => values));
  assert.equal(filled([]), "(!(objectClass=*))");
  assert.equal(filled(["b"]), "(cn=abz)");
  assert.equal(filled(["b", "c"]), "(|(cn=abz)(cn=acz))");
  await fails(() => filled(Array(1001).fill("b")), LimitExceededError, /over 1000 values/);
});

test("the typed name fills only the name's token", () => {
  const template = afresh("(uid={USERNAME})(title={other})");
  assert.equal(plainly(userFilterFor(template, "jo")), "(uid=jo)(title={other})");
  assert.equal(plainly(anyUserFilter(template)), "(uid=*)(title={other})");
  assert.deepEqual(namingAttributes(template), ["uid"]);
  assert.equal(String(anyUserFilter("(:caseExactMatch:={USERNAME})")), "(objectClass=*)");
});

test("a name is escaped in a DN, and nowhere else", () => {
  assert.equal(fillIdentity("uid={USERNAME},dc=x", "a+b"), "uid=a\\+b,dc=x");
  assert.equal(fillIdentity("{USERNAME}@x", "a+b"), "a+b@x");
});

test("a user filter asks about members only where it compares the name with a member or within a DN", () => {
  assert.equal(asksAboutMembers("(owner=uid={USERNAME},dc=x)"), true);
  assert.equal(asksAboutMembers("(&(cn={USERNAME})(member={other}))"), false);
  assert.equal(asksAboutMembers(undefined), false);
  const template = afresh("(memberUid={USERNAME})(cn={USERNAME})(title={other})");
  assert.equal(plainly(membershipFilterFor(template, "jo", [])), "(memberUid=jo)(!(objectClass=*))(title={other})");
});

test("parsed templates are not remembered without bound", () => {
  const template = afresh("(uid={USERNAME})");
  const [slot] = slotsIn(template);
  for (let count = 0; count < 100; count++) slotsIn(afresh("(uid={USERNAME})"));
  assert.notEqual(slotsIn(template)[0], slot);
});
