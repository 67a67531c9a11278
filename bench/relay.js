// Usage: relay.js ROUND_TRIP_MS HOST PORT. Listens at the same loopback host, and prints its own port. It delays each direction by
// half a round trip, and holds a new connection's first bytes for a whole one more, as TCP's handshake does.

import { once } from "node:events";
import { connect, createServer } from "node:net";

const [host, port] = process.argv.slice(3);
const roundTrip = Number(process.argv[2]);

/** Passes a stream on in order, each chunk half a round trip after it came, or after `notBefore`. */
function delay(from, to, notBefore) {
  const queue = [];
  const drain = () => {
    while (queue[0]?.due <= performance.now() + 0.5) queue.shift().send();
    if (queue.length > 0) setTimeout(drain, queue[0].due - performance.now());
  };
  const later = (send) =>
    queue.push({ due: Math.max(performance.now(), notBefore) + roundTrip / 2, send }) === 1 && drain();
  from.setNoDelay(true).on("data", (chunk) => later(() => to.write(chunk)));
  from.on("error", () => {}).on("close", () => later(() => to.destroySoon()));
}

const server = createServer((client) => {
  const directory = connect(port, host);
  delay(client, directory, performance.now() + roundTrip);
  delay(directory, client, 0);
});
await once(server.listen(0, host), "listening");
console.log(String(server.address().port));
process.stdin.resume().on("close", () => process.exit());
