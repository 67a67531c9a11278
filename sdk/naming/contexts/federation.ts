// Finds the context in which a name ends, when the name is a URL or spans naming systems.

import { quote } from "../../util/printing.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import type { Entry } from "../entries/entry.ts";
import type { Settings } from "../environment/settings.ts";
import { CannotProceedError, InvalidNameError, NamingError, NotContextError } from "../errors.ts";
import type { Name } from "../name.ts";
import { CompositeName } from "../names/composite-name.ts";
import { Reference } from "../objects/reference.ts";
import type { CallOptions } from "./call-options.ts";
import type { Context } from "./context.ts";
import { isEnabledUrl, openUrl, providerOfUrl } from "./url-contexts.ts";

/** A name within one naming system. An `Entry` is absolute; the others are relative to the context. */
export type LocalName = string | Name | Entry;

/** What a context takes as a name. A `CompositeName` or a `URL` may lead into another naming system. */
export type NameInput = LocalName | URL;

interface Route {
  context: Context;
  name: LocalName;
  /** The contexts that were opened on the way. */
  readonly opened: Context[];
}

type Action<Result> = (context: Context, name: LocalName) => Result;

const borrowed = new WeakSet<object>();

/** Notes that a factory made `object` from `found`. It may be one that the application keeps, so it is not ours to close. */
export function borrow(object: unknown, found: unknown): unknown {
  if (object !== found && typeof object === "object" && object !== null) borrowed.add(object);
  return object;
}

function isContext(object: unknown): object is Context {
  return typeof (object as Context | undefined)?.openOrigin === "function";
}

function isUrl(settings: Settings, name: NameInput): boolean {
  return typeof name === "string" ? isEnabledUrl(settings, name) : name instanceof URL;
}

export function isLocal(settings: Settings, name: NameInput): name is LocalName {
  return !(name instanceof CompositeName || isUrl(settings, name));
}

/** The options for the lookups on the way: the caller's controls are meant for the last step only. */
function onTheWay(options: CallOptions): CallOptions {
  return { ...options, controls: undefined, onResponseControls: undefined };
}

async function cross(route: Route, name: CompositeName, index: number, options: CallOptions): Promise<void> {
  const names = { resolvedName: name.getPrefix(index + 1), remainingName: name.getSuffix(index + 1) };
  let next: unknown;
  try {
    next = await route.context.lookup(name.get(index), onTheWay(options));
  } catch (error) {
    if (!(error instanceof NamingError)) throw error;
    throw Object.assign(error, { resolvedName: name.getPrefix(index), remainingName: name.getSuffix(index) });
  }
  const start = `Cannot go on from ${quote(names.resolvedName)} to ${quote(names.remainingName)}`;
  if (next instanceof Reference) {
    throw new CannotProceedError(
      `${start}: register the reference's factory, or enable its URL in "urlContexts"`,
      names,
    );
  }
  if (!isContext(next)) throw new NotContextError(`${start}: it is not a context`, names);
  if (!borrowed.has(next)) route.opened.push(next);
  route.context = next;
}

async function walk(route: Route, name: NameInput, options: CallOptions): Promise<void> {
  if (!(name instanceof CompositeName)) {
    const opening = openUrl(route.context.settings, String(name));
    route.context = await untilAborted(opening, options.signal).catch((error) => {
      opening.then((late) => late.close()).catch(() => {});
      throw error;
    });
    route.opened.push(route.context);
    return;
  }
  for (let index = 0; index < name.size - 1; index++) await cross(route, name, index, options);
  // After a trailing slash this is empty, and names the root of the next naming system.
  route.name = name.components.at(-1) ?? "";
}

async function leave({ opened }: Route): Promise<void> {
  for (const context of opened.reverse()) await context.close();
}

export async function travel<Result>(
  start: Context,
  name: NameInput,
  options: CallOptions,
  act: Action<Promise<Result>>,
): Promise<Result> {
  const route: Route = { context: start, name: "", opened: [] };
  try {
    await walk(route, name, options);
    const result = await act(route.context, route.name);
    // A provider may answer a lookup of "" with the context itself.
    if (route.opened.at(-1) === result) route.opened.pop();
    return result;
  } finally {
    await leave(route);
  }
}

export async function* travelBatches<Item>(
  start: Context,
  name: NameInput,
  options: CallOptions,
  act: Action<AsyncGenerator<Item[], void>>,
): AsyncGenerator<Item[], void> {
  const route: Route = { context: start, name: "", opened: [] };
  try {
    await walk(route, name, options);
    yield* act(route.context, route.name);
  } finally {
    await leave(route);
  }
}

/** Splits the names of a rename into the way to their shared context, and the two names there. */
export function commonRoute(
  settings: Settings,
  oldName: NameInput,
  newName: NameInput,
): [from: { name: NameInput; local?: LocalName }, to: LocalName] {
  const split = (name: NameInput): [way: string, local: LocalName] => {
    if (isLocal(settings, name)) return ["", name];
    if (name instanceof CompositeName)
      return [String(name.getPrefix(Math.max(name.size - 1, 0))), name.components.at(-1) ?? ""];
    return providerOfUrl(settings, String(name)).splitUrl?.(String(name)) ?? [String(name), ""];
  };
  const [[way, from], [otherWay, to]] = [split(oldName), split(newName)];
  if (way !== otherWay) throw new InvalidNameError("Cannot rename from one naming system or server into another");
  return [isUrl(settings, oldName) ? { name: new URL(way), local: from } : { name: oldName }, to];
}
