import { md5, sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import { crypt } from "../../login/modules/crypt.ts";
import type { Value } from "../../naming/entries/values.ts";
import { concat, equalBytes, fromBase64, NO_BYTES, toBase64, toBytes, toText } from "../../util/bytes.ts";
import type { Values } from "../store/fields.ts";
import { awaited, type Work } from "./call.ts";

const DIGESTS = new Map(
  Object.entries({ MD5: md5, SHA: sha1, SHA256: sha256, SHA384: sha384, SHA512: sha512 }).flatMap(([name, hash]) => [
    [name, hash],
    [`S${name}`, hash],
  ]),
);
/** The hashes that `crypt` knows, and the marks with which Unix bars an account. */
const KNOWN_CRYPT = /^([./\dA-Za-z]{13}$|\$(1|2[aby]|5|6)\$|[!*]|x?$)/;
const SALT_SIZE = 8;

/** The scheme in upper case, if the value has one, and what follows it. */
export function splitScheme(stored: Value): [scheme: string | undefined, rest: string] {
  const [, scheme, rest = ""] = /^\{([\w.-]+)\}(.*)$/s.exec(toText(stored) ?? "") ?? [];
  return [scheme?.toUpperCase(), rest];
}

/** The scheme of a stored password that cannot be checked here, such as `{ARGON2}` or `{CRYPT}$y$`. */
export function unknownScheme(stored: Value): string | undefined {
  const [scheme, rest] = splitScheme(stored);
  if (scheme === "CRYPT") return KNOWN_CRYPT.test(rest) ? undefined : `{CRYPT}${/^\$\w{1,8}\$/.exec(rest)?.[0] ?? ""}`;
  return scheme === undefined || scheme === "CLEARTEXT" || DIGESTS.has(scheme) ? undefined : `{${scheme}}`;
}

/** Checks a password against a clear or digested one. The hash of an unknown scheme never serves as the password itself. */
export function matchesDigest(stored: Value, password: Value): boolean {
  const [scheme, rest] = splitScheme(stored);
  if (scheme === undefined || scheme === "CLEARTEXT")
    return equalBytes(toBytes(scheme ? rest : stored), toBytes(password));
  const hash = DIGESTS.get(scheme);
  const bytes = fromBase64(rest) ?? NO_BYTES;
  return (
    hash !== undefined &&
    equalBytes(hash(concat([password, bytes.subarray(hash.outputLen)])), bytes.subarray(0, hash.outputLen))
  );
}

/** Like `matchesDigest`, for any of several values, and for `{CRYPT}` too, whose libraries load on first use. */
export function* matchesAny(values: Values, password: Uint8Array): Work<boolean> {
  for (const stored of values) {
    if (matchesDigest(stored, password)) return true;
    const [scheme, hash] = splitScheme(stored);
    const text = toText(password);
    if (scheme === "CRYPT" && text !== undefined && (yield* awaited(crypt(text, hash))) === hash) return true;
  }
  return false;
}

export function hashPassword(password: Value): string {
  const salt = crypto.getRandomValues(new Uint8Array(SALT_SIZE));
  return `{SSHA}${toBase64(concat([sha1(concat([password, salt])), salt]))}`;
}
