import type { Control } from "../../naming/control.ts";
import { BerReader, readHeader } from "../../protocol/ber/reader.ts";
import { BOOLEAN, SEQUENCE } from "../../protocol/ber/tags.ts";
import { BerWriter } from "../../protocol/ber/writer.ts";
import { ABANDON_REQUEST, CONTROLS, kindWithTag } from "../../protocol/requests.ts";
import { concat } from "../../util/bytes.ts";
import { Call, Session, type Work } from "../server/call.ts";
import { type Ending, exchange, type Host } from "./exchange.ts";
import type { Link, LinkHandler } from "./link.ts";

interface Task {
  readonly work: Work<Ending>;
  readonly isBind: boolean;
  isWaiting: boolean;
}

const MAX_REQUEST_SIZE = 64 * 2 ** 20;
const MAX_HEADER_SIZE = 10;
const CHUNK_SIZE = 64 * 1024;

function readControls(message: BerReader): Control[] {
  const controls: Control[] = [];
  for (const list = message.peek() === CONTROLS ? message.sequence(CONTROLS) : undefined; list?.peek(); ) {
    const fields = list.sequence();
    const oid = fields.string();
    const critical = fields.peek() === BOOLEAN && fields.boolean();
    controls.push({ oid, critical, value: fields.peek() ? fields.bytes() : undefined });
  }
  return controls;
}

/** The server's end of one connection. It makes responses only as fast as the client takes them. */
export class Peer implements LinkHandler {
  readonly #host: Host;
  readonly #link: Link;
  readonly #number: number;
  readonly #session = new Session();
  readonly #running = new Map<number, Task>();
  #chunks: Uint8Array[] = [];
  #size = 0;
  #needed = 0;
  #isBlocked = false;
  #isDue = false;
  #isCut = false;

  constructor(host: Host, link: Link, number: number) {
    this.#host = host;
    this.#link = link;
    this.#number = number;
    host.server.store.listeners.add(this.#schedule);
  }

  onData(chunk: Uint8Array): void {
    if (this.#isCut) return;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size < this.#needed) return;
    try {
      this.#chunks = [this.#takeRequests(concat(this.#chunks))];
      this.#size = this.#chunks[0].length;
      this.#schedule();
    } catch {
      // RFC 4511 section 4.1.1: bytes that are not LDAP end the connection.
      this.#link.close();
    }
  }

  onDrain(): void {
    this.#isBlocked = false;
    this.#schedule();
  }

  onClose(): void {
    this.#host.server.store.listeners.delete(this.#schedule);
    for (const id of this.#running.keys()) this.#drop(id);
  }

  /** Gives the bytes that are left. */
  #takeRequests(bytes: Uint8Array): Uint8Array {
    for (let rest = bytes; ; rest = rest.subarray(this.#needed)) {
      this.#needed = readHeader(rest.subarray(0, MAX_HEADER_SIZE), 0)?.[1] ?? rest.length + 1;
      if ((rest[0] ?? SEQUENCE) !== SEQUENCE || this.#needed > MAX_REQUEST_SIZE) throw new RangeError("Not a request");
      if (rest.length < this.#needed) return rest;
      const message = new BerReader(rest).sequence();
      const [id, tag = 0] = [message.integer(), message.peek()];
      const kind = kindWithTag(tag);
      if (tag === ABANDON_REQUEST) this.#drop(message.integer(tag));
      else if (kind) {
        const content = message.bytes(tag);
        const call = new Call(this.#session, readControls(message));
        const work = exchange(this.#host, this.#number, call, kind, content);
        this.#session.isSecure = this.#link.isSecure();
        this.#running.set(id, { work, isBind: kind === "bind", isWaiting: false });
      } else {
        // An unbind. What came before it still takes effect.
        this.#send();
        throw new RangeError("The client has left");
      }
    }
  }

  #drop(id: number): void {
    this.#running.get(id)?.work.return(undefined);
    this.#running.delete(id);
  }

  readonly #schedule = (): void => {
    if (this.#isDue || this.#running.size === 0) return;
    this.#isDue = true;
    queueMicrotask(() => {
      this.#isDue = false;
      if (!this.#isBlocked) this.#send();
    });
  };

  /** Gives each operation a turn. */
  #send(): void {
    const writer = new BerWriter();
    for (const [id, task] of this.#running) {
      const step = task.isWaiting ? undefined : this.#advance(id, task, writer);
      if (step && (!step.value || step.value.startsTls)) {
        const bytes = writer.toBytes();
        if (step.value) this.#link.startTls(bytes);
        else this.#cut(bytes);
        this.#schedule();
        return;
      }
      // What follows a bind must run as whoever it leaves the connection bound as.
      if (task.isBind && !step) break;
    }
    const bytes = writer.toBytes();
    if (bytes.length > 0) this.#isBlocked = !this.#link.write(bytes);
  }

  /** Writes up to one chunk of an operation's responses. Gives its last step, if it has come to that. */
  #advance(id: number, task: Task, writer: BerWriter): IteratorReturnResult<Ending> | undefined {
    const write = (message: Uint8Array): unknown => writer.sequence(() => writer.integer(id).raw(message));
    for (let size = 0; size < CHUNK_SIZE; ) {
      const step = task.work.next();
      if (step.done) {
        this.#running.delete(id);
        if (step.value) write(step.value.message);
        return step;
      }
      if (!(step.value instanceof Uint8Array)) {
        task.isWaiting = step.value !== undefined;
        void step.value?.then(() => {
          task.isWaiting = false;
          this.#schedule();
        });
        return undefined;
      }
      write(step.value);
      size += step.value.length;
    }
    this.#schedule();
    return undefined;
  }

  #cut(last: Uint8Array): void {
    this.#isCut = true;
    this.onClose();
    if (last.length > 0) this.#link.write(last);
    this.#link.end();
  }
}
