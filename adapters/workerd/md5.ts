import { hmac } from "@noble/hashes/hmac.js";
import { md5 } from "@noble/hashes/legacy.js";
import type { Md5 } from "../runtime.ts";

/** The platform's own MD5 is asynchronous, which a security layer cannot be. */
export async function loadMd5(): Promise<Md5> {
  return { digest: md5, hmac: (key, data) => hmac(md5, key, data) };
}
