// The checks of each write come in OpenLDAP's order, since the first that fails gives the result code.

import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import { PERMISSIVE_MODIFY } from "../../protocol/extensions.ts";
import { quote } from "../../util/printing.ts";
import type { TypedDescription } from "../schema/schema.ts";
import type { Call } from "../server/call.ts";
import { Draft, type Edit, timestamp } from "../server/draft.ts";
import { stampNew } from "../server/lenient.ts";
import { moveSubtree, nameBelow, relink } from "../server/links.ts";
import { matchesDigest, unknownScheme } from "../server/passwords.ts";
import type { RenameRequest } from "../server/requests.ts";
import type { Dn } from "../store/names.ts";
import { parentKey } from "../store/names.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { checkAssertion, withReads } from "./controls.ts";
import { checkUnrestricted } from "./policy.ts";
import type { OpenLdapServer } from "./server.ts";

type TypedEdit = Edit<TypedDescription>;

/** What the refint overlay is usually told to keep right. */
const LINKS = ["member", "uniquemember", "manager", "owner", "memberof"];
/** What Debian's access rules let users write in their own entries. */
const OWN_ATTRIBUTES = ["userpassword", "shadowlastchange"];
/** An export has these, and the directory works them out. */
const NOT_STORED = ["entrydn", "hassubordinates", "subschemasubentry", "structuralobjectclass", "contextcsn"];

const isAdmin = (call: Call): boolean => call.isLoading || call.session.identity?.isAdmin === true;
const noAccess = (): never => refuse(CODE.insufficientAccessRights, "no write access");

function checkOnePassword(values: readonly Value[]): void {
  if (values.length > 1) refuse(CODE.constraintViolation, "Password policy only allows one password value");
}

/** What is checked before the database is asked. */
function admit(server: OpenLdapServer, call: Call, dn: Dn, edits: readonly TypedEdit[] = []): void {
  if (!dn.parent) refuse(CODE.unwillingToPerform, "the root DSE cannot be written");
  if (call.isLoading) {
    for (const { attribute, values } of edits) {
      const scheme = attribute.key === "userpassword" && values.map(unknownScheme).find(Boolean);
      if (scheme)
        refuse(CODE.invalidAttributeSyntax, `userPassword: the scheme ${scheme} is unknown, so no bind could succeed`);
    }
    return;
  }
  if (server.store.size > 0 && !server.store.nearest(dn.key))
    refuse(CODE.unwillingToPerform, "no global superior knowledge");
  if (!call.session.identity) refuse(CODE.strongerAuthRequired, "modifications require authentication");
  const fixed = edits.find(({ attribute }) => attribute.type.isReadOnly);
  if (fixed) refuse(CODE.constraintViolation, `${fixed.id}: no user modification allowed`);
}

function finish(server: OpenLdapServer, call: Call, entry: Stored, draft: Draft): Stored {
  draft.set("modifytimestamp", [timestamp()]).set("entrycsn", [server.nextCsn()]);
  draft.set("modifiersname", [server.authorOf(call)]);
  return { ...entry, attributes: server.store.pack(draft) };
}

export function addEntry(server: OpenLdapServer, call: Call, text: string, attributes: readonly Change[]): void {
  const { store, schema } = server;
  const dn = schema.names.parse(text);
  if (attributes.length === 0 || attributes.some(({ values }) => values.length === 0))
    refuse(CODE.protocolError, "an add needs attributes, and each needs values");
  const edits = attributes.map(schema.editOf);
  if (!dn.parent) refuse(CODE.entryAlreadyExists, "root DSE already exists");
  admit(server, call, dn, edits);
  checkUnrestricted(call);
  const draft = new Draft();
  for (const edit of edits) {
    const { key } = edit.attribute;
    if (!draft.has(key)) draft.set(key, edit.values);
    else if (call.isLoading) draft.apply(edit);
    else refuse(CODE.attributeOrValueExists, `attribute '${edit.id}' provided more than once`);
    if (edit.attribute.isOperational && NOT_STORED.includes(key)) draft.delete(key);
  }
  for (const { type, value } of dn.pairs) {
    const attribute = schema.attribute(type) as TypedDescription;
    if (attribute.type.isSingle && draft.has(attribute.key) && !draft.holds(attribute, value))
      refuse(
        CODE.namingViolation,
        `value of single-valued naming attribute '${type}' conflicts with value present in entry`,
      );
  }
  draft.setNaming(dn.pairs, "add", schema.editOf);
  draft.set("structuralobjectclass", [schema.check(draft, dn).name]);

  if (!call.isLoading) checkOnePassword(draft.get("userpassword") ?? []);
  for (const password of isAdmin(call) ? [] : (draft.get("userpassword") ?? []))
    server.policyFor(draft).checkQuality(call, password);
  const isTaken = server.find(call, dn) !== undefined;
  const parent = store.nearest(dn.parent.key) && server.require(call, dn.parent);
  if (parent?.attributes.text("structuralobjectclass") === "alias") refuse(CODE.aliasProblem, "parent is an alias");
  if (isTaken) refuse(CODE.entryAlreadyExists);
  if (!server.mayWrite(call)) noAccess();
  if (!call.isLoading && draft.has("userpassword") && server.policyFor(draft).tracksAge)
    draft.set("pwdchangedtime", [timestamp()]);
  const uuid = stampNew(store, draft);
  for (const key of ["creatorsname", "modifiersname"]) draft.setDefault(key, server.authorOf(call));
  if (!draft.has("entrycsn")) draft.set("entrycsn", [server.nextCsn()]);
  const entry = { dn: nameBelow(dn, parent), key: dn.key, uuid, attributes: store.pack(draft) };
  checkAssertion(server, call, entry);
  withReads(server, call, undefined, () => {
    store.replace(undefined, entry);
    return entry;
  });
}

/** A change of password that came by the extended operation, which has hashed the new one and checked the old. */
export interface CheckedChange {
  readonly password: Value;
  readonly hasOld: boolean;
}

/** Applies the password policy to a modify. A removal may give the old password in the clear, though it is stored hashed. */
function underPolicy(
  server: OpenLdapServer,
  call: Call,
  entry: Stored,
  edits: TypedEdit[],
  checked?: CheckedChange,
): TypedEdit[] {
  const own = edits.filter(({ attribute }) => attribute.key === "userpassword");
  const added = own.filter(({ op }) => op !== "remove").flatMap(({ values }) => values);
  if (own.length === 0 || own.length < edits.length) checkUnrestricted(call);
  if (added.length === 0 || call.isLoading) return edits;
  const stored = entry.attributes.get("userpassword");
  checkOnePassword(added);
  const hasOld = own.some(({ op, values }) => op === "remove" && values.length > 0);
  if (!isAdmin(call))
    server
      .policyFor(entry.attributes)
      .checkChange(call, entry, checked?.password ?? added[0], checked?.hasOld ?? hasOld);
  const asStored = (old: Value): Value => stored.find((value) => matchesDigest(value, old)) ?? old;
  return edits.map((edit) =>
    own.includes(edit) && edit.op === "remove" ? { ...edit, values: edit.values.map(asStored) } : edit,
  );
}

export function modifyEntry(
  server: OpenLdapServer,
  call: Call,
  text: string,
  changes: readonly Change[],
  checked?: CheckedChange,
): void {
  const { store, schema } = server;
  const dn = schema.names.parse(text);
  if (
    changes.some(
      ({ op, values }) => (op === "add" && values.length === 0) || (op === "increment" && values.length !== 1),
    )
  )
    refuse(CODE.protocolError, "an add needs values, and an increment needs one");
  const given = changes.map(schema.editOf);
  admit(server, call, dn, given);
  const entry = server.require(call, dn);
  checkAssertion(server, call, entry);
  const isOwn = entry.key === call.session.identity?.key;
  if (!server.mayWrite(call) && !(isOwn && given.every(({ attribute }) => OWN_ATTRIBUTES.includes(attribute.type.key))))
    noAccess();

  const edits = underPolicy(server, call, entry, given, checked);
  const draft = Draft.of(entry);
  for (const edit of edits) {
    const { op, id, attribute, values } = edit;
    const compares = op === "add" ? draft.has(attribute.key) : op === "remove" && values.length > 0;
    if (compares && !attribute.equality) refuse(CODE.inappropriateMatching, `${id}: no equality matching rule`);
    // Under permissive modify, OpenLDAP still answers for the last value of a removal.
    const missesLast =
      op === "remove" && compares && draft.has(attribute.key) && !draft.holds(attribute, values[values.length - 1]);
    draft.apply(edit, call.control(PERMISSIVE_MODIFY) !== undefined && !missesLast);
  }
  schema.check(draft, dn);
  if (entry.attributes.has("pwdaccountlockedtime") && !draft.has("pwdaccountlockedtime"))
    draft.delete("pwdfailuretime");
  const isNewPassword = edits.some(({ attribute }) => attribute.key === "userpassword");
  if (isNewPassword)
    server.policyFor(entry.attributes).recordChange(call, draft, entry.attributes.get("userpassword"), edits);
  withReads(server, call, entry, () => {
    const modified = finish(server, call, entry, draft);
    store.replace(entry, modified);
    return modified;
  });
  if (isNewPassword && isOwn) call.session.mustChangePassword = false;
}

export function deleteEntry(server: OpenLdapServer, call: Call, text: string): void {
  const { store, schema } = server;
  const dn = schema.names.parse(text);
  admit(server, call, dn);
  checkUnrestricted(call);
  const entry = server.require(call, dn);
  if (!server.mayWrite(call)) noAccess();
  checkAssertion(server, call, entry);
  if (store.hasChildren(entry.key)) refuse(CODE.notAllowedOnNonLeaf, "subordinate objects must be deleted first");
  withReads(server, call, entry, () => void store.replace(entry, undefined));
  // A group that must have a member keeps its last one, though the entry is gone.
  const mayLose = ({ attributes }: Stored, type: string): boolean =>
    !schema.requires(attributes.get("objectclass"), type);
  relink(server, LINKS, new Map([[entry.key, undefined]]), mayLose);
}

export function renameEntry(server: OpenLdapServer, call: Call, request: RenameRequest): void {
  const { store, schema } = server;
  const { names } = schema;
  const dn = names.parse(request.dn);
  const leaf = names.parse(request.newRdn);
  if (leaf.parent?.key !== "") refuse(CODE.invalidDnSyntax, `invalid new RDN ${quote(request.newRdn)}`);
  const superior = request.newSuperior === undefined ? dn.parent : names.parse(request.newSuperior);
  const name = superior && names.child(superior, leaf.pairs);
  if (!superior || !name) refuse(CODE.unwillingToPerform, "the root DSE cannot be renamed");
  if (superior.key.startsWith(dn.key)) refuse(CODE.unwillingToPerform, "cannot place an entry below itself");
  if (name.key !== dn.key && dn.key.startsWith(name.key))
    refuse(CODE.unwillingToPerform, "cannot place an entry above itself");
  admit(server, call, dn);
  checkUnrestricted(call);
  if (!store.nearest(name.key)) refuse(CODE.affectsMultipleDsas, "cannot rename between DSAs");
  if (!server.mayWrite(call) && (server.find(call, dn) ?? store.get(parentKey(dn.key)))) noAccess();
  const entry = server.require(call, dn);
  checkAssertion(server, call, entry);
  const parent = store.get(superior.key) ?? refuse(CODE.noSuchObject, "new superior not found");
  if ((server.find(call, name) ?? entry) !== entry) refuse(CODE.entryAlreadyExists);

  const draft = Draft.of(entry);
  if (request.deleteOldRdn) draft.setNaming(dn.pairs, "remove", schema.editOf);
  draft.setNaming(name.pairs, "add", schema.editOf);
  schema.check(draft, name);
  withReads(server, call, entry, () => {
    const renamed = finish(server, call, { ...entry, dn: nameBelow(name, parent), key: name.key }, draft);
    relink(server, LINKS, moveSubtree(server, entry, renamed));
    return store.get(name.key);
  });
}
