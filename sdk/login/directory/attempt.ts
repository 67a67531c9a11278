import { Binder } from "../../connection/bind.ts";
import { STOPPED } from "../../connection/call.ts";
import { isServersFault } from "../../connection/connect-error.ts";
import type { Connection } from "../../connection/connection.ts";
import { RETRY_AFTER_MS } from "../../connection/deadline.ts";
import { Identity } from "../../connection/identity.ts";
import { Lease } from "../../connection/lease.ts";
import type { Pool } from "../../connection/pool.ts";
import { poolOptionsOf, waitingLimitsOf } from "../../connection/pool-options.ts";
import { overflow } from "../../connection/waiting-line.ts";
import type { Session } from "../../ldap/operations/session.ts";
import type { Control } from "../../naming/control.ts";
import { restack } from "../../naming/error-stack.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { FailedLoginError, type LoginReason } from "../verdicts/errors.ts";
import { checkAccepted, type Explanation, explanationOf, refusalOf } from "../verdicts/refusals.ts";

/** One attempt to log in. It asks for its connection at once, while the user is still being looked for. */
export class Attempt {
  /** Those of the user's bind, if the server has accepted it. */
  controls: readonly Control[] | undefined;
  /** If set, a password that has expired or must be changed does not fail the bind, unless this throws. */
  onStale: ((reason: LoginReason, explanation: Explanation) => void) | undefined;
  /** Whether that has happened. */
  isStale = false;
  readonly #pool: Pool;
  readonly #signal: AbortSignal | undefined;
  readonly #timer: ReturnType<typeof setTimeout>;
  #lease: Lease | undefined;
  #granted: Promise<void> | undefined;
  #onRefused: ((error: unknown) => void) | undefined;
  #state: "searching" | "bound" | "over" = "searching";
  #session: Session | undefined;

  private constructor(pool: Pool, signal: AbortSignal | undefined) {
    this.#pool = pool;
    this.#signal = signal;
    this.#ask();
    // A search that hangs must not keep a connection from other logins.
    this.#timer = setTimeout(() => this.#giveBack(), RETRY_AFTER_MS);
  }

  /** Runs `work` with an attempt, unless too many are waiting already, for a connection or for their search. */
  static async run<Result>(
    pool: Pool,
    signal: AbortSignal | undefined,
    work: (attempt: Attempt) => Promise<Result>,
  ): Promise<Result> {
    signal?.throwIfAborted();
    const { moving } = waitingLimitsOf(pool.settings);
    const load = pool.facts.learn("logins", () => ({ count: 0, limit: poolOptionsOf(pool.settings).max + moving }));
    if (load.count >= load.limit) throw overflow(moving);
    const attempt = new Attempt(pool, signal);
    load.count++;
    try {
      if (attempt.#lease?.state === "refused") await attempt.#granted;
      return await new Promise((resolve, reject) => {
        attempt.#onRefused = reject;
        work(attempt).then(resolve, reject);
      });
    } finally {
      load.count--;
      attempt.end();
    }
  }

  /** Checks a password, with one bind that is never sent again. With `shownAs`, the principal is made of typed text, and not an entry's DN. */
  async bind(principal: string, password: string, shownAs?: string): Promise<void> {
    const connection = await this.connection();
    const dn = shownAs === undefined ? principal : undefined;
    const settings = { ...this.#pool.settings, principal, credentials: password };
    const binder = new Binder(connection, settings, new Identity(settings), { signal: this.#signal, shownAs });
    this.#state = "bound";
    this.controls = undefined;
    try {
      this.controls = (await binder.bind()).controls;
      checkAccepted(this.controls, dn);
    } catch (error) {
      if (isServersFault(error)) this.#pool.moveOn(connection.server);
      const refusal = refusalOf(error, dn);
      const { reason } = refusal instanceof FailedLoginError ? refusal : {};
      if (!this.onStale || (reason !== "password-expired" && reason !== "must-change-password")) throw refusal;
      this.onStale(reason, explanationOf(refusal));
      this.isStale = true;
    }
  }

  /** After `bind`: a session that acts as the user. It shares what `service` has learnt about the server. */
  session(service: Session): Session {
    this.#session ??= Object.assign(service.derive(), { lease: this.#lease });
    return this.#session;
  }

  /** Gives the connection back. It may be called again. */
  end(): void {
    this.#state = "over";
    clearTimeout(this.#timer);
    this.#session?.close();
    this.#giveBack();
  }

  async connection(): Promise<Connection> {
    clearTimeout(this.#timer);
    if (this.#state === "over") throw STOPPED;
    // It may have broken while the user was being looked for.
    const held = this.#lease?.connection;
    if (held && held.state !== "open" && this.#state === "searching") this.#giveBack();
    const lease = this.#lease ?? this.#ask();
    if (!lease.connection) await untilAborted(this.#granted as Promise<void>, this.#signal);
    return lease.connection as Connection;
  }

  #ask(): Lease {
    const lease = new Lease(this.#pool, "bind");
    this.#lease = lease;
    this.#granted = lease.acquire(this.#pool.settings.readTimeout)?.catch((cause) => {
      const error = restack(cause, cause.message.replace(/^no /, "No "));
      if (lease.state === "refused") this.#onRefused?.(error);
      throw error;
    });
    // If the attempt ends first, nobody waits for it.
    this.#granted?.catch(() => {});
    return lease;
  }

  #giveBack(): void {
    this.#lease?.release();
    this.#lease = undefined;
  }
}
