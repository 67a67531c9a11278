// Usage: trips.js SECURE_URL CA_FILE. Times jobs over ldaps through a relay, and reports them in round trips.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { authenticate } from "ldap-authentication";
import { Client } from "ldapts";
import { applyLdif } from "../sdk/ldif/mod.ts";
import { createAuthenticator } from "../sdk/login/mod.ts";
import { connect } from "../sdk/mod.ts";
import { ADMIN, ALICE, BASE, ldifRecord } from "../test/servers/sample-data.js";
import { listen } from "../test/support/listen.js";
import { javaPeer } from "./clients.js";
import { ROUND_TRIP_MS, startRelay, trips } from "./distance.js";

const [direct, caFile] = process.argv.slice(2);
const tls = { ca: readFileSync(caFile, "utf8") };
const relay = await startRelay(new URL(direct).port);
const origin = `ldaps://127.0.0.1:${relay.port}`;
const url = `${origin}/${BASE}`;

const ours = (use, more) =>
  use(createAuthenticator({ url, tls, ...ADMIN, userBase: "ou=people", userFilter: "(uid={USERNAME})", ...more }));
const logIn = (users) => users.login("alice", ALICE.credentials);
const theirs = () =>
  authenticate({
    ldapOpts: { url: origin, tlsOptions: tls },
    adminDn: ADMIN.principal,
    adminPassword: ADMIN.credentials,
    userSearchBase: `ou=people,${BASE}`,
    usernameAttribute: "uid",
    username: "alice",
    userPassword: ALICE.credentials,
  });
const many = (login) => Promise.all(Array.from({ length: 64 }, login));
const context = async (use, where = url, more) => use(await connect(where, { ...ADMIN, tls, ...more }));

async function ldapts(use) {
  const client = use(new Client({ url: origin, tlsOptions: tls }));
  await client.bind(ADMIN.principal, ADMIN.credentials);
  return client;
}

async function jndi(use, task, count) {
  const peer = use(javaPeer(url, caFile));
  await peer.ask("lookup", 1, 1);
  return () => peer.ask(task, count, 1);
}

await trips("First login", 5, { dirctx: (use) => () => logIn(ours(use)), "ldap-authentication": () => theirs });
const warm = (more) => async (use) => {
  const users = ours(use, more);
  await logIn(users);
  return () => logIn(users);
};
await trips("Later login", 2, { dirctx: warm(), "ldap-authentication": () => theirs });
await trips("Later login with 17 groups, 3 deep, by a group filter", 6, {
  dirctx: warm({ groups: { filter: "(member={DN})", base: "ou=teams" } }),
});
await trips("64 first logins at once", 5, {
  dirctx: (use) =>
    (
      (users) => () =>
        many(() => logIn(users))
    )(ours(use)),
  "ldap-authentication": () => () => many(theirs),
});

const TWO_THOUSAND = "(|(employeeNumber=100*)(employeeNumber=101*))";
await trips("Reading 20 pages, with 100 ms of work on each", 21, {
  async dirctx(use) {
    const ctx = await context(use);
    return async () => {
      let seen = 0;
      for await (const _ of ctx.search("ou=staff", TWO_THOUSAND, { pageSize: 100, sizeLimit: 2000 }))
        if (++seen % 100 === 0) await sleep(ROUND_TRIP_MS);
    };
  },
  async ldapts(use) {
    const client = await ldapts(use);
    return async () => {
      let pages = 0;
      for await (const _ of client.searchPaginated(`ou=staff,${BASE}`, {
        filter: TWO_THOUSAND,
        paged: { pageSize: 100 },
      })) {
        await sleep(ROUND_TRIP_MS);
        if (++pages === 20) break;
      }
    };
  },
  JNDI: (use) => jndi(use, "pages", 1),
});

const near = await connect(direct, { ...ADMIN, tls });
const records = Array.from({ length: 200 }, (_, index) => [
  `cn=l${index},ou=scratch,${BASE}`,
  { objectClass: "person", cn: `l${index}`, sn: "L" },
]);
const tidy = { close: () => Promise.all(records.map(([dn]) => near.root.unbind(dn))) };
await trips("applyLdif of 200 entries", 1, {
  async dirctx(use) {
    const [ctx, ldif] = [await context(use), use(tidy) && records.map((record) => ldifRecord(...record)).join("")];
    return () => applyLdif(ctx, ldif, { concurrency: 64 });
  },
});

await trips("rebind", 2, {
  async dirctx(use) {
    const ctx = await context(use);
    await near.root.createSubcontext(...records[0]);
    use(tidy);
    return () => ctx.rebind("cn=l0,ou=scratch", null, { ...records[0][1], sn: "M" });
  },
});
await trips("A feed's first load of 17 groups", 5, {
  async dirctx(use) {
    const ctx = await context(use);
    return async () => {
      for await (const { cookie } of await ctx.watch("ou=teams", { initial: true })) if (cookie) break;
    };
  },
});
async function pastSilentServers(use) {
  const silent = await Promise.all([1, 2, 3].map(async () => use(await listen(() => {}))));
  return [...silent.map(({ port }) => `ldaps://127.0.0.1:${port}/${BASE}`), url];
}
await trips("First connection past 3 silent servers", 3, {
  async dirctx(use) {
    const urls = await pastSilentServers(use);
    return () => context(use, urls);
  },
});
await trips("Later connection past 3 silent servers", 3, {
  async dirctx(use) {
    const ctx = await context(use, await pastSilentServers(use));
    return () => ctx.reconnect();
  },
});
await near.close();
relay.stop();
