import type { Environment } from "../../naming/contexts/provider.ts";
import { type Settings, withChanges } from "../../naming/environment/settings.ts";
import { loadSettings } from "../../naming/environment/sources.ts";
import { decodeTextFile } from "../../naming/environment/text-file.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { LdapUrl } from "../../protocol/url.ts";
import { quote } from "../../util/printing.ts";
import { readLocal } from "./local-file.ts";

const KNOWN =
  `ldapUrl baseDn bindDn bindCredential useStartTLS useSSL credentialConfig connectTimeout responseTimeout userFilter
  subtreeSearch userRoleAttribute roleFilter roleAttribute searchScope noResultsIsError defaultRole setLdapPrincipal
  setLdapDnPrincipal setLdapCredential principalGroupName roleGroupName useFirstPass tryFirstPass storePass clearPass debug
  cacheId`.split(/\s+/);

const TLS_FILES: Record<string, string> = {
  trustCertificates: "ca",
  authenticationCertificate: "cert",
  authenticationKey: "key",
};

function cannotHonour(name: string): ConfigurationError {
  return new ConfigurationError(`Cannot honour Ldaptive's option ${quote(name)}`);
}

/** The options under their usual spelling. Any that we do not know might bear on security, so it is an error. */
export function normalizeOptions(options: Readonly<Record<string, unknown>>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(options).map(([given, value]) => {
      const name = KNOWN.find((known) => known.toLowerCase() === given.toLowerCase());
      if (!name) throw cannotHonour(given);
      return [name, value];
    }),
  );
}

/** Ldaptive writes `PT3S`; its first version wrote milliseconds. Anything else is passed on, to be refused by name. */
function toMilliseconds(duration: string): number | string {
  const [match, minutes = 0, seconds = 0] = /^PT(?:(\d+)M)?(?:([\d.]+)S)?$/i.exec(duration) ?? [];
  return match ? Math.round((Number(minutes) * 60 + Number(seconds)) * 1000) : duration;
}

/** Reads `{{trustCertificates=file:/ca.pem}{…}}`. */
async function readTls(config: string, { runtime, tls }: Settings): Promise<Environment["tls"]> {
  const pairs = [...config.matchAll(/\{(\w+)=([^{}]*)\}/g)];
  if (pairs.length === 0 || !/^(org\.ldaptive\.ssl\.X509CredentialConfig)?\{/.test(config))
    throw cannotHonour("credentialConfig");
  const files: Record<string, string> = {};
  for (const [, name, location] of pairs) {
    if (!Object.hasOwn(TLS_FILES, name)) throw cannotHonour(`credentialConfig.${name}`);
    files[TLS_FILES[name]] = decodeTextFile(await readLocal(runtime, location));
  }
  return { ...tls, ...files };
}

/** A password, or the place of a file that holds it. */
async function readCredential(text: string, { runtime }: Settings): Promise<string> {
  if (text.startsWith("classpath:"))
    throw new ConfigurationError(
      'Cannot read "bindCredential" from classpath: there is no class path here, so use file:',
    );
  return text.startsWith("file:") ? decodeTextFile(await readLocal(runtime, text)).replace(/\r?\n$/, "") : text;
}

export async function ldaptiveSettings(
  environment: Environment,
  urls: string,
  option: (name: string) => string | undefined,
): Promise<Settings> {
  const base = await loadSettings(environment);
  const converted = <Result>(name: string, convert: (text: string) => Result): Result | undefined => {
    const text = option(name);
    return text === undefined ? undefined : convert(text);
  };
  const changes = {
    url: urls
      .trim()
      .split(/\s+/)
      .map((text) => {
        const url = LdapUrl.parse(text);
        const isSecured = /^true$/i.test(option("useSSL") ?? "") && url.scheme === "ldap";
        const secured = isSecured
          ? { scheme: "ldaps" as const, port: /^\w+:\/\/[^/]*:\d+(\/|$)/.test(text) ? url.port : undefined }
          : {};
        return String(new LdapUrl({ ...url, ...secured, dn: option("baseDn") ?? url.dn }));
      }),
    principal: option("bindDn"),
    credentials: await converted("bindCredential", (text) => readCredential(text, base)),
    startTls: option("useStartTLS"),
    tls: await converted("credentialConfig", (config) => readTls(config, base)),
    connectTimeout: converted("connectTimeout", toMilliseconds),
    readTimeout: converted("responseTimeout", toMilliseconds),
  };
  return withChanges(base, Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)));
}
