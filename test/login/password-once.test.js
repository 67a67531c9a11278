import {
  Configuration,
  createAuthenticator,
  LoginContext,
  LoginUnavailableError,
  passwordHandler,
} from "../../sdk/login/mod.ts";
import { AuthenticationError, connect, LdapName } from "../../sdk/mod.ts";
import { done, element, entry, message, result, scripted } from "../support/scripted.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const search = ({ id }) => [entry(id, "uid=jo,dc=x", { "msDS-PrincipalName": "CORP\\jo" }), done(id)];
const ok = (id) => message(id, result(0x61));
const timesSent = (password, ...peers) =>
  peers.flatMap((peer) => peer.sent("bind")).filter(({ bytes }) => bytes.includes(password)).length;
const MODES = [{ userFilter: "(uid={USERNAME})" }, { userDn: "uid={USERNAME},dc=x" }];

function jaasLogin(options) {
  const configuration = Configuration.parse(
    `App { LdapLoginModule required useSSL=false userFilter="(uid={USERNAME})" ${options}; };`,
  );
  return new LoginContext("App", { configuration, callbackHandler: passwordHandler("jo", "one-time") }).login();
}

/** Lets a test move the clock by which refusals expire. */
function clock(use) {
  const { now } = Date;
  let ahead = 0;
  Date.now = () => now() + ahead;
  use({ close: () => Object.assign(Date, { now }) });
  return (seconds) => {
    ahead += seconds * 1000;
  };
}

test("a bind whose connection is lost is not sent again, there or to the next server", async (use) => {
  const bind = ({ id, bytes, socket }) => (bytes.includes("one-time") ? void socket.destroy() : ok(id));
  const peers = [use(await scripted({ bind, search })), use(await scripted({ bind, search }))];
  const url = peers.map(({ origin }) => `${origin}/dc=x`);
  const logins = [
    ...MODES.map((mode) => () => use(createAuthenticator({ url, ...mode })).login("jo", "one-time")),
    () => jaasLogin(`userProvider="${url.join(" ")}"`),
  ];
  for (const [index, login] of logins.entries()) {
    await fails(login, LoginUnavailableError);
    assert.equal(timesSent("one-time", ...peers), index + 1);
  }
});

test("a pooled connection that has died unnoticed does not fail a login", async (use) => {
  for (const mode of MODES) {
    for (const onDead of [(socket) => socket.destroy(), () => {}]) {
      const dead = new Set();
      const peer = use(
        await scripted({ bind: ({ id, socket }) => (dead.has(socket) ? void onDead(socket) : ok(id)), search }),
      );
      const users = use(createAuthenticator({ url: `${peer.origin}/dc=x`, ...mode }));
      await users.login("jo", "first");
      for (const socket of peer.sockets) dead.add(socket);
      await users.login("jo", "second");
      assert.equal(timesSent("second", peer), 1);
    }
  }
});

test("Who Am I confirms a logon name without a second bind, and refuses another domain's account", async (use) => {
  let who;
  const peer = use(
    await scripted({ search, extended: ({ id }) => message(id, result(0x78, who ? 0 : 2, "", element(0x8b, who))) }),
  );
  const users = use(
    createAuthenticator({ url: `${peer.origin}/dc=x`, userDn: "{USERNAME}@x", userFilter: "(uid={USERNAME})" }),
  );
  const cases = [
    ["u:corp\\JO", true, 1],
    ["dn:UID=jo,dc=x", true, 1],
    ["u:EU\\jo", false, 1],
    ["dn:uid=jo,dc=y", false, 1],
    ["", true, 2],
  ];
  for (const [index, [answer, isAdmitted, binds]] of cases.entries()) {
    who = answer;
    const outcome = await users
      .login("jo", `secret${index}`)
      .then(Boolean, ({ reason }) => reason !== "invalid-credentials");
    assert.deepEqual([outcome, timesSent(`secret${index}`, peer)], [isAdmitted, binds], answer);
  }
});

test("a service account that is refused for its state is tried again within seconds, with backoff", async (use) => {
  const advance = clock(use);
  for (const refusal of [
    [49, "AcceptSecurityContext error, data 775, v4563"],
    [49, "AcceptSecurityContext error, data 530, v4563"],
    [19, "Exceed password retry limit."],
  ]) {
    let isRefused = true;
    const bind = ({ id, bytes }) =>
      isRefused && bytes.includes("service") ? message(id, result(0x61, ...refusal)) : ok(id);
    const peer = use(await scripted({ bind, search }));
    const users = use(
      createAuthenticator({ url: peer.origin, principal: "cn=a", credentials: "service", ...MODES[0] }),
    );
    for (let second = 0; second < 60; second++) {
      assert.equal((await fails(users.login("jo", "x"), LoginUnavailableError)).reason, "service-refused");
      advance(1);
    }
    assert.ok(timesSent("service", peer) >= 5 && timesSent("service", peer) <= 8);
    isRefused = false;
    advance(30);
    await users.login("jo", "x");
  }
});

test("a wrong service password is sent once in an hour, by a context and by JAAS, however many ask", async (use) => {
  const advance = clock(use);
  let isRefused = false;
  const bind = ({ id, bytes }) => (isRefused && bytes.includes("service") ? message(id, result(0x61, 49)) : ok(id));
  const peer = use(await scripted({ bind, search }));
  const ctx = use(await connect(peer.origin, { principal: "cn=a", credentials: "service" }));
  isRefused = true;
  for (const socket of peer.sockets) socket.destroy();
  const options = `userProvider="${peer.origin}" java.naming.security.principal="cn=b" java.naming.security.credentials="service"`;
  const askMany = () =>
    Promise.all(
      [1, 2, 3, 4].flatMap(() => [
        fails(ctx.search("", "(a=b)", { pageSize: 5 }).toArray(), AuthenticationError),
        fails(jaasLogin(options), LoginUnavailableError),
      ]),
    );
  for (const [seconds, total] of [
    [0, 3],
    [3500, 3],
    [200, 5],
    [3700, 5],
  ]) {
    advance(seconds);
    await askMany();
    assert.equal(timesSent("service", peer), total);
  }
  isRefused = false;
  advance(4000);
  await Promise.all([ctx.getEntry(), jaasLogin(options)]);
});

test("a connection that breaks during the search is replaced before the password is sent", async (use) => {
  const peer = use(
    await scripted({
      bind: ({ id }) => ok(id),
      async search(request) {
        await eventually(() => users.poolStatistics.size === 2);
        for (const socket of peer.sockets) if (socket !== request.socket) socket.destroy();
        await eventually(() => users.poolStatistics.closed === 1);
        request.socket.write(Buffer.concat(search(request)));
      },
    }),
  );
  const users = use(createAuthenticator({ url: `${peer.origin}/dc=x`, ...MODES[0], groups: false }));
  await users.login("jo", "one-time");
  assert.equal(timesSent("one-time", peer), 1);
});

test("tryFirstPass does not send a refused password again", async (use) => {
  const peer = use(await scripted({ bind: ({ id }) => message(id, result(0x61, 49)) }));
  const configuration = Configuration.parse(`App {
    Sharer optional;
    LdapLoginModule required useSSL=false userProvider="${peer.origin}" authIdentity="uid={USERNAME}" tryFirstPass=true; };`);
  const Sharer = () => ({
    initialize: (_subject, _handler, shared) =>
      shared.set("javax.security.auth.login.name", "jo").set("javax.security.auth.login.password", "one-time"),
    ...Object.fromEntries(["login", "commit", "abort", "logout"].map((name) => [name, () => false])),
  });
  const callbackHandler = passwordHandler("jo", "one-time");
  await assert.rejects(new LoginContext("App", { configuration, callbackHandler, modules: { Sharer } }).login(), {
    reason: "invalid-credentials",
  });
  assert.equal(timesSent("one-time", peer), 1);
});

test("JndiLoginModule sends a stale password once, also when it or the name comes from a function", async (use) => {
  const vault = { principal: async () => "cn=reader", credentials: async () => "stale" };
  const plain = { principal: "cn=reader", credentials: "stale" };
  for (const environment of [
    plain,
    vault,
    { ...plain, credentials: vault.credentials },
    { ...plain, principal: LdapName.parse("cn=reader") },
  ]) {
    const peer = use(await scripted({ bind: ({ id }) => message(id, result(0x61, 49)) }));
    const configuration = Configuration.parse(
      `App { JndiLoginModule required user.provider.url="${peer.origin}/dc=x" group.provider.url="${peer.origin}/dc=x"; };`,
    );
    const options = { configuration, environment, callbackHandler: passwordHandler("jo", "one-time") };
    for (const _ of [1, 2, 3]) await fails(new LoginContext("App", options).login(), LoginUnavailableError);
    assert.equal(timesSent("stale", peer), 1);
  }
});
