import { type Control, NO_CONTROLS } from "../naming/control.ts";
import { toBytes } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import { type Body, changeBody, entryBody } from "./bodies.ts";
import { type Field, FieldReader, textOf, wordOf } from "./fields.ts";
import type { LineListener } from "./lines.ts";
import { LdifError, type LdifOptions, type LdifRecord, MAX_RECORD_SIZE } from "./record.ts";

/** How `ldapsearch` starts the blocks that are no entries. */
const REPORTS = ["search", "result", "ref"];
/** A short line takes far more memory than its characters, so a record's values have a limit of their own. */
const CHARACTERS_PER_VALUE = 32;
/** What a binary value, or the start of an attribute, a change or a control, counts as. Each takes several objects. */
const OBJECT_WEIGHT = 4;

/** OpenLDAP's `include:` line, which stands for the records of another file. */
export interface Inclusion {
  readonly include: string;
  readonly line: number;
}

/** Gathers lines into records. */
export class RecordParser implements LineListener {
  /** Those that are complete, for the caller to take. */
  readonly records: (LdifRecord | Inclusion)[] = [];
  readonly #reader: FieldReader;
  readonly #maxValues: number;
  #dn: Field | undefined;
  #body: Body | undefined;
  #controls: Control[] | undefined;
  #values = 0;
  #isInReport = false;

  constructor(options: LdifOptions, base: URL | undefined) {
    this.#reader = new FieldReader(options, base);
    this.#maxValues = Math.floor(Math.max(options.maxRecordSize ?? 0, MAX_RECORD_SIZE) / CHARACTERS_PER_VALUE);
  }

  line(text: string, number: number): void {
    if (text === "") {
      this.#finish();
      return;
    }
    const field = this.#reader.field(text, number);
    if (!this.#dn) this.#between(field);
    else if (field.name.key === "dn") throw new LdifError(number, "expected an empty line before the next dn");
    else this.#count(field, this.#within(field, this.#dn.line));
  }

  /** Returns whether the field starts an attribute, a change or a control. */
  #within(field: Field, start: number): boolean {
    if (!this.#body && field.name.key === "control") {
      this.#controls ??= [];
      this.#controls.push(this.#control(field));
      return true;
    }
    if (!this.#body && field.name.key === "changetype") {
      this.#body = changeBody(field, start);
      return false;
    }
    this.#body ??= entryBody(false);
    return this.#body.add(field);
  }

  #count({ name, value, line }: Field, startsMore: boolean): void {
    if (name.key === "-") return;
    this.#values +=
      (startsMore ? OBJECT_WEIGHT : 0) + (typeof value === "string" ? Number(!startsMore) : OBJECT_WEIGHT);
    if (this.#values > this.#maxValues)
      throw new LdifError(
        line,
        `the record is over the limit of ${this.#maxValues} values, which grows with "maxRecordSize"`,
      );
  }

  #between(field: Field): void {
    const { name, line } = field;
    this.#isInReport ||= REPORTS.includes(name.key);
    if (name.key === "dn") this.#dn = field;
    else if (name.key === "include") this.records.push({ include: textOf(field), line });
    else if (name.key === "version") {
      if (wordOf(field) !== "1") throw new LdifError(line, "only version 1 is known");
    } else if (!this.#isInReport) throw new LdifError(line, 'expected "dn:" at the start of a record');
    else if (name.key === "result" && !/^0\b/.test(wordOf(field))) {
      throw new LdifError(line, `the search that wrote it ended in ${quote(textOf(field))}, so entries may be missing`);
    }
  }

  #control(field: Field): Control {
    const text = textOf(field);
    const [head, oid, critical] = /^(\d+(?:\.\d+){0,256})(?: +(true|false))? */i.exec(text) ?? [];
    if (head === undefined) throw new LdifError(field.line, "expected a control's OID");
    const control = { oid: oid ?? "", critical: critical?.toLowerCase() === "true" };
    const rest = text.slice(head.length);
    // ldapsearch writes the value in base64, with no colons.
    return rest === ""
      ? control
      : { ...control, value: toBytes(this.#reader.value(rest[0] === ":" ? rest : `::${rest}`, 1, field.line)) };
  }

  #finish(): void {
    if (this.#dn) {
      const { line } = this.#dn;
      const change = (this.#body ?? entryBody(false)).finish();
      this.records.push({ dn: textOf(this.#dn), line, controls: this.#controls ?? NO_CONTROLS, ...change });
    }
    this.#dn = undefined;
    this.#body = undefined;
    this.#controls = undefined;
    this.#values = 0;
    this.#isInReport = false;
  }
}
