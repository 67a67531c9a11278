// The JDK deletes the old entry and adds the new, so a failure in between loses it. Here one atomic modify does the work.
// Only a change of structural class needs a new entry. That is done for a stored object, or on request, and the old
// entry waits under another name until the new one exists.

import { isServersFault } from "../../connection/connect-error.ts";
import type { CallOptions, RebindOptions } from "../../naming/contexts/call-options.ts";
import { Attribute } from "../../naming/entries/attribute.ts";
import { Attributes } from "../../naming/entries/attributes.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Change } from "../../naming/entries/modification.ts";
import { ContextNotEmptyError, NamingError, PartialResultError, SchemaViolationError } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { Rdn } from "../../naming/names/rdn.ts";
import type { Stored } from "../../naming/objects/stored.ts";
import { ANY_ENTRY, deleteRequest, modifyRequest, renameRequest, searchRequest } from "../../protocol/requests.ts";
import {
  NO_SUCH_OBJECT,
  OBJECT_CLASS_MODS_PROHIBITED,
  OBJECT_CLASS_VIOLATION,
  SIZE_LIMIT_EXCEEDED,
  SUCCESS,
  UNWILLING_TO_PERFORM,
} from "../../protocol/results/result-codes.ts";
import { messageOf, quote } from "../../util/printing.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { firstEntry } from "../operations/first-entry.ts";
import { failureAt, operationCode } from "../operations/operation-error.ts";
import { perform } from "../operations/perform.ts";
import { completeRanges } from "../operations/ranges.ts";
import type { Target } from "../operations/target.ts";
import { targetAt } from "../operations/target.ts";
import { add, completed } from "../operations/writes.ts";
import { getSchema } from "../schema/read.ts";
import type { Schema } from "../schema/schema.ts";
import { ownership } from "./server-owned.ts";
import { readObject, withoutObject, writeObject } from "./stored-objects.ts";

const CLASS_REFUSALS = [OBJECT_CLASS_MODS_PROHIBITED, OBJECT_CLASS_VIOLATION, UNWILLING_TO_PERFORM];

const JAVA_CLASS = /^(top|java\w+|corba\w+)$/i;

/** One entry at or just below the target, with aliases left as they are, since writes do not follow them. */
async function peek(
  target: Target,
  scope: "base" | "one",
  { signal }: CallOptions,
  attributes?: string[],
): Promise<Entry | undefined> {
  const { session } = target;
  const request = searchRequest(target.dn, { scope, filter: ANY_ENTRY, attributes, sizeLimit: 1 });
  const { entry, reply, lease } = await firstEntry(session, request, session.controlsForOne(request, undefined), {
    signal,
  });
  if (![SUCCESS, SIZE_LIMIT_EXCEEDED, NO_SUCH_OBJECT].includes(reply.resultCode))
    throw failureAt(target, request, reply);
  return entry && (await completeRanges(target, [entry], { signal }, lease))[0];
}

/** The server's schema, read once for each pool, or `undefined` if it shows none. */
function schemaAt(target: Target): Promise<Schema | undefined> {
  return target.session.fact("schema", () => {
    const session = target.session.derive();
    return getSchema(targetAt(session, ""), {})
      .catch((error) => (error instanceof NamingError && !isServersFault(error) ? undefined : Promise.reject(error)))
      .finally(() => session.close());
  });
}

function classesOf(attributes: Attributes): string[] {
  return attributes.get("objectClass")?.getAll().map(String) ?? [];
}

/** The classes with their superclasses, which servers add by themselves. */
function lineage(names: readonly string[], schema: Schema | undefined): string {
  const classes = new Set(
    ["top", ...names].map((name) => (schema?.getClassDefinition(name)?.name ?? name).toLowerCase()),
  );
  for (const name of classes)
    for (const superior of schema?.getClassDefinition(name)?.superiors ?? []) classes.add(superior.toLowerCase());
  return [...classes].sort().join();
}

function changesFrom(old: Entry, attributes: Attributes, schema: Schema | undefined): Change[] {
  const ownerOf = ownership(old, schema);
  const isSameClass = lineage(classesOf(old.attributes), schema) === lineage(classesOf(attributes), schema);
  const differs = (given: Attribute): boolean =>
    /^objectClass$/i.test(given.id)
      ? !isSameClass
      : !given.equals(new Attribute(given.id, old.attributes.get(given.id)));
  const dropped = old.attributes.ids.filter((id) => !attributes.has(id) && ownerOf(id) === "client");
  const changed = [...attributes].filter((attribute) => ownerOf(attribute.id) !== "server" && differs(attribute));
  return [
    // Not a "replace" with no values, which ApacheDS refuses for a password.
    ...dropped.map((attribute) => ({ op: "remove" as const, attribute, values: [] })),
    ...changed.map((attribute) => ({ op: "replace" as const, attribute: attribute.id, values: attribute.getAll() })),
  ];
}

/** Whether an entry is no more than a stored object: it can have no password, and is in no group that we can see. */
async function isOnlyAnObject(
  target: Target,
  old: Entry,
  schema: Schema | undefined,
  options: CallOptions,
): Promise<boolean> {
  const others = old.getAll("objectClass").filter((name) => !JAVA_CLASS.test(name));
  if (others.length > 0) {
    const { must, may } = schema?.attributesOf(...others) ?? { must: ["userPassword"], may: [] };
    const mayHoldSecrets =
      [...must, ...may].some(isSecretAttribute) || others.some((name) => /^extensibleObject$/i.test(name));
    if (mayHoldSecrets || !readObject(old)) return false;
  }
  return (await peek(target, "base", options, ["memberOf"]))?.get("memberOf") === undefined;
}

/** ApacheDS reports success, and changes nothing at all, if one of the changes removes a password. So that is checked. */
async function modify(target: Target, changes: readonly Change[], options: CallOptions): Promise<void> {
  const request = modifyRequest(target.dn, changes);
  const reply = await perform(target, request, options);
  const removesPassword = changes.some(({ op, attribute }) => op === "remove" && /^userPassword$/i.test(attribute));
  if (!removesPassword || target.session.transaction?.isOver === false) return;
  if (!(await peek(target, "base", options, ["userPassword"]))?.getBytes("userPassword")) return;
  const diagnostic = "success, but the password is still there, and the other changes may be missing too";
  throw failureAt(target, request, { ...reply, resultCode: UNWILLING_TO_PERFORM, diagnostic });
}

async function replaceEntry(target: Target, old: Entry, attributes: Attributes, options: CallOptions): Promise<void> {
  const { leaf, parent } = LdapName.parse(old.dn) as { leaf: Rdn; parent: LdapName };
  // Digits suit the syntax of nearly every naming attribute.
  const spare = Rdn.of(leaf.type, `9${crypto.getRandomValues(new Uint32Array(1))[0] % 1e8}`);
  const aside = { ...target, dn: String(parent.add(spare)) };
  const stranded = (cause: unknown): NamingError =>
    new PartialResultError(
      `Cannot finish rebinding ${quote(old.dn)}: the old entry may be at ${quote(aside.dn)}. ${messageOf(cause)}`,
      { cause },
    );
  // From here on the steps ignore the caller's signal, so that it cannot leave the entry set aside.
  await perform(target, renameRequest(target.dn, String(spare), true), {}).catch((cause) => {
    throw cause?.reason === "outcome-unknown" ? stranded(cause) : cause;
  });
  try {
    await add(target, attributes, { ...options, signal: undefined });
  } catch (error) {
    await perform(aside, renameRequest(aside.dn, String(leaf), true), {}).catch(() => {
      throw stranded(error);
    });
    throw error;
  }
  await perform(aside, deleteRequest(aside.dn), {}).catch((cause) => {
    throw stranded(cause);
  });
}

export async function rebind(target: Target, stored: Stored, { recreate, ...options }: RebindOptions): Promise<void> {
  const { settings, transaction } = target.session;
  const [old, child] = await Promise.all([peek(target, "base", options), peek(target, "one", options, [])]);
  const kept = stored.attributes ?? (old && withoutObject(old));
  const attributes = new Attributes(
    completed(old?.dn ?? target.dn, writeObject({ ...stored, attributes: kept }, settings.refSeparator)),
  );
  if (!old) return await add(target, attributes, options);
  if (child) throw new ContextNotEmptyError(`Cannot rebind ${quote(target.dn)}: it has children`, { resultCode: 66 });

  const changesClass = (list: Change[]): boolean => list.some(({ attribute }) => /^objectClass$/i.test(attribute));
  const needsSchema = old.get("instanceType") !== undefined || changesClass(changesFrom(old, attributes, undefined));
  const schema = needsSchema ? await untilAborted(schemaAt(target), options.signal) : undefined;
  const changes = changesFrom(old, attributes, schema);
  try {
    if (changes.length > 0) await modify(target, changes, options);
  } catch (cause) {
    if (!changesClass(changes) || !CLASS_REFUSALS.includes(operationCode(cause)) || transaction?.isOver === false)
      throw cause;
    if (!recreate && !(await isOnlyAnObject(target, old, schema, options))) {
      const { resultCode, diagnostic } = cause as NamingError;
      throw new SchemaViolationError(
        `Cannot rebind ${quote(target.dn)} in place, and a new entry would lose its password, groups and ids. ` +
          `To delete it and add it anew all the same, pass { recreate: true }. ${messageOf(cause)}`,
        { cause, resultCode, diagnostic },
      );
    }
    const ownerOf = ownership(old, schema);
    await replaceEntry(
      target,
      old,
      new Attributes([...attributes].filter(({ id }) => ownerOf(id) !== "server")),
      options,
    );
  }
}
