import { createRequire } from "node:module";
import type { Runtime } from "../runtime.ts";
import type { NodeModules } from "./modules.ts";
import { connectSocket } from "./socket.ts";
import { nodeSystem } from "./system.ts";

export const runtime: Runtime = { ...nodeSystem, connect: connectSocket };

export function nodeModule<Name extends keyof NodeModules>(name: Name): NodeModules[Name] {
  // Node has `getBuiltinModule` from 20.16.
  return (process.getBuiltinModule ?? createRequire(process.execPath))(`node:${name}`) as NodeModules[Name];
}

export { loadMd5 } from "./md5.ts";
export { libraries } from "./modules.ts";
