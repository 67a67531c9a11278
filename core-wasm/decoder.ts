import { REPORT_AWAITED, REPORT_DECODED } from "./assembly/format.ts";
import { type Core, coreFor } from "./core.ts";
import { Segment } from "./segment.ts";

/** How much of a chunk enters WASM memory at once: little enough to stay in the processor's cache. */
const WINDOW = 128 * 1024;
const SPARE_CAPACITY = 64 * 1024;
const MAX_NAMES_WEIGHT = 64 * 1024;
const EMPTY = new Uint8Array(0);

/** Turns one connection's bytes into segments. It keeps the unfinished message itself, so connections share no state. */
export class Decoder {
  readonly #maxMessageSize: number;
  #held: Uint8Array = EMPTY;
  #heldSize = 0;
  #awaited = 0;

  constructor(maxMessageSize: number) {
    this.#maxMessageSize = maxMessageSize;
  }

  /** How many bytes of an unfinished message have arrived. */
  get unfinished(): number {
    return this.#heldSize;
  }

  /**
   * Adds a segment to `segments` for the messages that `chunk` completes. The chunk may be reused afterwards.
   * Throws a `Fault` at a malformed message, having added those before it.
   */
  push(chunk: Uint8Array, segments: Segment[]): void {
    for (let at = 0; at < chunk.length; ) {
      const missing = this.#awaited - this.#heldSize;
      // A large message is decoded alone, so that the input never exceeds the limit on one message.
      const size = this.#awaited > WINDOW ? missing : WINDOW;
      const part = at === 0 && chunk.length <= size ? chunk : chunk.subarray(at, at + size);
      if (part.length < missing) this.#hold(part);
      else this.#decode(part, segments);
      at += part.length;
    }
  }

  #hold(part: Uint8Array): void {
    const size = this.#heldSize + part.length;
    if (size > this.#held.length) {
      // Room follows the bytes that have come, not the length that the peer claims.
      const larger = new Uint8Array(Math.max(size, Math.min(size * 4, this.#awaited), 1024));
      larger.set(this.#held.subarray(0, this.#heldSize));
      this.#held = larger;
    }
    this.#held.set(part, this.#heldSize);
    this.#heldSize = size;
  }

  #decode(part: Uint8Array, segments: Segment[]): void {
    const core = coreFor(this.#heldSize + part.length);
    const limit = core.input + this.#heldSize + part.length;
    if (this.#heldSize > 0) core.bytes.set(this.#held.subarray(0, this.#heldSize), core.input);
    core.bytes.set(part, core.input + this.#heldSize);
    const decoded = this.#decodeInput(core, limit, segments);
    this.#awaited = core.report[REPORT_AWAITED];
    this.#heldSize = 0;
    if (this.#held.length > SPARE_CAPACITY) this.#held = EMPTY;
    if (decoded < limit) this.#hold(core.bytes.subarray(decoded, limit));
  }

  #decodeInput(core: Core, limit: number, segments: Segment[]): number {
    let at = core.input;
    for (let more = true; more; ) {
      let failed = true;
      try {
        more = core.wasm.decodeSegment(at, limit, this.#maxMessageSize) !== 0;
        failed = false;
      } finally {
        const decoded = core.report[REPORT_DECODED];
        if (decoded > at) segments.push(new Segment(core, decoded - at));
        at = decoded;
        // A message that failed halfway may have cached names that the host never learnt.
        if (failed || core.names.weight > MAX_NAMES_WEIGHT) core.forgetNames();
      }
    }
    return at;
  }
}
