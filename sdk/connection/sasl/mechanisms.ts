import type { SaslMechanism } from "../../naming/environment/sasl-mechanism.ts";
import { concat, toBytes } from "../../util/bytes.ts";

const SCRAM = ["SHA-1", "SHA-256", "SHA-512"].flatMap((hash) => [`SCRAM-${hash}`, `SCRAM-${hash}-PLUS`]);

export const BUILT_IN_MECHANISMS: readonly string[] = ["EXTERNAL", "PLAIN", "CRAM-MD5", "DIGEST-MD5", ...SCRAM];

/** RFC 4422, appendix A. The identity is that of the client's certificate, or of the process on `ldapi`. */
const external: SaslMechanism = {
  name: "EXTERNAL",
  start: ({ authorizationId = "" }) => ({ step: () => toBytes(authorizationId) }),
};

/** RFC 4616. */
const plain: SaslMechanism = {
  name: "PLAIN",
  async start({ authorizationId = "", login }) {
    const { name, password } = await login();
    return { step: () => concat([authorizationId, "\0", name, "\0", password]) };
  },
};

/** One of BUILT_IN_MECHANISMS. Those with hashes load on first use. */
export async function loadMechanism(name: string): Promise<SaslMechanism> {
  if (name === "EXTERNAL") return external;
  if (name === "PLAIN") return plain;
  if (name === "CRAM-MD5") return (await import("./cram-md5.ts")).cramMd5;
  if (name === "DIGEST-MD5") return (await import("./digest-md5.ts")).digestMd5;
  return (await import("./scram.ts")).scram(name);
}
