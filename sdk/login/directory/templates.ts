// Filters and DNs with tokens such as {USERNAME} in them.

import type { Entry } from "../../naming/entries/entry.ts";
import type { Value } from "../../naming/entries/values.ts";
import { ConfigurationError, LimitExceededError } from "../../naming/errors.ts";
import { escapeDnValue, escapeFilterValue } from "../../naming/names/escape.ts";
import { Filter } from "../../protocol/filter.ts";
import { type Comparison, encodeFilter } from "../../protocol/filter-parser.ts";
import { quote } from "../../util/printing.ts";

const USERNAME = "{USERNAME}";
const TOKEN = /\{([A-Za-z][\w.;-]*|[01])\}/g;
/** The start of a DN, up to a point within one of its values. */
const IN_RDN = /(?:^|[,+])\s*([\w.-]+)=[^,+]*$/;
const NOTHING = "(!(objectClass=*))";
const MAX_ALTERNATIVES = 1000;
const MAX_REMEMBERED = 100;

/** Where a token stands. */
export interface Slot {
  /** `"USERNAME"`, `"DN"`, or an attribute's name. */
  readonly token: string;
  /** The attribute that the filter compares there. */
  readonly compared: string;
  /** The RDN's type, if the token is part of a DN, as in `(member=uid={USERNAME},ou=people,dc=example)`. */
  readonly rdnType: string | undefined;
  /** Whether the token is all of the value that is compared. */
  readonly isWhole: boolean;
}

function tokenNamed(name: string): string {
  return { 0: "USERNAME", 1: "DN" }[name] ?? (/^(username|dn)$/i.test(name) ? name.toUpperCase() : name);
}

export function tokensIn(template: string): string[] {
  return Array.from(template.matchAll(TOKEN), ([, name]) => tokenNamed(name));
}

/** One comparison of a template. Its value is `literals` with a token between each two. */
interface Term extends Comparison {
  readonly literals: readonly string[];
  readonly slots: readonly (Slot & { readonly text: string })[];
}

function slotsOf(parts: readonly string[], compared: string): Pick<Term, "literals" | "slots"> {
  const literals = parts.filter((_, at) => at % 2 === 0);
  const slots = literals.slice(1).map((_, index) => {
    const name = parts[2 * index + 1];
    const token = tokenNamed(name);
    const rdnType = token === "DN" ? undefined : IN_RDN.exec(literals.slice(0, index + 1).join(""))?.[1];
    return { token, compared, rdnType, isWhole: parts.length === 3 && literals.join("") === "", text: `{${name}}` };
  });
  return { literals, slots };
}

/** Each login fills the same few templates. */
const parsed = new Map<string, Term[]>();

/** A token is valid text in a value, so a template is a filter, and the filter parser says where its comparisons are. */
function parse(template: string): { text: string; terms: Term[] } {
  const text = /^\s*\(/.test(template) ? template : `(${template})`;
  const known = parsed.get(text);
  if (known) return { text, terms: known };
  const comparisons: Comparison[] = [];
  encodeFilter(text, comparisons);
  const termOf = (one: Comparison): Term => ({
    ...one,
    ...slotsOf(text.slice(one.valueStart, one.end).split(TOKEN), one.attribute),
  });
  const terms = comparisons.map(termOf).filter(({ slots }) => slots.length > 0);
  if (parsed.size === MAX_REMEMBERED) parsed.clear();
  parsed.set(text, terms);
  return { text, terms };
}

/** Replaces each comparison that has a token, with its parentheses. `head` is its text up to the value. */
function rewrite(template: string, replace: (term: Term, head: string) => string): Filter {
  const { text, terms } = parse(template);
  let [result, at] = ["", 0];
  for (const term of terms) {
    result +=
      text.slice(at, text.lastIndexOf("(", term.start)) + replace(term, text.slice(term.start, term.valueStart));
    at = term.end + 1;
  }
  return Filter.parse(result + text.slice(at));
}

export function slotsIn(template: string): Slot[] {
  return parse(template).terms.flatMap(({ slots }) => slots);
}

/**
 * Fills a filter's tokens with escaped values. A token with several values matches any of them, and one with none matches
 * nothing. One for which `valuesOf` gives `undefined` stays as it is.
 */
export function fillFilter(template: string, valuesOf: (slot: Slot) => readonly Value[] | undefined): Filter {
  return rewrite(template, ({ literals, slots }, head) => {
    let values = [literals[0]];
    for (const [index, slot] of slots.entries()) {
      const texts = valuesOf(slot)?.map((one) => escapeFilterValue(slot.rdnType ? escapeDnValue(one) : one)) ?? [
        slot.text,
      ];
      values = values.flatMap((start) => texts.map((text) => start + text + literals[index + 1]));
      if (values.length > MAX_ALTERNATIVES)
        throw new LimitExceededError(`Cannot fill ${quote(head + slot.text)} with over ${MAX_ALTERNATIVES} values`);
    }
    const terms = values.map((value) => `(${head}${value})`);
    return terms.length > 1 ? `(|${terms.join("")})` : (terms[0] ?? NOTHING);
  });
}

export function userFilterFor(template: string, username: string): Filter {
  return fillFilter(template, ({ token }) => (token === "USERNAME" ? [username] : undefined));
}

/** What a user filter asks of every user, whatever the name. */
export function anyUserFilter(template: string): Filter {
  return rewrite(template, ({ attribute, literals, slots }, head) =>
    slots.some(({ token }) => token === "USERNAME")
      ? `(${attribute || "objectClass"}=*)`
      : `(${head}${literals.map((literal, index) => literal + (slots[index]?.text ?? "")).join("")})`,
  );
}

export function isDnTemplate(template: string): boolean {
  return template.includes("=");
}

/** In a DN the name is escaped. Forms such as `{USERNAME}@example.com` have no escapes, and go to the server as they are. */
export function fillIdentity(template: string, username: string): string {
  return template.replaceAll(USERNAME, () => (isDnTemplate(template) ? escapeDnValue(username) : username));
}

/** Without the token, any name would log in with one account's password. */
export function checkHasUsername(option: string, template: unknown): void {
  if (typeof template === "string" && template.includes(USERNAME)) return;
  throw new ConfigurationError(`Invalid ${quote(option)}: expected text with ${USERNAME} in it`);
}

/** The attributes that a user filter and a DN compare with the name. */
export function namingAttributes(userFilter: string | undefined, userDn = ""): string[] {
  const slots = [...(userFilter ? slotsIn(userFilter) : []), ...slotsOf(userDn.split(TOKEN), "").slots];
  return slots.flatMap(({ token, rdnType, compared }) => (token === "USERNAME" && (rdnType ?? compared)) || []);
}

/** The name as the directory spells it, if the entry has it. Directories ignore case and spacing, and most programs do not. */
export function spellingIn(entry: Entry, attributes: readonly string[], username: string): string {
  // Folding by upper case would turn `admın` into `admin`, who is somebody else.
  const folded = (text: string): string => text.normalize("NFKC").replace(/\s+/g, " ").trim().toLowerCase();
  return attributes.flatMap((id) => entry.getAll(id)).find((name) => folded(name) === folded(username)) ?? username;
}
