import { InsufficientResourcesError, type NamingError } from "../naming/errors.ts";
import { unanswered } from "./call-errors.ts";
import type { Connection } from "./connection.ts";
import type { Lease } from "./lease.ts";
import type { WaitingLimits } from "./pool-options.ts";

export interface Waiter {
  readonly lease: Lease;
  readonly since: number;
  readonly readTimeout: number;
  /** Set while it waits for the answer to a probe. */
  checkingSince?: number;
  resolve(): void;
  reject(error: unknown): void;
}

/** A line that has not moved for this many reviews has stalled. Unlike a clock, they stop while a burst keeps the process busy. */
const STALLED_REVIEWS = 10;

export function overflow(limit: number): NamingError {
  return new InsufficientResourcesError(`${limit} calls are waiting for a connection already ("pool.maxWaiting")`);
}

/** Leases that wait for a connection, oldest first. */
export class WaitingLine {
  /** When the newest of them came. */
  lastArrival = 0;
  readonly #waiters = new Map<Lease, Waiter>();
  readonly #maxWait: number;
  readonly #limits: WaitingLimits;
  #idleReviews = 0;

  constructor(maxWait: number, limits: WaitingLimits) {
    this.#maxWait = maxWait;
    this.#limits = limits;
  }

  get size(): number {
    return this.#waiters.size;
  }

  [Symbol.iterator](): Iterator<Waiter> {
    return this.#waiters.values();
  }

  /** Rejects at once if the line is full. */
  join(lease: Lease, readTimeout: number): Promise<void> {
    if (this.size === 0) this.#idleReviews = 0;
    if (this.size >= this.#limit) {
      lease.state = "refused";
      return Promise.reject(overflow(this.#limit));
    }
    lease.state = "waiting";
    this.lastArrival = performance.now();
    return new Promise((resolve, reject) =>
      this.#waiters.set(lease, { lease, since: this.lastArrival, readTimeout, resolve, reject }),
    );
  }

  /** Ends a lease's wait, with a connection or because its holder has left. */
  leave(lease: Lease): void {
    if (lease.state === "held") this.#idleReviews = 0;
    this.#waiters.get(lease)?.resolve();
    this.#waiters.delete(lease);
  }

  fail({ lease, reject }: Waiter, error: unknown): void {
    this.#waiters.delete(lease);
    reject(error);
  }

  /** Refuses those who have reached a limit. The first `served` have a connection coming, which may be the one that is `checked`. */
  review(served: number, checked: Connection | undefined): void {
    const now = performance.now();
    let place = 0;
    this.#idleReviews++;
    for (const waiter of this) {
      const { since } = waiter;
      const readTimeout = waiter.readTimeout || this.#maxWait;
      const isServed = place < served;
      waiter.checkingSince = isServed && checked ? (waiter.checkingSince ?? now) : undefined;
      if (place >= this.#limit) this.#refuse(waiter, overflow(this.#limit));
      else if (!isServed && now - since >= this.#maxWait)
        this.#refuse(
          waiter,
          new InsufficientResourcesError(`no connection came free within ${this.#maxWait} ms ("pool")`),
        );
      else if (checked && readTimeout > 0 && now - (waiter.checkingSince ?? now) >= readTimeout)
        this.#refuse(waiter, unanswered(checked.server, readTimeout));
      else place++;
    }
  }

  get #limit(): number {
    return this.#idleReviews >= STALLED_REVIEWS ? this.#limits.stalled : this.#limits.moving;
  }

  #refuse(waiter: Waiter, error: NamingError): void {
    waiter.lease.state = "refused";
    this.fail(waiter, error);
  }
}
