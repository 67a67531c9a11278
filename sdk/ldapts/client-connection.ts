import { setImmediate } from "node:timers/promises";
import type { ConnectionOptions } from "node:tls";
import { type BindRequest, type ClientOptions, InvalidCredentialsError } from "ldapts";
import { MAX_INPUT } from "../../core-wasm/mod.ts";
import { Call } from "../connection/call.ts";
import { Connection } from "../connection/connection.ts";
import { setDeadline, withDeadline } from "../connection/deadline.ts";
import { Lease } from "../connection/lease.ts";
import { connectionLost } from "../connection/wire.ts";
import type { Control } from "../naming/control.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { DEFAULT_SETTINGS, type Settings, withChanges } from "../naming/environment/settings.ts";
import { NamingError } from "../naming/errors.ts";
import type { Reply } from "../protocol/responses.ts";
import { INVALID_CREDENTIALS, SUCCESS } from "../protocol/results/result-codes.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { arrivesWhole } from "../util/whole-text.ts";
import { fillControls, type Message, toError, toRequest } from "./translate.ts";
import { Transport } from "./transport.ts";

export interface Answer {
  readonly reply: Reply;
  readonly references: string[][];
}

function unbound(): NamingError {
  return new NamingError("The client was unbound", { reason: "closed" });
}

/** ldapts's errors for a broken exchange, with ours as the cause. */
function toFailure(message: Message, cause: unknown): unknown {
  if (!(cause instanceof NamingError)) return cause;
  const type = `Message type: ${message.constructor.name} (0x${message.protocolOperation.toString(16)})`;
  const isClosed = (cause.reason === "connection-lost" && !cause.cause) || cause.reason === "closed";
  return new Error(
    isClosed
      ? `Connection closed before message response was received. ${type}`
      : `Socket error. ${type}\n${cause.message}`,
    { cause },
  );
}

/** A client's one connection. A new one gets the same TLS and bind before anything else is sent. */
export class ClientConnection {
  readonly transport: Transport;
  /** What has succeeded, and so must be repeated. */
  upgrade: Message | undefined;
  identity: BindRequest | undefined;
  readonly #options: ClientOptions;
  readonly #settings: Settings;
  readonly #exchanges = new Set<Promise<unknown>>();
  #connection: Connection | undefined;
  #isBound = false;
  /** Why `identity` must not be sent again. */
  #refusal: unknown;
  /** The last of the steps that need the connection to themselves. */
  #turn: Promise<unknown> | undefined;
  /** Ends every call that was made before an unbind, so that none goes on as anonymous. */
  #closing = new AbortController();
  #unbinding: Promise<void> | undefined;

  constructor(options: ClientOptions) {
    const controlFactories = [(control: Control) => control];
    this.transport = new Transport(options);
    this.#options = options;
    this.#settings = withChanges(DEFAULT_SETTINGS, {
      runtime: this.transport.runtime,
      readTimeout: 0,
      maxMessageSize: MAX_INPUT,
      controlFactories,
    });
  }

  get isConnected(): boolean {
    return this.#connection?.state === "open";
  }

  get isBound(): boolean {
    return this.isConnected && this.#isBound;
  }

  /** What a call takes at its start, and passes with each of its requests. It is aborted by the next unbind, or a pending one. */
  get session(): AbortSignal {
    return this.#unbinding ? AbortSignal.abort(unbound()) : this.#closing.signal;
  }

  /** Waits until the identity is settled. */
  async settled(session: AbortSignal = this.session): Promise<void> {
    while (this.#turn) await this.#turn;
    session.throwIfAborted();
  }

  /** Runs a request beside any others. */
  async send(
    message: Message,
    onEntries?: (entries: Entry[]) => void,
    session: AbortSignal = this.session,
  ): Promise<Answer> {
    while (this.#turn) await this.#turn;
    if (session.aborted) throw toFailure(message, session.reason);
    if (this.isConnected && (this.#isBound || !this.identity)) return await this.#tracked(message, onEntries);
    const { exchange } = await this.#alone(async () => {
      await this.#connect();
      await this.#rebind();
      session.throwIfAborted();
      return { exchange: this.#tracked(message, onEntries) };
    });
    return await exchange;
  }

  /** RFC 4511 section 4.2.1: a bind waits for all requests, and they for it. */
  bind(message: BindRequest): Promise<void> {
    return this.#alone(async (session) => {
      await Promise.allSettled(this.#exchanges);
      session.throwIfAborted();
      // However it fails, the earlier identity is gone.
      this.identity = undefined;
      this.#isBound = false;
      if (message.dn !== "" && message.password === "") {
        this.#connection?.close();
        // A server takes this as an anonymous bind, which would pass for a login.
        throw new InvalidCredentialsError("A bind with a name needs a password.");
      }
      if (!message.mechanism && !(arrivesWhole(message.dn) && arrivesWhole(message.password))) {
        this.#connection?.close();
        throw new InvalidCredentialsError("The name or password holds a NUL or half a character, so it was not sent.");
      }
      await this.#connect();
      const { reply } = await this.#exchange(message);
      session.throwIfAborted();
      this.#isBound = reply.resultCode === SUCCESS;
      this.identity = this.#isBound ? message : undefined;
      this.#refusal = undefined;
      if (!this.#isBound) throw toError(reply);
    });
  }

  startTls(message: Message, options: ConnectionOptions): Promise<void> {
    return this.#alone(async (session) => {
      await Promise.allSettled(this.#exchanges);
      session.throwIfAborted();
      await this.#connect(false);
      const earlier = this.transport.upgrade;
      this.transport.upgrade = options;
      await this.#secure(message).catch((error) => {
        this.transport.upgrade = earlier;
        throw error;
      });
      this.upgrade = message;
    });
  }

  close(): Promise<void> {
    const wasInUse = this.isConnected || this.identity !== undefined || this.#turn !== undefined;
    this.identity = undefined;
    this.#closing.abort(unbound());
    this.#closing = new AbortController();
    this.#connection?.close();
    if (wasInUse) {
      this.#unbinding ??= setImmediate().then(() => {
        this.#unbinding = undefined;
      });
    }
    return this.#unbinding ?? Promise.resolve();
  }

  #alone<Result>(work: (session: AbortSignal) => Promise<Result>): Promise<Result> {
    const { signal } = this.#closing;
    const result = (this.#turn ?? Promise.resolve()).then(() => {
      signal.throwIfAborted();
      return work(signal);
    });
    const turn: Promise<unknown> = result
      .catch(() => {})
      .then(() => {
        if (this.#turn === turn) this.#turn = undefined;
      });
    this.#turn = turn;
    return result;
  }

  async #connect(secures = true): Promise<void> {
    if (this.isConnected) return;
    const { server } = this.transport;
    const connection = new Connection(server, this.#settings);
    await this.#timed((signal) => connection.wire.open(server, signal), connection);
    this.#connection = connection;
    this.#isBound = false;
    if (secures && this.upgrade) await this.#secure(this.upgrade);
  }

  /** A connection on which it fails is closed, so that nothing else can use it in the clear. */
  async #secure(message: Message): Promise<void> {
    const connection = this.#connection as Connection;
    await this.#timed(async () => {
      const { reply } = await this.#exchange(message);
      if (reply.resultCode !== SUCCESS) throw toError(reply);
      await connection.startTls();
    }, connection);
  }

  async #timed(work: (signal: AbortSignal) => Promise<void>, connection: Connection): Promise<void> {
    const { signal } = this.#closing;
    try {
      await withDeadline(this.#options.connectTimeout ?? 0, "connectTimeout", signal, work);
      signal.throwIfAborted();
    } catch (cause) {
      connection.close();
      throw cause instanceof NamingError && cause.reason === "timeout"
        ? new Error("Connection timeout", { cause })
        : cause;
    }
  }

  async #rebind(): Promise<void> {
    if (!this.identity || this.#isBound) return;
    if (this.#options.autoRebind === false)
      throw new Error("The connection was lost, and with it the bind. Call bind() again");
    if (this.#refusal) throw this.#refusal;
    const { reply } = await this.#exchange(this.identity);
    if (reply.resultCode === INVALID_CREDENTIALS) this.#refusal = toError(reply);
    if (reply.resultCode !== SUCCESS) throw toError(reply);
    this.#isBound = true;
  }

  #tracked(message: Message, onEntries?: (entries: Entry[]) => void): Promise<Answer> {
    const exchange = this.#exchange(message, onEntries).finally(() => this.#exchanges.delete(exchange));
    this.#exchanges.add(exchange);
    return exchange;
  }

  async #exchange(message: Message, onEntries?: (entries: Entry[]) => void): Promise<Answer> {
    const connection = this.#connection as Connection;
    const request = toRequest(message);
    const call = new Call(Lease.on(connection), this.#settings, {});
    const expire = (): void => {
      call.interrupt(new Error(`${message.constructor.name}: Operation timed out`), false);
      connection.fail(connectionLost("a request timed out"));
    };
    const cancelTimer = this.#options.timeout ? setDeadline(expire, this.#options.timeout) : undefined;
    try {
      call.prepare(request, NO_BYTES);
      for (let entries = await call.next(); entries; entries = await call.next()) {
        if (message.controls?.length) for (const { controls } of entries) fillControls(message, controls);
        onEntries?.(entries);
      }
      fillControls(message, call.reply.controls);
      if (request.operation === "bind" && call.reply.resultCode === SUCCESS && (message as BindRequest).password)
        connection.identity = "bound";
      return { reply: call.reply, references: call.references };
    } catch (error) {
      throw toFailure(message, error);
    } finally {
      cancelTimer?.();
      call.close();
    }
  }
}
