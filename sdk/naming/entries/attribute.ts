import { acrossCopies } from "../../util/copies.ts";
import { INSPECT, type Inspect, kindOf, MASK, quote } from "../../util/printing.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { AttributeModificationError, InvalidAttributeIdentifierError } from "../errors.ts";
import { ValueList } from "./value-list.ts";
import { sameValue, toValue, type Value, type ValueInput } from "./values.ts";

/** One value, or several. */
export type ValuesInput = ValueInput | Iterable<ValueInput>;

const isOther = (value: unknown): boolean => typeof value !== "string";

export function toValues(id: string, input: ValuesInput): Value[] {
  if (typeof input === "string") return [input];
  if (Array.isArray(input) && input.findIndex(isOther) < 0) return input.slice();
  const isList =
    typeof input === "object" && input !== null && Symbol.iterator in input && !(input instanceof Uint8Array);
  const convert = (item: unknown): Value =>
    typeof item === "string" ? item : toValue(item, `a value of ${quote(id)}`, id);
  return isList ? Array.from(input, convert) : [convert(input)];
}

/**
 * An attribute's name and values. Unordered, it is a set; ordered, it is a list that may repeat a value.
 * Bytes compare by content.
 */
export class Attribute implements Iterable<Value> {
  /** @internal */
  static readonly name: string = "Attribute";
  /** @internal */
  static readonly [Symbol.hasInstance]: (value: unknown) => boolean = acrossCopies;
  readonly id: string;
  readonly ordered: boolean;
  #values: ValueList;

  constructor(id: string, values: ValuesInput = [], { ordered = false }: { ordered?: boolean } = {}) {
    if (typeof id !== "string" || id === "") {
      throw new InvalidAttributeIdentifierError(
        `Cannot use ${id === "" ? "empty text" : kindOf(id)} as an attribute's name`,
      );
    }
    this.id = id;
    this.ordered = ordered;
    const given = toValues(id, values);
    const isReady = ordered || given.length < 2;
    this.#values = new ValueList(isReady ? given : []);
    if (!isReady) for (const value of given) this.add(value);
  }

  get size(): number {
    return this.#values.size;
  }

  get(index = 0): Value | undefined {
    return this.#values.at(index);
  }

  getAll(): Value[] {
    return [...this.#values.all()];
  }

  contains(value: ValueInput): boolean {
    return this.#values.has(this.#toValue(value));
  }

  /** Inserts a value, by default at the end. Returns false if an unordered attribute has it already. */
  add(input: ValueInput, index: number = this.size): boolean {
    const value = this.#toValue(input);
    this.#check(index, this.size);
    if (!this.ordered && this.contains(value)) return false;
    this.#values.insert(index, value);
    return true;
  }

  /** Replaces the value at an index, and returns the old one. */
  set(index: number, input: ValueInput): Value {
    const value = this.#toValue(input);
    const old = this.#values.at(this.#check(index, this.size - 1)) as Value;
    if (!this.ordered && !sameValue(old, value) && this.contains(value)) {
      throw new AttributeModificationError(`Cannot repeat a value of the unordered attribute ${quote(this.id)}`);
    }
    this.#values.replace(index, value);
    return old;
  }

  /** Removes the first equal value. Returns whether there was one. */
  remove(input: ValueInput): boolean {
    return this.#values.remove(this.#toValue(input));
  }

  removeAt(index: number): Value {
    return this.#values.removeAt(this.#check(index, this.size - 1));
  }

  clear(): void {
    this.#values = new ValueList([]);
  }

  clone(): Attribute {
    return new Attribute(this.id, this.#values.all(), { ordered: this.ordered });
  }

  /** Whether the names match exactly and the values do, in order if both are ordered. */
  equals(other: Attribute): boolean {
    if (!(other instanceof Attribute) || this.id !== other.id) return false;
    if (this.ordered !== other.ordered || this.size !== other.size) return false;
    return this.#values
      .all()
      .every((value, at) => (this.ordered ? sameValue(value, other.get(at) as Value) : other.contains(value)));
  }

  /** The name and values, as the JDK prints them: `cn: a, b`. Secrets are hidden, and bytes are only counted. */
  toString(): string {
    const shown = this.getAll().map((value) => (typeof value === "string" ? value : `[${value.length} bytes]`));
    return `${this.id}: ${shown.length === 0 ? "No values" : isSecretAttribute(this.id) ? MASK : shown.join(", ")}`;
  }

  [Symbol.iterator](): Iterator<Value> {
    return this.#values.all().values();
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: Inspect): string {
    return `Attribute ${quote(this.id)} ${isSecretAttribute(this.id) ? MASK : inspect(this.#values.all(), options)}`;
  }

  #toValue(input: ValueInput): Value {
    return typeof input === "string" ? input : toValue(input, `a value of ${quote(this.id)}`, this.id);
  }

  #check(index: number, max: number): number {
    if (Number.isInteger(index) && index >= 0 && index <= max) return index;
    throw new RangeError(`Cannot use index ${index} in ${quote(this.id)}, which has ${this.size} values`);
  }
}
