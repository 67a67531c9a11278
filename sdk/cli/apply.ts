import { type ApplyFailure, applyLdif, type LdifRecord, readLdif } from "../ldif/mod.ts";
import { type LdapContext, LdapName } from "../mod.ts";
import { type Command, explain, SERVER_FLAGS } from "./command.ts";
import { ldifOptionsOf, readInput } from "./files.ts";
import { serverOf, withContext } from "./settings.ts";
import { counted, print, showProgress, stopSignal, tell } from "./terminal.ts";

/** After Ctrl-C, how long the record on its way may take. Its outcome is known only if it is answered. */
const GRACE_MS = 2000;
const PROGRESS_MS = 100;

const placeOf = ({ line, includedFrom }: LdifRecord): string =>
  `line ${line}${includedFrom === undefined ? "" : ` of ${includedFrom}`}`;
const describe = (record: LdifRecord): string => `${placeOf(record)}: ${record.changeType ?? "add"} ${record.dn}`;

/** Only the server can read a name such as `<GUID=…>`. */
function checked(record: LdifRecord): LdifRecord {
  try {
    if (!record.dn.startsWith("<")) LdapName.parse(record.dn);
    return record;
  } catch (error) {
    throw new Error(`At ${placeOf(record)}: ${explain(error)}`);
  }
}

/** Records go one at a time, so all before the one that stopped the run were applied, or refused. */
function reportStop(plan: readonly string[], { applied, unknown }: ApplyFailure, refused: number): void {
  const next = plan[applied.length + refused + unknown.length];
  const last = plan[applied.at(-1) ?? -1];
  tell(
    `Applied ${applied.length.toLocaleString("en")} of ${counted(plan.length, "record")}${last ? `, up to ${last}` : ""}`,
  );
  for (const position of unknown) tell(`No answer, so it may have been applied: ${plan[position]}`);
  if (next) tell(`Not applied: everything from ${next}`);
}

async function send(
  ctx: LdapContext,
  records: AsyncIterable<LdifRecord>,
  plan: readonly string[],
  goesOn: boolean | undefined,
): Promise<void> {
  const stop = stopSignal();
  const giveUp = new AbortController();
  stop.addEventListener("abort", () => setTimeout(() => giveUp.abort(stop.reason), GRACE_MS));
  async function* untilStopped(): AsyncGenerator<LdifRecord> {
    for await (const record of records) {
      stop.throwIfAborted();
      yield record;
    }
  }
  let refused = 0;
  let shownAt = Number.NEGATIVE_INFINITY;
  const skip = (error: Error): void => {
    refused++;
    tell(explain(error));
  };
  const applied = await applyLdif(ctx, untilStopped(), {
    signal: giveUp.signal,
    onError: goesOn ? skip : undefined,
    onStop: (report) => reportStop(plan, report, refused),
    onProgress({ applied }) {
      if (performance.now() - shownAt < PROGRESS_MS) return;
      shownAt = performance.now();
      showProgress(`${applied} of ${plan.length}`);
    },
  });
  tell(`Applied ${counted(applied, "record")}`);
  if (refused > 0) throw new Error(`The server refused ${counted(refused, "record")}`);
}

export const apply: Command = {
  usage: "FILE",
  summary: "Applies an LDIF file, or for - standard input.",
  details: "Nothing is sent unless the whole file can be read. After a failure or Ctrl-C, it says what was applied.",
  example: "dirctx apply joiners.ldif --url ldaps://ldap.example.com --principal cn=admin,dc=example,dc=com",
  flags: [...SERVER_FLAGS, "dry-run", "continue", "encoding", "read-files"],
  meanings: { base: "Has no effect, since LDIF has full DNs" },
  async run([path], flags) {
    const input = await readInput(path);
    // Read twice, since records take far more memory than their text.
    const records = (): AsyncIterable<LdifRecord> => readLdif(input, ldifOptionsOf(flags));
    const plan: string[] = [];
    for await (const record of records()) plan.push(describe(checked(record)));
    if (flags["dry-run"]) {
      await print(plan);
      tell(`Would apply ${counted(plan.length, "record")}. The server was not asked, and may refuse some.`);
    } else await withContext(await serverOf(flags), (ctx) => send(ctx, records(), plan, flags.continue));
  },
};
