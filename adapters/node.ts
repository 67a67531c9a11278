import { connectSocket } from "./node-socket.ts";
import { nodeSystem } from "./node-system.ts";
import type { Runtime } from "./runtime.ts";

export const runtime: Runtime = { ...nodeSystem, connect: connectSocket };
