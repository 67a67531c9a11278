// See "Mutation testing" in CONTRIBUTING.md.

import { createHash } from "node:crypto";
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { root } from "../../scripts/project.js";
import { scratchFolder } from "../servers/process.js";
import { Bench, Worker } from "./bench.js";
import { mutate } from "./mutants.js";

const { values: flags, positionals: parts } = parseArgs({
  allowPositionals: true,
  options: {
    fresh: { type: "boolean" },
    seconds: { type: "string", default: "3" },
    jobs: { type: "string", default: String(availableParallelism()) },
  },
});

/** These run other processes, which have no mutants, or do not use the mutated folders. */
const LEFT_OUT = /^test\/(package|windows|released|core-wasm|providers|mirror|corba|embedded\/like-|ldap\/jndi)/;
const MAX_REPEATED_MS = 3000;
const CACHE = join(root, ".cache/mutation");

if (flags.fresh) rmSync(CACHE, { recursive: true, force: true });
mkdirSync(CACHE, { recursive: true });
const cacheFile = (file) => join(CACHE, `${file.replaceAll("/", ".")}.json`);
const recall = (file) => (existsSync(cacheFile(file)) ? JSON.parse(readFileSync(cacheFile(file), "utf8")) : {});
const remember = (file, value) => writeFileSync(cacheFile(file), JSON.stringify(value));

const folder = scratchFolder();
const { mutants, sources } = mutate();
writeFileSync(join(folder, "sources.json"), JSON.stringify(sources));

async function sideBySide(items, begin) {
  const queue = items.values();
  await Promise.all(Array.from({ length: Number(flags.jobs) }, () => begin(queue)));
}

/** Changes with the file, and with the others of its folder that it imports. */
function versionOf(file) {
  const text = readFileSync(join(root, file), "utf8");
  const beside = Array.from(text.matchAll(/from "\.\/(.*)"/g), ([, name]) =>
    readFileSync(join(root, dirname(file), name)),
  );
  return createHash("sha256")
    .update(text + beside.join())
    .digest("hex")
    .slice(0, 8);
}

/** Runs a file's tests with no mutant, to learn which mutants each reaches, what it costs, and whether it passes a second time. */
async function survey(file) {
  const version = versionOf(file);
  if (recall(file).version === version) return recall(file);
  console.error(`Surveying ${file}`);
  const start = performance.now();
  const worker = new Worker(folder, file);
  const { names = [] } = await worker.loaded;
  const loadMs = performance.now() - start;
  const tests = [];
  for (const name of names) {
    const { outcome, reached, milliseconds } = await worker.run(name);
    if (outcome !== "passed") console.error(`  Left out, since it fails with no mutant: ${name}`);
    else
      tests.push({
        file,
        name,
        milliseconds,
        cost: loadMs + milliseconds,
        reached: reached.map((id) => mutants[id].key),
      });
  }
  for (const test of tests.filter(({ milliseconds }) => milliseconds < MAX_REPEATED_MS)) {
    const { outcome, milliseconds } = await worker.run(test.name, undefined, 2 * MAX_REPEATED_MS);
    if (outcome === "passed") Object.assign(test, { repeats: true, cost: milliseconds });
  }
  worker.stop();
  remember(file, { version, tests });
  return { version, tests };
}

const surveys = new Map();
const testFiles = globSync("test/**/*.test.js", { cwd: root }).filter((file) => !LEFT_OUT.test(file));
await sideBySide(testFiles.sort(), async (queue) => {
  for (const file of queue) surveys.set(file, await survey(file));
});
const testsOf = new Map(mutants.map(({ key }) => [key, []]));
for (const { tests } of surveys.values())
  for (const test of tests) for (const key of test.reached) testsOf.get(key)?.push(test);

/** Tries the tests that reach a mutant until one fails or the time is used up. Cheap ones go first, and those that have killed nearby. */
async function hunt(bench, mutant, result, nearby) {
  const idOf = ({ file, name }) =>
    createHash("sha256")
      .update(surveys.get(file).version + name)
      .digest("base64")
      .slice(0, 6);
  const isOwnArea = ({ file }) => file.split("/")[1] === mutant.file.split("/")[1];
  const rank = (test) => (test.cost + 20) / (1 + 5 * (nearby.get(test) ?? 0) + 3 * isOwnArea(test));
  const untried = testsOf.get(mutant.key).filter((test) => test.cost !== null && !result.passed.includes(idOf(test)));
  let left = 1000 * Number(flags.seconds);
  for (const test of untried.sort((one, other) => rank(one) - rank(other))) {
    // The first test gets its turn whatever it costs.
    if (test.cost > left && result.passed.length > 0) continue;
    const start = performance.now();
    if (await bench.kills(test, mutant.id)) {
      nearby.set(test, (nearby.get(test) ?? 0) + 1);
      return { killedBy: `${test.file}: ${test.name}` };
    }
    result.passed.push(idOf(test));
    left -= performance.now() - start;
  }
  return result;
}

const chosen = Map.groupBy(
  mutants.filter(({ file }) => parts.length === 0 || parts.some((part) => file.includes(part))),
  ({ file }) => file,
);
await sideBySide([...chosen], async (queue) => {
  const bench = new Bench(folder);
  for (const [file, ofFile] of queue) {
    const [results, nearby, start] = [recall(file), new Map(), performance.now()];
    for (const mutant of ofFile) {
      const result = results[mutant.key] ?? { passed: [] };
      results[mutant.key] = result.killedBy ? result : await hunt(bench, mutant, result, nearby);
      mutant.isKilled = results[mutant.key].killedBy !== undefined;
    }
    remember(file, results);
    const seconds = Math.round((performance.now() - start) / 1000);
    console.error(
      `${file}: ${ofFile.filter(({ isKilled }) => isKilled).length} of ${ofFile.length} killed, in ${seconds} s`,
    );
  }
  bench.stop();
});

const all = [...chosen.values()].flat();
for (const { file, line, code, change, key, isKilled } of all)
  if (!isKilled)
    console.log(`${file}:${line} ${code} → ${change}${testsOf.get(key).length > 0 ? "" : " (not reached)"}`);
for (const [area, ofArea] of [...Map.groupBy(all, ({ file }) => file.split("/")[1]), ["In all", all]]) {
  const killed = ofArea.filter(({ isKilled }) => isKilled).length;
  console.log(`${area}: ${killed} of ${ofArea.length} killed (${((100 * killed) / ofArea.length).toFixed(1)}%)`);
}
