import { connect, type Socket as NetSocket } from "node:net";
import type { TLSSocket } from "node:tls";
import { openTls, reached } from "./node-tls.ts";
import type { Endpoint, Socket, SocketOptions } from "./runtime.ts";

const KEEP_ALIVE_MS = 60_000;

/** Every clear socket reads into this one buffer, since a chunk is used up before the next read. */
const readBuffer = new Uint8Array(128 * 1024);

async function openClear(endpoint: Endpoint, { signal, onData }: SocketOptions): Promise<NetSocket> {
  const callback = (size: number): boolean => {
    onData(readBuffer.subarray(0, size));
    return true;
  };
  const stream = connect({ ...endpoint, onread: { buffer: readBuffer, callback } });
  signal.addEventListener("abort", () => stream.destroy());
  await reached(stream, "connect");
  return stream;
}

/** Connects through `node:net` and `node:tls`. */
export async function connectSocket(endpoint: Endpoint, options: SocketOptions): Promise<Socket> {
  const { onData, onClose } = options;
  const host = "host" in endpoint ? endpoint.host : "localhost";
  const watch = (stream: NetSocket): NetSocket => stream.on("error", onClose).on("close", () => onClose());
  let secure: TLSSocket | undefined;
  if (options.security === "tls" && "port" in endpoint) {
    secure = (await openTls(host, options, { port: endpoint.port })).on("data", onData);
  }
  let stream = watch(secure ?? (await openClear(endpoint, options)));
  stream.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  return {
    write: (bytes) => void stream.write(bytes),
    setPaused: (paused) => void (paused ? stream.pause() : stream.resume()),
    setBusy: (busy) => void (busy ? stream.ref() : stream.unref()),
    async startTls() {
      secure = (await openTls(host, options, { socket: stream })).on("data", onData);
      stream = watch(secure);
    },
    peerCertificate: () => secure?.getPeerCertificate().raw,
    close(farewell) {
      if (farewell && stream.writable) stream.write(farewell);
      stream.destroy();
    },
  };
}
