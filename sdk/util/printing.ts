const MAX_QUOTED = 200;
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

/** Makes a stranger's text safe for one line of a log. */
export function printable(text: string, limit = MAX_QUOTED): string {
  const short = text.length > limit ? `${text.slice(0, limit)}…` : text;
  return short.replace(UNPRINTABLE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function quote(value: unknown): string {
  return `"${printable(String(value))}"`;
}

/** Says what kind of thing a value is without showing it, since it may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** The method by which Node, Deno, Bun and workerd let an object say how `console.log` shows it. */
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");
export type Inspect = (value: unknown, options?: object) => string;
export const MASK = "[hidden]";

/** Has `console.log` show a plain object with some of its properties hidden. If it `spreads`, so does it for a copy made with `...`. */
export function hiding<Plain extends object>(
  object: Plain,
  isSecret: (name: string) => boolean,
  spreads = false,
): Plain {
  function show(this: object): object {
    return Object.fromEntries(Object.entries(this).map(([name, value]) => [name, isSecret(name) ? MASK : value]));
  }
  return Object.defineProperty(object, INSPECT, {
    value: show,
    enumerable: spreads,
    configurable: true,
    writable: true,
  });
}
