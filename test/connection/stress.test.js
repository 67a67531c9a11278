import { runChaos } from "../support/chaos.js";
import { fuzz } from "../support/fuzz.js";
import { assert, test } from "../support/suite.js";

test("mutated input gives a value or a typed error, from every parser", async () => {
  for (const [name, { values, errors }] of Object.entries(await fuzz(80_000, 11)))
    assert.ok(values > 100 && errors > 100, name);
});

test("operations keep their promises while servers die and streams break", async () => {
  const report = await runChaos(8000, 12);
  assert.equal(report.succeeded + report.failed + report.unknown, 8000);
  assert.ok(
    report.succeeded > 6000 && report.writes > 500 && report.splits > 0 && report.replicated > 0,
    JSON.stringify(report),
  );
});
