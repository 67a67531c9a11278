import { domainOf, searchForAny } from "../ad/domains.ts";
import { withDn } from "../ad/groups.ts";
import { splitSid } from "../ad/security-groups.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { type ListChange, without } from "../ldap/operations/list-changes.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { getEntry } from "../ldap/operations/reads.ts";
import { looseKey, maySpell } from "../ldap/operations/same-entry.ts";
import { searchAll } from "../ldap/operations/search.ts";
import type { Target } from "../ldap/operations/target.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import {
  InvalidAttributeIdentifierError,
  NameNotFoundError,
  NoSuchAttributeError,
  OperationNotSupportedError,
  SchemaViolationError,
} from "../naming/errors.ts";
import { filter } from "../protocol/filter.ts";
import { ENTRY_EXISTS, OBJECT_CLASS_VIOLATION } from "../protocol/results/result-codes.ts";
import { inChunks, mapAtOnce } from "../util/at-once.ts";
import { quote } from "../util/printing.ts";
import { LIST_NAMES, type ListName, listOfClass } from "./group-classes.ts";
import { changeLargeLists } from "./large-lists.ts";
import { checkedMembers, dnOf, type Member, READS_AT_ONCE, uidInDn, uidsOf } from "./member-names.ts";

/** The options of `addMembers` and `removeMembers`. */
export interface MemberOptions {
  /** The one attribute to change. By default it is the one of the group's class, and any other of these that the group has. */
  attribute?: "member" | "uniqueMember" | "memberUid";
  signal?: AbortSignal;
}

/** Members in one modify. Microsoft advises at most 5,000 values for a transaction. */
const BATCH_SIZE = 1000;

/** A modify may not name one value twice, and only the server knows which DNs are one. So those that may be go in separate ones. */
function batchesOf(members: readonly Member[]): Member[][] {
  const spellings = new Map<string, string[]>();
  const rounds: Member[][] = [];
  for (const member of members) {
    const dn = dnOf(member);
    const key = looseKey(dn);
    const seen = spellings.get(key) ?? [];
    if (seen.includes(dn)) continue;
    rounds[seen.length] ??= [];
    rounds[seen.length].push(member);
    spellings.set(key, [...seen, dn]);
  }
  return rounds.flatMap((round) => inChunks(round, BATCH_SIZE));
}

class Group {
  readonly #target: Target;
  readonly #entry: Entry;
  readonly #lists: readonly ListName[];
  readonly #signal: AbortSignal | undefined;

  private constructor(target: Target, entry: Entry, lists: readonly ListName[], signal: AbortSignal | undefined) {
    this.#target = target;
    this.#entry = entry;
    this.#lists = lists;
    this.#signal = signal;
  }

  /** Asks which lists the group has, and reads none. */
  static async at(target: Target, { attribute, signal }: MemberOptions): Promise<Group> {
    const has = async (id: ListName): Promise<boolean> =>
      (await searchAll(target, filter`(${id}=*)`, { scope: "base", attributes: [], signal })).length > 0;
    const [entry, ...isUsed] = await Promise.all([
      getEntry(target, ["objectClass", "objectSid"], { signal }),
      ...(attribute ? [] : LIST_NAMES.map(has)),
    ]);
    const own = attribute ?? listOfClass(entry);
    const lists = LIST_NAMES.filter((id, at) => id === own || isUsed[at]);
    if (lists.length > 0) return new Group(target, entry, lists, signal);
    throw new SchemaViolationError(
      `Cannot change the members of ${quote(entry.dn)}: it is of no known class of group. If it is one, pass "attribute"`,
    );
  }

  async add(members: readonly Member[]): Promise<void> {
    try {
      await this.#change(members, "hold");
    } catch (error) {
      const primary = operationCode(error) === ENTRY_EXISTS ? await this.#primaryMembers(members) : [];
      if (primary.length === 0) throw error;
      const others = members.filter((member) => !primary.some(({ dn }) => maySpell(dn, dnOf(member))));
      await this.#change(others, "hold");
    }
  }

  async remove(members: readonly Member[]): Promise<void> {
    const { dn } = this.#entry;
    const [staying] = await this.#primaryMembers(members);
    if (staying) {
      throw new OperationNotSupportedError(
        `Cannot remove ${quote(staying.dn)} from ${quote(dn)}, its primary group: set its primaryGroupID to another of its groups first`,
      );
    }
    await this.#change(members, "lack").catch((error) => {
      if (operationCode(error) !== OBJECT_CLASS_VIOLATION) throw error;
      throw new SchemaViolationError(
        `Cannot remove the last member of ${quote(dn)}: a groupOfNames or groupOfUniqueNames must have one (RFC 4519). Add another member first, or delete the group`,
        { ...error, cause: error },
      );
    });
  }

  async #change(members: readonly Member[], side: "hold" | "lack"): Promise<void> {
    const changes: ListChange[] = [];
    for (const attribute of this.#lists) {
      const values =
        attribute === "memberUid"
          ? (await mapAtOnce(members, READS_AT_ONCE, (member) => this.#uidsOf(member, side))).flat()
          : members.map(dnOf);
      changes.push({ attribute, hold: [], lack: [], [side]: without(values, []) });
    }
    await changeLargeLists(this.#target, changes, this.#signal);
  }

  /** A member that has several is added by one, and removed by all. Of an entry that is gone, only the DN can tell. */
  async #uidsOf(member: Member, side: "hold" | "lack"): Promise<string[]> {
    const dn = dnOf(member);
    const uids = await uidsOf(this.#target, member, this.#signal);
    if (uids && (uids.length > 0 || this.#lists.length > 1)) return side === "hold" ? uids.slice(0, 1) : uids;
    const former = !uids && side === "lack" ? uidInDn(dn) : undefined;
    if (former !== undefined) return [former];
    const action = `Cannot change the memberUid of ${quote(this.#entry.dn)}: ${quote(dn)}`;
    throw uids
      ? new NoSuchAttributeError(`${action} shows no uid`)
      : new NameNotFoundError(`${action} does not exist. Pass an entry that has its uid, or another "attribute"`);
  }

  /** On Active Directory, those whose primary group this is. They are members, though no list has them. */
  async #primaryMembers(members: readonly Member[]): Promise<Entry[]> {
    const rid = splitSid(this.#entry)?.[1];
    const terms = rid ? members.map((member) => filter`(&${withDn(dnOf(member))}(primaryGroupID=${rid}))`) : [];
    const options = { attributes: [], signal: this.#signal };
    return await searchForAny(this.#target.session, domainOf(this.#entry.dn), terms, options);
  }
}

async function changeMembers(
  context: LdapContext,
  name: LocalName,
  given: Member | Iterable<Member>,
  options: MemberOptions,
  action: "add" | "remove",
): Promise<void> {
  checkOptionNames(options, ["attribute", "signal"]);
  if (options.attribute !== undefined && !LIST_NAMES.includes(options.attribute))
    throw new InvalidAttributeIdentifierError(`Invalid "attribute": expected one of ${LIST_NAMES.join(", ")}`);
  await context.at(name, options, async (target) => {
    const [group, members] = await Promise.all([
      Group.at(target, options),
      checkedMembers(target, given, options.signal),
    ]);
    for (const batch of batchesOf(members)) await group[action](batch);
  });
}

/**
 * Makes entries members of a group. It is no error if some are already, so the call can be repeated, or race with others.
 *
 * @example
 * await addMembers(ctx, "cn=staff,ou=groups", [entry, "uid=kim,ou=people,dc=example,dc=com"]);
 */
export function addMembers(
  context: LdapContext,
  group: LocalName,
  members: Member | Iterable<Member>,
  options: MemberOptions = {},
): Promise<void> {
  return changeMembers(context, group, members, options, "add");
}

/** Takes direct members out of a group. It is no error if some are not in it. */
export function removeMembers(
  context: LdapContext,
  group: LocalName,
  members: Member | Iterable<Member>,
  options: MemberOptions = {},
): Promise<void> {
  return changeMembers(context, group, members, options, "remove");
}
