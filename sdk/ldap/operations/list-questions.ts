// Asks a server what one list of one entry holds, by its own matching rule, without reading the list or changing it.
// Compare is not used, since Samba mangles a value that has `(`, `*` or `\`.

import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import { PERMISSIVE_MODIFY } from "../../protocol/extensions.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { ANY_ENTRY, modifyRequest, searchRequest } from "../../protocol/requests.ts";
import {
  ENTRY_EXISTS,
  INAPPROPRIATE_MATCHING,
  NO_SUCH_ATTRIBUTE,
  VALUE_EXISTS,
} from "../../protocol/results/result-codes.ts";
import { inChunks, mapAtOnce } from "../../util/at-once.ts";
import { firstEntry } from "./first-entry.ts";
import { operationCode } from "./operation-error.ts";
import { perform } from "./perform.ts";
import { searchAll } from "./search.ts";
import type { Target } from "./target.ts";

const [MAX_TERMS, QUESTIONS_AT_ONCE] = [200, 16];

type Edit = readonly ["add" | "remove", readonly Value[]];

/** What equality filters say of some values. Without a rule or the right to search, neither a filter nor its opposite matches. */
export interface Matches {
  readonly found: Value[];
  readonly missing: Value[];
  readonly unknown: Value[];
}

/** A "remove" with no values would remove them all, so an empty change is left out. */
export function changesOf(attribute: string, ...edits: Edit[]): Change[] {
  return edits.flatMap(([op, values]) => (values.length > 0 ? { op, attribute, values } : []));
}

function halves(values: readonly Value[]): Value[][] {
  return inChunks(values, Math.ceil(values.length / 2));
}

export class ListQuestions {
  readonly #at: Target;
  readonly #attribute: string;
  readonly #options: CallOptions;

  constructor(at: Target, attribute: string, { signal, controls }: CallOptions) {
    this.#at = at;
    this.#attribute = attribute;
    this.#options = { signal, controls };
  }

  /** Values mostly have one answer in common, so they are asked about together, and then in halves. */
  async match(values: readonly Value[]): Promise<Matches> {
    const matches: Matches = { found: [], missing: [], unknown: [] };
    const ask = async (some: Value[]): Promise<void> => {
      const terms = some.map((value) => filter`(${this.#attribute}=${value})`);
      const opposites = terms.map((term) => filter`(!${term})`);
      const [hasAll, hasNone] = await Promise.all([this.#allMatch(terms), this.#allMatch(opposites)]);
      if (hasAll !== hasNone) matches[hasAll ? "found" : "missing"].push(...some);
      else if (some.length === 1) matches.unknown.push(...some);
      else await Promise.all(halves(some).map(ask));
    };
    await mapAtOnce(inChunks(values, MAX_TERMS), QUESTIONS_AT_ONCE, ask);
    return matches;
  }

  isEmpty(): Promise<boolean> {
    return this.#allMatch([filter`(!(${this.#attribute}=*))`]);
  }

  /** A filter also finds the values of subtypes, such as `title;lang-de`. */
  async hasSubtypes(): Promise<boolean> {
    const { session, dn } = this.#at;
    const query = { scope: "base", filter: ANY_ENTRY, attributes: [this.#attribute], typesOnly: true } as const;
    const request = searchRequest(dn, { ...query, derefAliases: "never" });
    const { signal } = this.#options;
    const { entry } = await firstEntry(session, request, session.controlsForOne(request, undefined), { signal });
    const own = this.#attribute.toLowerCase();
    return Object.keys(entry?.toObject() ?? {}).some((id) => id.toLowerCase().replace(/;range=.*/, "") !== own);
  }

  /** Those that the list does not have. */
  cannotRemove(values: readonly Value[]): Promise<Value[]> {
    return this.#refused(values, [NO_SUCH_ATTRIBUTE], (some) => [["remove", some], ...twice("add", some[0])]);
  }

  /** Those that the list still has once `leaving` are removed. No filter can ask that. */
  cannotAdd(values: readonly Value[], leaving: readonly Value[]): Promise<Value[]> {
    return this.#refused(values, [VALUE_EXISTS, ENTRY_EXISTS], (some) => [
      ["remove", leaving],
      ["add", some],
      ...twice("remove", leaving[0] ?? some[0]),
    ]);
  }

  async #allMatch(terms: Filter[]): Promise<boolean> {
    const { signal } = this.#options;
    return (await searchAll(this.#at, filter`(&${terms})`, { scope: "base", attributes: [], signal })).length > 0;
  }

  /**
   * Sends modifies whose last step must fail, so that they change nothing. A server takes the steps in order (RFC 4511 section 4.6),
   * so one of `codes` shows that it stopped earlier. It throws if the server cannot compare the values.
   */
  async #refused(
    values: readonly Value[],
    codes: number[],
    trial: (some: readonly Value[]) => Edit[],
  ): Promise<Value[]> {
    const controls = [...(this.#options.controls || []), ...this.#at.session.requestControls];
    // Under that control no step fails, so the trial would take effect.
    if (values.length === 0 || controls.some(({ oid }) => oid === PERMISSIVE_MODIFY)) return [];
    const request = modifyRequest(this.#at.dn, changesOf(this.#attribute, ...trial(values)));
    const isRefused = await perform(this.#at, request, this.#options).then(
      () => false,
      (error) => {
        const code = operationCode(error);
        return code && code !== INAPPROPRIATE_MATCHING ? codes.includes(code) : Promise.reject(error);
      },
    );
    if (!isRefused || values.length === 1) return isRefused ? [...values] : [];
    return (await Promise.all(halves(values).map((half) => this.#refused(half, codes, trial)))).flat();
  }
}

function twice(op: Edit[0], value: Value): Edit[] {
  return [
    [op, [value]],
    [op, [value]],
  ];
}
