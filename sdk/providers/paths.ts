import { CompoundName } from "../naming/compound-name.ts";
import type { NameParser } from "../naming/context.ts";
import { InvalidNameError } from "../naming/errors.ts";
import type { LocalName } from "../naming/federation.ts";
import { kindOf } from "../naming/messages.ts";
import { Name } from "../naming/name.ts";

/** For names such as `reports/2024`. */
export const PATH_PARSER: NameParser = {
  parse: (text) => CompoundName.parse(text, { direction: "left_to_right", separator: "/" }),
};

export function textOf(name: LocalName): string {
  if (typeof name === "string" || name instanceof Name) return String(name);
  throw new InvalidNameError(`Cannot use ${kindOf(name)} as a name here: pass text or a Name`);
}
