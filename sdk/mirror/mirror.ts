import { Content } from "../ldap/changes/content.ts";
import { type Checkpoint, readCookie } from "../ldap/changes/cookie.ts";
import { Journal } from "../ldap/changes/journal.ts";
import { FEED_OPTIONS, LiveFeed } from "../ldap/changes/live-feed.ts";
import { POLLING_OPTIONS, Poller, UNKNOWN_VERSION } from "../ldap/changes/poller.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { checkSearchOptions } from "../ldap/operations/search-options.ts";
import { LIST_NAMES } from "../manage/group-classes.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { ConfigurationError } from "../naming/errors.ts";
import { toEncodedFilter } from "../protocol/filter.ts";
import { kindOf } from "../util/printing.ts";
import { Follower } from "./follower.ts";
import { identifiersFor } from "./ids.ts";
import { nameAttributes } from "./links.ts";
import type { MirrorChange, MirrorFeed, MirrorOptions, MirrorSide } from "./types.ts";

const OPTIONS = ["users", "groups", "poll", "idAttribute", ...FEED_OPTIONS, ...POLLING_OPTIONS];

const UNIQUE_ID_OF_389 = /^[\da-f]{8}(-[\da-f]{8}){3}$/;

const anyClass = (...names: string[]): string => `(|${names.map((name) => `(objectClass=${name})`).join("")})`;
/** Of the users, and of the groups. To Active Directory, computers and contacts are persons too. */
const WINDOWS_FILTERS = ["(&(objectCategory=person)(objectClass=user))", "(objectClass=group)"];
const OTHER_FILTERS = [
  anyClass("person", "inetOrgPerson", "posixAccount"),
  anyClass("groupOfNames", "groupOfUniqueNames", "groupOfMembers", "posixGroup", "group"),
];

function checkedSide(side: MirrorSide = {}): MirrorSide {
  checkOptionNames(side, ["base", "scope", "filter", "attributes"]);
  checkSearchOptions({ scope: side.scope, attributes: side.attributes });
  if (side.filter !== undefined) toEncodedFilter(side.filter);
  return side;
}

function versionsFrom({ known, idAttribute }: MirrorOptions, resumed: Checkpoint | undefined): Journal {
  if (resumed && resumed.mechanism !== "mirror")
    throw new ConfigurationError('Cannot use a "cookie" of watch in a mirror: pass the ids in your store as "known"');
  if (resumed && !resumed.versions && !known) throw new ConfigurationError('Cannot use this "cookie" without "known"');
  if (!known) return resumed?.versions ?? new Journal();
  const versions = new Journal();
  for (const pair of known[Symbol.iterator] ? known : [undefined]) {
    if (!Array.isArray(pair) || typeof pair[0] !== "string" || typeof (pair[1] ?? "") !== "string")
      throw new ConfigurationError('Invalid "known": expected pairs of an id and a version');
    if (idAttribute === undefined && UNIQUE_ID_OF_389.test(pair[0]))
      throw new ConfigurationError('Cannot use ids as watch gives them on 389 DS without "idAttribute": "nsUniqueId"');
    versions.set(pair[0], pair[1] || UNKNOWN_VERSION);
  }
  return versions;
}

/**
 * Yields users, groups with the ids of their members, and removals. A store that applies them in order equals the directory.
 * With no `cookie` it starts with everything. The feed ends when the context closes.
 *
 * @example
 * for await (const change of await mirror(ctx, { users: { base: "ou=people" }, groups: { base: "ou=groups" } }))
 *   console.log(change.type, change.id, change.members);
 */
export async function mirror(context: LdapContext, options: MirrorOptions = {}): Promise<MirrorFeed> {
  checkOptionNames(options, OPTIONS);
  if (!context?.gate) throw new ConfigurationError(`Cannot mirror ${kindOf(context)}: pass a context from connect()`);
  context.gate.check();
  const { idAttribute = "id", poll = false } = options;
  if (typeof idAttribute !== "string" || !/^[\w.;-]+$/.test(idAttribute))
    throw new ConfigurationError('Invalid "idAttribute": expected the name of an attribute');
  if (typeof poll !== "boolean") throw new ConfigurationError('Invalid "poll": expected true or false');
  const sides = [checkedSide(options.users), checkedSide(options.groups)];
  const resumed = options.cookie ? readCookie(options.cookie) : undefined;
  const versions = versionsFrom(options, resumed);
  const bases = sides.map(({ base = "" }) => context.target(base));

  return await LiveFeed.open<MirrorChange, MirrorFeed["mechanism"]>(bases, resumed?.server, options, (start) => {
    const { rootDse, isWindows } = start;
    const identifiers = identifiersFor(start, options.idAttribute);
    const contents = sides.map(({ scope = "sub", filter, attributes = ["*"] }, side) => {
      const match = toEncodedFilter(filter ?? (isWindows ? WINDOWS_FILTERS : OTHER_FILTERS)[side]);
      const listed = { ...identifiers, attributes: [...identifiers.attributes, ...nameAttributes(isWindows, side)] };
      const query = { scope, filter: match, attributes };
      return new Content(start.bases[side], rootDse, query, listed, side === 0 ? [] : LIST_NAMES);
    });
    const query = [...contents.map(({ key }) => key), options.idAttribute].join(" ");
    if (resumed && resumed.query !== query) {
      throw new ConfigurationError(
        'Cannot use a "cookie" from a mirror with other users or groups: leave it out, and pass the ids in your store as "known"',
      );
    }
    const issuer = { server: resumed?.server, controller: resumed?.controller, newest: resumed?.newest };
    return new Follower(start, contents, new Poller(contents, versions, issuer, options), query, options);
  });
}
