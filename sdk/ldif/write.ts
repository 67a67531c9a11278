import type { Control } from "../naming/control.ts";
import { Attributes, type AttributesInput } from "../naming/entries/attributes.ts";
import { toChanges } from "../naming/entries/modification.ts";
import type { Value } from "../naming/entries/values.ts";
import {
  InvalidAttributeIdentifierError,
  InvalidAttributesError,
  InvalidAttributeValueError,
} from "../naming/errors.ts";
import type { Name } from "../naming/name.ts";
import { toBase64, toBytes, toText } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import { FIELD_NAME } from "./fields.ts";
import type { LdifChange } from "./record.ts";

/** What can be written: a record, an `Entry`, or a `dn` with `attributes` as a plain object. */
export type LdifInput = LdifChange<AttributesInput> & {
  readonly dn: string | Name;
  readonly controls?: readonly Control[];
};

const WIDTH = 76;
/** Printable ASCII that does not start with a space, colon or "<", or end with a space. */
const SAFE = /^(?![ :<])[ -~]*(?<! )$/;
/** As a record's first attribute, these would be read as its structure. */
const KEYWORD = /^(changetype|control)$/i;

function folded(text: string): string {
  let lines = text.slice(0, WIDTH);
  for (let at = WIDTH; at < text.length; at += WIDTH - 1) lines += `\n ${text.slice(at, at + WIDTH - 1)}`;
  return `${lines}\n`;
}

function line(head: string, value: Value): string {
  const text = toText(value);
  if (text?.isWellFormed() === false)
    throw new InvalidAttributeValueError(`Cannot write ${quote(head)}: it holds half of a surrogate pair`);
  if (text === "") return folded(`${head}:`);
  return folded(text !== undefined && SAFE.test(text) ? `${head}: ${text}` : `${head}:: ${toBase64(toBytes(value))}`);
}

function valueLines(id: string, values: Iterable<Value>): string {
  if (!FIELD_NAME.test(id) || id.toLowerCase() === "dn")
    throw new InvalidAttributeIdentifierError(`Cannot write ${quote(id)} as an attribute's name`);
  return Array.from(values, (value) => line(id, value)).join("");
}

function attributeLines(input: AttributesInput, isContent: boolean): string {
  const attributes = [...new Attributes(input)].filter(({ size }) => size > 0);
  attributes.sort((left, right) => Number(KEYWORD.test(left.id)) - Number(KEYWORD.test(right.id)));
  if (isContent && KEYWORD.test(attributes[0]?.id))
    throw new InvalidAttributesError(`Cannot write an entry that has only ${attributes[0].id}`);
  return attributes.map((attribute) => valueLines(attribute.id, attribute)).join("");
}

function controlLine({ oid, critical = false, value }: Control): string {
  if (!/^\d+(\.\d+)*$/.test(oid)) throw new InvalidAttributeValueError(`Cannot write ${quote(oid)} as a control's OID`);
  return value ? line(`control: ${oid} ${critical}`, value) : folded(`control: ${oid} ${critical}`);
}

function body(record: LdifInput): string {
  switch (record.changeType) {
    case undefined:
    case "add":
      if (!record.attributes) throw new InvalidAttributesError('Cannot write an entry that has no "attributes"');
      return attributeLines(record.attributes, !record.changeType);
    case "delete":
      return "";
    case "modify":
      return toChanges(record.changes, {})
        .map(
          ({ op, attribute, values }) =>
            `${line(op === "remove" ? "delete" : op, attribute)}${valueLines(attribute, values)}-\n`,
        )
        .join("");
    case "modrdn": {
      const superior = record.newSuperior === undefined ? "" : line("newsuperior", record.newSuperior);
      return `${line("newrdn", record.newRdn)}deleteoldrdn: ${record.deleteOldRdn ? 1 : 0}\n${superior}`;
    }
    default:
      throw new InvalidAttributeValueError("Cannot write a changeType other than add, delete, modify or modrdn");
  }
}

/**
 * Writes records as ASCII. There is no version line, which `slapadd` refuses, so results can be joined or streamed.
 *
 * @example
 * for await (const entries of ctx.search("", "(objectClass=*)").batches()) console.log(writeLdif(entries));
 */
export function writeLdif(records: LdifInput | Iterable<LdifInput>): string {
  let text = "";
  for (const record of Symbol.iterator in Object(records) ? (records as Iterable<LdifInput>) : [records as LdifInput]) {
    if (record?.dn === undefined) throw new InvalidAttributesError('Cannot write a record that has no "dn"');
    const change =
      record.changeType && (record.controls ?? []).map(controlLine).join("") + line("changetype", record.changeType);
    text += `${line("dn", String(record.dn))}${change ?? ""}${body(record)}\n`;
  }
  return text;
}
