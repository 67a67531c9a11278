import { Call, type CallSettings } from "../../connection/call.ts";
import type { Connection } from "../../connection/connection.ts";
import { Lease, type Use } from "../../connection/lease.ts";
import { PasswordGuard } from "../../connection/password-guard.ts";
import { Pool } from "../../connection/pool.ts";
import { poolOptionsOf } from "../../connection/pool-options.ts";
import { poolFor, sameConnections } from "../../connection/shared-pools.ts";
import { type CallOptions, closedError } from "../../naming/contexts/call-options.ts";
import { type Control, NO_CONTROLS } from "../../naming/control.ts";
import type { PoolOptions } from "../../naming/environment/environment.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import { ManageReferralControl } from "../../protocol/controls/basic.ts";
import { encodeControls, type Request } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { Cursors } from "./cursors.ts";
import { shapesResults } from "./search-options.ts";

/** A transaction under way: its updates carry `control`. */
export interface Transaction {
  readonly control: Control;
  isOver: boolean;
}

const IGNORE_REFERRALS = new ManageReferralControl({ critical: false });
const ONLY_IGNORE_REFERRALS = encodeControls([IGNORE_REFERRALS]);

/** One context's way to the server: its settings, its controls, its hold on a pool, and its calls in progress. */
export class Session {
  settings: Settings;
  binaryAttributes: ReadonlySet<string> | undefined;
  requestControls: readonly Control[] = NO_CONTROLS;
  responseControls: readonly Control[] = NO_CONTROLS;
  transaction: Transaction | undefined;
  /** While somebody holds it, all calls run on this lease. */
  lease: Lease | undefined;
  readonly cursors: Cursors = new Cursors();
  isClosed = false;
  readonly #closeListeners = new Set<() => void>();
  readonly #calls = new Set<Call>();
  readonly #listeners = new Set<(reply: Reply) => void>();
  readonly #forward = (reply: Reply): void => {
    for (const listener of this.#listeners) listener(reply);
  };
  #pool: Pool | undefined;
  #isHolding = false;

  /** Without a pool it opens one at its first call. */
  constructor(settings: Settings, pool?: Pool) {
    this.#pool = pool;
    this.settings = settings;
    this.update(settings);
  }

  /** The pool as it is, without taking a hold on it. */
  get currentPool(): Pool | undefined {
    return this.#pool;
  }

  /** A session on the same pool. It takes its hold at its first call, so one that is never used need not be closed. */
  derive(): Session {
    // After a change of identity, the two must still end up on one pool.
    if (!this.#pool && !this.isClosed) this.hold();
    const derived = new Session(this.settings);
    derived.#pool = this.#pool;
    derived.transaction = this.transaction;
    derived.lease = this.lease;
    return derived;
  }

  /** A derived session that closes with this one. */
  deriveOwned(): Session {
    const derived = this.derive();
    this.whenClosed(() => derived.close());
    return derived;
  }

  /** A session on another server, as a referral needs. A password that was refused there is not sent there again soon. */
  deriveFor(settings: Settings, origin: string): Session {
    if (poolOptionsOf(settings).shared) return new Session(settings);
    const guard = this.fact(`password at ${origin}`, () => new PasswordGuard());
    return new Session(settings, new Pool(settings, guard));
  }

  /** A session with the same identity, on connections of its own. A password that either finds stale, neither sends again soon. */
  deriveApart(settings: Settings, options: PoolOptions): Session {
    return new Session(settings, new Pool(settings, (this.#pool ?? this.hold()).purpose, options));
  }

  /** What is known about the pool's servers under `key`. */
  fact<Fact>(key: string, learn: () => Fact): Fact {
    return (this.#pool ?? this.hold()).facts.learn(key, learn);
  }

  /** Returns the function that takes the listener back. */
  whenClosed(listener: () => void): () => void {
    if (this.isClosed) listener();
    else this.#closeListeners.add(listener);
    return () => this.#closeListeners.delete(listener);
  }

  /** If the change needs another bind, the next call opens a pool of its own. Calls under way finish on the old one. */
  update(settings: Settings): void {
    if (settings !== this.settings && !sameConnections(this.settings, settings)) this.#leavePool();
    this.settings = settings;
    const names = settings.binaryAttributes;
    this.binaryAttributes = names.length > 0 ? new Set(names.map((name) => name.toLowerCase())) : undefined;
  }

  hold(mayShare = true): Pool {
    if (this.isClosed) throw closedError();
    this.#pool?.checkOwner();
    if (this.#pool && this.#isHolding) return this.#pool;
    if (!this.#pool || this.#pool.closed.aborted) this.#pool = poolFor(this.settings, mayShare);
    this.#pool.hold();
    this.#pool.notificationListeners.add(this.#forward);
    this.#isHolding = true;
    return this.#pool;
  }

  /** Gives up the hold. The next call takes it again. */
  release(): void {
    if (!this.#isHolding) return;
    this.#isHolding = false;
    this.#pool?.notificationListeners.delete(this.#forward);
    this.#pool?.release();
  }

  /** Makes sure that a connection is open and bound. `anew` leaves the present ones first. */
  async connect(anew: boolean, signal?: AbortSignal): Promise<void> {
    if (anew) this.#leavePool();
    const pool = this.hold(!anew);
    const call = this.begin({ signal });
    try {
      await call.connect();
      this.responseControls = pool.bindControls;
    } finally {
      this.end(call);
    }
  }

  /** Keeps all later calls on one connection, until the lease is released. */
  async pin(signal?: AbortSignal): Promise<{ lease: Lease; connection: Connection }> {
    const call = this.begin({ signal }, "write");
    try {
      const connection = await call.connect();
      this.lease = call.lease.share();
      return { lease: call.lease, connection };
    } finally {
      this.end(call);
    }
  }

  onNotification(listener: (reply: Reply) => void): () => void {
    this.hold();
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Starts a call, on the lease of an earlier one or on a new lease. It must be passed to `end`. */
  begin(options: CallSettings, on: Lease | Use = "read"): Call {
    const pool = this.hold();
    const given = typeof on !== "string" ? on : this.lease?.state === "held" ? this.lease : undefined;
    const call = new Call(given?.share() ?? new Lease(pool, on as Use), this.settings, options);
    this.#calls.add(call);
    return call;
  }

  end(call: Call): void {
    this.#calls.delete(call);
    call.close();
  }

  /** The controls for a request: the call's, then the context's, then ours. An earlier one hides a later of its OID. */
  controlsFor(request: Request, ...lists: (readonly Control[] | undefined)[]): Uint8Array {
    return this.#encode(request, lists, this.requestControls);
  }

  /** The controls for reading one entry. The context's paging and sorting belong to its searches. */
  controlsForOne(request: Request, own: readonly Control[] | undefined): Uint8Array {
    const inherited = this.requestControls;
    return this.#encode(
      request,
      [own],
      inherited.length > 0 ? inherited.filter((control) => !shapesResults(control)) : inherited,
    );
  }

  #encode(request: Request, lists: (readonly Control[] | undefined)[], inherited: readonly Control[]): Uint8Array {
    const ignoresReferrals = this.settings.referral === "ignore" && request.operation !== "extended";
    const inTransaction = this.transaction?.isOver === false && !request.isRead;
    if (ignoresReferrals && !inTransaction && inherited.length === 0 && !lists.some((list) => list?.length)) {
      return ONLY_IGNORE_REFERRALS;
    }
    const ours = [
      ignoresReferrals ? [IGNORE_REFERRALS] : [],
      inTransaction ? [(this.transaction as Transaction).control] : [],
    ];
    const controls: Control[] = [];
    for (const list of [...lists, inherited, ...ours]) {
      controls.push(...(list ?? []).filter((control) => !controls.some((earlier) => earlier?.oid === control?.oid)));
    }
    return encodeControls(controls);
  }

  /** Passes a result's controls to those who want them. */
  received({ controls }: Reply, options: CallOptions): void {
    this.responseControls = controls;
    options.onResponseControls?.(controls);
  }

  /** Sends a request that has one result, whatever its code. */
  async exchange(request: Request, options: CallOptions & CallSettings, lease?: Lease): Promise<Reply> {
    const controls = this.controlsFor(request, options.controls);
    const call = this.begin(
      { signal: options.signal, onIntermediate: options.onIntermediate },
      lease ?? (request.isRead ? "read" : "write"),
    );
    try {
      call.prepare(request, controls);
      while (await call.next());
      this.received(call.reply, options);
      return call.reply;
    } finally {
      this.end(call);
    }
  }

  /** Stops the calls under way, which reject. */
  close(): void {
    this.isClosed = true;
    for (const call of this.#calls) {
      call.interrupt(closedError("the context was closed"), true);
      this.end(call);
    }
    this.cursors.clear();
    for (const listener of this.#closeListeners) if (this.#closeListeners.delete(listener)) listener();
    this.release();
  }

  #leavePool(): void {
    this.release();
    this.#pool = undefined;
    this.cursors.clear();
  }
}
