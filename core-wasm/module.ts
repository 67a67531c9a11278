import { base64 } from "./generated/base64.ts";

/** A runtime's own decoder spares a loop that would run cold, for some milliseconds at each start. */
function decoded(): Uint8Array<ArrayBuffer> {
  const { Buffer } = globalThis as { Buffer?: { from(text: string, encoding: "base64"): Uint8Array<ArrayBuffer> } };
  return Buffer?.from(base64, "base64") ?? Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
}

/** The compiled core. It is embedded so that loading takes no file, permission or bundler plugin. */
export const wasmModule: WebAssembly.Module = new WebAssembly.Module(decoded());
