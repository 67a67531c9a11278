// Drives worker.js in another process, which is ended when it stops answering, and started again when it is next needed.

import { fork } from "node:child_process";
import { join } from "node:path";
import { root } from "../../scripts/project.js";

const CLEAN_LIMIT_MS = 40_000;
const started = new Set();

process.on("exit", () => {
  for (const worker of started) worker.stop();
});

export class Worker {
  #folder;
  #file;
  #child;
  /** Whether a test that cannot be repeated has run since the file was loaded. */
  #isUsed = false;

  constructor(folder, file) {
    this.#folder = folder;
    this.#file = file;
  }

  /** Loads the file anew, with new servers, and gives the names of its tests. */
  async load() {
    const isNew = !this.#child;
    if (isNew) this.#start();
    const { names } = await this.#ask({}, isNew ? CLEAN_LIMIT_MS : 10_000);
    this.#isUsed = false;
    if (names) return names;
    this.stop();
    return isNew ? [] : await this.load();
  }

  /** Gives the `outcome`, the mutants that were `reached`, and the `milliseconds`. */
  async run(name, mutants = [], limit = CLEAN_LIMIT_MS) {
    if (!this.#child && !(await this.load()).includes(name)) return { outcome: "failed" };
    const start = performance.now();
    const reply = await this.#ask({ name, mutants, limit }, limit + 1000);
    if (reply.isSpoilt) this.stop();
    return { ...reply, milliseconds: performance.now() - start };
  }

  /** How long a test takes with no mutant, or `undefined` if it fails. */
  async timeCleanRun(test) {
    await this.#prepare(test);
    const { outcome, milliseconds } = await this.run(test.name);
    if (outcome === "passed") return milliseconds;
    this.stop();
  }

  async tryWith(test, mutants, limit) {
    const isCold = !this.#child;
    await this.#prepare(test);
    // A first run may have a server to start, which must not count as hanging.
    if (isCold && test.repeats) await this.run(test.name);
    return (await this.run(test.name, mutants, limit)).outcome;
  }

  /** Whether a failure was the mutant's, and not that of a busy machine, or of something that an earlier one left behind. */
  async confirms(test, mutant, limit) {
    if ((await this.tryWith(test, [], limit)) !== "passed") {
      this.stop();
      if ((await this.tryWith(test, [], limit)) !== "passed") return false;
    }
    return (await this.tryWith(test, [mutant], limit)) !== "passed";
  }

  /** It leads a process group, so its servers end with it. */
  stop() {
    try {
      if (started.delete(this)) process.kill(-this.#child.pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
    this.#child = undefined;
  }

  async #prepare({ repeats }) {
    if (!this.#child || (this.#isUsed && !repeats)) await this.load();
    this.#isUsed ||= !repeats;
  }

  #start() {
    const args = [join(this.#folder, "sources.json"), join(root, this.#file)];
    this.#child = fork(join(root, "test/mutation/worker.js"), args, {
      execArgv: ["--conditions=dirctx-source", "--expose-gc", "--max-old-space-size=1024"],
      env: { ...process.env, TMPDIR: this.#folder, NODE_COMPILE_CACHE: join(this.#folder, "compiled") },
      stdio: ["ignore", "ignore", "ignore", "ipc"],
      detached: true,
    }).on("error", () => {});
    started.add(this);
  }

  #ask(question, limit) {
    const child = this.#child;
    return new Promise((resolve) => {
      const finish = (reply) => {
        clearTimeout(timer);
        child.off("message", finish).off("exit", giveUp);
        resolve(reply);
      };
      const giveUp = () => {
        this.stop();
        finish({ outcome: "hung" });
      };
      const timer = setTimeout(giveUp, limit);
      child.on("message", finish).on("exit", giveUp).send(question);
    });
  }
}
