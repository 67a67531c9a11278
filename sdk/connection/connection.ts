import { format, type Segment } from "../../core-wasm/mod.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { restack } from "../naming/error-stack.ts";
import { CommunicationError, type NamingError } from "../naming/errors.ts";
import { abandonBody, type Request, UNBIND } from "../protocol/requests.ts";
import { entryAt, malformedReply, type Reply, readReference, readReply } from "../protocol/responses.ts";
import { BUSY, SUCCESS, UNAVAILABLE, UNAVAILABLE_EXTENSION } from "../protocol/results/result-codes.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { printable } from "../util/printing.ts";
import { unanswered } from "./call-errors.ts";
import { setDeadline } from "./deadline.ts";
import { Liveness } from "./liveness.ts";
import type { Operation } from "./operation.ts";
import { ReadPacer } from "./read-pacer.ts";
import type { Server } from "./servers.ts";
import { connectionLost, Wire, type WireListener } from "./wire.ts";

export const START_TLS = "1.3.6.1.4.1.1466.20037";
const NOTICE_OF_DISCONNECTION = "1.3.6.1.4.1.1466.20036";

/**
 * OpenLDAP drops a connection with over 100 requests pending, or 1,000 once it is bound. Each request may be followed
 * by its abandon, so more than these wait here.
 */
const MAX_IN_FLIGHT = { anonymous: 48, bound: 256 };
/** With this many bytes unread, the socket pauses, unless somebody is waiting for a reply behind them. */
const PAUSE_BACKLOG = 256 * 1024;
/** A page is read on up to this many. */
const PAGE_BACKLOG = 64 * 2 ** 20;
/** With this many, the pool sends new calls elsewhere, so that the socket can pause. */
const CLOGGED_BACKLOG = 8 * 2 ** 20;
/** This much of a large message counts as progress against the timeouts. */
const PROGRESS_BYTES = 64 * 1024;
/** Ids never wrap. Past this one the connection is replaced, long before they run out. */
const LAST_FRESH_ID = 2 ** 30;
const NEVER = Number.POSITIVE_INFINITY;

/** Runs many operations over one socket: message ids, flow control and timeouts. It never reconnects; a pool does. */
export class Connection implements WireListener {
  readonly server: Server;
  readonly wire: Wire;
  readonly liveness: Liveness;
  /** How many leases of each kind it has. */
  readonly leases = { shared: 0, reserved: 0, cursor: 0 };
  onNotification: ((reply: Reply) => void) | undefined;
  /** Set while a search that was left early is being ended. That could end the next one instead. */
  clearing: Promise<void> | undefined;
  /** A retired connection gets no new leases, and closes with its last. */
  state: "open" | "retired" | "closed" = "open";
  identity: keyof typeof MAX_IN_FLIGHT = "anonymous";
  readonly #settings: Settings;
  readonly #inFlight = new Map<number, Operation>();
  readonly #queued = new Set<Operation>();
  readonly #closeListeners: ((error?: NamingError) => void)[] = [];
  readonly #pacer = new ReadPacer(() => this.#regulate());
  #lastId = 0;
  #waiting = 0;
  #backlog = 0;
  #pages = 0;
  #hasAnswered = false;
  #unfinishedBytes = 0;

  #isPaused = false;
  #isUpgrading = false;
  #hasTls: boolean;
  #failure: NamingError | undefined;
  #alarmTime = NEVER;
  #cancelAlarm: (() => void) | undefined;

  constructor(server: Server, settings: Settings) {
    this.server = server;
    this.#hasTls = server.security === "tls";
    this.wire = new Wire(settings, this);
    this.liveness = new Liveness(settings);
    this.#settings = settings;
  }

  get load(): number {
    return this.#inFlight.size + this.#queued.size;
  }

  /** Whether nobody on the path can read it. */
  get isConfidential(): boolean {
    return this.#hasTls || "path" in this.server.endpoint || this.wire.qop === "auth-conf";
  }

  get isClogged(): boolean {
    return this.#backlog > CLOGGED_BACKLOG;
  }

  /** The operations that would be better off on another connection, if this one is silent: they cannot be merely slow. */
  get stranded(): Operation[] {
    const { state, probeId, isProbeConclusive } = this.liveness;
    if (state !== "silent") return [];
    const behindProbe = [...this.#inFlight.values()].filter(
      ({ messageId }) => isProbeConclusive && messageId > probeId,
    );
    return [...behindProbe, ...this.#queued].filter(({ mayMove }) => mayMove);
  }

  /** Sends a request whose answer matters only to `liveness`, unless one is out already. */
  probe(request: Request): void {
    if (this.liveness.state !== "alive" || this.#failure) return;
    this.wire.send(++this.#lastId, request.body, NO_BYTES);
    this.liveness.probed(this.#lastId);
    this.#regulate();
  }

  start(operation: Operation): void {
    if (this.#failure) operation.failure = this.#failure;
    else if (this.#queued.size > 0 || this.#inFlight.size >= MAX_IN_FLIGHT[this.identity]) this.#queued.add(operation);
    else {
      if (this.#inFlight.size === 0) this.wire.socket.setBusy(true);
      this.#send(operation);
    }
  }

  /** Resolves when the operation has news, or has been abandoned. */
  wait(operation: Operation): Promise<void> {
    return new Promise((resolve) => {
      operation.wake = resolve;
      operation.waitingSince = performance.now();
      this.#waiting++;
      this.#setAlarm(operation.deadline);
      this.#regulate();
    });
  }

  /** Ends a `wait`, and leaves the operation running. */
  wake(operation: Operation): void {
    if (!operation.wake) return;
    operation.wake();
    operation.wake = undefined;
    this.#waiting--;
  }

  /** Notes that the caller has taken what had arrived. */
  taken(operation: Operation): void {
    if (!operation.reply && !operation.failure) this.#backlog -= operation.backlog;
    operation.backlog = 0;
    this.#regulate();
  }

  abandon(operation: Operation, failure: NamingError): void {
    if (operation.reply || operation.failure) return;
    operation.failure = failure;
    // RFC 4511 section 4.11: a bind or StartTLS cannot be abandoned, and leaves the connection in an unknown state.
    const { operation: kind, name } = operation.request;
    if (kind === "bind" || name === START_TLS) this.retire();
    else if (operation.messageId !== 0) this.wire.send(++this.#lastId, abandonBody(operation.messageId), NO_BYTES);
    this.#finish(operation);
    // Whatever stopped this operation may be about to stop those that wait, which must then not be sent.
    if (this.#queued.size > 0) queueMicrotask(() => this.#sendQueued());
    this.#regulate();
  }

  /** Secures the socket, after the server has agreed to StartTLS. */
  async startTls(): Promise<void> {
    if (this.#failure) throw this.#failure;
    await this.wire.socket.startTls();
    this.#hasTls = true;
    this.#isUpgrading = false;
  }

  retire(): void {
    if (this.state === "open") this.state = "retired";
    this.closeIfSpent();
  }

  /** Retires it as dead, and lets these operations go. */
  giveUp(operations: readonly Operation[]): void {
    const failure = connectionLost(`${this.server.url.origin} stopped answering`);
    for (const operation of operations) this.abandon(operation, failure);
    this.retire();
  }

  closeIfSpent(): void {
    const { shared, reserved, cursor } = this.leases;
    if (this.state === "retired" && shared + reserved + cursor === 0) this.close();
  }

  close(): void {
    if (this.#failure) return;
    const isPolite = this.#lastId > 0 && !this.#isUpgrading;
    if (isPolite) this.wire.send(++this.#lastId, UNBIND, NO_BYTES);
    this.#end(new CommunicationError("the connection was closed", { reason: "closed" }), isPolite);
  }

  fail(error: NamingError): void {
    if (this.#failure) return;
    const mayWantTls = !this.#hasAnswered && !this.#hasTls && this.#lastId > 0 && "port" in this.server.endpoint;
    const hint = "If that port expects TLS, as 636 does, use ldaps://";
    this.#end(mayWantTls ? (restack(error, `${error.message}. ${hint}`) as NamingError) : error, false);
  }

  /** Calls the listener once it has closed, with the error if that was not on purpose. */
  whenClosed(listener: (error?: NamingError) => void): void {
    if (this.#failure) listener(this.#failure.reason === "closed" ? undefined : this.#failure);
    else this.#closeListeners.push(listener);
  }

  expectsMany(): boolean {
    return this.#inFlight.size > 1 || this.#pacer.isStreaming;
  }

  receive(segments: readonly Segment[], size: number): void {
    this.liveness.heard();
    this.#unfinishedBytes = segments.length === 0 ? this.#unfinishedBytes + size : 0;
    if (this.#unfinishedBytes >= PROGRESS_BYTES) {
      this.#unfinishedBytes = 0;
      for (const operation of this.#inFlight.values()) operation.waitingSince = this.liveness.lastHeard;
    }
    this.#hasAnswered ||= segments.length > 0;
    for (const segment of segments) this.#dispatch(segment);
    if (this.#isUpgrading && this.wire.isMidMessage) this.#refuseEarlyBytes();
    // Where TLS hands over a record at a time, a small read does not show that we have caught up.
    if (!this.#hasTls || this.wire.socket.gathersRecords) this.#pacer.noteRead(size, this.#inFlight.size);
    this.#regulate();
  }

  #dispatch(segment: Segment): void {
    const { tape } = segment;
    let operation: Operation | undefined;
    for (let at = 0; at < tape.length && !this.#failure; at = tape[at + format.MESSAGE_NEXT]) {
      const tag = tape[at + format.MESSAGE_TAG];
      const id = tape[at + format.MESSAGE_ID];
      if (operation?.messageId !== id || operation.reply) {
        operation = this.#inFlight.get(id);
        if (operation) this.#arrived(operation, segment.size);
      }
      if (this.#isUpgrading) this.#refuseEarlyBytes();
      else if (!operation) this.#stray(segment, at);
      else if (tag === format.SEARCH_ENTRY && operation.request.responseTag === format.SEARCH_DONE) {
        operation.entries.push(entryAt(segment, at, operation.binaryAttributes));
      } else this.#deliver(operation, tag, segment, at);
    }
  }

  #arrived(operation: Operation, size: number): void {
    operation.backlog += size;
    this.#backlog += size;
    this.wake(operation);
  }

  #deliver(operation: Operation, tag: number, segment: Segment, at: number): void {
    const { responseTag, name } = operation.request;
    // Samba refuses an unknown critical control with an extended response, whatever the request was.
    const isRefusal =
      tag === format.EXTENDED_RESPONSE && segment.tape[at + format.RESULT_CODE] === UNAVAILABLE_EXTENSION;
    if (tag === responseTag || isRefusal) {
      operation.reply = readReply(segment, at);
      this.#pacer.latency = this.liveness.lastHeard - operation.waitingSince;
      if (name === START_TLS && tag === format.EXTENDED_RESPONSE) {
        this.#isUpgrading = true;
        this.wire.socket.setPaused(true);
      }
      this.#finish(operation);
      if (this.#queued.size > 0) this.#sendQueued();
      this.liveness.answered(operation.messageId, operation.sentAt);
      operation.page?.onReply();
    } else if (tag === format.INTERMEDIATE_RESPONSE) {
      operation.intermediates.push({ after: operation.entries.length, reply: readReply(segment, at) });
    } else if (tag === format.SEARCH_REFERENCE && responseTag === format.SEARCH_DONE) {
      operation.references.push(readReference(segment, at));
    } else this.fail(malformedReply(`a ${operation.request.operation} request got another kind of response`));
  }

  /** A message for no operation: a notification, a probe's answer, a late reply to one that was abandoned, or nonsense. */
  #stray(segment: Segment, at: number): void {
    const id = segment.tape[at + format.MESSAGE_ID];
    const tag = segment.tape[at + format.MESSAGE_TAG];
    if (id === 0 && tag === format.EXTENDED_RESPONSE) this.#notified(readReply(segment, at));
    else if (id === 0 || id > this.#lastId) this.fail(malformedReply(`it answers message ${id}, which was never sent`));
    else if (id !== this.liveness.probeId) return;
    else if (tag === format.BIND_RESPONSE && [BUSY, UNAVAILABLE].includes(segment.tape[at + format.RESULT_CODE]))
      this.fail(connectionLost(`${this.server.url.origin} cannot serve now`));
    else if (tag !== format.SEARCH_ENTRY) this.liveness.answered(id, this.liveness.probedAt);
  }

  #notified(reply: Reply): void {
    this.onNotification?.(reply);
    // Active Directory puts the OID outside the response, where it is not read.
    if (reply.oid === undefined ? reply.resultCode === SUCCESS : reply.oid !== NOTICE_OF_DISCONNECTION) return;
    const words = printable(reply.diagnostic) || "no reason given";
    this.fail(
      connectionLost(`${this.server.url.origin} ended the connection with result code ${reply.resultCode} (${words})`),
    );
  }

  /** Anyone on the path could have written these, and they would pass for protected ones. */
  #refuseEarlyBytes(): void {
    this.fail(malformedReply("it sent more bytes in the clear after its StartTLS response"));
  }

  #send(operation: Operation): void {
    operation.messageId = ++this.#lastId;
    operation.sentAt = performance.now();
    this.liveness.sent(operation.messageId, operation.sentAt);
    if (this.#lastId > LAST_FRESH_ID) this.retire();
    if (operation.page) this.#pages++;
    this.#inFlight.set(operation.messageId, operation);
    this.#pacer.noteRequest(this.#inFlight.size);
    this.wire.send(operation.messageId, operation.request.body, operation.controls);
  }

  #finish(operation: Operation): void {
    this.#backlog -= operation.backlog;
    this.wake(operation);
    if (!this.#inFlight.delete(operation.messageId)) this.#queued.delete(operation);
    else if (operation.page) this.#pages--;
    if (this.load === 0) this.wire.socket.setBusy(false);
  }

  #sendQueued(): void {
    for (const next of this.#queued) {
      if (this.#inFlight.size >= MAX_IN_FLIGHT[this.identity]) return;
      if (next.signal?.aborted) continue;
      this.#queued.delete(next);
      this.#send(next);
      next.waitingSince = next.sentAt;
      this.#setAlarm(next.deadline);
    }
  }

  #regulate(): void {
    const limit = this.#pages > 0 ? PAGE_BACKLOG : PAUSE_BACKLOG;
    const isAwaited = this.#waiting > 0 || this.liveness.state !== "alive";
    const shouldPause = this.#pacer.isResting || (this.#backlog > limit && !isAwaited);
    if (shouldPause === this.#isPaused || this.#failure) return;
    this.#isPaused = shouldPause;
    this.wire.socket.setPaused(shouldPause);
  }

  /** One timer serves all operations. It is moved only for an earlier deadline, so most operations never touch it. */
  #setAlarm(time: number): void {
    if (time >= this.#alarmTime) return;
    this.#cancelAlarm?.();
    this.#alarmTime = time;
    this.#cancelAlarm = setDeadline(() => this.#expire(), time - performance.now(), this.#settings.runtime);
  }

  #expire(): void {
    this.#alarmTime = NEVER;
    const now = performance.now();
    for (const operation of [...this.#inFlight.values()]) {
      if (operation.deadline > now) {
        this.#setAlarm(operation.deadline);
        continue;
      }
      // Silence on the whole connection suggests that it is dead, so new and queued calls go elsewhere.
      if (this.liveness.lastHeard <= operation.waitingSince) this.giveUp([...this.#queued]);
      this.abandon(operation, unanswered(this.server, operation.timeout));
    }
  }

  #end(failure: NamingError, flush: boolean): void {
    this.state = "closed";
    this.#failure = failure;
    this.#cancelAlarm?.();
    this.liveness.stop();
    this.wire.close(flush);
    for (const operation of [...this.#inFlight.values(), ...this.#queued]) {
      operation.failure = failure;
      this.wake(operation);
    }
    this.#inFlight.clear();
    this.#queued.clear();
    for (const listener of this.#closeListeners.splice(0)) this.whenClosed(listener);
  }
}
