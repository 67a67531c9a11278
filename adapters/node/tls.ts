import type { OnReadOpts, Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { ConnectionOptions, TLSSocket } from "node:tls";
import type { SocketOptions, TlsOptions } from "../runtime.ts";

/** Resolves at an event, and rejects if the stream fails or closes first. */
export function reached(stream: Duplex, event: string): Promise<void> {
  return new Promise((resolve, reject) => {
    stream.once(event, resolve).on("error", reject);
    stream.once("close", () => reject(new Error("The connection closed during its handshake")));
  });
}

/** OpenSSL 3 refuses the hashes of TLS 1.0 and 1.1 above security level 0. Deno and Bun have other libraries. */
function oldCiphers({ minVersion }: TlsOptions): ConnectionOptions {
  const hasOpenSsl = !("Deno" in globalThis || "Bun" in globalThis);
  return hasOpenSsl && (minVersion === "TLSv1" || minVersion === "TLSv1.1")
    ? { ciphers: "HIGH:!aNULL@SECLEVEL=0" }
    : {};
}

/** Runs `node:tls` over `socket`, or over a socket of its own. The module loads on first use, since it is slow to. */
export async function openTls(
  host: string,
  { tls: options, signal }: SocketOptions,
  transport: { socket: Duplex | Socket } | { port: number; onread?: OnReadOpts },
  factory?: (options: ConnectionOptions) => TLSSocket,
): Promise<TLSSocket> {
  const [{ connect, checkServerIdentity }, { isIP }] = await Promise.all([import("node:tls"), import("node:net")]);
  signal.throwIfAborted();
  // SNI has no trailing dot (RFC 6066 section 3).
  const name = (options.servername ?? host).replace(/\.$/, "");
  const { checkServerIdentity: check = checkServerIdentity } = options as ConnectionOptions;
  const stream = (factory ?? connect)({
    ...oldCiphers(options),
    ...(options as ConnectionOptions),
    ...transport,
    // Without the host, an upgraded socket is checked against "localhost".
    host,
    // SNI takes no IP address, and Deno and Bun throw at one.
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_host, certificate) => check(name, certificate),
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    rejectUnauthorized: options.rejectUnauthorized ?? true,
  });
  signal.addEventListener("abort", () => stream.destroy());
  await reached(stream, "secureConnect");
  return stream;
}
