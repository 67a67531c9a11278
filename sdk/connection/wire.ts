import type { Socket } from "../../adapters/runtime.ts";
import { Decoder, Fault, format, type Segment } from "../../core-wasm/mod.ts";
import type { Qop, SecurityLayer } from "../naming/environment/sasl-mechanism.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { CommunicationError, LimitExceededError, type NamingError } from "../naming/errors.ts";
import { BerWriter } from "../protocol/ber/writer.ts";
import { malformedReply } from "../protocol/responses.ts";
import { messageOf } from "../util/printing.ts";
import { LayerStream } from "./layer-stream.ts";
import type { Server } from "./servers.ts";

export interface WireListener {
  /** `segments` is empty if the bytes did not finish a message. */
  receive(segments: readonly Segment[], size: number): void;
  fail(error: NamingError): void;
  expectsMany(): boolean;
}

export function connectionLost(what: string, cause?: unknown): CommunicationError {
  return new CommunicationError(cause ? `${what} (${messageOf(cause)})` : what, { reason: "connection-lost", cause });
}

/** A socket that carries LDAP messages. It joins the writes of one tick, applies any security layer, and decodes. */
export class Wire {
  socket!: Socket;
  qop: Qop = "auth";
  readonly #settings: Settings;
  readonly #listener: WireListener;
  readonly #decoder: Decoder;
  readonly #outbox = new BerWriter();
  #isFlushDue = false;
  #isClosed = false;
  #layer: LayerStream | undefined;
  #traceIn: ((chunk: Uint8Array) => void) | undefined;
  #traceOut: ((chunk: Uint8Array) => void) | undefined;

  constructor(settings: Settings, listener: WireListener) {
    this.#settings = settings;
    this.#listener = listener;
    this.#decoder = new Decoder(settings.maxMessageSize);
  }

  /** Whether part of a message has arrived. */
  get isMidMessage(): boolean {
    return this.#decoder.unfinished > 0;
  }

  async open({ url, endpoint, security, tls }: Server, signal: AbortSignal): Promise<void> {
    const { runtime, traceBer } = this.#settings;
    if (traceBer) {
      const { tracer } = await import("./trace.ts");
      this.#traceIn = tracer(traceBer, `<- ${url.origin}`);
      this.#traceOut = tracer(traceBer, `-> ${url.origin}`);
    }
    this.socket = await runtime.connect(endpoint, {
      security,
      tls,
      signal,
      onData: (chunk) => this.#read(chunk),
      expectsMany: () => this.#listener.expectsMany(),
      onClose: (cause) => this.#listener.fail(connectionLost(`the connection to ${url.origin} was lost`, cause)),
    });
    if (this.#isClosed) this.socket.close();
  }

  setLayer(layer: SecurityLayer): void {
    if (this.isMidMessage) throw malformedReply("it sent unprotected bytes after the bind");
    this.#layer = new LayerStream(layer);
    this.qop = layer.qop;
  }

  send(messageId: number, body: Uint8Array, controls: Uint8Array): void {
    this.#outbox.sequence((writer) => writer.integer(messageId).raw(body).raw(controls));
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    void Promise.resolve().then(this.#flush);
  }

  /** `flush` sends what is waiting first. */
  close(flush: boolean): void {
    this.#isClosed = true;
    const farewell = flush ? this.#takeOutbox() : undefined;
    this.socket?.close(farewell);
  }

  readonly #flush = (): void => {
    this.#isFlushDue = false;
    const bytes = this.#isClosed ? undefined : this.#takeOutbox();
    if (bytes) this.socket.write(bytes);
  };

  #takeOutbox(): Uint8Array | undefined {
    const bytes = this.#outbox.toSharedBytes();
    this.#outbox.clear();
    try {
      this.#traceOut?.(bytes);
      return this.#layer ? this.#layer.protect(bytes) : bytes;
    } catch (cause) {
      this.#listener.fail(connectionLost("a request could not be protected", cause));
      return undefined;
    }
  }

  #read(chunk: Uint8Array): void {
    if (this.#isClosed) return;
    const segments: Segment[] = [];
    let failure: NamingError | undefined;
    try {
      if (this.#layer) this.#layer.unprotect(chunk, (data) => this.#decode(data, segments));
      else this.#decode(chunk, segments);
    } catch (error) {
      failure = this.#explain(error);
    }
    this.#listener.receive(segments, chunk.length);
    if (failure) this.#listener.fail(failure);
  }

  #decode(data: Uint8Array, segments: Segment[]): void {
    this.#decoder.push(data, segments);
    this.#traceIn?.(data);
  }

  #explain(error: unknown): NamingError {
    if (!(error instanceof Fault && error.code === format.FAULT_TOO_LARGE)) return malformedReply(messageOf(error));
    return new LimitExceededError(
      `a reply is over the limit of ${this.#settings.maxMessageSize} bytes ("maxMessageSize")`,
    );
  }
}
