// An update reads the single-valued fields that it changes, to see that they are as the caller saw them. Its modify then removes
// each value that was read, which fails if that has changed in between.

import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { perform } from "../ldap/operations/perform.ts";
import { following } from "../ldap/operations/referrals.ts";
import type { CallOptions } from "../naming/contexts/call-options.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Modification, ModificationOp } from "../naming/entries/modification.ts";
import { plainDn } from "../naming/entries/plain-dn.ts";
import type { Value } from "../naming/entries/values.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { NameNotFoundError, type NamingError, NoSuchAttributeError, PartialResultError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import type { RdnPair } from "../naming/names/rdn.ts";
import { Rdn } from "../naming/names/rdn.ts";
import { AssertionControl } from "../protocol/controls/basic.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { renameRequest } from "../protocol/requests.ts";
import {
  ASSERTION_FAILED,
  CONSTRAINT_VIOLATION,
  ENTRY_EXISTS,
  INAPPROPRIATE_MATCHING,
  NO_SUCH_ATTRIBUTE,
  UNWILLING_TO_PERFORM,
  VALUE_EXISTS,
} from "../protocol/results/result-codes.ts";
import { mapAtOnce } from "../util/at-once.ts";
import { toHex, toText } from "../util/bytes.ts";
import { messageOf, quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { InvalidEntryError, UpdateConflictError } from "./errors.ts";
import type { NamedField, Plain } from "./mapping.ts";
import { type Mapping, valuesOf } from "./mapping.ts";

const MAX_ATTEMPTS = 5;
/** A value to remove was gone, or one to add was there. Active Directory has codes of its own for `member`. */
const MAY_BE_A_RACE = [
  NO_SUCH_ATTRIBUTE,
  VALUE_EXISTS,
  CONSTRAINT_VIOLATION,
  UNWILLING_TO_PERFORM,
  ENTRY_EXISTS,
  ASSERTION_FAILED,
];

interface Edit {
  readonly field: NamedField;
  /** For a single field: what the caller saw, and what it wants. For a list: what to take out, and what to put in. */
  remove: Value[];
  add: Value[];
  /** Set for a list whose values the server cannot compare: all that it holds afterwards. */
  whole?: Value[];
}

const keyOf = (value: Value): string => toText(value) ?? `\ud800${toHex(value as Uint8Array)}`;
const loosely = (value: Value): string => keyOf(value).toLowerCase().replace(/\s/g, "");
const valuesIn = (entry: Entry, { attribute }: NamedField): Value[] =>
  entry.getAllBytes(attribute).map((bytes) => toText(bytes) ?? bytes);

function without(values: readonly Value[], others: readonly Value[]): Value[] {
  const seen = new Set(others.map(keyOf));
  return values.filter((value) => !seen.has(keyOf(value)) && seen.add(keyOf(value)));
}

/** What has to change in one field, and the field's value afterwards. */
function editOf(field: NamedField, { dn, [field.name]: old }: Plain, given: unknown): [Edit, unknown] {
  const write = (value: unknown): Value[] =>
    valuesOf({ ...field, count: field.count === "list" ? "list" : "optional" }, value, dn);
  const had = write(old);
  if (field.count !== "list" || Array.isArray(given)) {
    const wanted = valuesOf(field, given, dn);
    return [{ field, remove: without(had, wanted), add: without(wanted, had) }, given];
  }
  checkOptionNames(given as object, ["add", "remove"]);
  const { add = [], remove = [] } = given as { add?: unknown[]; remove?: unknown[] };
  const edit = { field, remove: without(write(remove), write(add)), add: without(write(add), []) };
  return [edit, without([...had, ...edit.add], edit.remove).map((value) => field.kind.read(value))];
}

/** Whether an edit names another spelling of a value in the list, which only the server can tell to be the same or not. */
function respells({ field, add, remove }: Edit, before: Plain): boolean {
  const had = field.count === "list" ? valuesOf(field, before[field.name], before.dn) : [];
  const others = new Set(without([...add, ...remove], had).map(loosely));
  return without(had, remove).some((value) => others.has(loosely(value)));
}

/** The value as the directory has it now, if that is still what the caller saw. */
function currentValues({ field, remove }: Edit, entry: Entry): Value[] | undefined {
  const now = valuesIn(entry, field);
  try {
    // Through the field's kind, since that may read two spellings as one value.
    const seen = now
      .map((value) => field.kind.read(value))
      .flatMap((value) => (value === undefined ? [] : [field.kind.write(value as object)]));
    return seen.length === remove.length && without(seen, remove).length === 0 ? now : undefined;
  } catch {
    return undefined;
  }
}

/** One update of one entry. */
class Update {
  readonly #root: LdapContext;
  readonly #options: CallOptions;
  readonly #singles: Edit[];
  readonly #lists: Edit[];
  #dn: string;
  /** False once the server has said that it cannot compare some value, and so cannot remove it by value. */
  #swaps = true;

  constructor(root: LdapContext, dn: string, edits: readonly Edit[], options: CallOptions) {
    this.#root = root;
    this.#dn = dn;
    this.#options = options;
    this.#singles = edits.filter(({ field }) => field.count !== "list");
    this.#lists = edits.filter(({ field }) => field.count === "list");
  }

  /** Gives the entry's DN afterwards. A rename is a request of its own, so it is undone if the rest fails. */
  async run(rdnField: NamedField): Promise<string> {
    const { leaf, parent } = LdapName.parse(this.#dn);
    const isNaming = ({ type }: RdnPair): boolean => type.toLowerCase() === rdnField.attribute.toLowerCase();
    const renaming = leaf?.pairs.some(isNaming) ? this.#singles.find(({ field }) => field === rdnField) : undefined;
    const current = await this.#read().catch((error) => {
      throw renaming && error instanceof NameNotFoundError ? new UpdateConflictError(this.#dn, [rdnField.name]) : error;
    });
    if (!renaming || !leaf || !parent) return await this.#modify(current);
    this.#singles.splice(this.#singles.indexOf(renaming), 1);
    const renamed = new Rdn(leaf.pairs.map((pair) => (isNaming(pair) ? { ...pair, value: renaming.add[0] } : pair)));
    await this.#rename(renamed, parent, this.#options);
    try {
      return await this.#modify(current);
    } catch (cause) {
      if ((cause as NamingError)?.reason === "outcome-unknown") throw cause;
      await this.#rename(leaf, parent, {}).catch(() => {
        throw new PartialResultError(
          `The entry was renamed to ${quote(this.#dn)}, but its other changes failed: ${messageOf(cause)}`,
          { cause },
        );
      });
      throw cause;
    }
  }

  /** Whatever `deleteRdn` says, since the field must keep one value. */
  async #rename(rdn: Rdn, parent: LdapName, options: CallOptions): Promise<void> {
    await following(this.#root.target(this.#dn), options, (target) =>
      perform(target, renameRequest(target.dn, String(rdn), true), options),
    );
    this.#dn = String(parent.add(rdn));
  }

  /** The single fields' values now. Throws if one is not what the caller saw. */
  async #read(): Promise<Map<Edit, Value[]>> {
    if (this.#singles.length === 0) return new Map();
    const entry = await this.#root.getEntry(
      this.#dn,
      this.#singles.map(({ field }) => field.attribute),
      { signal: this.#options.signal },
    );
    const found = this.#singles.map((edit) => [edit, currentValues(edit, entry)] as const);
    const changed = found.flatMap(([{ field }, values]) => (values ? [] : field.name));
    if (changed.length > 0) throw new UpdateConflictError(this.#dn, changed);
    return new Map(found as [Edit, Value[]][]);
  }

  async #modify(first: Map<Edit, Value[]>): Promise<string> {
    for (let [attempt, current] = [1, first]; ; attempt++) {
      try {
        await this.#send(current);
        return this.#dn;
      } catch (error) {
        const code = operationCode(error);
        const cannotCompare = code === INAPPROPRIATE_MATCHING && this.#swaps;
        if (attempt === MAX_ATTEMPTS || !(cannotCompare || MAY_BE_A_RACE.includes(code))) throw error;
        this.#swaps &&= !cannotCompare;
        current = await this.#read();
        if (cannotCompare) await Promise.all(this.#lists.map((edit) => this.#readIfUncomparable(edit)));
        if (!cannotCompare && !(await this.#dropWhatIsDone())) throw error;
      }
    }
  }

  async #readIfUncomparable(edit: Edit): Promise<void> {
    const [{ attribute }, options] = [edit.field, { signal: this.#options.signal }];
    const code = await this.#root
      .compare(this.#dn, attribute, edit.add[0] ?? edit.remove[0] ?? "", options)
      .catch(operationCode);
    if (code !== INAPPROPRIATE_MATCHING) return;
    const now = valuesIn(await this.#root.getEntry(this.#dn, [attribute], options), edit.field);
    Object.assign(edit, { whole: without([...now, ...edit.add], edit.remove), add: [], remove: [] });
  }

  async #send(current: Map<Edit, Value[]>): Promise<void> {
    const changes: Modification[] = [];
    const absent: Filter[] = [];
    // A "remove" with no values would remove them all.
    const push = (op: ModificationOp, attribute: string, values: Value[]): unknown =>
      values.length > 0 && changes.push({ op, attribute, values });
    for (const edit of [...this.#singles, ...this.#lists]) {
      const { attribute, kind, count } = edit.field;
      const old = current.get(edit) ?? edit.remove;
      const add = edit.add.length === 0 && count !== "list" && kind.unset ? [kind.unset[0]] : edit.add;
      if (edit.whole) changes.push({ op: "replace", attribute, values: edit.whole });
      // A password that we cannot read looks absent, and must not get a second value.
      else if (count !== "list" && (!this.#swaps || kind.isOpaque || isSecretAttribute(attribute)))
        changes.push({ op: "replace", attribute, values: add });
      else {
        if (count !== "list" && old.length === 0) absent.push(filter`(!(${attribute}=*))`);
        push("remove", attribute, old);
        push("add", attribute, add);
      }
    }
    const guards = absent.length > 0 ? [new AssertionControl(filter`(&${absent})`, { critical: false })] : [];
    await this.#root.modifyAttributes(this.#dn, changes, {
      ...this.#options,
      controls: [...(this.#options.controls ?? []), ...guards],
    });
  }

  /** Leaves out the changes to lists that somebody else has made already. Says whether there were any. */
  async #dropWhatIsDone(): Promise<boolean> {
    const size = (): number => this.#lists.reduce((sum, { add, remove }) => sum + add.length + remove.length, 0);
    const before = size();
    for (const edit of this.#lists) {
      const has = (value: Value): Promise<boolean> =>
        this.#root
          .compare(this.#dn, edit.field.attribute, value, { signal: this.#options.signal })
          .catch((error) => (error instanceof NoSuchAttributeError ? false : Promise.reject(error)));
      const [removable, present] = await Promise.all(
        [edit.remove, edit.add].map((values) => mapAtOnce(values, 64, has)),
      );
      edit.remove = edit.remove.filter((_, index) => removable[index]);
      // Another spelling of a value that is being removed counts as present, but must still be added.
      const leaving = new Set(edit.remove.map(loosely));
      edit.add = edit.add.filter((value, index) => !present[index] || leaving.has(loosely(value)));
    }
    return size() < before;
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
  const after = mapping.hidingSecrets({ ...before });
  const edits: Edit[] = [];
  for (const [name, given] of Object.entries(changes)) {
    if (given === undefined || (name === "dn" && given === before.dn)) continue;
    const [edit, value] = editOf(mapping.named(name), before, given);
    if (edit.add.length + edit.remove.length === 0) continue;
    if (edit.field.isReadOnly)
      throw new InvalidEntryError("write", before.dn, edit.field.attribute, new TypeError("it is read-only"));
    edits.push(edit);
    if (value === null) delete after[name];
    else after[name] = value;
  }
  const unsure = edits.filter((edit) => respells(edit, before)).map(({ field }) => field);
  if (edits.length > 0) after.dn = await new Update(root, plainDn(before.dn), edits, options).run(mapping.rdn);
  for (const field of unsure) {
    const entry = await root.getEntry(after.dn, [field.attribute], { signal: options.signal });
    after[field.name] = valuesIn(entry, field).map((value) => field.kind.read(value));
  }
  return after;
}
