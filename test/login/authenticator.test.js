import { inspect } from "node:util";
import { createAuthenticator, FailedLoginError, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { ConfigurationError, connect, escapeDnValue, InvalidSearchFilterError } from "../../sdk/mod.ts";
import { freePort } from "../servers/process.js";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, unit } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { isQuick } from "../support/quick.js";
import { controls, done, entry, message, result, scripted } from "../support/scripted.js";
import { abortWhen, assert, count, eventually, fails, openLdap, test } from "../support/suite.js";

const ODD = "a,b+c (x)*\\$&é";
const account = (uid, more) =>
  ldifRecord(`uid=${escapeDnValue(uid)},ou=people,${BASE}`, {
    objectClass: "inetOrgPerson",
    uid,
    cn: "Twin",
    sn: "T",
    userPassword: "their-secret",
    ...more,
  });
const policy = {
  objectClass: ["device", "pwdPolicy"],
  cn: "policy",
  pwdAttribute: "userPassword",
  pwdMaxAge: "86400",
  pwdMustChange: "TRUE",
  pwdLockout: "TRUE",
};
const { server, admin } = await openLdap({
  database: `access to dn.subtree="ou=groups,${BASE}" by users read\noverlay memberof\noverlay ppolicy\nppolicy_default "cn=policy,${BASE}"\nppolicy_use_lockout`,
  ldif: [
    ldifRecord(`cn=policy,${BASE}`, policy),
    unit("groups"),
    account(ODD),
    account("expired", { pwdChangedTime: "20200101000000Z" }),
    account("locked", { pwdAccountLockedTime: "000001010000Z" }),
    account("reset", { pwdReset: "TRUE" }),
    ldifRecord(`cn=unix,ou=groups,${BASE}`, {
      objectClass: "posixGroup",
      cn: "unix",
      gidNumber: "5",
      memberUid: "alice",
    }),
  ],
});
const group = (name) => `cn=${name},ou=groups,${BASE}`;
if (!isQuick) {
  await admin.root.createSubcontext(group("a"), { objectClass: "groupOfNames", member: ALICE.principal });
  await admin.root.createSubcontext(group("b"), { objectClass: "groupOfNames", member: group("a") });
  await admin.root.modifyAttributes(group("a"), "add", { member: group("b") });
}

const SEARCH = { url: server.url, ...ADMIN, userFilter: "(uid={USERNAME})" };
const DIRECT = { url: server.url, userDn: `uid={USERNAME},ou=people,${BASE}` };
const MODES = {
  "search, then bind": SEARCH,
  "direct bind": DIRECT,
  "direct bind with a service account": { ...DIRECT, ...ADMIN },
};

for (const [mode, options] of Object.entries(MODES)) {
  test(`${mode} gives the entry and its groups, through cycles`, async (use) => {
    const users = use(createAuthenticator({ ...options, attributes: ["mail"] }));
    const { dn, entry, groups } = await users.login("alice", ALICE.credentials);
    assert.deepEqual(
      [dn, entry.get("mail"), entry.get("sn"), groups],
      [ALICE.principal, "alice@example.com", undefined, [group("a"), group("b")]],
    );
    assert.equal((await users.login(ODD, "their-secret")).entry.get("mail"), undefined);
  });

  test(`${mode} refuses all that is not the right name and password, in the same words`, async (use) => {
    const users = use(createAuthenticator(options));
    const names = [
      "",
      "nobody",
      "*",
      "ali*",
      "alice)(uid=*",
      "alice,ou=people",
      "alice\0",
      "\ud800",
      "a".repeat(1e6),
      undefined,
      ["alice"],
    ];
    const attempts = [
      ...names.map((name) => [name, ALICE.credentials]),
      ...["wrong", "", undefined, {}].map((password) => ["alice", password]),
    ];
    const errors = await Promise.all(attempts.map((attempt) => fails(users.login(...attempt), FailedLoginError)));
    assert.equal(new Set(errors.map((error) => JSON.stringify([error.message, error, error.cause]))).size, 1);
  });

  test(`${mode} says why an account may not log in`, async (use) => {
    const users = use(createAuthenticator(options));
    const reasons = ["expired", "locked", "reset"].map(
      async (name) => (await fails(users.login(name, "their-secret"), FailedLoginError)).reason,
    );
    assert.deepEqual(await Promise.all(reasons), ["password-expired", "account-locked", "must-change-password"]);
  });

  test(`${mode} keeps concurrent logins apart, on connections that it reuses`, async (use) => {
    const proxy = use(await startProxy(server.port));
    const users = use(createAuthenticator({ ...options, url: proxy.url, pool: { max: 4 } }));
    const attempts = Array.from({ length: 300 }, (_, index) => [
      index % 2 ? ALICE : BOB,
      index % 3 ? undefined : "wrong",
    ]);
    const outcomes = attempts.map(([{ principal, credentials }, wrong]) =>
      users.login(/=(\w+)/.exec(principal)[1], wrong ?? credentials).then(
        ({ dn, groups }) => [dn, groups.length],
        ({ reason }) => reason,
      ),
    );
    assert.deepEqual(
      await Promise.all(outcomes),
      attempts.map(([who, wrong]) => (wrong ? "invalid-credentials" : [who.principal, who === ALICE ? 2 : 0])),
    );
    assert.ok(proxy.accepted <= 8);
    proxy.cutAll();
    assert.equal((await users.login("bob", BOB.credentials)).dn, BOB.principal);
  });
}

test("groups can be searched for, taken without nesting, or left out", async (use) => {
  const cases = [
    [{ filter: "(member={DN})", base: "ou=groups" }, ["a", "b"]],
    [{ filter: "(|(member={DN})(memberUid={USERNAME}))", nested: false }, ["unix", "a"]],
    [{ nested: false }, ["a"]],
    [false, []],
  ];
  for (const options of [SEARCH, DIRECT]) {
    for (const [groups, names] of cases) {
      assert.deepEqual(
        (await use(createAuthenticator({ ...options, groups })).login("alice", ALICE.credentials)).groups,
        names.map(group),
      );
    }
  }
});

test("an unknown user and a wrong password cost the same requests, and no user's connection searches", async (use) => {
  const log = server.watchLog();
  const requests = [];
  const users = use(createAuthenticator({ ...SEARCH, onEvent: ({ operation }) => requests.push(operation) }));
  await users.login("alice", ALICE.credentials);
  for (const name of ["alice", "nobody"]) {
    requests.length = 0;
    await fails(users.login(name, "wrong"), FailedLoginError);
    assert.deepEqual(requests, ["search", "bind"]);
  }
  const connectionsThat = (pattern) => new Set([...log().matchAll(pattern)].map(([, id]) => id));
  const [searched, boundUsers] = [
    connectionsThat(/conn=(\d+) op=\d+ SRCH/g),
    connectionsThat(/conn=(\d+) op=\d+ BIND dn="uid=/g),
  ];
  assert.deepEqual([searched.size, boundUsers.size, searched.has([...boundUsers][0])], [1, 1, false]);
});

test("a filter that matches several people fails, even with a right password", async (use) => {
  const users = use(createAuthenticator({ ...SEARCH, userFilter: "(cn={USERNAME})" }));
  assert.equal(
    (await fails(users.login("Twin", "their-secret"), FailedLoginError, /wrong name or password/)).reason,
    "ambiguous-user",
  );
});

test("an outage, a bad service password and a bad base are not failed logins", async (use) => {
  const log = server.watchLog();
  const cases = [
    [{ url: `ldap://127.0.0.1:${await freePort()}` }, "directory-unavailable"],
    [{ credentials: "hunter2" }, "service-refused"],
    [{ userBase: "ou=gone" }, "misconfigured"],
  ];
  for (const [change, reason] of cases) {
    const users = use(createAuthenticator({ ...SEARCH, ...change }));
    for (const _ of [1, 2]) {
      const error = await fails(users.login("alice", ALICE.credentials), LoginUnavailableError);
      assert.equal(error.reason, reason);
      assert.doesNotMatch(inspect([error, users], { depth: 9 }), /hunter2|-secret/);
    }
  }
  // The server logs a result after sending it, so an earlier test's refusal may show here too.
  const refused = new RegExp(`(conn=\\d+ op=\\d+) BIND dn="${SEARCH.principal}"(?=[^]*\\1 RESULT tag=97 err=49)`, "g");
  await eventually(() => count(log(), refused) > 0);
  assert.equal(count(log(), refused), 1);
});

test("a bind that times out does not leave its connection for the next user", async (use) => {
  const search = ({ id }) => [entry(id, "uid=jo"), done(id)];
  const bind = ({ id, bytes }) => (bytes.includes("slow") ? undefined : message(id, result(0x61)));
  const peer = use(await scripted({ search, bind }));
  const users = use(createAuthenticator({ url: peer.origin, userFilter: "(uid={USERNAME})" }));
  const signal = abortWhen(() => peer.sent("bind").some(({ bytes }) => bytes.includes("slow")));
  await assert.rejects(users.login("jo", "slow", { signal }), { name: "AbortError" });
  await users.login("jo", "quick");
  const sockets = peer
    .sent("bind")
    .filter(({ bytes }) => bytes.includes("uid=jo"))
    .map(({ socket }) => socket);
  assert.equal(new Set(sockets).size, 2);
});

test("389 Directory Server's refusals have their reasons", async (use) => {
  const expiry = controls("2.16.840.1.113730.3.4.4", "0");
  const cases = [
    [[result(0x61, 53, "Account inactivated. Contact system administrator.")], "account-disabled"],
    [[result(0x61, 19, "Exceed password retry limit. Please try later.")], "account-locked"],
    [[result(0x61, 49, "password expired!"), expiry], "password-expired"],
    [[result(0x61), expiry], "must-change-password"],
  ];
  for (const [reply, reason] of cases) {
    const { origin } = use(
      await scripted({ bind: ({ id, bytes }) => message(id, ...(bytes.includes("uid=jo") ? reply : [result(0x61)])) }),
    );
    assert.equal(
      (await fails(use(createAuthenticator({ ...DIRECT, url: origin })).login("jo", "secret"), FailedLoginError))
        .reason,
      reason,
    );
  }
});

test("bad options are refused at once", async () => {
  const cases = [
    [{ userFilter: undefined }, /"userFilter"/],
    [{ userFilter: "(uid=alice)" }, /\{USERNAME\}/],
    [{ userFilter: undefined, userDn: "{USERNAME}@example.com" }, /"userFilter"/],
    [{ groups: { filter: "(cn=*)" } }, /\{DN\}/],
    [{ groups: { deep: true } }, /"groups\.deep"/],
    [{ url: undefined }, /"url"/],
    [{ bindDn: "x" }, /"principal"/],
  ];
  for (const [change, cause] of cases)
    await fails(() => createAuthenticator({ ...SEARCH, ...change }), ConfigurationError, cause);
  await fails(() => createAuthenticator({ ...SEARCH, userFilter: "(uid={USERNAME}" }), InvalidSearchFilterError);
});

test("a namesake's password, or another spelling of the name, gains nothing", async (use) => {
  const admin = use(await connect(server.url, ADMIN));
  await admin.createSubcontext("uid=alice", {
    objectClass: "inetOrgPerson",
    cn: "Guest",
    sn: "Guest",
    userPassword: "guest",
  });
  use({ stop: () => admin.unbind("uid=alice") });
  const guests = use(
    createAuthenticator({
      url: server.url,
      userDn: `uid={USERNAME},${BASE}`,
      userFilter: "(&(uid={USERNAME})(sn=Adams))",
    }),
  );
  await fails(guests.login("alice", "guest"), FailedLoginError);
  const users = use(
    createAuthenticator({
      url: server.url,
      ...ADMIN,
      userBase: "ou=people",
      userFilter: "(uid={USERNAME})",
      groups: { filter: "(memberUid={USERNAME})" },
    }),
  );
  const { groups, entry } = await users.login(" ALICE", ALICE.credentials);
  assert.deepEqual([groups, entry.getBytes("userPassword")], [[group("unix")], undefined]);
});

test("its settings may come from variables in an object with no prototype, as Deno gives them", async (use) => {
  const environmentVariables = Object.assign(Object.create(null), { DIRCTX_URL: server.url });
  const users = use(createAuthenticator({ environmentVariables, userFilter: "(uid={USERNAME})" }));
  assert.equal((await users.login("bob", BOB.credentials)).dn, BOB.principal);
});

test("with no service account, a SASL mechanism is for the users' own binds, on every runtime", async (use) => {
  const log = server.watchLog();
  const users = use(
    createAuthenticator({
      url: server.url,
      userDn: "{USERNAME}",
      userFilter: "(uid={USERNAME})",
      authentication: "SCRAM-SHA-256",
      groups: false,
    }),
  );
  assert.equal((await users.login("alice", ALICE.credentials)).dn, ALICE.principal);
  await fails(users.login("alice", "a guess"), FailedLoginError);
  await eventually(() => /mech=SCRAM-SHA-256/.test(log()));
});
