import { type Matching, typeOf } from "../../protocol/matching-rules.ts";
import { FieldPacker, type Fields, NO_VALUES, type Values } from "./fields.ts";
import { parentKey } from "./names.ts";

/** An entry. It is never changed, so snapshots and searches under way can share it. */
export interface Stored {
  readonly dn: string;
  /** The `key` of its `Dn`. */
  readonly key: string;
  readonly uuid: string;
  readonly attributes: Fields;
}

export interface Update {
  readonly before: Stored | undefined;
  readonly after: Stored | undefined;
}

/** The keys of entries, by the form of a value. Most forms belong to one entry, which then needs no set. */
type Index = Map<string, string | Set<string>>;

/** The version of all that was loaded. */
export const LOADED = 1;
const KEPT_UPDATES = 10_000;
/** Each update keeps the whole of the attributes that it replaced, such as a long list of members. */
const KEPT_BYTES = 64 * 2 ** 20;
const NO_FORMS: readonly string[] = [];
const NONE: ReadonlySet<string> = new Set();

/** About the bytes that only this update keeps. */
function sizeOf({ before, after }: Update): number {
  let size = 0;
  for (const [key, values] of before?.attributes ?? [])
    if (!after || !before?.attributes.shares(key, after.attributes))
      for (const { length } of values) size += 8 + length;
  return size;
}

/** Whether an entry has all its old values of a type, and any new ones after those. */
function onlyGains(type: string, { attributes: before }: Stored, { attributes: after }: Stored): boolean {
  return before.keys.every((key) => {
    if (typeOf(key) !== type || before.shares(key, after)) return true;
    const values = after.get(key);
    return before.get(key).every((value, at) => value === values[at]);
  });
}

/** The entries, their tree, equality indexes and the latest updates. It checks nothing. */
export class Store {
  /** Tells this directory's cookies from those of another. */
  epoch: string | undefined;
  /** Counts the updates since loading. */
  version: number = LOADED;
  /** While it is set, updates are not counted or kept. */
  isLoading = true;
  readonly listeners: Set<(update: Update) => void> = new Set();
  readonly #matching: Matching;
  readonly #packer = new FieldPacker();
  readonly #entries = new Map<string, Stored>();
  readonly #versions = new Map<string, number>();
  readonly #children = new Map<string, Set<string>>();
  /** By type. Each is built by the first look-up that needs it. */
  readonly #indexes = new Map<string, Index>();
  readonly #updates = new Map<number, Update & { readonly size: number }>();
  #keptBytes = 0;
  #last = { type: "", values: NO_VALUES, forms: NO_FORMS };

  constructor(matching: Matching) {
    this.#matching = matching;
  }

  get size(): number {
    return this.#entries.size;
  }

  get(key: string): Stored | undefined {
    return this.#entries.get(key);
  }

  pack(attributes: ReadonlyMap<string, Values>): Fields {
    return this.#packer.pack(attributes);
  }

  /** The update that last touched an entry. */
  versionOf({ key }: Stored): number {
    return this.#versions.get(key) ?? (this.#entries.has(key) ? LOADED : this.version);
  }

  /** One of the latest updates, unless it has been forgotten. */
  update(version: number): Update | undefined {
    return this.#updates.get(version);
  }

  hasChildren(key: string): boolean {
    return this.#children.has(key);
  }

  /** Below the root are the naming contexts: the entries that have no parent. */
  children(key: string): Stored[] {
    const parents = key === "" ? [...this.#children.keys()].filter((parent) => !this.#entries.has(parent)) : [key];
    return parents.flatMap((parent) => this.all(this.#children.get(parent) ?? NONE));
  }

  /** An entry and all below it, parents first. */
  subtree(key: string): Stored[] {
    const found = key === "" ? this.children(key) : this.all([key]);
    for (const entry of found)
      if (this.hasChildren(entry.key)) for (const child of this.children(entry.key)) found.push(child);
    return found;
  }

  /** The entries at those of the keys that have one. */
  all(keys: Iterable<string>): Stored[] {
    return Array.from(keys, (key) => this.get(key)).filter((entry) => entry !== undefined);
  }

  /** The entries that have an attribute. */
  having(key: string): Stored[] {
    return [...this.#entries.values()].filter(({ attributes }) => attributes.has(key));
  }

  /** The entry at a key, or else the nearest above it. */
  nearest(key: string): Stored | undefined {
    let at = key;
    while (at !== "" && !this.#entries.has(at)) at = parentKey(at);
    return this.get(at);
  }

  /** The keys of the entries that have a value. */
  lookUp(type: string, form: string): ReadonlySet<string> {
    let index = this.#indexes.get(type);
    if (!index) {
      index = new Map();
      this.#indexes.set(type, index);
      for (const entry of this.#entries.values()) this.#enter(index, type, entry);
    }
    const found = index.get(form) ?? NONE;
    return typeof found === "string" ? new Set([found]) : found;
  }

  /** The entries that have a value, given as a client would give it. */
  find(type: string, value: Values[number]): Stored[] {
    const form = this.#matching.attribute(type)?.equality?.(value);
    return form === undefined ? [] : this.all(this.lookUp(type, form));
  }

  /** Adds, removes, changes or moves one entry. */
  replace(before: Stored | undefined, after: Stored | undefined): void {
    for (const [type, index] of this.#indexes) {
      const indexed = before && before.key === after?.key && onlyGains(type, before, after) ? before : undefined;
      if (before && !indexed) this.#withdraw(index, type, before);
      if (after) this.#enter(index, type, after, indexed);
    }
    if (before && before.key !== after?.key) {
      const siblings = this.#children.get(parentKey(before.key));
      if (siblings?.delete(before.key) && siblings.size === 0) this.#children.delete(parentKey(before.key));
      this.#entries.delete(before.key);
      this.#versions.delete(before.key);
    }
    if (after) {
      const parent = parentKey(after.key);
      this.#entries.set(after.key, after);
      if (!this.#children.get(parent)?.add(after.key)) this.#children.set(parent, new Set([after.key]));
    }
    if (this.isLoading) return;
    const update = { before, after };
    this.#keep(++this.version, update);
    if (after) this.#versions.set(after.key, this.version);
    for (const listener of this.listeners) listener(update);
  }

  /** Sets some attributes of an entry, and touches no others. An empty list removes one. */
  patch(entry: Stored, changes: Readonly<Record<string, Values>>): Stored {
    const attributes = new Map(entry.attributes);
    for (const [key, values] of Object.entries(changes))
      if (values.length > 0) attributes.set(key, values);
      else attributes.delete(key);
    const patched = { ...entry, attributes: this.pack(attributes) };
    this.replace(entry, patched);
    return patched;
  }

  #keep(version: number, update: Update): void {
    const size = sizeOf(update);
    this.#keptBytes += size;
    while (this.#updates.size > 0 && (this.#updates.size === KEPT_UPDATES || this.#keptBytes > KEPT_BYTES)) {
      const oldest = version - this.#updates.size;
      this.#keptBytes -= this.#updates.get(oldest)?.size ?? 0;
      this.#updates.delete(oldest);
    }
    this.#updates.set(version, { ...update, size });
  }

  /** Leaves out the values that `indexed`, an earlier version of the entry, had. */
  #formsOf(type: string, { attributes }: Stored, indexed?: Stored): readonly string[] {
    let forms: readonly string[] = NO_FORMS;
    for (const key of attributes.keys) {
      if (key !== type && !(key[type.length] === ";" && key.startsWith(type))) continue;
      const values = indexed ? attributes.get(key).slice(indexed.attributes.get(key).length) : attributes.get(key);
      if (values.length === 0) continue;
      // Entries share their lists of classes, so they come in runs.
      if (values !== this.#last.values || type !== this.#last.type)
        this.#last = { type, values, forms: this.#matching.attribute(type)?.formsOf(values) ?? NO_FORMS };
      forms = forms.length === 0 ? this.#last.forms : forms.concat(this.#last.forms);
    }
    return forms;
  }

  #enter(index: Index, type: string, entry: Stored, indexed?: Stored): void {
    for (const form of this.#formsOf(type, entry, indexed)) {
      const held = index.get(form);
      if (held instanceof Set) held.add(entry.key);
      else index.set(form, held === undefined ? entry.key : new Set([held, entry.key]));
    }
  }

  #withdraw(index: Index, type: string, entry: Stored): void {
    for (const form of this.#formsOf(type, entry)) {
      const held = index.get(form);
      if (held === entry.key || (held instanceof Set && held.delete(entry.key) && held.size === 0)) index.delete(form);
    }
  }
}
