import { type CloudflareSocket, connect as connectTcp } from "cloudflare:sockets";
import { Pump } from "../pump.ts";
import { type Endpoint, lacking, type Runtime, type Socket, type SocketOptions, Unsupported } from "../runtime.ts";

const READ_SIZE = 64 * 1024;
const TRANSPORTS = { none: "off", tls: "on", starttls: "starttls" } as const;

function ignore(): void {}

function checkTls({ tls }: SocketOptions): void {
  for (const [name, value] of Object.entries(tls)) {
    if (value === undefined || (name === "rejectUnauthorized" && value)) continue;
    throw new Unsupported(
      `workerd cannot apply tls.${name}: it verifies the URL's host against the authorities that the platform trusts`,
    );
  }
}

function streamsOf(tcp: CloudflareSocket) {
  // Reads and writes report the same failure.
  tcp.closed.catch(ignore);
  // The default reader gives only 4 KiB at a time.
  return { tcp, reader: tcp.readable.getReader({ mode: "byob" }), writer: tcp.writable.getWriter() };
}

async function connect(endpoint: Endpoint, options: SocketOptions): Promise<Socket> {
  if ("path" in endpoint) throw new Unsupported("workerd has no Unix sockets");
  checkTls(options);
  // The name is also the SNI, which has no trailing dot.
  const hostname = endpoint.host.includes(":") ? `[${endpoint.host}]` : endpoint.host.replace(/\.$/, "");
  let streams = streamsOf(
    connectTcp({ hostname, port: endpoint.port }, { secureTransport: TRANSPORTS[options.security] }),
  );
  let buffer = new ArrayBuffer(READ_SIZE);
  const read = async (): Promise<Uint8Array | undefined> => {
    const { value, done } = await streams.reader.read(new Uint8Array(buffer));
    if (done) return undefined;
    buffer = value.buffer;
    return value;
  };
  const pump = new Pump(read, options.onData, options.onClose);
  const close = (): void => {
    streams.reader.cancel().catch(ignore);
    streams.tcp.close().catch(ignore);
  };
  options.signal.addEventListener("abort", close);
  await streams.tcp.opened;
  pump.setPaused(false);
  return {
    write: (bytes) => void streams.writer.write(bytes).catch(options.onClose),
    setPaused: (paused) => pump.setPaused(paused),
    setBusy: ignore,
    async startTls() {
      checkTls(options);
      // The upgrade hangs unless both locks are free.
      streams.reader.releaseLock();
      streams.writer.releaseLock();
      streams = streamsOf(streams.tcp.startTls());
      await streams.tcp.opened;
      pump.setPaused(false);
    },
    peerCertificate: () => undefined,
    close(farewell) {
      if (farewell) streams.writer.write(farewell).catch(ignore);
      close();
    },
  };
}

declare const WebSocketPair: new () => [WebSocket, WebSocket];

/** Nothing tells a Durable Object from a plain worker. But only its owner may read a WebSocket's state, and an unused one costs nothing. */
function noteOwner(): () => void {
  const { 0: token } = new WebSocketPair();
  return () => {
    try {
      return token.readyState;
    } catch {
      throw new Unsupported(
        "workerd lets a socket serve later requests only within the Durable Object that opened it. Keep the authenticator or context in a field of one",
      );
    }
  };
}

export const runtime: Runtime = {
  sharesSockets: false,
  noteOwner,
  connect,
  resolver: lacking("workerd has no DNS resolver: name the servers in the URL"),
  readFile: lacking("workerd has no files: pass the settings themselves"),
  environmentVariables: lacking("workerd has no global environment variables: pass the worker's env object"),
  setBackgroundTimer(callback, milliseconds) {
    const timer = setTimeout(callback, milliseconds);
    return () => clearTimeout(timer);
  },
};

export { loadMd5 } from "./md5.ts";
export { libraries, nodeModule } from "./modules.ts";
