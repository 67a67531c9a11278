// MS-ADTS section 3.1.1.5.3.7.

import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { getEntry } from "../ldap/operations/reads.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import { Entry } from "../naming/entries/entry.ts";
import { guidToString } from "../naming/entries/identifiers.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { InvalidNameError, NameAlreadyBoundError, NameNotFoundError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { Rdn } from "../naming/names/rdn.ts";
import { filter } from "../protocol/filter.ts";
import { quote } from "../util/printing.ts";
import { ShowDeletedControl } from "./controls.ts";
import { domainOf, searchBelow } from "./domains.ts";

/** The options of `restoreDeleted`. */
export interface RestoreOptions {
  /** The name in the context that it gets. By default it gets the one that it had. */
  to?: LocalName;
  signal?: AbortSignal;
}

/** What deleting adds to a name. */
const DELETED_MARK = /\nDEL:[\da-f-]{36}$/i;

function formerDn(deleted: Entry): string {
  const { type, value } = LdapName.from(deleted).leaf as Rdn;
  const parent = deleted.get("lastKnownParent");
  if (parent === undefined)
    throw new InvalidNameError(`Cannot tell where ${quote(deleted.dn)} was: pass its new name as "to"`);
  if (LdapName.from(parent).rdns.some((rdn) => DELETED_MARK.test(String(rdn.value)))) {
    throw new NameNotFoundError(
      `Cannot restore ${quote(deleted.dn)}: its parent is deleted too. Restore that first, or pass another name as "to"`,
    );
  }
  // A long name is cut short to make room for the mark.
  const name = deleted.get("msDS-LastKnownRDN") ?? String(value).replace(DELETED_MARK, "");
  return `${new Rdn([{ type, value: name }])},${plainDn(parent)}`;
}

/** Samba would restore it, and then neither account could log in by that name. */
async function checkLogonNameIsFree({ session }: LdapContext, deleted: Entry, signal?: AbortSignal): Promise<void> {
  const name = deleted.get("sAMAccountName");
  if (name === undefined) return;
  const [other] = await searchBelow(
    session,
    domainOf(deleted.dn),
    filter`(&(sAMAccountName=${name})(!(isDeleted=TRUE)))`,
    { attributes: [], signal },
  );
  if (other)
    throw new NameAlreadyBoundError(
      `Cannot restore ${quote(deleted.dn)}: ${quote(other.dn)} has its sAMAccountName now`,
    );
}

/**
 * Brings back a deleted object, with its GUID and SID, and gives its entry. Name it by an entry that has its `objectGUID`, by
 * `<GUID=…>`, or by its DN among the deleted objects. Without the domain's Recycle Bin, most other attributes are lost.
 */
export async function restoreDeleted(
  context: LdapContext,
  object: LocalName,
  options: RestoreOptions = {},
): Promise<Entry> {
  checkOptionNames(options, ["to", "signal"]);
  const { to, signal } = options;
  const guid = object instanceof Entry ? object.getBytes("objectGUID") : undefined;
  const name = guid ? `<GUID=${guidToString(guid)}>` : object;
  const showing = { controls: [new ShowDeletedControl()], signal };
  return await context.asOneCall(async (inner) => {
    const deleted = await inner.getEntry(
      name,
      ["isDeleted", "lastKnownParent", "msDS-LastKnownRDN", "sAMAccountName"],
      showing,
    );
    if (deleted.get("isDeleted") !== "TRUE")
      throw new NameAlreadyBoundError(`Cannot restore ${quote(deleted.dn)}: it is not deleted`);
    const dn = to === undefined ? formerDn(deleted) : inner.target(to).dn;
    await checkLogonNameIsFree(inner, deleted, signal);
    const changes = [
      { op: "remove", attribute: "isDeleted" },
      { op: "replace", attribute: "distinguishedName", values: dn },
    ] as const;
    await inner.modifyAttributes(deleted, changes, showing);
    return await getEntry({ ...inner.target(""), dn }, undefined, { signal });
  });
}
