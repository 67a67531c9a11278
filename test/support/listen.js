import { createServer } from "node:net";

/** Listens on loopback. `sockets` holds the connections that are open. */
export async function listen(onConnection, host = "127.0.0.1") {
  const sockets = new Set();
  const listener = { sockets, accepted: 0 };
  const server = createServer((socket) => {
    sockets.add(socket.setNoDelay(true));
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    onConnection(socket, listener.accepted++);
  });
  await new Promise((resolve) => server.listen(0, host, resolve));
  const { port } = server.address();
  return Object.assign(listener, {
    port,
    origin: `ldap://${host}:${port}`,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  });
}
