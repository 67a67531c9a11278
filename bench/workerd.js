// Usage: workerd.js SECURE_URL CA_FILE PROJECT. A worker's clock stands still while it computes, so the process's CPU is read.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run, tool } from "../scripts/project.js";
import { ADMIN, ALICE } from "../test/servers/sample-data.js";
import { startWorker } from "../test/servers/workerd.js";
import { startRelay, trips } from "./distance.js";
import { cpuOf, reportOwn } from "./measure.js";

const [url, caFile, project] = process.argv.slice(2);
writeFileSync(
  join(project, "worker.js"),
  `import { connect } from "dirctx";
import { createAuthenticator } from "dirctx/login";
const [url, service] = ${JSON.stringify([url, ADMIN])};
const users = createAuthenticator({ url, ...service, userFilter: "(uid={USERNAME})" });
const distant = (env, more) => createAuthenticator({ url: env.DISTANT, ...service, userFilter: "(uid={USERNAME})", ...more });
const logIn = async (users) => new Response((await users.login("alice", "${ALICE.credentials}")).entry.get("uid"));
export class Logins {
  constructor(_state, env) {
    this.users = distant(env, { keepConnections: true });
  }
  fetch() {
    return logIn(this.users);
  }
}
export default {
  async fetch(request, env) {
    if (request.url.endsWith("/distant")) return logIn(distant(env));
    if (request.url.endsWith("/object")) return env.LOGINS.get(env.LOGINS.idFromName("logins")).fetch(request);
    if (request.url.endsWith("/nothing")) return new Response("0");
    if (request.url.endsWith("/login")) return logIn(users);
    const ctx = await connect(url, service);
    let count = 0;
    for await (const entry of ctx.search("ou=staff", "(uid=*)", { sizeLimit: 10000 })) count += entry.toObject().uid.length;
    await ctx.close();
    return new Response(count);
  },
};`,
);
const flags =
  "--bundle --format=esm --platform=neutral --conditions=workerd --external:cloudflare:* --loader:.wasm=copy --log-level=warning";
run(tool("esbuild"), ["worker.js", "--outdir=worker", ...flags.split(" ")], { cwd: project });
const relay = await startRelay(new URL(url).port);
const worker = await startWorker(
  join(project, "worker"),
  readFileSync(caFile, "utf8"),
  { DISTANT: url.replace(/:\d+/, `:${relay.port}`) },
  { objects: { LOGINS: "Logins" } },
);
const ask = async (path, expected) => assert.equal(await (await fetch(`${worker.url}/${path}`)).text(), expected);

for (const [place, path] of [
  ["a plain worker", "distant"],
  ["a Durable Object", "object"],
]) {
  const login = () => ask(path, "alice");
  await trips(`Later login in ${place}`, path === "object" ? 2 : 5, { dirctx: () => login().then(() => login) });
}
relay.stop();

for (const [title, path, expected, count] of [
  ["A request that does nothing", "nothing", "0", 200],
  ["One login over ldaps", "login", "alice", 200],
  ["10,000 entries over ldaps", "search", "10000", 10],
]) {
  const repeat = async () => {
    for (let index = 0; index < count; index++) await ask(path, expected);
  };
  await repeat();
  const start = cpuOf(worker.pid);
  await repeat();
  reportOwn(`${title}, on workerd`, "ms of client CPU", (cpuOf(worker.pid) - start) / count);
}
await worker.stop();
