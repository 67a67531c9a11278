import type { Md5 } from "../runtime.ts";

/** Node's own, which adds nothing to a bundle. In FIPS mode it has none, and the installed library stands in. */
export async function loadMd5(): Promise<Md5> {
  const { createHash, createHmac, getFips } = await import("node:crypto");
  if (!getFips?.()) {
    return {
      digest: (data) => createHash("md5").update(data).digest(),
      hmac: (key, data) => createHmac("md5", key).update(data).digest(),
    };
  }
  const load = (name: string) => import(/* webpackIgnore: true */ /* @vite-ignore */ ["@noble/hashes", name].join("/"));
  const [{ hmac }, { md5 }] = await Promise.all([load("hmac.js"), load("legacy.js")]);
  return { digest: md5, hmac: (key, data) => hmac(md5, key, data) };
}
