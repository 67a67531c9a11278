import { InvalidSearchFilterError } from "../naming/errors.ts";
import { toBytes } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import { isSecretAttribute } from "../util/secret-names.ts";
import { FILTER } from "./ber/tags.ts";
import { type BerWriter, encode } from "./ber/writer.ts";

export const MAX_FILTER_DEPTH = 128;
const MAX_FILTER_LENGTH = 16 * 2 ** 20;

const COMBINATIONS: Record<string, number> = { "&": FILTER.and, "|": FILTER.or, "!": FILTER.not };
const COMPARISONS: Record<string, number> = {
  ">": FILTER.greaterOrEqual,
  "<": FILTER.lessOrEqual,
  "~": FILTER.approximate,
};

const BLANKS = /\s*/y;
// The underscore is not in RFC 4512, but deployed schemas have it.
const DESCRIPTION = /[\w.;-]*/y;
const EXTENSION = /(:dn(?=:))?(?::([\w.-]+))?:=/iy;
const PLAIN = /[^()*\\\0]*/y;
/** Beside RFC 4515's pairs of digits, those of RFC 1960, which the JDK still takes. */
const ESCAPE = /\\(?:[\da-fA-F]{2}|[*()\\])/y;
const BACKSLASH = 0x5c;

type Piece = string | Uint8Array;

/** Where one comparison stands in a filter's text, without its parentheses. */
export interface Comparison {
  /** Empty for a matching rule that applies to any. */
  readonly attribute: string;
  readonly start: number;
  readonly valueStart: number;
  readonly end: number;
}

/** The bytes of a value whose escapes have been checked. */
function unescaped(text: string): Uint8Array {
  const bytes = toBytes(text);
  const digitAt = (at: number): number => Number.parseInt(String.fromCharCode(bytes[at]), 16);
  let size = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] !== BACKSLASH) bytes[size++] = bytes[at];
    else if (Number.isNaN(digitAt(++at))) bytes[size++] = bytes[at];
    else bytes[size++] = digitAt(at) * 16 + digitAt(++at);
  }
  return bytes.subarray(0, size);
}

/** Reads RFC 4515 text and writes its BER in one pass. Blanks between filters and missing outer parentheses are allowed. */
class FilterParser {
  readonly #text: string;
  readonly #writer: BerWriter;
  readonly #comparisons: Comparison[] | undefined;
  #at = 0;

  constructor(text: string, writer: BerWriter, comparisons?: Comparison[]) {
    this.#comparisons = comparisons;
    this.#text = text;
    this.#writer = writer;
  }

  parse(): void {
    if (this.#skipBlanks() === "(") this.#filter(1);
    else this.#content(1);
    if (this.#skipBlanks() !== undefined) this.#fail("expected the end of the filter");
  }

  #fail(cause: string): never {
    const hasSecret = this.#text.match(/[\w-]+/g)?.some(isSecretAttribute);
    const shown = hasSecret ? "" : ` ${quote(this.#text)}`;
    throw new InvalidSearchFilterError(`Cannot parse the filter${shown} at position ${this.#at}: ${cause}`);
  }

  #take(pattern: RegExp): string {
    const start = this.#at;
    pattern.lastIndex = start;
    if (pattern.test(this.#text)) this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }

  #skipBlanks(): string | undefined {
    if (this.#text.charCodeAt(this.#at) <= 0x20) this.#take(BLANKS);
    return this.#text[this.#at];
  }

  #expect(char: string): void {
    if (this.#text[this.#at] !== char) this.#fail(`expected "${char}"`);
    this.#at++;
  }

  #filter(depth: number): void {
    if (depth > MAX_FILTER_DEPTH) this.#fail(`it nests deeper than the limit of ${MAX_FILTER_DEPTH}`);
    this.#expect("(");
    this.#content(depth);
    this.#expect(")");
  }

  #content(depth: number): void {
    const tag = COMBINATIONS[this.#skipBlanks() ?? ""];
    if (tag === undefined) {
      const start = this.#at;
      const attribute = this.#item();
      // No attribute or rule has a "=" in it.
      this.#comparisons?.push({ attribute, start, valueStart: this.#text.indexOf("=", start) + 1, end: this.#at });
      return;
    }
    this.#at++;
    this.#writer.sequence(() => {
      this.#skipBlanks();
      // An empty "&" or "|" is true or false (RFC 4526).
      if (tag === FILTER.not) this.#filter(depth + 1);
      else while (this.#skipBlanks() === "(") this.#filter(depth + 1);
      this.#skipBlanks();
    }, tag);
  }

  /** Gives the attribute that it compares. */
  #item(): string {
    const attribute = this.#take(DESCRIPTION);
    const operator = this.#skipBlanks() ?? "";
    if (operator === ":") {
      this.#extensible(attribute);
      return attribute;
    }
    if (attribute === "") this.#fail("expected an attribute's name");
    const comparison = COMPARISONS[operator];
    if (comparison) this.#at++;
    this.#expect("=");
    const first = comparison ? this.#wholeValue() : this.#value();
    if (this.#text[this.#at] === "*") this.#substrings(attribute, first);
    else this.#writer.sequence((writer) => writer.string(attribute).string(first), comparison ?? FILTER.equality);
    return attribute;
  }

  #substrings(attribute: string, initial: Piece): void {
    if (initial.length === 0 && (this.#text[this.#at + 1] ?? ")") === ")") {
      this.#at++;
      this.#writer.string(attribute, FILTER.present);
      return;
    }
    const writePieces = (writer: BerWriter): void => {
      let isEmpty = initial.length === 0;
      if (!isEmpty) writer.string(initial, FILTER.initial);
      while (this.#text[this.#at] === "*") {
        this.#at++;
        const piece = this.#value();
        if (piece.length > 0) writer.string(piece, this.#text[this.#at] === "*" ? FILTER.any : FILTER.final);
        isEmpty &&= piece.length === 0;
      }
      // RFC 4511 section 4.5.1 asks for at least one substring.
      if (isEmpty) this.#fail('expected text between the wildcards; a single "*" matches any value');
    };
    this.#writer.sequence((writer) => writer.string(attribute).sequence(writePieces), FILTER.substrings);
  }

  #extensible(attribute: string): void {
    EXTENSION.lastIndex = this.#at;
    const [whole, dn, rule] = EXTENSION.exec(this.#text) ?? this.#fail('expected ":dn", a matching rule or ":="');
    if (!attribute && !rule) this.#fail("expected an attribute's name or a matching rule");
    this.#at += whole.length;
    const value = this.#wholeValue();
    this.#writer.sequence((writer) => {
      if (rule) writer.string(rule, FILTER.matchingRule);
      if (attribute) writer.string(attribute, FILTER.type);
      writer.string(value, FILTER.matchValue);
      if (dn) writer.boolean(true, FILTER.dnAttributes);
    }, FILTER.extensible);
  }

  #wholeValue(): Piece {
    const value = this.#value();
    if (this.#text[this.#at] === "*") this.#fail('only "=" takes a wildcard; write a literal "*" as \\2a');
    return value;
  }

  #value(): Piece {
    const start = this.#at;
    const plain = this.#take(PLAIN);
    while (this.#text[this.#at] === "\\") {
      if (!this.#take(ESCAPE))
        this.#fail(
          "expected two hexadecimal digits, or one of * ( ) \\, after the backslash; put values in with filter`…`",
        );
      this.#take(PLAIN);
    }
    const next = this.#text[this.#at];
    if (next === "(" || next === "\0") this.#fail("this character needs an escape; put values in with filter`…`");
    return this.#at === start + plain.length ? plain : unescaped(this.#text.slice(start, this.#at));
  }
}

/** `comparisons` gets each one, in their order. */
export function encodeFilter(text: string, comparisons?: Comparison[]): Uint8Array {
  if (text.length > MAX_FILTER_LENGTH) {
    throw new InvalidSearchFilterError(
      `Cannot parse a filter of ${text.length} characters: the limit is ${MAX_FILTER_LENGTH}`,
    );
  }
  if (!text.isWellFormed())
    throw new InvalidSearchFilterError("Cannot parse a filter that holds half of a surrogate pair");
  return encode((writer) => new FilterParser(text, writer, comparisons).parse());
}
