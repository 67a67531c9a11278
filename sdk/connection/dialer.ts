import type { Control } from "../naming/control.ts";
import { NO_CONTROLS } from "../naming/control.ts";
import { MAX_INT } from "../naming/environment/property-types.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { CommunicationError, type NamingError } from "../naming/errors.ts";
import { ANONYMOUS_BIND, extendedRequest, type Request, ROOT_DSE_PROBE } from "../protocol/requests.ts";
import { BUSY, SUCCESS, UNAVAILABLE } from "../protocol/results/result-codes.ts";
import { resultError } from "../protocol/results/result-error.ts";
import type { LdapUrl } from "../protocol/url.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { notify } from "../util/notify.ts";
import { messageOf } from "../util/printing.ts";
import { Binder } from "./bind.ts";
import { methodsOf, needsPassword } from "./bind-methods.ts";
import { exchange } from "./call.ts";
import { connectError, isServersFault } from "./connect-error.ts";
import { Connection, START_TLS } from "./connection.ts";
import { RETRY_AFTER_MS, sleep, withDeadline } from "./deadline.ts";
import { Identity } from "./identity.ts";
import { type Login, PasswordGuard } from "./password-guard.ts";
import type { Server } from "./servers.ts";
import { ServerList } from "./servers.ts";
import { firstOfStaggered } from "./staggered.ts";

/** An account to bind as. */
export interface Account {
  readonly settings: Settings;
  readonly guard: PasswordGuard;
}

/**
 * Connections bind as the settings say, under a guard, or are left for users to bind. Duo's proxy asks no second factor of the
 * first bind that succeeds on a connection, which it takes for the service's. So if there is a `service`, a user's comes second.
 */
export type Purpose = PasswordGuard | { readonly service: Account | undefined };

export interface Dialed {
  readonly connection: Connection;
  readonly bindControls: readonly Control[];
}

type Bound = Awaited<ReturnType<Binder["bind"]>>;

/** A connection that is secured, and on which no password has been sent. */
interface Reached {
  readonly connection: Connection;
  /** Set if its bind needed no password, and is done. */
  readonly bound: Bound | undefined;
  /** Whether it has answered while another's bind was stuck. */
  readonly mayOvertake: boolean;
  /** Whether the server has refused an anonymous bind. */
  readonly refusesAnonymous: boolean;
  readonly elapsed: number;
  /** Reports the `connect` event. */
  report(error: unknown): void;
}

/** Opens connections that are secured and bound, so that no operation ever runs on one that is not. */
export class Dialer {
  readonly servers: ServerList;
  readonly #settings: Settings;
  readonly #guard: PasswordGuard | undefined;
  readonly #service: Account | undefined;
  readonly #closed: AbortSignal;

  constructor(settings: Settings, purpose: Purpose, closed: AbortSignal) {
    this.#settings = settings;
    this.#closed = closed;
    if (purpose instanceof PasswordGuard) this.#guard = purpose;
    else this.#service = purpose.service;
    this.servers = new ServerList(settings);
  }

  /** Connects to the first server that works. A slow one does not hold up the next, but only one at a time gets the password. */
  async dial(current: Server | undefined, signal: AbortSignal): Promise<Dialed> {
    const settings = this.#settings;
    const identity = new Identity(settings, this.#guard);
    const [method] = methodsOf(settings);
    if (this.#guard && needsPassword(method)) {
      const gather = (): Promise<Login> => (method === "SIMPLE" ? identity.simpleLogin() : identity.login());
      await withDeadline(settings.readTimeout, "readTimeout", signal, gather);
    }
    // A name and its addresses share one error.
    const failures = new Map<string, NamingError>();
    const note = (url: LdapUrl, cause: unknown): void => {
      signal.throwIfAborted();
      const error = connectError(url, cause);
      if (!isServersFault(error)) throw error;
      if (!failures.has(url.origin)) failures.set(url.origin, error);
    };
    let left = await this.servers.candidates(current, signal, note);
    for (const server of this.servers.takeDue(left.slice(1))) void this.#checkAgain(server);
    const delay = left.length > 0 ? this.servers.delay(left[0]) : 0;
    if (delay > 0) await sleep(delay, signal);
    const start = performance.now();
    const onFailure = (server: Server, cause: unknown): void => {
      note(server.url, cause);
      this.servers.failed(server, start);
      if ((cause as NamingError)?.reason === "timeout") this.servers.avoid(server);
      left = left.filter((other) => other !== server);
    };
    while (left.length > 0) {
      const reach = (server: Server, inner: AbortSignal): Promise<Reached> =>
        this.#reach(
          server,
          identity,
          left.filter((other) => other !== server),
          inner,
        );
      const discard = ({ connection }: Reached): void => connection.close();
      const reached = await firstOfStaggered(left, reach, { signal, onFailure, discard });
      if (!reached) break;
      const { server } = reached.connection;
      for (const overtaken of left.slice(0, left.indexOf(server))) this.servers.avoid(overtaken);
      try {
        return await this.#finish(reached, identity, signal);
      } catch (cause) {
        onFailure(server, cause);
        // Another of its addresses may be the same machine, which has the password already.
        left = left.filter(({ url }) => url.origin !== server.url.origin);
      }
    }
    const errors = [...failures.values()];
    if (errors.length === 1) throw errors[0];
    throw new CommunicationError(errors.map(messageOf).join("; "), {
      cause: new AggregateError(errors, "No server could be used"),
      reason: errors.some(({ reason }) => reason === "timeout") ? "timeout" : undefined,
    });
  }

  /** Asks a server that has been avoided whether it is back. Nobody waits for that, and no password is sent. */
  async #checkAgain(server: Server): Promise<void> {
    const connection = new Connection(server, this.#settings);
    await withDeadline(RETRY_AFTER_MS, "connectTimeout", this.#closed, async (signal) => {
      await connection.wire.open(server, signal);
      await this.#ping(connection, ANONYMOUS_BIND);
      this.servers.recovered(server);
    }).catch(() => {});
    connection.close();
  }

  async #reach(server: Server, identity: Identity, rivals: readonly Server[], signal: AbortSignal): Promise<Reached> {
    const settings = this.#settings;
    const connection = new Connection(server, settings);
    const [start, report] = [performance.now(), this.#timer("connect", server)];
    let mayOvertake = false;
    let refusesAnonymous = false;
    try {
      const bound = await withDeadline(settings.connectTimeout, "connectTimeout", signal, async (inner) => {
        await connection.wire.open(server, inner);
        if (server.security === "starttls") await this.#startTls(connection);
        if (this.#guard && methodsOf(settings).every((method) => method === "NONE"))
          return await new Binder(connection, settings, identity).bind();
        // The kernel accepts connections for a server that hangs, and a balancer even shakes hands for one.
        // A user's bind is never sent again, so its connection is proven in more cases.
        const isClear = server.security === "none";
        const hasRivals = rivals.length > 0;
        const hasTwin = rivals.some(({ url }) => url.origin === server.url.origin);
        mayOvertake = this.#guard?.isStuck === true;
        if (this.#guard ? hasRivals && isClear : hasRivals || isClear || this.#service)
          refusesAnonymous = (await this.#ping(connection, ANONYMOUS_BIND)) !== SUCCESS;
        else if (mayOvertake || hasTwin) await this.#ping(connection, ROOT_DSE_PROBE);
        return undefined;
      });
      return { connection, bound, mayOvertake, refusesAnonymous, elapsed: performance.now() - start, report };
    } catch (error) {
      connection.close();
      report(connectError(server.url, error));
      throw error;
    }
  }

  async #finish(reached: Reached, identity: Identity, signal: AbortSignal): Promise<Dialed> {
    const { connection, report } = reached;
    try {
      const own = this.#guard && { settings: this.#settings, guard: this.#guard };
      const bound = reached.bound ?? (own && (await this.#bind(reached, own, identity, signal)));
      const service = reached.refusesAnonymous ? this.#service : undefined;
      // DIGEST-MD5 or Kerberos could leave a security layer on the connection.
      if (service && methodsOf(service.settings).every((method) => needsPassword(method) && method !== "DIGEST-MD5"))
        await this.#bind(
          { ...reached, mayOvertake: true },
          service,
          new Identity(service.settings, service.guard),
          signal,
        );
      const disconnected = this.#timer("disconnect", connection.server);
      connection.whenClosed((error) => {
        if (bound?.dispose) notify(bound.dispose, undefined);
        disconnected(error);
      });
      this.servers.succeeded(connection.server);
      report(undefined);
      return { connection, bindControls: bound?.controls ?? NO_CONTROLS };
    } catch (error) {
      connection.close();
      report(connectError(connection.server.url, error));
      throw error;
    }
  }

  /** The wait for its turn may take as long again as the bind. */
  #bind(reached: Reached, { settings, guard }: Account, identity: Identity, signal: AbortSignal): Promise<Bound> {
    const { connection, elapsed, mayOvertake } = reached;
    const { connectTimeout, passwordRetryDelay } = settings;
    const send = (): Promise<Bound> => new Binder(connection, settings, identity).bind();
    return withDeadline(Math.min(2 * connectTimeout, MAX_INT), "connectTimeout", signal, (inner) => {
      const bind = (): Promise<Bound> =>
        guard.watch(
          () => identity.used,
          withDeadline(connectTimeout, "connectTimeout", inner, send, elapsed),
          passwordRetryDelay,
        );
      return guard.inTurn(bind, { mayOvertake, signal: inner });
    });
  }

  /** Waits for any answer but that the server cannot serve, and gives its code. */
  async #ping(connection: Connection, request: Request): Promise<number> {
    const reply = await exchange(connection, { ...this.#settings, onEvent: undefined }, request, NO_BYTES);
    if (reply.resultCode === BUSY || reply.resultCode === UNAVAILABLE) throw resultError(request.operation, reply);
    return reply.resultCode;
  }

  async #startTls(connection: Connection): Promise<void> {
    const reply = await exchange(connection, this.#settings, extendedRequest(START_TLS, undefined, true), NO_BYTES);
    if (reply.resultCode === SUCCESS) return await connection.startTls();
    const cause = resultError("start TLS", reply);
    throw new CommunicationError(cause.message, { cause, resultCode: reply.resultCode });
  }

  /** Starts timing, and returns the function that reports the event. */
  #timer(type: "connect" | "disconnect", { url }: Server): (error: unknown) => void {
    const { onEvent } = this.#settings;
    const [startTime, start] = [Date.now(), performance.now()];
    return (error) =>
      onEvent && notify(onEvent, { type, url: url.origin, startTime, duration: performance.now() - start, error });
  }
}
