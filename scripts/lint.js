// Runs Biome on all code. Pass --write to apply its fixes.

import { install, run, tool } from "./project.js";

install("tools");
run(tool("biome"), ["check", "--error-on-warnings", ...process.argv.slice(2)]);
