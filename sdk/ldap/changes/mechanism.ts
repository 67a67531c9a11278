import type { Content } from "./content.ts";
import type { Identifiers } from "./identifiers.ts";
import type { Milestone } from "./live-feed.ts";
import type { Reconciler } from "./reconciler.ts";
import type { Reporter } from "./reporter.ts";
import type { ChangeEvent, ChangeFeed } from "./types.ts";

export type News = ChangeEvent | Milestone;

export interface Watch {
  readonly content: Content;
  readonly reporter: Reporter;
  readonly reconciler: Reconciler;
  /** Waits, by default for the time between polls, or until the feed closes. */
  pause(milliseconds?: number): Promise<void>;
}

/** One way in which servers tell of changes. */
export interface Mechanism extends Identifiers {
  readonly name: ChangeFeed["mechanism"];
  /** The control by which a root DSE offers it. */
  readonly oid?: string;
  /** Runs from the reporter's position until it fails. After a lost connection it is called again. */
  follow(watch: Watch): AsyncGenerator<News, never>;
}
