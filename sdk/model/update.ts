// An update reads the single-valued fields that it changes, to see that they are as the caller saw them. Its modify then removes
// each value that was read, which fails if that has changed in between.

import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import {
  changeLists,
  type ListChange,
  type Step,
  storedValues,
  unchangedSince,
  VERSION_ATTRIBUTES,
} from "../ldap/operations/list-changes.ts";
import { changesOf } from "../ldap/operations/list-questions.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { perform } from "../ldap/operations/perform.ts";
import { getEntry } from "../ldap/operations/reads.ts";
import { following } from "../ldap/operations/referrals.ts";
import type { Target } from "../ldap/operations/target.ts";
import { CALL_OPTIONS, type CallOptions } from "../naming/contexts/call-options.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Change } from "../naming/entries/modification.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { NameNotFoundError, NamingError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { Rdn, type RdnPair } from "../naming/names/rdn.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { renameRequest } from "../protocol/requests.ts";
import { ASSERTION_FAILED, INAPPROPRIATE_MATCHING } from "../protocol/results/result-codes.ts";
import { quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { type Edit, editsOf, isSeenAs, listChangeOf, listIn } from "./edits.ts";
import { halfDone, UpdateConflictError } from "./errors.ts";
import type { Mapping, NamedField, Plain } from "./mapping.ts";

const versionOf = (entry: Entry | undefined): string => String(entry && unchangedSince(entry));

/** One update of one entry. */
class Update {
  readonly #root: LdapContext;
  readonly #options: CallOptions;
  readonly #lists: readonly Edit[];
  #singles: readonly Edit[];
  dn: string;
  /** Whether a write is with the server, so that an error without a result leaves its outcome open. */
  #isPending = false;

  constructor(root: LdapContext, dn: string, edits: readonly Edit[], options: CallOptions) {
    this.#root = root;
    this.dn = dn;
    this.#options = options;
    this.#singles = edits.filter(({ field }) => field.count !== "list");
    this.#lists = edits.filter(({ field }) => field.count === "list");
  }

  /** Gives the lists whose values afterwards only the server knows. A rename is a request of its own, undone if the rest is refused. */
  async run(rdnField: NamedField): Promise<NamedField[]> {
    const { leaf, parent } = LdapName.parse(this.dn);
    const isNaming = ({ type }: RdnPair): boolean => type.toLowerCase() === rdnField.attribute.toLowerCase();
    const renaming = leaf?.pairs.some(isNaming) ? this.#singles.find(({ field }) => field === rdnField) : undefined;
    const read = (): Promise<Entry | undefined> => this.#read(this.#root.target(this.dn));
    if (!renaming || !leaf || !parent) return await this.#modify(await read());

    const asConflict = (error: unknown): never => {
      throw error instanceof NameNotFoundError ? new UpdateConflictError(this.dn, [rdnField.name]) : error;
    };
    const entry = await read().catch(asConflict);
    const renamed = new Rdn(leaf.pairs.map((pair) => (isNaming(pair) ? { ...pair, value: renaming.add[0] } : pair)));
    const hasMore = this.#singles.length + this.#lists.length > 1;
    await this.#rename(renamed, parent, this.#options).catch(async (cause) => {
      // Servers refuse the loser of two renames in several ways.
      if (operationCode(cause)) await read().catch(asConflict);
      if (!hasMore || !this.#leavesOpen(cause)) throw cause;
      const dn = String(parent.add(renamed));
      throw halfDone(
        `The entry may have been renamed to ${quote(dn)}, and its other changes were not sent`,
        cause,
        true,
      );
    });
    this.#singles = this.#singles.filter((edit) => edit !== renaming);
    return await this.#modify(entry).catch(async (cause) => {
      const done = `The entry was renamed to ${quote(this.dn)}`;
      if (this.#leavesOpen(cause)) throw halfDone(`${done}, and its other changes may have been made`, cause, true);
      await this.#rename(leaf, parent, {}).catch(() => {
        throw halfDone(`${done}, but its other changes failed`, cause, false);
      });
      throw cause;
    });
  }

  /** An abort rejects with whatever the signal was given, but a write that never left has an error of our own. */
  #leavesOpen(error: unknown): boolean {
    const { signal } = this.#options;
    const isAbort = signal?.aborted === true && error === signal.reason;
    return this.#isPending && (isAbort || (error instanceof NamingError && error.reason === "outcome-unknown"));
  }

  /** Whatever `deleteRdn` says, since the field must keep one value. */
  async #rename(rdn: Rdn, parent: LdapName, options: CallOptions): Promise<void> {
    this.#isPending = true;
    await following(this.#root.target(this.dn), options, (target) =>
      perform(target, renameRequest(target.dn, String(rdn), true), options),
    );
    this.#isPending = false;
    this.dn = String(parent.add(rdn));
  }

  /** Reads the single fields, and throws if one is not what the caller saw. It also reads the lists whose kind hides a spelling. */
  async #read(at: Target): Promise<Entry | undefined> {
    const edits = [...this.#singles, ...this.#lists.filter(({ field }) => !field.kind.isVerbatim)];
    if (edits.length === 0) return undefined;
    const attributes = [...edits.map(({ field }) => field.attribute), ...VERSION_ATTRIBUTES];
    const entry = await getEntry(at, attributes, { signal: this.#options.signal });
    const changed = this.#singles.filter(({ field, remove }) => !isSeenAs(field, entry, remove));
    if (changed.length === 0) return entry;
    throw this.#conflictOver(changed);
  }

  #conflictOver(edits: readonly Edit[]): UpdateConflictError {
    const names = edits.map(({ field }) => field.name);
    return new UpdateConflictError(this.dn, names);
  }

  async #modify(entry: Entry | undefined): Promise<NamedField[]> {
    const lists: ListChange[] = this.#lists.map((edit) => listChangeOf(edit, entry));
    let last = entry;
    let cannotCompare = false;
    // A transaction's reads do not show its own writes.
    let isGuarded = !this.#root.session.transaction;
    const again = async (at: Target, code: number): Promise<Step> => {
      const now = this.#singles.length > 0 ? await this.#read(at) : undefined;
      cannotCompare ||= code === INAPPROPRIATE_MATCHING;
      // The version that was refused is still the one that we read, so reads come from a replica that is behind.
      if (code === ASSERTION_FAILED && versionOf(now) === versionOf(last)) isGuarded = false;
      last = now;
      return this.#swaps(now, cannotCompare, isGuarded);
    };
    const isAsSent = await changeLists(this.#root.target(this.dn), lists, this.#options, {
      first: this.#swaps(entry, false, isGuarded),
      again,
      onPending: (isPending) => {
        this.#isPending = isPending;
      },
      conflict: () => this.#conflictOver([...this.#singles, ...this.#lists]),
    });
    return this.#lists.filter(({ isForeseen }) => !isAsSent || !isForeseen).map(({ field }) => field);
  }

  #swaps(entry: Entry | undefined, cannotCompare: boolean, isGuarded: boolean): Step {
    const changes: Change[] = [];
    const conditions: Filter[] = [];
    if (!entry) return { changes };
    for (const edit of this.#singles) {
      const { attribute, kind } = edit.field;
      const old = storedValues(entry, attribute);
      const add = edit.add.length === 0 && kind.unset ? [kind.unset[0]] : edit.add;
      // A password that we cannot read looks absent, and must not get a second value.
      if (cannotCompare || kind.isOpaque || isSecretAttribute(attribute)) {
        changes.push({ op: "replace", attribute, values: add });
        if (isGuarded) conditions.push(...unchangedSince(entry));
      } else {
        if (old.length === 0) conditions.push(filter`(!(${attribute}=*))`);
        changes.push(...changesOf(attribute, ["remove", old], ["add", add]));
      }
    }
    return { changes, conditions };
  }
}

/** Sends what differs between `before` and `changes`, and gives the object as it then is. */
export async function update(
  root: LdapContext,
  mapping: Mapping,
  before: Plain,
  changes: object,
  options: CallOptions,
): Promise<Plain> {
  const { edits, after } = editsOf(mapping, before, changes);
  if (edits.length === 0) return after;
  checkOptionNames(options, CALL_OPTIONS);
  const running = new Update(root, plainDn(before.dn), edits, options);
  const unsure = await running.run(mapping.rdn);
  after.dn = running.dn;
  if (unsure.length === 0 || root.session.transaction) return after;
  try {
    const attributes = unsure.map(({ attribute }) => attribute);
    const entry = await root.getEntry(after.dn, attributes, { signal: options.signal });
    for (const field of unsure) after[field.name] = listIn(entry, field);
    return after;
  } catch (cause) {
    throw halfDone(`The entry ${quote(after.dn)} was updated, but cannot be read back`, cause, false);
  }
}
