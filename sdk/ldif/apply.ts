import { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { perform } from "../ldap/operations/perform.ts";
import { following } from "../ldap/operations/referrals.ts";
import { add } from "../ldap/operations/writes.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { ConfigurationError, NamingError } from "../naming/errors.ts";
import { deleteRequest, modifyRequest, renameRequest } from "../protocol/requests.ts";
import { quote } from "../util/printing.ts";
import { Batch } from "./batch.ts";
import { parseLdif } from "./read.ts";
import { type LdifOptions, type LdifRecord, READ_OPTIONS } from "./record.ts";
import type { ApplyFailure } from "./report.ts";

/** The options of `applyLdif`. */
export interface ApplyOptions extends LdifOptions {
  /** Called after each record that was applied, with their count so far. */
  onProgress?: (progress: { applied: number; record: LdifRecord }) => void;
  /** Called for a record that the server refuses, after which the rest go on. Without it, that error is thrown. */
  onError?: (error: NamingError & { line: number }, record: LdifRecord) => void;
  /** Called once if the run stops early, with what was applied. It is the only report if the signal's reason is no object. */
  onStop?: (report: ApplyFailure) => void;
  signal?: AbortSignal;
  /**
   * How many records may be in flight. Default 1. Records that touch or name the same entry still go in order. Renames, deletes
   * and changes to a whole list of links run alone. OpenLDAP's `unique` overlay admits duplicates from concurrent adds, unless it
   * is set to `serialize`.
   */
  concurrency?: number;
}

function applyRecord(root: LdapContext, record: LdifRecord, signal: AbortSignal | undefined): Promise<unknown> {
  const options = { signal, controls: record.changeType && record.controls };
  return following(root.target(record.dn), options, (target): Promise<unknown> => {
    switch (record.changeType) {
      case "delete":
        return perform(target, deleteRequest(target.dn), options);
      case "modify":
        return perform(target, modifyRequest(target.dn, record.changes), options);
      case "modrdn":
        return perform(
          target,
          renameRequest(target.dn, record.newRdn, record.deleteOldRdn, record.newSuperior),
          options,
        );
      default:
        return add(target, record.attributes, options);
    }
  });
}

/** Gives an error the line of the record that caused it. */
export function atLine(error: NamingError, { line, includedFrom }: LdifRecord): NamingError & { line: number } {
  const file = includedFrom === undefined ? "the LDIF" : quote(includedFrom);
  return Object.assign(error, { line, message: `At line ${line} of ${file}: ${error.message}` });
}

async function* checked(source: Iterable<LdifRecord> | AsyncIterable<LdifRecord>): AsyncGenerator<LdifRecord> {
  for await (const record of source) {
    if (typeof record?.dn !== "string")
      throw new TypeError("Cannot apply what is not a record: pass a stream through readLdif");
    yield record;
  }
}

/**
 * Applies records, by default one at a time, and gives their count. DNs are whole, and plain content is added. Text or
 * bytes are parsed before anything is sent. An error has the `line` of its record, and as an `ApplyFailure` it says which
 * records were applied.
 *
 * @example
 * await applyLdif(ctx, readLdif(createReadStream("changes.ldif")), { concurrency: 64 });
 */
export async function applyLdif(
  context: LdapContext,
  source: string | Uint8Array | Iterable<LdifRecord> | AsyncIterable<LdifRecord>,
  options: ApplyOptions = {},
): Promise<number> {
  checkOptionNames(options, ["onProgress", "onError", "onStop", "signal", "concurrency", ...READ_OPTIONS]);
  if (!(context instanceof LdapContext))
    throw new TypeError("Cannot apply LDIF to that: pass a context from connect()");
  const { onProgress, onError, onStop, signal, concurrency = 1, ...reading } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1)
    throw new ConfigurationError('Invalid "concurrency": expected a whole number from 1');
  const batch = new Batch({
    concurrency,
    signal,
    onStop,
    apply: async (record) => await applyRecord(context.root, record, signal),
    onApplied: (record, applied) => onProgress?.({ applied, record }),
    onFailed(error, record) {
      if (!(error instanceof NamingError)) throw error;
      if (!onError || error.resultCode === undefined) throw atLine(error, record);
      onError(atLine(error, record), record);
    },
  });
  const records = typeof source === "string" || source instanceof Uint8Array ? parseLdif(source, reading) : source;
  return await context.gate.run(() => batch.run(checked(records)));
}
