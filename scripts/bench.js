// Usage: npm run bench -- [quick] [save] [node] [deno] [bun] [suite]... With none of a kind it runs all. `quick` gives the main
// figures, on Node unless a runtime is named. A whole run, or one with `save`, keeps its results and rewrites the docs' figures.
// `publish` runs nothing, and only rewrites them.

import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { filesWithFigures, RESULTS, readLines } from "../bench/figures.js";
import { install, quietEnv, root, run, runtimes, write } from "./project.js";

function publish() {
  for (const [file, text] of Object.entries(filesWithFigures())) write(file, text);
}

if (process.argv.includes("publish")) {
  publish();
  process.exit();
}

if (!process.execArgv.includes("--conditions=dirctx-source")) {
  install(".");
  install("tools");
  run(process.execPath, ["scripts/build.js"]);
  const [node, ...flags] = runtimes.node;
  run(node, [...flags, ...process.argv.slice(1)]);
  process.exit();
}

const { startOpenLdap } = await import("../test/servers/openldap.js");
const { startKdc } = await import("../test/servers/kdc.js");
const { newProject } = await import("../test/package/packed.js");
const { directory, millionPeople } = await import("../bench/data.js");

const isQuick = process.argv.includes("quick");

function chosen(all, usual = all) {
  const named = all.filter((name) => process.argv.includes(name));
  return named.length > 0 ? named : usual;
}

/** These do not depend on the runtime that starts them, so they run once. */
const ONCE = ["trips", "ranges", "ad", "mirror", "workerd"];
const SUITES = ["live", "sealed", "login", "decode", "model", "start", "memory", "names", "ldif", "embedded", ...ONCE];
const suites = chosen(SUITES, isQuick ? ["live", "trips", "ranges"] : SUITES);
if (suites.includes("mirror")) install("tools/peers", ["--ignore-scripts"]);
const kdc =
  suites.includes("sealed") &&
  (await startKdc([
    "addprinc -pw secret alice",
    "addprinc -randkey ldap/localhost",
    "ktadd -k ldap.keytab ldap/localhost",
  ]));
const kerberos = kdc ? { KRB5_CONFIG: kdc.config, KRB5_KTNAME: kdc.file("ldap.keytab"), KRB5RCACHETYPE: "none" } : {};
const server = await startOpenLdap({
  ldif: directory(),
  logs: false,
  database: "index member eq\noverlay syncprov",
  env: kerberos,
});
const large = suites.includes("memory") ? await startOpenLdap({ ldif: millionPeople(), logs: false }) : undefined;
const project = (suites.includes("start") || suites.includes("workerd")) && newProject(undefined, "ldapts@9.2.0");
const caFile = join(server.certificates.folder, "ca.pem");
const LIVE = [
  ["ldaps", "scan"],
  ["ldaps", "serial", ...(isQuick ? [] : ["parallel", "writes"])],
  ["StartTLS"],
  ...(isQuick ? [] : [["clear"], ["ldaps", "dirctx/ldapts", "ldapts", "scan", "serial"]]),
];
const RUNS = {
  // In processes of their own, since an engine that has seen a client keep 50,000 entries allocates for that from then on.
  live: LIVE.map((part) => [server.url, server.secureUrl, caFile, ...part]),
  sealed: [[server.url.replace("127.0.0.1", "localhost"), server.secureUrl, caFile]],
  login: [[server.secureUrl, server.ca]],
  decode: ["people", "photos", "group", "ad"].map((shape) => [server.url, shape]),
  model: [[server.url]],
  start: [[server.url, project]],
  memory: [["100000"], ["1000000"], ["1000000", "keep"]].map((args) => [large?.url, ...args]),
  names: [[]],
  ldif: [[]],
  embedded: [[]],
  ranges: [[]],
  ad: [[]],
  mirror: [[]],
  trips: [[server.secureUrl, caFile]],
  workerd: [[server.secureUrl, caFile, project]],
};

const LATEST = ".cache/bench.jsonl";
const machine = `${cpus().length} cores of ${cpus()[0].model.trim()}`;
const results = join(root, LATEST);
writeFileSync(results, "");
console.log(`${machine}. Medians, with their spread. In brackets: how many times as long as dirctx.`);
try {
  const env = { ...quietEnv, ...kerberos, BENCH_RESULTS: results, BENCH_QUICK: isQuick ? "true" : "" };
  for (const [turn, name] of chosen(Object.keys(runtimes), isQuick ? ["node"] : undefined).entries()) {
    console.log(`\n${name}`);
    const [command, ...flags] = runtimes[name];
    for (const suite of suites.filter((one) => turn === 0 || !ONCE.includes(one))) {
      for (const args of RUNS[suite]) run(command, [...flags, `bench/${suite}.js`, ...args], { env });
    }
  }
} finally {
  await server.stop();
  await large?.stop();
  if (kdc) await kdc.stop();
}

if (process.argv.length === 2 || process.argv.includes("save")) {
  const versions = Object.entries(runtimes).map(([name, [command]]) => {
    const [version] = /\d+\.\d+/.exec(execFileSync(command, ["--version"], { encoding: "utf8" }));
    return `${name[0].toUpperCase()}${name.slice(1)} ${version}`;
  });
  const earlier = process.argv.length === 2 ? [] : readLines(RESULTS).slice(1);
  const latest = new Map(
    [...earlier, ...readLines(LATEST)].map((line) => [[line.runtime, line.title, line.unit].join(), line]),
  );
  const rounded = (_, value) => (typeof value === "number" ? Number(value.toPrecision(4)) : value);
  const lines = [{ machine, versions: new Intl.ListFormat("en-GB").format(versions) }, ...latest.values()];
  write(RESULTS, lines.map((line) => `${JSON.stringify(line, rounded)}\n`).join(""));
  publish();
}
