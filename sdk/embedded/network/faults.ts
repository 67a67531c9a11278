import type { OperationName } from "../../naming/environment/events.ts";
import { checkOptionNames } from "../../naming/environment/option-names.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { KINDS } from "../../protocol/requests.ts";
import { quote } from "../../util/printing.ts";
import type { Names } from "../store/names.ts";
import type { LoggedRequest } from "./log.ts";

/** Chooses requests: by operation, by operation and whole DN, or by a function. `{}` chooses all. */
export type RequestChoice =
  OperationName | { readonly operation?: OperationName; readonly dn?: string } | ((request: LoggedRequest) => boolean);

/** What happens to a chosen request. */
export interface Fault {
  /** Milliseconds to wait, before the request goes on or is refused or cut. `Infinity` never answers. */
  readonly delay?: number;
  /** The result code to answer with, such as 51 for "busy". */
  readonly refuse?: number;
  /** The message that goes with `refuse`. */
  readonly diagnostic?: string;
  /** Closes the connection. `"after"` first carries the request out, so that only its result is lost. */
  readonly cut?: boolean | "after";
  /** Lets a search send this many entries before the fault. */
  readonly afterEntries?: number;
  /** How many requests it applies to. By default all, until it is removed. */
  readonly times?: number;
}

/** A fault that is in force. */
export interface Interception extends Disposable {
  /** How many requests it has caught. */
  readonly count: number;
  /** Lets later requests through. Those that it caught keep their fault. */
  remove(): void;
}

interface Trap {
  readonly chooses: (request: LoggedRequest) => boolean;
  readonly fault: Fault;
  count: number;
}

/** Longer timers fire at once. */
export const MAX_DELAY: number = 2 ** 31 - 1;

function invalid(what: string): never {
  throw new ConfigurationError(`Cannot intercept: ${what}`);
}

function checkFault(fault: Fault): void {
  checkOptionNames(fault, ["delay", "refuse", "diagnostic", "cut", "afterEntries", "times"]);
  const { delay, refuse, diagnostic = "", cut = false } = fault;
  if (delay !== undefined && !(typeof delay === "number" && delay >= 0)) invalid('"delay" must be milliseconds');
  for (const [name, least] of [
    ["refuse", 1],
    ["afterEntries", 0],
    ["times", 1],
  ] as const) {
    const value = fault[name];
    if (value !== undefined && !(Number.isSafeInteger(value) && value >= least))
      invalid(`"${name}" must be a whole number from ${least} up`);
  }
  if (typeof diagnostic !== "string") invalid('"diagnostic" must be text');
  if (typeof cut !== "boolean" && cut !== "after") invalid('"cut" must be true or "after"');
  if (cut && refuse !== undefined) invalid('"refuse" and "cut" exclude each other');
  if (delay === undefined && refuse === undefined && !cut) invalid('the fault needs "delay", "refuse" or "cut"');
}

/** The faults that a test has asked for. */
export class Faults {
  readonly #names: Names;
  readonly #traps = new Set<Trap>();

  constructor(names: Names) {
    this.#names = names;
  }

  add(choice: RequestChoice, fault: Fault): Interception {
    const chooses = typeof choice === "function" ? choice : this.#chooser(choice);
    checkFault(fault);
    const trap = { chooses, fault: { ...fault }, count: 0 };
    const remove = (): void => void this.#traps.delete(trap);
    this.#traps.add(trap);
    return {
      get count() {
        return trap.count;
      },
      remove,
      [Symbol.dispose]: remove,
    };
  }

  /** The fault of the oldest interception that chooses a request. */
  take(request: LoggedRequest): Fault | undefined {
    for (const trap of this.#traps) {
      if (!trap.chooses(request)) continue;
      if (++trap.count === trap.fault.times) this.#traps.delete(trap);
      return trap.fault;
    }
    return undefined;
  }

  #chooser(choice: Exclude<RequestChoice, Trap["chooses"]>): Trap["chooses"] {
    const fields = typeof choice === "string" ? { operation: choice } : choice;
    checkOptionNames(fields, ["operation", "dn"]);
    const { operation, dn } = fields;
    if (operation !== undefined && !Object.hasOwn(KINDS, operation))
      invalid(`${quote(operation)} is not one of ${Object.keys(KINDS).join(", ")}`);
    if (dn !== undefined && typeof dn !== "string") invalid('"dn" must be text');
    // The name of a bind need not be a DN.
    const formOf = (name: string): string => this.#names.tryParse(name)?.key ?? name.toLowerCase();
    return (request) =>
      (operation ?? request.operation) === request.operation && (dn === undefined || formOf(dn) === formOf(request.dn));
  }
}
