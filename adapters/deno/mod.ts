// TCP is Deno's own. TLS is `node:tls` over it: Deno's own TLS hides the peer's certificate and drops the
// client's on StartTLS, while `node:tls` on a socket of its own ignores `pause()`.

import type { TLSSocket } from "node:tls";
import { flushGathered, gathering } from "../node/gather.ts";
import type { NodeModules } from "../node/modules.ts";
import { nodeSystem } from "../node/system.ts";
import { openTls } from "../node/tls.ts";
import { Pump } from "../pump.ts";
import type { Endpoint, Runtime, Socket, SocketOptions } from "../runtime.ts";

interface Conn {
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
  ref(): void;
  unref(): void;
  setNoDelay?(on: boolean): void;
  setKeepAlive?(on: boolean): void;
}

declare const Deno: {
  connect(options: object): Promise<Conn>;
  permissions: { querySync?(permission: { name: "net" }): { state: string } };
};

const READ_SIZE = 128 * 1024;

async function writeAll(conn: Conn, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length; ) at += await conn.write(bytes.subarray(at));
}

async function connect(endpoint: Endpoint, options: SocketOptions): Promise<Socket> {
  const { signal, onClose } = options;
  const host = "host" in endpoint ? endpoint.host : "localhost";
  const conn = await Deno.connect(
    "path" in endpoint ? { transport: "unix", path: endpoint.path } : { hostname: host, port: endpoint.port, signal },
  );
  conn.setNoDelay?.(true);
  conn.setKeepAlive?.(true);

  let onData = options.onData;
  let secure: TLSSocket | undefined;
  let written = Promise.resolve();
  let open = true;
  const buffer = new Uint8Array(READ_SIZE);
  const read = async (): Promise<Uint8Array | undefined> => {
    const size = await conn.read(buffer);
    return size === null ? undefined : buffer.subarray(0, size);
  };
  const end = (error?: unknown): void => {
    if (open) conn.close();
    open = false;
    secure?.destroy();
    flushGathered();
    onClose(error);
  };
  let onEnd = end;
  const pump = new Pump(
    read,
    (chunk) => onData(chunk),
    (error) => onEnd(error),
  );
  const send = (bytes: Uint8Array): void => {
    written = written.then(() => writeAll(conn, bytes)).catch(end);
  };
  const socket: Socket = {
    gathersRecords: true,
    write: (bytes) => void (secure ? secure.write(bytes) : send(bytes)),
    setPaused: (paused) => pump.setPaused(paused),
    setBusy: (busy) => (busy ? conn.ref() : conn.unref()),
    async startTls() {
      const { Duplex } = await import("node:stream");
      const wire = new Duplex({
        read() {},
        write(chunk, _encoding, done) {
          send(chunk);
          done();
        },
      });
      onData = (chunk) => wire.push(chunk.slice());
      onEnd = (error) => (error ? wire.destroy(error as Error) : wire.push(null));
      wire.on("error", end);
      pump.setPaused(false);
      secure = await openTls(host, options, { socket: wire });
      secure
        .on("data", gathering(options))
        .on("error", end)
        .on("end", end)
        .on("close", () => end());
    },
    peerCertificate: () => secure?.getPeerCertificate().raw,
    close(farewell) {
      if (farewell && open) socket.write(farewell);
      // A write that the peer does not take must not hold the socket open.
      nodeSystem.setBackgroundTimer(end, 0);
      conn.unref();
    },
  };
  signal.addEventListener("abort", () => end());
  try {
    signal.throwIfAborted();
    if (options.security === "tls") await socket.startTls();
    else pump.setPaused(false);
  } catch (error) {
    socket.close();
    throw error;
  }
  return socket;
}

/** A program that may reach only some hosts by name is not made to ask for their addresses too. */
const resolver: Runtime["resolver"] = async (servers, signal) => {
  const found = await nodeSystem.resolver(servers, signal);
  const isRestricted = (Deno.permissions.querySync?.({ name: "net" }).state ?? "granted") !== "granted";
  return servers.length === 0 && isRestricted ? { ...found, addresses: async () => [] } : found;
};

export const runtime: Runtime = { ...nodeSystem, connect, resolver };

/** Unlike Node's, it does without `node:module`, which Deno is slow to load. */
export function nodeModule<Name extends keyof NodeModules>(name: Name): NodeModules[Name] {
  return process.getBuiltinModule(`node:${name}`) as NodeModules[Name];
}

export { loadMd5 } from "../node/md5.ts";
export { libraries } from "../node/modules.ts";
