// Virtual time. The client's timers are the global ones, and stop while it is frozen. The network and the servers go on.

import { setImmediate } from "node:timers/promises";
import FakeTimers from "@sinonjs/fake-timers";

/** Replaces the clocks, the timers and `Math.random` until `stop`. */
export function virtualTime(random) {
  const real = { setTimeout, clearTimeout, random: Math.random };
  const clock = FakeTimers.install({ toFake: ["Date", "performance"], now: Date.UTC(2030, 0, 1) });
  const timers = new Set();
  /** Set while the client is frozen. A process that thaws runs its timers before it reads its sockets. */
  let held;
  const inClient = (kind, act) => (held ? held[kind].push(act) : act());
  const after = (delay, act) => clock.setTimeout(act, delay);

  globalThis.setTimeout = (callback, delay = 0) => {
    const timer = { callback };
    timer.id = after(Math.max(delay, 1), () => inClient("timers", () => timers.delete(timer) && callback()));
    timers.add(timer);
    return timer;
  };
  globalThis.clearTimeout = (timer) => timers.delete(timer) && clock.clearTimeout(timer.id);
  Math.random = random.fraction;

  return {
    /** The client's timers that have not fired. */
    timers,
    after,
    now: () => performance.now(),
    sleep: (delay) => new Promise((resolve) => after(delay, resolve)),
    /** Runs what a socket or a user does to the client, at once or when it thaws. */
    toClient: (act) => inClient("input", act),
    fromUser: (act) => inClient("timers", act),
    moveWallClock: (delay) => clock.setSystemTime(Date.now() + delay),
    freeze(duration) {
      if (held) return;
      held = { timers: [], input: [] };
      after(duration, async () => {
        for (const queue of [held.timers, held.input]) {
          for (const act of queue) {
            act();
            for (let turn = 0; turn < 20; turn++) await undefined;
          }
        }
        held = undefined;
      });
    },
    /** Lets time pass until `work` has settled. */
    async run(work) {
      let isSettled = false;
      const done = work.finally(() => {
        isSettled = true;
      });
      done.catch(() => {});
      await setImmediate();
      for (let idle = 0; !isSettled; await setImmediate()) {
        // With no timer left, only the loading of a module can still move things on.
        idle = clock.countTimers() === 0 ? idle + 1 : 0;
        if (idle > 100_000) throw new Error("Nothing is left that could settle it");
        if (idle === 0) clock.next();
      }
      return await done;
    },
    stop() {
      clock.uninstall();
      Object.assign(globalThis, { setTimeout: real.setTimeout, clearTimeout: real.clearTimeout });
      Math.random = real.random;
    },
  };
}
