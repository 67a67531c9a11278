// RFC 5805.

import type { CallOptions } from "../../naming/contexts/call-options.ts";
import { OperationNotSupportedError } from "../../naming/errors.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { extendedRequest, type Request } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { failureAt } from "./operation-error.ts";
import type { Session } from "./session.ts";
import type { Target } from "./target.ts";

const START = "1.3.6.1.1.21.1";
const SPECIFICATION = "1.3.6.1.1.21.2";
const END = "1.3.6.1.1.21.3";
/** OpenLDAP 2.5 answers a write while its thread still uses the request. An end that comes at once frees that, and can crash it. */
const PAUSE_BEFORE_END_MS = 20;

function endRequest(id: Uint8Array, commit: boolean): Request {
  const value = encodeSequence((writer) => (commit ? writer : writer.boolean(false)).string(id));
  return extendedRequest(END, value, !commit);
}

/** Runs `work` on a session whose updates the server holds back, then commits them or, if it throws, drops them. */
export async function transact<Result>(
  target: Target,
  work: (session: Session) => Promise<Result>,
  options: CallOptions,
): Promise<Result> {
  const { session } = target;
  const { signal } = options;
  if (session.transaction?.isOver === false)
    throw new OperationNotSupportedError("Cannot start a transaction within another");
  const first = session.begin({ signal }, "transaction");
  /** Without a result, nobody knows what the server holds. Closing the connection drops it. */
  const dropConnection = (error: unknown): never => {
    first.lease.connection?.retire();
    throw error;
  };
  const start = extendedRequest(START, undefined, true);
  let started: Reply;
  try {
    started = await first.exchange(start, session.controlsFor(start, options.controls)).catch(dropConnection);
    if (started.resultCode !== SUCCESS) throw failureAt(target, start, started);
    first.lease.share();
  } finally {
    session.end(first);
  }
  const { lease } = first;
  const id = started.value ?? NO_BYTES;
  const end = async (request: Request, endsWith?: AbortSignal): Promise<Reply> => {
    const call = session.begin({ signal: endsWith }, lease);
    await new Promise((resolve) => setTimeout(resolve, PAUSE_BEFORE_END_MS));
    return await call.exchange(request, NO_BYTES).finally(() => session.end(call));
  };
  const inner = session.derive();
  const transaction = { control: { oid: SPECIFICATION, critical: true, value: id }, isOver: false };
  Object.assign(inner, { lease, transaction, requestControls: session.requestControls });
  try {
    let result: Result;
    try {
      try {
        result = await work(inner);
        signal?.throwIfAborted();
      } finally {
        transaction.isOver = true;
        inner.close();
      }
    } catch (error) {
      // The rollback goes on after an abort.
      await untilAborted(end(endRequest(id, false)).catch(dropConnection), signal).catch(() => {});
      throw error;
    }
    const commit = endRequest(id, true);
    const reply = await end(commit, signal).catch(dropConnection);
    session.received(reply, options);
    if (reply.resultCode !== SUCCESS) throw failureAt(target, commit, reply);
    return result;
  } finally {
    lease.release();
  }
}
