import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { quietEnv, root, tool } from "../../scripts/project.js";
import { freePort, startProcess } from "../servers/process.js";
import { ALICE, BOB } from "../servers/sample-data.js";
import { startWorker } from "../servers/workerd.js";
import { assert, openLdap, test } from "../support/suite.js";
import { exec, newProject } from "./packed.js";

const { server } = await openLdap();
const project = newProject();
const bundle = join(project, "out");
const SERVICE = { DIRCTX_PRINCIPAL: BOB.principal, DIRCTX_CREDENTIALS: BOB.credentials };

cpSync(join(root, "examples/login"), project, { recursive: true });
exec(
  tool("node"),
  [join(root, "tools/node_modules/wrangler/bin/wrangler.js"), "deploy", "--dry-run", "--outdir", bundle],
  project,
);

async function post(url, username, password) {
  const body = new URLSearchParams({ username, password });
  const response = await fetch(url, { method: "POST", body, signal: AbortSignal.timeout(20_000) });
  return [response.status, (await response.json()).name];
}

async function checkLogins(url) {
  const cases = [
    ["alice", ALICE.credentials, [200, "Alice Adams"]],
    ["alice", "wrong", [401, undefined]],
    ["bob", BOB.credentials, [200, "Bob Brown"]],
    ["*", ALICE.credentials, [401, undefined]],
    ["alice", "", [401, undefined]],
  ];
  const check = async ([username, password, expected]) =>
    assert.deepEqual(await post(url, username, password), expected);
  for (const one of [...cases, ...cases]) await check(one);
  await Promise.all([...cases, ...cases, ...cases].map(check));
  const statusOf = async (body, type) =>
    (await fetch(url, { method: "POST", body, headers: { "content-type": type } })).status;
  const json = JSON.stringify({ username: "alice", password: ALICE.credentials });
  for (const [body, status] of [
    [json, 200],
    ["{", 400],
    ['{"username":{},"password":1}', 401],
  ])
    assert.equal(await statusOf(body, "application/json"), status);
  assert.equal(await statusOf("a&".repeat(10_000), "application/x-www-form-urlencoded"), 413);
}

test("wrangler's bundle holds none of the other modules' libraries", () => {
  const code = readFileSync(join(bundle, "worker.js"), "utf8");
  assert.match(code, /cloudflare:sockets/);
  assert.doesNotMatch(code, /bcryptjs|unix-crypt-td-js|from "node:/);
});

for (const [name, variables] of [
  ["ldaps", { DIRCTX_URL: server.secureUrl }],
  ["StartTLS", { DIRCTX_URL: server.url, DIRCTX_START_TLS: "true" }],
]) {
  test(`the example logs people in on workerd, over ${name}`, async (use) => {
    await checkLogins(use(await startWorker(bundle, server.ca, { ...SERVICE, ...variables })).url);
  });
}

test("the example changes a password on workerd", async (use) => {
  const { url } = use(await startWorker(bundle, server.ca, { ...SERVICE, DIRCTX_URL: server.secureUrl }));
  const change = async (password, newPassword) => {
    const body = new URLSearchParams({ username: "alice", password, newPassword });
    const response = await fetch(url, { method: "POST", body });
    return [response.status, (await response.json()).reason];
  };
  assert.deepEqual(await change("wrong", "another"), [401, undefined]);
  assert.deepEqual(await change(ALICE.credentials, "cut\0short"), [403, "password-rejected"]);
  assert.deepEqual(await change(ALICE.credentials, "another"), [200, undefined]);
  assert.deepEqual(await change("another", ALICE.credentials), [200, undefined]);
});

test("the example tells an outage from a failed login", async (use) => {
  const { url } = use(await startWorker(bundle, server.ca, { DIRCTX_URL: `ldap://127.0.0.1:${await freePort()}` }));
  assert.deepEqual(await post(url, "alice", ALICE.credentials), [503, undefined]);
});

for (const runtime of ["node", "bun"]) {
  test(`the example logs people in on ${runtime}`, async (use) => {
    const port = await freePort();
    const env = {
      ...quietEnv,
      ...SERVICE,
      DIRCTX_URL: server.secureUrl,
      LDAP_CA: server.ca,
      PORT: port,
      HOST: "127.0.0.1",
    };
    const kill = await startProcess(tool(runtime), [join(project, `${runtime}.js`)], {
      env,
      port,
      log: join(project, "log"),
    });
    use({ stop: () => kill() });
    await checkLogins(`http://127.0.0.1:${port}`);
  });
}
