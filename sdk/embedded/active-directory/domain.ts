import { guidFromString, sidFromString, sidToString } from "../../naming/entries/identifiers.ts";
import { toBytes } from "../../util/bytes.ts";
import { UUID } from "../schema/syntaxes.ts";
import type { Fields } from "../store/fields.ts";
import type { Dn, Names } from "../store/names.ts";
import type { Store, Stored } from "../store/store.ts";

/** The well-known relative identifiers (MS-DTYP section 2.4.2.4). */
export const RID = {
  administrator: 500,
  guest: 501,
  domainAdmins: 512,
  domainUsers: 513,
  domainGuests: 514,
  domainComputers: 515,
  domainControllers: 516,
  /** Those of ordinary accounts start here. */
  firstFree: 1000,
} as const;

export const BUILTIN_SID = "S-1-5-32";

type Attributes = Pick<Fields, "text"> & { get(key: string): readonly (string | Uint8Array)[] | undefined };

export const isA = (attributes: Attributes, name: "user" | "group" | "computer"): boolean =>
  attributes.get("objectclass")?.includes(name) === true;

export const isDeleted = ({ attributes }: Stored): boolean => attributes.has("isdeleted");

export const numberIn = (attributes: Attributes, key: string): number => Number(attributes.text(key) ?? 0);

export function sidOf(attributes: Attributes): string | undefined {
  const sid = attributes.get("objectsid")?.[0];
  return sid === undefined ? undefined : sidToString(toBytes(sid));
}

export function ridOf(attributes: Attributes): number | undefined {
  const sid = sidOf(attributes);
  return sid === undefined ? undefined : Number(sid.slice(sid.lastIndexOf("-") + 1));
}

/** The names and counters of a domain, and the ways to find its objects. */
export class Domain {
  readonly root: Dn;
  readonly sid: string;
  readonly dnsName: string;
  readonly configuration: Dn;
  readonly schema: Dn;
  /** The domain's own comes first. */
  readonly partitions: readonly Dn[];
  readonly deletedObjects: Dn;
  readonly server: string;
  /** The DN of its computer account. */
  readonly controller: string;
  /** The highest update sequence number. */
  usn = 0;
  nextRid: number = RID.firstFree + 100;
  readonly #store: Store;

  constructor(store: Store, names: Names, root: Dn, sid: string) {
    const below = (rdns: string): Dn => names.parse(`${rdns},${root.text}`);
    this.#store = store;
    this.root = root;
    this.sid = sid;
    this.dnsName = root.text.replaceAll("DC=", "").replaceAll(",", ".").toLowerCase();
    this.configuration = below("CN=Configuration");
    this.schema = below("CN=Schema,CN=Configuration");
    this.partitions = [root, this.configuration, this.schema, below("DC=DomainDnsZones"), below("DC=ForestDnsZones")];
    this.deletedObjects = below("CN=Deleted Objects");
    this.controller = below("CN=DC1,OU=Domain Controllers").text;
    this.server = below("CN=DC1,CN=Servers,CN=Default-First-Site-Name,CN=Sites,CN=Configuration").text;
  }

  /** The attributes of the root, which hold the password policy. */
  get policy(): Fields {
    return (this.#store.get(this.root.key) as Stored).attributes;
  }

  get netbiosName(): string {
    return this.#store.find("ncname", this.root.text)[0]?.attributes.text("netbiosname") ?? "";
  }

  partitionOf(key: string): Dn | undefined {
    return this.partitions.findLast((partition) => key.startsWith(partition.key));
  }

  /** The entries that have a value, but for the deleted ones. */
  find(type: string, value: string | Uint8Array): Stored[] {
    return this.#store.find(type, value).filter((entry) => !isDeleted(entry));
  }

  byRid(rid: number): Stored | undefined {
    return this.find("objectsid", `${this.sid}-${rid}`)[0];
  }

  newSid(): Uint8Array {
    return sidFromString(`${this.sid}-${this.nextRid++}`);
  }

  /** The entry, deleted or not, that `<GUID=…>` or `<SID=…>` names, in text or hexadecimal (MS-ADTS section 3.1.1.3.1.2.4). */
  byIdentifier(name: string): Stored | undefined {
    const [, kind, id = ""] = /^<(GUID|SID)=([^>]*)>/i.exec(name) ?? [];
    const bytes =
      /^([\da-f]{2})+$/i.test(id) && Uint8Array.from(id.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
    if (kind?.toUpperCase() === "SID") return this.#store.find("objectsid", bytes || id)[0];
    return this.#store.find("objectguid", bytes || (UUID.test(id) ? guidFromString(id) : ""))[0];
  }

  /** The account of a bind's name that is not a DN (MS-ADTS section 5.1.1.1.1). */
  byLogonName(name: string): Stored | undefined {
    const slash = name.indexOf("\\");
    const at = name.lastIndexOf("@");
    const account = (text: string, given: string, domain: string): Stored | undefined =>
      given.toLowerCase() === domain.toLowerCase() ? this.find("samaccountname", text)[0] : undefined;
    if (slash >= 0) return account(name.slice(slash + 1), name.slice(0, slash), this.netbiosName);
    if (at < 0) return undefined;
    return this.find("userprincipalname", name)[0] ?? account(name.slice(0, at), name.slice(at + 1), this.dnsName);
  }

  /** An account's security groups, with the nested ones and the primary one. */
  tokenGroups(account: Stored): Stored[] {
    const isSecurity = ({ attributes }: Stored): boolean => numberIn(attributes, "grouptype") < 0;
    const groupsOf = ({ key }: Stored): Stored[] =>
      this.#store.all(this.#store.lookUp("member", key)).filter(isSecurity);
    const primary = this.byRid(numberIn(account.attributes, "primarygroupid"));
    const found = new Set([...(primary ? [primary] : []), ...groupsOf(account)]);
    for (const group of found) for (const outer of groupsOf(group)) found.add(outer);
    found.delete(account);
    return [...found];
  }
}
