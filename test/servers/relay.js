// Usage: relay.js FOLDER PORT... Passes each Unix socket FOLDER/PORT on to that port of loopback.

import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";

const [folder, ...ports] = process.argv.slice(2);
for (const port of ports) {
  createServer((client) => pipeline(client, connect(Number(port), "127.0.0.1"), client, () => {})).listen(
    join(folder, port),
  );
}
