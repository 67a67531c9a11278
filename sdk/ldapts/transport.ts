import type { ConnectionOptions } from "node:tls";
import type { ClientOptions } from "ldapts";
import { runtime } from "#runtime";
import { type Runtime, type SocketOptions, withOwnHost } from "../../adapters/runtime.ts";
import type { Server } from "../connection/servers.ts";
import { LdapUrl } from "../protocol/url.ts";
import { connectThrough } from "./socket-factories.ts";

/** How a client reaches its server. */
export class Transport {
  readonly server: Server;
  readonly runtime: Runtime;
  /** The options of `startTLS`. They are given after the socket has opened, so it looks here. */
  upgrade: ConnectionOptions = {};

  constructor(options: ClientOptions) {
    const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
    if (url?.protocol !== "ldap:" && url?.protocol !== "ldaps:")
      throw new Error(`${options.url} is an invalid LDAP URL (protocol)`);
    const host = url.hostname.replace(/^\[|\]$/g, "") || "localhost";
    const port = Number(url.port || (url.protocol === "ldaps:" ? 636 : 389));
    // As in ldapts, any TLS option means TLS from the start.
    const isSecure =
      url.protocol === "ldaps:" || Object.values(options.tlsOptions ?? {}).some((value) => value !== undefined);
    this.server = {
      id: options.url,
      url: new LdapUrl({ scheme: isSecure ? "ldaps" : "ldap", host, port }),
      endpoint: { host, port },
      security: isSecure ? "tls" : "starttls",
      tls: {},
    };

    const tlsOf = (): SocketOptions["tls"] => {
      const { host: name, ...tls } = (isSecure ? options.tlsOptions : this.upgrade) ?? {};
      return { servername: name, ...tls } as SocketOptions["tls"];
    };
    const connect: Runtime["connect"] = (endpoint, given) => {
      const own = Object.defineProperty({ ...given }, "tls", { get: () => ({ ...tlsOf(), ...given.tls }) });
      return options.createConnection || options.createSecureConnection
        ? connectThrough(options, endpoint as { host: string; port: number }, own)
        : runtime.connect(endpoint, own);
    };
    // A context from `toContext` may be referred elsewhere.
    this.runtime = withOwnHost(runtime, (name) => name === host, connect);
  }
}
