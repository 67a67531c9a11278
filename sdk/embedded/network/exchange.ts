import { format } from "../../../core-wasm/mod.ts";
import type { OperationName } from "../../naming/environment/events.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { encodeControls, KINDS } from "../../protocol/requests.ts";
import { concat } from "../../util/bytes.ts";
import { messageOf } from "../../util/printing.ts";
import type { Call, Work } from "../server/call.ts";
import { START_TLS } from "../server/extensions.ts";
import { perform } from "../server/operations.ts";
import { type ClientRequest, readRequest } from "../server/requests.ts";
import type { Server } from "../server/server.ts";
import { CODE, DONE, type Outcome, Refusal, refuse } from "../store/refusal.ts";
import { type Fault, type Faults, MAX_DELAY } from "./faults.ts";
import { type LogLine, logLine } from "./log.ts";

/** What a connection needs of its directory. */
export interface Host {
  readonly server: Server;
  readonly faults: Faults;
  record(line: LogLine): void;
}

/** The last message of a request, and whether TLS follows it. Without one, the connection is cut. */
export type Ending = { readonly message: Uint8Array; readonly startsTls: boolean } | undefined;

const [REFERRAL_URLS, RESPONSE_VALUE] = [0xa3, 0x8b];

class Cut extends Error {}

function encodeResult(tag: number, outcome: Outcome): Uint8Array {
  const { resultCode, matchedDn = "", diagnostic = "", referrals, value } = outcome;
  return encodeSequence((writer) => {
    writer.enumerated(resultCode).string(matchedDn).string(diagnostic.toWellFormed());
    if (referrals) writer.sequence(() => referrals.map((url) => writer.string(url)), REFERRAL_URLS);
    if (value !== undefined) writer.string(value, RESPONSE_VALUE);
  }, tag);
}

function* strike({ delay, refuse: resultCode, diagnostic, cut }: Fault): Work<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    if (delay)
      yield new Promise((resolve) => {
        if (delay <= MAX_DELAY) timer = setTimeout(resolve, delay);
      });
  } finally {
    clearTimeout(timer);
  }
  if (resultCode !== undefined) refuse(resultCode, diagnostic ?? "refused by intercept()");
  if (cut) throw new Cut();
}

function startTls({ settings }: Server, { session }: Call): Outcome {
  if (!settings.hasTls) refuse(CODE.protocolError, 'unsupported extended operation: StartTLS needs the "tls" option');
  return session.isSecure ? refuse(CODE.operationsError, "TLS already started") : DONE;
}

/** Does the work of a request, with its fault at the right point. */
function* run({ server, faults }: Host, call: Call, request: ClientRequest, line: LogLine): Work {
  if (request.operation === "bind") call.session.becomeAnonymous();
  let fault = faults.take(line);
  const isLate = fault?.cut === "after" || (fault?.afterEntries && request.operation === "search");
  if (fault && !isLate) {
    yield* strike(fault);
    fault = undefined;
  }
  const work = line.oid === START_TLS ? undefined : perform(server, call, request);
  let step: ReturnType<Work["next"]>;
  try {
    for (
      step = work?.next() ?? { done: true, value: startTls(server, call) };
      !step.done;
      step = (work as Work).next()
    ) {
      yield step.value;
      if (!(step.value instanceof Uint8Array) || step.value[0] !== format.SEARCH_ENTRY) continue;
      line.entries = (line.entries ?? 0) + 1;
      if (fault?.afterEntries !== line.entries) continue;
      yield* strike(fault);
      fault = undefined;
    }
  } catch (error) {
    if (fault && error instanceof Refusal) yield* strike(fault);
    throw error;
  }
  if (fault) yield* strike(fault);
  return step.value;
}

/** Reads one request, logs it and answers it. */
export function* exchange(
  host: Host,
  connection: number,
  call: Call,
  operation: OperationName,
  content: Uint8Array,
): Work<Ending> {
  let line: LogLine | undefined;
  let outcome: Outcome;
  try {
    const request = readRequest(operation, content);
    line = logLine(connection, call, request);
    host.record(line);
    outcome = yield* run(host, call, request, line);
  } catch (error) {
    if (error instanceof Cut) return undefined;
    outcome =
      error instanceof Refusal ? error.outcome : { resultCode: CODE.protocolError, diagnostic: messageOf(error) };
  }
  if (line) line.resultCode = outcome.resultCode;
  return {
    message: concat([encodeResult(KINDS[operation][1], outcome), encodeControls(call.replies)]),
    startsTls: line?.oid === START_TLS && outcome.resultCode === CODE.success,
  };
}
