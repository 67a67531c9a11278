import type { SearchOptions } from "../naming/contexts/search-options.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { restack } from "../naming/error-stack.ts";
import { CommunicationError, type NamingError } from "../naming/errors.ts";
import { typedControls } from "../protocol/controls/typed.ts";
import type { Request } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";
import { notify } from "../util/notify.ts";
import { printable } from "../util/printing.ts";
import { abortError, explainFailure } from "./call-errors.ts";
import type { Connection } from "./connection.ts";
import { Lease } from "./lease.ts";
import { type Intermediate, Operation } from "./operation.ts";

export interface CallSettings extends Pick<SearchOptions, "signal" | "onIntermediate"> {
  binaryAttributes?: ReadonlySet<string>;
  /** Replaces `readTimeout`. */
  timeout?: number;
  /** Has `next` return for intermediate responses too, which it leaves in `intermediates`. */
  keepsIntermediates?: boolean;
  /** For a paged search: the controls that fetch the page after this reply's, if it is wanted. It must not throw. */
  nextPage?: (reply: Reply, unread: number) => Uint8Array | undefined;
  /** For a search that leaves state on the server: gets the last request that was sent, in place of its being abandoned. */
  onClose?: (lease: Lease, last: Operation) => void;
}

const MAX_RETRIES = 2;
export const STOPPED: NamingError = new CommunicationError("the call was stopped");

/**
 * One caller's conversation with a server: a request, or several in turn, on one lease.
 * It moves to another connection only if that cannot repeat an effect or a result.
 */
export class Call {
  lease: Lease;
  /** The current request's result, once `next` has returned `undefined`. */
  reply!: Reply;
  /** The continuation references so far. */
  readonly references: string[][] = [];
  readonly intermediates: Intermediate[] = [];
  readonly #settings: Settings;
  readonly #options: CallSettings;
  /** Of the current request. `"idle"` is before the first, and after each one's end. */
  #state: "idle" | "unsent" | "sent" = "idle";
  #operation!: Operation;
  /** The latest one that the connection was given. It is the next page, if that was asked for before this one had been read. */
  #latest: Operation | undefined;
  /** Set once the call is closed: what `next` throws. An error of ours is reworded for the request. */
  #ending: { error: unknown; isOurs: boolean } | undefined;
  #retries = 0;
  #entries = 0;
  #startTime = 0;
  readonly #onAbort: (() => void) | undefined;

  /** It takes over one hold on the lease. */
  constructor(lease: Lease, settings: Settings, options: CallSettings) {
    const { signal } = options;
    this.lease = lease;
    this.#settings = settings;
    this.#options = options;
    if (signal?.aborted) {
      lease.release();
      throw signal.reason;
    }
    if (signal) {
      this.#onAbort = () => this.interrupt(signal.reason, false);
      signal.addEventListener("abort", this.#onAbort);
    }
    lease.pool?.hold();
  }

  /** The id of the request, while the server is working on it. */
  get outstandingId(): number | undefined {
    const operation = this.#operation;
    return operation?.messageId && !operation.reply && !operation.failure ? operation.messageId : undefined;
  }

  /** Gets a connection without sending anything. */
  async connect(): Promise<Connection> {
    await this.#acquire();
    if (this.#ending) throw this.#ending.error;
    return this.lease.connection as Connection;
  }

  /** Sets the request that `next` sends and reads. */
  prepare(request: Request, controls: Uint8Array): void {
    this.#begin(this.#newOperation(request, controls), "unsent");
  }

  /** Goes on to the next page, if that has been asked for already. */
  advance(): boolean {
    if (!this.#latest || this.#latest === this.#operation) return false;
    this.#begin(this.#latest, "sent");
    this.#readAhead();
    return true;
  }

  /** The next entries, or `undefined` once the result has come. */
  async next(): Promise<Entry[] | undefined> {
    try {
      for (;;) {
        const operation = this.#operation;
        while (this.#state === "unsent" && !this.#ending) {
          const waiting = this.#acquire();
          if (waiting) await waiting;
          if (this.#options.onClose && this.lease.connection?.clearing) await this.#awaitClearing(operation);
          else if (!this.#ending) this.#start(operation);
        }
        if (!operation.hasNews && !this.#ending) await (this.lease.connection as Connection).wait(operation);
        if (this.#ending) {
          const { error, isOurs } = this.#ending;
          throw isOurs ? explainFailure(operation, error as NamingError) : abortError(operation, error);
        }
        const entries = operation.backlog > 0 ? this.#take(operation) : undefined;
        if (entries?.length || (entries && this.intermediates.length > 0)) return entries;
        if (operation.reply) return this.#conclude(operation.reply);
        if (operation.failure) this.#retryOrThrow(operation.failure);
      }
    } catch (error) {
      this.#report(undefined, error);
      throw error;
    }
  }

  /** Sends a request that has one result, or a search whose entries are not wanted. */
  async exchange(request: Request, controls: Uint8Array): Promise<Reply> {
    this.prepare(request, controls);
    while (await this.next());
    return this.reply;
  }

  /** Lets go of the request and the lease at once, and makes `next` throw. */
  interrupt(error: unknown, isOurs: boolean): void {
    if (this.#ending) return;
    this.#ending = { error, isOurs };
    const { signal, onClose } = this.#options;
    const { lease } = this;
    const latest = this.#latest;
    if (this.#onAbort) signal?.removeEventListener("abort", this.#onAbort);
    if (latest && (!onClose || latest.messageId === 0)) lease.connection?.abandon(latest, STOPPED);
    if (this.#operation) lease.connection?.wake(this.#operation);
    if (onClose && latest) onClose(lease, latest.messageId === 0 ? this.#operation : latest);
    lease.release();
    lease.pool?.release();
  }

  /** Leaves what the server holds to the caller, in place of `onClose`. */
  keepState(): void {
    this.#options.onClose = undefined;
  }

  close(): void {
    this.interrupt(STOPPED, true);
    this.#report(undefined, undefined);
  }

  #acquire(): Promise<void> | undefined {
    const explain = (error: unknown): void => {
      if (this.lease.state !== "refused") throw restack(error);
      this.interrupt(error, true);
    };
    return this.lease.acquire(this.#options.timeout ?? this.#settings.readTimeout)?.catch(explain);
  }

  /** The connection may turn out to be dead meanwhile, so a call that is free to then asks the pool again. */
  async #awaitClearing(operation: Operation): Promise<void> {
    const connection = this.lease.connection as Connection;
    if (this.#ending) return;
    void connection.clearing?.then(() => connection.wake(operation));
    await connection.wait(operation);
    if (!this.#ending && !this.lease.isPinned) this.#renewLease();
  }

  #renewLease(): void {
    const { pool, use, preferred } = this.lease;
    this.lease.release();
    this.lease = Object.assign(new Lease(pool, use), { preferred });
    this.#latest = undefined;
  }

  #newOperation(request: Request, controls: Uint8Array): Operation {
    const { timeout = this.#settings.readTimeout, binaryAttributes, signal, nextPage } = this.#options;
    const operation = new Operation(request, controls, timeout, binaryAttributes);
    operation.signal = signal;
    if (nextPage) operation.page = { onReply: () => this.#readAhead() };
    return operation;
  }

  #begin(operation: Operation, state: "unsent" | "sent"): void {
    this.#operation = operation;
    this.#state = state;
    this.#entries = 0;
    if (this.#settings.onEvent && this.#retries === 0) this.#startTime = performance.now();
  }

  #start(operation: Operation): void {
    this.#state = "sent";
    this.#latest = operation;
    operation.mayMove = this.#mayMove;
    this.lease.connection?.start(operation);
  }

  /** Asks for one page more than the caller is reading, and no further. */
  #readAhead(): void {
    const { request, reply, entries } = this.#operation;
    if (!reply || this.#latest !== this.#operation || this.#ending) return;
    const controls = this.#options.nextPage?.(reply, entries.length);
    if (!controls) return;
    this.lease.isPinned = true;
    this.#start(this.#newOperation(request, controls));
  }

  #take(operation: Operation): Entry[] {
    const { entries, references, intermediates } = operation;
    operation.entries = [];
    operation.mayMove = false;
    this.lease.connection?.taken(operation);
    this.lease.isPinned = true;
    this.#entries += entries.length;
    if (references.length > 0) for (const urls of references.splice(0)) this.references.push(urls);
    for (const intermediate of intermediates.length > 0 ? intermediates.splice(0) : intermediates) {
      if (this.#options.keepsIntermediates) this.intermediates.push(intermediate);
      else this.#options.onIntermediate?.({ oid: intermediate.reply.oid, value: intermediate.reply.value });
    }
    for (const entry of entries)
      if (entry.controls.length > 0) entry.controls = typedControls(entry.controls, this.#settings);
    return entries;
  }

  #conclude(reply: Reply): undefined {
    this.reply =
      reply.controls.length === 0 ? reply : { ...reply, controls: typedControls(reply.controls, this.#settings) };
    this.lease.isPinned = true;
    this.#report(reply.resultCode, undefined);
    this.#retries = 0;
    return undefined;
  }

  get #mayMove(): boolean {
    return !this.lease.isPinned && this.#retries < MAX_RETRIES;
  }

  #retryOrThrow(failure: NamingError): void {
    const { request, controls, messageId } = this.#operation;
    const isHarmless = request.isRead || messageId === 0;
    if (failure.reason !== "connection-lost" || !isHarmless || !this.#mayMove)
      throw explainFailure(this.#operation, failure);
    this.#retries++;
    this.#renewLease();
    this.prepare(request, controls);
  }

  #report(resultCode: number | undefined, error: unknown): void {
    if (this.#state === "idle") return;
    this.#state = "idle";
    if (!this.#settings.onEvent) return;
    const duration = performance.now() - this.#startTime;
    const { operation, name } = this.#operation.request;
    notify(this.#settings.onEvent, {
      type: "operation",
      operation,
      url: this.lease.connection?.server.url.origin,
      name: printable(name, name.length),
      startTime: Date.now() - duration,
      duration,
      resultCode,
      entries: this.#entries,
      retries: this.#retries,
      error,
    });
  }
}

/** Sends one request on a given connection. */
export async function exchange(
  connection: Connection,
  settings: Settings,
  request: Request,
  controls: Uint8Array,
  options: CallSettings = {},
): Promise<Reply> {
  const call = new Call(Lease.on(connection), settings, options);
  try {
    return await call.exchange(request, controls);
  } finally {
    call.close();
  }
}
