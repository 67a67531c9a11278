import { runChaos } from "../support/chaos.js";
import { fuzz } from "../support/fuzz.js";
import { isQuick } from "../support/quick.js";
import { assert, test } from "../support/suite.js";

test("mutated input gives a value or a typed error, from every parser", async () => {
  for (const [name, { values, errors }] of Object.entries(await fuzz(isQuick ? 20_000 : 80_000, 11)))
    assert.ok(Math.min(values, errors) > (isQuick ? 0 : 100), name);
});

test("operations keep their promises while servers die and streams break", async () => {
  const report = await runChaos(8000, 12);
  assert.equal(report.succeeded + report.failed + report.unknown, 8000);
  assert.ok(
    report.succeeded > 6000 && report.writes > 500 && report.splits > 0 && report.replicated > 0,
    JSON.stringify(report),
  );
});
