import { RETRY_AFTER_MS } from "./deadline.ts";
import type { Dialed, Dialer } from "./dialer.ts";
import type { Server } from "./servers.ts";
import { OVERTAKEN } from "./staggered.ts";

interface Dial {
  readonly startedAt: number;
  readonly controller: AbortController;
}

export interface DialListener {
  opened(dialed: Dialed): void;
  /** Callers who came before `covered` have no other attempt to wait for. */
  failed(error: unknown, covered: number): void;
}

const PAUSE_AFTER_FAILURE_MS = 1000;

/** A pool's attempts to connect. They outlive their callers, so that even one with a short timeout ends up with a connection. */
export class Dials {
  readonly #dialer: Dialer;
  readonly #listener: DialListener;
  readonly #running = new Set<Dial>();
  #lastStart = 0;
  /** Set if the latest attempt to end has failed. */
  #failedAt: number | undefined;

  constructor(dialer: Dialer, listener: DialListener) {
    this.#dialer = dialer;
    this.#listener = listener;
  }

  get size(): number {
    return this.#running.size;
  }

  /** While attempts fail, there is one at a time. */
  get isOneEnough(): boolean {
    return this.#failedAt !== undefined && this.size > 0;
  }

  /** Whether one has just failed, so that a connection which can be done without should be. */
  get isPaused(): boolean {
    return this.#failedAt !== undefined && performance.now() < this.#failedAt + PAUSE_AFTER_FAILURE_MS;
  }

  /** Whether all that are running are too old for a caller who came at this time to rely on. */
  areStaleAt(arrival: number): boolean {
    return this.size > 0 && arrival > this.#lastStart + RETRY_AFTER_MS;
  }

  /** With `limit` running already, the newest gives way. The oldest never does: its server may only be slow. */
  start(current: Server | undefined, limit: number): void {
    if (this.size >= limit) this.#cancel([...this.#running][this.size - 1]);
    this.#lastStart = performance.now();
    const dial = { startedAt: this.#lastStart, controller: new AbortController() };
    this.#running.add(dial);
    this.#dialer.dial(current, dial.controller.signal).then(
      (dialed) => {
        if (!this.#running.delete(dial)) return dialed.connection.close();
        this.#failedAt = undefined;
        for (const other of this.#running) if (other.startedAt < dial.startedAt - RETRY_AFTER_MS) this.#cancel(other);
        this.#listener.opened(dialed);
      },
      (error) => {
        if (!this.#running.delete(dial)) return;
        this.#failedAt = performance.now();
        const covered = dial.startedAt + RETRY_AFTER_MS;
        this.#listener.failed(error, [...this.#running].some(({ startedAt }) => startedAt < covered) ? -1 : covered);
      },
    );
  }

  close(reason: unknown): void {
    for (const dial of this.#running) this.#cancel(dial, reason);
  }

  #cancel(dial: Dial, reason: unknown = OVERTAKEN): void {
    this.#running.delete(dial);
    dial.controller.abort(reason);
  }
}
