import type { LocalName } from "../../naming/contexts/federation.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import type { ErrorDetails, NamingError } from "../../naming/errors.ts";
import type { Session } from "./session.ts";

/** What an operation acts on: a DN, reached through a session. A referral leads to another target. */
export interface Target {
  readonly session: Session;
  readonly dn: string;
  /** The name that the caller gave, and the DN of the context that it was given to. */
  readonly name: LocalName;
  readonly base: string;
  /** Stands for `dn` in events and errors, where that holds what somebody typed, which may be a password. */
  readonly shownAs?: string;
  /** What a URL prescribes for a search here, in place of the caller's. */
  readonly query?: Query;
  /** Keeps a search within its naming context, whatever the `referral` property says. */
  readonly skipsReferences?: boolean;
  /** The URLs that led here. */
  readonly trail: readonly string[];
  /** The context that the call came from, if any. A caller can go on from there after a thrown referral. */
  readonly context?: { referralError(referrals: readonly Referral[], details?: ErrorDetails): NamingError };
}

export interface Query {
  readonly scope?: Scope;
  readonly filter?: string;
  readonly attributes?: readonly string[];
}

/** A referral that has yet to be dealt with. */
export interface Referral {
  readonly from: Target;
  /** Alternatives: any one will do. */
  readonly urls: readonly string[];
  /** The scope at the target, if its URL gives none. */
  readonly scope?: Scope;
}

/** What a URL prescribes, without the parts that it leaves out. */
export function queryOf({ scope, filter, attributes }: Query): Query {
  return Object.fromEntries(Object.entries({ scope, filter, attributes }).filter(([, value]) => value !== undefined));
}

/** The target of a call that comes from no context. `dn` is a whole DN. */
export function targetAt(session: Session, dn: string): Target {
  return { session, dn, name: dn, base: "", trail: [] };
}
