import type { Connection } from "./connection.ts";
import type { Pool } from "./pool.ts";

/**
 * What a connection is wanted for. A connection has any number of `shared` and `cursor` leases, and one `reserved`: servers keep
 * one paged search or transaction for each. A use that `repeats` may be sent again, so it need not wait for a probe's answer.
 */
const USES = {
  read: { kind: "shared", repeats: true },
  write: { kind: "shared", repeats: false },
  /** The caller's own paging. It reserves nothing, since the caller may never come back. */
  cursor: { kind: "cursor", repeats: true },
  search: { kind: "reserved", repeats: true },
  transaction: { kind: "reserved", repeats: false },
  bind: { kind: "reserved", repeats: false },
} as const;

export type Use = keyof typeof USES;

/** A claim on one connection: the only thing that keeps requests together. Each holder releases it once. */
export class Lease {
  readonly use: Use;
  readonly kind: keyof Connection["leases"];
  readonly repeats: boolean;
  readonly pool: Pool | undefined;
  /** It is `"refused"` if the wait reached a limit, as opposed to the server failing. */
  state: "new" | "waiting" | "refused" | "held" | "released" = "new";
  /** It stays set after the release. */
  connection: Connection | undefined;
  /** The connection to take, if that will do. */
  preferred: Connection | undefined;
  /** Whether something on the server, or another holder, depends on this very connection. */
  isPinned = false;
  #holders = 1;
  #wait: Promise<void> | undefined;
  #turn: Promise<unknown> | undefined;

  constructor(pool: Pool | undefined, use: Use) {
    this.pool = pool;
    this.use = use;
    this.kind = USES[use].kind;
    this.repeats = USES[use].repeats;
  }

  /** A lease on a connection that is in no pool. */
  static on(connection: Connection): Lease {
    const lease = new Lease(undefined, "write");
    lease.isPinned = true;
    lease.grant(connection);
    return lease;
  }

  /** Gets the connection. If there has to be a wait, all holders share it, and it also ends when the lease is released. */
  acquire(readTimeout: number): Promise<void> | undefined {
    if (this.state === "new") this.#wait = this.pool?.acquire(this, readTimeout);
    return this.connection ? undefined : this.#wait;
  }

  grant(connection: Connection): void {
    this.state = "held";
    this.connection = connection;
    connection.leases[this.kind]++;
  }

  /** Adds a holder. A lease that was released takes its connection again. */
  share(): Lease {
    this.isPinned = true;
    if (this.#holders++ === 0 && this.connection) this.grant(this.connection);
    return this;
  }

  /** For holders that each need the connection's one paged search. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = this.#turn?.then(work, work) ?? work();
    this.#turn = turn;
    return turn;
  }

  release(): void {
    if (--this.#holders > 0) return;
    if (this.connection) this.connection.leases[this.kind]--;
    this.state = "released";
    this.connection?.closeIfSpent();
    this.pool?.released(this);
  }
}
