import { quote } from "../../util/printing.ts";
import { InvalidNameError, LinkError, LinkLoopError, MalformedLinkError, NamingError } from "../errors.ts";
import type { Name } from "../name.ts";
import { CompositeName } from "../names/composite-name.ts";
import { StringRefAddr } from "../objects/addresses.ts";
import { linkNameOf } from "../objects/link-ref.ts";
import { Reference } from "../objects/reference.ts";
import type { CallOptions } from "./call-options.ts";
import type { Context } from "./context.ts";
import { isEnabledUrl } from "./url-contexts.ts";

const MAX_LINKS = 32;
const FOLLOWED = Symbol("links followed");

/** Counts the links of one call in its options. The count is shared, so links that fan out reach the limit too. */
function counting(options: CallOptions & { [FOLLOWED]?: { count: number } }, target: string): CallOptions {
  const followed = options[FOLLOWED] ?? { count: 0 };
  if (++followed.count > MAX_LINKS) {
    throw new LinkLoopError(`Cannot follow the link to ${quote(target)}: ${MAX_LINKS} links in a row suggest a loop`);
  }
  return Object.assign({ ...options }, { [FOLLOWED]: followed });
}

/** Whether a lookup is a further step of a call, as opposed to a new one. */
export function isFollowingLink(options: CallOptions): boolean {
  return FOLLOWED in Object(options);
}

async function lookUpTarget(context: Context, name: Name, target: string, options: CallOptions): Promise<unknown> {
  if (isEnabledUrl(context.settings, target)) return await context.lookup(target, options);
  if (/^[a-z][a-z\d+.-]*:\//i.test(target)) throw new NamingError('Its scheme is not enabled in "urlContexts"');
  const [first, ...rest] = CompositeName.parse(target).components;
  if (first === ".") {
    const sibling = context.composeName(rest.shift() ?? "", name.getPrefix(Math.max(name.size - 1, 0)));
    return await context.lookup(new CompositeName([String(sibling), ...rest]), options);
  }
  const origin = await context.openOrigin();
  let found: unknown;
  try {
    found = await origin.lookup(CompositeName.parse(target), options);
    return found;
  } finally {
    if (found !== origin) await origin.close();
  }
}

/** Looks up the target of the link that is bound at `name`. */
export async function followLink(
  context: Context,
  name: Name,
  link: Reference,
  options: CallOptions,
): Promise<unknown> {
  const target = linkNameOf(link);
  try {
    return await lookUpTarget(context, name, target, counting(options, target));
  } catch (cause) {
    if (cause instanceof LinkError || !(cause instanceof NamingError)) throw cause;
    const Class = cause instanceof InvalidNameError ? MalformedLinkError : LinkError;
    const message = `Cannot follow the link ${quote(name)} to ${quote(target)}: ${cause.message}`;
    throw new Class(message, { cause, resolvedName: name, remainingName: cause.remainingName });
  }
}

/** Looks up the first enabled `URL` address of a reference that names no factory. Gives `undefined` if there is none. */
export async function followUrlAddress(context: Context, found: unknown, options: CallOptions): Promise<unknown> {
  if (!(found instanceof Reference) || found.factoryName !== undefined) return undefined;
  for (const address of found.addresses) {
    if (!(address instanceof StringRefAddr) || address.type.toUpperCase() !== "URL") continue;
    if (isEnabledUrl(context.settings, address.content)) {
      return await context.lookup(address.content, counting(options, address.content));
    }
  }
  return undefined;
}
