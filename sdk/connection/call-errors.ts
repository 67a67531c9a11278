// What a caller is told when a request gets no result. For a write, that includes whether it may have taken effect.

import { restack } from "../naming/error-stack.ts";
import { CommunicationError, InterruptedNamingError, type NamingError } from "../naming/errors.ts";
import { describeRequest } from "../protocol/results/result-error.ts";
import type { Operation } from "./operation.ts";
import type { Server } from "./servers.ts";

export function unanswered({ url }: Server, timeout: number): CommunicationError {
  return new CommunicationError(`${url.origin} did not answer within ${timeout} ms ("readTimeout")`, {
    reason: "timeout",
  });
}

/** A signal's reason cannot say which writes may have taken effect, so one that never left has an error of its own. */
export function abortError({ request, messageId }: Operation, cause: unknown): unknown {
  if (request.isRead || messageId !== 0) return cause;
  const message = `Cannot ${describeRequest(request)}: the call was aborted. It was not sent`;
  const error = new InterruptedNamingError(message, { reason: "not-sent", cause });
  // Programs tell an abort from a failure by the name.
  if (cause instanceof Error) error.name = cause.name;
  return error;
}

/** A failure of the connection, reworded for the request. */
export function explainFailure({ request, messageId }: Operation, failure: NamingError): unknown {
  if (request.isRead || messageId === 0) {
    const outcome = request.isRead ? "" : ". It was not sent";
    return restack(failure, `Cannot ${describeRequest(request)}: ${failure.message}${outcome}`);
  }
  return new CommunicationError(
    `The outcome is unknown of the request to ${describeRequest(request)}: ${failure.message}. ` +
      "It may have taken effect, and was not sent again: read the entry before you repeat it",
    { reason: "outcome-unknown", cause: failure },
  );
}
