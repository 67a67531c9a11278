import type { SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import { CHECKS, type Check, FUNCTION } from "../../naming/environment/option-names.ts";
import { MAX_INT } from "../../naming/environment/property-types.ts";
import { InvalidSearchControlsError } from "../../naming/errors.ts";
import { PagedResultsControl } from "../../protocol/controls/paging.ts";
import { SortControl, SortResponseControl } from "../../protocol/controls/sort.ts";
import { LIST_VIEW_OID, VirtualListViewResponseControl } from "../../protocol/controls/virtual-list-view.ts";
import { SCOPES } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";

const isCount = (value: unknown): boolean =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) <= MAX_INT;
const COUNT = [isCount, "a whole number, or 0 for none"] as const;

const OPTIONS: Readonly<Record<string, Check>> = {
  scope: [(value) => SCOPES.includes(value as never), '"base", "one", "sub" or "subordinates"'],
  ...CHECKS,
  args: [Array.isArray, "an array"],
  offset: [isCount, "a whole number from 0, below 2^31"],
  sizeLimit: COUNT,
  timeLimit: COUNT,
  pageSize: [(value) => value === "auto" || isCount(value), 'a whole number, "auto", or 0 for none'],
  sort: [(value) => [value].flat().length > 0, "at least one key"],
  onIntermediate: FUNCTION,
  onResponseControls: FUNCTION,
};

export function checkSearchOptions(options: SearchOptions): void {
  for (const name in options) {
    const value = options[name as keyof SearchOptions];
    const check = OPTIONS[name];
    if (!check) {
      throw new InvalidSearchControlsError(
        `Unknown search option ${quote(name)}: use ${Object.keys(OPTIONS).join(", ")}`,
      );
    }
    if (value !== undefined && value !== null && !check[0](value))
      throw new InvalidSearchControlsError(`Invalid "${name}": expected ${check[1]}`);
  }
}

/** The controls that the options stand for. A page size of 0 with a cookie ends the search. */
export function optionControls(
  sort: SearchOptions["sort"],
  pageSize: number,
  cookie: Uint8Array | undefined,
): Control[] | undefined {
  if (!sort && !pageSize && !cookie) return undefined;
  // Paging is not critical: a server without it gives all the entries at once, or says that it hit its limit.
  const paging = pageSize || cookie ? [new PagedResultsControl(pageSize, cookie, { critical: false })] : [];
  return sort ? [new SortControl(sort), ...paging] : paging;
}

/** The controls that shape one search's list of results, and so must not go with any other request. */
export function shapesResults({ oid }: Control): boolean {
  return oid === PagedResultsControl.OID || oid === LIST_VIEW_OID || oid === SortControl.OID;
}

/**
 * The reply, with the code of a sort or a list view that failed. Samba reports success, gives no entries, and says only in
 * the response control that it could not sort (RFC 2891 section 2).
 */
export function withControlFailure(reply: Reply, demanded: () => readonly Control[]): Reply {
  if (reply.resultCode !== SUCCESS) return reply;
  for (const [asked, Answer] of [
    [SortControl.OID, SortResponseControl],
    [LIST_VIEW_OID, VirtualListViewResponseControl],
  ] as const) {
    const control = reply.controls.find(({ oid }) => oid === Answer.OID);
    const resultCode = control ? new Answer(control).resultCode : SUCCESS;
    if (resultCode !== SUCCESS && demanded().some(({ oid, critical }) => oid === asked && critical))
      return { ...reply, resultCode, diagnostic: reply.diagnostic || "the results could not be sorted as asked" };
  }
  return reply;
}
