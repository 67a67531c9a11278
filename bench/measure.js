import assert from "node:assert/strict";
import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { Bench } from "tinybench";

/** The short form of the suite: fewer rounds, and fewer contenders. */
export const isQuick = Boolean(process.env.BENCH_QUICK);

const ROUNDS = isQuick ? 2 : 5;

const collectGarbage = () => void (globalThis.Bun ? Bun.gc(true) : globalThis.gc());

/** Reads every value, and sums it up in a number on which all contenders must agree. */
export class Tally {
  sum = 0;
  #looksInside;

  /** Looking at a character makes an engine finish a string that it had put off building. */
  constructor(looksInside = true) {
    this.#looksInside = looksInside;
  }

  value(value) {
    this.sum = (this.sum + value.length) | 0;
    if (this.#looksInside)
      this.sum += typeof value === "string" ? value.charCodeAt(value.length - 1) : value[value.length - 1];
  }

  /** Takes either shape: every attribute an array, or ldapts's bare single values. */
  object(object) {
    for (const id in object) {
      const values = object[id];
      if (!Array.isArray(values)) this.value(values);
      else for (let index = 0; index < values.length; index++) this.value(values[index]);
    }
  }
}

/** Milliseconds that a process's threads have run. */
export function cpuOf(pid) {
  const tasks = `/proc/${pid}/task`;
  return readdirSync(tasks).reduce(
    (sum, id) => sum + Number.parseInt(readFileSync(`${tasks}/${id}/schedstat`, "utf8"), 10) / 1e6,
    0,
  );
}

function ownCpu() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/**
 * Times contenders in turns, after checking that they give the same answer. The first is ours. With `cpu` it also times this
 * process's CPU, but for the contenders in `elsewhere`, and with `serverPid` the server's. With `partial`, a contender's answer
 * may lack some fields.
 */
export async function race(title, contenders, options = {}) {
  const { cpu = false, serverPid, iterations = 2, elsewhere = [], partial = false } = options;
  const entries = Object.entries(contenders);
  const expected = await entries[0][1]();
  for (const [name, run] of entries) {
    const answer = await run();
    assert.deepEqual(partial ? { ...expected, ...answer } : answer, expected, `${name} disagrees on "${title}"`);
  }
  const samples = entries.map(() => ({ ms: [], "ms of client CPU": [], "ms of server CPU": [] }));
  for (let round = 0; round < ROUNDS; round++) {
    const bench = new Bench({ time: 100, iterations, warmupTime: 0, warmupIterations: 1, throws: true });
    for (const [index, [name, run]] of entries.entries()) {
      let [server, client] = [0, 0];
      const beforeEach = () => {
        if (serverPid) server = cpuOf(serverPid);
        client = ownCpu();
      };
      const afterEach = (mode) => {
        if (mode === "warmup") return;
        if (!elsewhere.includes(name)) samples[index]["ms of client CPU"].push(ownCpu() - client);
        if (serverPid) samples[index]["ms of server CPU"].push(cpuOf(serverPid) - server);
      };
      bench.add(name, run, cpu ? { async: true, beforeEach, afterEach } : {});
    }
    for (const [index, task] of (await bench.run()).entries()) samples[index].ms.push(task.result.latency.mean);
  }
  for (const unit of Object.keys(samples[0])) {
    const figures = entries.flatMap(([name], at) =>
      samples[at][unit].length > 0 ? summary(name, samples[at][unit]) : [],
    );
    if (figures.length > 0) report(title, unit, figures);
  }
}

/** The spread is half the distance between the quartiles, in percent. */
function summary(name, times) {
  const sorted = times.toSorted((left, right) => left - right);
  const quartile = (index) => sorted[Math.round(((sorted.length - 1) * index) / 4)];
  return { name, value: quartile(2), spread: Math.round((50 * (quartile(3) - quartile(1))) / quartile(2)) };
}

const runtime = globalThis.Deno ? "Deno" : globalThis.Bun ? "Bun" : "Node";

/** Prints a result, and keeps it for scripts/bench.js. Each figure has a `name` and a `value`, and the first is ours. */
export function report(title, unit, figures) {
  const cells = figures.map(({ name, value, spread }, at) => {
    const ratio = at > 0 && unit.startsWith("ms") ? ` (${(value / figures[0].value).toFixed(2)}x)` : "";
    return `${name} ${value.toFixed(1)}${spread === undefined ? "" : ` ±${spread}%`}${ratio}`;
  });
  console.log(`  ${`${title}, ${unit}`.padEnd(64)} ${cells.join(", ")}`);
  const file = process.env.BENCH_RESULTS;
  if (file) appendFileSync(file, `${JSON.stringify({ runtime, title, unit, figures })}\n`);
}

/** Reports a figure that only dirctx has. */
export const reportOwn = (title, unit, value) => report(title, unit, [{ name: "dirctx", value }]);

/** The bytes that the heap and its buffers hold after a full collection. */
export function retained() {
  for (let pass = 0; pass < 2; pass++) collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  // Bun counts buffers within the heap.
  return heapUsed + (globalThis.Bun ? 0 : external);
}
