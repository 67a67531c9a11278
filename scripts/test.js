// Usage: npm test -- [quick] [node] [deno] [bun] [windows] [part of a file's path]...
// Runs the *.test.js files on each runtime, and stops after one that fails, so that the failures end the output.
// Those in test/windows download Wine, so they run only when "windows" is named.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { hasApt } from "../test/servers/debian.js";
import { install, root, run, runtimes, tool } from "./project.js";
import { testQuickly } from "./test-quick.js";

const NODE = [...runtimes.node, "--test", "--test-reporter=spec", "--test-concurrency=1"];
const COMMANDS = {
  node: NODE,
  windows: NODE,
  deno: [tool("deno"), "test", "--allow-all", "--no-check", "--v8-flags=--expose-gc"],
  bun: [tool("bun"), "test", "--conditions=dirctx-source"],
};

/** The first start other runtimes themselves. The rest are slow comparisons of logic that no runtime changes. */
const ONLY_ON_NODE =
  /^\.\/test\/(package\/|released\/|simulation\/|embedded\/like-|ldap\/(jndi-differential|other-servers)|login\/jaas\.)/;
/** These pack the package, or start a real server as they load. */
const NOT_QUICK =
  /^\.\/test\/(windows\/|package\/|released\/|kerberos\/|corba\/|embedded\/(like-|clients)|login\/key-store-differential)/;

const args = process.argv.slice(2);
const named = args.filter((arg) => arg in COMMANDS);
const parts = args.filter((arg) => !(arg in COMMANDS) && arg !== "quick");
const chosen = readdirSync(join(root, "test"), { recursive: true })
  .map((path) => `./test/${path.replaceAll("\\", "/")}`)
  .filter((path) => path.endsWith(".test.js") && (parts.length === 0 || parts.some((part) => path.includes(part))))
  .sort();

function testOn(name) {
  const [command, ...flags] = COMMANDS[name];
  const files = chosen
    .filter((path) => path.startsWith("./test/windows/") === (name === "windows"))
    .filter((path) => name === "node" || name === "windows" || !ONLY_ON_NODE.test(path));
  try {
    console.log(`\nTesting on ${name}`);
    if (files.length > 0) run(command, [...flags, ...files]);
  } catch {
    console.error(`\nTests failed on ${name}`);
    process.exit(1);
  }
}

if (args.includes("quick") || (named.length === 0 && !process.env.CI && !hasApt())) {
  // It runs the source on Node, so it needs neither a build nor the other runtimes.
  install(".", ["--ignore-scripts"]);
  install("tools", [], true);
  await testQuickly(chosen.filter((path) => !NOT_QUICK.test(path)));
} else {
  for (const folder of [".", "tools", "tools/node20"]) install(folder);
  if (chosen.some((path) => path.startsWith("./test/package/"))) install("tools/frameworks", ["--ignore-scripts"]);
  for (const name of named.length > 0 ? named : ["deno", "bun", "node"]) testOn(name);
}
