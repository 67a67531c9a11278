import { Attributes } from "../naming/entries/attributes.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { Selection } from "../naming/entries/selection.ts";
import type { Value } from "../naming/entries/values.ts";
import { ConfigurationError, InvalidSearchFilterError } from "../naming/errors.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { hiding, quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { InvalidEntryError } from "./errors.ts";
import type { FieldParts } from "./field.ts";
import { asText } from "./kinds.ts";
import type { Fields } from "./types.ts";

export type Plain = Record<string, unknown> & { dn: string };

/** A field, with the names that its model gives it. */
export interface NamedField extends FieldParts {
  readonly name: string;
  readonly attribute: string;
}

/** Makes plain objects. Unlike `{}`, they get room for as many fields as the first few had, and need not grow. */
function plainConstructor(): new () => Plain {
  function Item(): void {}
  Item.prototype = Object.prototype;
  return Item as unknown as new () => Plain;
}

/** Converts between a model's objects and attribute values. */
export class Mapping {
  readonly objectClass: readonly string[];
  readonly fields: readonly NamedField[];
  readonly rdn: NamedField;
  readonly attributes: readonly string[];
  readonly #selection: Selection;
  readonly #secrets: ReadonlySet<string>;
  readonly #Item = plainConstructor();

  constructor(objectClass: readonly string[], rdn: string, fields: Fields) {
    this.objectClass = objectClass;
    this.fields = Object.entries(fields).map(([name, one]) => {
      if (!one?.parts || name === "dn" || name === "__proto__")
        throw new ConfigurationError(
          `Invalid field ${quote(name)}: expected one such as field.text(), under any name but "dn"`,
        );
      return { ...one.parts, name, attribute: one.parts.attribute ?? name };
    });
    this.attributes = this.fields.map(({ attribute }) => attribute);
    if (new Set(this.attributes.map((id) => id.toLowerCase())).size < this.attributes.length)
      throw new ConfigurationError("Cannot give one attribute two fields");
    this.rdn = this.named(rdn);
    if (this.rdn.count !== "one" || this.rdn.isReadOnly)
      throw new ConfigurationError('Invalid "rdn": expected a required field that can be written');
    this.#secrets = new Set(this.fields.flatMap(({ name, attribute }) => (isSecretAttribute(attribute) ? name : [])));
    this.#selection = new Selection(this.attributes);
  }

  named(name: string): NamedField {
    const found = this.fields.find((one) => one.name === name);
    if (found) return found;
    throw new ConfigurationError(`Unknown field ${quote(name)}: use ${this.fields.map((one) => one.name).join(", ")}`);
  }

  read(entry: Entry): Plain {
    const { fields } = this;
    const found = new Array<Value | Value[] | undefined>(fields.length);
    entry.select(this.#selection, found);
    const item = new this.#Item();
    item.dn = entry.dn;
    let index = 0;
    try {
      for (; index < fields.length; index++) {
        const one = fields[index];
        const raw = found[index];
        const isPlain = typeof raw === "string" && one.kind.read === asText;
        const value = isPlain ? (one.count === "list" ? [raw] : raw) : convert(one, raw);
        if (value !== undefined) store(item, index, one.name, value);
      }
    } catch (cause) {
      throw new InvalidEntryError("read", entry.dn, fields[index].attribute, cause);
    }
    return this.hidingSecrets(item);
  }

  /** Keeps the fields that hold passwords and keys out of `console.log`. */
  hidingSecrets(item: Plain): Plain {
    return this.#secrets.size > 0 ? hiding(item, (name) => this.#secrets.has(name)) : item;
  }

  /** Adds each entry's object to `items`. Without `onInvalid` it stops at one that does not fit, and gives its error. */
  readAll(entries: readonly Entry[], items: Plain[], onInvalid?: (error: InvalidEntryError) => void): unknown {
    for (const entry of entries) {
      try {
        items.push(this.read(entry));
      } catch (error) {
        if (!onInvalid) return error;
        onInvalid(error as InvalidEntryError);
      }
    }
    return undefined;
  }

  /** The attributes of a new entry at `dn`. */
  attributesOf(item: object, dn: string): Attributes {
    const given = item as Plain;
    for (const name of Object.keys(given)) if (name !== "dn") this.named(name);
    const attributes = new Attributes({ objectClass: this.objectClass });
    for (const one of this.fields)
      if (!one.isReadOnly) attributes.add(one.attribute, valuesOf(one, given[one.name], dn));
    return attributes;
  }

  /** Entries of the model's classes that match the criteria. */
  filterFor(criteria: object, dn: string): Filter {
    const terms = Object.entries(criteria).flatMap(([name, given]) => {
      const one = this.named(name);
      // To leave it out would match more than was meant.
      if (given === undefined || (Array.isArray(given) && given.length === 0 && one.count === "list"))
        throw new InvalidSearchFilterError(
          `Cannot match ${quote(name)} against ${given ? "an empty list" : "undefined"}`,
        );
      if (given === null) {
        const unset = one.kind.unset?.map((value) => filter`(${one.attribute}=${value})`);
        return unset ? filter`(|(!(${one.attribute}=*))${unset})` : filter`(!(${one.attribute}=*))`;
      }
      const values = valuesOf(one, one.count === "list" ? [given].flat() : given, dn);
      return values.map((value) => filter`(${one.attribute}=${value})`);
    });
    return filter`(&${this.objectClass.map((name) => filter`(objectClass=${name})`)}${terms})`;
  }
}

/** An engine is fast at a store that always sees the same name, and workers forbid generated code. So the first fields each have one. */
function store(item: Plain, index: number, name: string, value: unknown): void {
  if (index === 0) item[name] = value;
  else if (index === 1) item[name] = value;
  else if (index === 2) item[name] = value;
  else if (index === 3) item[name] = value;
  else if (index === 4) item[name] = value;
  else if (index === 5) item[name] = value;
  else item[name] = value;
}

function convert({ kind, count }: NamedField, found: Value | Value[] | undefined): unknown {
  if (found === undefined) {
    if (count === "one") throw new TypeError("it is required, but missing or hidden");
    return count === "list" ? [] : undefined;
  }
  if (!Array.isArray(found)) return count === "list" ? [kind.read(found)] : kind.read(found);
  if (count !== "list") throw new TypeError(`it has ${found.length} values, so its field needs .list()`);
  const list: unknown[] = found;
  for (let index = 0; index < found.length; index++) list[index] = kind.read(found[index]);
  return list;
}

/** What a field's value is in the directory. */
export function valuesOf({ kind, count, attribute }: NamedField, value: unknown, dn: string): Value[] {
  try {
    if (value === undefined || value === null) {
      if (count === "one") throw new TypeError("it is required");
      return [];
    }
    if (count === "list" && !Array.isArray(value)) throw new TypeError("expected an array");
    return (count === "list" ? (value as object[]) : [value]).map((one) => kind.write(one));
  } catch (cause) {
    throw new InvalidEntryError("write", dn, attribute, cause);
  }
}
