import { withAttributes } from "../ldap/operations/attribute-lists.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { readEntry } from "../ldap/operations/reads.ts";
import { exactKey, maySpell } from "../ldap/operations/same-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import { targetAt } from "../ldap/operations/target.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { LimitExceededError, NamingError, NamingSecurityError } from "../naming/errors.ts";
import { encodeEntry } from "../protocol/requests.ts";
import { decodeEntry } from "../protocol/responses.ts";
import {
  INSUFFICIENT_ACCESS,
  INVALID_DN_SYNTAX,
  NO_SUCH_OBJECT,
  OPERATIONS_ERROR,
  REFERRAL,
} from "../protocol/results/result-codes.ts";
import { mapAtOnce } from "../util/at-once.ts";
import type { ReadOptions } from "./domains.ts";

const MAX_GROUPS = 10_000;
const READS_AT_ONCE = 128;
/** The group is gone, hidden from us, or on a server that we do not ask. */
const OUT_OF_SIGHT = [NO_SUCH_OBJECT, INSUFFICIENT_ACCESS, REFERRAL, INVALID_DN_SYNTAX];

/** An outage is none of these: the groups beyond it would be missing only for a while, and nobody would know. */
export function isOutOfSight(error: unknown): boolean {
  if (!(error instanceof NamingError)) return false;
  const isUntrustedHost = error.constructor === NamingSecurityError;
  // Windows, for a name in a domain that it knows no server for.
  const hasNoSuperior = operationCode(error) === OPERATIONS_ERROR && /^000020D6/.test(error.diagnostic ?? "");
  return isUntrustedHost || hasNoSuperior || OUT_OF_SIGHT.includes(operationCode(error));
}

/** Somebody's groups, each once by the DN that the server gives it, in the order in which they were found. */
export class GroupSet {
  /** Whether a group has come with only its DN, so that those which hold it are unknown. */
  hasUnread = false;
  readonly #session: Session;
  readonly #byKey = new Map<string, Entry>();
  readonly #atHand: Map<string, Entry>;

  /** The groups `atHand` count only if a link leads to them, and then need not be read. */
  constructor(session: Session, atHand: readonly Entry[] = []) {
    this.#session = session;
    this.#atHand = new Map(atHand.map((group) => [exactKey(group.dn), group]));
  }

  readonly has = ({ dn }: Entry): boolean => this.#byKey.has(exactKey(dn));

  get entries(): Entry[] {
    return [...this.#byKey.values()];
  }

  /** Returns those that are new. */
  add(groups: readonly Entry[]): Entry[] {
    const fresh = groups.filter(
      (group) => !this.#byKey.has(exactKey(group.dn)) && this.#byKey.set(exactKey(group.dn), group),
    );
    if (this.#byKey.size > MAX_GROUPS)
      throw new LimitExceededError(`Cannot list over ${MAX_GROUPS} groups of one user`);
    return fresh;
  }

  /**
   * Adds the groups that `link`, such as `memberOf`, names in `members`, and if `nested` theirs in turn, a level at a time.
   * A group that cannot be read still counts, with only its DN.
   */
  async follow(
    link: string,
    members: readonly Entry[],
    nested: boolean,
    { attributes, signal }: ReadOptions,
  ): Promise<void> {
    const wanted = nested ? withAttributes(attributes, [link]) : attributes;
    const read = async (dn: string): Promise<Entry> => {
      const atHand = this.#atHand.get(exactKey(dn));
      if (atHand) return atHand;
      const reading =
        wanted?.length === 0 ? undefined : readEntry(targetAt(this.#session, dn), { attributes: wanted, signal });
      const group = await reading?.catch((error) => (isOutOfSight(error) ? undefined : Promise.reject(error)));
      this.hasUnread ||= !group;
      // An alias or a referral may lead to another name, which must not replace the one that the member has.
      if (group && maySpell(group.dn, dn)) return group;
      return decodeEntry(encodeEntry(dn, Object.entries(group?.toObject() ?? {})), this.#session.binaryAttributes);
    };
    for (let level = members; level.length > 0; ) {
      const named = new Map(level.flatMap((entry) => entry.getAll(link)).map((dn) => [exactKey(dn), plainDn(dn)]));
      const unknown = [...named].flatMap(([key, dn]) => (this.#byKey.has(key) ? [] : [dn]));
      const found = this.add(await mapAtOnce(unknown, READS_AT_ONCE, read));
      level = nested ? found : [];
    }
  }
}
