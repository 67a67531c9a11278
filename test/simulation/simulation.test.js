import { assert, test } from "../support/suite.js";
import { simulate, simulateMany } from "./simulate.js";

test("hours of calls and faults keep every promise, for 400 seeds", async () => {
  const total = await simulateMany(1, 400);
  assert.ok(
    total.hours > 200 && total.faults > 1000 && total.failed > 1000 && total.judged > 10_000,
    JSON.stringify(total),
  );
});

test("a seed plays the same way each time, whatever ran before it", async () => {
  const logs = new Map();
  for (const seed of [66, 71, 108, 71, 66, 108]) {
    const lines = [];
    await simulate(seed, (line) => lines.push(line));
    assert.deepEqual(lines, logs.get(seed) ?? lines);
    assert.ok(lines.length > 100);
    logs.set(seed, lines);
  }
});
