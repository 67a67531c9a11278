// What a login waits for, and holds meanwhile: a connection, an account's own domain, and 389 DS after a change of password.

import { EventEmitter } from "node:events";
import { createAuthenticator, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { BASE } from "../servers/sample-data.js";
import { seededRandom } from "../support/random.js";
import { controls, done, element, entry, message, octets, readRequests, result, TAGS } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, fails, test } from "../support/suite.js";
import { virtualTime } from "./clock.js";
import { BINDS_FIRST, FINDS_USERS, inWorld, passwordNumbered } from "./world.js";

const PASSWORD = passwordNumbered(1);
const USER = `uid=user1,ou=staff,${BASE}`;
const isUserSearch = ({ filter }) => filter?.includes("uid=") === true;
const isUserBind = ({ operation, dn }) => operation === "bind" && dn.startsWith("uid=");

/** Runs `body` in a world, with `fault`, which intercepts requests until it ends. */
function withFaults(body, options) {
  const faults = [];
  const run = (world) => body({ ...world, fault: (...how) => faults.push(world.directory.intercept(...how)) });
  return inWorld(run, options).finally(() => {
    for (const fault of faults) fault.remove();
  });
}

test("a login that is aborted already opens no connection", () =>
  inWorld(async ({ authenticator, network, time }) => {
    const signal = AbortSignal.abort();
    await assert.rejects(authenticator().login("user1", PASSWORD, { signal }), (error) => error === signal.reason);
    await time.sleep(100);
    assert.equal(network.accepted, 0);
  }));

test("logins that wait for their search count towards the limit, until they end", () =>
  withFaults(async ({ authenticator, fault, time }) => {
    const users = authenticator({ ...FINDS_USERS, pool: { max: 1, maxWaiting: 1 } });
    fault(isUserSearch, { delay: 3000, times: 2 });
    const slow = [users.login("user1", PASSWORD), time.sleep(100).then(() => users.login("user1", PASSWORD))];
    await time.sleep(2500);
    await fails(users.login("user1", PASSWORD), LoginUnavailableError, /pool\.maxWaiting/);
    await Promise.all(slow);
    assert.equal((await users.login("user1", PASSWORD)).dn, USER);
  }));

test("a login that gets no connection in time fails during its search, and sends no password afterwards", () =>
  withFaults(async ({ authenticator, directory, fault, time }) => {
    const users = authenticator({ ...FINDS_USERS, pool: { max: 1, maxWait: 200 } });
    fault(isUserSearch, { delay: 1000 });
    const first = users.login("user1", PASSWORD);
    await fails(users.login("user2", PASSWORD), LoginUnavailableError, /No connection came free/);
    assert.ok(directory.log.filter(isUserSearch).every(({ resultCode }) => resultCode === undefined));
    await first;
    await time.sleep(1000);
    assert.equal(directory.log.filter(isUserBind).length, 1);
    assert.equal(users.poolStatistics.reserved, 0);
  }));

test("a connection that fails to open early in a slow search does not fail the login", () =>
  withFaults(async ({ authenticator, fault }) => {
    fault(({ operation, dn }) => operation === "bind" && dn === "", { refuse: 52, times: 1 });
    fault(isUserSearch, { delay: 3000 });
    assert.equal((await authenticator().login("user1", PASSWORD)).dn, USER);
  }));

test("a login whose search fails leaves no timer behind", () =>
  withFaults(async ({ authenticator, fault, time }) => {
    const users = authenticator();
    fault(isUserSearch, { refuse: 1 });
    await fails(users.login("user1", PASSWORD), LoginUnavailableError);
    await users.close();
    await time.sleep(100);
    assert.equal(time.timers.size, 0);
  }));

test("a slow bind keeps its connection, so the entry is still read as the user", () =>
  withFaults(async ({ authenticator, directory, fault }) => {
    fault(isUserBind, { delay: 2500 });
    await authenticator({ ...BINDS_FIRST, principal: undefined, credentials: undefined }).login("user1", PASSWORD);
    assert.equal(directory.log.find(({ operation, dn }) => operation === "search" && dn === USER).boundAs, USER);
  }));

test("the user's connection is free again while the service reads the groups", () =>
  withFaults(async ({ authenticator, directory, fault, time }) => {
    const users = authenticator({ ...FINDS_USERS, groups: { filter: "(member={DN})" }, pool: { max: 1 } });
    fault(({ filter }) => filter?.includes("member=") === true, { delay: 1000 });
    const logins = [users.login("user1", PASSWORD), users.login("user2", PASSWORD)];
    await time.sleep(500);
    assert.equal(directory.log.filter(isUserBind).length, 2);
    await Promise.all(logins);
  }));

test("after a server is unavailable for a user's bind, the next login binds on another", () =>
  withFaults(
    async ({ authenticator, fault, network }) => {
      const users = authenticator();
      const hosts = [];
      network.onReceived = (text, _, link) => text.includes(PASSWORD) && hosts.push(link.server.host);
      fault(isUserBind, { refuse: 52, times: 1 });
      await fails(users.login("user1", PASSWORD), LoginUnavailableError);
      await users.login("user1", PASSWORD);
      assert.deepEqual(hosts, ["server0.invalid", "server1.invalid"]);
    },
    { servers: [{ latency: 1 }, { latency: 1 }] },
  ));

/** Runs `body` in virtual time. `hosts` has the handlers of each host and port, as `scripted` takes them. Others never answer. */
async function withHosts(hosts, options, body) {
  const time = virtualTime(seededRandom(1));
  const links = [];
  const requests = [];
  async function connect({ host, port }, { onData, onClose, signal }) {
    const link = { address: `${host}:${port}`, isOpen: true, cut: () => onClose(new Error("ECONNRESET")) };
    links.push(link);
    if (!hosts[link.address])
      await new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    const handlers = { bind: ({ id }) => message(id, result(0x61)), ...hosts[link.address] };
    const input = new EventEmitter();
    readRequests(input, async (request) => {
      const kind = Object.keys(TAGS).find((name) => TAGS[name] === request.tag);
      requests.push({ ...request, kind, link });
      const reply = await handlers[kind]?.({ ...request, link, time });
      if (reply) time.after(1, () => link.isOpen && onData(Buffer.concat([reply].flat())));
    });
    return {
      write: (bytes) => input.emit("data", Buffer.from(bytes)),
      setPaused() {},
      setBusy() {},
      close: () => Object.assign(link, { isOpen: false }),
    };
  }
  const runtime = {
    sharesSockets: true,
    connect,
    resolver: async () => ({ addresses: async () => [] }),
    setBackgroundTimer: () => () => {},
  };
  const users = createAuthenticator({ ...options, runtime });
  try {
    await time.run(body({ users, time, links, requests }));
  } finally {
    await users.close();
    time.stop();
  }
}

const SERVICE = { principal: "cn=reader", credentials: "reader-secret" };
const JO = "uid=jo,dc=x";
const found = (id, dn, attributes) => [entry(id, dn, attributes), done(id)];

test("a login whose connection breaks after its bind does not send the password on another", () => {
  const search = async ({ id, bytes, time }) => {
    if (searchOf(bytes).scope === 0) return done(id, 32);
    await time.sleep(100);
    return found(id, JO, { objectClass: "person" });
  };
  const extended = ({ id, link, time }) => {
    time.after(50, link.cut);
    return message(id, result(0x78, 2));
  };
  const options = { ...SERVICE, ...FINDS_USERS, url: "ldap://one.invalid/dc=x", userDn: "{USERNAME}@x" };
  return withHosts({ "one.invalid:389": { search, extended } }, options, async ({ users, requests }) => {
    assert.equal((await fails(users.login("jo", PASSWORD), LoginUnavailableError)).reason, "directory-unavailable");
    assert.equal(requests.filter(({ bytes }) => bytes.includes(PASSWORD)).length, 1);
  });
});

const HOME = "gc.invalid:389";
const AL = "CN=al,DC=eu,DC=x";
const ACCOUNT = { objectClass: "user", userAccountControl: "512", accountExpires: "0" };
const CATALOG = {
  search: ({ id, bytes }) =>
    searchOf(bytes).base === "" ? found(id, "", { defaultNamingContext: "DC=x" }) : found(id, AL, ACCOUNT),
};
const IN_FOREST = { ...SERVICE, ...FINDS_USERS, url: "ldap://gc.invalid:3268/DC=x", referralHosts: "*.invalid" };
const atHome = (links) => links.filter(({ address }) => address === HOME);

/** The account's own domain gives the `answers` to the reads of `dn`, and after those the entry. */
function withHome(dn, answers, body) {
  const search = (request) => {
    const { base } = searchOf(request.bytes);
    return base === dn && answers.length > 0 ? answers.shift()(request) : found(request.id, base, ACCOUNT);
  };
  return withHosts({ "gc.invalid:3268": CATALOG, [HOME]: { search } }, IN_FOREST, body);
}

for (const [connectTimeout, patience] of [
  [500, 500],
  [20_000, 3000],
]) {
  test(`with a connectTimeout of ${connectTimeout} ms, a domain out of reach holds a call for ${patience} ms`, () =>
    withHosts({ "gc.invalid:3268": CATALOG }, { ...IN_FOREST, connectTimeout }, async ({ users, time }) => {
      const start = time.now();
      assert.equal((await users.find("al")).incomplete, true);
      assert.equal(Math.floor((time.now() - start) / 100) * 100, patience);
    }));
}

for (const dn of ["DC=eu,DC=x", AL]) {
  test(`a domain that fails to give ${dn} is left alone for 30 s, and then gets a new connection`, () =>
    withHome(dn, [({ id }) => done(id, 1)], async ({ users, time, links }) => {
      assert.equal((await users.find("al")).incomplete, true);
      await time.sleep(29_000);
      assert.equal((await users.find("al")).incomplete, true);
      await time.sleep(1000);
      assert.equal((await users.find("al")).incomplete, false);
      assert.deepEqual(
        atHome(links).map(({ isOpen }) => isOpen),
        [false, true],
      );
    }));
}

test("an account that its domain lacks is incomplete, and the domain stays in use", () =>
  withHome(AL, [({ id }) => done(id, 32)], async ({ users }) => {
    assert.equal((await users.find("al")).incomplete, true);
    assert.equal((await users.find("al")).incomplete, false);
  }));

test("a call that is aborted while it waits for the domain rejects, and the domain stays in use", () => {
  const controller = new AbortController();
  return withHome(AL, [() => controller.abort()], async ({ users }) => {
    await assert.rejects(users.find("al", { signal: controller.signal }), { name: "AbortError" });
    assert.equal((await users.find("al")).incomplete, false);
  });
});

test("close() rejects a call that waits for the domain", () =>
  withHome(AL, [() => {}], async ({ users, time }) => {
    time.after(100, () => users.close());
    await fails(users.find("al"), LoginUnavailableError);
  }));

test("a group that the account's domain refers elsewhere is listed, and not followed", () => {
  const search = ({ id, bytes }) => {
    const { base } = searchOf(bytes);
    if (!base.includes("DC=far")) return found(id, base, { ...ACCOUNT, memberOf: "CN=crew,DC=far" });
    return message(id, result(0x65, 10, "", element(0xa3, octets("ldap://far.invalid"))));
  };
  return withHosts({ "gc.invalid:3268": CATALOG, [HOME]: { search } }, IN_FOREST, async ({ users, links }) => {
    assert.deepEqual((await users.find("al")).groupNames, ["crew"]);
    assert.ok(links.every(({ address }) => address.startsWith("gc.")));
  });
});

const MUST_CHANGE = [controls("2.16.840.1.113730.3.4.4", "0")];
const GRACE = [controls("1.3.6.1.4.1.42.2.27.8.5.1", element(0x30, element(0xa0, element(0x81, [2]))))];
const refusing = (code) => (id) => done(id, code);
const ending = (passwordExpirationTime) => (id) => found(id, JO, { passwordExpirationTime });
const UNDATED = ending("19700101000000Z");
const RENEWED = ending("20310101000000Z");

/** A server that accepts Jo's bind with the `bindControls`. Each read of Jo's entry gets the next answer, and then the last again. */
function with389({ vendorName = "389 Project", bindControls, answers = [UNDATED], options = FINDS_USERS }, body) {
  const readAt = [];
  const handlers = {
    bind: ({ id, bytes }) => message(id, result(0x61), ...(bytes.includes(PASSWORD) ? bindControls : [])),
    modify: ({ id }) => message(id, result(0x67)),
    extended: ({ id }) => message(id, result(0x78)),
    search({ id, bytes, time }) {
      const { base } = searchOf(bytes);
      if (base === "") return found(id, "", { vendorName });
      if (base !== JO) return found(id, JO, { passwordExpirationTime: "20010101000000Z" });
      readAt.push(time.now());
      return (answers[readAt.length - 1] ?? answers.at(-1))(id);
    },
  };
  const all = { url: "ldap://one.invalid/dc=x", ...options };
  return withHosts({ "one.invalid:389": handlers }, all, (world) => body({ ...world, readAt }));
}

for (const [name, script, reads] of [
  ["389 DS is not waited for if the password was in good standing", { bindControls: [] }, 0],
  ["no other server is waited for", { vendorName: "Other", bindControls: GRACE }, 0],
  [
    "389 DS is waited for until it lifts its restriction",
    { bindControls: MUST_CHANGE, answers: [refusing(53), refusing(53), UNDATED] },
    3,
  ],
  [
    "389 DS is waited for until it renews the password's end",
    { bindControls: GRACE, answers: [refusing(0), UNDATED, RENEWED] },
    3,
  ],
  ["389 DS is not waited for if it denies the read", { bindControls: GRACE, answers: [refusing(50)] }, 1],
  ["389 DS is waited for half a second at most", { bindControls: GRACE }, 25],
]) {
  test(`after a change of password, ${name}`, () =>
    with389(script, async ({ users, readAt }) => {
      await users.changePassword("jo", PASSWORD, "new-secret");
      assert.equal(readAt.length, reads);
      assert.ok(readAt.slice(1).every((at, index) => at - readAt[index] >= 20));
    }));
}

test("on 389 DS, a user whose DN is not known changes the password by the extended operation", () =>
  with389({ bindControls: MUST_CHANGE, options: { ...FINDS_USERS, userDn: "{USERNAME}@x" } }, async (world) => {
    await world.users.changePassword("jo", PASSWORD, "new-secret");
    assert.equal(world.requests.find(({ bytes }) => bytes.includes("new-secret")).kind, "extended");
  }));

test("a grace login tells when the password expired", () =>
  with389({ bindControls: GRACE }, async ({ users }) => {
    const { passwordExpiresAt, graceLoginsRemaining } = await users.login("jo", PASSWORD);
    assert.deepEqual([passwordExpiresAt, graceLoginsRemaining], [new Date("2001-01-01T00:00:00Z"), 2]);
  }));
