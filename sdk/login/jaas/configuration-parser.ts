// The syntax of a JAAS configuration file. Its tokens are those of java.io.StreamTokenizer, as the JDK sets it up.

import { TextFile } from "../../naming/environment/text-file.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { quote } from "../../util/printing.ts";
import { isSecretName } from "../../util/secret-names.ts";
import { type AppConfigurationEntry, CONTROL_FLAGS, toControlFlag, toEntry } from "./configuration-entry.ts";

/** Blanks and comments. To that tokenizer, a single slash starts a comment too. */
const IGNORED = /[\0- ]+|\/\*.*?(?:\*\/|$)|\/[^\r\n]*/sy;
const WORD = /[A-Za-z$_*\u00a0-\uffff][\w$*.\u00a0-\uffff-]*/y;
/** The end of a line also ends a string. */
const STRING = /"((?:\\.|[^"\\\r\n])*)"?/sy;
const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

function resolveEscapes(text: string): string {
  return text.replace(/\\(?:([0-3][0-7]{2}|[0-7]{1,2})|(.))/gs, (_, octal?: string, char = "") =>
    octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[char] ?? char),
  );
}

class Parser {
  readonly #file: TextFile;
  readonly #text: string;
  readonly #property: (name: string) => string | undefined;
  #at = 0;

  constructor(source: string | Uint8Array, property: (name: string) => string | undefined) {
    this.#file = new TextFile(source);
    this.#text = this.#file.text;
    this.#property = property;
  }

  parse(): Map<string, AppConfigurationEntry[]> {
    const applications = new Map<string, AppConfigurationEntry[]>();
    while (this.#skip() < this.#text.length) {
      const start = this.#at;
      const name = this.#word("an application's name");
      if (applications.has(name)) this.#fail(`${quote(name)} has an entry already`, start);
      const modules: AppConfigurationEntry[] = [];
      this.#expect("{");
      while (!this.#accept("}")) modules.push(this.#module());
      this.#expect(";");
      applications.set(name, modules);
    }
    return applications;
  }

  #module(): AppConfigurationEntry {
    const name = this.#word('the name of a module, or "}"');
    const flags = `one of ${CONTROL_FLAGS.join(", ")}`;
    const flagStart = this.#skip();
    const flag = toControlFlag(this.#word(flags)) ?? this.#fail(`expected ${flags}`, flagStart);
    const options: [string, string][] = [];
    while (!this.#accept(";")) {
      const key = this.#word('the name of an option, or ";"');
      this.#expect("=");
      const valueStart = this.#skip();
      options.push([
        key,
        this.#expand(
          this.#word("a value; one that starts with a digit or a sign needs double quotes"),
          valueStart,
          key,
        ),
      ]);
    }
    return toEntry(name, flag, options);
  }

  #expand(value: string, start: number, option: string): string {
    // `${{…}}` belongs to policy files, and stays as it is. So does the rest after an unclosed `${`, in one step.
    const expanded = value.replace(/\$\{\{.*?(?:\}\}|$)|\$\{([^}]*)\}|\$\{.*/gs, (whole, name?: string) => {
      if (name === undefined) return whole;
      // A password may hold `${…}` by chance.
      const shown = isSecretName(option) ? `that ${quote(option)} names in \${…}` : quote(name);
      return (
        this.#property(name === "/" ? "file.separator" : name) ??
        this.#fail(`the property ${shown} is not in "properties"`, start)
      );
    });
    return expanded === "" && value !== "" ? this.#fail("the value expands to nothing", start) : expanded;
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #skip(): number {
    while (this.#match(IGNORED));
    return this.#at;
  }

  #word(expected: string): string {
    const start = this.#skip();
    const decoded = (part: string, offset: number): string =>
      this.#file.decode(part, (cause, at) => this.#fail(cause, start + offset + at));
    const word = this.#match(WORD)?.[0];
    if (word !== undefined) return decoded(word, 0);
    return resolveEscapes(decoded(this.#match(STRING)?.[1] ?? this.#fail(`expected ${expected}`), 1));
  }

  #accept(mark: string): boolean {
    const isThere = this.#text[this.#skip()] === mark;
    if (isThere) this.#at++;
    return isThere;
  }

  #expect(mark: string): void {
    if (!this.#accept(mark)) this.#fail(`expected "${mark}"`);
  }

  /** What was found is never shown, since it may be part of a password. */
  #fail(cause: string, at = this.#at): never {
    const lines = this.#text.slice(0, at).split(/\r\n|\r|\n/);
    const [line, column] = [lines.length, lines[lines.length - 1].length + 1];
    const ending = at >= this.#text.length ? ", but the text ends" : "";
    const error = new ConfigurationError(
      `Cannot parse the login configuration at line ${line}, column ${column}: ${cause}${ending}`,
    );
    throw Object.assign(error, { line, column });
  }
}

export function parseConfiguration(
  source: string | Uint8Array,
  property: (name: string) => string | undefined,
): Map<string, AppConfigurationEntry[]> {
  return new Parser(source, property).parse();
}
