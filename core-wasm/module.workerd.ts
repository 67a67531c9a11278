// workerd restricts compiling bytes, but hands over an imported file ready compiled.
// @ts-expect-error: only workerd and its bundlers resolve this import.
import compiled from "./generated/core.wasm";

export const wasmModule: WebAssembly.Module = compiled;
