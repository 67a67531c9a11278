// Usage: npm test -- [node] [deno] [bun] [part of a file's name]...
// Runs test/*.test.js on each runtime. Those in test/node start other runtimes themselves, so they run once.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { unpacked } from "../test/servers/debian.js";
import { install, root, run, runtimes, tool } from "./project.js";

install(".");
install("tools");
install("tools/node20");
// Here, so that test files which run side by side do not both unpack it.
unpacked("openldap");

const COMMANDS = {
  node: [...runtimes.node, "--test", "--test-reporter=spec", "--test-concurrency=1"],
  deno: [tool("deno"), "test", "--allow-all", "--no-check", "--v8-flags=--expose-gc"],
  bun: [tool("bun"), "test"],
};

const args = process.argv.slice(2);
const named = args.filter((arg) => arg in COMMANDS);
const parts = args.filter((arg) => !(arg in COMMANDS));
const filesIn = (folder) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith(".test.js") && (parts.length === 0 || parts.some((part) => name.includes(part))))
    .map((name) => `./${folder}/${name}`);

const failed = [];
for (const name of named.length > 0 ? named : ["deno", "bun", "node"]) {
  const [command, ...flags] = COMMANDS[name];
  const files = [...filesIn("test"), ...(name === "node" ? filesIn("test/node") : [])];
  try {
    console.log(`\nTesting on ${name}`);
    if (files.length > 0) run(command, [...flags, ...files]);
  } catch {
    failed.push(name);
  }
}
if (failed.length > 0) console.error(`\nTests failed on ${failed.join(", ")}`);
process.exitCode = failed.length > 0 ? 1 : 0;
