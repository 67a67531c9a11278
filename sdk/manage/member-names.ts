// The values by which a group lists its members.

import { absoluteDn, tryParseDn } from "../ldap/operations/dn.ts";
import { rootFactsOf } from "../ldap/operations/first-entry.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { readEntry } from "../ldap/operations/reads.ts";
import { isBelow } from "../ldap/operations/same-entry.ts";
import { type Target, targetAt } from "../ldap/operations/target.ts";
import { Entry } from "../naming/entries/entry.ts";
import { InvalidNameError } from "../naming/errors.ts";
import type { LdapName } from "../naming/names/ldap-name.ts";
import { NO_SUCH_OBJECT } from "../protocol/results/result-codes.ts";
import { mapAtOnce } from "../util/at-once.ts";
import { kindOf, quote } from "../util/printing.ts";
import { untilAborted } from "../util/until-aborted.ts";

/** An entry, or its full DN. */
export type Member = Entry | LdapName | string;

const READS_AT_ONCE = 64;

function readIfThere({ session }: Target, dn: string, attributes: string[], signal?: AbortSignal) {
  return readEntry(targetAt(session, dn), { attributes, signal }).catch((error) =>
    operationCode(error) === NO_SUCH_OBJECT ? undefined : Promise.reject(error),
  );
}

export function listOf(members: Member | Iterable<Member>): Member[] {
  const isList = typeof members === "object" && members !== null && Symbol.iterator in members;
  return isList ? [...members] : [members];
}

export function dnOf(member: Member): string {
  const dn = member ? absoluteDn(member, "") : "";
  if (dn !== "") return dn;
  throw new InvalidNameError(
    `Cannot use ${member === "" ? '""' : kindOf(member)} as a member: pass an entry or a full DN`,
  );
}

/** Most servers store any DN. One that lacks the context's base would make nobody a member, or leave somebody one. */
export async function checkFullDns(group: Target, dns: readonly string[], signal?: AbortSignal): Promise<void> {
  const base = tryParseDn(group.base);
  const outside = base && !base.isEmpty ? dns.filter((dn) => dn[0] !== "<" && !isBelow(dn, base)) : [];
  if (outside.length === 0) return;
  const root = await untilAborted(rootFactsOf(group.session), signal);
  const held = root?.getAll("namingContexts").flatMap((context) => tryParseDn(context) ?? []) ?? [];
  const strangers = outside.filter((dn) => !held.some((context) => isBelow(dn, context)));
  await mapAtOnce(strangers, READS_AT_ONCE, async (dn) => {
    const meant = await readIfThere(group, absoluteDn(dn, group.base), [], signal);
    if (meant) throw new InvalidNameError(`Cannot use ${quote(dn)} as a member: pass the full DN, ${quote(meant.dn)}`);
  });
}

/** The login names of each member, the one in its DN first. Of an entry that is gone, only the DN can tell. */
export function uidsOf(group: Target, members: readonly Member[], signal?: AbortSignal): Promise<string[][]> {
  return mapAtOnce(members, READS_AT_ONCE, async (member) => {
    const hasUid = member instanceof Entry && member.get("uid") !== undefined;
    const entry = hasUid ? member : await readIfThere(group, dnOf(member), ["uid"], signal);
    const named = tryParseDn(entry?.dn ?? dnOf(member))?.leaf?.pairs.find(({ type }) => /^uid$/i.test(type))?.value;
    const uids = entry?.getAll("uid") ?? [];
    if (uids.length === 0) return typeof named === "string" ? [named] : [];
    return uids.toSorted((left, right) => Number(right === named) - Number(left === named));
  });
}
