import { checkOptionNames } from "../../naming/environment/option-names.ts";
import { ConfigurationError, InvalidSearchControlsError, OperationNotSupportedError } from "../../naming/errors.ts";
import { toEncodedFilter } from "../../protocol/filter.ts";
import { UNAVAILABLE_EXTENSION } from "../../protocol/results/result-codes.ts";
import { checkSearchOptions } from "../operations/search-options.ts";
import type { Target } from "../operations/target.ts";
import { Content, type Query } from "./content.ts";
import { contentSync } from "./content-sync.ts";
import { readCookie } from "./cookie.ts";
import { dirSync } from "./dir-sync.ts";
import { FEED_OPTIONS, LiveFeed, type Start } from "./live-feed.ts";
import type { Mechanism } from "./mechanism.ts";
import { persistentSearch } from "./persistent-search.ts";
import { POLLING_OPTIONS } from "./poller.ts";
import { polling } from "./polling.ts";
import { Reconciler } from "./reconciler.ts";
import { Reporter } from "./reporter.ts";
import type { ChangeEvent, ChangeFeed, WatchOptions } from "./types.ts";

const OPTIONS = ["scope", "filter", "args", "attributes", "initial", "poll", ...FEED_OPTIONS, ...POLLING_OPTIONS];
const DIRSYNC_INTERVAL_MS = 1000;

function unsupported(cause?: unknown): OperationNotSupportedError {
  return new OperationNotSupportedError(
    'Cannot watch for changes: the server offers no content sync, persistent search or DirSync there. Pass "poll": true, or give OpenLDAP its syncprov overlay',
    { cause },
  );
}

function queryOf(options: WatchOptions): Query {
  const { scope = "sub", filter, args, attributes = ["*"], signal, known, poll } = options;
  checkOptionNames(options, OPTIONS, InvalidSearchControlsError);
  checkSearchOptions({ scope, args, attributes, signal });
  if (known && !known[Symbol.iterator])
    throw new InvalidSearchControlsError('Invalid "known": expected pairs of an id and a DN');
  if (!poll && (options.maxRemovedShare ?? options.maxReplicaLag) !== undefined)
    throw new ConfigurationError('Cannot use "maxRemovedShare" or "maxReplicaLag" without "poll"');
  return { scope, attributes, filter: filter === undefined ? undefined : toEncodedFilter(filter, args) };
}

function offeredBy({ rootDse, isWindows }: Start): Mechanism {
  const controls = rootDse.getAll("supportedControl");
  const offered = [dirSync, persistentSearch, contentSync].filter(({ oid = "" }) => controls.includes(oid));
  // ApacheDS lists every control that it can parse, DirSync too.
  const mechanism = offered.find((one) => one !== dirSync || isWindows) ?? offered[0];
  if (!mechanism) throw unsupported();
  return mechanism;
}

export async function openFeed(from: Target, options: WatchOptions): Promise<ChangeFeed> {
  const query = queryOf(options);
  const resumed = options.cookie ? readCookie(options.cookie) : undefined;
  try {
    return await LiveFeed.open<ChangeEvent, ChangeFeed["mechanism"]>([from], resumed?.server, options, (start) => {
      const mechanism = options.poll ? polling(start, options) : offeredBy(start);
      const content = new Content(start.bases[0], start.rootDse, query, mechanism);
      const reporter = new Reporter(mechanism.name, content.key, options, resumed);
      const pause = (delay = Number(options.pollInterval ?? DIRSYNC_INTERVAL_MS)): Promise<void> => start.pause(delay);
      const watch = { content, reporter, reconciler: new Reconciler(content, reporter), pause };
      return {
        mechanism: mechanism.name,
        isLoadSilent: reporter.isLoadSilent,
        get cookie() {
          return reporter.cookie;
        },
        follow: () => mechanism.follow(watch),
        release: () => reporter.release(),
      };
    });
  } catch (error) {
    // OpenLDAP lists the control once the module is loaded, even for a database without the overlay.
    const isUnoffered = error instanceof OperationNotSupportedError && error.resultCode === UNAVAILABLE_EXTENSION;
    throw isUnoffered && !options.poll ? unsupported(error) : error;
  }
}
