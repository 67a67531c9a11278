import { CommunicationError } from "../naming/errors.ts";

/** How long the first attempt runs alone, and how soon each further one joins it (as in RFC 8305 section 5). */
const [HEAD_START_MS, NEXT_START_MS] = [600, 200];

/**
 * Gives the result of the first attempt that succeeds, or `undefined` if all fail. The next one starts when one fails or is
 * slow. `onFailure` may throw, which ends them all. So does a success, and `discard` gets any that comes second.
 */
export function firstOfStaggered<Item, Result>(
  items: readonly Item[],
  attempt: (item: Item, signal: AbortSignal) => Promise<Result>,
  {
    signal,
    onFailure,
    discard,
  }: {
    signal: AbortSignal;
    onFailure(item: Item, error: unknown): void;
    discard(result: Result): void;
  },
): Promise<Result | undefined> {
  const over = new AbortController();
  const follow = (): void => over.abort(signal.reason);
  let timer: ReturnType<typeof setTimeout> | undefined;
  let [started, failed] = [0, 0];
  return new Promise<Result | undefined>((resolve, reject) => {
    signal.throwIfAborted();
    signal.addEventListener("abort", follow);
    over.signal.addEventListener("abort", () => reject(over.signal.reason));
    const startNext = (): void => {
      clearTimeout(timer);
      if (failed === items.length) resolve(undefined);
      if (started === items.length) return;
      const item = items[started++];
      if (started < items.length) timer = setTimeout(startNext, started === 1 ? HEAD_START_MS : NEXT_START_MS);
      const succeed = (result: Result): void => {
        if (over.signal.aborted) discard(result);
        resolve(result);
        over.abort(OVERTAKEN);
      };
      const fail = (error: unknown): void => {
        if (over.signal.aborted) return;
        onFailure(item, error);
        failed++;
        startNext();
      };
      attempt(item, over.signal)
        .then(succeed, fail)
        .catch((error) => over.abort(error));
    };
    startNext();
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener("abort", follow);
  });
}

export const OVERTAKEN: CommunicationError = new CommunicationError("another server answered first", {
  reason: "timeout",
});
