// Times jobs through a relay that stands for a distant server, and reports them in round trips.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { tool } from "../scripts/project.js";
import { isQuick, report } from "./measure.js";

export const ROUND_TRIP_MS = 100;

/** Gives the `port` of a relay to a server on loopback. It listens at the same address, for which the certificate is. */
export async function startRelay(port, host = "127.0.0.1") {
  const script = fileURLToPath(new URL("relay.js", import.meta.url));
  const relay = spawn(tool("node"), [script, ROUND_TRIP_MS, host, port], { stdio: ["pipe", "pipe", "inherit"] });
  return { port: Number(await once(relay.stdout, "data")), stop: () => relay.stdin.end() };
}

/** Runs each contender three times, and reports the middle one. A contender prepares, and returns what is to be timed. */
export async function trips(title, minimum, contenders) {
  const figures = [];
  for (const [name, prepare] of Object.entries(contenders)) {
    if (isQuick && name === "JNDI") continue;
    const counts = [];
    // One run is enough of a job that takes seconds.
    while (counts.length < (isQuick || counts[0] > 15 ? 1 : 3)) {
      const closers = [];
      const run = await prepare((thing) => closers.push(thing) && thing);
      const start = performance.now();
      await run();
      counts.push((performance.now() - start) / ROUND_TRIP_MS);
      for (const thing of closers) await (thing.close ?? thing.stop ?? thing.unbind).call(thing);
    }
    figures.push({ name, value: counts.sort((left, right) => left - right)[counts.length >> 1] });
  }
  report(title, "round trips", [...figures, { name: "floor", value: minimum }]);
}
