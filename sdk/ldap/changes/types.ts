import type { FilterInput, Scope } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { ValueInput } from "../../naming/entries/values.ts";
import { NamingError } from "../../naming/errors.ts";

/** How a feed polls. */
export interface PollingOptions {
  /** The least milliseconds between polls. Default 1,000 for Active Directory's own news, and 10,000 for a listing. */
  pollInterval?: number;
  /** Removing over this share of the entries at once throws instead. 1 allows any. By default it is 0.5, and a few always pass. */
  maxRemovedShare?: number;
  /** Milliseconds to wait for a server that seems to be behind the last one, before believing it. Default 300,000. */
  maxReplicaLag?: number;
}

/** Which entries to watch. */
export interface WatchTarget extends PollingOptions {
  /** Default `"sub"`. */
  scope?: Scope;
  /** An entry that starts or stops matching counts as added or removed. */
  filter?: FilterInput;
  /** Values for `{0}`, `{1}` and so on in the filter's text. */
  args?: readonly ValueInput[];
  /** What each change's `entry` holds. By default all user attributes. */
  attributes?: readonly string[];
  /** Finds changes by listing the entries, which works and resumes on any server. */
  poll?: boolean;
  /** Milliseconds to keep reconnecting before the feed fails. By default it never gives up, and with 0 it does not try. */
  reconnectTimeout?: number;
}

/** The options that `watch` and `mirror` share. */
export interface FeedOptions extends PollingOptions, Pick<WatchTarget, "reconnectTimeout"> {
  /** Resumes after the change that had this cookie. */
  cookie?: string | null;
  /** Called once you have read the initial load, or what happened since the cookie, and again after each reconnect. */
  onCaughtUp?: () => void;
  /** Called when the feed has lost its server and starts to reconnect. */
  onOffline?: (error: unknown) => void;
  /** Called when it is getting changes again. */
  onOnline?: () => void;
  /** Ends the feed, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** The options of `watch`. */
export interface WatchOptions extends WatchTarget, FeedOptions {
  /** Starts with an `added` change for each entry that exists, unless there is a `cookie`. */
  initial?: boolean;
  /** The `id` and `dn` of each entry in your own store. Cookies then leave them out, and stay small. */
  known?: Iterable<readonly [id: string, dn: string]>;
}

/**
 * With `"out-of-scope"` the entry still exists, but has moved away or no longer matches. With `"deleted"` it is nowhere in its
 * naming context that the account can see.
 */
export type RemovalReason = "deleted" | "out-of-scope";

interface ChangeBase {
  /** The entry's UUID, which a rename keeps. */
  readonly id: string;
  readonly dn: string;
  /** Store it with the change, to resume after it. During the initial load it is undefined until the last entry. */
  readonly cookie?: string;
}

/** One change to one entry. `entry` is all of it as it is now. */
export type ChangeEvent = ChangeBase &
  (
    | {
        readonly type: "added" | "changed";
        readonly entry: Entry;
        readonly oldDn?: undefined;
        readonly reason?: undefined;
      }
    | { readonly type: "renamed"; readonly entry: Entry; readonly oldDn: string; readonly reason?: undefined }
    | {
        readonly type: "removed";
        readonly entry?: undefined;
        readonly oldDn?: undefined;
        readonly reason?: RemovalReason;
      }
  );

/** A live stream of changes. Leaving a loop over it closes it. */
export interface ChangeFeed extends AsyncIterable<ChangeEvent>, AsyncDisposable {
  /** What the server offers, or what `poll` has asked for. */
  readonly mechanism: "content-sync" | "persistent-search" | "dirsync" | "polling";
  /** Resumes after the changes that have been read, even if there were none. */
  readonly cookie: string | undefined;
  /** Ends the loop that reads the feed, and closes its connection. */
  close(): Promise<void>;
}

/** The server cannot say what has changed since a cookie, or since the connection was lost. */
export class ResyncRequiredError extends NamingError {
  static override readonly name: string = "ResyncRequiredError";
  readonly #cookie: string;

  /** @internal */
  constructor(what: string, cookie: string, cause?: unknown) {
    super(`Cannot resume the feed: ${what}. Watch again with this error's cookie, which reloads every entry`, {
      cause,
    });
    this.#cookie = cookie;
  }

  /** A feed from this cookie delivers every entry again, and removes those that have gone. */
  get cookie(): string {
    return this.#cookie;
  }
}
