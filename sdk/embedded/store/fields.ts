import type { Value } from "../../naming/entries/values.ts";

export type Values = readonly Value[];

export const NO_VALUES: Values = [];

const MAX_SHARED_CLASS_LISTS = 1024;

/** An entry's attributes, by key. A `Map` and an array for each attribute would take five times the memory. */
export class Fields implements Iterable<[string, Values]> {
  /** Shared by all the entries that have the same attributes. */
  readonly keys: readonly string[];
  /** A single value has no array. */
  readonly #slots: readonly (Value | Values)[];

  constructor(keys: readonly string[], slots: readonly (Value | Values)[]) {
    this.keys = keys;
    this.#slots = slots;
  }

  has(key: string): boolean {
    return this.keys.includes(key);
  }

  get(key: string): Values {
    const at = this.keys.indexOf(key);
    return at < 0 ? NO_VALUES : this.#at(at);
  }

  /** The first value, if it is text. */
  text(key: string): string | undefined {
    const [value] = this.get(key);
    return typeof value === "string" ? value : undefined;
  }

  /** Whether an attribute is untouched since `other`, from which these were made. */
  shares(key: string, other: Fields): boolean {
    return this.#slots[this.keys.indexOf(key)] === other.#slots[other.keys.indexOf(key)];
  }

  *[Symbol.iterator](): Iterator<[string, Values]> {
    for (let at = 0; at < this.keys.length; at++) yield [this.keys[at], this.#at(at)];
  }

  #at(index: number): Values {
    const slot = this.#slots[index];
    return Array.isArray(slot) ? slot : [slot as Value];
  }
}

interface Shape {
  keys?: readonly string[];
  readonly next: Map<string, Shape>;
}

/** Makes `Fields` that share their lists of keys and of object classes. */
export class FieldPacker {
  readonly #shapes: Shape = { next: new Map() };
  readonly #classLists = new Map<string, Values>();

  pack(attributes: ReadonlyMap<string, Values>): Fields {
    const slots = new Array<Value | Values>(attributes.size);
    let shape = this.#shapes;
    let at = 0;
    attributes.forEach((values, key) => {
      let next = shape.next.get(key);
      if (!next) {
        next = { next: new Map() };
        shape.next.set(key, next);
      }
      shape = next;
      slots[at++] = values.length === 1 ? values[0] : key === "objectclass" ? this.#shared(values) : values;
    });
    shape.keys ??= [...attributes.keys()];
    return new Fields(shape.keys, slots);
  }

  #shared(classes: Values): Values {
    const text = classes.join("\n");
    const known = this.#classLists.get(text);
    if (known?.every((name, at) => name === classes[at])) return known;
    if (this.#classLists.size < MAX_SHARED_CLASS_LISTS) this.#classLists.set(text, classes);
    return classes;
  }
}
