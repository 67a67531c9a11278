import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { PASSWORD_FIELDS } from "../../protocol/extensions.ts";
import { toBase64, toBytes } from "../../util/bytes.ts";
import { DONE, type Outcome } from "../store/refusal.ts";

/** RFC 4511 section 4.14. */
export const START_TLS = "1.3.6.1.4.1.1466.20037";

/** A request to modify a password (RFC 3062). */
export interface PasswordRequest {
  readonly user: string | undefined;
  readonly old: Uint8Array | undefined;
  /** The one that was given, or else a random one. */
  readonly password: Uint8Array;
  /** The result of a success, which tells a random password. */
  readonly outcome: Outcome;
}

export function readPasswordRequest(value: Uint8Array | undefined): PasswordRequest {
  const fields = value ? new BerReader(value).sequence() : new BerReader(undefined);
  const optional = (tag: number): Uint8Array | undefined => (fields.peek() === tag ? fields.bytes(tag) : undefined);
  const user = fields.peek() === PASSWORD_FIELDS.user ? fields.string(PASSWORD_FIELDS.user) : undefined;
  const old = optional(PASSWORD_FIELDS.old);
  const given = optional(PASSWORD_FIELDS.new);
  if (given) return { user, old, password: given, outcome: DONE };
  const password = toBytes(toBase64(crypto.getRandomValues(new Uint8Array(12))));
  const told = encodeSequence((writer) => writer.string(password, PASSWORD_FIELDS.generated));
  return { user, old, password, outcome: { ...DONE, value: told } };
}
