import { isPassingRefusal } from "../../connection/password-guard.ts";
import { integer } from "../../naming/environment/property-types.ts";
import { parseProperty } from "../../naming/environment/settings.ts";
import { CommunicationError, ServiceUnavailableError } from "../../naming/errors.ts";
import { UNAVAILABLE } from "../../protocol/results/result-codes.ts";
import { notify } from "../../util/notify.ts";
import { operationCode } from "../operations/operation-error.ts";
import type { Session } from "../operations/session.ts";
import type { FeedOptions } from "./types.ts";

/** The first pause, for a lost connection and for a busy server, and the longest. */
const [LOST_PAUSE_MS, BUSY_PAUSE_MS, MAX_PAUSE_MS] = [50, 500, 30_000];
/** A server that was busy must serve for this long before the pauses start small again. */
const RECOVERY_MS = 10_000;
/** A server that has been busy until the pauses are this long is left for another. */
const MOVING_PAUSE_MS = 4000;
const FOR_EVER = Number.POSITIVE_INFINITY;

function isPassing(error: unknown): boolean {
  if (error instanceof CommunicationError) return error.resultCode === undefined && error.reason !== "malformed-reply";
  return error instanceof ServiceUnavailableError || isPassingRefusal(error);
}

/** Decides whether, when and where a feed tries again, and tells its owner that it is off-line and back. */
export class Outages {
  /** Set if `reconnectTimeout` ran out during an attempt. The session has then been closed. */
  expiry: unknown;
  readonly #session: Session;
  readonly #options: FeedOptions;
  readonly #limit: number;
  readonly #refusers = new Set<string | undefined>();
  #offlineSince: number | undefined;
  #caughtUpSince: number | undefined;
  #pause = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(session: Session, options: FeedOptions) {
    const { reconnectTimeout = FOR_EVER } = options;
    this.#session = session;
    this.#options = options;
    this.#limit = [-1, FOR_EVER].includes(reconnectTimeout)
      ? FOR_EVER
      : (parseProperty("reconnectTimeout", { type: integer() }, reconnectTimeout) as number);
    session.whenClosed(() => this.#cancelTimer?.());
  }

  /** The server has answered. One that accepts the feed may still refuse its reads, so that alone ends no outage. */
  note(news: unknown): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    if (news === "accepted") return;
    const { onOnline } = this.#options;
    if (this.#offlineSince !== undefined && onOnline) notify(onOnline, undefined);
    this.#offlineSince = undefined;
    if (news === "caught-up") this.#caughtUpSince = performance.now();
  }

  /** While the feed opens, leaves a server that cannot serve. Throws the error once each has refused. */
  tryAnother(error: unknown): void {
    const pool = this.#session.currentPool;
    if (!(error instanceof ServiceUnavailableError) || !pool || this.#refusers.has(pool.url?.origin)) throw error;
    this.#refusers.add(pool.url?.origin);
    pool.moveOn();
  }

  /** The milliseconds until the next try. Throws the error if there is to be none. */
  pauseAfter(error: unknown): number {
    const { onOffline } = this.#options;
    const now = performance.now();
    const left = (this.#offlineSince ?? now) + this.#limit - now;
    if (!isPassing(error) || left <= 0) throw error;
    if (this.#offlineSince === undefined && onOffline) notify(onOffline, error);
    this.#offlineSince ??= now;
    if (left < FOR_EVER) this.#giveUpAfter(left, error);
    const isBusy = error instanceof ServiceUnavailableError;
    const hasRecovered = now - (this.#caughtUpSince ?? FOR_EVER) >= (isBusy ? RECOVERY_MS : 0);
    this.#caughtUpSince = undefined;
    this.#pause = Math.max(hasRecovered ? 0 : this.#pause * 2, isBusy ? BUSY_PAUSE_MS : LOST_PAUSE_MS);
    // For a server that is down, the dialer adds a backoff of its own.
    this.#pause = Math.min(this.#pause, isBusy ? MAX_PAUSE_MS : BUSY_PAUSE_MS * 4);
    if (operationCode(error) === UNAVAILABLE || (isBusy && this.#pause >= MOVING_PAUSE_MS))
      this.#session.currentPool?.moveOn();
    return this.#pause;
  }

  #giveUpAfter(delay: number, error: unknown): void {
    this.#cancelTimer?.();
    this.#cancelTimer = this.#session.settings.runtime.setBackgroundTimer(() => {
      this.expiry = error;
      this.#session.close();
    }, delay);
  }
}
