import type { FeedOptions, RemovalReason } from "../ldap/changes/types.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { FilterInput, Scope } from "../naming/contexts/search-options.ts";
import type { Entry } from "../naming/entries/entry.ts";

/** Which entries are the users, or the groups. */
export interface MirrorSide {
  /** A name in the context. By default the context itself. */
  base?: LocalName;
  /** Default `"sub"`. */
  scope?: Scope;
  /** Replaces the default, which finds the usual classes of people, or of groups. */
  filter?: FilterInput;
  /** What each change's `entry` holds. By default all user attributes. */
  attributes?: readonly string[];
}

/** The options of `mirror`. */
export interface MirrorOptions extends FeedOptions {
  users?: MirrorSide;
  groups?: MirrorSide;
  /** The `id` and `version` of each user and group in your store. Cookies then leave them out, and stay small. */
  known?: Iterable<readonly [id: string, version?: string | null]>;
  /** Lists the entries even where the server has a feed. */
  poll?: boolean;
  /** The attribute whose text identifies one entry for life, on a server that has none of the usual ones. */
  idAttribute?: string;
}

interface MirrorChangeBase {
  /** The same as a login's `id`. A rename keeps it. */
  readonly id: string;
  /** Store it with the change, to resume after it. */
  readonly cookie: string;
}

interface Present {
  readonly entry: Entry;
  /** Store it if you resume with `known`. */
  readonly version: string;
  readonly reason?: undefined;
}

/** One step towards the directory's content. A user or group may be new to you, or changed. */
export type MirrorChange = MirrorChangeBase &
  (
    | (Present & { readonly type: "user"; readonly members?: undefined })
    | (Present & {
        readonly type: "group";
        /** The ids of all its direct members that are in the mirror. Each has been delivered before, or is this group. */
        readonly members: string[];
      })
    | {
        readonly type: "removed";
        readonly reason?: RemovalReason;
        readonly entry?: undefined;
        readonly version?: undefined;
        readonly members?: undefined;
      }
  );

/** A live stream of changes. Leaving a loop over it closes it. */
export interface MirrorFeed extends AsyncIterable<MirrorChange>, AsyncDisposable {
  /** How it learns of changes on its present connection. */
  readonly mechanism: "content-sync" | "persistent-search" | "usn-changed" | "polling";
  /** Resumes after the changes that have been read, even if there were none. */
  readonly cookie: string | undefined;
  /** Ends the loop that reads the feed, and closes its connection. */
  close(): Promise<void>;
}
