// See "Mutation testing" in CONTRIBUTING.md.

import { createHash } from "node:crypto";
import { existsSync, globSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { root } from "../../scripts/project.js";
import { scratchFolder } from "../servers/process.js";
import { mutate } from "./mutants.js";
import { Worker } from "./remote.js";

const { values: flags, positionals: parts } = parseArgs({
  allowPositionals: true,
  options: {
    fresh: { type: "boolean" },
    seconds: { type: "string", default: "4" },
    test: { type: "string" },
    jobs: { type: "string", default: String(3 * availableParallelism()) },
  },
});

/** These run other processes, which have no mutants, or do not use the mutated folders. */
const LEFT_OUT = /^test\/(package|windows|released|core-wasm|providers|mirror|corba|embedded\/like-|ldap\/jndi)/;
const SLOW_TO_START = /on (Samba|ApacheDS|389 DS)$|^test\/ad\/(active-directory|nesting)/;
const MAX_REPEATED_MS = 3000;
const CACHE = join(root, ".cache/mutation");

if (flags.fresh) rmSync(CACHE, { recursive: true, force: true });
mkdirSync(CACHE, { recursive: true });
const cacheFile = (file) => join(CACHE, `${file.replaceAll("/", ".")}.json`);
const recall = (file) => (existsSync(cacheFile(file)) ? JSON.parse(readFileSync(cacheFile(file), "utf8")) : {});
function remember(file, value) {
  // Another run may be reading it.
  writeFileSync(`${cacheFile(file)}.${process.pid}`, JSON.stringify(value));
  renameSync(`${cacheFile(file)}.${process.pid}`, cacheFile(file));
}

/** Each line of these files is a mutant's key, and then why it changes no behaviour. */
const readHarmless = () =>
  globSync(join(root, "test/mutation/harmless/*.txt")).flatMap(
    (file) => readFileSync(file, "utf8").match(/^sdk.* #\d+(?= — )/gm) ?? [],
  );

const folder = scratchFolder();
const { mutants, sources } = mutate();
writeFileSync(join(folder, "sources.json"), JSON.stringify(sources));

async function sideBySide(items, work) {
  const queue = items.values();
  const job = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: Number(flags.jobs) }, job));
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
  const worker = new Worker(folder, file);
  const names = await worker.load();
  const tests = [];
  for (const name of names) {
    const { outcome, reached, milliseconds } = await worker.run(name);
    if (outcome !== "passed") console.error(`  Left out, since it fails with no mutant: ${name}`);
    else
      tests.push({
        file,
        name,
        milliseconds,
        reached: reached.map((id) => mutants[id].key),
      });
  }
  for (const test of tests.filter(({ milliseconds }) => milliseconds < MAX_REPEATED_MS)) {
    const { outcome, milliseconds } = await worker.run(test.name, [], 2 * MAX_REPEATED_MS);
    if (outcome === "passed") Object.assign(test, { repeats: true, milliseconds });
  }
  worker.stop();
  remember(file, { version, tests });
  return { version, tests };
}

const chosen = mutants.filter(({ file }) => parts.length === 0 || parts.some((part) => file.includes(part)));
const results = new Map(Array.from(new Set(chosen.map(({ file }) => file)), (file) => [file, recall(file)]));
for (const mutant of chosen) {
  const ofFile = results.get(mutant.file);
  ofFile[mutant.key] ??= { passed: [] };
  mutant.result = ofFile[mutant.key];
}
const harmless = new Set(readHarmless());
// One mutant of a group can hide another, so those that never fail stay out.
const byKey = new Map(chosen.flatMap((mutant) => (harmless.has(mutant.key) ? [] : [[mutant.key, mutant]])));
const isAlive = ({ result }) => result.killedBy === undefined;

/**
 * Tries a test on the living mutants that it reaches. Most pass, so it switches many on at once, and halves a group that fails.
 * A kill counts only for one mutant alone, and only if the test then passes with none.
 */
async function hunt(worker, test) {
  const id = createHash("sha256")
    .update(test.version + test.name)
    .digest("base64")
    .slice(0, 6);
  let waiting = test.reached
    .flatMap((key) => byKey.get(key) ?? [])
    .filter(({ result }) => !result.passed?.includes(id));
  if (!waiting.some(isAlive)) return;
  const cleanMs = await worker.timeCleanRun(test);
  if (!(cleanMs < 1000 * Number(flags.seconds))) return;
  for (let size = 4, streak = 0; waiting.some(isAlive); ) {
    waiting = waiting.filter(isAlive);
    const group = waiting.slice(0, size);
    const outcome = await worker.tryWith(
      test,
      group.map((mutant) => mutant.id),
      150 + 3 * cleanMs,
    );
    if (outcome === "passed") {
      for (const { result } of waiting.splice(0, size)) result.passed.push(id);
      if (++streak > 1) size *= 2;
      continue;
    }
    streak = 0;
    size = Math.ceil(group.length / 4);
    if (group.length > 1) continue;
    const [{ result }] = waiting.splice(0, 1);
    if (await worker.confirms(test, group[0].id, 600 + 6 * cleanMs))
      Object.assign(result, { killedBy: `${test.file}: ${test.name}`, outcome, passed: [] });
  }
}

const surveys = [];
const testFiles = globSync("test/**/*.test.js", { cwd: root }).filter(
  (file) => !LEFT_OUT.test(file) && file.includes(flags.test ?? ""),
);
await sideBySide(testFiles.sort(), async (file) => {
  const { version, tests } = await survey(file);
  // The tests of each server go apart, since one file may have hundreds.
  const groups = Map.groupBy(tests, ({ name }) => /, on ([A-Z3e].{2,22})$/.exec(name)?.[1]);
  for (const group of groups.values()) surveys.push(group.map((test) => ({ ...test, version })));
});

// A run that is stopped loses nothing.
process.on("exit", () => {
  for (const [file, ofFile] of results) remember(file, ofFile);
});
setInterval(() => console.error(`${chosen.filter(isAlive).length} of ${chosen.length} mutants live`), 60_000).unref();

// Quick tests kill most mutants, and leave few for the slow ones.
const costOf = ({ file, name, milliseconds, repeats }) =>
  milliseconds + (SLOW_TO_START.test(`${file} ${name}`) ? 5000 : repeats ? 0 : 300);
const TIERS = [0, 50, 300, 1000, 1000 * Number(flags.seconds)];
const batches = TIERS.slice(1)
  .flatMap((to, tier) =>
    surveys.map((tests) => tests.filter((test) => costOf(test) >= TIERS[tier] && costOf(test) < to)),
  )
  .filter(({ length }) => length > 0);
await sideBySide(batches, async (tests) => {
  const worker = new Worker(folder, tests[0].file);
  for (const test of tests.sort((one, other) => costOf(one) - costOf(other))) await hunt(worker, test);
  worker.stop();
});

const survivors = chosen.filter((mutant) => isAlive(mutant) && !harmless.has(mutant.key));
for (const { key, line } of survivors) console.log(`${key} (line ${line})`);
for (const [area, ofArea] of [...Map.groupBy(chosen, ({ file }) => file.split("/")[1]), ["In all", chosen]]) {
  const killed = ofArea.filter((mutant) => !isAlive(mutant)).length;
  const counted = killed + survivors.filter((mutant) => ofArea.includes(mutant)).length;
  const share = ((100 * killed) / counted).toFixed(1);
  console.log(
    `${area}: ${killed} of ${counted} killed (${share}%), and ${ofArea.length - counted} more change no behaviour`,
  );
}
