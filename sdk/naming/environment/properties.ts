import { runtime } from "#runtime";
import type { Runtime, TlsOptions } from "../../../adapters/runtime.ts";
import { MAX_INPUT } from "../../../core-wasm/mod.ts";
import type { Control, ControlFactory } from "../control.ts";
import { Name } from "../name.ts";
import type { CallbackHandler } from "./callbacks.ts";
import type { AnyEnvironment, Factory, PoolOptions, PrincipalSource, Secret } from "./environment.ts";
import {
  callable,
  either,
  fields,
  flag,
  integer,
  listOf,
  matching,
  oneOf,
  type PropertyType,
  record,
  stringified,
  text,
  withMethod,
} from "./property-types.ts";
import type { SaslMechanism } from "./sasl-mechanism.ts";

export interface Property<Value = unknown> {
  readonly jndi?: string;
  readonly type: PropertyType<Value>;
  readonly default?: Value;
  /** A change needs a new connection and bind. */
  readonly rebind?: true;
  /** The lists from several sources are joined, where other values would override. */
  readonly joins?: true;
  /** Never shown in an error or a log. */
  readonly secret?: true;
}

type Given<Key extends keyof AnyEnvironment> = NonNullable<AnyEnvironment[Key]>;

/** The short name of a property. */
export type ShortName = Exclude<keyof AnyEnvironment, `${string}.${string}`>;

type Optional =
  | "provider"
  | "language"
  | "credentials"
  | "protocol"
  | "saslCallback"
  | "authorizationId"
  | "realm"
  | "onEvent"
  | "site";
type TextList = "url" | "dnsUrl" | "referralHosts" | "binaryAttributes";
type OtherList =
  "urlContexts" | "objectFactories" | "stateFactories" | "controlFactories" | "authentication" | "qop" | "saslPolicy";
type ItemOf<List> = List extends readonly (infer Item)[] ? Item : never;

/** The parsed value of every property. Lists are arrays, and only those with no default may be missing. */
export type PropertyValues = {
  readonly [Key in ShortName]: Key extends "principal"
    ? string | PrincipalSource | undefined
    : Key extends Optional
      ? AnyEnvironment[Key]
      : Key extends TextList
        ? readonly string[]
        : Key extends OtherList
          ? readonly ItemOf<Given<Key>>[]
          : Given<Key>;
};

const SASL_POLICIES = [
  "noplaintext",
  "noactive",
  "nodictionary",
  "noanonymous",
  "forward",
  "credentials",
  "mutual",
] as const;

/** Java's property for each demand on a SASL mechanism. */
export const JAVA_POLICIES: ReadonlyMap<string, string> = new Map(
  SASL_POLICIES.map((policy) => [
    `javax.security.sasl.${policy === "mutual" ? "server.authentication" : `policy.${policy}`}`,
    policy,
  ]),
);

/** To Java, any number below 1 means no limit. */
const timeout: PropertyType<number> = {
  expected: integer().expected,
  parse: (value) => (/^\s*-\d+\s*$/.test(String(value)) ? 0 : integer().parse(value)),
};
const isSecret = (value: unknown): boolean => typeof value === "string" || value instanceof Uint8Array;
const pem = matching("PEM text", (value) => [value].flat().every(isSecret));
// Callers wipe or reuse a password's buffer, which must not change who a pool is for.
const copiedBytes: PropertyType<Uint8Array> = {
  expected: "bytes",
  parse: (value) => (value instanceof Uint8Array ? new Uint8Array(value) : undefined),
};
const urls = listOf(stringified("a URL", URL as never), /(?:\s*[,;]\s*|\s+)(?=[a-z][a-z\d+.-]*:\/)/i);
const provider = withMethod<object>("a provider", "open");
const factoryList = <Item>() => listOf(either(callable<Item>(), text), /[\s:]+/);
const none: readonly never[] = [];

const tls = fields<TlsOptions>("tls", {
  ca: pem,
  cert: pem,
  key: pem,
  passphrase: text,
  servername: text,
  minVersion: oneOf("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"),
  ciphers: text,
  rejectUnauthorized: flag,
});

const pool = fields<PoolOptions>("pool", {
  max: integer(1),
  maxWait: integer(),
  maxWaiting: integer(1),
  idleTimeout: integer(1),
  healthCheckAfter: integer(),
  shared: flag,
});

/** Every property, under its short name. docs/environment.md lists the same, and a test holds the two together. */
export const PROPERTIES: { readonly [Key in ShortName]: Property<PropertyValues[Key]> } = {
  url: { jndi: "java.naming.provider.url", type: urls, default: none, rebind: true },
  provider: { jndi: "java.naming.factory.initial", type: either(provider, text) },
  providers: { type: listOf(provider), default: none },
  urlContexts: {
    jndi: "java.naming.factory.url.pkgs",
    type: listOf(either(provider, text), /[\s:]+/),
    default: none,
    joins: true,
  },
  factories: { type: record as PropertyType<Given<"factories">>, default: {} },
  objectFactories: {
    jndi: "java.naming.factory.object",
    type: factoryList<Factory>(),
    default: none,
    joins: true,
  },
  stateFactories: { jndi: "java.naming.factory.state", type: factoryList<Factory>(), default: none, joins: true },
  controlFactories: {
    jndi: "java.naming.factory.control",
    type: factoryList<ControlFactory>(),
    default: none,
    joins: true,
  },
  dnsUrl: { jndi: "java.naming.dns.url", type: urls, default: none, rebind: true },
  site: {
    type: matching<string>("a site's name", (value) => typeof value === "string" && /^[\w-]+$/.test(value)),
    rebind: true,
  },
  authoritative: { jndi: "java.naming.authoritative", type: flag, default: false },
  language: { jndi: "java.naming.language", type: text },
  batchSize: { jndi: "java.naming.batchsize", type: integer(), default: 0 },
  elideEmpty: { jndi: "java.naming.provider.compose.elideEmpty", type: flag, default: false },

  principal: {
    jndi: "java.naming.security.principal",
    type: either(stringified("text, a name", Name as never), callable<PrincipalSource>()),
    rebind: true,
  },
  credentials: {
    jndi: "java.naming.security.credentials",
    type: either(text, either(copiedBytes, callable<Exclude<Given<"credentials">, Secret>>())),
    rebind: true,
    secret: true,
  },
  // Longer than the window in which common policies count failures: 30 minutes in Active Directory, 10 in 389 DS.
  passwordRetryDelay: { type: integer(), default: 3_600_000, rebind: true },
  authentication: {
    jndi: "java.naming.security.authentication",
    type: listOf(either(text, withMethod<SaslMechanism>("a mechanism", "start"))),
    default: none,
    rebind: true,
  },
  protocol: { jndi: "java.naming.security.protocol", type: oneOf("ssl", "plain"), rebind: true },
  startTls: { type: flag, default: false, rebind: true },
  tls: { type: tls, default: {}, rebind: true, secret: true },
  saslCallback: {
    jndi: "java.naming.security.sasl.callback",
    type: either(callable<CallbackHandler>(), withMethod<CallbackHandler>("an object with handle()", "handle")),
    rebind: true,
    secret: true,
  },
  authorizationId: { jndi: "java.naming.security.sasl.authorizationId", type: text, rebind: true },
  realm: { jndi: "java.naming.security.sasl.realm", type: text, rebind: true },
  qop: {
    jndi: "javax.security.sasl.qop",
    type: listOf(oneOf("auth", "auth-int", "auth-conf")),
    default: none,
    rebind: true,
  },
  saslPolicy: { type: listOf(oneOf(...SASL_POLICIES)), default: none, rebind: true },
  passwordPolicy: { type: flag, default: true, rebind: true },
  connectControls: {
    jndi: "java.naming.ldap.control.connect",
    type: listOf(matching<Control>("a control", (value) => typeof (value as Control)?.oid === "string")),
    default: none,
    rebind: true,
  },

  referral: { jndi: "java.naming.referral", type: oneOf("ignore", "follow", "throw"), default: "ignore" },
  referralHosts: { type: listOf(text), default: none },
  referralLimit: { jndi: "java.naming.ldap.referral.limit", type: integer(), default: 10 },
  binaryAttributes: { jndi: "java.naming.ldap.attributes.binary", type: listOf(text), default: none },
  deleteRdn: { jndi: "java.naming.ldap.deleteRDN", type: flag, default: true },
  derefAliases: {
    jndi: "java.naming.ldap.derefAliases",
    type: oneOf("always", "never", "finding", "searching"),
    default: "always",
  },
  typesOnly: { jndi: "java.naming.ldap.typesOnly", type: flag, default: false },
  refSeparator: {
    jndi: "java.naming.ldap.ref.separator",
    type: matching<string>(
      "one character that is not a digit",
      (value) => typeof value === "string" && /^\D$/.test(value),
    ),
    default: "#",
  },
  ldapVersion: { jndi: "java.naming.ldap.version", type: integer(3, 3) as PropertyType<3>, default: 3 },

  connectTimeout: { jndi: "com.sun.jndi.ldap.connect.timeout", type: timeout, default: 10_000, rebind: true },
  readTimeout: { jndi: "com.sun.jndi.ldap.read.timeout", type: timeout, default: 60_000 },
  maxMessageSize: { type: integer(1024, MAX_INPUT), default: 64 * 2 ** 20, rebind: true },
  pool: { jndi: "com.sun.jndi.ldap.connect.pool", type: either(flag, pool), default: false, rebind: true },
  serverSelection: { type: oneOf("failover", "round-robin"), default: "failover", rebind: true },
  onEvent: { type: callable<Given<"onEvent">>(), rebind: true },
  traceBer: {
    jndi: "com.sun.jndi.ldap.trace.ber",
    type: either(flag, either(callable<Given<"traceBer">>(), withMethod<Given<"traceBer">>("a stream", "write"))),
    default: false,
    rebind: true,
  },
  keepConnections: { type: flag, default: false, rebind: true },
  runtime: { type: withMethod<Runtime>("a runtime adapter", "connect"), default: runtime, rebind: true },
  environmentVariables: { type: either(flag, record), default: false, secret: true },
  propertiesFile: {
    type: either(
      flag,
      either(
        text,
        matching<URL>("a URL", (value) => value instanceof URL),
      ),
    ),
    default: false,
  },
};

export const PROPERTY_LIST = Object.entries(PROPERTIES) as [ShortName, Property][];
