import { connect } from "node:net";
import { BASE } from "../servers/sample-data.js";
import { listen } from "./listen.js";

/**
 * Stands between the client and a server on loopback, and records what passes.
 * Set `toServer` or `toClient` to a function `(chunk, { forward, cut, from })` to interfere, or `targetPort` to lead elsewhere.
 */
export async function startProxy(port, { host, target = "127.0.0.1", scheme = "ldap", records = true } = {}) {
  const sent = [];
  const proxy = await listen((client) => {
    const server = connect(proxy.targetPort ?? port, target).setNoDelay(true);
    const cut = () => {
      client.destroy();
      server.destroy();
    };
    const relay = (from, to, hook) => {
      const forward = (chunk) => to.write(chunk) || !to.writable || from.pause();
      to.on("drain", () => from.resume());
      from.on("data", (chunk) => {
        if (hook === "toClient") proxy.received += chunk.length;
        else if (records) sent.push(chunk);
        if (proxy[hook]) proxy[hook](chunk, { forward, cut, from });
        else forward(chunk);
      });
    };
    relay(client, server, "toServer");
    relay(server, client, "toClient");
    server.on("error", cut).on("close", () => client.resume().end());
    client.on("close", () => server.destroySoon());
  }, host);
  // The client has stopped reading, and the system's buffers are full.
  Object.defineProperty(proxy, "isHeldUp", {
    get: () => [...proxy.sockets].some(({ writableNeedDrain }) => writableNeedDrain),
  });
  return Object.assign(proxy, {
    url: `${proxy.origin.replace("ldap", scheme)}/${BASE}`,
    received: 0,
    sent: () => Buffer.concat(sent),
    cutAll() {
      for (const socket of proxy.sockets) socket.destroy();
    },
  });
}
