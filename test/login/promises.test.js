// Who is found, who gets in, and what is shown of them. Each test holds one promise of docs/security.md or docs/login.md.

import { inspect } from "node:util";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { ADMIN, ALICE, BASE, ldifRecord, SEED, unit } from "../servers/sample-data.js";
import { assert, test } from "../support/suite.js";

const BY_UID = { userFilter: "(uid={USERNAME})" };
const person = (dn, more) =>
  ldifRecord(`${dn},${BASE}`, { objectClass: "inetOrgPerson", userPassword: "secret", ...more });
const group = (cn, more) => ldifRecord(`cn=${cn},${BASE}`, { objectClass: "groupOfNames", ...more });

async function authenticatorOn(use, ldif, options) {
  const directory = use(await EmbeddedDirectory.create({ ldif: SEED + ldif, base: BASE, admin: ADMIN }));
  return [use(createAuthenticator({ ...directory.environment, ...ADMIN, ...options })), directory];
}

test("neither of two namesakes is found, or gets in", async (use) => {
  const [users] = await authenticatorOn(use, person("cn=one", { uid: "jo" }) + person("cn=two", { uid: "jo" }), BY_UID);
  assert.equal(await users.find("jo"), undefined);
  await assert.rejects(users.login("jo", "secret"), { reason: "ambiguous-user" });
});

test("the preset admits no computer, under any form of its name", async (use) => {
  const account = { objectClass: "computer", sAMAccountName: "PC$", userPrincipalName: "pc@example.com" };
  const ldif = ldifRecord(`CN=PC,CN=Computers,${BASE}`, { ...account, userPassword: "secret" });
  const admin = { principal: "Administrator@example.com", credentials: "admin-secret" };
  const directory = use(await EmbeddedDirectory.create({ ldif, base: BASE, like: "active-directory", admin }));
  use(await directory.connect({ principal: "PC$@example.com", credentials: "secret" }));
  for (const service of [admin, {}]) {
    const users = use(createAuthenticator({ ...directory.environment, ...service, preset: "active-directory" }));
    for (const name of ["PC$", "EXAMPLE\\PC$", "PC$@example.com", "pc@example.com"]) {
      await assert.rejects(users.login(name, "secret"), { reason: "invalid-credentials" });
      if (service === admin) assert.equal(await users.find(name), undefined);
    }
  }
});

test("a name within a DN within a filter cannot add an RDN", async (use) => {
  const ldif = [
    unit("bosses", `ou=people,${BASE}`),
    person("uid=jo,ou=bosses,ou=people"),
    person("cn=stranger", { uid: "jo,ou=bosses" }),
    group("admins", { member: `uid=jo,ou=bosses,ou=people,${BASE}` }),
  ].join("");
  const inGroups = { ...BY_UID, groups: { filter: `(member=uid={uid},ou=people,${BASE})` } };
  assert.deepEqual((await (await authenticatorOn(use, ldif, inGroups))[0].login("jo,ou=bosses", "secret")).groups, []);
  const [byDn] = await authenticatorOn(use, ldif, { userFilter: `(entryDN=uid={USERNAME},ou=people,${BASE})` });
  assert.equal((await byDn.find("alice")).dn, ALICE.principal);
  assert.equal(await byDn.find("jo,ou=bosses"), undefined);
});

test("a refusal that repeats the typed name does not bring it into the log", async (use) => {
  const told = [];
  const options = { userDn: `uid={USERNAME},ou=people,${BASE}`, onLoginFailure: (failure) => told.push(failure) };
  const [users, directory] = await authenticatorOn(use, "", options);
  for (const refuse of [49, 32, 34, 19]) {
    const fault = directory.intercept(({ dn }) => dn.includes("hunter2"), {
      refuse,
      diagnostic: "No such user: hunter2",
    });
    told.push(await users.login("hunter2", "jo").catch((error) => error));
    fault.remove();
  }
  assert.deepEqual(new Set(told.map(({ reason }) => reason)), new Set(["invalid-credentials"]));
  assert.doesNotMatch(inspect(told, { depth: 10 }), /hunter2/);
});

test("neither a user's entry nor a group's has passwords", async (use) => {
  const ldif = group("team", { member: ALICE.principal, description: "Shown", userPassword: "of the group" });
  for (const how of [{}, { filter: "(member={DN})" }]) {
    const [users] = await authenticatorOn(use, ldif, { ...BY_UID, groups: { ...how, attributes: ["*"] } });
    for (const { entry, groupEntries } of [await users.login("alice", ALICE.credentials), await users.find("alice")]) {
      assert.equal(groupEntries[0].get("description"), "Shown");
      assert.doesNotMatch(JSON.stringify([entry, groupEntries]), /userPassword/i);
    }
  }
});

test("each mark of each kind of server sets its state, and the harmless value sets none", async (use) => {
  const [PAST, FUTURE] = ["20010101000000Z", "29990101000000Z"];
  const flags = (state, ...ids) => ids.map((id) => [state, id, "TRUE", "FALSE"]);
  const ends = (state, ...ids) => ids.map((id) => [state, id, PAST, FUTURE]);
  const marks = [
    ...flags("disabled", "msDS-UserAccountDisabled", "nsAccountLock", "loginDisabled", "ds-pwp-account-disabled"),
    ...flags("locked", "ms-DS-UserAccountAutoLocked", "lockedByIntruder"),
    ...flags("passwordExpired", "msDS-UserPasswordExpired", "pwdReset"),
    ...ends("expired", "pwdEndTime", "krbPrincipalExpiration", "loginExpirationTime", "ds-pwp-account-expiration-time"),
    ...ends("passwordExpired", "passwordExpirationTime", "krbPasswordExpiration"),
    ["disabled", "pwdStartTime", FUTURE, PAST],
    ["disabled", "userAccountControl", "514", "512"],
    ["locked", "msDS-User-Account-Control-Computed", "16", "0"],
    ["passwordExpired", "msDS-User-Account-Control-Computed", "8388608", "0"],
    ["locked", "pwdAccountLockedTime", PAST, []],
    ...["0", "9223372036854775807", "200000000000000000"].map((harmless) => [
      "expired",
      "accountExpires",
      "130000000000000000",
      harmless,
    ]),
    ...["-1", "0", "99999"].map((harmless) => ["expired", "shadowExpire", "1", harmless]),
  ];
  const ldif = marks.flatMap(([, id, marked, harmless], index) => [
    person(`uid=marked${index}`, { [id]: marked }),
    person(`uid=harmless${index}`, { [id]: harmless }),
  ]);
  const [users] = await authenticatorOn(use, ldif.join(""), BY_UID);
  const statesOf = async (name) => {
    const user = await users.find(name);
    return ["disabled", "locked", "expired", "passwordExpired"].filter((state) => user[state]);
  };
  for (const [index, [state, id]] of marks.entries())
    assert.deepEqual([await statesOf(`marked${index}`), await statesOf(`harmless${index}`)], [[state], []], id);
});
