// A caller who pages by hand, or scrolls a list view, comes back with a token that is good on one connection only.

import type { Lease } from "../../connection/lease.ts";
import type { Pool } from "../../connection/pool.ts";
import type { Control } from "../../naming/control.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { OCTET_STRING } from "../../protocol/ber/tags.ts";
import { PagedResultsControl } from "../../protocol/controls/paging.ts";
import { LIST_VIEW_OID } from "../../protocol/controls/virtual-list-view.ts";
import { ROOT_DSE_PROBE } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { BUSY } from "../../protocol/results/result-codes.ts";
import { equalBytes, toHex } from "../../util/bytes.ts";
import { keepsListViews, tokenIn } from "./leftovers.ts";

/** How long a list view that is being scrolled may take up one of OpenLDAP's places. */
const SCROLL_PAUSE_MS = 2000;
const MAX_REMEMBERED = 256;

interface Cursor {
  readonly lease: Lease;
  /** The token that the server last gave. */
  readonly token: Uint8Array | undefined;
  /** Gives up the hold on the lease, if there is one. */
  release: (() => void) | undefined;
}

export function isCursorControl(control: Control): boolean {
  return control?.oid === PagedResultsControl.OID || control?.oid === LIST_VIEW_OID;
}

/** In both controls it is the one octet string. */
function tokenOf({ value }: Control): Uint8Array | undefined {
  try {
    const fields = new BerReader(value).sequence();
    while (fields.peek() !== OCTET_STRING) fields.skip();
    const token = fields.bytes();
    return token.length > 0 ? token : undefined;
  } catch {
    return undefined;
  }
}

function isFor(cursor: Cursor | undefined, token: Uint8Array): boolean {
  return cursor?.token !== undefined && equalBytes(cursor.token, token);
}

/** A pool's latest cursors by their tokens, since a caller may come back through another context. */
function latestOf(pool: Pool | undefined): Map<string, Cursor> {
  return pool?.facts.learn("cursors", () => new Map()) ?? new Map();
}

function remember(token: Uint8Array, cursor: Cursor): void {
  const latest = latestOf(cursor.lease.pool);
  latest.delete(toHex(token));
  latest.set(toHex(token), cursor);
  for (const oldest of latest.keys()) if (latest.size <= MAX_REMEMBERED || !latest.delete(oldest)) break;
}

/** The leases on which a session's paging and its list view last ran. */
export class Cursors {
  #byControl: Map<string, Cursor> | undefined;

  /** The lease that a search with this control must run on, if it carries a token and the connection is still there. */
  required(control: Control, pool: Pool | undefined): Lease | undefined {
    const token = tokenOf(control);
    const own = this.#byControl?.get(control.oid);
    const cursor = !token || isFor(own, token) ? own : (latestOf(pool).get(toHex(token)) ?? own);
    const connection = cursor?.lease.connection;
    if (!token || !cursor || !connection || connection.state === "closed") return undefined;
    // Those who waited there have given up.
    if (connection.liveness.state === "silent" && connection.load === 0) return undefined;
    const isOtherView = control.oid === LIST_VIEW_OID && !isFor(cursor, token);
    if (connection.state === "retired" && isOtherView) return undefined;
    if (connection.liveness.owesAnswer) connection.probe(ROOT_DSE_PROBE);
    return cursor.lease;
  }

  last({ oid }: Control): Lease | undefined {
    return this.#byControl?.get(oid)?.lease;
  }

  /** Notes the end of a search. The lease is held while the caller has a token to come back with. */
  note(control: Control, lease: Lease, reply: Reply, settings: Settings): void {
    // The caller will ask again with the same token.
    if (reply.resultCode === BUSY) return;
    const { cookie, contextId } = tokenIn(reply);
    const token = cookie ?? contextId;
    const cursor: Cursor = { lease, token, release: token && hold(lease) };
    this.#byControl ??= new Map();
    this.#byControl.get(control.oid)?.release?.();
    this.#byControl.set(control.oid, cursor);
    if (token) remember(token, cursor);
    if (!contextId) return;
    // OpenLDAP takes a context that it does not know for a new view, so the caller loses nothing by the close.
    const release = hold(lease);
    void keepsListViews(lease, settings).then((keeps) => {
      if (keeps) lease.connection?.retire();
      release();
      if (keeps && tokenOf(control)) this.#releaseSoon(cursor, settings);
      else if (keeps) cursor.release?.();
    });
  }

  clear(): void {
    for (const { release } of this.#byControl?.values() ?? []) release?.();
    this.#byControl = undefined;
  }

  #releaseSoon(cursor: Cursor, { runtime }: Settings): void {
    const { release, lease } = cursor;
    if (!release || this.#byControl?.get(LIST_VIEW_OID) !== cursor || lease.state !== "held") return;
    const cancel = runtime.setBackgroundTimer(release, SCROLL_PAUSE_MS);
    cursor.release = () => {
      cancel();
      release();
    };
  }
}

/** Takes a hold that may be given up more than once. */
function hold(lease: Lease): () => void {
  let held: Lease | undefined = lease.share();
  return () => {
    held?.release();
    held = undefined;
  };
}
