// The long forms of test/stress.test.js. Usage: npm run stress -- [node | deno | bun]

import { install, run, runtimes } from "./project.js";

if (process.argv.includes("--here")) {
  console.log(await (await import("../test/support/chaos.js")).runChaos(100_000, 1));
  console.table((await import("../test/support/fuzz.js")).fuzz(10_000_000, 1));
} else {
  install(".");
  install("tools");
  const [command, ...flags] = runtimes[process.argv[2] ?? "node"];
  run(command, [...flags, process.argv[1], "--here"]);
}
