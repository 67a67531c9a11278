// Loads one test file on the mutated source, and then runs whichever test it is asked to, with one mutant or none.

import { readFileSync } from "node:fs";
import { registerHooks } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";

const [sourcesFile, testFile] = process.argv.slice(2);
const sources = JSON.parse(readFileSync(sourcesFile, "utf8"));
const STAND_IN = "data:text/javascript,export const test = mutation.register, after = () => {};";
const tests = new Map();
/** The mutants that would have changed a value or skipped a statement. No other can fail the test. */
const reached = new Set();
let active;
let onUncaught = () => {};

globalThis.mutation = {
  register: (name, { skip }, body) => skip || tests.set(name, body),
  runs(id) {
    reached.add(id);
    return id !== active;
  },
  forces(id, forced, value) {
    if (Boolean(value) === forced) return value;
    reached.add(id);
    return id === active ? forced : value;
  },
};

registerHooks({
  resolve: (specifier, context, next) => next(specifier === "node:test" ? STAND_IN : specifier, context),
  load(url, context, next) {
    const source = url.startsWith("file:") && sources[fileURLToPath(url)];
    return source ? { format: "module", source, shortCircuit: true } : next(url, context);
  },
});

await import(pathToFileURL(testFile));
process.on("uncaughtException", () => onUncaught("uncaught"));
process.on("disconnect", () => process.exit());
process.on("message", async ({ name, mutant }) => {
  reached.clear();
  active = mutant;
  const outcome = await new Promise((resolve) => {
    onUncaught = resolve;
    tests
      .get(name)()
      .then(
        () => resolve("passed"),
        () => resolve("failed"),
      );
  });
  active = undefined;
  process.send({ outcome, reached: mutant === undefined ? [...reached] : [] });
});
process.send({ names: [...tests.keys()] });
