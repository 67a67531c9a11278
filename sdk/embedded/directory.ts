import { runtime } from "#runtime";
import { type Runtime, Unsupported, withOwnHost } from "../../adapters/runtime.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { connect } from "../ldap/contexts/provider.ts";
import type { EnvironmentInput } from "../naming/contexts/provider.ts";
import { CommunicationError, ConfigurationError } from "../naming/errors.ts";
import { LdapUrl } from "../protocol/url.ts";
import { messageOf } from "../util/printing.ts";
import { startServer } from "./load.ts";
import type { Host } from "./network/exchange.ts";
import { type Fault, Faults, type Interception, type RequestChoice } from "./network/faults.ts";
import { connectInProcess } from "./network/in-process.ts";
import type { Accept, Link, Listener } from "./network/link.ts";
import { listen, type ServerTls, secureContextOf } from "./network/listen.ts";
import type { LoggedRequest } from "./network/log.ts";
import { Peer } from "./network/peer.ts";
import { checkOptions, type EmbeddedOptions } from "./options.ts";
import { Server } from "./server/server.ts";
import { Snapshot } from "./snapshot.ts";

/** DNS never resolves this (RFC 6761), so nothing leaves the process by mistake. */
const HOST = "embedded.invalid";
const KEPT_REQUESTS = 10_000;

/**
 * An LDAP server in memory. With `like` it acts as OpenLDAP or Active Directory. Without, it has no schema or access
 * control: whoever can reach it may read and write everything.
 *
 * @example
 * await using directory = await EmbeddedDirectory.create({ ldif: "dn: dc=example\nobjectClass: domain\n" });
 * await using ctx = await directory.connect();
 */
export class EmbeddedDirectory {
  /** The `url` and `runtime` that lead here within this process, as for `createAuthenticator`. */
  readonly environment: { readonly url: string; readonly runtime: Runtime };
  readonly #host: Host;
  readonly #base: string | undefined;
  readonly #tls: ServerTls | undefined;
  readonly #links = new Set<Link>();
  readonly #listeners: Listener[] = [];
  #log: LoggedRequest[] = [];
  #connections = 0;
  #isClosed = false;

  private constructor(server: Server, { base, tls, like }: EmbeddedOptions) {
    if (!(server instanceof Server))
      throw new TypeError("Cannot use new here: call await EmbeddedDirectory.create({ ldif })");
    // A domain controller takes passwords only over TLS, which within the process needs no certificate.
    const isSecure = like === "active-directory";
    const inProcess: Runtime["connect"] = async (_endpoint, options) => {
      this.#checkOpen();
      return connectInProcess(this.#accept, isSecure || tls !== undefined, options);
    };
    const record = (line: LoggedRequest): void => {
      if (this.#log.push(line) === 2 * KEPT_REQUESTS) this.#log.splice(0, KEPT_REQUESTS);
    };
    this.#host = { server, faults: new Faults(server.schema.names), record };
    this.#base = base;
    this.#tls = tls;
    this.environment = {
      url: String(new LdapUrl({ scheme: isSecure ? "ldaps" : "ldap", host: HOST, dn: base })),
      runtime: withOwnHost(runtime, (host) => host === HOST || server.answersTo(host), inProcess),
    };
  }

  /** Loads a directory. A record that cannot be loaded throws, with its `line`. */
  static async create(options: EmbeddedOptions = {}): Promise<EmbeddedDirectory> {
    checkOptions(options);
    return new EmbeddedDirectory(await startServer(options), options);
  }

  /** The last 10,000 requests, oldest first. */
  get log(): LoggedRequest[] {
    return this.#log.slice(-KEPT_REQUESTS);
  }

  clearLog(): void {
    this.#log = [];
  }

  /** Connects within this process, and binds as the environment says. */
  connect(environment: EnvironmentInput = {}): Promise<LdapContext> {
    return connect(this.environment.url, { ...environment, runtime: this.environment.runtime });
  }

  /**
   * Listens on loopback, by default on a free port. Gives an `ldap:` URL, with `base` as its DN. With the `tls` option,
   * the port takes StartTLS, and `ldaps:` too.
   */
  async listen(port = 0): Promise<string> {
    this.#checkOpen();
    const listener = await listen(port, this.#accept, this.#secureContext()).catch((cause) => {
      throw new (cause instanceof Unsupported ? ConfigurationError : CommunicationError)(
        `Cannot listen on port ${port}: ${messageOf(cause)}`,
        { cause },
      );
    });
    this.#listeners.push(listener);
    if (this.#isClosed) await this.close();
    return String(new LdapUrl({ host: "127.0.0.1", port: listener.port, dn: this.#base }));
  }

  /**
   * Delays, refuses or cuts the requests that you choose, on every connection.
   *
   * @example
   * await using directory = await EmbeddedDirectory.create();
   * using outage = directory.intercept("search", { refuse: 51, times: 2 });
   */
  intercept(choice: RequestChoice, fault: Fault): Interception {
    return this.#host.faults.add(choice, fault);
  }

  snapshot(): Snapshot {
    return new Snapshot(this.#host.server);
  }

  /** Returns to one of this directory's snapshots. Connections stay open, and feeds report the differences. */
  restore(snapshot: Snapshot): void {
    const { server } = this.#host;
    if (snapshot?.server !== server)
      throw new ConfigurationError("Cannot restore what is not a snapshot of this directory");
    server.restore(snapshot.entries);
  }

  /** Closes its ports and connections. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const link of this.#links) link.close();
    await Promise.all(this.#listeners.splice(0).map((listener) => listener.close()));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new ConfigurationError("Cannot use an embedded directory after close()");
  }

  #secureContext(): ReturnType<typeof secureContextOf> | undefined {
    try {
      return this.#tls && secureContextOf(this.#tls);
    } catch (cause) {
      throw new ConfigurationError(`Cannot use the "cert" and "key" of "tls": ${messageOf(cause)}`, { cause });
    }
  }

  readonly #accept: Accept = (link) => {
    const peer = new Peer(this.#host, link, ++this.#connections);
    this.#links.add(link);
    return {
      onData: (chunk) => peer.onData(chunk),
      onDrain: () => peer.onDrain(),
      onClose: () => {
        this.#links.delete(link);
        peer.onClose();
      },
    };
  };
}
