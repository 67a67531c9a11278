import { type Control, NO_CONTROLS } from "../control.ts";
import type { AttributesInput } from "../entries/attributes.ts";
import type { Entry } from "../entries/entry.ts";
import type { ValueInput } from "../entries/values.ts";
import type { CallOptions } from "./call-options.ts";
import { Results, type Stop } from "./results.ts";

/** A filter object of ldapts. */
export interface ForeignFilter {
  readonly type: number;
  write(writer: never): void;
}

/** RFC 4515 text, a `Filter`, one of ldapts's, or attributes that an entry must all have. There, an empty list asks only for presence. */
export type FilterInput = string | { readonly encoded: Uint8Array } | ForeignFilter | AttributesInput;

/** How deep a search goes: the entry itself, its children, the entry and all below it, or only all below it. */
export type Scope = "base" | "one" | "sub" | "subordinates";

/** One key of a server-side sort. */
export interface SortKey {
  attribute: string;
  descending?: boolean;
  /** The ordering rule, which OpenLDAP needs for attributes that have none, such as `caseIgnoreOrderingMatch` for `sn`. */
  matchingRule?: string;
}

/** The options of `search`. */
export interface SearchOptions extends CallOptions {
  /** Default `"sub"`: the entry and all below it. */
  scope?: Scope;
  /** The attributes to read. By default all user attributes; `"+"` adds operational ones, and `[]` reads none. */
  attributes?: readonly string[];
  /** Values for `{0}`, `{1}` and so on in the filter's text. They are escaped. */
  args?: readonly ValueInput[];
  /** How many entries to skip, for a page of `sizeLimit` entries in the order of `sort`. With it, also at 0, the results have a `total`. */
  offset?: number;
  /** The most entries. If more match, `truncated` is set. */
  sizeLimit?: number;
  /** Milliseconds that the server may spend, rounded up to seconds. */
  timeLimit?: number;
  /** Fetches the entries in pages of this size (RFC 2696), which gets past a server's limit. `"auto"` finds a size that the server takes. */
  pageSize?: number | "auto";
  /** Sorts on the server (RFC 2891). As text, a key is `attribute`, `-attribute` to descend, or `attribute:rule`. */
  sort?: string | SortKey | readonly (string | SortKey)[];
  /** Given each intermediate response (RFC 4511 section 4.13). */
  onIntermediate?: (response: { readonly oid?: string; readonly value?: Uint8Array }) => void;
}

/** What a provider tells about a search beside its entries. */
export interface SearchProgress {
  readonly references: string[];
  responseControls: readonly Control[];
  truncated: boolean;
  total?: number;
  cancel?: () => Promise<void>;
}

/** The entries of a search. The properties are complete once the entries have been read. */
export class SearchResults extends Results<Entry> {
  readonly #progress: SearchProgress;

  constructor(open: (progress: SearchProgress, stop: Stop) => AsyncGenerator<Entry[], void>, signal?: AbortSignal) {
    const progress: SearchProgress = { references: [], responseControls: NO_CONTROLS, truncated: false };
    super((stop) => open(progress, stop), signal);
    this.#progress = progress;
  }

  /** The URLs of the continuation references that were met and not followed. */
  get references(): readonly string[] {
    return this.#progress.references;
  }

  /** The controls of the search's last result. */
  get responseControls(): readonly Control[] {
    return this.#progress.responseControls;
  }

  /** Whether `sizeLimit` left entries out. */
  get truncated(): boolean {
    return this.#progress.truncated;
  }

  /** How many entries match in all, for a search with an `offset`. It is `undefined` if the server's limit stopped the count. */
  get total(): number | undefined {
    return this.#progress.total;
  }

  /**
   * Asks the server to stop, and waits for it to confirm (RFC 3909). Reading then ends in `InterruptedNamingError`.
   * It does nothing unless a request is outstanding.
   */
  async cancel(): Promise<void> {
    await this.#progress.cancel?.();
  }
}
