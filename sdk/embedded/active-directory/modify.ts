import { deniesChange } from "../../ad/change-right.ts";
import { fileTimeFromDate } from "../../naming/entries/file-time.ts";
import { type Change, toChanges } from "../../naming/entries/modification.ts";
import { sameValue, type Value } from "../../naming/entries/values.ts";
import { PERMISSIVE_MODIFY } from "../../protocol/extensions.ts";
import { toBytes } from "../../util/bytes.ts";
import type { TypedDescription } from "../schema/schema.ts";
import { SYNTAX } from "../schema/syntaxes.ts";
import { words } from "../schema/tables.ts";
import type { Call } from "../server/call.ts";
import { Draft, type Edit } from "../server/draft.ts";
import { hashPassword } from "../server/passwords.ts";
import type { Dn } from "../store/names.ts";
import { CODE, Refusal } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { checkChange, decodePassword, resetPassword, storePassword } from "./accounts.ts";
import { refuseAs } from "./diagnostics.ts";
import { isA, isDeleted, numberIn, ridOf } from "./domain.ts";
import { checkPrincipal } from "./principal-rules.ts";
import { renameServices, settlePrincipal } from "./principals.ts";
import { descriptorOf, writeDescriptor } from "./security-descriptor.ts";
import type { DomainController } from "./server.ts";

export type TypedEdit = Edit<TypedDescription>;

/** What users may write in their own entries: the property sets for personal, web and telephone information. */
const OWN_ATTRIBUTES = words(`assistant c facsimiletelephonenumber homephone info ipphone l mobile othermobile
  othertelephone pager personaltitle physicaldeliveryofficename postaladdress postalcode postofficebox st street
  streetaddress telephonenumber thumbnailphoto url usercertificate wwwhomepage`);
/** The read-only attributes that belong to the account manager or are back links, which have a result code of their own. */
export const MANAGED: readonly string[] = [
  "objectsid",
  "samaccounttype",
  "memberof",
  "directreports",
  "managedobjects",
];

/** A DN that a client writes must name an entry, or the one being added. Members are checked later, and have a result code of their own. */
export function checkTargets(server: DomainController, call: Call, changes: readonly Change[], added?: Dn): void {
  for (const { op, attribute: id, values } of call.isLoading ? [] : changes) {
    const { key, type } = server.schema.attribute(id) ?? {};
    if (
      op === "remove" ||
      type?.syntax !== SYNTAX.dn ||
      type.isReadOnly ||
      key === "member" ||
      key === "objectcategory"
    )
      continue;
    const exists = (name: string): boolean => {
      const target = server.named(name);
      return target ? !isDeleted(target) : added !== undefined && server.schema.names.tryParse(name)?.key === added.key;
    };
    if (!values.map(String).every(exists))
      refuseAs(CODE.constraintViolation, "notFound", `${id} names an entry that does not exist`);
  }
}

/** A member from another domain is named by its SID, and gets an entry that stands for it. Gives that entry's DN. */
function addForeigner(server: DomainController, name: string): string | undefined {
  const [, sid, authority] = /^<SID=((S-1-5-21(?:-\d+){3})-\d+)>$/i.exec(name) ?? [];
  if (!sid || authority === server.domain.sid || server.named(name)) return undefined;
  const dn = `CN=${sid},CN=ForeignSecurityPrincipals,${server.domain.root.text}`;
  server.add(server.loading, dn, toChanges("add", { objectClass: "foreignSecurityPrincipal", objectSid: sid }));
  return dn;
}

/** Makes each DN of an edit the present name of its entry. */
export function resolved(server: DomainController, call: Call, edit: TypedEdit): TypedEdit {
  const { attribute, op, id } = edit;
  if (attribute.type.syntax !== SYNTAX.dn || attribute.key === "objectcategory") return edit;
  const nameOf = (value: Value): Value => {
    const target = server.named(String(value));
    if (target && !isDeleted(target)) return target.dn;
    const foreigner = attribute.key === "member" && op !== "remove" && addForeigner(server, String(value));
    if (foreigner) return foreigner;
    // A load may name entries that come later, or that the export left out.
    if (op === "remove" || ((call.isLoading || attribute.key !== "member") && value[0] !== "<")) return value;
    refuseAs(CODE.noSuchObject, "notFound", `${id} names an entry that does not exist`);
  };
  return { ...edit, values: edit.values.map(nameOf) };
}

/** Applies the edits of `unicodePwd`: a reset replaces it, and a change removes the old value and adds the new. */
export function writePassword(
  server: DomainController,
  call: Call,
  draft: Draft,
  edits: readonly TypedEdit[],
  entry?: Stored,
): void {
  const { store, domain } = server;
  if (!isA(draft, "user")) refuseAs(CODE.objectClassViolation, "objectClassViolation", "only a user has a password");
  if (!call.session.isSecure && !call.isLoading)
    refuseAs(CODE.unwillingToPerform, "generalFailure", "unicodePwd needs TLS");
  const ops = String(edits.map(({ op }) => op).sort());
  if (ops !== (entry ? "replace" : "add") && ops !== "add,remove")
    refuseAs(CODE.unwillingToPerform, "generalFailure", "replace unicodePwd, or remove the old value and add the new");
  const textOf = ({ values }: TypedEdit): string => {
    if (values.length !== 1) refuseAs(CODE.constraintViolation, "singleValue", "unicodePwd takes one value");
    return (
      decodePassword(values[0]) ??
      refuseAs(CODE.unwillingToPerform, "generalFailure", "unicodePwd must be in quotes, as UTF-16LE")
    );
  };
  const old = edits.find(({ op }) => op === "remove");
  const password = textOf(edits.find(({ op }) => op !== "remove") as TypedEdit);
  if (old && entry) checkChange(store, domain, entry, textOf(old), password);
  if (call.isLoading) storePassword(domain, draft, hashPassword(password));
  else resetPassword(domain, draft, password);
}

/** An attribute of an account that takes only certain values from clients. */
export function settleTimes(draft: Draft, { attribute: { key }, op, values }: TypedEdit): void {
  const isSet = op !== "remove" && values.length > 0;
  if (key === "pwdlastset" && isSet && values[0] !== "0") {
    if (values[0] !== "-1") refuseAs(CODE.other, "invalidParameter", "pwdLastSet takes only 0 and -1");
    draft.set(key, [fileTimeFromDate(new Date())]);
  }
  if (key === "lockouttime" && values[0] === "0") draft.set("badpwdcount", ["0"]);
}

function checkAccess(server: DomainController, call: Call, entry: Stored, edits: readonly TypedEdit[]): void {
  const isChange = edits.some(({ attribute, op }) => attribute.key === "unicodepwd" && op === "remove");
  const isOwn = entry.uuid === call.session.identity?.uuid;
  const isAllowed = ({ attribute: { key } }: TypedEdit): boolean =>
    key === "unicodepwd" ? isChange : isOwn && OWN_ATTRIBUTES.includes(key);
  if (!edits.every(isAllowed)) server.checkAdministrator(call);
  if (isChange && deniesChange(descriptorOf(server.domain, entry)))
    refuseAs(CODE.constraintViolation, "accessDenied", "the user may not change the password");
}

function isPrimaryGroupOfAny(server: DomainController, group: Draft, members: readonly Value[]): boolean {
  const rid = String(ridOf(group));
  return members.some((dn) => server.named(String(dn))?.attributes.text("primarygroupid") === rid);
}

function apply(server: DomainController, call: Call, entry: Stored, draft: Draft, edit: TypedEdit): void {
  const { op, id, attribute, values } = edit;
  const { key, type } = attribute;
  if (op === "increment") refuseAs(CODE.protocolError, "invalidParameter", "Active Directory has no increment");
  if (key === "name" || key === server.namingKey(entry))
    refuseAs(CODE.notAllowedOnRdn, "systemOnly", `${id} changes only by a rename`);
  if (type.isReadOnly)
    refuseAs(
      MANAGED.includes(key) ? CODE.unwillingToPerform : CODE.constraintViolation,
      "systemOnly",
      `${id} belongs to the system`,
    );
  if (key === "iscriticalsystemobject" && !call.isLoading)
    refuseAs(CODE.unwillingToPerform, "systemOnly", `${id} belongs to the system`);
  if (key === "member" && isPrimaryGroupOfAny(server, draft, values)) {
    const code = op === "remove" ? CODE.unwillingToPerform : CODE.entryAlreadyExists;
    refuseAs(code, op === "remove" ? "primaryGroup" : "memberInGroup", "the group is the member's primary group");
  }
  try {
    draft.apply(edit, call.control(PERMISSIVE_MODIFY) !== undefined);
  } catch (error) {
    if (key !== "member" || !(error instanceof Refusal) || (op === "remove" && !draft.has(key))) throw error;
    if (op === "remove") refuseAs(CODE.unwillingToPerform, "memberNotInGroup", "the entry is not a member");
    refuseAs(CODE.entryAlreadyExists, "memberInGroup", "the entry is a member already");
  }
  // The account manager allows one description, though the schema allows more.
  const isSingle = type.isSingle || (key === "description" && draft.has("samaccountname"));
  const isLink = op === "replace" && (key === "manager" || key === "managedby");
  if (isSingle && (draft.get(key)?.length ?? 0) > 1)
    refuseAs(isLink ? CODE.constraintViolation : CODE.attributeOrValueExists, "singleValue", `${id} takes one value`);
  if (key === "ntsecuritydescriptor" && draft.has(key))
    draft.set(key, [writeDescriptor(server.domain, call, entry, toBytes(draft.get(key)?.[0] ?? ""))]);
  if (!call.isLoading) settleTimes(draft, edit);
}

/** A new primary group stops listing the user, and the old one starts to. */
function swapPrimaryGroup(server: DomainController, entry: Stored, rid: number): void {
  const { store, domain } = server;
  const from = domain.byRid(numberIn(entry.attributes, "primarygroupid"));
  const to = domain.byRid(rid);
  if (!to || !store.lookUp("member", entry.key).has(to.key))
    refuseAs(CODE.unwillingToPerform, "memberNotInGroup", "the user must be a member of the new primary group");
  const others = to.attributes.get("member").filter((dn) => server.named(String(dn)) !== entry);
  store.replace(to, server.stamped(to, Draft.of(to).put("member", others)));
  if (from)
    store.replace(
      from,
      server.stamped(from, Draft.of(from).put("member", [...from.attributes.get("member"), entry.dn])),
    );
}

export function modifyObject(server: DomainController, call: Call, name: string, changes: readonly Change[]): void {
  const { store, schema, domain } = server;
  checkTargets(server, call, changes);
  const entry = server.locate(call, name);
  const given = changes.map((change) => schema.editOf(change, call.isLoading));
  if (given.length === 0) refuseAs(CODE.unwillingToPerform, "invalidParameter", "a modify needs a change");
  checkAccess(server, call, entry, given);
  const draft = Draft.of(entry);
  const passwords = given.filter(({ attribute }) => attribute.key === "unicodepwd");
  if (passwords.length > 0) writePassword(server, call, draft, passwords, entry);
  for (const edit of given)
    if (!passwords.includes(edit)) apply(server, call, entry, draft, resolved(server, call, edit));

  const content = schema.contentOf(draft.get("objectclass") ?? []);
  if (content.structural !== schema.contentOf(entry.attributes.get("objectclass")).structural)
    refuseAs(CODE.objectClassViolation, "objectClassViolation", "the structural class cannot change");
  draft.set("objectclass", content.classes);
  if (!call.isLoading) {
    renameServices(draft, entry);
    checkPrincipal(domain, draft, entry);
  }
  settlePrincipal(domain, draft, entry);
  schema.check(draft, content, call.isLoading);
  const isUnchanged = (key: string): boolean => {
    const before = entry.attributes.get(key);
    const after = draft.get(key) ?? [];
    return before.length === after.length && before.every((value, at) => sameValue(value, after[at]));
  };
  if ([...entry.attributes.keys, ...draft.keys()].every(isUnchanged)) return;
  if (!isUnchanged("primarygroupid")) swapPrimaryGroup(server, entry, numberIn(draft, "primarygroupid"));
  store.replace(entry, server.stamped(entry, draft));
}
