// What a caller's changes come to, in the directory's values.

import { type ListChange, storedValues, without } from "../ldap/operations/list-changes.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Value } from "../naming/entries/values.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { InvalidEntryError } from "./errors.ts";
import { type Mapping, type NamedField, type Plain, valuesOf } from "./mapping.ts";

export interface Edit {
  readonly field: NamedField;
  /** For a single field: what the caller saw, and what it wants. For a list: what to take out, and what to put in. */
  readonly remove: Value[];
  readonly add: Value[];
  /** Whether a list is sure to be as the caller expects, if the server takes the change at once. */
  readonly isForeseen: boolean;
}

/** What has to change in one field, and the field's value afterwards. */
function editOf(field: NamedField, { dn, [field.name]: old }: Plain, given: unknown): [Edit, unknown] {
  const write = (value: unknown): Value[] =>
    valuesOf({ ...field, count: field.count === "list" ? "list" : "optional" }, value, dn);
  const had = write(old);
  const isVerbatim = field.kind.isVerbatim === true;
  if (field.count !== "list" || Array.isArray(given)) {
    const wanted = valuesOf(field, given, dn);
    const isForeseen = isVerbatim && without(wanted, []).length === wanted.length;
    const edit = { field, remove: without(had, wanted), add: without(wanted, had), isForeseen };
    if (!field.kind.isOpaque || given === null) return [edit, given];
    // Only bytes that have been read know their form in JSON.
    const bytes = wanted.map(field.kind.read);
    return [edit, field.count === "list" ? bytes : bytes[0]];
  }
  checkOptionNames(given as object, ["add", "remove"]);
  const asked = given as { add?: unknown[]; remove?: unknown[] };
  const add = without(write(asked.add), []);
  const remove = without(write(asked.remove), add);
  const edit = { field, remove, add, isForeseen: isVerbatim && without(remove, had).length === 0 };
  return [edit, without([...had, ...add], remove).map((value) => field.kind.read(value))];
}

/** The fields that differ, and `before` with the changes. */
export function editsOf(mapping: Mapping, before: Plain, changes: object): { edits: Edit[]; after: Plain } {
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
  return { edits, after };
}

/** A stored value as the field would write it, such as `42` for `0042`. It is none if the field reads it as missing. */
function rewritten({ kind }: NamedField, stored: Value): Value[] {
  try {
    const value = kind.read(stored);
    return value === undefined ? [] : [kind.write(value as object)];
  } catch {
    return [stored];
  }
}

/** Whether a single field still reads as the caller saw it. */
export function isSeenAs(field: NamedField, entry: Entry, seen: readonly Value[]): boolean {
  const now = storedValues(entry, field.attribute).flatMap((value) => rewritten(field, value));
  return now.length === seen.length && without(now, seen).length === 0;
}

/** Where a kind reads several stored values as one, the change names them as `entry` has them. */
export function listChangeOf({ field, add, remove }: Edit, entry: Entry | undefined): ListChange {
  const { attribute, kind } = field;
  if (!entry || kind.isVerbatim) return { attribute, hold: add, lack: remove };
  const stored = storedValues(entry, attribute);
  const spellings = new Map<string, Value[]>();
  for (const value of stored) {
    const key = String(rewritten(field, value));
    spellings.set(key, [...(spellings.get(key) ?? []), value]);
  }
  const asStored = (value: Value): Value[] => spellings.get(String(value)) ?? [value];
  return { attribute, hold: add.flatMap(asStored), lack: remove.flatMap(asStored) };
}

/** A list after an update. That has been made, so a value from somebody else that does not fit is left out, and is no error. */
export function listIn(entry: Entry, { attribute, kind }: NamedField): unknown[] {
  return storedValues(entry, attribute).flatMap((value) => {
    try {
      return [kind.read(value)];
    } catch {
      return [];
    }
  });
}
