import type { FilterInput } from "../naming/contexts/search-options.ts";
import { Attributes, type AttributesInput } from "../naming/entries/attributes.ts";
import { toValue, type ValueInput } from "../naming/entries/values.ts";
import { InvalidAttributeValueError, InvalidSearchFilterError } from "../naming/errors.ts";
import { escapeFilterValue } from "../naming/names/escape.ts";
import { acrossCopies } from "../util/copies.ts";
import { INSPECT, kindOf, MASK, quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { literalsOf } from "../util/template.ts";
import { encodeFilter } from "./filter-parser.ts";
import { encodeForeignFilter, isForeignFilter } from "./foreign-filter.ts";

/** What may be put into a filter: a value, an entry for its DN, or whole filters where a filter belongs. */
export type FilterArgument = ValueInput | Filter | readonly Filter[];

const ATTRIBUTE_DESCRIPTION = /^[\w.;-]+$/;
const SHORT_ESCAPES = /\\[*()\\]/g;

/** A search filter (RFC 4515) that has been checked. Make one with the `filter` tag, or `Filter.parse`. */
export class Filter {
  /** @internal */
  static readonly name: string = "Filter";
  /** @internal */
  static readonly [Symbol.hasInstance]: (value: unknown) => boolean = acrossCopies;
  /** Its BER. */
  readonly encoded: Uint8Array;
  readonly #text: string;

  private constructor(text: string) {
    this.encoded = encodeFilter(text);
    this.#text = text;
  }

  /** Checks a filter's text. With `args`, each `{0}`, `{1}` and so on is replaced by the escaped value. */
  static parse(text: string, args?: readonly FilterArgument[]): Filter {
    if (typeof text !== "string") throw new InvalidSearchFilterError(`Cannot parse ${kindOf(text)} as a filter`);
    if (!args) return new Filter(text);
    const parts = text.split(/\{(\d+)\}/);
    const values = parts
      .filter((_, at) => at % 2 === 1)
      .map((index) => {
        if (Number(index) < args.length) return args[Number(index)];
        throw new InvalidSearchFilterError(`Cannot fill {${index}} in a filter from ${args.length} arguments`);
      });
    return new Filter(
      interpolate(
        parts.filter((_, at) => at % 2 === 0),
        values,
      ),
    );
  }

  toString(): string {
    return this.#text;
  }

  toJSON(): string {
    return this.#text;
  }

  /** @internal */
  [INSPECT](): string {
    return `Filter ${this.#text.match(/[\w-]+/g)?.some(isSecretAttribute) ? MASK : quote(this)}`;
  }
}

function asValue(input: FilterArgument, before: string): string {
  try {
    const item = input instanceof Date ? before.slice(before.lastIndexOf("(") + 1) : "";
    return escapeFilterValue(toValue(input, "a value in a filter", item));
  } catch (error) {
    throw error instanceof InvalidAttributeValueError ? new InvalidSearchFilterError(error.message) : error;
  }
}

/** Outside a value, escaping would not stop text from changing the operator, so only filters and names go in. */
function asStructure(input: FilterArgument): string {
  if (typeof input === "string" && ATTRIBUTE_DESCRIPTION.test(input)) return input;
  const filters = [input].flat();
  if (filters.every((item) => item instanceof Filter)) {
    return filters.map((item) => (/^\s*\(/.test(String(item)) ? item : `(${item})`)).join("");
  }
  throw new InvalidSearchFilterError(
    `Cannot put ${kindOf(input)} where a filter or an attribute's name belongs: pass a filter as Filter.parse(text)`,
  );
}

const hasNoEscape = (typed: string): boolean => !typed.includes("\\");

function interpolate(literals: readonly string[], inputs: readonly FilterArgument[]): string {
  let text = literals[0];
  let inValue = false;
  let followsWildcard = false;
  for (let index = 0; index < inputs.length; index++) {
    // An escaped parenthesis does not end a value, and an escaped backslash starts no escape.
    const before = literals[index].includes("\\") ? literals[index].replace(SHORT_ESCAPES, "__") : literals[index];
    const equals = before.lastIndexOf("=");
    const paren = Math.max(before.lastIndexOf("("), before.lastIndexOf(")"));
    if (equals !== paren) inValue = equals > paren;
    if (before.at(-1) === "\\" || before.at(-2) === "\\") {
      throw new InvalidSearchFilterError("Cannot put a value into the middle of a filter's backslash escape");
    }
    const piece = inValue ? asValue(inputs[index], text) : asStructure(inputs[index]);
    followsWildcard = inValue && piece === "" && (before === "" ? followsWildcard : before.endsWith("*"));
    // An empty value between wildcards matches anything, as a search box expects. `**` in the text itself is a slip.
    const after = literals[index + 1];
    text += piece + (followsWildcard && after.startsWith("*") ? after.slice(1) : after);
  }
  return text;
}

/**
 * Builds a filter. Interpolated values are escaped, text and bytes alike, and interpolated filters go in whole.
 *
 * @example
 * const active = filter`(!(employeeType=former))`;
 * filter`(&(cn=${"Jo (temp)"}*)${active})`;
 */
export function filter(strings: TemplateStringsArray, ...inputs: readonly FilterArgument[]): Filter {
  if (strings?.raw?.every(hasNoEscape)) return Filter.parse(interpolate(strings, inputs));
  // JavaScript drops the backslash of `\*`, which would make it a wildcard. So such a part is taken as typed.
  const literals = literalsOf(strings).map((text, index) => {
    const typed = strings.raw[index];
    return typed !== text && typed.match(SHORT_ESCAPES)?.some((pair) => pair !== "\\\\") ? typed : text;
  });
  return Filter.parse(interpolate(literals, inputs));
}

function matchingAll(input: AttributesInput): Filter {
  // Attributes would leave it out, and the search would then match more than was meant.
  for (const [id, value] of Object.entries(input)) {
    if (id === "filter")
      throw new InvalidSearchFilterError(
        "Cannot search with options in place of the filter: pass search(name, filter, options)",
      );
    if (value === undefined) throw new InvalidSearchFilterError(`Cannot match ${quote(id)} against undefined`);
  }
  const terms = [...new Attributes(input)].flatMap((attribute) =>
    attribute.size === 0
      ? [filter`(${attribute.id}=*)`]
      : Array.from(attribute, (value) => filter`(${attribute.id}=${value})`),
  );
  return terms.length === 0 ? filter`(objectClass=*)` : filter`(&${terms})`;
}

/** The BER of whatever `search` takes as a filter. */
export function toEncodedFilter(input: FilterInput, args?: readonly FilterArgument[]): Uint8Array {
  if (input instanceof Filter) return input.encoded;
  if (isForeignFilter(input)) return encodeForeignFilter(input);
  const isAttributes = typeof input === "object" && input !== null;
  return (isAttributes ? matchingAll(input as AttributesInput) : Filter.parse(input, args)).encoded;
}
