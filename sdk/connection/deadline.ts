import type { Runtime } from "../../adapters/runtime.ts";
import { CommunicationError } from "../naming/errors.ts";

/** Work that callers share, such as connecting, may be stuck in a fault that is over. Past this age, a new caller starts it anew. */
export const RETRY_AFTER_MS = 2000;
/** A timer that fires this late shows that the process was paused. */
const PAUSE_MS = 50;
/** How long sockets get to deliver what has arrived: always, and after a pause. */
const [GRACE_MS, GRACE_AFTER_PAUSE_MS] = [5, 1000];
const MAX_GRACES = 3;

function setTimer(callback: () => void, milliseconds: number): () => void {
  const timer = setTimeout(callback, milliseconds);
  return () => clearTimeout(timer);
}

/**
 * A timer for a verdict on the server. After a pause, timers run before sockets are read, so a plain one would miss a reply
 * that has arrived. With `background` it does not keep the process alive. Returns the function that cancels it.
 */
export function setDeadline(callback: () => void, milliseconds: number, background?: Runtime): () => void {
  const start = background ? background.setBackgroundTimer.bind(background) : setTimer;
  let cancel: () => void;
  const wait = (delay: number, graces: number): void => {
    const due = performance.now() + delay;
    cancel = start(() => {
      const wasPaused = performance.now() - due > PAUSE_MS;
      if (graces === MAX_GRACES || (graces > 0 && !wasPaused)) callback();
      else wait(wasPaused ? GRACE_AFTER_PAUSE_MS : GRACE_MS, graces + 1);
    }, delay);
  };
  wait(Math.max(Math.ceil(milliseconds), 1), 0);
  return () => cancel();
}

/**
 * Runs `work` with a signal that aborts after `milliseconds` (never, for 0) or with `parent`, and rejects at that moment
 * even if the work goes on. Once the work has succeeded, its signal never aborts. `elapsed` has been used up already.
 */
export async function withDeadline<Result>(
  milliseconds: number,
  property: string,
  parent: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
  elapsed = 0,
): Promise<Result> {
  parent.throwIfAborted();
  const controller = new AbortController();
  const follow = (): void => controller.abort(parent.reason);
  const expire = (): void =>
    controller.abort(
      new CommunicationError(`no answer within ${milliseconds} ms ("${property}")`, { reason: "timeout" }),
    );
  const cancel = milliseconds > 0 ? setDeadline(expire, milliseconds - elapsed) : undefined;
  parent.addEventListener("abort", follow);
  try {
    return await new Promise((resolve, reject) => {
      controller.signal.addEventListener("abort", () => reject(controller.signal.reason));
      work(controller.signal).then(resolve, reject);
    });
  } finally {
    cancel?.();
    parent.removeEventListener("abort", follow);
  }
}

/** Resolves after `milliseconds`, or as soon as the signal aborts. */
export function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : milliseconds);
    signal.addEventListener("abort", end);
  });
}

/** Settles as `work` does, or gives `undefined` after `milliseconds`. The work goes on. */
export function within<Result>(milliseconds: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = setTimer(() => resolve(undefined), milliseconds);
    work.finally(cancel).then(resolve, reject);
  });
}
