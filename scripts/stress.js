// Runs test/support/long-runs.js on the runtime that is named, or else on Node.

import { install, run, runtimes } from "./project.js";

install(".");
install("tools");
const args = process.argv.slice(2);
const [command, ...flags] = runtimes[args.find((arg) => arg in runtimes) ?? "node"];
run(command, [...flags, "test/support/long-runs.js", ...args]);
