import { RETRY_AFTER_MS } from "./deadline.ts";
import type { Dialed } from "./dialer.ts";
import { OVERTAKEN } from "./staggered.ts";

interface Dial {
  readonly startedAt: number;
  readonly controller: AbortController;
}

export interface DialOwner {
  dial(signal: AbortSignal): Promise<Dialed>;
  opened(dialed: Dialed): void;
  /** Callers who came before `covered` have no other attempt to wait for. */
  failed(error: unknown, covered: number): void;
}

/** The connections that a pool lacks. */
export interface Need {
  readonly count: number;
  /** When the newest caller who waits for them came. */
  readonly since: number;
  /** Whether there is no other connection that may yet serve. */
  readonly isUrgent: boolean;
}

const PAUSE_AFTER_FAILURE_MS = 1000;

/** A pool's attempts to connect. They outlive their callers, so that even one with a short timeout ends up with a connection. */
export class Dials {
  readonly #max: number;
  readonly #owner: DialOwner;
  readonly #running = new Set<Dial>();
  #lastStart = 0;
  /** Set if the latest attempt to end has failed. */
  #failedAt: number | undefined;

  constructor(max: number, owner: DialOwner) {
    this.#max = max;
    this.#owner = owner;
  }

  get size(): number {
    return this.#running.size;
  }

  /** Whether one has just failed, so that a connection which can be done without should be. */
  get isPaused(): boolean {
    return this.#failedAt !== undefined && performance.now() < this.#failedAt + PAUSE_AFTER_FAILURE_MS;
  }

  /** Starts as many as are needed. While they fail, one at a time is enough. */
  meet({ count, since, isUrgent }: Need): void {
    if (this.size > 0 && since > this.#lastStart + RETRY_AFTER_MS) {
      // The oldest never gives way: its server may only be slow.
      if (this.size > this.#max) this.#cancel([...this.#running][this.size - 1], OVERTAKEN);
      this.#start();
    }
    const wanted = this.#failedAt === undefined ? count : Math.min(count, 1);
    while (this.size < wanted && (isUrgent || !this.isPaused)) this.#start();
  }

  close(reason: unknown): void {
    for (const dial of this.#running) this.#cancel(dial, reason);
  }

  #start(): void {
    this.#lastStart = performance.now();
    const dial = { startedAt: this.#lastStart, controller: new AbortController() };
    this.#running.add(dial);
    this.#owner.dial(dial.controller.signal).then(
      (dialed) => {
        if (!this.#running.delete(dial)) return dialed.connection.close();
        this.#failedAt = undefined;
        for (const other of this.#running)
          if (other.startedAt < dial.startedAt - RETRY_AFTER_MS) this.#cancel(other, OVERTAKEN);
        this.#owner.opened(dialed);
      },
      (error) => {
        if (!this.#running.delete(dial)) return;
        this.#failedAt = performance.now();
        const covered = dial.startedAt + RETRY_AFTER_MS;
        this.#owner.failed(error, [...this.#running].some(({ startedAt }) => startedAt < covered) ? -1 : covered);
      },
    );
  }

  #cancel(dial: Dial, reason: unknown): void {
    this.#running.delete(dial);
    dial.controller.abort(reason);
  }
}
