// Makes lists hold some values and lack others, in one modify. Only the server knows which values are equal, so the change is
// sent as it is. If the server objects, it is asked what it has, and the rest is sent.

import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Control } from "../../naming/control.ts";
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
import { toHex, toText } from "../../util/bytes.ts";
import { changesOf, ListQuestions, type Matches } from "./list-questions.ts";
import { operationCode } from "./operation-error.ts";
import { perform } from "./perform.ts";
import { getEntry } from "./reads.ts";
import { following } from "./referrals.ts";
import type { Target } from "./target.ts";

/** What one list must be like afterwards. A value that the server finds in both is held. */
export interface ListChange {
  readonly attribute: string;
  readonly hold: readonly Value[];
  readonly lack: readonly Value[];
}

/** The modify's steps, whatever the list has now. */
export function plainChanges({ attribute, hold, lack }: ListChange): Change[] {
  return changesOf(attribute, ["remove", lack], ["add", hold]);
}

/** Part of a modify, and what must be true of the entry when it is made. */
export interface Step {
  readonly changes: readonly Change[];
  readonly conditions?: readonly Filter[];
}

/** The rest of the modify, if there is more to it than lists. */
export interface Alongside {
  readonly first: Step;
  /** Works it out anew after an objection with this result code. */
  again(at: Target, code: number): Promise<Step>;
  /** Told when the modify is handed to the server, and when that has refused it. */
  onPending(isPending: boolean): void;
  /** The error for when others have always been first. */
  conflict(): Error;
}

/** Each round of a race has a winner, so this many writers can race. */
const MAX_ATTEMPTS = 100;
/** How often to send the same again, in case a value came and went between the objection and the question. */
const MAX_REPEATS = 2;
/** A value to remove was gone, or one to add was there. Active Directory has the last three codes for some attributes. */
export const ABOUT_A_VALUE: readonly number[] = [
  NO_SUCH_ATTRIBUTE,
  VALUE_EXISTS,
  CONSTRAINT_VIOLATION,
  UNWILLING_TO_PERFORM,
  ENTRY_EXISTS,
];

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

async function replacedWhole(at: Target, { attribute, hold, lack }: ListChange, signal?: AbortSignal): Promise<Step> {
  const entry = await getEntry(at, [attribute, ...VERSION_ATTRIBUTES], { signal });
  const now = storedValues(entry, attribute);
  // A list that is hidden from us looks empty too, and then no filter finds it to be.
  if (now.length === 0 && !(await new ListQuestions(at, attribute, { signal }).isEmpty()))
    return { changes: changesOf(attribute, ["remove", lack], ["add", hold]) };
  if (now.length === 0) return { changes: changesOf(attribute, ["add", hold]) };
  const values = without([...without(now, lack), ...hold], []);
  return { changes: [{ op: "replace", attribute, values }], conditions: unchangedSince(entry) };
}

/** A value of which the server says nothing stays in the modify, so that its objection stands. */
async function whatIsLeft(at: Target, change: ListChange, options: CallOptions): Promise<Step> {
  const { attribute, hold, lack } = change;
  const list = new ListQuestions(at, attribute, options);
  const [held, unwanted, hasSubtypes] = await Promise.all([list.match(hold), list.match(lack), list.hasSubtypes()]);
  const doubtful = ({ found, unknown }: Matches, mayMislead: boolean): Value[] => [
    ...unknown,
    ...(mayMislead ? found : []),
  ];
  try {
    const gone = await list.cannotRemove(doubtful(unwanted, hasSubtypes));
    const remove = without(lack, [...unwanted.missing, ...gone]);
    // What a filter has found may be another spelling of a value that is about to be removed.
    const unsure = doubtful(held, hasSubtypes || remove.length > 0);
    const staying = [...without(held.found, unsure), ...(await list.cannotAdd(unsure, remove))];
    return { changes: changesOf(attribute, ["remove", remove], ["add", without(hold, staying)]) };
  } catch (error) {
    if (operationCode(error) !== INAPPROPRIATE_MATCHING) throw error;
    return await replacedWhole(at, change, options.signal);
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
  const asGiven = lists.flatMap(plainChanges);
  return following(target, options, async (at) => {
    let step = joined([alongside?.first ?? { changes: [] }, { changes: asGiven }]);
    let repeats = 0;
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
        const rest = alongside?.again(at, code) ?? { changes: [] };
        const next = joined(await Promise.all([rest, ...lists.map((change) => whatIsLeft(at, change, options))]));
        const gist = ({ changes, conditions }: Step): string =>
          JSON.stringify([changes, code === ASSERTION_FAILED && conditions]);
        // These may be about a password, which must not count against an account twice.
        const isFinal = code === CONSTRAINT_VIOLATION || (code === UNWILLING_TO_PERFORM && lists.length === 0);
        if (gist(next) === gist(step) && (isFinal || repeats++ === MAX_REPEATS)) throw error;
        step = next;
      }
    }
  });
}
