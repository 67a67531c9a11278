// Builds dist. "The package" in docs/architecture.md says what each part is for.

import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buildCode } from "./build-code.js";
import { buildTypes } from "./build-types.js";
import { entryPoints, importPath, root, write } from "./project.js";

rmSync(join(root, "dist"), { recursive: true, force: true });
buildTypes();
await buildCode();
cpSync(join(root, "core-wasm/generated/core.wasm"), join(root, "dist/esm/adapters/generated/core.wasm"));
cpSync(join(root, "node_modules/@noble/hashes/LICENSE"), join(root, "dist/cjs/LICENSE.noble-hashes"));

// Bun does not build a package that it installs from git. Where these files are missing, it takes the .ts beside them.
for (const { name, source } of [...entryPoints(), { name: "cli", source: "sdk/cli/main.ts" }]) {
  const file = source.replace(/\.ts$/, ".js");
  write(file, `export * from "${importPath(file, `dist/esm/${name}.js`)}";\n`);
}
