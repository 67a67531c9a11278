// Makes lists hold some values and lack others, in one modify. Only the server knows which values are equal, so the change is
// sent as it is. If the server objects, it is asked what it has, and the rest is sent.

import type { Control } from "../../ldap-types/control.ts";
import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import { FILTER } from "../../protocol/ber/tags.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { AssertionControl } from "../../protocol/controls/basic.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { modifyRequest } from "../../protocol/requests.ts";
import {
  ASSERTION_FAILED,
  CONSTRAINT_VIOLATION,
  ENTRY_EXISTS,
  INAPPROPRIATE_MATCHING,
  NO_SUCH_ATTRIBUTE,
  UNWILLING_TO_PERFORM,
  VALUE_EXISTS,
} from "../../protocol/results/result-codes.ts";
import { inChunks, mapAtOnce } from "../../util/at-once.ts";
import { toHex, toText } from "../../util/bytes.ts";
import { operationCode } from "./operation-error.ts";
import { perform } from "./perform.ts";
import { getEntry } from "./reads.ts";
import { following } from "./referrals.ts";
import { searchAll } from "./search.ts";
import type { Target } from "./target.ts";

/** What one list must be like afterwards. A value that the server finds in both is held. */
export interface ListChange {
  readonly attribute: string;
  readonly hold: readonly Value[];
  readonly lack: readonly Value[];
}

/** Part of a modify, and what must be true of the entry when it is made. */
export interface Step {
  readonly changes: readonly Change[];
  readonly conditions?: readonly Filter[];
}

/** The rest of the modify, if there is more to it than lists. */
export interface Alongside {
  readonly first: Step;
  /** Works it out anew after an objection. Some value of the modify may be one that the server `cannotCompare`. */
  again(at: Target, cannotCompare: boolean): Promise<Step>;
  /** Told when the modify is handed to the server, and when that has refused it. */
  onPending(isPending: boolean): void;
  /** The error for when others have always been first. */
  conflict(): Error;
}

/** Each round of a race has a winner, so this many writers can race. */
const MAX_ATTEMPTS = 100;
/** How often to send the same again, in case a value came and went between the objection and the question. */
const MAX_REPEATS = 2;
const [MAX_TERMS, QUESTIONS_AT_ONCE] = [200, 16];
/** A value to remove was gone, or one to add was there. Active Directory has the last three codes for some attributes. */
const ABOUT_A_VALUE = [NO_SUCH_ATTRIBUTE, VALUE_EXISTS, CONSTRAINT_VIOLATION, UNWILLING_TO_PERFORM, ENTRY_EXISTS];

/** One of these changes with each write, on OpenLDAP and OpenDJ. */
export const VERSION_ATTRIBUTES: readonly string[] = ["entryCSN", "etag"];

/** That nobody has written the entry since it was read with `VERSION_ATTRIBUTES`. */
export function unchangedSince(entry: Entry): Filter[] {
  return VERSION_ATTRIBUTES.flatMap((id) => entry.getAll(id).map((version) => filter`(${id}=${version})`));
}

export function storedValues(entry: Entry, attribute: string): Value[] {
  return entry.getAllBytes(attribute).map((bytes) => toText(bytes) ?? bytes);
}

const keyOf = (value: Value): string => toText(value) ?? `\ud800${toHex(value as Uint8Array)}`;

/** Each value once, unless `others` has the very same bytes. */
export function without(values: readonly Value[], others: readonly Value[]): Value[] {
  const seen = new Set(others.map(keyOf));
  return values.filter((value) => !seen.has(keyOf(value)) && seen.add(keyOf(value)));
}

/** A "remove" with no values would remove them all, so an empty change is left out. */
export function changesOf(attribute: string, ...steps: (readonly ["add" | "remove", readonly Value[]])[]): Change[] {
  return steps.flatMap(([op, values]) => (values.length > 0 ? { op, attribute, values } : []));
}

function halves(values: readonly Value[]): Value[][] {
  return inChunks(values, Math.ceil(values.length / 2));
}

/** One list of one entry, and the questions that can be asked about it. */
class List {
  readonly #at: Target;
  readonly #change: ListChange;
  readonly #signal: AbortSignal | undefined;
  readonly #controls: CallOptions["controls"];

  constructor(at: Target, change: ListChange, { signal, controls }: CallOptions) {
    this.#at = at;
    this.#change = change;
    this.#signal = signal;
    this.#controls = controls;
  }

  /** A value of which the server says nothing stays in the modify, which will tell. Gives nothing for a list that it cannot compare. */
  async whatIsLeft(cannotCompare: boolean): Promise<Step | undefined> {
    const { attribute, hold, lack } = this.#change;
    const [held, unwanted] = await Promise.all([this.#ask(hold), this.#ask(lack)]);
    if (cannotCompare && [...held, ...unwanted].every((answer) => answer === undefined)) return undefined;
    const remove = lack.filter((_, index) => unwanted[index] !== false);
    const there = hold.filter((_, index) => held[index]);
    const staying = there.length > 0 && remove.length > 0 ? await this.#apartFrom(remove, there) : there;
    return { changes: changesOf(attribute, ["remove", remove], ["add", without(hold, staying)]) };
  }

  /** Whether the list has each value. Without a rule or the right to compare it, neither a filter nor its opposite matches. */
  async #ask(values: readonly Value[]): Promise<(boolean | undefined)[]> {
    const { attribute } = this.#change;
    const allMatch = async (terms: Filter[]): Promise<boolean> =>
      (await searchAll(this.#at, filter`(&${terms})`, { scope: "base", attributes: [], signal: this.#signal })).length >
      0;
    const answers = await mapAtOnce(inChunks(values, MAX_TERMS), QUESTIONS_AT_ONCE, async function ask(some): Promise<
      (boolean | undefined)[]
    > {
      const terms = some.map((value) => filter`(${attribute}=${value})`);
      const [hasAll, hasNone] = await Promise.all([allMatch(terms), allMatch(terms.map((term) => filter`(!${term})`))]);
      if (hasAll !== hasNone || some.length === 1) return some.map(() => (hasAll === hasNone ? undefined : hasAll));
      return (await Promise.all(halves(some).map(ask))).flat();
    });
    return answers.flat();
  }

  /**
   * Those of `values` that are no other spelling of one that is `leaving`. The list has them all, and no filter can ask that.
   * So the server is given modifies that put back all that they take out, and that it can only make if they are, or if they are not.
   */
  async #apartFrom(leaving: readonly Value[], values: readonly Value[]): Promise<readonly Value[]> {
    const accepts = (first: "add" | "remove", second: "add" | "remove"): Promise<boolean> => {
      const changes = changesOf(
        this.#change.attribute,
        ["remove", leaving],
        [first, values],
        [second, values],
        ["add", leaving],
      );
      return perform(this.#at, modifyRequest(this.#at.dn, changes), {
        signal: this.#signal,
        controls: this.#controls,
      }).then(
        () => true,
        (error) => (ABOUT_A_VALUE.includes(operationCode(error)) ? false : Promise.reject(error)),
      );
    };
    if (await accepts("remove", "add")) return values;
    if (values.length === 1 || (await accepts("add", "remove"))) return [];
    const [first, second] = halves(values);
    return [...(await this.#apartFrom(leaving, first)), ...(await this.#apartFrom(leaving, second))];
  }

  async replacedWhole(): Promise<Step> {
    const { attribute, hold, lack } = this.#change;
    const entry = await getEntry(this.#at, [attribute, ...VERSION_ATTRIBUTES], { signal: this.#signal });
    const now = storedValues(entry, attribute);
    // The server takes this only if the list is empty, and not just hidden from us.
    if (now.length === 0) return { changes: changesOf(attribute, ["add", hold]) };
    const values = without([...without(now, lack), ...hold], []);
    return { changes: [{ op: "replace", attribute, values }], conditions: unchangedSince(entry) };
  }
}

function joined(steps: readonly Step[]): Required<Step> {
  return {
    changes: steps.flatMap(({ changes }) => changes),
    conditions: steps.flatMap(({ conditions = [] }) => conditions),
  };
}

/** A request has room for one assertion, so ours is joined to the caller's. Alone it is not critical, since few servers have it. */
function assertionOf(conditions: readonly Filter[], others: readonly Control[]): Control {
  const ours = filter`(&${conditions})`;
  const theirs = others.find(({ oid }) => oid === AssertionControl.OID);
  if (!theirs?.value) return new AssertionControl(ours, { critical: false });
  const { oid, critical, value } = theirs;
  return { oid, critical, value: encodeSequence((writer) => writer.raw(value).raw(ours.encoded), FILTER.and) };
}

async function send(at: Target, { changes, conditions }: Required<Step>, options: CallOptions): Promise<void> {
  const given = options.controls || [];
  const guard = conditions.length > 0 && assertionOf(conditions, [...given, ...at.session.requestControls]);
  const controls = guard ? [guard, ...given.filter(({ oid }) => oid !== guard.oid)] : given;
  if (changes.length > 0) await perform(at, modifyRequest(at.dn, changes), { ...options, controls });
}

/** Gives whether the server took the change as it was first sent. If it throws a refusal, no list has changed. */
export function changeLists(
  target: Target,
  lists: readonly ListChange[],
  options: CallOptions,
  alongside?: Alongside,
): Promise<boolean> {
  const asGiven = lists.flatMap(({ attribute, hold, lack }) => changesOf(attribute, ["remove", lack], ["add", hold]));
  return following(target, options, async (at) => {
    let step = joined([alongside?.first ?? { changes: [] }, { changes: asGiven }]);
    let [repeats, cannotCompare] = [0, false];
    for (let attempt = 1; ; attempt++) {
      try {
        alongside?.onPending(true);
        await send(at, step, options);
        return attempt === 1;
      } catch (error) {
        const code = operationCode(error);
        if (code) alongside?.onPending(false);
        const mayBeRace = [...ABOUT_A_VALUE, ASSERTION_FAILED, INAPPROPRIATE_MATCHING].includes(code);
        if (!mayBeRace) throw error;
        if (attempt === MAX_ATTEMPTS) throw alongside?.conflict() ?? error;
        cannotCompare ||= code === INAPPROPRIATE_MATCHING;
        const asked = lists.map((change) => new List(at, change, options));
        const left = await Promise.all(asked.map((list) => list.whatIsLeft(cannotCompare)));
        // These read the entry's version, which the questions above may change.
        const rest = alongside?.again(at, cannotCompare) ?? { changes: [] };
        const next = joined(
          await Promise.all([rest, ...asked.map((list, index) => left[index] ?? list.replacedWhole())]),
        );
        const gist = ({ changes, conditions }: Step): string =>
          JSON.stringify([changes, code === ASSERTION_FAILED && conditions]);
        // A violated constraint may be a refused password, which must not count against an account twice.
        if (gist(next) === gist(step) && (code === CONSTRAINT_VIOLATION || repeats++ === MAX_REPEATS)) throw error;
        step = next;
      }
    }
  });
}
