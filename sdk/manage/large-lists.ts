// Asking whether a list has a value costs 389 DS and Samba a pass over the list, which for 10,000 values adds up to minutes.

import { ABOUT_A_VALUE, changeLists, type ListChange, plainChanges } from "../ldap/operations/list-changes.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { perform } from "../ldap/operations/perform.ts";
import { getEntry } from "../ldap/operations/reads.ts";
import { following } from "../ldap/operations/referrals.ts";
import { exactKey, looseKey } from "../ldap/operations/same-entry.ts";
import type { Target } from "../ldap/operations/target.ts";
import { PERMISSIVE_MODIFY } from "../protocol/extensions.ts";
import { modifyRequest } from "../protocol/requests.ts";

/** Up to this many values are asked about one by one. */
const MAX_QUESTIONS = 50;

const sizeOf = (lists: readonly ListChange[]): number =>
  lists.reduce((sum, { hold, lack }) => sum + hold.length + lack.length, 0);

/** Leaves out only what is certain without knowing the server's rule for equal values. */
async function whatDiffers(at: Target, list: ListChange, signal?: AbortSignal): Promise<ListChange> {
  const { attribute, hold, lack } = list;
  const now = (await getEntry(at, [attribute], { signal })).getAll(attribute);
  // It may be hidden.
  if (now.length === 0) return list;
  const keyOf = hold.length > 0 ? exactKey : mayEqualKey;
  const keys = new Set(now.map(keyOf));
  const isListed = (value: unknown): boolean => keys.has(keyOf(String(value)));
  const mayBeListed = (value: unknown): boolean => isListed(value) || String(value).startsWith("<");
  return { attribute, hold: hold.filter((value) => !isListed(value)), lack: lack.filter(mayBeListed) };
}

/** As `looseKey`, but also the same for a type's other names, such as `commonName` and `2.5.4.3`. */
function mayEqualKey(value: string): string {
  return looseKey(value.replace(/(^|[,+;])\s*[\w.-]+\s*=/g, "$1a=")).toLowerCase();
}

/**
 * Like `changeLists`, for lists that each only gain or only lose values. A server that has permissive modify needs one request.
 * If another objects to many values, the list is read instead of being asked about.
 */
export function changeLargeLists(target: Target, wanted: readonly ListChange[], signal?: AbortSignal): Promise<void> {
  return following(target, { signal }, async (at) => {
    for (let lists = wanted; sizeOf(lists) > 0; ) {
      const changes = lists.flatMap(plainChanges);
      try {
        await perform(at, modifyRequest(at.dn, changes), { signal, controls: [{ oid: PERMISSIVE_MODIFY }] });
        return;
      } catch (error) {
        if (!ABOUT_A_VALUE.includes(operationCode(error))) throw error;
      }
      const size = sizeOf(lists);
      if (size > MAX_QUESTIONS) lists = await Promise.all(lists.map((list) => whatDiffers(at, list, signal)));
      if (sizeOf(lists) < size) continue;
      await changeLists(at, lists, { signal });
      return;
    }
  });
}
