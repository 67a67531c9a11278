import { loadMd5 } from "#runtime";
import type { SaslMechanism } from "../../naming/environment/sasl-mechanism.ts";
import { AuthenticationNotSupportedError } from "../../naming/errors.ts";
import { toBytes, toHex } from "../../util/bytes.ts";

/** RFC 2195. */
export const cramMd5: SaslMechanism = {
  name: "CRAM-MD5",
  async start({ authorizationId, login }) {
    if (authorizationId) throw new AuthenticationNotSupportedError('CRAM-MD5 cannot carry an "authorizationId"');
    const { name, password } = await login();
    const { hmac } = await loadMd5();
    return { step: (challenge) => challenge && toBytes(`${name} ${toHex(hmac(toBytes(password), challenge))}`) };
  },
};
