import { lacking } from "../runtime.ts";
import type { System } from "./types.ts";

export const system: System = {
  listen: async () => lacking("workerd cannot listen on a port: connect within the worker")(),
  files: async () => lacking("workerd has no files")(),
  dnsRecords: async () => lacking("workerd has no DNS resolver")(),
};
