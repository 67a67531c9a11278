// A sort, a paged search and a list view keep state on the server. OpenLDAP has a few places for sorts, shared by all its
// clients, and Abandon frees none of them. So such a search is read to the end of its page and then ended properly, and where
// that cannot be done, its connection is closed.

import { Call, exchange, STOPPED } from "../../connection/call.ts";
import type { Connection } from "../../connection/connection.ts";
import { within } from "../../connection/deadline.ts";
import { Lease } from "../../connection/lease.ts";
import type { Operation } from "../../connection/operation.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import { PagedResultsResponseControl } from "../../protocol/controls/paging.ts";
import { VirtualListViewResponseControl } from "../../protocol/controls/virtual-list-view.ts";
import { ANY_ENTRY, searchRequest } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { BUSY, SUCCESS } from "../../protocol/results/result-codes.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import { waitOutBusy } from "./pages.ts";

/** How long the server gets for each step. */
const PATIENCE_MS = 1000;

/** The paging cookie or list-view context that a reply hands out, whatever its code. */
export function tokenIn({ controls }: Reply): { cookie?: Uint8Array; contextId?: Uint8Array } {
  const paging = controls.find(({ oid }) => oid === PagedResultsResponseControl.OID);
  const view = controls.find(({ oid }) => oid === VirtualListViewResponseControl.OID);
  try {
    return {
      cookie: paging && new PagedResultsResponseControl(paging).cookie,
      contextId: view && new VirtualListViewResponseControl(view).contextId,
    };
  } catch {
    // The reader of the reply reports that.
    return {};
  }
}

/** Drops an operation's entries until it ends. */
async function drained(connection: Connection, operation: Operation): Promise<Reply | undefined> {
  while (!operation.reply && !operation.failure) {
    operation.entries = [];
    connection.taken(operation);
    await connection.wait(operation);
  }
  return operation.reply;
}

/** No request ends a list view. Other servers drop old ones by themselves, but OpenLDAP keeps them until the connection closes. */
export async function keepsListViews({ pool, connection }: Lease, settings: Settings): Promise<boolean> {
  const ask = async (): Promise<boolean> => {
    const call = new Call(Lease.on(connection as Connection), settings, { timeout: PATIENCE_MS });
    try {
      call.prepare(searchRequest("", { scope: "base", filter: ANY_ENTRY, attributes: ["objectClass"] }), NO_BYTES);
      return (await call.next())?.[0].getAll("objectClass").includes("OpenLDAProotDSE") ?? true;
    } finally {
      call.close();
    }
  };
  return (await pool?.facts.learn("keeps list views", ask).catch(() => true)) ?? true;
}

interface Ending {
  readonly settings: Settings;
  /** The cookie with which the last request was sent. */
  readonly cookie: Uint8Array | undefined;
  /** The search's controls with a page size of 0, which ends it (RFC 2696 section 3). */
  controls(cookie: Uint8Array): Uint8Array;
}

async function isCleared(lease: Lease, last: Operation, ending: Ending): Promise<boolean> {
  const connection = lease.connection as Connection;
  const reply = last.reply ?? (await within(PATIENCE_MS, drained(connection, last)));
  if (!reply) return false;
  const { cookie = reply.resultCode === BUSY ? ending.cookie : undefined, contextId } = tokenIn(reply);
  if (contextId) return !(await keepsListViews(lease, ending.settings));
  for (let attempts = 1; cookie; attempts++) {
    const options = { timeout: PATIENCE_MS };
    const { resultCode } = await exchange(connection, ending.settings, last.request, ending.controls(cookie), options);
    if (resultCode !== BUSY || !(await waitOutBusy(attempts))) return resultCode === SUCCESS;
  }
  return true;
}

/** Ends what a search has left on the server, in the background. The lease is kept until then. */
export function clearLeftovers(lease: Lease, last: Operation, ending: Ending): void {
  const { connection } = lease;
  if (!connection || last.messageId === 0) return;
  if (last.reply && last.reply.resultCode !== BUSY && !Object.values(tokenIn(last.reply)).some(Boolean)) return;
  lease.share();
  const clearing: Promise<void> = isCleared(lease, last, ending)
    .catch(() => false)
    .then((isClear) => {
      if (connection.clearing === clearing) connection.clearing = undefined;
      connection.abandon(last, STOPPED);
      if (!isClear) connection.retire();
      lease.release();
    });
  connection.clearing = clearing;
}
