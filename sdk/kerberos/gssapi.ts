// RFC 4752.

import { PROPERTIES } from "../naming/environment/properties.ts";
import { callable, either, fields, matching, record, text } from "../naming/environment/property-types.ts";
import type {
  Qop,
  SaslContext,
  SaslExchange,
  SaslMechanism,
  SecurityLayer,
} from "../naming/environment/sasl-mechanism.ts";
import { parseProperty } from "../naming/environment/settings.ts";
import { AuthenticationError, AuthenticationNotSupportedError, ConfigurationError } from "../naming/errors.ts";
import { concat } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import { kerberosError } from "./krb5/error-codes.ts";
import { loadKerberos } from "./krb5/kerberos.ts";
import { GSS_FLAG, type GssContext } from "./krb5/types.ts";
import { type GssapiOptions, Tickets } from "./tickets.ts";

/** For each protection, its bit in the negotiation and what it needs of the context. */
const LAYERS: Record<Qop, { bit: number; flags: number }> = {
  auth: { bit: 1, flags: 0 },
  "auth-int": { bit: 2, flags: GSS_FLAG.integrity },
  "auth-conf": { bit: 4, flags: GSS_FLAG.integrity | GSS_FLAG.confidentiality },
};
const OFFER_SIZE = 4;
const MAX_BUFFER_SIZE = 0xff_ff_ff;

const OPTIONS = fields<GssapiOptions>("gssapi", {
  principal: text,
  password: either(
    either(text, callable()),
    matching("bytes", (value) => value instanceof Uint8Array),
  ),
  keyTab: text,
  ticketCache: text,
  subject: record,
  qop: PROPERTIES.qop.type,
  servicePrincipal: text,
});

class Exchange implements SaslExchange {
  readonly #context: GssContext;
  readonly #target: string;
  readonly #wanted: readonly Qop[];
  readonly #authorizationId: string;
  #agreed: { qop: Qop; maxSize: number } | undefined;

  constructor(context: GssContext, target: string, wanted: readonly Qop[], authorizationId = "") {
    this.#target = target;
    this.#context = context;
    this.#wanted = wanted;
    this.#authorizationId = authorizationId;
  }

  async step(challenge: Uint8Array | undefined): Promise<Uint8Array> {
    try {
      const { flags } = this.#context;
      return flags === undefined
        ? await this.#context.step(challenge)
        : this.#negotiate(flags, challenge ?? new Uint8Array(0));
    } catch (cause) {
      throw kerberosError(`bind with GSSAPI to ${quote(this.#target)}`, cause);
    }
  }

  finish(): SecurityLayer | undefined {
    if (!this.#agreed)
      throw new AuthenticationError("Cannot trust the server: it claimed success before it had proved who it is");
    const { qop, maxSize } = this.#agreed;
    const [context, seals] = [this.#context, qop === "auth-conf"];
    if (qop === "auth") return undefined;
    return {
      qop,
      maxSendSize: context.maxDataSize(maxSize, seals),
      wrap: (data) => context.wrap(data, seals),
      unwrap: (buffer) => context.unwrap(buffer, seals),
    };
  }

  dispose(): void {
    this.#context.release();
  }

  /** The server offers a mask of layers and its buffer's size, and we answer with our choice and ours. */
  #negotiate(flags: number, challenge: Uint8Array): Uint8Array {
    if (!(flags & GSS_FLAG.mutual))
      throw new AuthenticationError("Cannot trust the server: it did not prove who it is");
    const offer = this.#context.unwrap(challenge, false);
    if (offer.length !== OFFER_SIZE || this.#agreed)
      throw new AuthenticationError("Cannot read the server's offer of security layers");
    const qop = this.#wanted.find(
      (name) => offer[0] & LAYERS[name].bit && (flags & LAYERS[name].flags) === LAYERS[name].flags,
    );
    if (!qop)
      throw new AuthenticationNotSupportedError(
        `Cannot get the "qop" ${this.#wanted.join(" or ")}: the server does not offer it`,
      );
    this.#agreed = { qop, maxSize: (offer[1] << 16) | (offer[2] << 8) | offer[3] };
    const size = qop === "auth" ? 0 : MAX_BUFFER_SIZE;
    return this.#context.wrap(
      concat([Uint8Array.of(LAYERS[qop].bit, size >> 16, size >> 8, size), this.#authorizationId]),
      false,
    );
  }
}

function wantedBy(own: readonly Qop[], { qop, secure }: SaslContext): readonly Qop[] {
  const both = own.length > 0 && qop.length > 0 ? own.filter((name) => qop.includes(name)) : [...own, ...qop];
  if (both.length > 0) return both;
  if (own.length > 0) throw new ConfigurationError('Cannot bind: gssapi() and the environment have no "qop" in common');
  return [secure ? "auth" : "auth-conf"];
}

/**
 * The SASL mechanism for Kerberos. On a clear connection it seals all traffic, and inside TLS it binds to the channel.
 *
 * @example
 * const ctx = await connect("ldap://dc1.example.com/dc=example,dc=com", { authentication: gssapi({ keyTab: "app.keytab" }) });
 */
export function gssapi(options: GssapiOptions = {}): SaslMechanism {
  const { qop = [], servicePrincipal } = parseProperty(
    "gssapi",
    { type: OPTIONS, secret: true },
    options,
  ) as GssapiOptions;
  const sources = (["password", "keyTab", "ticketCache", "subject"] as const).filter(
    (name) => options[name] !== undefined,
  );
  if (sources.length > 1) throw new ConfigurationError(`Cannot take the ticket from both ${sources.join(" and ")}`);
  // Say, the subject of a session that has ended. It must not fall back on the process's own tickets.
  const unset = ["keyTab", "ticketCache", "subject"].find((name) => name in options);
  if (unset && sources.length === 0)
    throw new ConfigurationError(`Cannot take the ticket from a ${unset} that is undefined`);
  const tickets = new Tickets({ ...options });
  return {
    name: "GSSAPI",
    async start(context) {
      try {
        const [kerberos, wanted, binding] = [
          await loadKerberos(),
          wantedBy([qop].flat(), context),
          await context.channelBinding(),
        ];
        const established = await kerberos.initiate({
          credentials: await tickets.find(kerberos, context),
          target: servicePrincipal ? { principal: servicePrincipal } : { service: "ldap", host: context.host },
          flags: wanted.reduce((flags, name) => flags | LAYERS[name].flags, GSS_FLAG.mutual | GSS_FLAG.sequence),
          channelBinding: binding && concat(["tls-server-end-point:", binding]),
        });
        return new Exchange(established, servicePrincipal ?? `ldap/${context.host}`, wanted, context.authorizationId);
      } catch (cause) {
        throw kerberosError("bind with GSSAPI", cause);
      }
    },
  };
}
