import { kindOf, quote } from "../../util/printing.ts";
import { ConfigurationError, type NamingError } from "../errors.ts";

export type Check = readonly [isValid: (value: unknown) => boolean, expected: string];

export const FUNCTION: Check = [(value) => typeof value === "function", "a function"];

/** The options that mean the same wherever they are taken. Those named `on…` are functions. */
export const CHECKS: Readonly<Record<string, Check>> = {
  attributes: [
    (value) => Array.isArray(value) && value.every((id) => typeof id === "string"),
    'an array of names, such as ["cn"]',
  ],
  controls: [Array.isArray, "an array"],
  signal: [(value) => typeof (value as AbortSignal).addEventListener === "function", "an AbortSignal"],
};

/** Refuses an option of the wrong type before anything is sent. `null` stands for no options, and `false` for none of one. */
export function checkedOptions<Options extends object>(
  options: Options | null | undefined,
  Class: typeof NamingError = ConfigurationError,
): Options {
  for (const name in options) {
    const check = /^(on[A-Z]|readUrl$)/.test(name) ? FUNCTION : Object.hasOwn(CHECKS, name) && CHECKS[name];
    if (check && options[name] && !check[0](options[name])) throw new Class(`Invalid "${name}": expected ${check[1]}`);
  }
  return options ?? ({} as Options);
}

/** A misspelt option must not pass in silence: it may have been a guard. */
export function checkOptionNames(
  options: object,
  names: readonly string[],
  Class: typeof NamingError = ConfigurationError,
): void {
  if (typeof options !== "object" || options === null)
    throw new Class(`Cannot use ${kindOf(options)} as options: pass an object with ${names.join(", ")}`);
  for (const name in options)
    if (!names.includes(name)) throw new Class(`Unknown option ${quote(name)}: use ${names.join(", ")}`);
  checkedOptions(options, Class);
}
