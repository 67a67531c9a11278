import type { Control } from "../naming/control.ts";
import type { Attributes } from "../naming/entries/attributes.ts";
import type { Change } from "../naming/entries/modification.ts";
import { NamingError } from "../naming/errors.ts";

/** What a record says about its DN. An entry's plain content has no `changeType`. */
export type LdifChange<Content = Attributes> =
  | { readonly changeType?: "add"; readonly attributes: Content }
  | { readonly changeType: "delete" }
  | { readonly changeType: "modify"; readonly changes: readonly Change[] }
  | {
      readonly changeType: "modrdn";
      readonly newRdn: string;
      readonly deleteOldRdn: boolean;
      readonly newSuperior?: string;
    };

/** One record, with the `line` on which it starts. */
export type LdifRecord = LdifChange & {
  readonly dn: string;
  readonly line: number;
  /** The URL of the file that the line is in, if an `include:` led to it. */
  readonly includedFrom?: string;
  readonly controls: readonly Control[];
};

/** How to read LDIF. */
export interface LdifOptions {
  /** The code page of a file that is not UTF-8 or UTF-16, such as `windows-1252`. A byte-order mark overrides it. */
  encoding?: string;
  /** Allows `:<` values and `include:` lines, by reading their URLs. Node's `readFileSync` will do, for a file that you trust. */
  readUrl?: (url: URL) => Uint8Array;
  /** The most characters in one record. Default 64 Mi. */
  maxRecordSize?: number;
}

/** The text is not LDIF. The message never shows a value, since that may be a password. */
export class LdifError extends NamingError {
  static override readonly name: string = "LdifError";
  declare readonly line: number;

  /** @internal */
  constructor(line: number, what: string, cause?: unknown) {
    super(`Cannot read the LDIF at line ${line}: ${what}`, { cause, line });
  }
}

export const MAX_RECORD_SIZE: number = 64 * 2 ** 20;
export const READ_OPTIONS: readonly string[] = ["encoding", "readUrl", "maxRecordSize"];
