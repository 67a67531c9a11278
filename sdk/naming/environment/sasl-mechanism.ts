/** A quality of protection: authentication alone, with integrity, or with confidentiality too. */
export type Qop = "auth" | "auth-int" | "auth-conf";

/** A demand on a mechanism. The names and meanings are those of Java's `Sasl.POLICY_*`, and `"mutual"` is its `SERVER_AUTH`. */
export type SaslPolicy =
  "noplaintext" | "noactive" | "nodictionary" | "noanonymous" | "forward" | "credentials" | "mutual";

/** What a mechanism knows about the bind that it is to make. */
export interface SaslContext {
  /** The server's name, as in the service name `ldap/host`. */
  readonly host: string;
  /** Whether the connection has TLS. */
  readonly secure: boolean;
  readonly authorizationId: string | undefined;
  /** What the caller accepts, best first. Empty if the caller did not say. */
  readonly qop: readonly Qop[];
  /** Whether the environment has credentials, or a callback for them. */
  readonly hasLogin: boolean;
  /** The name and password, from the environment, its callback or `own`. Rejects if either is empty, or they were refused before. */
  login(own?: {
    name: string | undefined;
    password: string | Uint8Array | undefined;
  }): Promise<{ name: string; password: string | Uint8Array }>;
  /** The realm, from the environment, its callback, or the first that the server offers. */
  realm(offered: readonly string[]): Promise<string | undefined>;
  /** The `tls-server-end-point` data of RFC 5929, or `undefined` if there is no TLS or the runtime hides the certificate. */
  channelBinding(): Promise<Uint8Array | undefined>;
}

/** Protects all traffic after a bind (RFC 4422 section 3.7). The SDK adds and removes the length of each buffer. */
export interface SecurityLayer {
  readonly qop: Exclude<Qop, "auth">;
  /** The most bytes to pass to one call of `wrap`. */
  readonly maxSendSize: number;
  wrap(data: Uint8Array): Uint8Array;
  /** Throws if the buffer was tampered with. */
  unwrap(buffer: Uint8Array): Uint8Array;
}

/** One bind in progress. */
export interface SaslExchange {
  /** Answers a challenge. The first call has none, and gives the initial response, if the mechanism has one. */
  step(challenge: Uint8Array | undefined): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  /** The server reports success, perhaps with last data. Throw if it has not proved what it should have. */
  finish?(data: Uint8Array | undefined): SecurityLayer | undefined | Promise<SecurityLayer | undefined>;
  /** Releases resources, when the bind has failed or its connection has closed. */
  dispose?(): void;
}

/** A SASL mechanism (RFC 4422), to pass as `authentication`. */
export interface SaslMechanism {
  readonly name: string;
  /** The demands of `saslPolicy` that it meets. By default those of the standard mechanism of its name, or none. */
  readonly policies?: readonly SaslPolicy[];
  /** Throw `AuthenticationNotSupportedError` to pass on to the next mechanism of a list. */
  start(context: SaslContext): SaslExchange | Promise<SaslExchange>;
}
