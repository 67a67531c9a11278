import { isQuick } from "../support/quick.js";
import { assert, test } from "../support/suite.js";
import { simulate, simulateMany } from "./simulate.js";

const SEEDS = isQuick ? 40 : 400;

test(`hours of calls and faults keep every promise, for ${SEEDS} seeds`, async () => {
  const total = await simulateMany(1, SEEDS);
  assert.ok(
    total.hours > SEEDS / 2 && total.faults > 2.5 * SEEDS && total.failed > 2.5 * SEEDS && total.judged > 25 * SEEDS,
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
