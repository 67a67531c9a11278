// Usage: npm run bench -- [node] [deno] [bun] [decode] [live] [memory] [names] [login]. With none of a kind, it runs all.

import { cpus } from "node:os";
import { install, run, runtimes } from "./project.js";

if (!process.execArgv.includes("--conditions=dirctx-source")) {
  install(".");
  install("tools");
  run(process.execPath, ["scripts/build.js"]);
  const [node, ...flags] = runtimes.node;
  run(node, [...flags, ...process.argv.slice(1)]);
  process.exit();
}

const { startOpenLdap } = await import("../test/servers/openldap.js");
const { directory, millionPeople } = await import("../bench/data.js");

function chosen(all) {
  const named = all.filter((name) => process.argv.includes(name));
  return named.length > 0 ? named : all;
}

const suites = chosen(["decode", "live", "memory", "names", "login"]);
const servers = [await startOpenLdap({ ldif: directory(), logs: false })];
if (suites.includes("memory")) servers.push(await startOpenLdap({ ldif: millionPeople(), logs: false }));
const RUNS = {
  decode: ["people", "photos", "group", "ad"].map((shape) => [servers[0].url, shape]),
  live: [[servers[0].url]],
  memory: ["100000", "1000000"].map((count) => [servers[1]?.url, count]),
  names: [[]],
  login: [[servers[0].secureUrl, servers[0].ca]],
};

console.log(`${cpus().length} cores of ${cpus()[0].model}. In brackets: how many times as long as dirctx.`);
try {
  for (const name of chosen(Object.keys(runtimes))) {
    console.log(`\n${name}`);
    const [command, ...flags] = runtimes[name];
    for (const suite of suites) for (const args of RUNS[suite]) run(command, [...flags, `bench/${suite}.js`, ...args]);
  }
} finally {
  for (const server of servers) await server.stop();
}
