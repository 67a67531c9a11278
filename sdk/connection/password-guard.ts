import { sameValue } from "../naming/entries/values.ts";
import type { Secret } from "../naming/environment/environment.ts";
import { restack } from "../naming/error-stack.ts";
import { NamingError } from "../naming/errors.ts";
import { untilAborted } from "../util/until-aborted.ts";
import { RETRY_AFTER_MS } from "./deadline.ts";

/** A name and password to bind with. */
export interface Login {
  readonly name: string;
  readonly password: Secret;
}

const SECOND = 1000;
/** The first and the longest wait when the account's state was refused. That may pass at any moment, and counts as no failure. */
const STATE_WAITS = [SECOND / 2, 30 * SECOND];
/** The wait after a wrong password doubles up to this many times the first. */
const MAX_GROWTH = 24;

interface Refused {
  readonly login: Login;
  readonly error: NamingError;
  readonly kind: "state" | "password";
  readonly wait: number;
  readonly until: number;
}

interface Turn {
  /** Whether this bind's connection has answered since the guard was stuck. */
  readonly mayOvertake?: boolean;
  readonly signal?: AbortSignal;
}

/** The one bind that is under way. */
interface Trial {
  /** When it began to wait for its turn. Its connection has not been heard from since. */
  readonly askedAt: number;
  /** Says whether it, or the bind that overtook it, succeeded. */
  readonly outcome: Promise<boolean>;
  end(isProven: boolean): void;
  isOvertaken: boolean;
}

/** Whether a bind was refused over the account's state, such as a lockout or its logon hours. */
export function isPassingRefusal(error: unknown): boolean {
  return error instanceof NamingError && /^(account|logon|password-expired|must-change)/.test(error.reason ?? "");
}

const isSame = (left: Login, right: Login): boolean =>
  left.name === right.name && sameValue(left.password, right.password);

/** Keeps a stored password that has gone stale from locking its account. */
export class PasswordGuard {
  readonly #takesTurns: boolean;
  #refused: Refused | undefined;
  #trial: Trial | undefined;

  /** Where one request must not wait for another's work, as on workerd, binds do not take turns. */
  constructor(takesTurns = true) {
    this.#takesTurns = takesTurns;
  }

  /** Throws the last refusal again, unless it is time for another try. */
  check(login: Login): void {
    const refused = this.#refused;
    if (!refused || !isSame(refused.login, login) || Date.now() >= refused.until) return;
    const seconds = Math.ceil((refused.until - Date.now()) / SECOND);
    const outlook =
      refused.kind === "state"
        ? `The next try is in ${seconds} s`
        : `To avoid a lockout the password is not sent again for ${seconds > 60 ? `${Math.ceil(seconds / 60)} minutes` : `${seconds} s`} ("passwordRetryDelay"), unless it changes. A restart, or reconnect(), ends the wait`;
    throw restack(refused.error, `${refused.error.message}. ${outlook}`);
  }

  /** Notes how a bind ends. `sent` gives the login that it used, if any. `retryDelay` is the first wait if that is wrong. */
  async watch<Result>(sent: () => Login | undefined, bind: Promise<Result>, retryDelay: number): Promise<Result> {
    try {
      const result = await bind;
      this.#refused = undefined;
      return result;
    } catch (error) {
      const login = sent();
      if (login) this.#note(login, error, retryDelay);
      throw error;
    }
  }

  #note(login: Login, error: unknown, retryDelay: number): void {
    const isWrong = error instanceof NamingError && error.reason === "invalid-credentials";
    if (!isWrong && !isPassingRefusal(error)) return;
    const kind = isWrong ? "password" : "state";
    const last = this.#refused?.kind === kind && isSame(this.#refused.login, login) ? this.#refused : undefined;
    if (last && Date.now() < last.until) return;
    const [first, longest] = isWrong ? [retryDelay, retryDelay * MAX_GROWTH] : STATE_WAITS;
    const wait = last ? Math.min(last.wait * 2, longest) : first;
    this.#refused = { login, error: error as NamingError, kind, wait, until: Date.now() + wait };
  }

  /** Whether the bind that has the turn may have been lost with its connection. */
  get isStuck(): boolean {
    return this.#trial?.isOvertaken === false && performance.now() - this.#trial.askedAt >= RETRY_AFTER_MS;
  }

  /**
   * Runs one bind at a time, so that a stale password is refused once. When one succeeds, all that waited go together.
   * One that is stuck may be overtaken, by one other and no more, since its server may only be slow to refuse.
   */
  async inTurn<Result>(bind: () => Promise<Result>, { mayOvertake = false, signal }: Turn = {}): Promise<Result> {
    if (this.#trial && mayOvertake && this.isStuck) {
      const stuck = this.#trial;
      stuck.isOvertaken = true;
      const result = await bind();
      stuck.end(true);
      return result;
    }
    const askedAt = performance.now();
    while (this.#trial) if (await untilAborted(this.#trial.outcome, signal)) return await bind();
    const result = bind();
    if (this.#takesTurns) this.#startTrial(result, askedAt);
    return await result;
  }

  #startTrial(bind: Promise<unknown>, askedAt: number): void {
    let settle: (isProven: boolean) => void;
    const trial: Trial = {
      askedAt,
      outcome: new Promise((resolve) => {
        settle = resolve;
      }),
      end: (isProven) => {
        if (this.#trial === trial) this.#trial = undefined;
        settle(isProven);
      },
      isOvertaken: false,
    };
    this.#trial = trial;
    bind.then(
      () => trial.end(true),
      () => trial.end(false),
    );
  }
}
