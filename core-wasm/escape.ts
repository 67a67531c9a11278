import { type Core, coreFor } from "./core.ts";

function escaped(core: Core, end: number): string {
  return core.strings.utf16(core.tape, end);
}

export function escapeDnText(text: string): string {
  const core = coreFor(text.length * 2);
  core.writeText(text);
  const end = core.wasm.escapeDnText(text.length);
  return end === 0 ? text : escaped(core, end);
}

export function escapeFilterText(text: string): string {
  const core = coreFor(text.length * 2);
  core.writeText(text);
  const end = core.wasm.escapeFilterText(text.length);
  return end === 0 ? text : escaped(core, end);
}

export function escapeBytes(bytes: Uint8Array): string {
  // A byte becomes six bytes of UTF-16, which is more than the tape allows for each byte of capacity.
  const core = coreFor(bytes.length * 2);
  core.bytes.set(bytes, core.input);
  return escaped(core, core.wasm.escapeBytes(bytes.length));
}
