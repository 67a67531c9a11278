// RFC 5802, with the hashes of RFC 7677 and SHA-512.

import type { SaslContext, SaslExchange, SaslMechanism } from "../../naming/environment/sasl-mechanism.ts";
import { AuthenticationNotSupportedError } from "../../naming/errors.ts";
import { concat, equalBytes, fromBase64, toBase64, toBytes, toText } from "../../util/bytes.ts";
import { saslprep } from "./saslprep.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** Fewer would make a captured proof cheap to crack (RFC 7677 section 4); more would let a server tie up the processor. */
const [MIN_ITERATIONS, MAX_ITERATIONS] = [4096, 2_000_000];
const HASH_BITS: Record<string, number> = { "SHA-1": 160, "SHA-256": 256, "SHA-512": 512 };
const SERVER_FIRST = /^r=([^,]+),s=([^,]+),i=(\d+)(,|$)/;

const END_POINT = "tls-server-end-point";
/** OpenLDAP gives the same binding this name, and puts the standard one in front of its data. */
export const OPENLDAP_BINDING = "ldap";

async function hmac(hash: string, key: Bytes, text: string): Promise<Bytes> {
  const imported = await crypto.subtle.importKey("raw", key, { name: "HMAC", hash }, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", imported, concat([text])));
}

async function stretch(hash: string, password: string, salt: Bytes, iterations: number): Promise<Bytes> {
  const key = await crypto.subtle.importKey("raw", concat([password]), "PBKDF2", false, ["deriveBits"]);
  return new Uint8Array(
    await crypto.subtle.deriveBits({ name: "PBKDF2", hash, salt, iterations }, key, HASH_BITS[hash]),
  );
}

function escapeName(name: string): string {
  return name.replace(/=/g, "=3D").replace(/,/g, "=2C");
}

async function start(hash: string, binding: string | undefined, context: SaslContext): Promise<SaslExchange> {
  const channel = binding ? await context.channelBinding() : "";
  if (channel === undefined) {
    throw new AuthenticationNotSupportedError(
      `SCRAM-${hash}-PLUS needs TLS, and a runtime that shows the server's certificate, which workerd does not`,
    );
  }
  const login = await context.login();
  const password = toText(login.password);
  if (password === undefined) throw new Error("the password is not UTF-8");
  const prepared = saslprep(password);
  const { authorizationId } = context;
  const header = `${binding ? `p=${binding}` : "n"},${authorizationId ? `a=${escapeName(authorizationId)}` : ""},`;
  const nonce = toBase64(crypto.getRandomValues(new Uint8Array(24)));
  const clientFirst = `n=${escapeName(saslprep(login.name))},r=${nonce}`;
  let serverSignature: Bytes | undefined;
  let isProved = false;

  const prove = async (serverFirst: string): Promise<Uint8Array> => {
    const [, fullNonce = "", encodedSalt = "", count] = SERVER_FIRST.exec(serverFirst) ?? [];
    const [salt, iterations] = [fromBase64(encodedSalt), Number(count)];
    if (!salt || !fullNonce.startsWith(nonce) || fullNonce === nonce)
      throw new Error("the server's challenge is invalid");
    if (iterations < MIN_ITERATIONS || iterations > MAX_ITERATIONS) {
      throw new Error(`the server asks for ${iterations} iterations, outside ${MIN_ITERATIONS} to ${MAX_ITERATIONS}`);
    }
    const clientFinal = `c=${toBase64(concat([header, binding === OPENLDAP_BINDING ? `${END_POINT}:` : "", channel]))},r=${fullNonce}`;
    const transcript = `${clientFirst},${serverFirst},${clientFinal}`;
    const salted = await stretch(hash, prepared, salt, iterations);
    const clientKey = await hmac(hash, salted, "Client Key");
    const signature = await hmac(hash, new Uint8Array(await crypto.subtle.digest(hash, clientKey)), transcript);
    serverSignature = await hmac(hash, await hmac(hash, salted, "Server Key"), transcript);
    return toBytes(`${clientFinal},p=${toBase64(clientKey.map((byte, index) => byte ^ signature[index]))}`);
  };
  const verify = (serverFinal: Uint8Array | undefined): void => {
    const proof = fromBase64(/^v=([^,]+)/.exec(toText(serverFinal ?? "") ?? "")?.[1] ?? "");
    isProved = proof !== undefined && serverSignature !== undefined && equalBytes(proof, serverSignature);
    if (!isProved) throw new Error("the server did not prove that it knows the password");
  };

  return {
    async step(challenge) {
      if (!challenge) return toBytes(header + clientFirst);
      if (!serverSignature) return await prove(toText(challenge) ?? "");
      verify(challenge);
      return new Uint8Array(0);
    },
    finish(data) {
      if (!isProved) verify(data);
      return undefined;
    },
  };
}

/** `name` is one of the SCRAM names in BUILT_IN_MECHANISMS. */
export function scram(name: string, binding: string = END_POINT): SaslMechanism {
  const hash = name.replace(/^SCRAM-|-PLUS$/g, "");
  return { name, start: (context) => start(hash, name.endsWith("-PLUS") ? binding : undefined, context) };
}
