import type { System } from "./types.ts";

export const system: System = {
  listen: async (...args) => await (await import("./listen.ts")).listen(...args),
  files: async () => (await import("./files.ts")).files,
  dnsRecords: async (...args) => await (await import("./dns.ts")).dnsRecords(...args),
};
