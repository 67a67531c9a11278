import type { SearchOptions, SortKey } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import { InvalidSearchControlsError } from "../../naming/errors.ts";
import { BerReader } from "../ber/reader.ts";
import { encodeSequence } from "../ber/writer.ts";
import { BasicControl, type ControlOptions } from "./basic.ts";

const [ORDERING_RULE, REVERSE_ORDER, ATTRIBUTE_IN_ERROR] = [0x80, 0x81, 0x80];

export function toSortKey(key: string | SortKey): SortKey {
  const [, minus, attribute, matchingRule] = (typeof key === "string" && /^(-?)([^:]*)(?::(.+))?$/.exec(key)) || [];
  const parsed =
    typeof key === "string" ? { attribute: attribute ?? "", descending: minus === "-", matchingRule } : key;
  if (parsed?.attribute && Object.keys(parsed).every((field) => /^(attribute|descending|matchingRule)$/.test(field)))
    return parsed;
  throw new InvalidSearchControlsError("Invalid sort key: expected text, or { attribute, descending, matchingRule }");
}

/** Sorts on the server (RFC 2891). The `sort` option of `search` does this for you. Critical by default. */
export class SortControl extends BasicControl {
  static readonly OID = "1.2.840.113556.1.4.473";

  constructor(keys: NonNullable<SearchOptions["sort"]>, { critical = true }: ControlOptions = {}) {
    const value = encodeSequence((writer) => {
      for (const { attribute, descending, matchingRule } of [keys].flat().map(toSortKey)) {
        writer.sequence(() => {
          writer.string(attribute);
          if (matchingRule) writer.string(matchingRule, ORDERING_RULE);
          if (descending) writer.boolean(true, REVERSE_ORDER);
        });
      }
    });
    super(SortControl.OID, value, { critical });
  }
}

/** Says whether the entries were sorted. */
export class SortResponseControl extends BasicControl {
  static readonly OID = "1.2.840.113556.1.4.474";
  /** 0 if they were. */
  readonly resultCode: number;
  /** The attribute that could not be sorted on. */
  readonly attribute: string | undefined;

  constructor(control: Control) {
    super(control.oid, control.value, control);
    const fields = new BerReader(control.value).sequence();
    this.resultCode = fields.enumerated();
    this.attribute = fields.peek() === ATTRIBUTE_IN_ERROR ? fields.string(ATTRIBUTE_IN_ERROR) : undefined;
  }
}
