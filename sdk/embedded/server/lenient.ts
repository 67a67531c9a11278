import type { Change } from "../../naming/entries/modification.ts";
import { ManageReferralControl } from "../../protocol/controls/basic.ts";
import { PagedResultsControl } from "../../protocol/controls/paging.ts";
import { SYNC } from "../../protocol/controls/sync.ts";
import { PASSWORD_MODIFY, WHO_AM_I } from "../../protocol/extensions.ts";
import { octets } from "../../protocol/matching-rules.ts";
import { UUID } from "../schema/syntaxes.ts";
import { OpenVocabulary } from "../schema/vocabulary.ts";
import type { Dn } from "../store/names.ts";
import { CODE, DONE, refuse } from "../store/refusal.ts";
import type { Store, Stored } from "../store/store.ts";
import type { Call, Work } from "./call.ts";
import { Draft, type Edit, newUuid, timestamp, toEdit } from "./draft.ts";
import { readPasswordRequest, START_TLS } from "./extensions.ts";
import { backLink, dropDerivedGroups, moveSubtree, relink } from "./links.ts";
import { hashPassword, matchesAny, splitScheme } from "./passwords.ts";
import type { RenameRequest, SearchRequest } from "./requests.ts";
import { sendFound } from "./searches.ts";
import { Selection } from "./selection.ts";
import { type Derived, type SearchLimits, Server, type Settings } from "./server.ts";
import { synchronize } from "./sync.ts";
import { Seen } from "./view.ts";

const LIMITS: SearchLimits = { total: Number.POSITIVE_INFINITY, page: Number.POSITIVE_INFINITY, open: 64 };
const MEMBER_TYPES = ["member", "uniquemember"];
/** The directory works these out, so it drops them from an export and refuses to change them. */
const POSITIONAL = ["entrydn", "hassubordinates"];

/** The attributes that tell an entry's place in the tree. */
export function positionalAttributes(store: Store): [string, Derived][] {
  return [
    ["entrydn", { valuesOf: ({ dn }) => [dn], holdersOf: (key) => [key] }],
    ["hassubordinates", { valuesOf: ({ key }) => [store.hasChildren(key) ? "TRUE" : "FALSE"] }],
  ];
}

/** Gives a new entry its UUID and times. It keeps those that it was given, as from an export. */
export function stampNew(store: Store, draft: Draft): string {
  const given = draft.get("entryuuid");
  const uuid = given ? String(given).toLowerCase() : newUuid();
  if (given && (!UUID.test(uuid) || store.lookUp("entryuuid", uuid).size > 0))
    refuse(CODE.constraintViolation, "entryUUID: not a UUID, or that of another entry");
  draft.setDefault("entryuuid", uuid);
  draft.setDefault("createtimestamp", timestamp());
  draft.setDefault("modifytimestamp", timestamp());
  return uuid;
}

/** A server with no schema and no access control. */
export class LenientServer extends Server<OpenVocabulary> {
  readonly controls: readonly string[] = [ManageReferralControl.OID, PagedResultsControl.OID, SYNC.request];
  readonly derived: ReadonlyMap<string, Derived> = new Map([
    ...positionalAttributes(this.store),
    ["memberof", backLink(this, "memberof", MEMBER_TYPES)],
  ]);

  constructor(settings: Settings) {
    super(new OpenVocabulary(), settings);
  }

  *bind({ session }: Call, name: string, password: Uint8Array): Work<void> {
    if (password.length === 0) refuse(CODE.unwillingToPerform, "a DN with no password is not allowed");
    const isAdmin = this.isAdminLogin(name, password);
    const entry = isAdmin ? { dn: name, key: "" } : this.store.get(this.schema.names.parse(name).key);
    if (!entry || !(isAdmin || (yield* this.#hasPassword(entry.key, password)))) refuse(CODE.invalidCredentials);
    session.identity = { dn: entry.dn, key: entry.key, isAdmin };
  }

  *search(call: Call, request: SearchRequest): Work {
    const dn = this.schema.names.parse(request.dn);
    const selection = new Selection(
      this,
      call,
      dn.parent ? this.require(call, dn, request.scope) : this.#rootDse(),
      request,
    );
    if (call.control(SYNC.request)) return yield* synchronize(this, call, request, selection, LIMITS.total);
    const find = () => ({ entries: selection.entries(), references: selection.references() });
    return yield* sendFound(this, call, request, LIMITS, find);
  }

  compare(call: Call, dn: string, id: string, value: Uint8Array): boolean {
    const entry = this.require(call, this.schema.names.parse(dn));
    const { key, equality, formsOf } = this.schema.attribute(id);
    const wanted = equality?.(value) ?? refuse(CODE.invalidAttributeSyntax);
    const values = new Seen(this, call, entry).valuesOf(key) ?? [];
    return values.length > 0 ? formsOf(values).includes(wanted) : refuse(CODE.noSuchAttribute);
  }

  /** An entry with nothing above it starts a naming context, in a load or in an empty directory. */
  add(call: Call, text: string, attributes: readonly Change[]): void {
    const { store } = this;
    const dn = this.schema.names.parse(text);
    if (!dn.parent) refuse(CODE.unwillingToPerform, "the root DSE cannot be added");
    const draft = new Draft();
    for (const change of attributes) {
      if (POSITIONAL.includes(this.schema.attribute(change.attribute).key)) continue;
      // A value that a client repeats to the letter counts once, as it does in LDIF.
      const values = call.isLoading
        ? change.values
        : [...new Map(change.values.map((it) => [octets(it), it])).values()];
      draft.apply(this.#editOf({ ...change, values }));
    }
    draft.setNaming(dn.pairs, "add", this.#editOf);
    this.#check(draft, dn);
    const uuid = stampNew(store, draft);
    if (this.find(call, dn)) refuse(CODE.entryAlreadyExists);
    if (store.nearest(dn.parent.key) || !(call.isLoading || store.size === 0)) this.require(call, dn.parent);
    store.replace(undefined, { dn: dn.text, key: dn.key, uuid, attributes: store.pack(draft) });
  }

  modify(call: Call, text: string, changes: readonly Change[]): void {
    const dn = this.schema.names.parse(text);
    const entry = this.require(call, dn);
    const draft = Draft.of(entry);
    for (const change of changes) {
      if ([...POSITIONAL, "entryuuid"].includes(this.schema.attribute(change.attribute).key))
        refuse(CODE.constraintViolation, `${change.attribute}: no user modification allowed`);
      draft.apply(this.#editOf(change));
    }
    this.#check(draft, dn);
    this.store.replace(entry, { ...entry, attributes: this.store.pack(draft.set("modifytimestamp", [timestamp()])) });
  }

  delete(call: Call, dn: string): void {
    const entry = this.require(call, this.schema.names.parse(dn));
    if (this.store.hasChildren(entry.key)) refuse(CODE.notAllowedOnNonLeaf, "the entry has children");
    this.store.replace(entry, undefined);
  }

  rename(call: Call, { dn, newRdn, deleteOldRdn, newSuperior }: RenameRequest): void {
    const { names } = this.schema;
    const entry = this.require(call, names.parse(dn));
    const old = names.parse(entry.dn);
    const leaf = names.parse(newRdn);
    if (leaf.parent?.key !== "") refuse(CODE.invalidDnSyntax, "invalid new RDN");
    const parent =
      newSuperior === undefined ? (old.parent as Dn) : names.parse(this.require(call, names.parse(newSuperior)).dn);
    if (parent.key.startsWith(entry.key)) refuse(CODE.unwillingToPerform, "cannot place an entry below itself");
    const name = names.child(parent, leaf.pairs) as Dn;
    if ((this.find(call, name) ?? entry) !== entry) refuse(CODE.entryAlreadyExists);

    const draft = Draft.of(entry).set("modifytimestamp", [timestamp()]);
    if (deleteOldRdn) draft.setNaming(old.pairs, "remove", this.#editOf);
    draft.setNaming(name.pairs, "add", this.#editOf);
    this.#check(draft, name);
    const renamed = { ...entry, dn: name.text, key: name.key, attributes: this.store.pack(draft) };
    relink(this, [...MEMBER_TYPES, "memberof"], moveSubtree(this, entry, renamed));
  }

  *extended(call: Call, oid: string, value: Uint8Array | undefined): Work {
    const { identity } = call.session;
    if (oid === WHO_AM_I) return { ...DONE, value: identity ? `dn:${identity.dn}` : "" };
    if (oid !== PASSWORD_MODIFY) refuse(CODE.protocolError, "unsupported extended operation");
    const { user = identity?.dn, old, password, outcome } = readPasswordRequest(value);
    if (!user) refuse(CODE.strongerAuthRequired, "an anonymous client has no password");
    const entry = this.require(call, this.schema.names.parse(user));
    if (old && !(yield* this.#hasPassword(entry.key, old)))
      refuse(CODE.unwillingToPerform, "unwilling to verify old password");
    this.modify(call, user, [{ op: "replace", attribute: "userPassword", values: [hashPassword(password)] }]);
    return outcome;
  }

  finishLoading(): void {
    dropDerivedGroups(this);
  }

  #hasPassword(key: string, password: Uint8Array): Work<boolean> {
    const stored = this.store.get(key)?.attributes.get("userpassword") ?? [];
    return matchesAny(
      stored.filter((value) => /^S?SHA(256|512)?$/.test(splitScheme(value)[0] ?? "SHA")),
      password,
    );
  }

  readonly #editOf = (change: Change): Edit => {
    if (!/^\w[\w.;-]*$/.test(change.attribute)) refuse(CODE.undefinedAttributeType, "invalid attribute description");
    return toEdit(change, this.schema.learn(change.attribute));
  };

  #check(draft: Draft, { pairs }: Dn): void {
    if (!draft.has("objectclass")) refuse(CODE.objectClassViolation, "no objectClass attribute");
    if (!pairs.every(({ type, value }) => draft.holds(this.schema.attribute(type), value)))
      refuse(CODE.namingViolation, "the value of the naming attribute is not present");
  }

  #rootDse(): Stored {
    const attributes = {
      objectClass: ["top"],
      namingContexts: this.store.children("").map(({ dn }) => dn),
      supportedControl: this.controls,
      supportedExtension: [...(this.settings.hasTls ? [START_TLS] : []), PASSWORD_MODIFY, WHO_AM_I],
      supportedLDAPVersion: ["3"],
      vendorName: ["dirctx"],
    };
    for (const id in attributes) this.schema.learn(id);
    return this.virtualEntry("", attributes);
  }
}
