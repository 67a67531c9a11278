// Loads one test file on the mutated source, and then runs whichever test it is asked to, with any mutants switched on.

import { readFileSync } from "node:fs";
import { flushCompileCache, registerHooks } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";

const [sourcesFile, testFile] = process.argv.slice(2);
const sources = JSON.parse(readFileSync(sourcesFile, "utf8"));
const STAND_IN = "data:text/javascript,export const test = mutation.register, after = mutation.after;";
const RELOADED = /\.test\.js|\/real-servers\.js/;
const { setTimeout, clearTimeout } = globalThis;
const { now } = Date;
const tests = new Map();
/** The mutants that would have changed a value or skipped a statement. No other can fail the test. */
const reached = new Set();
let active = new Set();
let cleanUps = [];
let round = 0;
let onUncaught = () => {};

globalThis.mutation = {
  register: (name, { skip }, body) => skip || tests.set(name, body),
  after: (cleanUp) => cleanUps.push(cleanUp),
  runs(id) {
    reached.add(id);
    return !active.has(id);
  },
  forces(id, forced, value) {
    if (Boolean(value) === forced) return value;
    reached.add(id);
    return active.has(id) ? forced : value;
  },
};

registerHooks({
  resolve(specifier, context, next) {
    const found = next(specifier === "node:test" ? STAND_IN : specifier, context);
    // A test file loads anew in each round, and so starts new servers. The source stays loaded.
    return RELOADED.test(found.url) ? { ...found, url: `${found.url.split("?")[0]}?${round}` } : found;
  },
  load(url, context, next) {
    const source = url.startsWith("file:") && sources[fileURLToPath(url)];
    return source ? { format: "module", source, shortCircuit: true } : next(url, context);
  },
});

async function load() {
  for (const cleanUp of cleanUps) await cleanUp();
  cleanUps = [];
  round++;
  await import(`${pathToFileURL(testFile)}?${round}`);
  // A worker is killed, and so would never write it.
  flushCompileCache();
  return { names: [...tests.keys()] };
}

async function run(name, mutants, limit) {
  let timer;
  reached.clear();
  active = new Set(mutants);
  const outcome = await new Promise((resolve) => {
    timer = setTimeout(resolve, limit, "hung");
    onUncaught = () => resolve("failed");
    tests
      .get(name)()
      .then(() => resolve("passed"), onUncaught);
  });
  clearTimeout(timer);
  active = new Set();
  // A test that was left behind may have replaced the clock.
  const isSpoilt = globalThis.setTimeout !== setTimeout || Date.now !== now;
  return { outcome, isSpoilt, reached: mutants.length === 0 ? [...reached] : [] };
}

process.on("uncaughtException", () => onUncaught());
process.on("disconnect", () => process.exit());
process.on("message", async ({ name, mutants, limit }) =>
  process.send(await (name ? run(name, mutants, limit) : load().catch(() => ({})))),
);
