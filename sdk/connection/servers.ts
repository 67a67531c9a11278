import type { Endpoint, SocketOptions, TlsOptions } from "../../adapters/runtime.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { ConfigurationError, OperationNotSupportedError } from "../naming/errors.ts";
import { LdapUrl } from "../protocol/url.ts";
import { quote } from "../util/printing.ts";
import { withDeadline, within } from "./deadline.ts";
import { discover, dnsDomainOf, dnsServers } from "./discovery.ts";
import { withCleanPem } from "./pem.ts";

/** One server, and how to reach it. */
export interface Server {
  /** Tells it from the other addresses of its URL's host. */
  readonly id: string;
  readonly url: LdapUrl;
  readonly endpoint: Endpoint;
  readonly security: SocketOptions["security"];
  readonly tls: TlsOptions;
}

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 30_000;
/** When every server is backing off, a caller is better served by an early attempt than by a long wait. */
const MAX_WAIT_MS = 2000;
/** How long a connection waits to learn whether a name has several addresses. */
const LOOKUP_MS = 200;
const DEFAULT_SOCKET = "/var/run/ldapi";

/** Spreads the first connections of separate contexts, under round-robin. */
let nextFirstTurn = 0;
/** The settings of a context or an authenticator keep one list of URLs, so by it all their pools share what `avoid` has noted. */
const avoidedByUrls = new WeakMap<Settings["url"], Map<string, number>>();

export function securityOf({ scheme }: LdapUrl, { protocol, startTls }: Settings): Server["security"] {
  if (scheme === "ldaps" || (scheme === "ldap" && protocol === "ssl")) return "tls";
  return startTls ? "starttls" : "none";
}

function hasPort(url: string): boolean {
  return /^[^/]*\/\/[^/]*:\d+(\/|$)/.test(url);
}

/** The settings' URLs, once it is clear that they can be used as asked. */
export function checkedUrls(settings: Settings): LdapUrl[] {
  if (settings.url.length === 0) throw new ConfigurationError('Cannot connect without a "url"');
  withCleanPem(settings.tls);
  dnsServers(settings);
  return settings.url.map((text) => {
    const parsed = LdapUrl.parse(text);
    // As in the JDK, "ssl" also changes the default port.
    const isImplicitTls = settings.protocol === "ssl" && !hasPort(text) && parsed.scheme === "ldap";
    const url = isImplicitTls ? new LdapUrl({ ...parsed, scheme: "ldaps", port: undefined }) : parsed;
    const unknown = url.extensions.find(({ critical }) => critical);
    if (unknown)
      throw new OperationNotSupportedError(`Cannot honour the URL's critical extension ${quote(unknown.type)}`);
    if (securityOf(url, settings) === "none" && Object.keys(settings.tls).length > 0) {
      throw new ConfigurationError(
        `Cannot apply "tls" to ${url.origin}, which is clear text: use ldaps:// or "startTls"`,
      );
    }
    return url;
  });
}

/** A pool's servers: the order in which to try them, and which have been failing. */
export class ServerList {
  readonly #settings: Settings;
  readonly #urls: readonly LdapUrl[];
  readonly #failing = new Map<string, { count: number; retryAt: number; triedAt: number }>();
  /** The servers that come last until they have answered again, each with the time from which it may be asked. */
  readonly #avoided: Map<string, number>;
  /** The addresses that each host last had. */
  readonly #addresses = new Map<string, string[]>();
  #turn: number | undefined;
  /** The origin of a server to try first, if it is one of the list. */
  preferred: string | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#urls = checkedUrls(settings);
    this.#avoided = avoidedByUrls.get(settings.url) ?? new Map();
    avoidedByUrls.set(settings.url, this.#avoided);
  }

  /** The servers for a new connection, best first. Under failover, `current` leads, so that a context reads its own writes. */
  async candidates(current: Server | undefined, signal: AbortSignal, onError: (url: LdapUrl, error: unknown) => void) {
    const resolve = (url: LdapUrl, index: number): Promise<Server[][]> =>
      this.#resolve(url, hasPort(this.#settings.url[index]), signal);
    let hosts = (await Promise.allSettled(this.#urls.map(resolve))).flatMap((result, index) => {
      if (result.status === "fulfilled") return result.value;
      onError(this.#urls[index], result.reason);
      return [];
    });
    const isRoundRobin = this.#settings.serverSelection === "round-robin";
    if (isRoundRobin) {
      this.#turn ??= nextFirstTurn++;
      const first = this.#turn++ % hosts.length;
      hosts = [...hosts.slice(first), ...hosts.slice(0, first)];
    }
    // Every host is tried before the further addresses of any.
    let servers = [...hosts.map(([first]) => first), ...hosts.flatMap((addresses) => addresses.slice(1))];
    if (current && !isRoundRobin) servers = [current, ...servers.filter(({ id }) => id !== current.id)];
    if (current) this.#forgive(current.id);
    const now = performance.now();
    const rank = ({ id, url }: Server): number => this.#avoided.get(id) ?? (url.origin === this.preferred ? -1 : 0);
    const readyAt = ({ id }: Server): number => Math.max(this.#failing.get(id)?.retryAt ?? 0, now);
    return servers.sort((left, right) => readyAt(left) - readyAt(right) || rank(left) - rank(right));
  }

  /** Milliseconds to hold off before trying a server. */
  delay({ id }: Server): number {
    const state = this.#failing.get(id);
    if (!state) return 0;
    return Math.min(state.retryAt, state.triedAt + jittered(MAX_WAIT_MS)) - performance.now();
  }

  /** An attempt may fail long after the fault that it met, so callers are held off only from when it was `triedAt`. */
  failed({ id }: Server, triedAt: number): void {
    const count = this.#failing.get(id)?.count ?? 0;
    const backoff = jittered(Math.min(FIRST_BACKOFF_MS * 2 ** count, MAX_BACKOFF_MS));
    this.#failing.set(id, { count: count + 1, triedAt, retryAt: performance.now() + backoff });
  }

  /** Puts a server last: it is silent, or accepts connections but does not serve them. */
  avoid({ id }: Server): void {
    this.#avoided.set(id, performance.now() + MAX_BACKOFF_MS);
  }

  /** Those of the servers that have been avoided for long enough to be asked again. They stay last meanwhile. */
  takeDue(servers: readonly Server[]): Server[] {
    const due = servers.filter(({ id }) => performance.now() >= (this.#avoided.get(id) ?? Number.POSITIVE_INFINITY));
    for (const server of due) this.avoid(server);
    return due;
  }

  recovered({ id }: Server): void {
    this.#avoided.delete(id);
  }

  succeeded({ id }: Server): void {
    this.#failing.delete(id);
    this.#forgive(id);
  }

  /** A server that is in use needs no check, once its time is up. */
  #forgive(id: string): void {
    if (performance.now() >= (this.#avoided.get(id) ?? 0)) this.#avoided.delete(id);
  }

  /** The hosts that a URL stands for, each with its ways to be reached. */
  async #resolve(url: LdapUrl, keepsPort: boolean, signal: AbortSignal): Promise<Server[][]> {
    const settings = this.#settings;
    const domain = dnsDomainOf(url);
    if (!domain) return [await this.#byName(url, undefined, signal)];
    const found = await withDeadline(settings.connectTimeout, "connectTimeout", signal, (inner) =>
      discover(url, { domain, keepsPort }, settings, inner),
    );
    return await Promise.all(
      found.map(({ url, addresses, trustedName }) =>
        addresses.length > 0
          ? addresses.map((address) => this.#server(url, address, trustedName))
          : this.#byName(url, trustedName, signal),
      ),
    );
  }

  /** The name comes first, for the runtime to resolve. That stops at the first address that accepts, so the others follow. */
  async #byName(url: LdapUrl, trustedName: string | undefined, signal: AbortSignal): Promise<Server[]> {
    const { host, scheme } = url;
    if (scheme !== "ldapi" && !/^[\d.]*$|:/.test(host)) {
      const lookUp = async (): Promise<unknown> =>
        this.#addresses.set(host, await (await this.#settings.runtime.resolver([], signal)).addresses(host));
      await within(LOOKUP_MS, lookUp()).catch(() => {});
    }
    const [first, ...others] = this.#addresses.get(host) ?? [];
    const addresses = others.length > 0 ? [...others, first] : [];
    return [
      this.#server(url, undefined, trustedName),
      ...addresses.map((address) => this.#server(url, address, trustedName ?? host)),
    ];
  }

  #server(url: LdapUrl, address: string | undefined, servername: string | undefined): Server {
    const tls = withCleanPem(this.#settings.tls);
    const host = address ?? (url.host || "localhost");
    return {
      id: `${url.origin} ${host}`,
      url,
      endpoint: url.scheme === "ldapi" ? { path: url.host || DEFAULT_SOCKET } : { host, port: url.port },
      security: securityOf(url, this.#settings),
      tls: servername ? { servername, ...tls } : tls,
    };
  }
}

/** From half the time to all of it, so that many clients do not return to a server at one moment. */
function jittered(milliseconds: number): number {
  return milliseconds * (0.5 + Math.random() / 2);
}
