// What follows a record's DN. Each kind is built line by line, since keeping the lines would double a large record.

import type { Attribute } from "../naming/entries/attribute.ts";
import { Attributes } from "../naming/entries/attributes.ts";
import type { Change, ModificationOp } from "../naming/entries/modification.ts";
import type { Value } from "../naming/entries/values.ts";
import { hiding, quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { type Field, textOf, wordOf } from "./fields.ts";
import { type LdifChange, LdifError } from "./record.ts";

export interface Body {
  /** Returns whether the field starts an attribute or a change. */
  add(field: Field): boolean;
  finish(): LdifChange;
}

const OPS = new Map<string, ModificationOp>([
  ["add", "add"],
  ["delete", "remove"],
  ["replace", "replace"],
  ["increment", "increment"],
]);
const RENAME_FIELDS = ["newrdn", "deleteoldrdn", "newsuperior"];

/** A value that a record gave twice. Its attribute holds it once, but a strict embedded directory has to refuse it. */
export const repeatedValues: WeakMap<Attribute, Value> = new WeakMap();

export function entryBody(isChange: boolean): Body {
  const attributes = new Attributes();
  return {
    add({ name, value, line }) {
      if (name.key === "-") throw new LdifError(line, 'a "-" belongs only in a record with "changetype: modify"');
      const held = attributes.get(name.id);
      if (!held) attributes.put(name.id, value);
      else if (!held.add(value)) repeatedValues.set(held, value);
      return !held;
    },
    finish: () => (isChange ? { changeType: "add", attributes } : { attributes }),
  };
}

function modifyBody(): Body {
  const changes: Change[] = [];
  let open: { key: string; values: Value[] } | undefined;
  return {
    add(field) {
      const { name, value, line } = field;
      if (name.key === "-") open = undefined;
      else if (open?.key === name.key) open.values.push(value);
      else if (open) throw new LdifError(line, `expected a value of ${quote(open.key)}, or "-"`);
      else {
        const op = OPS.get(name.key);
        if (!op || wordOf(field) === "")
          throw new LdifError(line, "expected add, delete, replace or increment, and an attribute");
        open = { key: wordOf(field), values: [] };
        const change = { op, attribute: textOf(field).trim(), values: open.values };
        changes.push(isSecretAttribute(change.attribute) ? hiding(change, (key) => key === "values") : change);
        return true;
      }
      return false;
    },
    finish: () => ({ changeType: "modify", changes }),
  };
}

function renameBody(start: number): Body {
  const fields = new Map<string, Field>();
  const fault = (line: number): LdifError =>
    new LdifError(line, "expected newrdn, deleteoldrdn of 0 or 1, and perhaps newsuperior");
  return {
    add(field) {
      const { key } = field.name;
      if (key !== "-" && (fields.has(key) || !RENAME_FIELDS.includes(key))) throw fault(field.line);
      if (key !== "-") fields.set(key, field);
      return false;
    },
    finish() {
      const [rdn, flag, superior] = RENAME_FIELDS.map((key) => fields.get(key));
      if (!rdn || !flag || !/^[01]$/.test(wordOf(flag))) throw fault(start);
      const moves = superior && { newSuperior: textOf(superior) };
      return { changeType: "modrdn", newRdn: textOf(rdn), deleteOldRdn: wordOf(flag) === "1", ...moves };
    },
  };
}

const DELETE_BODY: Body = {
  add({ line }) {
    throw new LdifError(line, "expected a blank line, since a delete has no more to it");
  },
  finish: () => ({ changeType: "delete" }),
};

/** The body that a `changetype` line announces, in the record that begins on the line `start`. */
export function changeBody(changeType: Field, start: number): Body {
  // ldifde has types of its own for changes to the schema.
  switch (wordOf(changeType).replace(/^ntdsschema/, "")) {
    case "add":
      return entryBody(true);
    case "modify":
      return modifyBody();
    case "modrdn":
    case "moddn":
      return renameBody(start);
    case "delete":
      return DELETE_BODY;
    default:
      throw new LdifError(changeType.line, "expected a changetype of add, delete, modify or modrdn");
  }
}
