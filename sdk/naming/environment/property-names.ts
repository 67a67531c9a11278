import { isNearMiss } from "../../util/near-miss.ts";
import { quote } from "../../util/printing.ts";
import { ConfigurationError } from "../errors.ts";
import { JAVA_POLICIES, PROPERTY_LIST, type ShortName } from "./properties.ts";

const SHORT_NAMES = new Map<string, ShortName>(
  PROPERTY_LIST.flatMap(([short, { jndi }]) => [[short, short] as const, [jndi ?? short, short] as const]),
);

/** What people type who come from other clients. */
const NAMES_IN_OTHER_LIBRARIES: Record<string, string> = {
  password: "credentials",
  bindpassword: "credentials",
  bindcredentials: "credentials",
  binddn: "principal",
  user: "principal",
  username: "principal",
  timeout: "readTimeout",
  tlsoptions: "tls",
  ca: "tls",
  rejectunauthorized: "tls",
};

/** Java's security settings that have no effect here, by the start of their names. To pass over one would weaken a connection in silence. */
const REFUSED: Record<string, string> = {
  "java.naming.ldap.factory.socket": 'give the certificates in "tls"',
  "javax.security.sasl.strength": 'use TLS, or "qop"',
  "javax.security.sasl.": 'see "qop" and "saslPolicy"',
  "com.sun.security.sasl.": 'use TLS, or "qop"',
  "java.naming.security.": "it is none of JNDI's security properties",
  "javax.net.ssl.": 'give the certificates in "tls"',
  "jdk.tls.": 'see "tls"',
  "jdk.sasl.": 'list the mechanisms to use in "authentication"',
  "jdk.jndi.ldap.mechsAllowedToSendCredentials": 'use TLS, or "saslPolicy"',
};
/** These only tune Java's buffers. */
const HARMLESS = /^javax\.security\.sasl\.(maxbuffer|rawsendsize|sendmaxbuffer|reuse)$/;
const BASE_DN = /^(base|basedn|searchbase|suffix)$/i;

/** The known name that `name` is probably a slip for. */
export function intendedName(name: string): string | undefined {
  const lower = name.toLowerCase();
  if (Object.hasOwn(NAMES_IN_OTHER_LIBRARIES, lower)) return NAMES_IN_OTHER_LIBRARIES[lower];
  return [...SHORT_NAMES.keys(), ...JAVA_POLICIES.keys()].find((known) => isNearMiss(name, known));
}

export function isKnownName(name: string): boolean {
  return SHORT_NAMES.has(name);
}

/** The short name of a property. A dotted name that we do not know is the application's own, and stays as it is. */
export function canonicalName(name: string): string {
  const short = SHORT_NAMES.get(name);
  if (short) return short;
  if (JAVA_POLICIES.has(name) || HARMLESS.test(name)) return name;
  if (BASE_DN.test(name))
    throw new ConfigurationError(
      `Unknown property ${quote(name)}: put the base DN in the URL, as in ldaps://host/dc=example,dc=com`,
    );
  const intended = intendedName(name);
  if (intended) throw new ConfigurationError(`Unknown property ${quote(name)}: did you mean "${intended}"?`);
  const refused = Object.keys(REFUSED).find(
    (start) => name.toLowerCase().startsWith(start.toLowerCase()) || isNearMiss(name, start),
  );
  if (refused) throw new ConfigurationError(`Cannot honour ${quote(name)}: ${REFUSED[refused]}`);
  if (name.includes(".")) return name;
  throw new ConfigurationError(`Unknown property ${quote(name)}: a property of your own needs a dot in its name`);
}
