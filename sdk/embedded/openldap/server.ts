import type { Change } from "../../naming/entries/modification.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { AssertionControl, ManageReferralControl } from "../../protocol/controls/basic.ts";
import { PagedResultsControl } from "../../protocol/controls/paging.ts";
import { PasswordPolicyControl } from "../../protocol/controls/password-policy.ts";
import { PostReadControl, PreReadControl } from "../../protocol/controls/read-entry.ts";
import { SortControl } from "../../protocol/controls/sort.ts";
import { SYNC } from "../../protocol/controls/sync.ts";
import { PASSWORD_MODIFY, PERMISSIVE_MODIFY, WHO_AM_I } from "../../protocol/extensions.ts";
import { typeOf } from "../../protocol/matching-rules.ts";
import { quote } from "../../util/printing.ts";
import { published } from "../schema/subschema.ts";
import { extendSchema, type SchemaSource } from "../schema/user-definitions.ts";
import type { Call, Work } from "../server/call.ts";
import { timestamp } from "../server/draft.ts";
import { readPasswordRequest, START_TLS } from "../server/extensions.ts";
import { positionalAttributes } from "../server/lenient.ts";
import { backLink, dropDerivedGroups } from "../server/links.ts";
import { hashPassword, matchesAny } from "../server/passwords.ts";
import type { RenameRequest, SearchRequest } from "../server/requests.ts";
import { sendFound } from "../server/searches.ts";
import { Selection } from "../server/selection.ts";
import { type Derived, Server, type Settings } from "../server/server.ts";
import { sorterFor } from "../server/sorting.ts";
import { synchronize } from "../server/sync.ts";
import { Seen } from "../server/view.ts";
import type { Fields } from "../store/fields.ts";
import type { Dn } from "../store/names.ts";
import { CODE, DONE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { derefBase, entriesThroughAliases } from "./aliases.ts";
import { checkAssertion } from "./controls.ts";
import { checkUnrestricted, Policy } from "./policy.ts";
import { OpenLdapSchema } from "./schema.ts";
import { addEntry, deleteEntry, modifyEntry, renameEntry } from "./writes.ts";

const SUBSCHEMA = "cn=Subschema";
const [SIZE_LIMIT, MAX_SORT_KEYS] = [500, 5];
/** Increment, `+`, `@class`, `(&)` and `(|)`, language tags and language ranges. */
const FEATURES = ["1.3.6.1.1.14", ...[1, 2, 3, 4, 5].map((arc) => `1.3.6.1.4.1.4203.1.5.${arc}`)];

/** OpenLDAP as Debian sets it up, with the overlays memberof, refint, ppolicy, sssvlv and syncprov. */
export class OpenLdapServer extends Server<OpenLdapSchema> {
  readonly controls: readonly string[] = [
    ...[ManageReferralControl, PagedResultsControl, SortControl, AssertionControl].map(({ OID }) => OID),
    ...[PreReadControl, PostReadControl, PasswordPolicyControl].map(({ OID }) => OID),
    SYNC.request,
    PERMISSIVE_MODIFY,
  ];
  readonly derived: ReadonlyMap<string, Derived> = new Map([
    ...positionalAttributes(this.store),
    ["subschemasubentry", { valuesOf: () => [SUBSCHEMA] }],
    ["memberof", backLink(this, "memberof", ["member"], (group) => this.#isGroup(group))],
  ]);
  readonly #admin: Dn | undefined;
  readonly #writers: readonly string[];
  #changes = 0;
  #loadCsn: string | undefined;

  constructor(settings: Settings, definitions: SchemaSource | readonly SchemaSource[], writers: readonly string[]) {
    super(new OpenLdapSchema(), settings);
    extendSchema(this.schema, definitions);
    const principal = settings.admin?.principal;
    this.#admin = principal === undefined ? undefined : this.schema.names.tryParse(principal);
    if (principal !== undefined && !this.#admin)
      throw new ConfigurationError(`Invalid "admin": OpenLDAP needs a DN as the "principal", not ${quote(principal)}`);
    this.#writers = writers.map((text) => {
      const dn = this.schema.names.tryParse(text);
      if (!dn?.parent) throw new ConfigurationError(`Invalid "writers": expected a DN, not ${quote(text)}`);
      return dn.key;
    });
  }

  *bind(call: Call, name: string, password: Uint8Array): Work<void> {
    const { key, parent, text } = this.schema.names.parse(name);
    if (password.length === 0) refuse(CODE.unwillingToPerform, "unauthenticated bind (DN with no password) disallowed");
    if (this.isAdminLogin(name, password)) {
      call.session.identity = { dn: text, key, isAdmin: true };
      return;
    }
    const isRight = yield* matchesAny(this.store.get(key)?.attributes.get("userpassword") ?? [], password);
    // Checking a {CRYPT} password lets other requests run, which may have locked the entry.
    const entry = this.store.get(key);
    if (!entry || !parent) refuse(CODE.invalidCredentials);
    this.policyFor(entry.attributes).judgeBind(call, entry, isRight);
    call.session.identity = { dn: entry.dn, key, isAdmin: key === this.#admin?.key };
  }

  *search(call: Call, request: SearchRequest): Work {
    const sort = sorterFor(this, call, MAX_SORT_KEYS);
    const named = this.#read(call, this.schema.names.parse(request.dn), request.scope);
    const base = request.derefsBase ? derefBase(this, named) : named;
    checkAssertion(this, call, base);
    const selection = new Selection(this, call, base, request);
    const total = call.session.identity?.isAdmin ? Number.POSITIVE_INFINITY : SIZE_LIMIT;
    if (call.control(SYNC.request)) return yield* synchronize(this, call, request, selection, total);
    const derefs = request.derefsBelow && request.scope !== "base";
    return yield* sendFound(
      this,
      call,
      request,
      { total, page: total, open: 1, onForeignCookie: CODE.protocolError },
      () => ({
        entries: sort(derefs ? entriesThroughAliases(this, call, base, request) : selection.entries()),
        references: selection.references(),
      }),
    );
  }

  compare(call: Call, text: string, id: string, value: Uint8Array): boolean {
    const dn = this.schema.names.parse(text);
    const { key, equality, formsOf } =
      this.schema.attribute(id) ?? refuse(CODE.undefinedAttributeType, `${id}: attribute type undefined`);
    if (!equality) refuse(CODE.inappropriateMatching, "inappropriate matching request");
    const wanted = equality(value) ?? refuse(CODE.invalidAttributeSyntax, "value does not conform to assertion syntax");
    const entry = this.#read(call, dn, "base");
    checkAssertion(this, call, entry);
    const values = new Seen(this, call, entry).valuesOf(key) ?? refuse(CODE.insufficientAccessRights);
    return values.length > 0 ? formsOf(values).includes(wanted) : refuse(CODE.noSuchAttribute);
  }

  add(call: Call, dn: string, attributes: readonly Change[]): void {
    addEntry(this, call, dn, attributes);
  }

  modify(call: Call, dn: string, changes: readonly Change[]): void {
    modifyEntry(this, call, dn, changes);
  }

  delete(call: Call, dn: string): void {
    deleteEntry(this, call, dn);
  }

  rename(call: Call, request: RenameRequest): void {
    renameEntry(this, call, request);
  }

  *extended(call: Call, oid: string, value: Uint8Array | undefined): Work {
    const { identity } = call.session;
    if (oid === WHO_AM_I) return { ...DONE, value: identity ? `dn:${identity.dn}` : "" };
    if (oid !== PASSWORD_MODIFY) refuse(CODE.protocolError, "unsupported extended operation");
    if (!identity) refuse(CODE.strongerAuthRequired, "only authenticated users may change passwords");
    const { user = identity.dn, old, password, outcome } = readPasswordRequest(value);
    if (password.length === 0) refuse(CODE.unwillingToPerform, "new password value is empty");
    const { key } = this.schema.names.parse(user.replace(/^dn:/, ""));
    const entry = this.store.get(key) ?? refuse(CODE.noSuchObject);
    const stored = this.hides(call, entry, "userpassword") ? [] : entry.attributes.get("userpassword");
    if (old && !(yield* matchesAny(stored, old))) refuse(CODE.unwillingToPerform, "unwilling to verify old password");
    const change = { op: "replace", attribute: "userPassword", values: [hashPassword(password)] } as const;
    modifyEntry(this, call, entry.dn, [change], { password, hasOld: old !== undefined });
    return outcome;
  }

  finishLoading(): void {
    dropDerivedGroups(this);
  }

  override hides(call: Call, entry: Stored, key: string): boolean {
    const isSecret = typeOf(key) === "userpassword" || key === "pwdhistory";
    return isSecret && !this.mayWrite(call) && call.session.identity?.key !== entry.key;
  }

  /** Whether the client may write every entry. */
  mayWrite({ session: { identity }, isLoading }: Call): boolean {
    return isLoading || (identity !== undefined && (identity.isAdmin || this.#writers.includes(identity.key)));
  }

  /** `@person` stands for the attributes of a class (RFC 4529). */
  override encoder(
    call: Call,
    request: Pick<SearchRequest, "attributes" | "typesOnly">,
  ): (entry: Stored) => Uint8Array {
    const attributes = request.attributes.flatMap((id) => {
      const named = id.startsWith("@") ? this.schema.objectClass(id.slice(1)) : undefined;
      return named?.key === "extensibleobject" ? ["*", "+"] : named ? [...named.must, ...named.may] : id;
    });
    return super.encoder(call, { ...request, attributes });
  }

  policyFor(attributes: Pick<Fields, "text">): Policy {
    const subentry = attributes.text("pwdpolicysubentry");
    return new Policy(this.store, subentry && this.schema.names.parse(subentry).key);
  }

  /** The DN for `creatorsName` and `modifiersName`. */
  authorOf({ session }: Call): string {
    return session.identity?.dn ?? this.#admin?.text ?? "";
  }

  /** A change sequence number. All that is loaded shares one, which saves a string for each entry. */
  nextCsn(): string {
    const make = (): string => {
      const fraction = String(Date.now() % 1000).padStart(3, "0");
      return `${timestamp().slice(0, -1)}.${fraction}000Z#${(this.#changes++ % 2 ** 24).toString(16).padStart(6, "0")}#000#000000`;
    };
    if (!this.store.isLoading) return make();
    this.#loadCsn ??= make();
    return this.#loadCsn;
  }

  #isGroup({ attributes }: Stored): boolean {
    return (
      this.schema.attribute("objectclass")?.formsOf(attributes.get("objectclass")).includes("groupofnames") === true
    );
  }

  /** The entry at which a search or a comparison starts. */
  #read(call: Call, dn: Dn, scope: SearchRequest["scope"]): Stored {
    if (!dn.parent) return scope === "base" ? this.#rootDse() : refuse(CODE.noSuchObject);
    if (dn.key === this.schema.names.parse(SUBSCHEMA).key) {
      const own = { objectClass: ["top", "subentry", "subschema", "extensibleObject"], cn: ["Subschema"] };
      return this.virtualEntry(SUBSCHEMA, { ...own, structuralObjectClass: ["subentry"], ...published(this.schema) });
    }
    checkUnrestricted(call);
    return this.require(call, dn, scope);
  }

  #rootDse(): Stored {
    return this.virtualEntry("", {
      objectClass: ["top", "OpenLDAProotDSE"],
      structuralObjectClass: ["OpenLDAProotDSE"],
      namingContexts: this.store.children("").map(({ dn }) => dn),
      supportedControl: this.controls,
      supportedExtension: [...(this.settings.hasTls ? [START_TLS] : []), PASSWORD_MODIFY, WHO_AM_I],
      supportedFeatures: FEATURES,
      supportedLDAPVersion: ["3"],
    });
  }
}
