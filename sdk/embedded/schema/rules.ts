// The matching rules of RFC 4517 section 4.2, RFC 4523 and RFC 4530.

import type { Value } from "../../naming/entries/values.ts";
import {
  byNumber,
  byText,
  caseExact,
  caseIgnore,
  integer,
  type Order,
  onText,
  type Rule,
  telephone,
  time,
} from "../../protocol/matching-rules.ts";
import { toBytes, toLatin1, toText } from "../../util/bytes.ts";
import { SYNTAX, syntax } from "./syntaxes.ts";

export interface MatchingRule {
  readonly oid: string;
  readonly name: string;
  readonly kind: "equality" | "ordering" | "substrings";
  /** That of the values that it compares. */
  readonly syntax: string;
  readonly formOf: Rule;
  readonly order: Order;
}

/** The rules that have to look things up in a schema. */
interface SchemaRules {
  readonly dn: Rule;
  readonly oid: Rule;
}

/** What may follow the DN in a `uniqueMember`. */
export const OPTIONAL_UID = /#'[01]*'B$/;

export function bytes(value: Value): string {
  const octets = toBytes(value);
  // Most are identifiers, for which one call is several times as fast.
  return octets.length <= 64 ? Reflect.apply(String.fromCharCode, undefined, octets) : toLatin1(octets);
}

const ia5 =
  (rule: Rule): Rule =>
  (value) =>
    /[\u0080-\uffff]/.test(toText(value) ?? "\uffff") ? undefined : rule(value);
const numeric = onText((text) => text.replaceAll(" ", ""));
const lines = onText((text) => text.split("$").map(caseIgnore).join("$"));
const firstComponent = onText((text) => /^(?:\( *)?(\S+)/.exec(text)?.[1]);

/** Each rule by its OID, and by its name in lower case. */
export function matchingRules({ dn, oid }: SchemaRules): Map<string, MatchingRule> {
  const nameAndUid = onText((text) => dn(text.replace(OPTIONAL_UID, ""))?.concat(OPTIONAL_UID.exec(text)?.[0] ?? ""));
  const ia5Arc = "1.3.6.1.4.1.1466.109.114";
  type Id = number | string | undefined;
  const families: [stem: string, syntax: string, formOf: Rule, equality: Id, ordering?: Id, substrings?: Id][] = [
    ["objectIdentifier", SYNTAX.oid, oid, 0],
    ["distinguishedName", SYNTAX.dn, dn, 1],
    ["caseIgnore", SYNTAX.text, caseIgnore, 2, 3, 4],
    ["caseExact", SYNTAX.text, caseExact, 5, 6, 7],
    ["numericString", syntax(36), numeric, 8, 9, 10],
    ["caseIgnoreList", syntax(41), lines, 11, undefined, 12],
    ["boolean", SYNTAX.boolean, caseExact, 13],
    ["integer", SYNTAX.integer, integer, 14, 15],
    ["bitString", syntax(6), caseExact, 16],
    ["octetString", SYNTAX.octets, bytes, 17, 18, 19],
    ["telephoneNumber", syntax(50), telephone, 20, undefined, 21],
    ["uniqueMember", SYNTAX.nameAndUid, nameAndUid, 23],
    ["generalizedTime", SYNTAX.time, time, 27, 28],
    ["objectIdentifierFirstComponent", SYNTAX.oid, firstComponent, 30],
    ["certificateExact", syntax(8), bytes, 34],
    ["caseExactIA5", SYNTAX.ia5, ia5(caseExact), `${ia5Arc}.1`, undefined, "1.3.6.1.4.1.4203.1.2.1"],
    ["caseIgnoreIA5", SYNTAX.ia5, ia5(caseIgnore), `${ia5Arc}.2`, undefined, `${ia5Arc}.3`],
    ["authz", SYNTAX.authz, caseExact, "1.3.6.1.4.1.4203.666.4.12"],
    ["UUID", SYNTAX.uuid, caseIgnore, "1.3.6.1.1.16.2", "1.3.6.1.1.16.3"],
  ];
  const kinds = [
    ["equality", "Match"],
    ["ordering", "OrderingMatch"],
    ["substrings", "SubstringsMatch"],
  ] as const;
  const rules = new Map<string, MatchingRule>();
  for (const [stem, syntax, formOf, ...ids] of families) {
    for (const [at, [kind, ending]] of kinds.entries()) {
      const id = ids[at];
      if (id === undefined) continue;
      const oid = typeof id === "number" ? `2.5.13.${id}` : id;
      const order = formOf === integer ? byNumber : byText;
      const rule = { oid, name: stem + ending, kind, syntax, formOf, order };
      rules.set(oid, rule).set(rule.name.toLowerCase(), rule);
    }
  }
  return rules;
}
