import { type AttributeName, format, type Segment } from "../../../core-wasm/mod.ts";
import { toBytes, toLatin1 } from "../../util/bytes.ts";
import { acrossCopies } from "../../util/copies.ts";
import { INSPECT, type Inspect, quote } from "../../util/printing.ts";
import type { Control } from "../control.ts";
import { InvalidAttributeValueError } from "../errors.ts";
import { Attributes, type JsonValue, maskSecrets, toJsonValues } from "./attributes.ts";
import type { Selection } from "./selection.ts";
import type { Value } from "./values.ts";

// One by one, since destructuring would keep all of `format` in a bundle.
const ATTRIBUTE_WORDS = format.ATTRIBUTE_WORDS;
const MESSAGE_BODY = format.MESSAGE_BODY;
const MESSAGE_CONTROLS = format.MESSAGE_CONTROLS;
const VALUE_WORDS = format.VALUE_WORDS;
const FIRST_ATTRIBUTE = MESSAGE_BODY + VALUE_WORDS;

let visits = 0;

/**
 * A directory entry. It reads attributes on demand, by names in any letter case, and serves as its own absolute name.
 *
 * @example
 * entry.get("cn"); // the first value, or undefined
 * entry.getAll("member"); // always an array
 */
export class Entry {
  /** @internal */
  static readonly name: string = "Entry";
  /** @internal */
  static readonly [Symbol.hasInstance]: (value: unknown) => boolean = acrossCopies;
  /** As the server sent it. Should that not be UTF-8, its high bytes are escaped, which names the same entry. */
  readonly dn: string;
  /** The response controls that came with this entry. */
  controls: readonly Control[];
  readonly #segment: Segment;
  readonly #at: number;
  readonly #binary: ReadonlySet<string> | undefined;
  #attributes: Attributes | undefined;

  /** @internal */
  constructor(segment: Segment, at: number, controls: readonly Control[], binary?: ReadonlySet<string>) {
    const dn = segment.value(at + MESSAGE_BODY);
    this.dn = typeof dn === "string" ? dn : escapeHighBytes(dn);
    this.controls = controls;
    this.#segment = segment;
    this.#at = at;
    this.#binary = binary;
  }

  /** JNDI's view. It is a copy: changing it changes neither this entry nor the directory. */
  get attributes(): Attributes {
    this.#attributes ??= new Attributes(this.toObject());
    return this.#attributes;
  }

  /** The first value as text. Throws if it is not UTF-8. */
  get(id: string): string | undefined {
    const value = this.#first(id);
    return value === undefined || typeof value === "string" ? value : this.#refuseText(id, "getBytes");
  }

  /** All values as text. Throws if one is not UTF-8. */
  getAll(id: string): string[] {
    const values = this.#all(id);
    for (const value of values) if (typeof value !== "string") this.#refuseText(id, "getAllBytes or getBytes");
    return values as string[];
  }

  getBytes(id: string): Uint8Array | undefined {
    const value = this.#first(id);
    return value === undefined ? undefined : toBytes(value);
  }

  getAllBytes(id: string): Uint8Array[] {
    return this.#all(id).map(toBytes);
  }

  /** Each attribute as an array, whatever its count. Binary attributes, and values that are not UTF-8, are bytes. */
  toObject(): Record<string, Value[]> {
    const segment = this.#segment;
    const { tape, names } = segment;
    const end = tape[this.#at + MESSAGE_CONTROLS];
    const visit = ++visits;
    const object: Record<string, Value[]> = {};
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      const { id, key, binary } = names.list[tape[at]];
      if (key.visit >= visit) return this.#toIrregularObject();
      key.visit = visit;
      const values = tape[at + 1] === 1 ? [segment.value(at + ATTRIBUTE_WORDS)] : this.#values(at);
      object[id] = binary || this.#binary?.has(key.text) ? values.map(toBytes) : values;
    }
    return object;
  }

  /** The DN and the attributes, with secrets hidden. */
  toString(): string {
    return `${this.dn}: ${this.attributes}`;
  }

  toJSON(): { dn: string; attributes: Record<string, JsonValue[]> } {
    return { dn: this.dn, attributes: toJsonValues(this.toObject()) };
  }

  /**
   * Sets a property for each attribute, from its values as they came: text if they are UTF-8, and else bytes.
   * @internal
   */
  copyTo<Shape>(object: Record<string, Shape>, shape: (id: string, values: Value[]) => Shape): void {
    const { tape, names } = this.#segment;
    const end = tape[this.#at + MESSAGE_CONTROLS];
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      const { id } = names.list[tape[at]];
      if (id !== "__proto__") object[id] = shape(id, this.#values(at));
    }
  }

  /**
   * Reads several attributes in one pass. `found` gets, at each one's index, its value, or an array if it has several.
   * @internal
   */
  select(selection: Selection, found: (Value | Value[] | undefined)[]): void {
    const segment = this.#segment;
    const { tape } = segment;
    const indexes = selection.indexesIn(segment.names);
    const end = tape[this.#at + MESSAGE_CONTROLS];
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      const index = indexes[tape[at]];
      if (index < 0 || tape[at + 1] === 0) continue;
      const values = tape[at + 1] === 1 ? segment.value(at + ATTRIBUTE_WORDS) : this.#values(at);
      const earlier = found[index];
      found[index] = earlier === undefined ? values : [earlier, values].flat();
    }
  }

  /**
   * Takes attributes out of this very entry, which only its maker may do.
   * @internal
   */
  drop(isDropped: (id: string) => boolean): void {
    const { tape, names } = this.#segment;
    const end = tape[this.#at + MESSAGE_CONTROLS];
    let kept = this.#at + FIRST_ATTRIBUTE;
    for (let at = kept, after = at; at < end; at = after) {
      after = next(tape, at);
      if (isDropped(names.list[tape[at]].id)) continue;
      if (kept < at) tape.copyWithin(kept, at, after);
      kept += after - at;
    }
    tape[this.#at + MESSAGE_CONTROLS] = kept;
  }

  /**
   * Whether Active Directory may have sent only a range of some attribute's values.
   * @internal
   */
  get mayHaveRanges(): boolean {
    const { tape, names } = this.#segment;
    if (!names.hasRanges) return false;
    const end = tape[this.#at + MESSAGE_CONTROLS];
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      if (names.list[tape[at]].key.text.includes(";range=")) return true;
    }
    return false;
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: Inspect): string {
    return `Entry ${inspect({ dn: this.dn, ...maskSecrets(this.toObject()) }, options)}`;
  }

  #first(id: string): Value | undefined {
    const { tape, names } = this.#segment;
    const key = names.find(id);
    const end = tape[this.#at + MESSAGE_CONTROLS];
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      if (names.list[tape[at]].key === key && tape[at + 1] > 0) return this.#segment.value(at + ATTRIBUTE_WORDS);
    }
    return undefined;
  }

  #all(id: string): Value[] {
    const { tape, names } = this.#segment;
    const key = names.find(id);
    const end = tape[this.#at + MESSAGE_CONTROLS];
    let values: Value[] | undefined;
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      if (names.list[tape[at]].key !== key) continue;
      if (values) for (const value of this.#values(at)) values.push(value);
      else values = this.#values(at);
    }
    return values ?? [];
  }

  #values(at: number): Value[] {
    const segment = this.#segment;
    const count = segment.tape[at + 1];
    const first = at + ATTRIBUTE_WORDS;
    if (count === 1) return [segment.value(first)];
    const values = new Array<Value>(count);
    for (let index = 0; index < count; index++) values[index] = segment.value(first + index * VALUE_WORDS);
    return values;
  }

  #typedValues(name: AttributeName, at: number): Value[] {
    const values = this.#values(at);
    return name.binary || this.#binary?.has(name.key.text) ? values.map(toBytes) : values;
  }

  /** The slow way, for an entry that repeats an attribute or has one that plain assignment would not create. */
  #toIrregularObject(): Record<string, Value[]> {
    const { tape, names } = this.#segment;
    const end = tape[this.#at + MESSAGE_CONTROLS];
    const merged = new Map<object, [string, Value[]]>();
    for (let at = this.#at + FIRST_ATTRIBUTE; at < end; at = next(tape, at)) {
      const name = names.list[tape[at]];
      const pair = merged.get(name.key) ?? [name.id, []];
      merged.set(name.key, pair);
      for (const value of this.#typedValues(name, at)) pair[1].push(value);
    }
    return Object.fromEntries(merged.values());
  }

  #refuseText(id: string, method: string): never {
    throw new InvalidAttributeValueError(
      `Cannot read ${quote(id)} of ${quote(this.dn)} as text: it is not UTF-8. Use ${method}`,
    );
  }
}

function next(tape: Int32Array, attribute: number): number {
  return attribute + ATTRIBUTE_WORDS + tape[attribute + 1] * VALUE_WORDS;
}

function escapeHighBytes(bytes: Uint8Array): string {
  return toLatin1(bytes).replace(/[\x80-\xff]/g, (char) => `\\${char.charCodeAt(0).toString(16)}`);
}
