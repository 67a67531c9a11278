import type { Runtime, TlsOptions } from "../../../adapters/runtime.ts";
import type { Control, ControlFactory } from "../control.ts";
import type { Name } from "../name.ts";
import type { CallbackHandler } from "./callbacks.ts";
import type { ClientEvent } from "./events.ts";
import type { Qop, SaslMechanism, SaslPolicy } from "./sasl-mechanism.ts";

/** A password. */
export type Secret = string | Uint8Array;

/** Gives the current principal. It is called for each new connection, together with a `credentials` function. */
export type PrincipalSource = () => string | Name | Promise<string | Name>;

/** The bounds of a connection pool. Times are in milliseconds. */
export interface PoolOptions {
  /** The most connections. Default 16. */
  max?: number;
  /** How long a call waits for one to come free. Default 60,000. */
  maxWait?: number;
  /** How many logins, paged searches and transactions may wait for one. More are refused at once. Default 100,000, or 10,000 in a stall. */
  maxWaiting?: number;
  /** How long an unused connection is kept. An open context always keeps one. Default 60,000. */
  idleTimeout?: number;
  /** A connection that has not answered for this long is probed at its next use. Default 1,000. */
  healthCheckAfter?: number;
  /** Whether contexts with the same servers, identity and options share the pool, which then outlives them. Default false. */
  shared?: boolean;
}

type List<Item> = Item | readonly Item[];

/** The properties. Providers and factories work with contexts, which in turn have properties, so their types are left open here. */
export interface EnvironmentOf<Provider, ObjectFactory, StateFactory> {
  /** The server and base DN, or several to try in turn. */
  url?: List<string | URL>;
  /** The provider of the initial context, or its name. By default the URL's scheme decides. */
  provider?: Provider | string;
  /** Providers beside LDAP, for `provider`, `url` and `URL` names. */
  providers?: readonly Provider[];
  /** The schemes, providers or Java package prefixes whose URLs open even as strings, links and stored references. */
  urlContexts?: List<Provider | string>;
  /** Factories by name: for references that name their factory, and for the three lists. */
  factories?: Readonly<Record<string, ObjectFactory | StateFactory | ControlFactory>>;
  objectFactories?: List<ObjectFactory | string>;
  stateFactories?: List<StateFactory | string>;
  controlFactories?: List<ControlFactory | string>;
  /** The DNS servers that find directory servers, such as `dns://192.0.2.1`. */
  dnsUrl?: List<string | URL>;
  /** The Active Directory site whose controllers are tried first, when DNS finds the servers. */
  site?: string;
  /** For providers that have a use for it. LDAP has none. */
  authoritative?: boolean;
  /** For providers that have a use for it. LDAP has none. */
  language?: string;
  /** The most results in one of `batches()`. 0 means as many as have arrived. */
  batchSize?: number;
  /** Whether `composeName` drops an empty component where the names meet. */
  elideEmpty?: boolean;
  /** Who to bind as: a DN, or whatever else the server takes. It is sent as given. It may be given as a function too. */
  principal?: string | Name;
  /** The password, or a function that gives the current one for each new connection. */
  credentials?: Secret | (() => Secret | Promise<Secret>);
  /** Milliseconds before `credentials` that the server has called wrong are sent again. Default an hour. */
  passwordRetryDelay?: number;
  /** `"none"`, `"simple"` or a SASL mechanism, or several in order of preference. */
  authentication?: List<string | SaslMechanism>;
  /** `"ssl"` makes `ldap://` URLs start with TLS, as `ldaps://` does. */
  protocol?: "ssl" | "plain";
  startTls?: boolean;
  tls?: TlsOptions;
  /** Asked for the name, password and realm of a SASL bind. */
  saslCallback?: CallbackHandler;
  /** Who to act as after a SASL bind, such as `dn:uid=bob,dc=example`. */
  authorizationId?: string;
  realm?: string;
  /** The protection that a SASL bind must give, or several in order of preference. */
  qop?: List<Qop>;
  /** What a SASL mechanism must withstand, as Java's `javax.security.sasl.policy.*` properties say. */
  saslPolicy?: List<SaslPolicy>;
  /** `false` leaves the password-policy control out of binds, for a server that cannot take it. */
  passwordPolicy?: boolean;
  /** Controls to send with every bind. */
  connectControls?: readonly Control[];
  referral?: "ignore" | "follow" | "throw";
  /** Further hosts that may be sent the credentials: `host`, `host:port` or `*.domain`. */
  referralHosts?: List<string>;
  /** The most referrals in a row. */
  referralLimit?: number;
  /** Further attributes to give as bytes. */
  binaryAttributes?: List<string>;
  /** Whether `rename` removes the old RDN's value from the entry. */
  deleteRdn?: boolean;
  derefAliases?: "always" | "never" | "finding" | "searching";
  /** Whether to read attributes' names without their values. */
  typesOnly?: boolean;
  /** The separator in a stored reference's addresses. */
  refSeparator?: string;
  ldapVersion?: 3;
  /** Milliseconds for each server to accept, secure and bind a connection. 0 waits for ever. */
  connectTimeout?: number;
  /** Milliseconds to wait for the next reply to a request. 0 waits for ever. */
  readTimeout?: number;
  /** The largest reply, in bytes. */
  maxMessageSize?: number;
  /** Spreads calls over several connections. `true` stands for `{ shared: true }`, as in JNDI. */
  pool?: boolean | PoolOptions;
  /** On workerd, within a Durable Object: lets connections serve the object's later requests. Other runtimes always do that. */
  keepConnections?: boolean;
  /** Which server of a list a new connection tries first. */
  serverSelection?: "failover" | "round-robin";
  /** Told of every request and connection, with timing. */
  onEvent?: (event: ClientEvent) => void;
  /** Given a dump of every message, with secrets masked. `true` writes them to `console.error`. */
  traceBer?: boolean | ((text: string) => void) | { write(text: string): unknown };
  /** Replaces the adapter for sockets, DNS and files. */
  runtime?: Runtime;
  /** Also reads properties from the process's environment variables, or from these. */
  environmentVariables?: boolean | object;
  /** Also reads properties from this file. `true` stands for `jndi.properties`, if it exists. */
  propertiesFile?: boolean | string | URL;
  /** JNDI's names, and properties of your own for your factories and providers. */
  [dottedName: `${string}.${string}`]: unknown;
}

/** An object or state factory, as far as the environment knows. */
export type Factory = (...args: never[]) => unknown;

/** An environment, whatever its providers and factories. */
export type AnyEnvironment = EnvironmentOf<object, Factory, Factory>;
