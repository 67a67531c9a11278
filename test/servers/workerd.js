import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tool } from "../../scripts/project.js";
import { freePort, startProcess } from "./process.js";

/** Serves the bundle `worker.js` of a folder on real workerd. It can reach loopback only, and trusts `ca`. `objects` binds names to Durable Object classes. */
export async function startWorker(folder, ca, variables = {}, { date = "2024-09-01", flags = [], objects = {} } = {}) {
  const port = await freePort();
  const wasm = readdirSync(folder).find((name) => name.endsWith(".wasm"));
  const bindings = Object.entries(variables).map(([name, text]) => `(name = "${name}", text = "${text}")`);
  for (const [name, type] of Object.entries(objects))
    bindings.push(`(name = "${name}", durableObjectNamespace = "${type}")`);
  const namespaces = Object.values(objects).map((type) => `(className = "${type}", uniqueKey = "${type}")`);
  const config = join(folder, `${port}.capnp`);
  writeFileSync(join(folder, "ca.pem"), ca);
  writeFileSync(
    config,
    `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js"), (name = "${wasm}", wasm = embed "${wasm}")],
      compatibilityDate = "${date}",
      compatibilityFlags = ${JSON.stringify(flags)},
      bindings = [${bindings.join(", ")}],
      durableObjectNamespaces = [${namespaces.join(", ")}],
      durableObjectStorage = (inMemory = void),
      globalOutbound = "loopback")),
    (name = "loopback", network = (allow = ["127.0.0.0/8"], tlsOptions = (trustedCertificates = [embed "ca.pem"]))),
  ],
  sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
);`,
  );
  const args = ["serve", config, ...(flags.includes("unsafe_module") ? ["--experimental"] : [])];
  const kill = await startProcess(tool("workerd"), args, { log: join(folder, "workerd.log"), port });
  return { pid: kill.pid, url: `http://127.0.0.1:${port}`, stop: () => kill() };
}
