// The values by which a group lists its members.

import { searchBelow } from "../ad/domains.ts";
import { tryParseDn } from "../ldap/operations/dn.ts";
import { rootFactsOf } from "../ldap/operations/first-entry.ts";
import { operationCode, unlessRefused } from "../ldap/operations/operation-error.ts";
import { readEntry } from "../ldap/operations/reads.ts";
import { isBelow } from "../ldap/operations/same-entry.ts";
import { type Target, targetAt } from "../ldap/operations/target.ts";
import { Entry } from "../naming/entries/entry.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { InvalidNameError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import type { Rdn } from "../naming/names/rdn.ts";
import { filter } from "../protocol/filter.ts";
import { NO_SUCH_OBJECT } from "../protocol/results/result-codes.ts";
import { mapAtOnce } from "../util/at-once.ts";
import { kindOf, quote } from "../util/printing.ts";
import { untilAborted } from "../util/until-aborted.ts";

/** An entry, or its full DN. */
export type Member = Entry | LdapName | string;

export const READS_AT_ONCE = 64;

function readIfThere({ session }: Target, dn: string, attributes: string[], signal?: AbortSignal) {
  return readEntry(targetAt(session, dn), { attributes, signal }).catch((error) =>
    operationCode(error) === NO_SUCH_OBJECT ? undefined : Promise.reject(error),
  );
}

function refuse(member: unknown, advice = "pass an entry or a full DN"): never {
  throw new InvalidNameError(
    `Cannot use ${typeof member === "string" ? quote(member) : kindOf(member)} as a member: ${advice}`,
  );
}

export function dnOf(member: Member): string {
  if (member instanceof Entry) return plainDn(member.dn);
  const dn = typeof member === "string" || member instanceof LdapName ? String(member) : refuse(member);
  return dn[0] === "<" || tryParseDn(dn)?.isEmpty === false ? plainDn(dn) : refuse(dn);
}

/** Most servers store any DN. One that lacks its end would make nobody a member, or leave somebody one. */
async function checkWhole(
  { session }: Target,
  dn: string,
  contexts: readonly LdapName[],
  signal?: AbortSignal,
): Promise<void> {
  const name = LdapName.parse(dn);
  if (/^dc$/i.test(name.rdns[0].type) || contexts.some((context) => isBelow(dn, context))) return;
  const [{ type, value }] = (name.leaf as Rdn).pairs;
  for (const context of contexts) {
    const searching = searchBelow(session, context, filter`(${type}=${value})`, { attributes: [], signal });
    const meant = (await unlessRefused(searching))?.find((entry) => tryParseDn(entry.dn)?.endsWith(name));
    if (meant) refuse(dn, `pass the full DN, such as ${quote(meant.dn)}`);
  }
}

/** The members as a list, with an entry in place of each `<GUID=…>` and `<SID=…>` that names one. */
export async function checkedMembers(
  group: Target,
  given: Member | Iterable<Member>,
  signal?: AbortSignal,
): Promise<Member[]> {
  const members = typeof given === "object" && given !== null && Symbol.iterator in given ? [...given] : [given];
  const root = await untilAborted(rootFactsOf(group.session), signal);
  const contexts = root?.getAll("namingContexts").flatMap((context) => tryParseDn(context) ?? []) ?? [];
  return await mapAtOnce(members, READS_AT_ONCE, async (member) => {
    const dn = dnOf(member);
    if (dn[0] === "<") return (await readIfThere(group, dn, ["uid"], signal)) ?? dn;
    await checkWhole(group, dn, contexts, signal);
    return member;
  });
}

/** A member's login names, the one in its DN first, or `undefined` if there is no such entry. */
export async function uidsOf(group: Target, member: Member, signal?: AbortSignal): Promise<string[] | undefined> {
  const hasUid = member instanceof Entry && member.get("uid") !== undefined;
  const entry = hasUid ? member : await readIfThere(group, dnOf(member), ["uid"], signal);
  if (!entry) return undefined;
  const named = uidInDn(entry.dn);
  const uids = entry.getAll("uid").toSorted((left, right) => Number(right === named) - Number(left === named));
  return uids.length > 0 || named === undefined ? uids : [named];
}

export function uidInDn(dn: string): string | undefined {
  const value = tryParseDn(dn)?.leaf?.pairs.find(({ type }) => /^uid$/i.test(type))?.value;
  return typeof value === "string" ? value : undefined;
}
