import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Request } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import { failureAt, withAdvice } from "./operation-error.ts";
import type { Target } from "./target.ts";

/** Sends a request, and throws unless it succeeds. */
export async function perform(target: Target, request: Request, options: CallOptions): Promise<Reply> {
  const reply = await target.session.exchange(request, options);
  if (reply.resultCode !== SUCCESS) throw await withAdvice(target, failureAt(target, request, reply), options.signal);
  return reply;
}
