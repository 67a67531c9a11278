import type { SrvRecord } from "../../adapters/runtime.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { ConfigurationError, ServiceUnavailableError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { LdapUrl } from "../protocol/url.ts";
import { quote } from "../util/printing.ts";
import { within } from "./deadline.ts";

/** Once one query has found servers, the others get this long. */
const STRAGGLER_MS = 500;
export const GLOBAL_CATALOG_PORTS: readonly number[] = [3268, 3269];

/** A server that DNS named. */
export interface Discovered {
  readonly url: LdapUrl;
  /** Those that the caller's own DNS servers gave, since the system's may not know the name. */
  readonly addresses: readonly string[];
  /** The name that its certificate must have. */
  readonly trustedName: string;
}

/** The domain whose SRV records stand for a URL without a host: its DN's trailing `dc` components (RFC 2247). */
export function dnsDomainOf(url: LdapUrl): string | undefined {
  if (url.host !== "" || url.scheme === "ldapi") return undefined;
  const labels: string[] = [];
  for (const { type, value, size } of LdapName.parse(url.dn).rdns) {
    if (size > 1 || type.toLowerCase() !== "dc" || typeof value !== "string") break;
    labels.unshift(value.toLowerCase());
  }
  return labels.join(".") || undefined;
}

/** Orders records by priority, and within one by a lottery of their weights (RFC 2782). */
export function orderServices(records: readonly SrvRecord[], random: () => number = Math.random): SrvRecord[] {
  // Sorting by an exponential variate draws without replacement. Weight 0 keeps the very small chance that the RFC asks for.
  return records
    .map((record) => ({ record, draw: -Math.log(1 - random()) / (record.weight || 1e-3) }))
    .sort((left, right) => left.record.priority - right.record.priority || left.draw - right.draw)
    .map(({ record }) => record);
}

export function dnsServers({ dnsUrl }: Settings): string[] {
  return dnsUrl.flatMap((url) => {
    const [match, server] = /^dns:(?:\/\/((?:[\d.]+|\[[\da-f:.]+\])(?::\d+)?)?)?(?:\/.*)?$/i.exec(url) ?? [];
    if (!match)
      throw new ConfigurationError(`Invalid "dnsUrl" ${quote(url)}: expected dns://address or dns://address:port`);
    return server ?? [];
  });
}

/** The answers to several queries, any of which will do. One that fails or hangs has none. Throws only if nothing is found. */
async function answersTo<Item>(queries: readonly Promise<Item[]>[]): Promise<Item[][]> {
  const lenient = queries.map((query) => query.catch(() => []));
  const found = lenient.map(async (query) => ((await query).length > 0 ? undefined : Promise.reject()));
  return await Promise.any(found).then(
    () => Promise.all(lenient.map(async (query) => (await within(STRAGGLER_MS, query)) ?? [])),
    () => Promise.all(queries),
  );
}

/** With `keepsPort`, the URL's port replaces that of the records. */
export async function discover(
  url: LdapUrl,
  { domain, keepsPort }: { domain: string; keepsPort: boolean },
  settings: Settings,
  signal: AbortSignal,
): Promise<Discovered[]> {
  const servers = dnsServers(settings);
  const resolver = await settings.runtime.resolver(servers, signal);
  // Few domains publish _ldaps, and only a forest's root has _gc. The _ldap hosts are then tried on the URL's port.
  const special = GLOBAL_CATALOG_PORTS.includes(url.port) ? ["_gc"] : url.scheme === "ldaps" ? ["_ldaps"] : [];
  const servicesOf = async (zone: string): Promise<SrvRecord[]> => {
    const answers = await answersTo([...special, "_ldap"].map((name) => resolver.services(`${name}._tcp.${zone}`)));
    const records = answers.find(({ length }) => length > 0) ?? [];
    const hasOwnPort = !keepsPort && records === answers[0];
    return orderServices(records).map((record) => (hasOwnPort ? record : { ...record, port: url.port }));
  };
  // A site's controllers come first, and the domain's others stand in for them (MS-ADTS section 6.3.2.3).
  const zones = settings.site ? [`${settings.site}._sites.${domain}`, domain] : [domain];
  const urls = (await answersTo(zones.map(servicesOf)))
    .flat()
    .map(({ name, port }) => new LdapUrl({ ...url, host: name.replace(/\.$/, "").toLowerCase(), port }))
    // A target of "." says that the domain has no such service.
    .filter(({ host, origin }, index, all) => host !== "" && all.findIndex((one) => one.origin === origin) === index);
  if (urls.length === 0) throw new ServiceUnavailableError(`DNS has no SRV record for _ldap._tcp.${domain}`);
  const lookups = servers.length > 0 ? urls.map(({ host }) => resolver.addresses(host).catch(() => [])) : [];
  const addresses = await answersTo(lookups);
  return urls.map((found, index) => ({
    url: found,
    addresses: addresses[index] ?? [],
    // DNS is easy to forge, so it may not send us to just any host with a valid certificate (RFC 4513 section 3.1.3).
    trustedName: found.host.endsWith(`.${domain}`) ? found.host : domain,
  }));
}
