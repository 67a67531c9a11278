import type { Entry } from "../../naming/entries/entry.ts";
import { ConfigurationError, NamingError } from "../../naming/errors.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import type { Checkpoint, Issuer } from "./cookie.ts";
import { CookieWriter } from "./cookie.ts";
import type { Journal } from "./journal.ts";
import { Ledger } from "./ledger.ts";
import {
  type ChangeEvent,
  type ChangeFeed,
  type RemovalReason,
  ResyncRequiredError,
  type WatchOptions,
} from "./types.ts";

/** Turns what a mechanism learns into changes with cookies. It advances only as the consumer reads. */
export class Reporter {
  readonly ledger: Ledger;
  /** Of a feed that polls. */
  versions: Journal | undefined;
  /** The server's cookie for all that has been reported. */
  position: Uint8Array | undefined;
  /** Where that cookie came from. */
  issuer: Issuer;
  /** For the changes that have been given out. */
  cookie: string | undefined;
  /** Whether the server is still sending what existed at the start. */
  isLoading: boolean;
  /** Whether that load only fills the ledger. */
  readonly isLoadSilent: boolean;
  readonly #mechanism: ChangeFeed["mechanism"];
  readonly #query: string;
  readonly #embedsLedger: boolean;
  readonly #cookies = new CookieWriter();
  #isInRound = false;
  /** The latest change of a load or round, held back since the last one carries the new position. */
  #held: ChangeEvent | undefined;

  constructor(
    mechanism: ChangeFeed["mechanism"],
    query: string,
    { cookie, known, initial }: WatchOptions,
    from: Checkpoint | undefined,
  ) {
    if (from && from.query !== query) {
      throw new ConfigurationError('Cannot use a "cookie" from a feed with another name, scope, filter or attributes');
    }
    if (from && !from.names && !known) throw new ConfigurationError('Cannot use this "cookie" without "known"');
    this.ledger = new Ledger(known || from?.names?.values || []);
    this.versions = known || mechanism !== "polling" ? undefined : from?.versions;
    this.position = from?.position;
    this.issuer = { server: from?.server, controller: from?.controller, newest: from?.newest };
    this.isLoading = !from;
    this.cookie = cookie ?? undefined;
    this.isLoadSilent = !from && !initial && this.ledger.dns.size === 0;
    this.#mechanism = mechanism;
    this.#query = query;
    this.#embedsLedger = !known;
    if (from?.position && from.mechanism !== mechanism) throw this.resync("the cookie is from another kind of server");
  }

  resync(what: string, cause?: unknown): ResyncRequiredError {
    return new ResyncRequiredError(what, this.#cookieAt(undefined), cause);
  }

  /** What to throw for a failed request. `refusals` are the result codes with which a server turns down a position. */
  explain(error: unknown, refusals: readonly number[]): unknown {
    const isRefused = error instanceof NamingError && refusals.includes(error.resultCode ?? SUCCESS);
    return isRefused && this.position ? this.resync("the server refuses the position", error) : error;
  }

  /** An entry exists and matches. `position` is the server's cookie once that is known. */
  put(id: string, entry: Entry, position?: Uint8Array): Generator<ChangeEvent> {
    return this.#report(this.ledger.put(id, entry), position);
  }

  /** An entry no longer exists, or no longer matches. */
  remove(id: string, reason: RemovalReason | undefined, position?: Uint8Array): Generator<ChangeEvent> {
    this.versions?.set(id, undefined);
    return this.#report(this.ledger.remove(id, reason), position);
  }

  /** The server's news called for no change. */
  advance(position: Uint8Array | undefined): Generator<ChangeEvent> {
    return this.#report(undefined, position);
  }

  /** The changes from here to `reach` share one position, which is known only then. */
  beginRound(): void {
    this.#isInRound = true;
  }

  /** All up to `position` has been reported. */
  *reach(position: Uint8Array | undefined): Generator<ChangeEvent> {
    const held = this.#held;
    this.isLoading = false;
    this.#isInRound = false;
    this.#held = undefined;
    yield* this.#report(held, position);
  }

  /** Gives up the change that was held back, as when the round cannot be finished. */
  *release(next?: ChangeEvent): Generator<ChangeEvent> {
    const held = this.#held;
    this.#held = next;
    this.cookie = held?.cookie ?? this.cookie;
    if (held) yield held;
  }

  *#report(change: ChangeEvent | undefined, position: Uint8Array | undefined): Generator<ChangeEvent> {
    this.position = position ?? this.position;
    if (this.isLoading && this.isLoadSilent) return;
    const cookie = this.isLoading ? undefined : this.#cookieAt(this.position);
    if (this.isLoading || this.#isInRound) {
      if (change) yield* this.release(cookie ? { ...change, cookie } : change);
      return;
    }
    this.cookie = cookie;
    if (change) yield { ...change, cookie };
  }

  #cookieAt(position: Uint8Array | undefined): string {
    const journals = this.#embedsLedger && { names: this.ledger.journal, versions: this.versions };
    return this.#cookies.write({
      mechanism: this.#mechanism,
      query: this.#query,
      ...this.issuer,
      position,
      ...journals,
    });
  }
}
