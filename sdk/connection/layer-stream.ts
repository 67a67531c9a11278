import type { SecurityLayer } from "../naming/environment/sasl-mechanism.ts";
import { concat } from "../util/bytes.ts";

const LENGTH_SIZE = 4;
/** The most that a SASL mechanism can negotiate. */
const MAX_BUFFER_SIZE = 2 ** 24;

/** Frames the buffers of a SASL security layer (RFC 4422 section 3.7). */
export class LayerStream {
  readonly #layer: SecurityLayer;
  #chunks: Uint8Array[] = [];
  #size = 0;
  #needed = LENGTH_SIZE;

  constructor(layer: SecurityLayer) {
    if (!(layer.maxSendSize >= 1)) throw new RangeError("The security layer leaves no room for data");
    this.#layer = layer;
  }

  protect(data: Uint8Array): Uint8Array {
    const parts: Uint8Array[] = [];
    for (let at = 0; at < data.length; at += this.#layer.maxSendSize) {
      const buffer = this.#layer.wrap(data.subarray(at, at + this.#layer.maxSendSize));
      const length = new Uint8Array(LENGTH_SIZE);
      new DataView(length.buffer).setUint32(0, buffer.length);
      parts.push(length, buffer);
    }
    return concat(parts);
  }

  /** Passes on the content of each buffer that `chunk` completes. */
  unprotect(chunk: Uint8Array, onData: (data: Uint8Array) => void): void {
    this.#chunks.push(new Uint8Array(chunk));
    this.#size += chunk.length;
    if (this.#size < this.#needed) return;
    let rest = concat(this.#chunks);
    for (;;) {
      const length = rest.length < LENGTH_SIZE ? 0 : new DataView(rest.buffer, rest.byteOffset).getUint32(0);
      if (length > MAX_BUFFER_SIZE) throw new RangeError(`a SASL buffer of ${length} bytes is too large`);
      this.#needed = LENGTH_SIZE + length;
      if (rest.length < this.#needed) break;
      onData(this.#layer.unwrap(rest.subarray(LENGTH_SIZE, this.#needed)));
      rest = rest.subarray(this.#needed);
    }
    this.#chunks = [rest];
    this.#size = rest.length;
  }
}
