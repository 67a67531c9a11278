// Compiles the TypeScript source into dist.

import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { root, run } from "./project.js";

rmSync(join(root, "dist"), { recursive: true, force: true });
// The build's output goes to standard error, since `npm pack --json` shares standard output with it.
run(process.execPath, [join(root, "node_modules/typescript/bin/tsc")], { stdio: ["ignore", 2, 2] });
cpSync(join(root, "core-wasm/generated/core.wasm"), join(root, "dist/core-wasm/generated/core.wasm"));
