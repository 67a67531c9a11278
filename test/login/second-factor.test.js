// Duo's Authentication Proxy, scripted from its source: the first bind that succeeds on a connection needs no second factor.

import { runtime } from "#runtime";
import { createAuthenticator, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { lockstep } from "../support/lockstep.js";
import { done, entry, message, result, scripted } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";

async function duo(use, { allowsAnonymous }) {
  const [successes, exempt] = [new Map(), []];
  const bind = ({ id, bytes, connection }) => {
    const password = /\w+-secret/.exec(bytes.toString("latin1"))?.[0];
    if (password === "stale-secret" || (!password && !allowsAnonymous))
      return message(id, result(0x61, password ? 49 : 48));
    if (!successes.has(connection)) exempt.push(password);
    successes.set(connection, true);
    return message(id, result(0x61));
  };
  const peer = use(await scripted({ bind, search: ({ id }) => [entry(id, "uid=jo,dc=x"), done(id)] }));
  return Object.assign(peer, { exempt });
}

/** The URL says ldaps, as in production, and the script is spared the handshake. */
function authenticatorOn(use, peer, more, { connect } = runtime) {
  const clear = { ...runtime, connect: (endpoint, options) => connect(endpoint, { ...options, security: "none" }) };
  const service = {
    url: `ldaps://127.0.0.1:${peer.port}/dc=x`,
    principal: "cn=service",
    credentials: "service-secret",
  };
  return use(
    createAuthenticator({ ...service, userFilter: "(uid={USERNAME})", groups: false, runtime: clear, ...more }),
  );
}

test("with a service account, a user's bind is never the first to succeed, and a first login takes 5 round trips", async (use) => {
  for (const allowsAnonymous of [true, false]) {
    for (const mode of [{}, { userDn: "uid={USERNAME},dc=x" }]) {
      const [peer, network] = [await duo(use, { allowsAnonymous }), lockstep()];
      const users = authenticatorOn(use, peer, mode, network.runtime);
      const trips = await network.count(() => users.login("jo", "user-secret"));
      await network.count(() => Promise.all(Array.from({ length: 20 }, () => users.login("jo", "user-secret"))));
      assert.ok(peer.exempt.length > 2 && !peer.exempt.includes("user-secret"));
      if (!mode.userDn) assert.equal(trips, 5);
    }
  }
});

test("a service that binds by SASL goes first too", async (use) => {
  const peer = await duo(use, { allowsAnonymous: false });
  await authenticatorOn(use, peer, { authentication: "PLAIN" }).login("jo", "user-secret");
  assert.deepEqual(peer.exempt, ["service-secret", "service-secret"]);
});

test("a refused service password is sent once, and no user's goes in its place", async (use) => {
  const peer = await duo(use, { allowsAnonymous: false });
  for (const [index, mode] of [{}, { userDn: "uid={USERNAME},dc=x" }].entries()) {
    const users = authenticatorOn(use, peer, { credentials: "stale-secret", ...mode });
    for (const _ of [1, 2])
      await Promise.all([1, 2, 3].map(() => fails(users.login("jo", "user-secret"), LoginUnavailableError)));
    const sent = (password) => peer.sent("bind").filter(({ bytes }) => bytes.includes(password)).length;
    assert.deepEqual([sent("stale-secret"), sent("user-secret")], [index + 1, 0]);
  }
});
