import { clearTimeout, setTimeout } from "node:timers";
import type { Resolver, Runtime } from "../runtime.ts";

function noneIfMissing(error: NodeJS.ErrnoException): never[] {
  if (error.code === "ENOTFOUND" || error.code === "ENODATA") return [];
  throw error;
}

async function resolver(servers: readonly string[], signal: AbortSignal): Promise<Resolver> {
  const { Resolver, lookup } = await import("node:dns/promises");
  const dns = new Resolver();
  if (servers.length > 0) dns.setServers(servers);
  signal.addEventListener("abort", () => dns.cancel());
  return {
    services: (name) => dns.resolveSrv(name).catch(noneIfMissing),
    async addresses(name) {
      // As a socket would find them, through the hosts file too.
      if (servers.length === 0)
        return (await lookup(name, { all: true }).catch(noneIfMissing)).map(({ address }) => address);
      const found = await dns.resolve4(name).catch(noneIfMissing);
      return found.length > 0 ? found : await dns.resolve6(name).catch(noneIfMissing);
    },
  };
}

/** It counts what it reads, since a pipe or a device has no size to ask for. */
async function readFile(path: string | URL, maxBytes?: number): Promise<Uint8Array> {
  const fs = await import("node:fs/promises");
  if (maxBytes === undefined) return await fs.readFile(path);
  const file = await fs.open(path);
  try {
    const bytes = new Uint8Array(maxBytes);
    let size = 0;
    while (size < maxBytes) {
      const { bytesRead } = await file.read(bytes, size, maxBytes - size, null);
      if (bytesRead === 0) break;
      size += bytesRead;
    }
    return bytes.slice(0, size);
  } finally {
    await file.close();
  }
}

/** Everything but sockets, through the `node:` modules that Node, Deno and Bun all have. */
export const nodeSystem: Omit<Runtime, "connect"> = {
  sharesSockets: true,
  resolver,
  readFile,
  // The global, since importing node:process opens standard input, which takes several milliseconds.
  environmentVariables: () => process.env,
  setBackgroundTimer(callback, milliseconds) {
    const timer = setTimeout(callback, milliseconds).unref();
    return () => clearTimeout(timer);
  },
};
