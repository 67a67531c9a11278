import type { CallSettings } from "../../connection/call.ts";
import type { Lease } from "../../connection/lease.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Request } from "../../protocol/requests.ts";
import { ANY_ENTRY, searchRequest } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { BUSY, UNAVAILABLE } from "../../protocol/results/result-codes.ts";
import { resultError } from "../../protocol/results/result-error.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import type { Session } from "./session.ts";
import type { Target } from "./target.ts";

/** A search that is sent as it is, with no paging and no referrals. Gives its first entry, its result, and the lease that it ran on. */
export async function firstEntry(
  session: Session,
  request: Request,
  controls: Uint8Array,
  options: CallSettings,
  lease?: Lease,
): Promise<{ entry: Entry | undefined; reply: Reply; lease: Lease }> {
  const call = session.begin({ ...options, binaryAttributes: session.binaryAttributes }, lease);
  try {
    call.prepare(request, controls);
    let entry: Entry | undefined;
    for (let entries = await call.next(); entries; entries = await call.next()) entry ??= entries[0];
    return { entry, reply: call.reply, lease: call.lease };
  } finally {
    session.end(call);
  }
}

/** The request that reads one entry under a session's settings. */
export function readRequest(
  { session: { settings }, dn, shownAs }: Target,
  attributes: readonly string[] | undefined,
): Request {
  const { derefAliases, typesOnly } = settings;
  const request = searchRequest(dn, { scope: "base", filter: ANY_ENTRY, attributes, derefAliases, typesOnly });
  return shownAs === undefined ? request : { ...request, name: shownAs };
}

const ROOT_FACTS = [
  "namingContexts",
  "defaultNamingContext",
  "configurationNamingContext",
  "vendorName",
  "supportedCapabilities",
];
const ADVICE_TIMEOUT_MS = 2000;

/** What the root DSE says of the naming contexts and the kind of server, read once for each pool. With `isForAdvice` it does not wait long. */
export function rootFactsOf(session: Session, isForAdvice = false): Promise<Entry | undefined> {
  return session.fact(`root DSE ${isForAdvice}`, async () => {
    // Another caller may be waiting for this when the first one's context closes.
    const own = session.derive();
    const request = searchRequest("", { scope: "base", filter: ANY_ENTRY, attributes: ROOT_FACTS });
    const options = isForAdvice ? { timeout: ADVICE_TIMEOUT_MS } : {};
    const { entry, reply } = await firstEntry(own, request, NO_BYTES, options).finally(() => own.close());
    if (reply.resultCode === BUSY || reply.resultCode === UNAVAILABLE) throw resultError("read the root DSE", reply);
    return entry;
  });
}
