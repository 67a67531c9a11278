import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { EnvironmentInput } from "../../naming/contexts/provider.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import { withChanges } from "../../naming/environment/settings.ts";
import {
  CommunicationError,
  LimitExceededError,
  NamingError,
  PartialResultError,
  ServiceUnavailableError,
} from "../../naming/errors.ts";
import { LdapUrl } from "../../protocol/url.ts";
import { quote } from "../../util/printing.ts";
import { UnfollowedReferral } from "./operation-error.ts";
import { settingsAt } from "./referral-settings.ts";
import { queryOf, type Target } from "./target.ts";

/** Connects to the target of one URL. Its session is the caller's to close. */
export async function enter(
  from: Target,
  text: string,
  scope: Scope | undefined,
  signal?: AbortSignal,
  changes?: EnvironmentInput,
) {
  const origin = from.session;
  if (origin.transaction?.isOver === false)
    throw new PartialResultError(`Cannot follow ${quote(text)} within a transaction`);
  const parsed = LdapUrl.parse(text);
  const url = new LdapUrl({ ...parsed, dn: parsed.dn || from.dn, scope: parsed.scope ?? scope });
  const step = String(url).toLowerCase();
  const { referralLimit } = origin.settings;
  if (from.trail.includes(step))
    throw new LimitExceededError(`Cannot follow ${quote(text)}: the referrals form a loop`);
  if (referralLimit > 0 && from.trail.length >= referralLimit) {
    throw new LimitExceededError(
      `Cannot follow ${quote(text)}: ${referralLimit} referrals in a row is the "referralLimit"`,
    );
  }
  const wanted = changes ? withChanges(origin.settings, changes) : origin.settings;
  // New credentials for this referral are the caller's own choice of where to send them.
  const isVouchedFor =
    wanted.given.credentials !== undefined && wanted.given.credentials !== origin.settings.given.credentials;
  const server = new LdapUrl({
    scheme: url.scheme,
    host: url.host,
    port: url.port,
    dn: url.dn,
    extensions: url.extensions,
  });
  const settings = settingsAt(server, withChanges(wanted, { url: origin.settings.url }), isVouchedFor);
  const session = origin.deriveFor(settings, server.origin);
  session.requestControls = origin.requestControls;
  try {
    await session.connect(false, signal);
  } catch (error) {
    session.close();
    throw error;
  }
  return {
    ...from,
    session,
    dn: url.dn,
    base: url.dn,
    query: { ...from.query, ...queryOf(url) },
    trail: [...from.trail, step],
  };
}

/** Connects to the first of a referral's URLs that can be used. A refused password ends the search for one. */
export async function enterAny(
  from: Target,
  urls: readonly string[],
  scope: Scope | undefined,
  signal?: AbortSignal,
): Promise<Target> {
  let failure: unknown = new CommunicationError("The server sent a referral with no URL", {
    reason: "malformed-reply",
  });
  for (const url of urls) {
    try {
      return await enter(from, url, scope, signal);
    } catch (error) {
      const wasRefused = error instanceof NamingError && error.resultCode !== undefined;
      if (!(error instanceof NamingError) || (wasRefused && !(error instanceof ServiceUnavailableError))) throw error;
      failure = error;
    }
  }
  throw failure;
}

/** How many of a search's references are connected to ahead of their turn. */
const OPENED_AHEAD = 8;

/** Connects to a search's next few references together, and gives them out in order. */
export class ReferralConnections {
  readonly #enter: (index: number) => Promise<Target>;
  readonly #count: number;
  readonly #opening = new Map<number, Promise<Target>>();
  readonly #closing = new AbortController();

  constructor(from: Target, references: readonly (readonly string[])[], scope: Scope, signal?: AbortSignal) {
    const either = signal ? AbortSignal.any([signal, this.#closing.signal]) : this.#closing.signal;
    this.#enter = (index) => enterAny(from, references[index], scope, either);
    this.#count = references.length;
  }

  /** The session of the result is the caller's to close. */
  take(index: number): Promise<Target> {
    for (let next = index; next < Math.min(index + OPENED_AHEAD, this.#count); next++) {
      if (!this.#opening.has(next)) this.#opening.set(next, this.#enter(next));
      this.#opening.get(next)?.catch(() => {});
    }
    const entering = this.#opening.get(index) as Promise<Target>;
    this.#opening.delete(index);
    return entering;
  }

  close(): void {
    this.#closing.abort();
    for (const entering of this.#opening.values())
      entering.then(
        ({ session }) => session.close(),
        () => {},
      );
  }
}

/** Runs an operation and, if the context follows referrals, runs it again wherever they lead. */
export function following<Result>(
  target: Target,
  options: CallOptions,
  act: (target: Target) => Promise<Result>,
): Promise<Result> {
  if (target.session.settings.referral !== "follow") return act(target);
  return act(target).catch(async (error) => {
    if (!(error instanceof UnfollowedReferral)) throw error;
    const next = await enterAny(target, error.urls, undefined, options.signal);
    try {
      return await following(next, options, act);
    } finally {
      target.session.responseControls = next.session.responseControls;
      next.session.close();
    }
  });
}
