import { unaskedIn, withAttributes } from "../../ldap/operations/attribute-lists.ts";
import type { Environment } from "../../naming/contexts/provider.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import { isKnownName } from "../../naming/environment/property-names.ts";
import { callable, either, fields, flag, listOf, oneOf, text } from "../../naming/environment/property-types.ts";
import { parseProperty } from "../../naming/environment/settings.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { SCOPES } from "../../protocol/requests.ts";
import { isNearMiss } from "../../util/near-miss.ts";
import { quote } from "../../util/printing.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { IDENTITY_ATTRIBUTES } from "../directory/bound-account.ts";
import type { GroupOptions } from "../directory/groups.ts";
import { attributesForGroups } from "../directory/groups.ts";
import { EXPIRY_ATTRIBUTES } from "../directory/password-expiry.ts";
import {
  checkHasUsername,
  fillFilter,
  isDnTemplate,
  namingAttributes,
  tokensIn,
  userFilterFor,
} from "../directory/templates.ts";
import type { UserQuery } from "../directory/user-directory.ts";
import type { LoginReason } from "../verdicts/errors.ts";
import { STATE_ATTRIBUTES } from "./account-state.ts";
import { ID_ATTRIBUTES } from "./stable-id.ts";

/** Why a login failed, for the operator's log. It holds no password, and no typed name, which may be one. */
export interface LoginFailure {
  readonly reason: LoginReason;
  /** What happened, such as that no entry has the name. */
  readonly message: string;
  /** The user's entry, if one was found. */
  readonly dn: string | undefined;
}

/** Where the users are, and any property of the environment. `principal` and `credentials` are the service's own account. */
export interface AuthenticatorOptions extends Environment {
  /** Finds users by `jo`, `EXAMPLE\jo` or `jo@example.com`, with no `userFilter`. */
  preset?: "active-directory";
  /** Finds a user, as in `(uid={USERNAME})`. With a `preset`, one without `{USERNAME}` is a further condition. */
  userFilter?: string;
  /** Binds without a search first: a whole DN such as `uid={USERNAME},ou=people,dc=example`, or `{USERNAME}@example.com`. */
  userDn?: string;
  /** Where users are looked for, relative to the URL's DN. */
  userBase?: string;
  /** How deep `userFilter` searches. Default `"sub"`. */
  userScope?: Scope;
  /** What to read of the user's entry. By default all user attributes but passwords and keys. */
  attributes?: readonly string[];
  /** `false` leaves the groups out. */
  groups?: boolean | GroupOptions;
  /** Told why each login failed. The error itself does not say, so that it can be shown to strangers. */
  onLoginFailure?: (failure: LoginFailure) => void;
}

/** The options, checked and taken apart. */
export interface Plan {
  readonly environment: object;
  /** Its attributes are what a login needs. */
  readonly query: UserQuery;
  readonly groups: GroupOptions | false;
  /** The attributes by which users are found. */
  readonly naming: readonly string[];
  /** Whether an attribute is kept out of the entry that the caller gets. */
  isHidden(id: string): boolean;
  readonly onLoginFailure: AuthenticatorOptions["onLoginFailure"];
}

const SCOPE = oneOf(...SCOPES);
const OWN = {
  preset: oneOf("active-directory"),
  userFilter: text,
  userDn: text,
  userBase: text,
  userScope: SCOPE,
  attributes: listOf(text),
  groups: either(
    flag,
    fields<GroupOptions>("groups", {
      filter: text,
      base: text,
      scope: SCOPE,
      attribute: text,
      attributes: listOf(text),
      nested: flag,
      securityOnly: flag,
    }),
  ),
  onLoginFailure: callable(),
};
/** What people type who come from passport-ldapauth and ldap-authentication. */
const NAMES_IN_OTHER_LIBRARIES = new Map([
  ["searchbase", "userBase"],
  ["usersearchbase", "userBase"],
  ["searchfilter", "userFilter"],
  ["searchscope", "userScope"],
  ["searchattributes", "attributes"],
  ["groupsearchbase", "groups"],
  ["groupsearchfilter", "groups"],
]);

/** Other libraries' tokens. They would pass for attributes that no user has, and so give no groups. */
const FOREIGN_TOKEN = /\{\{|\{(\d|user|user_?(id|dn)|login)\}/i;

function checkTemplates({ preset, userFilter, userDn, userScope }: UserQuery, groups: GroupOptions | false): void {
  if (preset && (userDn ?? userScope) !== undefined)
    throw new ConfigurationError('Cannot use "userDn" or "userScope" with a "preset", which finds users by itself');
  if (userDn !== undefined) checkHasUsername("userDn", userDn);
  if (!preset && (userFilter !== undefined || !isDnTemplate(userDn ?? ""))) checkHasUsername("userFilter", userFilter);
  if (tokensIn(userFilter ?? "").includes("USERNAME")) checkHasUsername("userFilter", userFilter);
  if (userFilter) userFilterFor(userFilter, "name");
  if (!groups) return;
  if (groups.filter === undefined) {
    if ((groups.base ?? groups.scope) !== undefined)
      throw new ConfigurationError('Cannot use "groups.base" or "groups.scope" without "groups.filter"');
  } else if (groups.attribute !== undefined)
    throw new ConfigurationError('Cannot use "groups.attribute" with "groups.filter": choose one');
  else if (tokensIn(groups.filter).length === 0 || FOREIGN_TOKEN.test(groups.filter))
    throw new ConfigurationError(
      'Invalid "groups.filter": expected {DN} in it, or an attribute of the user such as {uid}, and no other token',
    );
  else fillFilter(groups.filter, () => ["value"]);
}

export function planOf(options: object): Plan {
  const own: Record<string, unknown> = {};
  const environment: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options ?? {})) {
    const type = Object.hasOwn(OWN, name) ? OWN[name as keyof typeof OWN] : undefined;
    const intended =
      type || isKnownName(name)
        ? undefined
        : (NAMES_IN_OTHER_LIBRARIES.get(name.toLowerCase()) ??
          Object.keys(OWN).find((known) => isNearMiss(name, known)));
    if (intended) throw new ConfigurationError(`Unknown option ${quote(name)}: did you mean "${intended}"?`);
    if (!type) environment[name] = value;
    else if (value !== undefined) own[name] = parseProperty(name, { type }, value);
  }
  const { attributes: asked = ["*"], groups: given = true, onLoginFailure, ...where } = own as AuthenticatorOptions;
  const groups = given === true ? {} : given;
  const naming = namingAttributes(where.userFilter, where.userDn);
  const forGroups = groups
    ? [...attributesForGroups(groups), ...(groups.filter?.includes("{USERNAME}") ? naming : [])]
    : [];
  const query = { ...where, attributes: withAttributes(asked, [...forGroups, ...ID_ATTRIBUTES, ...EXPIRY_ATTRIBUTES]) };
  checkTemplates(query, groups);
  const isUnasked = unaskedIn(
    [...asked, ...forGroups],
    [...ID_ATTRIBUTES, ...EXPIRY_ATTRIBUTES, ...STATE_ATTRIBUTES, ...IDENTITY_ATTRIBUTES],
  );
  const isListed = (id: string): boolean => asked.some((name) => name.toLowerCase() === id.toLowerCase());
  const isHidden = (id: string): boolean => isUnasked(id) || (isSecretAttribute(id) && !isListed(id));
  return { environment, query, groups, naming, isHidden, onLoginFailure };
}
