import { RETRY_AFTER_MS } from "./deadline.ts";

/** What has been learnt about a pool's servers, by whoever needs to ask only once. */
export class Facts extends Map<string, unknown> {
  readonly #askedAt = new WeakMap<object, number>();

  /** The first to ask works it out. A failure is not kept, and a question that hangs holds up no later caller. */
  learn<Fact>(key: string, ask: () => Fact): Fact {
    const known = this.get(key);
    const isHanging = performance.now() - (this.#askedAt.get(known as object) ?? Number.NaN) > RETRY_AFTER_MS;
    if (this.has(key) && !isHanging) return known as Fact;
    const fact = ask();
    this.set(key, fact);
    if (fact instanceof Promise) {
      this.#askedAt.set(fact, performance.now());
      fact.then(
        () => this.set(key, fact).#askedAt.delete(fact),
        () => this.get(key) === fact && this.delete(key),
      );
    }
    return fact;
  }
}
