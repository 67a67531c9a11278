import type { Value } from "../../naming/entries/values.ts";
import type { Dialect, Matcher } from "../../protocol/filter-matcher.ts";
import { caseIgnore } from "../../protocol/matching-rules.ts";
import { toText } from "../../util/bytes.ts";
import { SYNTAX } from "../schema/syntaxes.ts";
import { words } from "../schema/tables.ts";
import { holdersOf, inChain } from "../server/links.ts";
import type { Seen } from "../server/view.ts";
import type { DomainController } from "./server.ts";

const NOTHING: Matcher = { test: () => false, narrow: () => new Set() };
const AMBIGUOUS_NAMES = words("displayname givenname sn name samaccountname proxyaddresses physicaldeliveryofficename");

/** Ambiguous name resolution: `(anr=jo d)` finds names that start so, and Jo Doe (MS-ADTS section 3.1.1.3.1.3.4). */
function ambiguousName(value: Value): Matcher {
  const given = caseIgnore(value) ?? "";
  const isExact = given.startsWith("=");
  const text = given.replace(/^=/, "");
  const [, first, rest] = /^(\S+) (.+)$/.exec(text) ?? [];
  return {
    test(entry) {
      const has = (key: string, start: string): boolean =>
        (entry.valuesOf(key) ?? [])
          .map(caseIgnore)
          .some((form) => (isExact ? form === start : form?.startsWith(start)));
      const isSplit = (one: string, other: string): boolean => has("givenname", one) && has("sn", other);
      return (
        AMBIGUOUS_NAMES.some((key) => has(key, text)) ||
        (rest !== undefined && (isSplit(first, rest) || isSplit(rest, first)))
      );
    },
  };
}

/** Filters as a domain controller reads them. */
export function domainDialect(server: DomainController): Dialect<Seen> {
  return {
    matching: server.schema,
    onUnknown: NOTHING,
    special(id, rule, given) {
      if (id.toLowerCase() === "anr") return ambiguousName(given);
      const attribute = server.schema.attribute(id);
      const text = attribute?.type.syntax === SYNTAX.dn ? toText(given) : undefined;
      if (!attribute || text?.[0] !== "<") return inChain(server, id, rule, given);
      const target = server.named(text);
      if (!target || rule !== undefined) return target ? inChain(server, id, rule, target.dn) : NOTHING;
      return {
        test: (entry) => attribute.formsOf(entry.valuesOf(attribute.key) ?? []).includes(target.key),
        narrow: () => holdersOf(server, attribute.key, target.key),
      };
    },
  };
}
