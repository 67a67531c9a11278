// Simple paged results (RFC 2696).

import { CommunicationError } from "../../naming/errors.ts";
import { PagedResultsControl, PagedResultsResponseControl } from "../../protocol/controls/paging.ts";
import type { Reply } from "../../protocol/responses.ts";
import { ADMIN_LIMIT_EXCEEDED, BUSY, SUCCESS } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";
import type { Session } from "./session.ts";
import type { Target } from "./target.ts";

/** A server that hands out cookies and never an entry would otherwise keep a search going for ever. */
export const MAX_EMPTY_PAGES = 10_000;
const MAX_BUSY_ATTEMPTS = 8;
/** What `"auto"` tries in turn, while the server calls the size over its limit. The first is under Active Directory's 1,000. */
const AUTO_SIZES = [500, 100, 20, 5, 1, 0];
const ACCEPTED_SIZE = "page size";

/** Makes `"auto"` start from another size on a session's pool. */
export function startPagesAt(session: Session, size: number): void {
  session.currentPool?.facts.set(ACCEPTED_SIZE, size);
}

export function nextCookie({ resultCode, controls }: Reply): Uint8Array | undefined {
  const control = resultCode === SUCCESS ? controls.find(({ oid }) => oid === PagedResultsControl.OID) : undefined;
  return control && new PagedResultsResponseControl(control).cookie;
}

/** OpenLDAP sends a sorted page before it is ready for the next request, and is "busy" to a quick one. Says whether to ask again. */
export async function waitOutBusy(attempts: number): Promise<boolean> {
  if (attempts > MAX_BUSY_ATTEMPTS) return false;
  await new Promise((resolve) => setTimeout(resolve, 2 ** attempts));
  return true;
}

/** Where one paged search stands: its size, and the cookie of the page that is being read. */
export class Pages {
  size: number;
  cookie: Uint8Array | undefined;
  /** The cookie of the latest request, which may be for the page after this one. */
  lastSent: Uint8Array | undefined;
  readonly #target: Target;
  #adapts: boolean;
  #empty = 0;

  constructor(target: Target, size: number | "auto") {
    this.#target = target;
    this.#adapts = size === "auto";
    const accepted = target.session.currentPool?.facts.get(ACCEPTED_SIZE) as number | undefined;
    this.size = size === "auto" ? (accepted ?? AUTO_SIZES[0]) : size;
  }

  /** Takes in a page's reply, and says whether another request follows. */
  async continuesAfter(reply: Reply, hadEntries: boolean, hadReferences: boolean): Promise<boolean> {
    this.#empty = hadEntries ? 1 : this.#empty + 1;
    if (this.#empty > MAX_EMPTY_PAGES) {
      throw new CommunicationError(
        `Cannot search ${quote(this.#target.dn)}: the server sent ${MAX_EMPTY_PAGES} empty pages in a row`,
      );
    }
    // It is also busy to a first page that comes just after the last page of another sort.
    const isPassing = this.cookie !== undefined || (!hadEntries && /other sort requests/i.test(reply.diagnostic));
    if (reply.resultCode === BUSY && isPassing && (await waitOutBusy(this.#empty))) return true;
    // 389 DS answers a paged search below a missing entry with success, and no paging control. Unpaged, it gives the error.
    const isBare = reply.resultCode === SUCCESS && !reply.controls.some(({ oid }) => oid === PagedResultsControl.OID);
    if (isBare && !hadEntries && !hadReferences && !this.cookie && this.size > 0) {
      this.size = 0;
      this.#adapts = false;
      return true;
    }
    if (this.#adapts && !this.cookie) {
      const smaller = AUTO_SIZES.find((size) => size < this.size);
      if (reply.resultCode === ADMIN_LIMIT_EXCEEDED && !hadEntries && smaller !== undefined) {
        this.size = smaller;
        return true;
      }
      if (reply.resultCode === SUCCESS) this.#target.session.currentPool?.facts.set(ACCEPTED_SIZE, this.size);
    }
    this.cookie = this.size > 0 ? nextCookie(reply) : undefined;
    return this.cookie !== undefined;
  }
}
