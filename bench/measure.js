import assert from "node:assert/strict";
import { Bench } from "tinybench";

const ROUNDS = 5;

export const median = (numbers) => numbers.toSorted((left, right) => left - right)[numbers.length >> 1];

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

/**
 * Times contenders in turns, after checking that they give the same answer. The first is ours.
 * Prints each one's median, and how many times faster ours is. With `cpu` it does the same for this process's CPU time.
 */
export async function race(title, contenders, { cpu = false, iterations = 2 } = {}) {
  const entries = Object.entries(contenders);
  const expected = await entries[0][1]();
  for (const [name, run] of entries) assert.deepEqual(await run(), expected, `${name} disagrees on "${title}"`);
  const samples = entries.map(() => ({ wall: [], cpu: [] }));
  for (let round = 0; round < ROUNDS; round++) {
    const bench = new Bench({ time: 100, iterations, warmupTime: 0, warmupIterations: 1, throws: true });
    for (const [index, [name, run]] of entries.entries()) {
      let start;
      const beforeEach = () => {
        start = process.cpuUsage();
      };
      const afterEach = (mode) => {
        const { user, system } = process.cpuUsage(start);
        if (mode !== "warmup") samples[index].cpu.push((user + system) / 1000);
      };
      bench.add(name, run, { async: cpu, ...(cpu && { beforeEach, afterEach }) });
    }
    for (const [index, task] of (await bench.run()).entries()) samples[index].wall.push(task.result.latency.mean);
  }
  for (const kind of cpu ? ["wall", "cpu"] : ["wall"]) {
    const times = samples.map((sample) => median(sample[kind]));
    const cells = entries.map(
      ([name], at) => `${name} ${times[at].toFixed(1)} ms${at > 0 ? ` (${(times[at] / times[0]).toFixed(1)}x)` : ""}`,
    );
    console.log(`  ${(cpu ? `${title}, ${kind}` : title).padEnd(44)}${cells.join(", ")}`);
  }
}

export function report(title, text) {
  console.log(`  ${title.padEnd(44)}${text}`);
}
