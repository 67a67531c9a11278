import { createRequire, syncBuiltinESMExports } from "node:module";
import { loadMd5 } from "#runtime";
import { assert, hex, test } from "../support/suite.js";

test(
  "MD5 is the same where Node, in FIPS mode, has none",
  async (use) => {
    const crypto = createRequire(import.meta.url)("node:crypto");
    const [key, data] = [Uint8Array.of(1, 2), Uint8Array.of(3)];
    const results = ({ digest, hmac }) => [hex(digest(data)), hex(hmac(key, data))];
    const own = results(await loadMd5());
    const { getFips, createHash } = crypto;
    use({ close: () => syncBuiltinESMExports(Object.assign(crypto, { getFips, createHash })) });
    syncBuiltinESMExports(Object.assign(crypto, { getFips: () => 1, createHash: () => assert.fail("FIPS") }));
    assert.deepEqual(results(await loadMd5()), own);
  },
  { skip: Boolean(globalThis.Deno || globalThis.Bun) && "only Node has that mode" },
);
