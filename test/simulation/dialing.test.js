// Which server gets a new connection and the password, and when.

import { getEventListeners } from "node:events";
import { Dialer } from "../../sdk/connection/dialer.ts";
import { PasswordGuard } from "../../sdk/connection/password-guard.ts";
import { ServerList } from "../../sdk/connection/servers.ts";
import { firstOfStaggered } from "../../sdk/connection/staggered.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../sdk/naming/environment/settings.ts";
import { AuthenticationError, CommunicationError, ServiceUnavailableError } from "../../sdk/naming/errors.ts";
import { element, message, readRequests, result, TAGS } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";
import { virtualTime } from "./clock.js";

const LOGIN = { principal: "cn=app", credentials: "secret" };
const open = () => new AbortController().signal;

/** Chance is fixed, so that every backoff is half of its longest. */
function timed(name, body) {
  test(name, async () => {
    const time = virtualTime({ fraction: () => 0 });
    try {
      await time.run(body(time));
    } finally {
      time.stop();
    }
  });
}

/** Hosts in memory. Each is "down", "silent", or a function from the kind of request to a result code. Others say yes. */
function network(time, hosts, { url = ["ldap://a", "ldap://b"], addresses = [], purpose, ...options } = {}) {
  const world = { log: [], events: [], sockets: new Set() };
  const connect = async ({ host }, { onData }) => {
    world.log.push(`${host} open`);
    if (hosts[host] === "down") throw new Error(`${host} refused`);
    const socket = { setPaused() {}, setBusy() {}, close: () => world.sockets.delete(socket) };
    readRequests({ on: (_, write) => Object.assign(socket, { write }) }, ({ id, tag, bytes }) => {
      if (tag === TAGS.extended) {
        world.log.push(`${host} extended`);
        const reply = result(0x78, hosts[host]?.("extended") ?? 0, "", element(0x8b, "u:CORP\\app"));
        time.after(1, () => onData(message(id, reply)));
      }
      if (tag !== TAGS.bind && tag !== TAGS.search) return;
      const bind = bytes.includes("secret") ? "password" : "anonymous";
      const kind = tag === TAGS.search ? "search" : bind;
      world.log.push(`${host} ${kind}`);
      const code = hosts[host] === "silent" ? undefined : (hosts[host] ?? (() => 0))(kind);
      if (code !== undefined) time.after(1, () => onData(message(id, result(kind === "search" ? 0x65 : 0x61, code))));
    });
    world.sockets.add(socket);
    return socket;
  };
  const runtime = {
    sharesSockets: true,
    connect,
    resolver: async () => ({ addresses: async () => addresses }),
    setBackgroundTimer: () => () => {},
  };
  const onEvent = (event) => event.type === "connect" && world.events.push(event);
  const settings = withChanges(DEFAULT_SETTINGS, { url, ...LOGIN, connectTimeout: 5000, runtime, onEvent, ...options });
  const dialer = new Dialer(settings, purpose ?? new PasswordGuard(), open());
  return Object.assign(world, { settings, dial: (signal = open()) => dialer.dial(undefined, signal) });
}

const refusing = (refused, code) => (kind) => (kind === refused ? code : 0);
const TWINS = { url: "ldaps://a", addresses: ["10.0.0.1", "10.0.0.2"] };

for (const [name, options, expected] of [
  ["a lone server gets the bind at once", { url: "ldap://a" }, ["password"]],
  ["a server in clear text must answer first if there is another", {}, ["anonymous", "password"]],
  ["a handshake is proof enough among several hosts", { url: ["ldaps://a", "ldaps://b"] }, ["password"]],
  ["a host with several addresses must answer a search first", TWINS, ["search", "password"]],
  ["a lone user's connection under TLS needs no proof", { url: "ldaps://a", purpose: {} }, []],
  ["a user's connection in clear text is proven", { url: "ldap://a", purpose: {} }, ["anonymous"]],
  ["a user's connection is proven among several", { url: ["ldaps://a", "ldaps://b"], purpose: {} }, ["anonymous"]],
  ["an anonymous connection binds once", { principal: undefined, credentials: undefined }, ["anonymous"]],
]) {
  timed(name, async (time) => {
    const { dial, log } = network(time, {}, options);
    await dial();
    assert.deepEqual(
      log,
      ["open", ...expected].map((kind) => `a ${kind}`),
    );
  });
}

for (const code of [51, 52]) {
  timed(`a server that answers with ${code} gets no password, and is closed and reported`, async (time) => {
    const { dial, log, sockets, events } = network(time, { a: () => code });
    await dial();
    assert.deepEqual(log, ["a open", "a anonymous", "b open", "b password"]);
    assert.equal(sockets.size, 1);
    assert.deepEqual(
      events.map(({ error }) => error?.resultCode),
      [code, undefined],
    );
  });
}

timed("after a failed bind the next host is tried, but no other address of the same one", async (time) => {
  const options = { ...TWINS, url: ["ldaps://a", "ldaps://b"] };
  const { dial, log, sockets, events } = network(time, { a: refusing("password", 52) }, options);
  assert.equal((await dial()).connection.server.url.host, "b");
  assert.equal(sockets.size, 1);
  assert.equal(events[0].error.resultCode, 52);
  assert.equal(log.filter((line) => line.endsWith("password")).length, 2);
  await fails(network(time, { a: refusing("password", 52) }, TWINS).dial(), ServiceUnavailableError);
});

timed("a server that refused the connection is not tried again when a later one fails its bind", async (time) => {
  const hosts = { a: "down", b: refusing("password", 52) };
  const { dial, log } = network(time, hosts, { url: ["ldaps://a", "ldaps://b", "ldaps://c"] });
  await dial();
  assert.deepEqual(log, ["a open", "b open", "b password", "c open", "c password"]);
});

timed("a name and its addresses share the first error", async (time) => {
  const hosts = { a: "down", "10.0.0.1": "down", "10.0.0.2": "down" };
  await fails(network(time, hosts, TWINS).dial(), CommunicationError, /: a refused$/);
});

timed("the failure of all servers is a timeout only if one of them timed out", async (time) => {
  const reasonOf = async (a) => (await fails(network(time, { a, b: "down" }).dial(), CommunicationError)).reason;
  assert.equal(await reasonOf("silent"), "timeout");
  assert.equal(await reasonOf("down"), undefined);
});

timed("a failing server is tried ever more slowly, until it has worked", async (time) => {
  const hosts = { a: "down" };
  const { dial } = network(time, hosts, { url: "ldap://a" });
  const waitOf = async () => {
    const start = time.now();
    await dial().catch(() => {});
    return time.now() - start;
  };
  assert.deepEqual([await waitOf(), await waitOf(), await waitOf()], [0, 50, 100]);
  hosts.a = undefined;
  await dial();
  hosts.a = "down";
  assert.deepEqual([await waitOf(), await waitOf()], [0, 50]);
});

timed("a server that refused comes last only while it backs off", async (time) => {
  const hosts = { a: "down" };
  const { dial } = network(time, hosts);
  await dial();
  hosts.a = undefined;
  assert.equal((await dial()).connection.server.url.host, "b");
  await time.sleep(100);
  assert.equal((await dial()).connection.server.url.host, "a");
});

timed("a silent server comes last until it answers a check, which has no password", async (time) => {
  const hosts = { a: "silent" };
  const { dial, log, sockets } = network(time, hosts);
  const next = async () => {
    log.length = 0;
    const { connection } = await dial();
    connection.close();
    return [connection.server.url.host, ...log.filter((line) => line.startsWith("a "))];
  };
  await next();
  assert.deepEqual(await next(), ["b"]);
  await time.sleep(31_000);
  assert.deepEqual(await next(), ["b", "a open", "a anonymous"]);
  await time.sleep(3000);
  assert.deepEqual(await next(), ["b"]);
  hosts.a = undefined;
  await time.sleep(31_000);
  assert.deepEqual(await next(), ["b", "a open", "a anonymous"]);
  await time.sleep(100);
  assert.equal(sockets.size, 0);
  assert.equal((await next())[0], "a");
});

timed("the server in use leads, and is forgiven once its time is up", async (time) => {
  const servers = new ServerList(network(time, {}).settings);
  const order = async (current) => (await servers.candidates(current, open())).map(({ url }) => url.host).join("");
  const [a, b] = await servers.candidates(undefined, open());
  assert.equal(await order(b), "ba");
  for (const use of [() => order(a), () => servers.succeeded(a)]) {
    servers.avoid(a);
    await use();
    assert.equal(await order(), "ba");
    await time.sleep(30_000);
    await use();
    assert.equal(await order(), "ab");
  }
});

timed("a connection that answers may overtake a bind that is stuck", async (time) => {
  let binds = 0;
  const { dial, log } = network(
    time,
    { a: (kind) => (kind === "password" && binds++ === 0 ? undefined : 0) },
    { url: "ldap://a" },
  );
  const stuck = fails(dial(), CommunicationError);
  await time.sleep(2500);
  await dial();
  assert.deepEqual(log.slice(2), ["a open", "a search", "a password"]);
  await stuck;
});

for (const [authentication, binds] of [
  ["simple", 1],
  ["DIGEST-MD5", 0],
  ["EXTERNAL", 0],
]) {
  timed(
    `where anonymous binds are refused, a service with ${authentication} binds ${binds} times first`,
    async (time) => {
      const settings = withChanges(network(time, {}).settings, { authentication });
      const purpose = { service: { settings, guard: new PasswordGuard() } };
      const { dial, log } = network(time, { a: refusing("anonymous", 48) }, { url: "ldap://a", purpose });
      await dial();
      assert.equal(log.length, 2 + binds);
    },
  );
}

timed("a server that refuses StartTLS gets no password", async (time) => {
  const { dial, log } = network(time, { a: refusing("extended", 2) }, { url: "ldap://a", startTls: true });
  assert.equal((await fails(dial(), CommunicationError)).resultCode, 2);
  assert.deepEqual(log, ["a open", "a extended"]);
});

timed("a certificate that the server has bound stands in only for a bind that would add nothing", async (time) => {
  const cert = element(0x30, element(0x30), element(0x30), element(0x03, [0]));
  const secured = { url: "ldaps://a", tls: { cert, key: "-----BEGIN PRIVATE KEY-----" } };
  for (const [options, binds, a] of [
    [{ authentication: "EXTERNAL" }, 0],
    [{ authentication: "EXTERNAL" }, 1, refusing("extended", 2)],
    [{ authentication: "EXTERNAL", authorizationId: "u:other" }, 1],
    [{ authentication: "simple" }, 1],
    [{ authentication: "none", connectControls: [{ oid: "1.2.3", critical: false }] }, 1],
  ]) {
    const { dial, log } = network(time, { a }, { ...secured, ...options });
    const { connection } = await dial();
    assert.equal(log.filter((line) => /anonymous|password/.test(line)).length, binds);
    assert.equal(connection.identity === "bound", options.authentication !== "none");
  }
});

/** Each attempt ends after its `delay`, whatever its signal says. */
function race(time, items, signal = open()) {
  const seen = { starts: [], failed: [], discarded: [] };
  const start = time.now();
  const attempt = async (item) => {
    seen.starts.push(time.now() - start);
    await time.sleep(item.delay);
    if (item.fails) throw new Error("refused");
    return item;
  };
  const onFailure = (item) => seen.failed.push(item);
  const discard = (item) => seen.discarded.push(item);
  return Object.assign(seen, { winner: firstOfStaggered(items, attempt, { signal, onFailure, discard }) });
}

timed("attempts start after 600 ms and then every 200 ms, and a late success is discarded", async (time) => {
  const items = [{ delay: 3000 }, { delay: 3000, fails: true }, { delay: 500 }];
  const { winner, starts, failed, discarded } = race(time, items);
  assert.equal(await winner, items[2]);
  await time.sleep(5000);
  assert.deepEqual({ starts, failed, discarded }, { starts: [0, 600, 800], failed: [], discarded: [items[0]] });
});

timed("a failure starts the next attempt at once, and nothing outlives the winner", async (time) => {
  const signal = open();
  const { winner, starts } = race(
    time,
    [{ delay: 500, fails: true }, { delay: 250 }, { delay: 900 }, { delay: 1 }],
    signal,
  );
  await winner;
  assert.deepEqual(starts, [0, 500, 700]);
  assert.equal(time.timers.size, 0);
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

timed("an abort ends the attempts, or keeps them from starting", async (time) => {
  const controller = new AbortController();
  const isReason = (error) => error === controller.signal.reason;
  time.after(10, () => controller.abort());
  await assert.rejects(race(time, [{ delay: 100 }], controller.signal).winner, isReason);
  await assert.rejects(race(time, [{ delay: 100 }], controller.signal).winner, isReason);
});

const APP = { name: "app", password: "secret" };
const refuse = (guard, reason, { login = APP, delay = 10_000 } = {}) =>
  guard.watch(() => login, Promise.reject(new AuthenticationError("No", { reason })), delay).catch(() => {});

timed("a refusal holds back that login alone, says for how long, and ends with a success", async () => {
  for (const [reason, delay, outlook] of [
    ["invalid-credentials", 10_000, /not sent again for 10 s/],
    ["invalid-credentials", 300_000, /not sent again for 5 minutes/],
    ["account-locked", 10_000, /The next try is in 1 s/],
  ]) {
    const guard = new PasswordGuard();
    await refuse(guard, reason, { delay });
    assert.throws(() => guard.check(APP), outlook);
    guard.check({ ...APP, name: "other" });
    await guard.watch(() => APP, Promise.resolve(), delay);
    guard.check(APP);
  }
  const guard = new PasswordGuard();
  await refuse(guard, "timeout");
  guard.check(APP);
});

timed("the wait doubles only for the same login, refused again after its wait", async (time) => {
  const guard = new PasswordGuard();
  await refuse(guard, "invalid-credentials");
  await refuse(guard, "invalid-credentials");
  assert.throws(() => guard.check(APP), /for 10 s/);
  await time.sleep(10_000);
  await refuse(guard, "invalid-credentials");
  assert.throws(() => guard.check(APP), /for 20 s/);
  const login = { ...APP, password: "new" };
  await refuse(guard, "invalid-credentials", { login });
  assert.throws(() => guard.check(login), /for 10 s/);
});

/** Asks for a turn for each bind `at` its time, and gives the times at which they were sent. */
function turns(time, guard, binds) {
  const start = time.now();
  const sentAt = async ({ at = 0, takes = 100, fails, mayOvertake }) => {
    let sent;
    const bind = async () => {
      sent = time.now() - start;
      await time.sleep(takes);
      if (fails) throw new Error("refused");
    };
    await time.sleep(at);
    await guard.inTurn(bind, { mayOvertake }).catch(() => {});
    return sent;
  };
  return Promise.all(binds.map(sentAt));
}

timed("binds go one at a time until one succeeds, unless they take no turns", async (time) => {
  const binds = [{ fails: true }, { fails: true }, {}, {}, {}];
  assert.deepEqual(await turns(time, new PasswordGuard(), binds), [0, 100, 200, 300, 300]);
  assert.deepEqual(await turns(time, new PasswordGuard(false), binds), [0, 0, 0, 0, 0]);
});

timed("a bind that overtakes frees those that wait, and the stuck one's end frees no others", async (time) => {
  const stuck = [{ takes: 5000 }, { at: 2500 }, { at: 3000, mayOvertake: true }];
  const later = [{ at: 4900, takes: 500 }, { at: 5100 }];
  assert.deepEqual(await turns(time, new PasswordGuard(), [...stuck, ...later]), [0, 3100, 3000, 4900, 5400]);
});
