// A directory, servers in front of it, and virtual time, for one test or one seed.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { ADMIN, BASE, ldifRecord, SEED, unit } from "../servers/sample-data.js";
import { seededRandom } from "../support/random.js";
import { virtualTime } from "./clock.js";
import { Network } from "./network.js";

export const PEOPLE = Array.from({ length: 9 }, (_, index) => `user${index}`);
/** The password of every person, with any six digits. */
export const passwordNumbered = (number) => `right-${String(number).padStart(6, "0")}`;
export const FINDS_USERS = { userFilter: "(uid={USERNAME})" };
export const BINDS_FIRST = { userDn: `uid={USERNAME},ou=staff,${BASE}` };

const person = (uid) =>
  ldifRecord(`uid=${uid},ou=staff,${BASE}`, {
    objectClass: "inetOrgPerson",
    uid,
    cn: uid,
    sn: uid,
    userPassword: passwordNumbered(0),
  });
const ldif = SEED + unit("staff") + PEOPLE.map(person).join("") + unit("log");
const directory = await EmbeddedDirectory.create({ ldif, base: BASE, like: "openldap", admin: ADMIN });
const clean = directory.snapshot();
// A module that loads on first use would take real time in the middle of a run.
await import("../../sdk/ldap/changes/feed.ts");

/** Round-robin starts where the last context in the process left off. This brings it back to the first of 2, 3 or 4 servers. */
async function resetRoundRobin() {
  const url = Array.from({ length: 12 }, (_, index) => `ldap://127.0.0.1:${index + 1}`);
  for (let first; first !== url.length; ) {
    const controller = new AbortController();
    const note = async ({ port }) => {
      first = port;
      controller.abort();
      await new Promise(() => {});
    };
    const runtime = { ...directory.environment.runtime, connect: note };
    await connect(url, { runtime, serverSelection: "round-robin" }, controller).catch(() => {});
  }
}

/** Runs `body` in virtual time. Each server is `{ latency, isSerial }`. */
export async function inWorld(body, { seed = 1, servers = [{ latency: 1 }], scheme = "ldap" } = {}) {
  if (servers.length > 1) await resetRoundRobin();
  const time = virtualTime(seededRandom(seed));
  const network = new Network(time, directory, servers);
  const url = network.servers.map(({ host }) => `${scheme}://${host}/${BASE}`);
  const environment = { ...ADMIN, runtime: network.runtime };
  const opened = [];
  const keep = (client) => opened[opened.push(client) - 1];
  const world = {
    time,
    network,
    directory,
    context: async (options) => keep(await connect(url, { ...environment, ...options })),
    authenticator: (options = FINDS_USERS) => keep(createAuthenticator({ url, ...environment, ...options })),
    /** A signal that aborts as `AbortSignal.timeout` does. */
    timeout(delay) {
      const controller = new AbortController();
      time.after(delay, () => time.fromUser(() => controller.abort(new DOMException("Too late", "TimeoutError"))));
      return controller.signal;
    },
  };
  try {
    return await time.run(body(world));
  } finally {
    for (const client of opened) await client.close();
    for (const link of network.linksTo()) link.drop();
    time.stop();
    directory.restore(clean);
    directory.clearLog();
  }
}
