import { GLOBAL_CATALOG_PORTS } from "../connection/discovery.ts";
import { checkedUrls } from "../connection/servers.ts";
import { tryParseDn } from "../ldap/operations/dn.ts";
import { rootFactsOf } from "../ldap/operations/first-entry.ts";
import { differOnlyInCase, isBelow } from "../ldap/operations/same-entry.ts";
import { searchAll } from "../ldap/operations/search.ts";
import type { Session } from "../ldap/operations/session.ts";
import { targetAt } from "../ldap/operations/target.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { OperationNotSupportedError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { inChunks, mapAtOnce } from "../util/at-once.ts";

/** Terms in one filter. Samba tests each entry against each term, so that 200 take three times as long for an entry. */
const MAX_TERMS = 25;
const SEARCHES_AT_ONCE = 128;

/** The options of the functions that find entries. */
export interface ReadOptions {
  /** What to read of each entry. By default all user attributes. */
  attributes?: readonly string[];
  signal?: AbortSignal;
}

/** The DN of the domain that holds an entry: its trailing `DC` components. */
export function domainOf(dn: string): LdapName {
  const name = LdapName.parse(plainDn(dn));
  const end = name.rdns.findIndex(({ type }) => type.toLowerCase() !== "dc");
  return end < 0 ? name : name.getPrefix(end);
}

export function isInDomain(dn: string, domain: LdapName | string): boolean {
  return differOnlyInCase(String(domainOf(dn)), String(domain));
}

/** The naming context that holds an entry. That is its domain, except on AD LDS, where it may have any name, such as `O=app`. */
export function partitionOf(dn: string, rootDse: Entry | undefined): LdapName {
  const name = LdapName.parse(plainDn(dn));
  const contexts = (rootDse?.getAll("namingContexts") ?? []).flatMap((context) => tryParseDn(context) ?? []);
  const sizes = contexts.filter((context) => isBelow(dn, context)).map(({ size }) => size);
  return name.getPrefix(Math.max(domainOf(dn).size, ...sizes));
}

/** Whether a session's server is a global catalog, which holds a part of every domain's entries. */
export function isCatalog(session: Session): boolean {
  const port = session.currentPool?.url?.port ?? checkedUrls(session.settings)[0].port;
  return GLOBAL_CATALOG_PORTS.includes(port);
}

export function dnsNameOf(domain: LdapName): string {
  return domain.rdns
    .map(({ value }) => value)
    .reverse()
    .join(".")
    .toLowerCase();
}

/** Searches below a whole DN. A domain's root refers to other partitions, such as its DNS zones, which hold nothing of use. */
export function searchBelow(
  session: Session,
  base: LdapName,
  match: Filter,
  { attributes, signal }: ReadOptions,
): Promise<Entry[]> {
  return searchAll({ ...targetAt(session, String(base)), skipsReferences: true }, match, { attributes, signal });
}

/** The entries below a DN that match any of the terms. It sends nothing if there are none. */
export async function searchForAny(
  session: Session,
  base: LdapName,
  terms: readonly Filter[],
  options: ReadOptions,
): Promise<Entry[]> {
  const search = (chunk: Filter[]): Promise<Entry[]> => searchBelow(session, base, filter`(|${chunk})`, options);
  return (await mapAtOnce(inChunks(terms, MAX_TERMS), SEARCHES_AT_ONCE, search)).flat();
}

/** The DN of the server's own domain. */
export async function defaultDomain(session: Session): Promise<string> {
  return (await rootFactsOf(session))?.get("defaultNamingContext") ?? "";
}

async function readDomains(session: Session): Promise<Entry[]> {
  const configuration = (await rootFactsOf(session))?.get("configurationNamingContext");
  if (configuration === undefined)
    throw new OperationNotSupportedError(
      "Cannot list the forest's domains: the root DSE has no configurationNamingContext",
    );
  const partitions = LdapName.parse(`CN=Partitions,${configuration}`);
  return await searchBelow(session, partitions, filter`(nETBIOSName=*)`, {
    attributes: ["nCName", "nETBIOSName", "dnsRoot"],
  });
}

/** The DN of the forest's domain that has a NetBIOS or DNS name. The list is read once for each pool. */
export async function domainNamed(session: Session, name: string): Promise<LdapName | undefined> {
  const domains = await session.fact("domains", () => {
    const own = session.derive();
    return readDomains(own).finally(() => own.close());
  });
  const isNamed = (domain: Entry): boolean =>
    ["nETBIOSName", "dnsRoot"].some((id) => domain.get(id)?.toLowerCase() === name.toLowerCase());
  const dn = domains.find(isNamed)?.get("nCName");
  return dn === undefined ? undefined : LdapName.parse(plainDn(dn));
}
