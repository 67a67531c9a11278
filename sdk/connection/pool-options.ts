import type { PoolOptions } from "../naming/environment/environment.ts";
import type { Settings } from "../naming/environment/settings.ts";

/** A snapshot of a context's or an authenticator's connections. The last three count from the pool's start. */
export interface PoolStatistics {
  readonly size: number;
  readonly idle: number;
  /** Requests that have no result yet. */
  readonly requests: number;
  /** Connections that a paged search, a transaction or a login is keeping. */
  readonly reserved: number;
  /** Calls that are waiting for a connection. */
  readonly waiting: number;
  readonly opened: number;
  readonly closed: number;
  readonly failedAttempts: number;
}

export type PoolSettings = Required<Omit<PoolOptions, "maxWaiting">>;

/** How many may wait in a line while it moves, and once it has stood still for a second. */
export interface WaitingLimits {
  readonly moving: number;
  readonly stalled: number;
}

export const UNLIMITED: WaitingLimits = { moving: Number.POSITIVE_INFINITY, stalled: Number.POSITIVE_INFINITY };

const DEFAULTS = {
  max: 16,
  maxWait: 60_000,
  idleTimeout: 60_000,
  healthCheckAfter: 1000,
  shared: false,
};

export function poolOptionsOf({ pool, runtime }: Settings): PoolSettings {
  const options = { ...DEFAULTS, ...(typeof pool === "object" ? pool : { shared: pool }) };
  return { ...options, shared: options.shared && runtime.sharesSockets };
}

/** By default a burst that the server is working off is let through, and a queue that could not be served in time is not. */
export function waitingLimitsOf({ pool }: Settings): WaitingLimits {
  const given = typeof pool === "object" ? pool.maxWaiting : undefined;
  return { moving: given ?? 100_000, stalled: given ?? 10_000 };
}
