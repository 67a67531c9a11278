import type { Decipheriv } from "node:crypto";
import { libraries, nodeModule } from "#runtime";
import { concat, toLatin1 } from "../../util/bytes.ts";

/** Java 8 and OpenSSL 1 encrypt a store's certificates with RC2, which Node has only behind a flag, and Deno not at all. */
async function decipherRc2(key: Uint8Array, iv: Uint8Array, data: Uint8Array): Promise<Uint8Array | undefined> {
  const { rc2, util } = await libraries.rc2();
  const cipher = rc2.createDecryptionCipher(toLatin1(key), key.length * 8);
  cipher.start(toLatin1(iv));
  cipher.update(util.createBuffer(toLatin1(data)));
  return cipher.finish() ? Uint8Array.from(cipher.output.getBytes(), (char) => char.charCodeAt(0)) : undefined;
}

/** Decrypts with a cipher of OpenSSL's naming. Gives `undefined` if the padding shows that the key is wrong. */
export async function decipher(
  name: string,
  key: Uint8Array,
  iv: Uint8Array,
  data: Uint8Array,
): Promise<Uint8Array | undefined> {
  if (name.startsWith("rc2")) return await decipherRc2(key, iv, data);
  const { createDecipheriv } = nodeModule("crypto");
  // DES with one or two keys is Triple DES with those keys repeated, which is the only kind that every runtime has.
  const cipher: Decipheriv = name.startsWith("des")
    ? createDecipheriv("des-ede3-cbc", concat([key, key, key]).subarray(0, 24), iv)
    : createDecipheriv(name, key, iv);
  try {
    return concat([cipher.update(data), cipher.final()]);
  } catch {
    return undefined;
  }
}
