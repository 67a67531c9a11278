// Each test holds one promise of docs/login.md.

import { loginHandler } from "../../examples/login/handler.js";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator, FailedLoginError, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { assert, fails, test } from "../support/suite.js";

const JO = "uid=jo,ou=people,dc=x";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const unit = (dn) => ldifRecord(dn, { objectClass: "organizationalUnit" });
const group = (dn, more) => ldifRecord(dn, { objectClass: "groupOfNames", ...more });
const person = (dn, more) => ldifRecord(dn, { objectClass: "inetOrgPerson", userPassword: "secret", ...more });
const isJosBind = { operation: "bind", dn: JO };

async function start(use, records = [], ofJo = {}) {
  const ldif = [ldifRecord("dc=x", { objectClass: "domain" }), unit("ou=people,dc=x"), person(JO, ofJo), ...records];
  const directory = use(await EmbeddedDirectory.create({ ldif: ldif.join(""), base: "dc=x", admin: SERVICE }));
  const usual = { ...directory.environment, ...SERVICE, userFilter: "(uid={USERNAME})" };
  return { directory, usual, open: (options) => use(createAuthenticator({ ...usual, ...options })) };
}

test("an authenticator connects at the first login, and no longer after its disposal", async (use) => {
  const { open, directory } = await start(use);
  const users = open();
  await open().login("jo", "secret");
  assert.deepEqual([users.poolStatistics.size, new Set(directory.log.map((one) => one.connection)).size], [0, 2]);
  await users.login("jo", "secret");
  await users[Symbol.asyncDispose]();
  await fails(users.login("jo", "secret"), LoginUnavailableError, /after close/);
});

test("groups.base and groups.scope keep out a group of the same name elsewhere", async (use) => {
  const places = ["ou=it,dc=x", "ou=old,ou=it,dc=x", "ou=chess,dc=x"];
  const admins = places.map((place) => `cn=admins,${place}`);
  const { open } = await start(use, [...places.map(unit), ...admins.map((dn) => group(dn, { member: JO }))]);
  for (const [where, count] of [
    [{}, 3],
    [{ base: "ou=it" }, 2],
    [{ base: "ou=it", scope: "one" }, 1],
  ]) {
    const user = await open({ groups: { filter: "(member={DN})", ...where } }).login("jo", "secret");
    assert.deepEqual(user.groups.toSorted(), admins.slice(0, count).sort());
    assert.deepEqual(user.groupNames, Array(count).fill("admins"));
  }
});

test("groups.attribute replaces memberOf, for the user and for each group", async (use) => {
  const groups = [
    group("cn=inner,dc=x", { isMemberOf: "cn=outer,dc=x" }),
    group("cn=outer,dc=x"),
    group("cn=other,dc=x", { member: [JO, "cn=inner,dc=x"] }),
  ];
  const { open } = await start(use, groups, { isMemberOf: "cn=inner,dc=x" });
  const namesWith = async (nested) =>
    (await open({ attributes: ["cn"], groups: { attribute: "isMemberOf", nested } }).login("jo", "secret")).groupNames;
  assert.deepEqual([await namesWith(true), await namesWith(false)], [["inner", "outer"], ["inner"]]);
});

test("a group's name is its value, without the escapes of its DN", async (use) => {
  const { open } = await start(use, [group("cn=admins\\, former,dc=x", { member: JO })]);
  assert.deepEqual((await open().login("jo", "secret")).groupNames, ["admins, former"]);
});

test("the name in a group filter is the uid, and sAMAccountName only if there is none", async (use) => {
  const records = [
    person("cn=both,dc=x", { sn: "both", uid: "unix", sAMAccountName: "windows" }),
    person("cn=one,dc=x", { sn: "one", sAMAccountName: "windows" }),
    ...["unix", "windows", "both", "one"].map((name) => group(`cn=of ${name},dc=x`, { memberUid: name })),
  ];
  const { open } = await start(use, records);
  const users = open({ userFilter: "(sn={USERNAME})", groups: { filter: "(memberUid={USERNAME})" } });
  assert.deepEqual((await users.login("both", "secret")).groupNames, ["of unix"]);
  assert.deepEqual((await users.login("one", "secret")).groupNames, ["of windows"]);
});

test("an attribute that the user lacks, or that holds a star, matches no group", async (use) => {
  const { open } = await start(use, [group("cn=admins,dc=x", { description: "Admin" })], { title: "*" });
  for (const filter of ["(description={title})", "(description={pager})", "(description=Adm{pager}*)"])
    assert.deepEqual((await open({ groups: { filter } }).login("jo", "secret")).groups, [], filter);
});

test("no class of person counts as a group", async (use) => {
  const classes = `person organizationalPerson inetOrgPerson residentialPerson nsPerson user userProxy
    msDS-BindableObject account posixAccount shadowAccount sambaSamAccount simpleSecurityObject`.split(/\s+/);
  const records = [...classes, "posixGroup"].map((objectClass) =>
    ldifRecord(`cn=${objectClass},dc=x`, { objectClass, gidNumber: "7" }),
  );
  const { open } = await start(use, records, { gidNumber: "7" });
  const user = await open({ groups: { filter: "(gidNumber={gidNumber})" } }).login("jo", "secret");
  assert.deepEqual(user.groupNames, ["posixGroup"]);
});

test("find takes no class of group for a user", async (use) => {
  const classes = `group groupOfNames groupOfUniqueNames groupOfMembers groupOfEntries groupOfURLs posixGroup
    nisNetgroup organizationalRole nsRoleDefinition`.split(/\s+/);
  const records = classes.map((objectClass) => ldifRecord(`uid=${objectClass},dc=x`, { objectClass }));
  const users = (await start(use, records)).open();
  for (const name of classes) assert.equal(await users.find(name), undefined, name);
});

test("a failure while any level of groups is read fails the login and find, and never shortens the list", async (use) => {
  const groups = [group("cn=inner,dc=x", { member: JO }), group("cn=outer,dc=x", { member: "cn=inner,dc=x" })];
  const { open, directory } = await start(use, groups);
  const isAboutInner = ({ operation, dn, filter }) => operation === "search" && /cn=inner/.test(dn + filter);
  for (const refuse of [1, 3, 51, 52, 80]) {
    const fault = directory.intercept(isAboutInner, { refuse });
    for (const users of [open(), open({ groups: { filter: "(member={DN})" } })]) {
      await fails(users.login("jo", "secret"), LoginUnavailableError);
      await fails(users.find("jo"), LoginUnavailableError);
    }
    fault.remove();
  }
});

test("each way in which a login is unavailable has its reason, and the directory's error as its cause", async (use) => {
  const { open, directory } = await start(use);
  for (const [refuse, reason] of [
    [51, "directory-unavailable"],
    [52, "directory-unavailable"],
    [8, "service-refused"],
    [13, "service-refused"],
    [50, "service-refused"],
    [32, "misconfigured"],
  ]) {
    const fault = directory.intercept("search", { refuse });
    const told = [];
    const users = open({ onLoginFailure: (failure) => told.push(failure.reason) });
    const error = await fails(users.login("jo", "secret"), LoginUnavailableError);
    assert.deepEqual([error.reason, error.cause.resultCode, told], [reason, refuse, [reason]]);
    fault.remove();
  }
});

test("a signal ends each call that a silent server holds", async (use) => {
  for (const [call, isHeld] of [
    [(users, options) => users.login("jo", "secret", options), ({ dn }) => dn === "cn=inner,dc=x"],
    [(users, options) => users.find("jo", options), ({ dn }) => dn === "cn=inner,dc=x"],
    [(users, options) => users.find("jo", options), ({ operation }) => operation === "search"],
    [(users, options) => users.changePassword("jo", "secret", "new", options), ({ dn }) => dn === JO],
    [(users, options) => users.reconnect(options), ({ operation }) => operation === "bind"],
  ]) {
    const { open, directory } = await start(use, [group("cn=inner,dc=x", { member: JO })]);
    const controller = new AbortController();
    const abortsAt = (request) => {
      if (isHeld(request)) controller.abort(new RangeError("Enough"));
      return isHeld(request);
    };
    directory.intercept(abortsAt, { delay: Infinity });
    await fails(call(open(), { signal: controller.signal }), RangeError, /Enough/);
  }
});

test("an overlong password, or one with a NUL, is not sent", async (use) => {
  const { open, directory } = await start(use);
  for (const password of ["secret\0more", "x".repeat(1025)])
    assert.equal((await fails(open().login("jo", password), FailedLoginError)).reason, "invalid-credentials");
  assert.equal(directory.log.length, 0);
});

test("a listener that is told of a failure gets only the reason, a message and the DN", async (use) => {
  const told = [];
  const users = (await start(use)).open({ onLoginFailure: (failure) => told.push(failure) });
  await fails(users.changePassword("jo", "wrong", "new"), FailedLoginError);
  assert.deepEqual(told, [{ reason: "invalid-credentials", message: told[0].message, dn: JO }]);
});

test("the example's handler takes 8 kB, and does not show a stranger that an account exists", async (use) => {
  const { usual, directory } = await start(use);
  const handle = loginHandler({}, { ...usual, tls: undefined, onLoginFailure: undefined });
  const post = async (body) => {
    const response = await handle(new Request("http://unused.invalid", { method: "POST", body }));
    return [response.status, await response.text()];
  };
  const form = "username=jo&password=secret&padding=";
  assert.equal((await post(form.padEnd(8192, "x")))[0], 200);
  assert.equal((await post(form.padEnd(8193, "x")))[0], 413);
  const unknown = await post("username=nobody&password=secret");
  for (const data of ["775", "533", "701", "530"]) {
    directory.intercept(isJosBind, { refuse: 49, diagnostic: `data ${data}`, times: 1 });
    assert.deepEqual(await post(form), unknown, data);
  }
});
