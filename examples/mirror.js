// Keeps a JSON file equal to a part of a directory, across restarts and lost connections.
// Usage: node examples/mirror.js ldap://host/ou=people,dc=example,dc=com mirror.json
// To bind, set DIRCTX_PRINCIPAL and DIRCTX_CREDENTIALS.

import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { connect, ResyncRequiredError } from "dirctx";

const SAVE_EVERY_MS = 200;

/** Follows the context until `options.signal` aborts. The other options are those of `watch`. */
export async function mirror(ctx, file, options = {}) {
  const saved = existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : { entries: {} };
  const entries = new Map(Object.entries(saved.entries));
  let { cookie } = saved;
  let timer;

  // The entries and their cookie are written in one step, so a crash can only cause changes to be repeated.
  function save() {
    timer = undefined;
    writeFileSync(`${file}.new`, JSON.stringify({ cookie, entries: Object.fromEntries(entries) }));
    renameSync(`${file}.new`, file);
  }

  try {
    for (;;) {
      try {
        const known = Array.from(entries, ([id, { dn }]) => [id, dn]);
        for await (const change of await ctx.watch("", { ...options, initial: true, cookie, known })) {
          if (change.type === "removed") entries.delete(change.id);
          else entries.set(change.id, change.entry.toJSON());
          cookie = change.cookie ?? cookie;
          timer ??= setTimeout(save, SAVE_EVERY_MS);
        }
        return;
      } catch (error) {
        if (!(error instanceof ResyncRequiredError)) throw error;
        cookie = error.cookie;
      }
    }
  } finally {
    clearTimeout(timer);
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await mirror(await connect(process.argv[2], { environmentVariables: true }), process.argv[3]);
}
