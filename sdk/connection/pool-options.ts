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

const DEFAULTS = {
  max: 16,
  maxWait: 60_000,
  maxWaiting: 100_000,
  idleTimeout: 60_000,
  healthCheckAfter: 1000,
  shared: false,
};

export function poolOptionsOf({ pool, runtime }: Settings): Required<PoolOptions> {
  const options = { ...DEFAULTS, ...(typeof pool === "object" ? pool : { shared: pool }) };
  return { ...options, shared: options.shared && runtime.sharesSockets };
}
