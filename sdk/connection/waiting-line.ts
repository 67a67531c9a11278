import { InsufficientResourcesError, type NamingError } from "../naming/errors.ts";
import { unanswered } from "./call-errors.ts";
import type { Connection } from "./connection.ts";
import type { Lease } from "./lease.ts";

export interface Waiter {
  readonly lease: Lease;
  readonly since: number;
  readonly readTimeout: number;
  /** Set while it waits for the answer to a probe. */
  checkingSince?: number;
  resolve(): void;
  reject(error: unknown): void;
}

/** A line that has not moved for this many reviews keeps only so many waiters: more would not be served in time. */
const [STALLED_REVIEWS, MAX_WHILE_STALLED] = [10, 10_000];

/** Leases that wait for a connection, oldest first. */
export class WaitingLine {
  /** When the newest of them came. */
  lastArrival = 0;
  readonly #waiters = new Map<Lease, Waiter>();
  readonly #maxWait: number;
  readonly #maxWaiting: number;
  #idleReviews = 0;

  constructor(maxWait: number, maxWaiting: number) {
    this.#maxWait = maxWait;
    this.#maxWaiting = maxWaiting;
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
      return Promise.reject(this.#overflow());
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
      const { since, readTimeout } = waiter;
      const isServed = place < served;
      waiter.checkingSince = isServed && checked ? (waiter.checkingSince ?? now) : undefined;
      if (place >= this.#limit) this.#refuse(waiter, this.#overflow());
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
    const isStalled = this.#idleReviews >= STALLED_REVIEWS && Number.isFinite(this.#maxWaiting);
    return isStalled ? Math.min(this.#maxWaiting, MAX_WHILE_STALLED) : this.#maxWaiting;
  }

  #overflow(): NamingError {
    return new InsufficientResourcesError(
      `${this.#limit} calls are waiting for a connection already ("pool.maxWaiting")`,
    );
  }

  #refuse(waiter: Waiter, error: NamingError): void {
    waiter.lease.state = "refused";
    this.fail(waiter, error);
  }
}
