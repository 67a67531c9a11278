import { ExtendedDnControl, ShowDeletedControl } from "../../ad/controls.ts";
import type { Change } from "../../naming/entries/modification.ts";
import { TreeDeleteControl } from "../../protocol/controls/basic.ts";
import { PagedResultsControl } from "../../protocol/controls/paging.ts";
import { SortControl } from "../../protocol/controls/sort.ts";
import { PERMISSIVE_MODIFY, WHO_AM_I } from "../../protocol/extensions.ts";
import type { Dialect } from "../../protocol/filter-matcher.ts";
import type { Call, Work } from "../server/call.ts";
import { Draft, timestamp } from "../server/draft.ts";
import { dropDerivedGroups } from "../server/links.ts";
import { hashPassword } from "../server/passwords.ts";
import type { RenameRequest, SearchRequest } from "../server/requests.ts";
import { type Found, sendFound } from "../server/searches.ts";
import { Selection } from "../server/selection.ts";
import { type Derived, type SearchLimits, Server, type Settings } from "../server/server.ts";
import { sorterFor } from "../server/sorting.ts";
import { Seen } from "../server/view.ts";
import type { Values } from "../store/fields.ts";
import type { Dn } from "../store/names.ts";
import { CODE, DONE, Refusal, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { logOn, storePassword } from "./accounts.ts";
import { derivedAttributes } from "./derived.ts";
import { refuseAs } from "./diagnostics.ts";
import { DIR_SYNC, DirSync } from "./dir-sync.ts";
import { BUILTIN_SID, Domain, isDeleted, numberIn, RID, sidOf } from "./domain.ts";
import { domainDialect } from "./filters.ts";
import { modifyObject } from "./modify.ts";
import { domainEncoder } from "./results.ts";
import { encodeRootDse } from "./root-dse.ts";
import type { DomainSchema } from "./schema.ts";
import { chosenParts, SD_FLAGS } from "./security-descriptor.ts";
import { addObject, deleteObject, renameObject, restoreObject, tombstoneOf } from "./tree.ts";

/** The defaults of `MaxPageSize` and `MaxResultSetsPerConn`. */
const LIMITS: SearchLimits = { total: Number.POSITIVE_INFINITY, page: 1000, open: 10 };
const [SHOW_RECYCLED, DOMAIN_SCOPE] = ["1.2.840.113556.1.4.2064", "1.2.840.113556.1.4.1339"];
const SACL = 8;
/** Administrators and Account Operators. */
const WRITERS = [`${BUILTIN_SID}-544`, `${BUILTIN_SID}-548`];

/** The one controller of a domain. */
export class DomainController extends Server<DomainSchema> {
  readonly controls: readonly string[] = [
    ...[PagedResultsControl, SortControl, TreeDeleteControl, ShowDeletedControl, ExtendedDnControl].map(
      ({ OID }) => OID,
    ),
    ...[DIR_SYNC, SD_FLAGS, PERMISSIVE_MODIFY, SHOW_RECYCLED, DOMAIN_SCOPE],
  ];
  readonly derived: ReadonlyMap<string, Derived>;
  override readonly hiddenValues: Values = [];
  readonly domain: Domain;
  /** The subschema entry. */
  readonly aggregate: Dn;
  readonly #dirSync = new DirSync(this);

  constructor(schema: DomainSchema, settings: Settings, root: Dn, sid: string) {
    super(schema, settings);
    this.domain = new Domain(this.store, schema.names, root, sid);
    this.aggregate = schema.names.parse(`CN=Aggregate,${this.domain.schema.text}`);
    this.derived = derivedAttributes(this);
    schema.partition = this.domain.schema.text;
  }

  // biome-ignore lint/correctness/useYield: no password here takes a wait
  *bind({ session }: Call, name: string, password: Uint8Array): Work<void> {
    // Windows takes a name with no password as an anonymous bind (RFC 4513 section 5.1.2).
    if (password.length === 0) return;
    const isAdmin = this.isAdminLogin(name, password);
    const entry = this.accountNamed(name) ?? (isAdmin ? this.domain.byRid(RID.administrator) : undefined);
    if (!isAdmin || !entry) logOn(this.store, this.domain, entry, password);
    const { dn, key, uuid } = entry as Stored;
    session.identity = { dn, key, uuid, isAdmin };
  }

  *search(call: Call, request: SearchRequest): Work {
    if (request.scope === "subordinates") refuseAs(CODE.protocolError, "invalidParameter", "invalid scope");
    if (request.dn === "" && request.scope === "base") {
      yield encodeRootDse(this, call, request.attributes);
      return DONE;
    }
    const base = this.locate(call, request.dn);
    if (call.control(DIR_SYNC)) return yield* this.#dirSync.answer(call, base, request);
    const sort = sorterFor(this, call, 1);
    const find = (): Found => {
      const { entries, references } = this.#find(call, base, request);
      if (entries.length > 0 && request.scope !== "base" && request.attributes.some((id) => /^tokengroups$/i.test(id)))
        refuseAs(CODE.operationsError, "unwilling", "tokenGroups needs a search of base scope");
      return { entries: sort(entries), references };
    };
    return yield* sendFound(this, call, request, LIMITS, find);
  }

  compare(call: Call, name: string, id: string, value: Uint8Array): boolean {
    const entry = this.locate(call, name);
    const { key, equality, formsOf } = this.schema.attribute(id) ?? refuse(CODE.noSuchAttribute);
    const values = new Seen(this, call, entry).valuesOf(key) ?? [];
    return formsOf(values).includes(equality?.(value) as string);
  }

  add(call: Call, dn: string, attributes: readonly Change[]): void {
    this.#checkBound(call);
    addObject(this, call, dn, attributes);
  }

  modify(call: Call, name: string, changes: readonly Change[]): void {
    this.#checkBound(call);
    const named = this.named(name);
    if (named && isDeleted(named)) restoreObject(this, this.locate(call, name), changes);
    else modifyObject(this, call, name, changes);
  }

  delete(call: Call, name: string): void {
    deleteObject(this, call, name);
  }

  rename(call: Call, request: RenameRequest): void {
    this.#checkBound(call);
    renameObject(this, call, request);
  }

  // biome-ignore lint/correctness/useYield: nothing here takes a wait
  *extended(call: Call, oid: string): Work {
    if (oid !== WHO_AM_I) refuseAs(CODE.protocolError, "invalidParameter", "unknown extended operation");
    const name = this.accountOf(call)?.attributes.text("samaccountname");
    return { ...DONE, value: name === undefined ? "" : `u:${this.domain.netbiosName}\\${name}` };
  }

  finishLoading(): void {
    dropDerivedGroups(this);
    // The `admin` is a real account where its name finds one, and otherwise Administrator under another name.
    const { store, domain, settings } = this;
    const entry = settings.admin && (this.accountNamed(settings.admin.principal) ?? domain.byRid(RID.administrator));
    if (!settings.admin || !entry || entry.attributes.has("unicodepwd")) return;
    const draft = Draft.of(entry);
    storePassword(domain, draft, hashPassword(settings.admin.credentials));
    store.replace(entry, { ...entry, attributes: store.pack(draft) });
  }

  override hides(call: Call, _entry: Stored, key: string): boolean {
    if (key === "ntsecuritydescriptor") return (chosenParts(call) & SACL) !== 0 && !this.isAdministrator(call);
    return key === "unicodepwd" || key === "ntpwdhistory";
  }

  override dialect(): Dialect<Seen> {
    return domainDialect(this);
  }

  override encoder(
    call: Call,
    request: Pick<SearchRequest, "attributes" | "typesOnly">,
  ): (entry: Stored) => Uint8Array {
    return domainEncoder(this, call, request);
  }

  override referrals(): string[] {
    return [];
  }

  override answersTo(host: string): boolean {
    return host.toLowerCase() === this.domain.dnsName;
  }

  override exported(entries: readonly Stored[]): readonly Stored[] {
    return entries.filter(
      ({ key }) => key === this.domain.deletedObjects.key || !key.startsWith(this.domain.deletedObjects.key),
    );
  }

  /** What the snapshot lacks leaves a tombstone, which is how DirSync tells of it. */
  override restore(entries: readonly Stored[]): void {
    const kept = new Set(entries.map(({ uuid }) => uuid));
    const gone = this.store.subtree("").filter(({ uuid }) => !kept.has(uuid));
    super.restore([...entries, ...gone.map((entry) => (isDeleted(entry) ? entry : tombstoneOf(this, entry)))]);
    this.domain.usn++;
  }

  /** The entry, deleted or not, of a DN, a `<GUID=…>`, a `<SID=…>` or a `<WKGUID=…>`. */
  named(name: string): Stored | undefined {
    const [, guid, holder] = /^<WKGUID=(\w+),([^<].*)>$/i.exec(name) ?? [];
    if (guid) return this.#wellKnown(this.named(holder), `B:32:${guid.toUpperCase()}:`);
    return name[0] === "<" ? this.domain.byIdentifier(name) : this.store.get(this.schema.names.parse(name).key);
  }

  /** The entry of any name that a bind takes. */
  accountNamed(name: string): Stored | undefined {
    const dn = this.schema.names.tryParse(name);
    const entry = name[0] === "<" ? this.named(name) : dn ? this.store.get(dn.key) : this.domain.byLogonName(name);
    return entry && !isDeleted(entry) ? entry : undefined;
  }

  /** The entry that an operation names, if the client may see it. */
  locate(call: Call, name: string): Stored {
    this.#checkBound(call);
    const entry = this.named(name);
    if (entry && this.#shows(call, entry)) return entry;
    const above = name[0] === "<" ? undefined : this.store.nearest(this.schema.names.parse(name).key);
    const matchedDn = above && isDeleted(above) ? this.domain.root.text : above?.dn;
    throw new Refusal(CODE.noSuchObject, "0000208D: the entry does not exist", { matchedDn });
  }

  /** The entry of whoever is bound, which may have been renamed since. */
  accountOf({ session: { identity } }: Call): Stored | undefined {
    const entry = this.store.get(identity?.key ?? "");
    return !identity || entry?.uuid === identity.uuid ? entry : this.domain.byIdentifier(`<GUID=${identity.uuid}>`);
  }

  isAdministrator(call: Call): boolean {
    if (call.isLoading || call.session.identity?.isAdmin) return true;
    const account = this.accountOf(call);
    return (
      account !== undefined &&
      this.domain.tokenGroups(account).some((it) => WRITERS.includes(sidOf(it.attributes) ?? ""))
    );
  }

  checkAdministrator(call: Call): void {
    if (!this.isAdministrator(call)) refuseAs(CODE.insufficientAccessRights, "accessDenied", "access is denied");
  }

  /** The key of the attribute in an entry's RDN. */
  namingKey({ dn }: Stored): string {
    return dn.slice(0, dn.indexOf("=")).toLowerCase();
  }

  /** The entry that a draft makes, with the next update sequence number. A loaded one keeps the marks that it has. */
  stamped({ dn, key, uuid }: Omit<Stored, "attributes">, draft: Draft, isNew = false): Stored {
    const { domain } = this;
    const usn = String(++domain.usn);
    const time = timestamp().replace("Z", ".0Z");
    if (isNew) {
      for (const key of ["usncreated", "usnchanged"]) draft.setDefault(key, usn);
      for (const key of ["whencreated", "whenchanged"]) draft.setDefault(key, time);
      domain.usn = Math.max(domain.usn, numberIn(draft, "usnchanged"));
    } else draft.set("usnchanged", [usn]).set("whenchanged", [time]);
    return { dn, key, uuid, attributes: this.store.pack(draft) };
  }

  #wellKnown(holder: Stored | undefined, prefix: string): Stored | undefined {
    const links = ["wellknownobjects", "otherwellknownobjects"].flatMap((key) => holder?.attributes.get(key) ?? []);
    const link = links.map(String).find((text) => text.toUpperCase().startsWith(prefix));
    return link === undefined ? undefined : this.store.get(this.schema.names.parse(link.slice(prefix.length)).key);
  }

  #checkBound({ session, isLoading }: Call): void {
    if (!session.identity && !isLoading)
      refuseAs(CODE.operationsError, "notAuthenticated", "a successful bind must be completed on the connection first");
  }

  #shows(call: Call, entry: Stored): boolean {
    if (!isDeleted(entry)) return true;
    return (
      (call.control(ShowDeletedControl.OID) ?? call.control(SHOW_RECYCLED)) !== undefined && this.isAdministrator(call)
    );
  }

  /** A search stays within its partition, and refers to those that start below its base. */
  #find(call: Call, base: Stored, request: SearchRequest): Found {
    const { domain } = this;
    const selection = new Selection(this, call, base, request);
    const own = domain.partitionOf(base.key);
    const below = domain.partitions.filter(
      ({ key, parent }) =>
        key !== base.key && selection.isInScope(key) && domain.partitionOf(parent?.key ?? "") === own,
    );
    const urlOf = (partition: Dn): string =>
      `${call.session.isSecure ? "ldaps" : "ldap"}://${domain.dnsName}/${partition.text}${request.scope === "one" ? "??base" : ""}`;
    return {
      entries: selection.entries().filter((entry) => domain.partitionOf(entry.key) === own && this.#shows(call, entry)),
      references: call.control(DOMAIN_SCOPE) ? [] : below.map((partition) => [urlOf(partition)]),
    };
  }
}
