// What the project's commands share. They start on any Node from 20, before anything is installed.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** Keeps the runtimes from calling home. */
export const quietEnv = {
  ...process.env,
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};

/** The path of a program that tools/package.json installs. */
export const tool = (name) => join(root, "tools/node_modules/.bin", name);

/** Writes a file of the project, and any folder that it needs. */
export function write(file, text) {
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), text);
}

/** How one file of the project names another in an import. */
export const importPath = (from, to) => posix.relative(`/${posix.dirname(from)}`, `/${to}`).replace(/^(?!\.)/, "./");

/** The package's exports: the `specifier` that users import, the `name` of its file in dist, and its `source`. */
export function entryPoints() {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return Object.entries(exports).flatMap(([path, { "dirctx-source": source }]) =>
    source ? { specifier: `dirctx${path.slice(1)}`, name: path.slice(2) || "index", source: source.slice(2) } : [],
  );
}

/** Runs a program with our terminal, and throws if it fails. */
export function run(command, args, options = {}) {
  const settings = { cwd: root, stdio: "inherit", env: quietEnv, ...options };
  // On Windows, npm and the programs of packages are batch files, which only a shell can start.
  const isBatchFile = process.platform === "win32" && (command === "npm" || existsSync(`${command}.cmd`));
  const quoted = (word) => (/^[\w=-]+$/.test(word) ? word : `"${word}"`);
  const { status, error } = isBatchFile
    ? spawnSync([command, ...args].map(quoted).join(" "), { ...settings, shell: true })
    : spawnSync(command, args, settings);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed`, { cause: error });
}

/** Runs `npm ci` in a folder of the project, unless its lock file is installed already. `omitsDev` leaves those packages out. */
export function install(folder, flags = [], omitsDev = false) {
  const cwd = join(root, folder);
  const stamp = join(cwd, "node_modules/.installed");
  const lock = createHash("sha256")
    .update(readFileSync(join(cwd, "package-lock.json")))
    .digest("hex");
  const wanted = omitsDev ? `${lock} without dev` : lock;
  if (existsSync(stamp) && [lock, wanted].includes(readFileSync(stamp, "utf8"))) return;
  console.error(`Installing the packages of ${join(folder, "package.json")}`);
  run(
    "npm",
    ["ci", omitsDev ? "--omit=dev" : "--include=dev", "--no-audit", "--no-fund", "--loglevel=error", ...flags],
    {
      cwd,
      stdio: ["ignore", 2, 2],
    },
  );
  writeFileSync(stamp, wanted);
}

/** The command that runs a script straight from the TypeScript source, for each runtime. */
export const runtimes = {
  node: [tool("node"), "--conditions=dirctx-source", "--expose-gc"],
  deno: [tool("deno"), "run", "--allow-all", "--v8-flags=--expose-gc"],
  bun: [tool("bun"), "--conditions=dirctx-source"],
};
