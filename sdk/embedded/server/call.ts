import type { Control } from "../../naming/control.ts";
import type { Outcome } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";

/** Whom a connection is bound as. */
export interface Identity {
  readonly dn: string;
  readonly key: string;
  /** That of the entry, if there is one. */
  readonly uuid?: string;
  /** Whether this is the `admin` of the options. */
  readonly isAdmin: boolean;
}

/** A paged search that has more pages. */
export interface OpenSearch {
  readonly entries: readonly Stored[];
  readonly sent: number;
}

/** The state of one connection. */
export class Session {
  /** `undefined` while anonymous. */
  identity: Identity | undefined;
  /** Whether all that the user may do is to change a password that was reset. */
  mustChangePassword = false;
  isSecure = false;
  /** By cookie. */
  readonly searches: Map<string, OpenSearch> = new Map();
  lastCookie = 0;

  /** RFC 4511 section 4.2.1: a bind starts with this, so that one that fails leaves the connection anonymous. */
  becomeAnonymous(): void {
    this.identity = undefined;
    this.mustChangePassword = false;
  }
}

/**
 * The work of one request. It yields encoded messages as the client reads them, `undefined` to wait for the next
 * update, or a promise to wait for that.
 */
export type Work<Result = Outcome> = Generator<Uint8Array | Promise<void> | undefined, Result, void>;

/** `await`, within `Work`. */
export function* awaited<Result>(promise: Promise<Result>): Work<Result> {
  const settled: { get?: () => Result } = {};
  yield promise.then(
    (value) => {
      settled.get = () => value;
    },
    (error) => {
      settled.get = () => {
        throw error;
      };
    },
  );
  return (settled.get as () => Result)();
}

/** One request's connection and controls. */
export class Call {
  readonly session: Session;
  readonly controls: readonly Control[];
  /** Whether it applies a record of the `ldif` option, which may set what clients may not. */
  readonly isLoading: boolean;
  /** The controls of its result. */
  readonly replies: Control[] = [];

  constructor(session: Session, controls: readonly Control[], isLoading = false) {
    this.session = session;
    this.controls = controls;
    this.isLoading = isLoading;
  }

  control(wanted: string): Control | undefined {
    return this.controls.find(({ oid }) => oid === wanted);
  }
}
