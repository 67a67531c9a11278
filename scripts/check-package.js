// Checks the package as npm, TypeScript, JSR and bundlers see it, and holds it to its sizes.

import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { newProject, tarball, writeFiles } from "../test/package/packed.js";
import { install, root, run, tool } from "./project.js";

install(".");
install("tools");
run(tool("publint"), ["run", "--strict", tarball()]);
run(tool("attw"), [tarball(), "--no-definitely-typed", "--format", "ascii", "--no-summary"]);
run(tool("deno"), ["publish", "--dry-run", "--allow-dirty", "--quiet"]);

// With the locked versions, since a dependency's new release must not fail a commit that has not changed.
const { packages } = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8"));
const locked = Object.keys(packages[""].dependencies).map(
  (name) => `${name}@${packages[`node_modules/${name}`].version}`,
);
const project = newProject(undefined, ...locked);
const BLOCK = 4096;
const FOR_NODE = "--platform=node";
const FOR_WORKER = "--platform=neutral --conditions=workerd --external:cloudflare:* --loader:.wasm=copy";
const LOGIN = 'export { createAuthenticator, FailedLoginError } from "dirctx/login";';
const SEARCH = 'export { connect, filter } from "dirctx";';

const filesBelow = (folder) =>
  readdirSync(join(project, folder), { recursive: true })
    .map((path) => join(project, folder, path))
    .filter((path) => statSync(path).isFile())
    .map((path) => readFileSync(path));

function bundled(name, code, flags) {
  writeFiles(project, { [`${name}.js`]: code });
  const args = `${name}.js --bundle --minify --format=esm --outdir=${name} --log-level=warning ${flags}`;
  run(tool("esbuild"), args.split(" "), { cwd: project });
  return filesBelow(name);
}

const bytesIn = (files) => files.reduce((sum, { length }) => sum + length, 0);
const gzipped = (files) => bytesIn(files.map((bytes) => gzipSync(bytes)));
/** As `du` counts it, where each file and folder takes whole blocks. */
const onDisk = (folder) =>
  readdirSync(join(project, folder), { recursive: true })
    .map((path) => statSync(join(project, folder, path)))
    .reduce((sum, stats) => sum + BLOCK * (stats.isFile() ? Math.ceil(stats.size / BLOCK) : 1), 0);

// A worker's size includes the WebAssembly.
for (const [what, size, limit] of [
  ["An install on disk, with its dependencies", onDisk("node_modules"), 6_500_000],
  ["A Node bundle that logs people in, minified", bytesIn(bundled("node", LOGIN, FOR_NODE)), 200_000],
  ["A worker that logs people in, gzipped", gzipped(bundled("login", LOGIN, FOR_WORKER)), 77_000],
  ["A worker that connects and searches, gzipped", gzipped(bundled("search", SEARCH, FOR_WORKER)), 90_000],
]) {
  console.log(`${what}: ${size} bytes. The limit is ${limit}.`);
  if (size > limit) process.exitCode = 1;
}
