// Usage: npm test -- [quick] [node] [deno] [bun] [windows] [part of a file's path]...
// Runs the *.test.js files on each runtime, and stops after one that fails, so that the failures end the output.
// Those in test/windows download Wine, so they run only when "windows" is named.

import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { hasApt } from "../test/servers/debian.js";
import { install, quietEnv, root, run, runtimes, tool } from "./project.js";

const NODE = [...runtimes.node, "--test", "--test-reporter=spec"];
const COMMANDS = {
  quick: [...NODE, `--test-concurrency=${2 * availableParallelism()}`],
  node: [...NODE, "--test-concurrency=1"],
  windows: [...NODE, "--test-concurrency=1"],
  deno: [tool("deno"), "test", "--allow-all", "--no-check", "--v8-flags=--expose-gc"],
  bun: [tool("bun"), "test", "--conditions=dirctx-source"],
};

/** The first start other runtimes themselves. The rest are slow comparisons of logic that no runtime changes. */
const ONLY_ON_NODE =
  /^\.\/test\/(package\/|released\/|simulation\/|embedded\/like-|ldap\/(jndi-differential|other-servers)|login\/jaas\.)/;
const NOT_QUICK = /^\.\/test\/(package|released)\//;
const LEFT_OUT = `This quick run left out the tests that need a real server or a JDK, those of the packed package, and the runs on Deno,
Bun and workerd. npm test runs them all on Debian or Ubuntu, where apt-get can fetch the servers.`;

function runsOn(name, path) {
  if (path.startsWith("./test/windows/")) return name === "windows";
  if (name === "quick") return !NOT_QUICK.test(path);
  return name === "node" || (name !== "windows" && !ONLY_ON_NODE.test(path));
}

const args = process.argv.slice(2);
const named = args.filter((arg) => arg in COMMANDS);
const parts = args.filter((arg) => !(arg in COMMANDS));
const isQuick = named.includes("quick") || (named.length === 0 && !process.env.CI && !hasApt());
const chosen = readdirSync(join(root, "test"), { recursive: true })
  .map((path) => `./test/${path.replaceAll("\\", "/")}`)
  .filter((path) => path.endsWith(".test.js") && (parts.length === 0 || parts.some((part) => path.includes(part))))
  .sort();

// A quick run uses only the source, so "prepare" need not build it.
install(".", isQuick ? ["--ignore-scripts"] : []);
install("tools", [], isQuick);
if (!isQuick) {
  install("tools/node20");
  if (chosen.some((path) => path.startsWith("./test/package/"))) install("tools/frameworks", ["--ignore-scripts"]);
}

const env = { ...quietEnv, ...(isQuick && { TEST_QUICK: "1", NODE_COMPILE_CACHE: join(root, ".cache/compiled") }) };
for (const name of isQuick ? ["quick"] : named.length > 0 ? named : ["deno", "bun", "node"]) {
  const [command, ...flags] = COMMANDS[name];
  const files = chosen.filter((path) => runsOn(name, path));
  try {
    console.log(`\nTesting ${isQuick ? "what needs no real server" : `on ${name}`}`);
    if (files.length > 0) run(command, [...flags, ...files], { env });
  } catch {
    console.error(`\nTests failed on ${name}`);
    process.exit(1);
  }
}
if (isQuick) console.log(`\n${LEFT_OUT}`);
