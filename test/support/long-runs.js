// The long forms of the fault, fuzz, feed and mirror tests, and of the simulation.
// Usage: npm run stress -- [node | deno | bun] [faults] [recovery] [simulation] [fuzz] [watch] [mirror] [10x] [seed=N | from=N]

import { connect } from "../../sdk/mod.ts";
import { start389 } from "../servers/389ds.js";
import { lacksRoot } from "../servers/debian.js";
import { startOpenLdap } from "../servers/openldap.js";
import { startSamba } from "../servers/samba.js";
import { ADMIN } from "../servers/sample-data.js";
import { runChaos } from "./chaos.js";
import { churn } from "./churn.js";
import { fuzz } from "./fuzz.js";
import { mirrorChurn } from "./mirror-churn.js";
import { startProxy } from "./proxy.js";
import { recoveryTimes } from "./recovery-time.js";

async function copyOf(name, server, url, proxy, scheme, environment) {
  const admin = await connect(url, environment);
  console.log(name, await churn({ admin, proxy, scheme, environment, changes: 10_000, seed: 1 }));
  await admin.close();
  await proxy.stop();
  await server.stop();
}

/** How many times longer than usual the fault, simulation and fuzz runs are. */
const times = Number.parseInt(process.argv.find((arg) => /^\d+x$/.test(arg)) ?? "1", 10);

const numberNamed = (name) => Number(process.argv.find((arg) => arg.startsWith(`${name}=`))?.slice(name.length + 1));

const RUNS = {
  async faults() {
    const show = ({ succeeded, failed, unknown, crowdedOut }, pools) =>
      console.log(
        `${Math.round(process.uptime())} s`,
        JSON.stringify({ succeeded, failed, unknown, crowdedOut }),
        pools.map(({ size, reserved, waiting }) => `${size} open, ${reserved} reserved, ${waiting} waiting`).join("; "),
      );
    console.log(await runChaos(100_000 * times, 1, show));
  },
  async recovery() {
    console.log("Seconds until service is back");
    console.table(await recoveryTimes());
  },
  async simulation() {
    const { simulate, simulateMany } = await import("../simulation/simulate.js");
    const show = (seed) => seed % 500 === 0 && console.log(`At seed ${seed}`);
    if (numberNamed("seed")) console.log(await simulate(numberNamed("seed"), console.log));
    else console.log(await simulateMany(numberNamed("from") || 1, 5000 * times, show));
  },
  async fuzz() {
    // Most of the time would go on the stacks of errors that are expected.
    Error.stackTraceLimit = 0;
    for (let seed = 1; seed <= 10 * times; seed++) {
      const counts = Object.values(await fuzz(1_000_000, seed));
      console.log(
        `${seed} million inputs. Of the last million, ${counts.reduce((sum, { errors }) => sum + errors, 0)} were refused`,
      );
    }
  },
  async watch() {
    const slapd = await startOpenLdap({ database: "overlay syncprov", logs: false });
    await copyOf("OpenLDAP", slapd, slapd.url, await startProxy(slapd.port), "ldap", ADMIN);
    if (lacksRoot) return console.log(`Skipping Samba: ${lacksRoot}`);
    const samba = await startSamba();
    const proxy = await startProxy(636, { host: samba.host, target: samba.host });
    await copyOf("Samba", samba, samba.secureUrl, proxy, "ldaps", samba.admin);
  },
  async mirror() {
    const upkeep = "overlay refint\nrefint_attributes member uniqueMember";
    const servers = {
      "OpenLDAP with syncprov and refint": () =>
        startOpenLdap({ database: `overlay syncprov\n${upkeep}`, logs: false }),
      "OpenLDAP with refint": () => startOpenLdap({ database: upkeep, logs: false }),
      ...(!lacksRoot && { "389 DS": start389, Samba: startSamba }),
    };
    const first = numberNamed("seed") || numberNamed("from") || 3;
    for (const [name, start] of Object.entries(servers)) {
      const server = await start();
      const reader = { ...(server.admin ?? ADMIN), url: name === "Samba" ? server.secureUrl : server.url };
      const admin = await connect(reader.url, reader);
      try {
        for (let seed = first; seed < first + (numberNamed("seed") ? 1 : 4 * times); seed++) {
          const given = { admin, reader, isDomain: name === "Samba", seed, changes: 600, usesKnown: seed % 2 === 0 };
          console.log(name, seed, JSON.stringify(await mirrorChurn(given)));
        }
      } finally {
        await admin.close().then(() => server.stop());
      }
    }
  },
};

const named = Object.keys(RUNS).filter((name) => process.argv.includes(name));
for (const name of named.length > 0 ? named : Object.keys(RUNS)) await RUNS[name]();
