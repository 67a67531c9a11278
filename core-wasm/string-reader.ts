/** Makes strings from ranges of WASM memory, given as byte addresses. */
export interface StringReader {
  ascii(start: number, end: number): string;
  utf16(start: number, end: number): string;
}

interface NodeBuffer {
  latin1Slice?(start: number, end: number): string;
  ucs2Slice?(start: number, end: number): string;
}

/** Uses `Buffer` where there is one, since it copies without checking, and `TextDecoder` elsewhere. */
export function stringReader(memory: ArrayBuffer): StringReader {
  const buffer = (globalThis as { Buffer?: { from(memory: ArrayBuffer): unknown } }).Buffer?.from(memory) as
    | NodeBuffer
    | undefined;
  if (buffer?.latin1Slice && buffer.ucs2Slice) {
    const native = buffer as Required<NodeBuffer>;
    return {
      ascii: (start, end) => native.latin1Slice(start, end),
      utf16: (start, end) => native.ucs2Slice(start, end),
    };
  }
  const utf8 = new TextDecoder();
  const utf16 = new TextDecoder("utf-16le", { ignoreBOM: true });
  return {
    ascii: (start, end) => utf8.decode(new Uint8Array(memory, start, end - start)),
    utf16: (start, end) => utf16.decode(new Uint8Array(memory, start, end - start)),
  };
}
