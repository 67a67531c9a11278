// Runs tests in worker processes, which stay loaded for as long as their tests can be repeated.

import { fork } from "node:child_process";
import { join } from "node:path";
import { root } from "../../scripts/project.js";

const CLEAN_LIMIT_MS = 30_000;
const started = new Set();

process.on("exit", () => {
  for (const worker of started) worker.stop();
});

export class Worker {
  #child;

  /** It leads a process group, so that its servers end with it. */
  constructor(folder, file) {
    this.#child = fork(join(root, "test/mutation/worker.js"), [join(folder, "sources.json"), join(root, file)], {
      execArgv: ["--conditions=dirctx-source", "--expose-gc", "--max-old-space-size=1024"],
      env: { ...process.env, TMPDIR: folder, NODE_COMPILE_CACHE: join(folder, "compiled") },
      stdio: ["ignore", "ignore", "ignore", "ipc"],
      detached: true,
    }).on("error", () => {});
    started.add(this);
    this.loaded = this.#reply(CLEAN_LIMIT_MS);
  }

  get isStopped() {
    return !started.has(this);
  }

  /** Gives the `outcome`, the mutants that were `reached`, and the `milliseconds`. */
  async run(name, mutant, limit = CLEAN_LIMIT_MS) {
    const { names } = await this.loaded;
    if (!names?.includes(name)) return { outcome: "failed" };
    const start = performance.now();
    this.#child.send({ name, mutant });
    return { ...(await this.#reply(limit)), milliseconds: performance.now() - start };
  }

  stop() {
    try {
      if (started.delete(this)) process.kill(-this.#child.pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  }

  #reply(limit) {
    return new Promise((resolve) => {
      const finish = (reply) => {
        clearTimeout(timer);
        this.#child.off("message", finish).off("exit", giveUp);
        resolve(reply);
      };
      const giveUp = () => {
        this.stop();
        finish({ outcome: "hung" });
      };
      const timer = setTimeout(giveUp, limit);
      this.#child.on("message", finish).on("exit", giveUp);
    });
  }
}

const limitFor = (milliseconds) => 1000 + 3 * milliseconds;

/** Tries mutants one at a time. A failure counts only if the same test passes without the mutant. */
export class Bench {
  #folder;
  #workers = new Map();

  constructor(folder) {
    this.#folder = folder;
  }

  async kills(test, mutant) {
    return await (test.repeats ? this.#killsInPlace(test, mutant) : this.#killsAlone(test, mutant));
  }

  stop() {
    for (const worker of this.#workers.values()) worker.stop();
  }

  async #alone(test, mutant, limit) {
    const worker = new Worker(this.#folder, test.file);
    return await worker.run(test.name, mutant, limit).finally(() => worker.stop());
  }

  async #killsAlone(test, mutant) {
    if (test.aloneMs === undefined) {
      const start = performance.now();
      const { outcome, milliseconds } = await this.#alone(test);
      test.aloneMs = milliseconds;
      test.cost = outcome === "passed" ? performance.now() - start : null;
    }
    return test.cost !== null && (await this.#alone(test, mutant, limitFor(test.aloneMs))).outcome !== "passed";
  }

  async #killsInPlace(test, mutant) {
    // A test that names a server starts it, so each server has a worker of its own.
    const place = `${test.file} ${/, on ([A-Z3e].{2,22})$/.exec(test.name)?.[1]}`;
    let worker = this.#workers.get(place);
    const passesClean = async () => (await worker.run(test.name)).outcome === "passed";
    const isNew = !worker || worker.isStopped;
    if (isNew) {
      worker = new Worker(this.#folder, test.file);
      this.#workers.set(place, worker);
      if (!(await passesClean())) return await this.#giveUpRepeating(worker, test, mutant);
    }
    const run = async () => (await worker.run(test.name, mutant, limitFor(test.cost))).outcome;
    let outcome = await run();
    // That may have come from what an earlier mutant left running.
    if (outcome === "uncaught") outcome = await run();
    if (outcome === "passed" || outcome === "hung") return outcome === "hung";
    if ((await worker.run(test.name, undefined, limitFor(test.cost))).outcome === "passed") return true;
    worker.stop();
    return isNew || (await this.#killsInPlace(test, mutant));
  }

  async #giveUpRepeating(worker, test, mutant) {
    worker.stop();
    test.repeats = false;
    return await this.#killsAlone(test, mutant);
  }
}
