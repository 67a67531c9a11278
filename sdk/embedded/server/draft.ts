import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import type { RdnPair } from "../../naming/names/rdn.ts";
import { integer, octets } from "../../protocol/matching-rules.ts";
import type { Description } from "../schema/vocabulary.ts";
import { NO_VALUES, type Values } from "../store/fields.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";

/** A change whose attribute is known, and whose values are as the server keeps them. */
export interface Edit<Attribute extends Description = Description> {
  readonly op: Change["op"];
  /** As the client wrote it. */
  readonly id: string;
  readonly attribute: Attribute;
  readonly values: Values;
}

let [lastSecond, lastStamp] = [0, ""];

/** The time as `YYYYMMDDHHMMSSZ`. A load asks for it with each entry. */
export function timestamp(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== lastSecond)
    [lastSecond, lastStamp] = [second, new Date(second * 1000).toISOString().replace(/[-:T]|\.000/g, "")];
  return lastStamp;
}

export function newUuid(): string {
  // Node joins it from twenty pieces, which it keeps until something needs the whole.
  return crypto.randomUUID().toLowerCase();
}

export function toEdit<Attribute extends Description>(change: Change, attribute: Attribute): Edit<Attribute> {
  const { op, attribute: id } = change;
  const values = change.values.map(
    (value, at) =>
      attribute.accept(value) ?? refuse(CODE.invalidAttributeSyntax, `${id}: value #${at} invalid per syntax`),
  );
  return { op, id, attribute, values };
}

function formOf({ equality }: Description, value: Value): string {
  return equality?.(value) ?? octets(value);
}

/** Passed on from each list to the longer one, so that adding a member does not parse all the others again. */
const formsOfLists = new WeakMap<Values, Set<string>>();

export function hasRepeats(attribute: Description, values: Values): boolean {
  return values.length > 1 && new Set(values.map((value) => formOf(attribute, value))).size < values.length;
}

/** The attributes of an entry that is being written. Nothing shows in the directory until they are stored. */
export class Draft extends Map<string, Values> {
  static of(entry: Stored): Draft {
    return new Draft(entry.attributes);
  }

  /** The first value, if it is text. */
  text(key: string): string | undefined {
    const value = this.get(key)?.[0];
    return typeof value === "string" ? value : undefined;
  }

  put(key: string, values: Values): this {
    if (values.length > 0) this.set(key, values);
    else this.delete(key);
    return this;
  }

  setDefault(key: string, value: Value): void {
    if (!this.has(key)) this.set(key, [value]);
  }

  holds(attribute: Description, value: Value): boolean {
    const held = this.get(attribute.key) ?? NO_VALUES;
    if (held.includes(value)) return true;
    const wanted = formOf(attribute, value);
    return held.some((other) => formOf(attribute, other) === wanted);
  }

  apply({ op, id, attribute, values }: Edit, isPermissive = false): void {
    const held = op === "replace" ? NO_VALUES : (this.get(attribute.key) ?? NO_VALUES);
    if (held.length === 0 && (op === "increment" || (op === "remove" && !isPermissive)))
      refuse(CODE.noSuchAttribute, `${id}: no such attribute`);

    let next: Values;
    if (op === "increment") {
      const number = (value: Value = ""): bigint =>
        BigInt(integer(value) ?? refuse(CODE.constraintViolation, `${id}: not a number`));
      next = held.map((value) => String(number(value) + number(values[0])));
    } else if (op === "remove") {
      const gone = new Set(values.map((value) => formOf(attribute, value)));
      next = values.length === 0 ? [] : held.filter((value) => !gone.delete(formOf(attribute, value)));
      if (gone.size > 0 && !isPermissive) refuse(CODE.noSuchAttribute, `${id}: no such value`);
    } else if (held.length === 0 && !hasRepeats(attribute, values)) next = values;
    else {
      const forms = formsOfLists.get(held) ?? new Set(held.map((value) => formOf(attribute, value)));
      formsOfLists.delete(held);
      const added = values.filter((value) => forms.size < forms.add(formOf(attribute, value)).size);
      if (added.length < values.length && !isPermissive)
        refuse(CODE.attributeOrValueExists, `${id}: the value exists already`);
      next = held.concat(added);
      formsOfLists.set(next, forms);
    }
    this.put(attribute.key, next);
  }

  /** Adds the values of an RDN, or removes them, where that is needed. */
  setNaming(pairs: readonly RdnPair[], op: "add" | "remove", editOf: (change: Change) => Edit): void {
    for (const { type, value } of pairs) {
      const edit = editOf({ op, attribute: type, values: [value] });
      if (this.holds(edit.attribute, edit.values[0]) !== (op === "add")) this.apply(edit);
    }
  }
}
