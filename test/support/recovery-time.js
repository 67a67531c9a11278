// How soon service returns after each kind of fault, on real sockets and with default settings. A call is made five times a
// second, and gives up after 2 s. The time runs from the fault's end to the start of the first call after which none fails.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE } from "../servers/sample-data.js";
import { startProxy } from "./proxy.js";

const [GAP_MS, PATIENCE_MS, OUTAGE_MS, WATCHED_MS, LIMIT_MS] = [200, 2000, 6000, 9000, 5000];

function silence({ sockets }) {
  for (const socket of sockets) socket.removeAllListeners("data");
}

/** Each resolves when its fault is over. */
const FAULTS = {
  "Connections go silent": ({ proxy }) => silence(proxy),
  async "The network drops everything for 6 s"({ proxy }) {
    proxy.toServer = () => {};
    await sleep(OUTAGE_MS);
    silence(proxy);
    proxy.toServer = undefined;
  },
  async "The server is down for 6 s"({ server }) {
    await server.kill();
    await sleep(OUTAGE_MS);
    await server.start();
  },
};

const reading = (options) => async (url) => {
  const ctx = await connect(url, { ...ADMIN, ...options });
  return [ctx, (signal) => ctx.getEntry("uid=alice,ou=people", ["cn"], { signal })];
};
const CLIENTS = {
  context: reading({}),
  pool: reading({ pool: { max: 8 } }),
  authenticator(url) {
    const users = createAuthenticator({ url, ...ADMIN, userFilter: "(uid={USERNAME})" });
    return [users, (signal) => users.login("alice", ALICE.credentials, { signal })];
  },
};

async function secondsToRecover(open, { url }, fault) {
  const [client, call] = await open(url);
  const calls = [];
  try {
    for (let round = 0; round < 10; round++) await Promise.all(Array.from({ length: 20 }, () => call()));
    let end = Number.POSITIVE_INFINITY;
    fault().then(() => {
      end = performance.now();
    });
    await sleep(1);
    for (let start = 0; start < end + WATCHED_MS; await sleep(GAP_MS)) {
      start = performance.now();
      const next = start + GAP_MS;
      calls.push(
        call(AbortSignal.timeout(PATIENCE_MS)).then(
          () => 0,
          () => next,
        ),
      );
    }
    return Math.round(Math.max(...(await Promise.all(calls)), end) - end) / 1000;
  } finally {
    await client.close();
  }
}

/** Gives the seconds for each fault and kind of client, and throws if any is over the limit. */
export async function recoveryTimes() {
  const server = await startOpenLdap({ logs: false });
  const proxy = await startProxy(server.port, { records: false });
  const table = {};
  try {
    for (const [name, strike] of Object.entries(FAULTS)) {
      table[name] = {};
      for (const [kind, open] of Object.entries(CLIENTS))
        table[name][kind] = await secondsToRecover(open, proxy, async () => strike({ server, proxy }));
    }
  } finally {
    await proxy.stop();
    await server.stop();
  }
  const slowest = Math.max(...Object.values(table).flatMap(Object.values));
  assert.ok(slowest * 1000 <= LIMIT_MS, `Service did not return in time: ${JSON.stringify(table)}`);
  return table;
}
