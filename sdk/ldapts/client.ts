import type { ConnectionOptions } from "node:tls";
import * as ldapts from "ldapts";
import { START_TLS } from "../connection/connection.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { connect } from "../ldap/contexts/provider.ts";
import { MAX_EMPTY_PAGES, nextCookie, waitOutBusy } from "../ldap/operations/pages.ts";
import type { Environment } from "../naming/contexts/provider.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Reply } from "../protocol/responses.ts";
import { BUSY, COMPARE_FALSE, COMPARE_TRUE, SIZE_LIMIT_EXCEEDED, SUCCESS } from "../protocol/results/result-codes.ts";
import { LdapUrl } from "../protocol/url.ts";
import { toBytes } from "../util/bytes.ts";
import { ClientConnection } from "./client-connection.ts";
import { entryConverter, type Message, toBuffer, toError } from "./translate.ts";

type Controls = ldapts.Control | ldapts.Control[];
type Name = ldapts.DN | string;

const DEFAULT_PAGE_SIZE = 100;
/**
 * Tracing and injection libraries wrap a client in a Proxy, behind which a `#private` member throws. This one is a function, so that
 * a deep Proxy does not wrap the connection too, and a log does not show its password.
 */
const CONNECTION = Symbol("connection");

/** What every message starts from. The connection gives it its real id. */
function envelope(controls: Controls | undefined): { messageId: number; controls: ldapts.Control[] } {
  return { messageId: 0, controls: controls ? [controls].flat() : [] };
}

/** A server may ignore a page that is as large as the size limit (RFC 2696 section 3). */
function pageSizeOf({ paged, sizeLimit = 0 }: ldapts.SearchOptions): number {
  return (typeof paged === "object" && paged?.pageSize) || (sizeLimit > 1 ? sizeLimit - 1 : DEFAULT_PAGE_SIZE);
}

function identityOf(bind: ldapts.BindRequest | undefined): Environment {
  if (!bind?.mechanism) return bind?.password ? { principal: bind.dn, credentials: bind.password } : {};
  return { authentication: { name: bind.mechanism, start: () => ({ step: () => toBytes(bind.password) }) } };
}

async function perform(connection: ClientConnection, message: Message): Promise<Reply> {
  const { reply } = await connection.send(message);
  if (reply.resultCode !== SUCCESS) throw toError(reply);
  return reply;
}

/** Makes the function that adds the next page to a result, and says whether there is another. */
function pagerOf(
  connection: ClientConnection,
  baseDN: Name,
  options: ldapts.SearchOptions,
  controls: Controls | undefined,
  isPaged: boolean,
): (result: ldapts.SearchResult) => Promise<boolean> {
  const { scope, attributes, explicitBufferAttributes, returnAttributeValues, sizeLimit, timeLimit } = options;
  const given = options.filter || new ldapts.PresenceFilter({ attribute: "objectclass" });
  const head = envelope(controls);
  if (head.controls.some((control) => control instanceof ldapts.PagedResultsControl))
    throw new Error("Should not specify PagedResultsControl");
  const page: { size: number; cookie?: Buffer } = { size: pageSizeOf(options) };
  if (isPaged) head.controls.push(new ldapts.PagedResultsControl({ value: page }));
  const filter = typeof given === "string" ? ldapts.FilterParser.parseString(given) : given;
  const request = new ldapts.SearchRequest({
    ...head,
    baseDN: baseDN.toString(),
    filter,
    scope,
    attributes,
    explicitBufferAttributes,
    returnAttributeValues,
    sizeLimit,
    timeLimit,
  });
  const convert = entryConverter(request);
  const { session } = connection;
  let emptyPages = 0;

  return async function fetchPage(result): Promise<boolean> {
    const { searchEntries, searchReferences } = result;
    const onEntries = (entries: Entry[]): void => {
      emptyPages = 0;
      for (const entry of entries) searchEntries.push(convert(entry));
    };
    const { reply, references } = await connection.send(request, onEntries, session);
    if (page.cookie && reply.resultCode === BUSY && (await waitOutBusy(++emptyPages))) return await fetchPage(result);
    if (reply.resultCode !== SUCCESS && !(reply.resultCode === SIZE_LIMIT_EXCEEDED && sizeLimit)) throw toError(reply);
    for (const urls of references) searchReferences.push(...urls);
    const cookie = isPaged ? nextCookie(reply) : undefined;
    if (++emptyPages > MAX_EMPTY_PAGES) throw new Error(`The server sent ${MAX_EMPTY_PAGES} empty pages in a row`);
    page.cookie = cookie && toBuffer(cookie);
    return cookie !== undefined;
  };
}

/** ldapts's `Client`, on dirctx's connection and decoder. Its methods take and give what ldapts's do. */
export class Client implements Pick<ldapts.Client, keyof ldapts.Client> {
  /** @internal */
  declare readonly [CONNECTION]: () => ClientConnection;

  constructor(options: ldapts.ClientOptions) {
    const connection = new ClientConnection(options);
    Object.defineProperty(this, CONNECTION, { value: () => connection, configurable: true });
  }

  get isConnected(): boolean {
    return this[CONNECTION]().isConnected;
  }

  get isBound(): boolean {
    return this[CONNECTION]().isBound;
  }

  async startTLS(options: ConnectionOptions = {}, controls?: Controls): Promise<void> {
    await this[CONNECTION]().startTls(new ldapts.ExtendedRequest({ ...envelope(controls), oid: START_TLS }), options);
  }

  async bind(dnOrSaslMechanism: Name, password?: string, controls?: Controls): Promise<void> {
    const dn = dnOrSaslMechanism.toString();
    if ((ldapts.SASL_MECHANISMS as readonly unknown[]).includes(dnOrSaslMechanism))
      return await this.bindSASL(dn, password, controls);
    await this[CONNECTION]().bind(new ldapts.BindRequest({ ...envelope(controls), dn, password }));
  }

  async bindSASL(mechanism: string, password?: string, controls?: Controls): Promise<void> {
    await this[CONNECTION]().bind(new ldapts.BindRequest({ ...envelope(controls), mechanism, password }));
  }

  async add(
    dn: Name,
    attributes: ldapts.Attribute[] | Record<string, string[] | string>,
    controls?: Controls,
  ): Promise<void> {
    const list = Array.isArray(attributes)
      ? attributes
      : Object.entries(attributes).map(([type, value]) => new ldapts.Attribute({ type, values: [value ?? []].flat() }));
    await perform(
      this[CONNECTION](),
      new ldapts.AddRequest({ ...envelope(controls), dn: dn.toString(), attributes: list }),
    );
  }

  async compare(dn: Name, attribute: string, value: string, controls?: Controls): Promise<boolean> {
    const { reply } = await this[CONNECTION]().send(
      new ldapts.CompareRequest({ ...envelope(controls), dn: dn.toString(), attribute, value }),
    );
    if (reply.resultCode !== COMPARE_TRUE && reply.resultCode !== COMPARE_FALSE) throw toError(reply);
    return reply.resultCode === COMPARE_TRUE;
  }

  async del(dn: Name, controls?: Controls): Promise<void> {
    await perform(this[CONNECTION](), new ldapts.DeleteRequest({ ...envelope(controls), dn: dn.toString() }));
  }

  async exop(oid: string, value?: Buffer | string, controls?: Controls): Promise<{ oid?: string; value?: string }> {
    if (oid === START_TLS) throw new Error("Cannot send StartTLS with exop(): use startTLS()");
    const reply = await perform(this[CONNECTION](), new ldapts.ExtendedRequest({ ...envelope(controls), oid, value }));
    return { oid: reply.oid, value: reply.value && String(toBuffer(reply.value)) };
  }

  async modify(dn: Name, changes: ldapts.Change | ldapts.Change[], controls?: Controls): Promise<void> {
    await perform(
      this[CONNECTION](),
      new ldapts.ModifyRequest({ ...envelope(controls), dn: dn.toString(), changes: [changes].flat() }),
    );
  }

  async modifyDN(dn: Name, newDN: Name, controls?: Controls): Promise<void> {
    const [, newRdn = newDN.toString(), newSuperior] =
      (typeof newDN === "string" && /^(.*?[^\\]),(.*)$/s.exec(newDN)) || [];
    await perform(
      this[CONNECTION](),
      new ldapts.ModifyDNRequest({ ...envelope(controls), dn: dn.toString(), deleteOldRdn: true, newRdn, newSuperior }),
    );
  }

  async search(baseDN: Name, options: ldapts.SearchOptions = {}, controls?: Controls): Promise<ldapts.SearchResult> {
    const result: ldapts.SearchResult = { searchEntries: [], searchReferences: [] };
    const fetchPage = pagerOf(this[CONNECTION](), baseDN, options, controls, Boolean(options.paged));
    while (await fetchPage(result));
    return result;
  }

  async *searchPaginated(
    baseDN: Name,
    options: ldapts.SearchOptions = {},
    controls?: Controls,
  ): AsyncGenerator<ldapts.SearchResult> {
    const fetchPage = pagerOf(this[CONNECTION](), baseDN, options, controls, true);
    for (let hasMore = true; hasMore; ) {
      const result: ldapts.SearchResult = { searchEntries: [], searchReferences: [] };
      hasMore = await fetchPage(result);
      yield result;
    }
  }

  async unbind(): Promise<void> {
    await this[CONNECTION]().close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unbind();
  }

  /**
   * Opens a dirctx context with this client's server, TLS and present identity, on a connection of its own. Close it too.
   * Names are relative to `base`, and so by default whole DNs, as here.
   */
  async toContext(base = "", environment: Environment = {}): Promise<LdapContext> {
    await this[CONNECTION]().settled();
    const { transport, upgrade, identity } = this[CONNECTION]();
    const url = String(new LdapUrl({ ...transport.server.url, dn: base }));
    return await connect(url, {
      runtime: transport.runtime,
      startTls: upgrade !== undefined,
      ...identityOf(identity),
      ...environment,
    });
  }
}
