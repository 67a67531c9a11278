// RFC 2831. Its ciphers (RC4 and DES) are broken, so "auth-conf" is left out: use TLS.

import { loadMd5 } from "#runtime";
import type { Md5 } from "../../../adapters/runtime.ts";
import type { Value } from "../../naming/entries/values.ts";
import type {
  Qop,
  SaslContext,
  SaslExchange,
  SaslMechanism,
  SecurityLayer,
} from "../../naming/environment/sasl-mechanism.ts";
import { AuthenticationNotSupportedError } from "../../naming/errors.ts";
import { concat, equalBytes, fromLatin1, toBytes, toHex, toLatin1, toText } from "../../util/bytes.ts";

const DIRECTIVE = /([\w-]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*))/gs;
const MAX_CHALLENGE_SIZE = 2048;
const MAX_BUFFER = 65_536;
const NONCE_COUNT = "00000001";
const MAC_SIZE = 10;
const TRAILER_SIZE = 16;

function parseDirectives(challenge: Uint8Array): (name: string) => string[] {
  if (challenge.length >= MAX_CHALLENGE_SIZE) throw new Error("the server's challenge is too long");
  const found = [...(toText(challenge) ?? toLatin1(challenge)).matchAll(DIRECTIVE)];
  return (name) =>
    found
      .filter(([, key]) => key.toLowerCase() === name)
      .map(([, , quoted, bare]) => bare ?? quoted.replace(/\\(.)/gs, "$1"));
}

/** Section 2.1.2.1: text is hashed as Latin-1 if it fits. */
function narrowed(value: Value): Value {
  const text = toText(value);
  return text === undefined || /[\u0100-\uffff]/.test(text) ? value : fromLatin1(text);
}

/** Section 2.3. */
function integrityLayer(md5: Md5, sessionKey: Uint8Array, serverMaxBuffer: number): SecurityLayer {
  const trailers = (direction: string): ((data: Uint8Array) => Uint8Array) => {
    const key = md5.digest(concat([sessionKey, `Digest session key to ${direction} signing key magic constant`]));
    let count = 0;
    return (data) => {
      const sequence = new Uint8Array(4);
      new DataView(sequence.buffer).setUint32(0, count++);
      return concat([md5.hmac(key, concat([sequence, data])).subarray(0, MAC_SIZE), Uint8Array.of(0, 1), sequence]);
    };
  };
  const [sent, received] = [trailers("client-to-server"), trailers("server-to-client")];
  return {
    qop: "auth-int",
    maxSendSize: serverMaxBuffer - TRAILER_SIZE,
    wrap: (data) => concat([data, sent(data)]),
    unwrap(buffer) {
      const data = buffer.subarray(0, -TRAILER_SIZE);
      if (equalBytes(received(data), buffer.subarray(-TRAILER_SIZE))) return data;
      throw new Error("a message failed its integrity check");
    },
  };
}

class DigestExchange implements SaslExchange {
  readonly #context: SaslContext;
  #expectedProof: string | undefined;
  #isProved = false;
  #layer: SecurityLayer | undefined;

  constructor(context: SaslContext) {
    this.#context = context;
  }

  async step(challenge: Uint8Array | undefined): Promise<Uint8Array | undefined> {
    if (!challenge) return undefined;
    if (this.#expectedProof === undefined) return await this.#respond(parseDirectives(challenge));
    this.#verify(challenge);
    return new Uint8Array(0);
  }

  finish(data: Uint8Array | undefined): SecurityLayer | undefined {
    if (!this.#isProved) this.#verify(data ?? new Uint8Array(0));
    return this.#layer;
  }

  #verify(data: Uint8Array): void {
    const [proof = ""] = parseDirectives(data)("rspauth");
    this.#isProved = this.#expectedProof !== undefined && equalBytes(toBytes(proof), toBytes(this.#expectedProof));
    if (!this.#isProved) throw new Error("the server did not prove that it knows the password");
  }

  #chooseQop(offer = "auth"): Qop {
    const wanted = this.#context.qop.length > 0 ? this.#context.qop : ["auth" as const];
    const qop = wanted.find((choice) => choice !== "auth-conf" && offer.split(/\s*,\s*/).includes(choice));
    if (qop) return qop;
    throw new AuthenticationNotSupportedError(`Cannot get the "qop" ${wanted.join(" or ")} from DIGEST-MD5: use TLS`);
  }

  async #respond(directive: (name: string) => string[]): Promise<Uint8Array> {
    const { host, authorizationId } = this.#context;
    const [nonce, ...more] = directive("nonce");
    if (!nonce || more.length > 0) throw new Error("the server's challenge needs exactly one nonce");
    const qop = this.#chooseQop(directive("qop")[0]);
    const { name, password } = await this.#context.login();
    const realm = (await this.#context.realm(directive("realm"))) ?? "";
    const cnonce = toHex(crypto.getRandomValues(new Uint8Array(16)));
    const uri = `ldap/${host}`;

    const md5 = await loadMd5();
    const digest = (...parts: Value[]): Uint8Array => md5.digest(concat(parts));
    const secret = digest(narrowed(name), ":", narrowed(realm), ":", narrowed(password));
    const sessionKey = digest(secret, `:${nonce}:${cnonce}`, authorizationId ? `:${authorizationId}` : "");
    const proof = (method: string): string => {
      const request = digest(`${method}:${uri}`, qop === "auth" ? "" : `:${"0".repeat(32)}`);
      return toHex(digest([toHex(sessionKey), nonce, NONCE_COUNT, cnonce, qop, toHex(request)].join(":")));
    };
    this.#expectedProof = proof("");
    if (qop === "auth-int") this.#layer = integrityLayer(md5, sessionKey, Number(directive("maxbuf")[0] ?? MAX_BUFFER));

    const quoted = Object.entries({ username: name, realm, nonce, cnonce, "digest-uri": uri, authzid: authorizationId })
      .filter(([, value]) => value)
      .map(([key, value]) => `${key}="${value?.replace(/["\\]/g, "\\$&")}"`);
    const bare = `nc=${NONCE_COUNT},qop=${qop},maxbuf=${MAX_BUFFER},response=${proof("AUTHENTICATE")}`;
    const response = `${quoted.join(",")},${bare}`;
    return directive("charset").length > 0 ? toBytes(`charset=utf-8,${response}`) : toBytes(narrowed(response));
  }
}

export const digestMd5: SaslMechanism = { name: "DIGEST-MD5", start: (context) => new DigestExchange(context) };
