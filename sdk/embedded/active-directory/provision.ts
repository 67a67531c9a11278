// Makes a domain from the records of a file, laid over the objects that every domain has.

import type { LdifRecord } from "../../ldif/record.ts";
import { toValues } from "../../naming/entries/attribute.ts";
import { sidToString } from "../../naming/entries/identifiers.ts";
import type { Value } from "../../naming/entries/values.ts";
import { NamingError } from "../../naming/errors.ts";
import { toBytes } from "../../util/bytes.ts";
import { extendSchema, type SchemaSource } from "../schema/user-definitions.ts";
import { type Loadable, Loader, loadError, valuesAsWritten } from "../server/loader.ts";
import type { Settings } from "../server/server.ts";
import { FieldPacker, type Values } from "../store/fields.ts";
import type { Dn, Names } from "../store/names.ts";
import { CODE } from "../store/refusal.ts";
import { DomainSchema, sidBytes } from "./schema.ts";
import { DomainController } from "./server.ts";
import { type Stock, stockContainers } from "./stock.ts";
import { stockAccounts } from "./stock-accounts.ts";

type Content = Extract<Loadable, { attributes: unknown }>;

/** What a domain has to know of a file before it can load the first record. */
interface Survey {
  /** Packed, since there may be very many. */
  readonly records: Loadable[];
  /** The DNs of accounts, by SID and by name in lower case. */
  readonly places: Map<string, string>;
  /** The domain's SID, as the record nearest to the root has it. */
  sid?: { readonly text: string; readonly depth: number };
  highestRid: number;
  hasNetbiosName: boolean;
}

/** An export of users alone lacks what they are in. */
const FOLDERS: Record<string, string | undefined> = { "OU=": "organizationalUnit", "CN=": "container" };
const PLAIN_VALUE = /^\w+=([\w.-]+(?: [\w.-]+)*)(?:,|$)/;
const DOMAIN_SID = /^(S-1-5-21(?:-\d+){3})(?:-(\d+))?$/;

/** The trailing `DC` components of a name. */
function domainIn(names: Names, text: string | undefined): Dn | undefined {
  let found: Dn | undefined;
  for (let dn = names.tryParse(text ?? ""); dn?.parent; dn = dn.parent)
    found = /^DC=/.test(dn.rdn) && !/^DC=(Domain|Forest)DnsZones$/i.test(dn.rdn) ? (found ?? dn) : undefined;
  return found;
}

function sidText(record: LdifRecord, value: Value): string {
  try {
    return sidToString(toBytes(sidBytes(value)));
  } catch (error) {
    if (!(error instanceof NamingError)) throw error;
    throw loadError(record, { resultCode: CODE.invalidAttributeSyntax, diagnostic: "objectSid: not a SID" });
  }
}

async function survey(source: AsyncIterable<LdifRecord>): Promise<Survey> {
  const found: Survey = { records: [], places: new Map(), highestRid: 0, hasNetbiosName: false };
  const packer = new FieldPacker();
  for await (const record of source) {
    if (!("attributes" in record)) {
      found.records.push(record);
      continue;
    }
    const { dn, line, includedFrom, attributes } = record;
    const listed = new Map<string, Values>();
    for (const attribute of attributes) listed.set(attribute.id, valuesAsWritten(attribute));
    found.records.push({ dn, line, includedFrom, attributes: packer.pack(listed) });
    found.hasNetbiosName ||= attributes.has("netbiosname") && attributes.has("ncname");
    const name = attributes.get("samaccountname")?.get();
    const value = attributes.get("objectsid")?.get();
    if (typeof name === "string") found.places.set(name.toLowerCase(), dn);
    if (value === undefined) continue;
    const sid = sidText(record, value);
    const [, text, rid = 0] = DOMAIN_SID.exec(sid) ?? [];
    // Well-known SIDs are in the configuration partition too.
    if (text !== undefined && found.places.has(sid))
      throw loadError(record, { resultCode: CODE.constraintViolation, diagnostic: "objectSid: that of another entry" });
    found.places.set(sid, dn);
    // A foreign security principal has the SID of another domain.
    if (text === undefined || /^CN=S-1-/i.test(dn)) continue;
    found.highestRid = Math.max(found.highestRid, Number(rid));
    if (!found.sid || dn.length < found.sid.depth) found.sid = { text, depth: dn.length };
  }
  return found;
}

function toContent([dn, given]: Stock): Content {
  const attributes = Object.entries(given).flatMap(([id, values]) =>
    values === undefined ? [] : [[id, toValues(id, values)] as const],
  );
  return { dn, line: 0, attributes };
}

/** Lays a record over the stock object of the same name. */
function merged(stock: Content, record: Content): Content {
  const given = new Map(Array.from(record.attributes, (pair) => [pair[0].toLowerCase(), pair]));
  for (const [id, values] of stock.attributes) {
    const own = given.get(id.toLowerCase())?.[1];
    if (id !== "member") {
      if (!own || id === "objectClass") given.set(id.toLowerCase(), [id, values]);
    } else if (!given.has("objectguid")) {
      // A file that is written by hand adds members, where an export lists them all.
      const all = new Map([...values, ...(own ?? [])].map((dn) => [String(dn).toLowerCase(), dn]));
      given.set(id, [id, [...all.values()]]);
    }
  }
  return { ...record, attributes: [...given.values()] };
}

export async function loadDomain(
  settings: Settings,
  definitions: SchemaSource | readonly SchemaSource[],
  base: string | undefined,
  source: AsyncIterable<LdifRecord>,
): Promise<DomainController> {
  const schema = new DomainSchema();
  extendSchema(schema, definitions);
  const { records, places, sid, highestRid, hasNetbiosName } = await survey(source);
  const principal = settings.admin?.principal.replace(
    /^[^=]*@(.*)/,
    (_, dns: string) => `DC=${dns.replaceAll(".", ",DC=")}`,
  );
  const hints = [records[0]?.dn, base, principal, "DC=example,DC=com"];
  const root = hints.map((text) => domainIn(schema.names, text)).find(Boolean) as Dn;
  const server = new DomainController(
    schema,
    settings,
    root,
    sid?.text ?? `S-1-5-21-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`,
  );
  const { domain } = server;
  domain.nextRid = Math.max(domain.nextRid, highestRid + 1);

  const keyOf = (dn: string): string | undefined => schema.names.tryParse(dn)?.key;
  const containers = stockContainers(domain).filter(([, { nETBIOSName }]) => !(hasNetbiosName && nETBIOSName));
  const accounts = stockAccounts(domain, places);
  const stock = new Map([...containers, ...accounts].map((it) => [keyOf(it[0]), toContent(it)]));
  // Most records differ from every stock object in a plain first value, which saves parsing their names.
  const stockValues = new Set(Array.from(stock.values(), ({ dn }) => PLAIN_VALUE.exec(dn)?.[1].toLowerCase()));
  const others = records.filter((record) => {
    const value = PLAIN_VALUE.exec(record.dn)?.[1].toLowerCase();
    if (value !== undefined && !stockValues.has(value)) return true;
    const key = keyOf(record.dn);
    const under = stock.get(key);
    // A second record of the same name goes on, to be refused.
    if (under?.line !== 0 || !("attributes" in record)) return true;
    stock.set(key, merged(under, record));
    return false;
  });

  const loader = new Loader(server, (dn) => FOLDERS[dn.rdn.slice(0, 3)]);
  for (const record of [...stock.values(), ...others]) loader.take(record);
  loader.finish();
  return server;
}
