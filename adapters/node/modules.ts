// What optional features need beyond `Runtime`. They get it here, so that a worker's bundler never meets a Node module.

export interface NodeModules {
  buffer: typeof import("node:buffer");
  crypto: typeof import("node:crypto");
  "dns/promises": typeof import("node:dns/promises");
  "fs/promises": typeof import("node:fs/promises");
  net: typeof import("node:net");
  os: typeof import("node:os");
  path: typeof import("node:path");
  process: typeof import("node:process");
  stream: typeof import("node:stream");
  tls: typeof import("node:tls");
  url: typeof import("node:url");
}

async function koffi(): Promise<typeof import("koffi")> {
  // It is optional. The comment keeps webpack and Turbopack from looking for it, and `catch` does so for esbuild.
  const loaded = await import(/* webpackIgnore: true */ "koffi").catch((error) => Promise.reject(error));
  const { version } = loaded.default;
  if (Number.parseInt(version, 10) < 3) throw new Error(`dirctx needs koffi 3 or later, but found ${version}`);
  return loaded;
}

/** What we use of node-forge. Its bytes are strings of Latin-1. */
interface Forge {
  util: { createBuffer(bytes: string): object };
  rc2: {
    createDecryptionCipher(
      key: string,
      bits: number,
    ): { start(iv: string): void; update(input: object): void; finish(): boolean; output: { getBytes(): string } };
  };
}

/** This one file adds the cipher to the library's object, and loads none of the rest. */
async function rc2(): Promise<Forge> {
  await import("node-forge/lib/rc2.js");
  return (await import("node-forge/lib/forge.js")).default as unknown as Forge;
}

/** The packages that only run outside a worker. */
export const libraries = {
  koffi,
  rc2,
  desCrypt: (): Promise<{ default: (password: number[], salt: string) => unknown }> => import("unix-crypt-td-js"),
  bcrypt: (): Promise<typeof import("bcryptjs")> => import("bcryptjs"),
};
