import type { CallOptions } from "../../naming/contexts/call-options.ts";
import { ReferralError } from "../../naming/contexts/referral-error.ts";
import type { Attribute } from "../../naming/entries/attribute.ts";
import type { Attributes } from "../../naming/entries/attributes.ts";
import type { Value } from "../../naming/entries/values.ts";
import { InvalidNameError, NameNotFoundError, type NamingError, PartialResultError } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { Rdn } from "../../naming/names/rdn.ts";
import { addRequest, compareRequest, deleteRequest, type Request, renameRequest } from "../../protocol/requests.ts";
import { COMPARE_FALSE, COMPARE_TRUE } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";
import { tryParseDn } from "./dn.ts";
import { failureAt, UnfollowedReferral } from "./operation-error.ts";
import { perform } from "./perform.ts";
import { readHere } from "./reads.ts";
import { differOnlyInCase } from "./same-entry.ts";
import type { Target } from "./target.ts";

const SIMPLE_RDN = /^([\w-]+)=[^,+\\"]*,/;

/** Fills in the attributes that the RDN implies, as the JDK does, and drops those without values, which an add may not have. */
export function completed(dn: string, given: Attributes): Attribute[] {
  const attributes = [...given].filter(({ size }) => size > 0);
  // Parsing the DN costs more than encoding the request, and mostly the caller has given the naming attribute.
  if (given.get(SIMPLE_RDN.exec(dn)?.[1] ?? "")?.size) return attributes;
  const implied = tryParseDn(dn)?.leaf?.pairs.filter(({ type }) => !given.get(type)?.size) ?? [];
  return [...attributes, ...(implied.length > 0 ? new Rdn(implied).toAttributes() : [])];
}

export function addRequestFor(dn: string, attributes: Attributes): Request {
  return addRequest(
    dn,
    completed(dn, attributes).map((attribute): [string, Iterable<Value>] => [attribute.id, attribute]),
  );
}

export async function add(target: Target, attributes: Attributes, options: CallOptions): Promise<void> {
  await perform(target, addRequestFor(target.dn, attributes), options);
}

/** As in JNDI, it is no error if only the last RDN is missing. */
export async function remove(target: Target, options: CallOptions): Promise<void> {
  try {
    await perform(target, deleteRequest(target.dn), options);
  } catch (error) {
    if (!(error instanceof NameNotFoundError && (await hasParent(target, error, options)))) throw error;
  }
}

/** Samba does not say how much of a name it found, and ApacheDS says it wrongly. They are asked. */
export async function hasParent(
  target: Target,
  { remainingName, resolvedName }: NamingError,
  { signal }: CallOptions,
): Promise<boolean> {
  const parent = tryParseDn(target.dn)?.parent;
  const isTold = resolvedName?.isEmpty === false && remainingName?.isEmpty === false;
  if (isTold || !parent || parent.isEmpty) return remainingName?.size === 1;
  return await readHere({ ...target, dn: String(parent) }, { attributes: [], signal }).then(
    () => true,
    (error) => (error instanceof NameNotFoundError ? false : Promise.reject(error)),
  );
}

/** Renames the entry that was at `oldDn` before any referral led to `target`. */
export async function rename(target: Target, oldDn: string, newDn: string, options: CallOptions): Promise<void> {
  const { leaf, parent } = LdapName.parse(newDn);
  if (!leaf || !parent) throw new InvalidNameError(`Cannot rename ${quote(oldDn)} to the empty name`);
  const oldParent = tryParseDn(oldDn)?.parent;
  const moves = !oldParent || !differOnlyInCase(String(oldParent), String(parent));
  const request = renameRequest(
    target.dn,
    String(leaf),
    target.session.settings.deleteRdn,
    moves ? String(parent) : undefined,
  );
  try {
    await perform(target, request, options);
  } catch (cause) {
    if (!(moves && (cause instanceof ReferralError || cause instanceof UnfollowedReferral))) throw cause;
    throw new PartialResultError(
      `Cannot move ${quote(oldDn)} through a referral: the new parent's name there is unknown`,
      { cause },
    );
  }
}

export async function compare(target: Target, attribute: string, value: Value, options: CallOptions): Promise<boolean> {
  const request = compareRequest(target.dn, attribute, value);
  const reply = await target.session.exchange(request, options);
  if (reply.resultCode !== COMPARE_TRUE && reply.resultCode !== COMPARE_FALSE) throw failureAt(target, request, reply);
  return reply.resultCode === COMPARE_TRUE;
}
