import { cpSync } from "node:fs";
import { join } from "node:path";
import { root, tool } from "../../scripts/project.js";
import { ALICE, BASE, BOB } from "../servers/sample-data.js";
import { startWorker } from "../servers/workerd.js";
import { startProxy } from "../support/proxy.js";
import { assert, eventually, openLdap, test } from "../support/suite.js";
import { exec, newProject, writeFiles } from "./packed.js";

const { server, admin } = await openLdap({ database: "overlay syncprov" });
const project = newProject();
const example = join(project, "durable-object");
cpSync(join(root, "examples/login"), project, { recursive: true });

/** The example with a way to evict its object, and the same calls in an object, in a plain worker, and in a global. */
writeFiles(example, {
  "tested/worker.js": `import unsafe from "workerd:unsafe";
import { connect } from "dirctx";
import { createAuthenticator } from "dirctx/login";
import example, { Logins as Example } from "../worker.js";

async function act(kept, path, env) {
  const environment = { environmentVariables: env, keepConnections: true };
  if (path.endsWith("/login")) {
    kept.users ??= createAuthenticator({ ...environment, userFilter: "(uid={USERNAME})" });
    return (await kept.users.login("alice", "${ALICE.credentials}")).dn;
  }
  if (path.endsWith("/read")) return (await (kept.ctx ??= await connect(env.DIRCTX_URL, environment)).getEntry()).dn;
  if (kept.feed) return (await kept.feed[Symbol.asyncIterator]().next()).value.entry.dn;
  kept.feed = await (await connect(env.DIRCTX_URL, environment)).watch("");
  return "watching";
}
const answer = (...args) => act(...args).catch(({ name, message }) => ({ name, message })).then((value) => Response.json(value));

const global = {};
export class Logins extends Example {
  #own = {};
  fetch(request) {
    const { pathname } = new URL(request.url);
    if (pathname === "/") return super.fetch(request);
    return answer(pathname.startsWith("/own") ? this.#own : global, pathname, this.env);
  }
}
export default {
  async fetch(request, env) {
    const { pathname } = new URL(request.url);
    if (pathname === "/evict") return Response.json((await unsafe.abortAllDurableObjects()) ?? "evicted");
    return await (pathname.startsWith("/plain") ? answer(global, pathname, env) : example.fetch(request, env));
  },
};`,
});
const wrangler = join(root, "tools/node_modules/wrangler/bin/wrangler.js");
exec(tool("node"), [wrangler, "deploy", "--dry-run", "--outdir", "out"], example);
const BUNDLING =
  "--bundle --format=esm --platform=neutral --conditions=workerd --external:cloudflare:* --external:workerd:* --loader:.wasm=copy";
exec(tool("esbuild"), ["tested/worker.js", "--outdir=tested/out", ...BUNDLING.split(" ")], example);

async function start(use, folder, flags) {
  const proxy = use(await startProxy(server.securePort));
  const variables = {
    DIRCTX_URL: `ldaps://127.0.0.1:${proxy.port}/${BASE}`,
    DIRCTX_PRINCIPAL: BOB.principal,
    DIRCTX_CREDENTIALS: BOB.credentials,
  };
  const options = { flags, objects: { LOGINS: "Logins" } };
  const { url } = use(await startWorker(join(example, folder), server.ca, variables, options));
  const ask = (path, body) => fetch(url + path, { method: "POST", body, signal: AbortSignal.timeout(20_000) });
  const login = async (password = ALICE.credentials) =>
    (await ask("/", new URLSearchParams({ username: "alice", password }))).status;
  return { proxy, login, get: async (path) => await (await ask(path)).json() };
}
const startTested = (use) => start(use, "tested/out", ["unsafe_module"]);

test("the example opens no connection for later logins, and is back after its connections are dropped", async (use) => {
  const { proxy, login } = await start(use, "out");
  assert.deepEqual([await login(), await login("wrong"), await login(), proxy.accepted], [200, 401, 200, 2]);
  for (const socket of proxy.sockets) socket.destroy();
  assert.deepEqual([await login(), await login(), proxy.accepted], [200, 200, 4]);
  assert.deepEqual(new Set(await Promise.all(Array.from({ length: 40 }, () => login()))), new Set([200]));
});

test("an object that is evicted leaves no connection, and the next one logs people in", async (use) => {
  const { proxy, login, get } = await startTested(use);
  assert.equal(await login(), 200);
  await get("/evict");
  await eventually(() => proxy.sockets.size === 0);
  assert.deepEqual([await login(), await login(), proxy.accepted], [200, 200, 4]);
});

test("an object's context and feed serve its later requests", async (use) => {
  const { proxy, get } = await startTested(use);
  assert.deepEqual([await get("/own/read"), await get("/own/read"), proxy.accepted], [BASE, BASE, 1]);
  assert.equal(await get("/own/feed"), "watching");
  for (const ou of ["first", "second"]) {
    await admin.createSubcontext(`ou=${ou}`, { objectClass: "organizationalUnit" });
    assert.equal(await get("/own/feed"), `ou=${ou},${BASE}`);
    for (const socket of proxy.sockets) socket.destroy();
  }
});

test("kept in a plain worker, or in a global that outlives its object, connections fail with the reason", async (use) => {
  for (const place of ["plain", "global"]) {
    const { get } = await startTested(use);
    const calls = { login: "LoginUnavailableError", read: "ConfigurationError", feed: "ConfigurationError" };
    for (const call of Object.keys(calls)) assert.equal(typeof (await get(`/${place}/${call}`)), "string");
    await get("/evict");
    for (const [call, expected] of Object.entries(calls)) {
      const { name, message } = await get(`/${place}/${call}`);
      assert.equal(name, expected, message);
      assert.match(message, /"keepConnections".*Durable Object/);
    }
  }
});
