import { type Control, NO_CONTROLS } from "../naming/control.ts";
import type { PoolOptions } from "../naming/environment/environment.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { CommunicationError, ConfigurationError, type NamingError } from "../naming/errors.ts";
import { ANONYMOUS_BIND, type Request, ROOT_DSE_PROBE } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";
import type { LdapUrl } from "../protocol/url.ts";
import { messageOf } from "../util/printing.ts";
import { isServersFault } from "./connect-error.ts";
import type { Connection } from "./connection.ts";
import { setDeadline } from "./deadline.ts";
import { type Dialed, Dialer, type Purpose } from "./dialer.ts";
import { Dials, type Need } from "./dials.ts";
import { Facts } from "./facts.ts";
import type { Lease } from "./lease.ts";
import { PasswordGuard } from "./password-guard.ts";
import { type PoolSettings, type PoolStatistics, poolOptionsOf, UNLIMITED, waitingLimitsOf } from "./pool-options.ts";
import type { Server } from "./servers.ts";
import { doubt, giveUpOnSilent, isIdle, replace, successorsOf } from "./silence.ts";
import { WaitingLine } from "./waiting-line.ts";

/** How often a pool in which somebody waits looks at the clock. */
const REVIEW_MS = 100;
/** A reserved connection that is quiet for this long may be dead, and cannot be asked. */
const STALL_MS = 3000;
/** A pool holds at most this many times `max`, counting those that it has replaced but that somebody still waits on. */
const MAX_GENERATIONS = 4;
/** A server that turns new connections away, and leaves a probe unanswered for this long, is not merely slow. */
const REFUSED_PATIENCE_MS = 10_000;
const NO_NEED: Need = { count: 0, since: 0, isUrgent: false };

/**
 * The connections of one identity, or those on which users bind. Without the `pool` property it uses one connection, and opens
 * more only for leases that cannot share it. After any event, `#serve` works out from the present state what is to be done.
 */
export class Pool {
  readonly settings: Settings;
  readonly purpose: Purpose;
  readonly facts: Facts = new Facts();
  readonly notificationListeners: Set<(reply: Reply) => void> = new Set();
  /** Of the latest connection. */
  url: LdapUrl | undefined;
  bindControls: readonly Control[] = NO_CONTROLS;
  readonly #options: PoolSettings;
  readonly #isForUsers: boolean;
  readonly #checkOwner: (() => void) | undefined;
  readonly #dialer: Dialer;
  readonly #dials: Dials;
  readonly #probe: Request;
  readonly #sharing: WaitingLine;
  readonly #reserving: WaitingLine;
  readonly #closing = new AbortController();
  readonly #counts = { opened: 0, closed: 0, failedAttempts: 0 };
  #connections: Connection[] = [];
  #holders = 0;
  #isServiceDue = false;
  #cancelReview: (() => void) | undefined;
  #cancelSweep: (() => void) | undefined;

  /** Only a pool that `overrides` call shared outlives its holders. */
  constructor(settings: Settings, purpose: Purpose, overrides?: PoolOptions) {
    this.settings = settings;
    this.purpose = purpose;
    this.#checkOwner = settings.keepConnections ? settings.runtime.noteOwner?.() : undefined;
    this.#isForUsers = !(purpose instanceof PasswordGuard);
    this.#options = { ...poolOptionsOf(settings), shared: false, ...overrides };
    this.#dialer = new Dialer(settings, purpose, this.closed);
    this.#dials = new Dials(this.#options.max, {
      dial: (signal) => this.#dialer.dial(this.#connections.findLast(({ state }) => state === "open")?.server, signal),
      opened: (dialed) => this.#add(dialed),
      failed: (error, covered) => this.#failed(error, covered),
    });
    // An anonymous bind also ends the last user's session.
    this.#probe = this.#isForUsers ? ANONYMOUS_BIND : ROOT_DSE_PROBE;
    this.#sharing = new WaitingLine(this.#options.maxWait, UNLIMITED);
    this.#reserving = new WaitingLine(this.#options.maxWait, waitingLimitsOf(settings));
  }

  /** Aborts when the pool has closed for good. */
  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  get statistics(): PoolStatistics {
    const connections = this.#connections;
    return {
      size: connections.length,
      idle: connections.filter(isIdle).length,
      requests: connections.reduce((sum, { load }) => sum + load, 0),
      reserved: connections.filter(({ leases }) => leases.reserved > 0).length,
      waiting: this.#sharing.size + this.#reserving.size,
      ...this.#counts,
    };
  }

  /** Throws if the runtime will not let the caller use connections that were kept from an earlier request. */
  checkOwner(): void {
    try {
      this.#checkOwner?.();
    } catch (cause) {
      throw new ConfigurationError(`Cannot use "keepConnections" here: ${messageOf(cause)}`, { cause });
    }
  }

  hold(): void {
    this.#holders++;
  }

  release(): void {
    if (--this.#holders > 0) return;
    if (this.#options.shared && this.#connections.length > 0) this.#scheduleSweep();
    else this.close();
  }

  /** Grants a lease at once, or gives the promise of its wait. */
  acquire(lease: Lease, readTimeout: number): Promise<void> | undefined {
    const line = this.#lineOf(lease);
    if (line.size === 0 && this.#grant(lease, performance.now())) return undefined;
    if (this.closed.aborted) return Promise.reject(this.closed.reason);
    this.#serveSoon();
    return line.join(lease, readTimeout);
  }

  released(lease: Lease): void {
    if (!lease.connection) this.#lineOf(lease).leave(lease);
    if (this.#cancelReview) this.#serveSoon();
  }

  /** Has new connections try this server first, if it is one of the pool's. */
  prefer(origin: string | undefined): void {
    this.#dialer.servers.preferred = origin;
  }

  /** Leaves a server that says it cannot serve, or else all that are in use. New connections try the others first. */
  moveOn(from?: Server): void {
    if (from) this.#dialer.servers.avoid(from);
    for (const connection of this.#connections) {
      if (from && connection.server.id !== from.id) continue;
      this.#dialer.servers.avoid(connection.server);
      connection.retire();
    }
  }

  close(): void {
    if (this.closed.aborted) return;
    const error = new CommunicationError("The connections are closed", { reason: "closed" });
    this.#closing.abort(error);
    this.#cancelSweep?.();
    this.#cancelReview?.();
    this.#dials.close(error);
    for (const line of [this.#sharing, this.#reserving]) for (const waiter of line) line.fail(waiter, error);
    for (const connection of this.#connections) connection.close();
  }

  #lineOf({ kind }: Lease): WaitingLine {
    return kind === "reserved" ? this.#reserving : this.#sharing;
  }

  /** Gives a lease that was asked for at `since` a connection that is proven, or one on which a probe can go just ahead of it. */
  #grant(lease: Lease, since: number): boolean {
    const needed = since - this.#options.healthCheckAfter;
    const spreads = this.settings.pool !== false;
    let best: Connection | undefined;
    for (const connection of this.#connections) {
      const { liveness, load } = connection;
      const mayFollowProbe = lease.repeats && liveness.state !== "silent" && liveness.isProbeConclusive;
      if (!this.#suits(connection, lease) || !(mayFollowProbe || liveness.isProvenSince(needed))) continue;
      // A password is never sent again, so its connection must have been heard from since the login began.
      if (lease.use === "bind" && (liveness.lastHeard < since || liveness.state !== "alive")) continue;
      const isBetter = !best || best.isClogged || (spreads && load < best.load && best !== lease.preferred);
      if (isBetter || connection === lease.preferred) best = connection;
    }
    if (!best) return false;
    if (lease.repeats && !best.liveness.isProvenSince(needed)) best.probe(this.#probe);
    if (spreads && best.load > 0 && this.#connections.length < this.#options.max)
      this.#dials.meet({ count: 1, since: 0, isUrgent: false });
    lease.grant(best);
    return true;
  }

  /** A crowded connection suits only if no other can be had. */
  #suits(connection: Connection, { kind, preferred }: Lease): boolean {
    const { reserved, cursor } = connection.leases;
    if (connection.state !== "open" || (kind === "reserved" && reserved > 0)) return false;
    const isPagedOn = connection.clearing !== undefined || (reserved > 0 && connection !== preferred);
    const sharesPaging = kind === "reserved" ? cursor > 0 : kind === "cursor" && isPagedOn;
    return !((connection.isClogged || sharesPaging) && this.#mayGrow);
  }

  #candidates(line: WaitingLine): Connection[] {
    const [first] = line;
    return first ? this.#connections.filter((connection) => this.#suits(connection, first.lease)) : [];
  }

  /** The connections that count towards `max`. Those that may be dead must not keep new ones out. */
  get #working(): Connection[] {
    const stalled = performance.now() - STALL_MS;
    return this.#connections.filter(({ state, leases, liveness }) => {
      const isAwaited = leases.reserved > 0 && (liveness.owesAnswer || this.#isForUsers);
      return state === "open" && liveness.state !== "silent" && !(isAwaited && liveness.quietSince < stalled);
    });
  }

  /** How many connections may be added. A slow server looks like a dead one, so the total is bounded too. */
  get #room(): number {
    const { max } = this.#options;
    const working = this.#working;
    if (working.length >= max) return 0;
    const inUse = this.#connections.filter((connection) => !isIdle(connection) || working.includes(connection));
    return Math.min(max - working.length, MAX_GENERATIONS * max - inUse.length);
  }

  get #mayGrow(): boolean {
    return !this.#dials.isPaused && this.#room > 0;
  }

  #serveSoon(): void {
    if (this.#isServiceDue) return;
    this.#isServiceDue = true;
    void Promise.resolve().then(() => {
      this.#isServiceDue = false;
      if (!this.closed.aborted) this.#serve();
    });
  }

  #serve(): void {
    for (const connection of this.#connections)
      if (connection.liveness.state === "silent") replace(connection, this.#connections, this.#probe);
    const working = this.#connections.length > this.#options.max ? this.#working : [];
    if (working.length > this.#options.max) working.findLast(isIdle)?.retire();

    const stranded = this.#connections.filter((connection) => connection.stranded.length > 0);
    const needs = [
      ...[this.#sharing, this.#reserving].map((line) => this.#supply(line)),
      ...stranded.map((silent) => ({
        count: successorsOf(silent, this.#connections).length > 0 ? 0 : 1,
        since: silent.liveness.probedAt,
        isUrgent: false,
      })),
    ];
    for (const need of needs)
      if (need.count > 0) this.#dials.meet({ ...need, count: Math.min(need.count, this.#room) });

    if (this.#sharing.size + this.#reserving.size + stranded.length > 0)
      this.#cancelReview ??= setDeadline(() => this.#review(), REVIEW_MS);
    else {
      this.#cancelReview?.();
      this.#cancelReview = undefined;
    }
  }

  /** Serves a line as far as it can, and probes connections for the rest. Gives what is still missing. */
  #supply(line: WaitingLine): Need {
    for (const { lease, since } of line) {
      if (!this.#grant(lease, since)) break;
      line.leave(lease);
    }
    if (line.size === 0) return NO_NEED;
    const candidates = this.#candidates(line).sort(
      (left, right) => left.load - right.load || right.liveness.provenAt - left.liveness.provenAt,
    );
    let missing = line === this.#reserving ? line.size : Math.min(line.size, 1);
    missing -= candidates.filter(({ liveness }) => liveness.state === "checking").length;
    for (const connection of candidates)
      if (connection.liveness.state === "alive" && missing-- > 0) connection.probe(this.#probe);
    return { count: missing, since: line.lastArrival, isUrgent: candidates.length === 0 };
  }

  #review(): void {
    this.#cancelReview = undefined;
    this.#serve();
    for (const line of [this.#sharing, this.#reserving]) {
      const candidates = this.#candidates(line);
      const coming = candidates.length + this.#dials.size;
      const checked = candidates.find(({ liveness }) => liveness.state !== "alive");
      line.review(line === this.#sharing && coming > 0 ? line.size : coming, checked);
    }
    this.#serveSoon();
  }

  /** A probe of users' connections is a bind, which would end the session of a login under way. */
  #doubt(time: number): void {
    const free = this.#connections.filter(({ leases }) => !this.#isForUsers || leases.reserved === 0);
    doubt(free, time, this.#probe);
  }

  #add({ connection, bindControls }: Dialed): void {
    const { liveness } = connection;
    this.url = connection.server.url;
    this.bindControls = bindControls;
    this.#counts.opened++;
    this.#connections.push(connection);
    connection.wire.socket.setBusy(false);
    connection.onNotification = (reply) => {
      for (const listener of this.notificationListeners) listener(reply);
    };
    liveness.onChange = () => {
      if (liveness.state === "silent") this.#doubt(liveness.probedAt);
      this.#serveSoon();
    };
    connection.whenClosed((error) => {
      this.#connections = this.#connections.filter((other) => other !== connection);
      this.#counts.closed++;
      if (error) this.#doubt(performance.now());
      if (this.#holders === 0 && this.#connections.length === 0) this.close();
      this.#serveSoon();
    });
    if (this.#connections.length > this.#kept) this.#scheduleSweep();
    this.#serveSoon();
  }

  /** Passes a failure to connect on to those who have nothing else to wait for. */
  #failed(error: unknown, covered: number): void {
    this.#counts.failedAttempts++;
    const isRefusal = isServersFault(error) && (error as NamingError).reason !== "timeout";
    const patience = this.#isForUsers ? 0 : isRefusal ? REFUSED_PATIENCE_MS : Number.POSITIVE_INFINITY;
    giveUpOnSilent(this.#connections, patience);
    const leased = this.#connections.filter(({ state, leases }) => state === "open" && leases.reserved > 0).length;
    for (const line of [this.#sharing, this.#reserving]) {
      // A connection past `max` was only a try, which a server with a limit of its own may turn down.
      if (this.#candidates(line).length > 0 || (line === this.#reserving && leased >= this.#options.max)) continue;
      for (const waiter of line) {
        if (waiter.since > covered) break;
        line.fail(waiter, error);
        // The others may yet get one of those in use.
        if (leased > 0) break;
      }
    }
    this.#serveSoon();
  }

  /** How many connections stay open however long they are idle. */
  get #kept(): number {
    return this.#holders > 0 && !this.#isForUsers ? 1 : 0;
  }

  #scheduleSweep(): void {
    this.#cancelSweep ??= this.settings.runtime.setBackgroundTimer(() => this.#sweep(), this.#options.idleTimeout / 2);
  }

  #sweep(): void {
    this.#cancelSweep = undefined;
    const kept = this.#kept;
    const expiry = performance.now() - this.#options.idleTimeout;
    for (const connection of this.#connections.toReversed()) {
      if (this.#connections.length > kept && isIdle(connection) && connection.liveness.lastHeard <= expiry)
        connection.close();
    }
    if (this.#connections.length > kept) this.#scheduleSweep();
  }
}
