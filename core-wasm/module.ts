import { base64 } from "./generated/base64.ts";

const binary = atob(base64);
const bytes = new Uint8Array(binary.length);
for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);

/** The compiled core. It is embedded so that loading takes no file, permission or bundler plugin. */
export const wasmModule: WebAssembly.Module = new WebAssembly.Module(bytes);
