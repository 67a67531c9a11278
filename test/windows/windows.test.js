// Does what a developer on Windows does with a fresh clone, and then runs on-windows.js there. Only `npm test -- windows` runs it.

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { root } from "../../scripts/project.js";
import { ALICE } from "../servers/sample-data.js";
import { after, assert, openLdap, test } from "../support/suite.js";
import { FOR_WINDOWS, startWine, windowsPath } from "./wine.js";

const { server } = await openLdap();
const wine = await startWine();
after(() => wine.stop());

const cwd = wine.onDrive("My Projects/für dirctx");
const isMade = (path) => ["node_modules", "dist", ".cache", ".git"].includes(basename(path));
cpSync(root, cwd, { recursive: true, filter: (path) => !isMade(path) });

// npm on Linux downloads the packages, so that npm on Windows can install them from the cache with no network.
const sh = (command) => execFileSync("sh", ["-c", command], { cwd, encoding: "utf8", stdio: "pipe" }).trim();
sh(`npm ci --include=dev --prefer-offline --no-audit ${FOR_WINDOWS.join(" ")} && rm -r node_modules`);
writeFileSync(wine.onDrive("windows/npm.cmd"), `@node "${windowsPath(realpathSync(sh("command -v npm")))}" %*\r\n`);
const env = {
  ...Object.fromEntries(Object.keys(process.env).flatMap((name) => (/^npm_/i.test(name) ? [[name, undefined]] : []))),
  npm_config_cache: windowsPath(sh("npm config get cache")),
  npm_config_registry: sh("npm config get registry"),
  npm_config_offline: "true",
  npm_config_update_notifier: "false",
};

test("npm start installs, builds and runs the tour", async () => {
  const output = await wine.run("cmd", ["/c", "npm", "start"], { cwd, env });
  assert.match(output, /Ada Müller.*a member of cn=admins.*the title is now Lead/s);
  assert.ok(existsSync(join(cwd, "node_modules/.bin/tsc.cmd")));
  // A path that the bundler took for a package would stay in the build.
  assert.doesNotMatch(readFileSync(join(cwd, "dist/esm/login.js"), "utf8"), /from ?['"][A-Z]:/i);
});

test("the project's commands can start a batch file, which is how npm installs a tool", async () => {
  // Wine's cmd cannot run the ones that npm writes.
  writeFileSync(join(cwd, "tool.cmd"), "@echo [%1] [%2]\r\n");
  const script = 'import("./scripts/project.js").then(({ root, run }) => run(root + "tool", ["--write", "a b"]))';
  assert.match(await wine.run("node", ["--eval", script], { cwd }), /\[--write\] \["a b"\]/);
});

test("the package works on Windows", async () => {
  const account = (await wine.run("whoami", [])).trim();
  const { url, secureUrl, ca, certificates } = server;
  const store = "pkcs12 -export -legacy -inkey client.key -in client.pem -passout pass:secret";
  writeFileSync(join(cwd, "old.p12"), execFileSync("openssl", store.split(" "), { cwd: certificates.folder }));
  writeFileSync(join(cwd, "given.json"), JSON.stringify({ url, secureUrl, ca, account, alice: ALICE }));
  const output = await wine.run("node", ["--test-reporter=tap", "test/windows/on-windows.js"], { cwd });
  assert.match(output, /^# pass [1-9]\d*\n# fail 0\n# cancelled 0\n# skipped 0$/m);
});
