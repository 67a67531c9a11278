import { defaultDomain, isCatalog, isInDomain } from "../../ad/domains.ts";
import { GroupSet } from "../../ad/group-set.ts";
import { withAttributes } from "../../ldap/operations/attribute-lists.ts";
import { tryParseDn } from "../../ldap/operations/dn.ts";
import type { Target } from "../../ldap/operations/target.ts";
import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { withoutAttributes } from "../../protocol/responses.ts";
import { toText } from "../../util/bytes.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { findGroups, type GroupOptions } from "../directory/groups.ts";
import { expiryOf, type PasswordExpiry } from "../directory/password-expiry.ts";
import type { UserDirectory } from "../directory/user-directory.ts";
import { type AccountState, IN_GOOD_STANDING, STATE_ATTRIBUTES, stateOf } from "./account-state.ts";
import type { Plan } from "./options.ts";
import { stableIdOf } from "./stable-id.ts";

/** Someone who has logged in, or has been found. A login has no state but `incomplete` and, for a grace login, `passwordExpired`. */
export interface AuthenticatedUser extends AccountState, PasswordExpiry {
  /** The entry's UUID, if the server keeps one. A rename keeps it, so store it in place of the name. */
  readonly id: string | undefined;
  readonly dn: string;
  readonly entry: Entry;
  /** The DNs of the user's groups. */
  readonly groups: string[];
  /** The first value in each of those DNs, such as `admins`. Groups in different places may share a name. */
  readonly groupNames: string[];
  /** Each of those groups, with the attributes in `groups.attributes`. */
  readonly groupEntries: Entry[];
}

/** How the user was come by. A login has the server's word for the account's state, so only `find` reads that. */
interface Source {
  readonly directory: UserDirectory;
  readonly from: Target;
  /** Those of the user's bind, if there was one. */
  readonly controls?: readonly Control[];
  readonly signal: AbortSignal | undefined;
}

interface Standing {
  readonly state: AccountState;
  readonly groups: Entry[];
}

async function standingAt(plan: Plan, entry: Entry, { from, controls, signal }: Source): Promise<Standing> {
  const [state, groups] = await Promise.all([
    controls ? IN_GOOD_STANDING : stateOf(from, entry, signal),
    plan.groups ? findGroups(from, entry, plan.naming, plan.groups, signal) : [],
  ]);
  return { state, groups };
}

/** Adds what a global catalog lacks, from the account's own domain. The catalog has the universal groups that the domain lacks. */
async function standingInForest(plan: Plan, entry: Entry, source: Source): Promise<Standing> {
  const { directory, from, controls, signal } = source;
  const own = await untilAborted(defaultDomain(from.session), signal);
  const lacksGroups = plan.groups !== false && !isInDomain(entry.dn, own);
  if (controls && !lacksGroups) return await standingAt(plan, entry, source);
  // A filter's base lies in the catalog, and says nothing of where to search in another domain.
  const followsLinks = lacksGroups && (plan.groups as GroupOptions).filter === undefined;
  const attributes = withAttributes(plan.query.attributes, STATE_ATTRIBUTES);
  const atHome = (found: Entry, home: Target): Promise<Standing> =>
    standingAt(followsLinks ? plan : { ...plan, groups: false }, found, { ...source, from: home });
  const [partial, home] = await Promise.all([
    standingAt(plan, entry, source),
    directory.hasService ? directory.homeDomains.visit(entry, { attributes, signal }, atHome) : undefined,
  ]);
  const state = home?.state ?? partial.state;
  const incomplete = !home || state.incomplete || lacksGroups !== followsLinks;
  return {
    state: { ...state, incomplete },
    groups: new GroupSet(from.session).add([...partial.groups, ...(home?.groups ?? [])]),
  };
}

/** Reads an entry's groups and state, and puts together what the caller gets. */
export async function userOf(plan: Plan, entry: Entry, source: Source): Promise<AuthenticatedUser> {
  const { session } = source.from;
  const { binaryAttributes } = session;
  const { state, groups } = await (isCatalog(session) ? standingInForest : standingAt)(plan, entry, source);
  const expiry = expiryOf(entry, source.controls);
  return {
    id: stableIdOf(entry),
    dn: entry.dn,
    entry: withoutAttributes(entry, plan.isHidden, binaryAttributes),
    groups: groups.map(({ dn }) => dn),
    groupNames: groups.map(({ dn }) => toText(tryParseDn(dn)?.leaf?.value ?? dn) ?? dn),
    groupEntries: groups.map((group) => withoutAttributes(group, isSecretAttribute, binaryAttributes)),
    ...state,
    ...expiry,
    passwordExpired: state.passwordExpired || expiry.graceLoginsRemaining !== undefined,
  };
}
