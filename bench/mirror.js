// A mirror of 100,000 people in 5,000 groups, on an OpenLDAP of its own. Each person is in three groups, and a tenth of those nest.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { mirror } from "../sdk/mirror/mod.ts";
import { connect } from "../sdk/mod.ts";
import { startOpenLdap } from "../test/servers/openldap.js";
import { ADMIN, BASE, ldifRecord, person, staff, unit } from "../test/servers/sample-data.js";
import { cpuOf, race, report, reportOwn, retained, Tally } from "./measure.js";

const [PEOPLE, GROUPS] = [100_000, 5000];
const LINKS = 3 * PEOPLE + GROUPS / 10;
const SIDES = { users: { base: "ou=staff" }, groups: { base: "ou=groups" } };
const backstage = createRequire(new URL("../tools/peers/", import.meta.url))(
  "@backstage/plugin-catalog-backend-module-ldap",
);

function* directory() {
  yield staff(PEOPLE) + unit("groups") + unit("none");
  const groupDn = (index) => `cn=group${index},ou=groups,${BASE}`;
  const size = (3 * PEOPLE) / GROUPS;
  for (let index = 0; index < GROUPS; index++) {
    const people = Array.from({ length: size }, (_, at) => person(((index * size + at) * 7919) % PEOPLE)[0]);
    const member = index % 10 === 0 ? [...people, groupDn(index + 1)] : people;
    yield ldifRecord(groupDn(index), { objectClass: "groupOfNames", cn: `group${index}`, member });
  }
}

const server = await startOpenLdap({
  ldif: directory(),
  logs: false,
  database: "index member,uniqueMember eq\noverlay syncprov",
});
const ctx = await connect(server.url, ADMIN);

/** Reads until it has caught up, and gives the feed, still open. */
async function caughtUp(options, onChange = () => {}) {
  const { promise, resolve, reject } = Promise.withResolvers();
  const feed = await mirror(ctx, { ...SIDES, ...options, onCaughtUp: resolve });
  const reading = async () => {
    for await (const change of feed) onChange(change);
  };
  reading().catch(reject);
  await promise;
  return feed;
}

async function plainSearches() {
  const tally = new Tally();
  const counts = { entries: 0, links: 0 };
  for (const [base, filter] of [
    ["ou=staff", "(objectClass=person)"],
    ["ou=groups", "(objectClass=groupOfNames)"],
  ]) {
    for await (const entry of ctx.search(base, filter, { attributes: ["*", "entryUUID"], pageSize: 500 })) {
      const attributes = entry.toObject();
      tally.object(attributes);
      counts.entries++;
      counts.links += attributes.member?.length ?? 0;
    }
  }
  return counts;
}

async function firstLoad() {
  const tally = new Tally();
  const counts = { entries: 0, links: 0 };
  const feed = await caughtUp({}, ({ entry, members = [] }) => {
    tally.object(entry.toObject());
    counts.entries++;
    counts.links += members.length;
  });
  await feed.close();
  return counts;
}

async function withBackstage() {
  const logger = { debug() {}, info() {}, warn() {}, error() {} };
  const client = await backstage.LdapClient.create(logger, server.origin, {
    dn: ADMIN.principal,
    secret: ADMIN.credentials,
  });
  const options = { scope: "one", attributes: ["*", "+"], paged: { pageSize: 500 } };
  const users = {
    dn: `ou=staff,${BASE}`,
    options,
    map: { rdn: "uid", name: "uid", displayName: "cn", email: "mail", memberOf: "memberOf" },
  };
  const groups = {
    dn: `ou=groups,${BASE}`,
    options,
    map: { rdn: "cn", name: "cn", displayName: "cn", memberOf: "memberOf", members: "member" },
  };
  const found = await backstage.readLdapOrg(client, [users], [groups], undefined, { logger });
  await client.client.unbind();
  const count = (list, of) => list.reduce((sum, { spec }) => sum + of(spec).length, 0);
  const links = count(found.users, ({ memberOf }) => memberOf) + count(found.groups, ({ children }) => children);
  return { entries: found.users.length + found.groups.length, links };
}

/** The bytes that an open mirror holds. */
async function heldBy(options) {
  await sleep(100);
  const before = retained();
  const feed = await caughtUp(options);
  const bytes = retained() - before;
  await feed.close();
  return bytes;
}

/** The share of the time for which the server works, in percent. */
async function idle(options, milliseconds) {
  const feed = await caughtUp(options);
  await sleep(2000);
  const [start, cpu] = [performance.now(), cpuOf(server.pid)];
  await sleep(milliseconds);
  const share = (100 * (cpuOf(server.pid) - cpu)) / (performance.now() - start);
  await feed.close();
  return share;
}

async function oneChange() {
  let arrival;
  const feed = await caughtUp({}, () => arrival?.resolve());
  const [start, cpu] = [performance.now(), cpuOf(server.pid)];
  for (let index = 0; index < 50; index++) {
    arrival = Promise.withResolvers();
    await ctx.root.modifyAttributes(person(index)[0], "replace", { title: `Changed ${start}` });
    await arrival.promise;
  }
  reportOwn("Mirror, from a write to its change", "ms", (performance.now() - start) / 50);
  reportOwn("Mirror, from a write to its change", "ms of server CPU", (cpuOf(server.pid) - cpu) / 50);
  await feed.close();
}

try {
  assert.deepEqual(await plainSearches(), { entries: PEOPLE + GROUPS, links: LINKS });
  const noGroups = { groups: { base: "ou=none" } };
  const [alone, whole] = [await heldBy({ ...noGroups, known: [] }), await heldBy({ known: [] })];
  const perId = (bytes) => bytes / PEOPLE;
  reportOwn("Mirror, each id", "bytes", perId(alone));
  reportOwn(
    "Mirror, each id, with one attribute",
    "bytes",
    perId(await heldBy({ ...noGroups, users: { ...SIDES.users, attributes: ["cn"] }, known: [] })),
  );
  reportOwn("Mirror, each id, more for the cookie", "bytes", perId((await heldBy(noGroups)) - alone));
  reportOwn("Mirror, each link", "bytes", (whole - alone - GROUPS * perId(alone)) / LINKS);

  const first = await caughtUp({});
  const { cookie } = first;
  await first.close();
  reportOwn("Mirror, each id in a cookie", "bytes", cookie.length / (PEOPLE + GROUPS));
  const start = performance.now();
  await (await caughtUp({ cookie }, () => assert.fail("Nothing has changed"))).close();
  reportOwn("Mirror, resuming", "ms", performance.now() - start);

  const timing = { cpu: true, serverPid: server.pid, iterations: 1 };
  const peers = process.argv.includes("alone") ? {} : { Backstage: withBackstage };
  await race("Mirror, first load", { dirctx: firstLoad, floor: plainSearches, ...peers }, timing);
  await oneChange();
  report("Mirror, idle", "% of a server core", [
    { name: "feed", value: await idle({}, 10_000) },
    { name: "polling", value: await idle({ poll: true, pollInterval: 1 }, 40_000) },
  ]);
} finally {
  await ctx.close();
  await server.stop();
}
