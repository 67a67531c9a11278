import { ConfigurationError } from "../errors.ts";
import { TextFile } from "./text-file.ts";

/** Files that were joined together may each have kept their byte-order mark. */
const LEADING_BLANKS = /^\ufeff?[ \t\f]*/;
const KEY_AND_VALUE = /^((?:\\.|[^\\=: \t\f])*)[ \t\f]*([=:]?)[ \t\f]*(.*)$/s;
const ESCAPES: Record<string, string> = { t: "\t", n: "\n", r: "\r", f: "\f" };

function resolveEscapes(text: string, line: number): string {
  return text.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escaped: string) => {
    if (escaped === "u") throw new ConfigurationError(`Line ${line} has a \\u without four hexadecimal digits`);
    return escaped.length > 1
      ? String.fromCharCode(Number.parseInt(escaped.slice(1), 16))
      : (ESCAPES[escaped] ?? escaped);
  });
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line[line.length - 1 - backslashes] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

function refuse(line: number, cause: string): never {
  throw Object.assign(new ConfigurationError(`Cannot read line ${line}: ${cause}`), { line });
}

/** Parses the syntax of `java.util.Properties`. `onKey` is told where each key is, and whether no `=` or `:` follows it. */
export function parseProperties(
  source: string | Uint8Array,
  onKey?: (key: string, line: number, isBare: boolean) => void,
): Map<string, string> {
  const properties = new Map<string, string>();
  const file = new TextFile(source);
  const lines = file.text.split(/\r\n|\r|\n/).map((line) => line.replace(LEADING_BLANKS, ""));
  for (let index = 0; index < lines.length; index++) {
    if (/^([#!]|\\?$)/.test(lines[index])) continue;
    const number = index + 1;
    const decoded = (): string => file.decode(lines[index] ?? "", (cause) => refuse(index + 1, cause));
    // Pairs of ASCII bytes are valid UTF-16, but they make a line that has no separator.
    if (file.marked === "UTF-16" && /^[^\0-\x7f]{3,}$/.test(lines[index]))
      refuse(number, "it is not UTF-16, as the start of the file is");
    let logical = "";
    for (; continues(lines[index] ?? ""); index++) logical += decoded().slice(0, -1);
    const [, key = "", separator, value = ""] = KEY_AND_VALUE.exec(logical + decoded()) ?? [];
    onKey?.(resolveEscapes(key, number), number, !separator);
    properties.set(resolveEscapes(key, number), resolveEscapes(value, number));
  }
  return properties;
}
