// Adding, deleting and renaming objects.

import { guidFromString, guidToString } from "../../naming/entries/identifiers.ts";
import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import { TreeDeleteControl } from "../../protocol/controls/basic.ts";
import { toBytes } from "../../util/bytes.ts";
import { words } from "../schema/tables.ts";
import type { Call } from "../server/call.ts";
import { Draft, hasRepeats, newUuid } from "../server/draft.ts";
import { moveSubtree, nameBelow, relink } from "../server/links.ts";
import type { RenameRequest } from "../server/requests.ts";
import { type Dn, parentKey } from "../store/names.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { isA, isDeleted, RID, ridOf } from "./domain.ts";
import { checkTargets, MANAGED, resolved, settleTimes, type TypedEdit, writePassword } from "./modify.ts";
import { checkPrincipal } from "./principal-rules.ts";
import { addDefaults, settlePrincipal, takeLoadedPassword } from "./principals.ts";
import type { Content } from "./schema.ts";
import { writeDescriptor } from "./security-descriptor.ts";
import type { DomainController } from "./server.ts";

const LINKS = words(
  "member manager managedby seealso secretary assistant owner memberof msds-psoappliesto siteobject serverreference",
);
const KEPT_IN_TOMBSTONES = words(`objectclass objectguid objectsid sidhistory instancetype whencreated usncreated
  samaccountname useraccountcontrol grouptype uid ntsecuritydescriptor`);
/** A client may send these with an add, and the server sets its own. */
const OVERWRITTEN = words("name distinguishedname instancetype whencreated whenchanged usncreated usnchanged");
/** A loaded value of these stays, though the server can work them out. */
const STORED_TOO = ["memberof", "ntsecuritydescriptor"];

function checkPlace(
  server: DomainController,
  dn: Dn,
  { structural: objectClass, parents }: Content,
  parent: Stored | undefined,
): void {
  const { schema } = server;
  const has = (key: string): boolean => objectClass.lineage.some((it) => it.key === key);
  const wanted = has("organizationalunit") ? "ou" : has("domain") ? "dc" : "cn";
  const given = schema.attribute(dn.pairs[0].type);
  if (!given || (given.key !== wanted && !schema.isLearnt(objectClass)))
    refuseAs(
      CODE.namingViolation,
      "namingViolation",
      `the name of a ${objectClass.name} starts with ${wanted.toUpperCase()}=`,
    );
  if (given.accept(dn.pairs[0].value) === undefined)
    refuseAs(CODE.invalidAttributeSyntax, "invalidParameter", "the name is too long");
  const isAllowed = (name: Value): boolean => parents.includes(schema.objectClass(name)?.key ?? "");
  const above = parent?.attributes.get("objectclass");
  if (above && parents.length > 0 && !above.some(isAllowed) && !schema.isLearnt(schema.contentOf(above).structural))
    refuseAs(CODE.namingViolation, "namingViolation", `the parent cannot hold a ${objectClass.name}`);
}

/** An export has been through a real schema, which allows more than ours. */
const isExported = (call: Call, edits: readonly TypedEdit[]): boolean =>
  call.isLoading && edits.some(({ attribute }) => attribute.key === "objectguid");

function draftOf(server: DomainController, call: Call, edits: readonly TypedEdit[]): Draft {
  const draft = new Draft();
  const isAsGiven = isExported(call, edits);
  for (const edit of edits) {
    const { id, attribute, values } = edit;
    const { key, type } = attribute;
    if (call.isLoading) {
      if (server.derived.has(key) && !STORED_TOO.includes(key)) continue;
      // Samba holds values that differ only in case.
      if (isAsGiven && !draft.has(key)) draft.set(key, resolved(server, call, edit).values);
      else draft.apply(resolved(server, call, edit));
      continue;
    }
    if (OVERWRITTEN.includes(key) || key === "unicodepwd") continue;
    if (values.length === 0) refuseAs(CODE.constraintViolation, "invalidParameter", `${id} has no value`);
    if (type.isReadOnly)
      refuseAs(
        MANAGED.includes(key) || key === "objectguid" ? CODE.unwillingToPerform : CODE.constraintViolation,
        "systemOnly",
        `${id} belongs to the system`,
      );
    if (key === "member" && hasRepeats(attribute, values))
      refuseAs(CODE.entryAlreadyExists, "memberInGroup", "a member is repeated");
    draft.apply(resolved(server, call, edit));
    settleTimes(draft, edit);
  }
  return draft;
}

/** Takes over the identifiers that an export has, or makes them. Gives the GUID as text. */
function identify({ store }: DomainController, draft: Draft): string {
  const [guid] = draft.get("objectguid") ?? [];
  if (guid === undefined) {
    const uuid = newUuid();
    draft.set("objectguid", [guidFromString(uuid)]);
    return uuid;
  }
  const bytes =
    typeof guid === "string" && /^\{?[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}\}?$/i.test(guid)
      ? guidFromString(guid)
      : toBytes(guid);
  if (bytes.length !== 16 || store.find("objectguid", bytes).length > 0)
    refuse(CODE.constraintViolation, "objectGUID: not a GUID, or that of another entry");
  draft.set("objectguid", [bytes]);
  return guidToString(bytes);
}

export function addObject(server: DomainController, call: Call, text: string, attributes: readonly Change[]): void {
  const { store, schema, domain } = server;
  const dn = schema.names.parse(text);
  if (!dn.parent) refuseAs(CODE.namingViolation, "namingViolation", "the root DSE cannot be added");
  if (call.isLoading && !dn.key.startsWith(domain.root.key))
    refuse(CODE.noSuchObject, `it is outside the domain ${domain.root.text}`);
  checkTargets(server, call, attributes, dn);
  const parent = call.isLoading ? store.get(dn.parent.key) : server.locate(call, dn.parent.text);
  if (!parent && dn.key !== domain.root.key) server.require(call, dn.parent);
  const edits = attributes.map((change) => schema.editOf(change, call.isLoading));
  const draft = draftOf(server, call, edits);
  if (store.get(dn.key)) refuseAs(CODE.entryAlreadyExists, "nameExists", "the name is in use");
  const content = schema.contentOf(draft.get("objectclass") ?? []);
  const objectClass = content.structural;
  if (!isExported(call, edits)) checkPlace(server, dn, content, parent);
  server.checkAdministrator(call);

  const [{ type, value }] = dn.pairs;
  const naming =
    schema.attribute(type) ?? refuseAs(CODE.namingViolation, "namingViolation", `${type} is not in the schema`);
  if (draft.has(naming.key) && !draft.holds(naming, value))
    refuse(CODE.invalidDnSyntax, `${type} differs from the entry's name`);
  draft.set("objectclass", content.classes).set(naming.key, [value]).set("name", [value]);
  draft.setDefault("instancetype", "4");
  if (objectClass.key === "container" || objectClass.key === "person")
    draft.setDefault("showinadvancedviewonly", "TRUE");
  draft.setDefault("objectcategory", schema.categoryOf(objectClass));
  if (!call.isLoading && (draft.text("primarygroupid") ?? String(RID.domainUsers)) !== String(RID.domainUsers))
    refuseAs(CODE.unwillingToPerform, "memberNotInGroup", "a new user is no member of that primary group");

  if (call.isLoading && isA(draft, "user")) takeLoadedPassword(draft);
  const passwords = call.isLoading ? [] : edits.filter(({ attribute }) => attribute.key === "unicodepwd");
  const mustChange = draft.text("pwdlastset") === "0";
  if (passwords.length > 0) writePassword(server, call, draft, passwords);
  if (mustChange) draft.set("pwdlastset", ["0"]);
  const [descriptor] = draft.get("ntsecuritydescriptor") ?? [];
  if (descriptor) draft.set("ntsecuritydescriptor", [writeDescriptor(domain, call, undefined, toBytes(descriptor))]);
  if (!call.isLoading) checkPrincipal(domain, draft, undefined);
  addDefaults(domain, draft);
  settlePrincipal(domain, draft, undefined);
  schema.check(draft, content, call.isLoading);
  const uuid = identify(server, draft);
  store.replace(undefined, server.stamped({ dn: nameBelow(dn, parent), key: dn.key, uuid }, draft, true));
}

/** What is left of a deleted object (MS-ADTS section 3.1.1.5.5.6.1). */
export function tombstoneOf(server: DomainController, entry: Stored): Stored {
  const { names } = server.schema;
  const { pairs, parent } = names.parse(entry.dn);
  const value = `${pairs[0].value}\nDEL:${entry.uuid}`;
  const { text, key } = names.child(server.domain.deletedObjects, [{ type: pairs[0].type, value }]) as Dn;
  const draft = new Draft([...entry.attributes].filter(([key]) => KEPT_IN_TOMBSTONES.includes(key)));
  draft
    .set(server.namingKey(entry), [value])
    .set("name", [value])
    .set("lastknownparent", [parent?.text ?? ""]);
  return server.stamped(
    { dn: text, key, uuid: entry.uuid },
    draft.set("isdeleted", ["TRUE"]).set("isrecycled", ["TRUE"]),
  );
}

/** The one modify that a deleted object takes removes `isDeleted` and gives it a DN (MS-ADTS section 3.1.1.5.3.7). */
export function restoreObject(server: DomainController, entry: Stored, changes: readonly Change[]): void {
  const { store, schema, domain } = server;
  const editOf = (op: string, id: RegExp): Change | undefined =>
    changes.find((change) => change.op === op && id.test(change.attribute));
  const [text] = editOf("replace", /^distinguishedName$/i)?.values ?? [];
  if (
    text === undefined ||
    !editOf("remove", /^isDeleted$/i) ||
    changes.length > 2 ||
    entry.key === domain.deletedObjects.key
  )
    refuseAs(CODE.unwillingToPerform, "unwilling", "a deleted object can only be restored");
  const dn = schema.names.parse(String(text));
  const parent = store.get(dn.parent?.key ?? "");
  if (!parent || isDeleted(parent)) refuseAs(CODE.noSuchObject, "notFound", "the new parent does not exist");
  const content = schema.contentOf(entry.attributes.get("objectclass"));
  checkPlace(server, dn, content, parent);
  if (store.get(dn.key)) refuseAs(CODE.entryAlreadyExists, "nameExists", "the name is in use");
  const draft = Draft.of(entry).put("isdeleted", []).put("isrecycled", []);
  draft.set(server.namingKey(entry), [dn.pairs[0].value]).set("name", [dn.pairs[0].value]);
  draft.set("objectcategory", [schema.categoryOf(content.structural)]);
  addDefaults(domain, draft);
  settlePrincipal(domain, draft, undefined);
  store.replace(entry, server.stamped({ dn: nameBelow(dn, parent), key: dn.key, uuid: entry.uuid }, draft));
}

const isFixed = ({ domain }: DomainController, entry: Stored): boolean =>
  entry.attributes.has("systemflags") || isDeleted(entry) || domain.partitionOf(entry.key) !== domain.root;

export function deleteObject(server: DomainController, call: Call, name: string): void {
  const { store, domain } = server;
  const entry = server.locate(call, name);
  server.checkAdministrator(call);
  if (store.hasChildren(entry.key) && !call.control(TreeDeleteControl.OID))
    refuseAs(CODE.notAllowedOnNonLeaf, "childrenExist", "the entry has children");
  const doomed = store.subtree(entry.key).reverse();
  for (const it of doomed) {
    const rid = ridOf(it.attributes);
    if (isFixed(server, it)) refuseAs(CODE.unwillingToPerform, "unwilling", "the system needs this entry");
    if (rid !== undefined && rid < RID.firstFree)
      refuseAs(CODE.other, "specialAccount", "a built-in account cannot be deleted");
    if (
      isA(it.attributes, "group") &&
      domain.find("primarygroupid", String(rid)).some((user) => !doomed.includes(user))
    )
      refuseAs(CODE.entryAlreadyExists, "primaryGroup", "the group is some user's primary group");
  }
  for (const it of doomed) store.replace(it, tombstoneOf(server, it));
  relink(server, LINKS, new Map(doomed.map(({ key }) => [key, undefined])));
}

export function renameObject(server: DomainController, call: Call, request: RenameRequest): void {
  const { store, schema, domain } = server;
  const leaf = schema.names.parse(request.newRdn);
  if (leaf.parent?.key !== "") refuse(CODE.invalidDnSyntax, "invalid new RDN");
  if (!request.deleteOldRdn) refuseAs(CODE.unwillingToPerform, "invalidParameter", "the old RDN must be deleted");
  const superior = request.newSuperior === undefined ? undefined : server.named(request.newSuperior);
  if (request.newSuperior !== undefined && (!superior || isDeleted(superior)))
    refuseAs(CODE.other, "notFound", "the new parent does not exist");
  const entry = server.locate(call, request.dn);
  if (isFixed(server, entry)) refuseAs(CODE.unwillingToPerform, "unwilling", "the system needs this entry where it is");
  const parent = superior ?? (store.get(parentKey(entry.key)) as Stored);
  if (domain.partitionOf(parent.key) !== domain.root)
    refuseAs(CODE.affectsMultipleDsas, "unwilling", "the new parent is in another partition");
  if (parent.key.startsWith(entry.key))
    refuseAs(CODE.unwillingToPerform, "unwilling", "cannot place an entry below itself");
  const dn = schema.names.child(schema.names.parse(parent.dn), leaf.pairs) as Dn;
  if (schema.attribute(dn.pairs[0].type)?.key !== server.namingKey(entry))
    refuseAs(CODE.unwillingToPerform, "namingViolation", "the type of the RDN cannot change");
  checkPlace(server, dn, schema.contentOf(entry.attributes.get("objectclass")), parent);
  server.checkAdministrator(call);
  if ((store.get(dn.key) ?? entry) !== entry) refuseAs(CODE.entryAlreadyExists, "nameExists", "the name is in use");
  const draft = Draft.of(entry).set(server.namingKey(entry), [dn.pairs[0].value]).set("name", [dn.pairs[0].value]);
  relink(server, LINKS, moveSubtree(server, entry, server.stamped({ ...entry, dn: dn.text, key: dn.key }, draft)));
}
