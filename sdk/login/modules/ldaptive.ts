import { isOutOfSight } from "../../ad/group-set.ts";
import { getEntry, readEntry } from "../../ldap/operations/reads.ts";
import { asciiLowerCase, exactKey } from "../../ldap/operations/same-entry.ts";
import { searchAll } from "../../ldap/operations/search.ts";
import type { Target } from "../../ldap/operations/target.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Value } from "../../naming/entries/values.ts";
import { NameCallback } from "../../naming/environment/callbacks.ts";
import { oneOf } from "../../naming/environment/property-types.ts";
import { parseProperty } from "../../naming/environment/settings.ts";
import { ConfigurationError, NameNotFoundError, NoPermissionError } from "../../naming/errors.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { withoutAttributes } from "../../protocol/responses.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { isGroup, searchApart } from "../directory/entry-kinds.ts";
import { ACCOUNT_NAMES, attributesForFilter, bareEntry, groupFilterFor, ownNames } from "../directory/groups.ts";
import { serviceGuard } from "../directory/service-account.ts";
import { checkHasUsername, namingAttributes, spellingIn, tokensIn, userFilterFor } from "../directory/templates.ts";
import { notOne, UserDirectory } from "../directory/user-directory.ts";
import { PasswordCredential } from "../subject/credentials.ts";
import { GroupPrincipal, LdapPrincipal, type Principal, RolePrincipal, UserPrincipal } from "../subject/principals.ts";
import type { SubjectContents } from "../subject/subject.ts";
import { FailedLoginError } from "../verdicts/errors.ts";
import { asLoginError, checkedText, isName } from "../verdicts/refusals.ts";
import { toOptions } from "./arguments.ts";
import { type Answers, BaseLoginModule, SHARED_DN } from "./base.ts";
import { ldaptiveSettings, normalizeOptions } from "./ldaptive-options.ts";

const SCOPES: Record<string, Scope> = { OBJECT: "base", ONELEVEL: "one", SUBTREE: "sub" };

const NAMING = /^(cn|commonName|name|uid|sAMAccountName)(;|$)/i;
const LOGIN_NAMES = [...ACCOUNT_NAMES, "cn", "mail", "userPrincipalName", "krbPrincipalName"];

/** The entry at a DN, if this directory has it. */
async function entriesAt(service: Target, dn: string): Promise<Entry[]> {
  const entry = await readEntry({ ...service, dn }, { attributes: [] }).catch((error) =>
    isOutOfSight(error) ? undefined : Promise.reject(error),
  );
  return entry ? [entry] : [];
}

/** Every value that was asked for is a role. */
function rolesIn(entry: Entry): Value[] {
  return Object.entries(entry.toObject()).flatMap(([id, values]) => (isSecretAttribute(id) ? [] : values));
}

abstract class LdaptiveModule extends BaseLoginModule {
  override initialize(...[subject, handler, sharedState, options]: Parameters<BaseLoginModule["initialize"]>): void {
    try {
      super.initialize(subject, handler, sharedState, normalizeOptions(toOptions(options)));
    } catch (error) {
      throw asLoginError(error);
    }
  }

  /** A filter, with Ldaptive's tokens changed to ours. */
  protected template(name: string): string {
    return this.required(name).replaceAll("{user}", "{USERNAME}").replaceAll("{dn}", "{DN}");
  }

  protected list(name: string): string[] {
    return (
      this.text(name)
        ?.split(",")
        .map((item) => item.trim())
        .filter(Boolean) ?? []
    );
  }

  /** @internal */
  protected async withDirectory<Result>(
    findsUsers: boolean,
    work: (directory: UserDirectory) => Promise<Result>,
  ): Promise<Result> {
    const userFilter = findsUsers ? this.template("userFilter") : undefined;
    if (findsUsers) checkHasUsername("userFilter", userFilter);
    this.flag("useSSL");
    const settings = await ldaptiveSettings(this.environment, this.required("ldapUrl"), (name) => this.text(name));
    const userScope = this.flag("subtreeSearch") ? "sub" : "one";
    const attributes = [...namingAttributes(userFilter), ...ACCOUNT_NAMES];
    const directory = new UserDirectory(settings, { userFilter, userScope, attributes }, serviceGuard(settings));
    try {
      return await work(directory);
    } finally {
      directory.close();
    }
  }

  /** Notes the entry that `userFilter` found, for the modules that follow. Gives the name as the directory spells it. */
  protected found(entry: Entry, username: string): string {
    const naming = namingAttributes(this.template("userFilter"));
    this.shareAccount({ dn: entry.dn, entry, naming });
    return spellingIn(entry, naming, username);
  }

  protected principalsFor(
    username: string,
    dn: string | undefined,
    values: readonly Value[],
    namesUser: boolean,
  ): Principal[] {
    if (this.flag("storePass")) this.sharedState.set(SHARED_DN, dn);
    const names = values.filter((value) => typeof value === "string");
    const roles = [...new Set([...names, ...this.list("defaultRole")])].map((role) => new RolePrincipal(role));
    const identities = [
      ...(this.flag("setLdapPrincipal", namesUser) ? [new UserPrincipal(username)] : []),
      ...(dn !== undefined && this.flag("setLdapDnPrincipal") ? [new LdapPrincipal(dn)] : []),
    ];
    const group = (option: string, members: Principal[]): Principal[] =>
      this.list(option).map((name) => new GroupPrincipal(name, members));
    return [...identities, ...roles, ...group("principalGroupName", identities), ...group("roleGroupName", roles)];
  }
}

/** Ldaptive's `LdapLoginModule`: search, then bind, with roles from the user's own attributes. */
export class LdaptiveLoginModule extends LdaptiveModule {
  protected override authenticate(): Promise<SubjectContents> {
    return this.withPassword(async (username, password) => {
      const asked = this.list("userRoleAttribute");
      const [entry, roles] = await this.withDirectory(true, (directory) =>
        directory.verify({ username, password }, async (account, from) => {
          const { dn } = account.entry as Entry;
          // In a request of their own, since a server may give any attribute under another name than was asked for.
          return [
            account.entry as Entry,
            asked.length > 0 ? rolesIn(await getEntry({ ...from, dn }, asked, {})) : [],
          ] as const;
        }),
      );
      return {
        principals: this.principalsFor(this.found(entry, username), entry.dn, roles, true),
        privateCredentials: this.flag("setLdapCredential", true) ? [new PasswordCredential(password)] : [],
      };
    });
  }
}

/** These check no password. They describe a user whom another module of the stack has authenticated. */
abstract class AuthorizationModule extends LdaptiveModule {
  protected abstract describe(username: string): Promise<Principal[]>;

  protected override authenticate(): Promise<SubjectContents> {
    return this.withAnswers(async ({ name }) => ({ principals: await this.describe(checkedText(name, isName)) }));
  }

  protected override async prompt(): Promise<Answers> {
    const name = new NameCallback("Username: ");
    await this.ask(name);
    return { name: name.name, password: undefined };
  }

  protected checkFound(found: readonly Entry[], what: string): void {
    if (found.length === 0 && this.flag("noResultsIsError"))
      throw new FailedLoginError(`Login failed: the user has no ${what}`);
  }
}

/** Ldaptive's module that adds the roles which `roleFilter` finds. */
export class LdapRoleAuthorizationModule extends AuthorizationModule {
  protected override async describe(username: string): Promise<Principal[]> {
    const dn = (this.sharedState.get(SHARED_DN) as string | undefined) ?? this.account?.dn;
    const given = this.text("searchScope") ?? "SUBTREE";
    const scope = SCOPES[parseProperty("searchScope", { type: oneOf(...Object.keys(SCOPES)) }, given) as string];
    const found = await this.withDirectory(false, async ({ service }) => {
      const match = await this.#filter(service, username, dn);
      const { groups, people } = await searchApart(service, match, { scope, attributes: this.list("roleAttribute") });
      // Roles may be attributes of the user's own entry. But nobody's name is a role, and another person's entry holds none.
      const own = await this.#ownAmong(people, service, username, dn);
      return [...groups, ...own.map((entry) => withoutAttributes(entry, (id) => NAMING.test(id)))];
    });
    this.checkFound(found, "roles");
    return this.principalsFor(username, dn, found.flatMap(rolesIn), false);
  }

  /** A DN may be spelled as it was typed, and after a Kerberos login there is only a name. So the server is asked. */
  async #ownAmong(people: Entry[], service: Target, username: string, dn: string | undefined): Promise<Entry[]> {
    const at = (own: string): Entry[] => people.filter((entry) => exactKey(entry.dn) === exactKey(own));
    if (people.length === 0 || (dn !== undefined && at(dn).length > 0)) return at(dn ?? "");
    const own = await (dn === undefined
      ? searchAll(service, filter`(|${LOGIN_NAMES.map((id) => filter`(${id}=${username})`)})`, { attributes: [] })
      : entriesAt(service, dn));
    const found = own.flatMap((entry) => at(entry.dn));
    return found.length === 1 ? found : [];
  }

  async #filter(service: Target, username: string, dn: string | undefined): Promise<Filter> {
    const template = this.template("roleFilter");
    if (dn === undefined) {
      // No entry is known, as after a Kerberos login, whose name is exact. An empty DN would match many groups' placeholder.
      const [token] = tokensIn(template).filter((name) => name !== "USERNAME");
      if (token === undefined) return userFilterFor(template, username);
      throw new ConfigurationError(
        `Cannot fill {${token.toLowerCase()}} in "roleFilter": an earlier module must find the user, with "storePass"`,
      );
    }
    const { entry: known, naming = [] } = this.account?.dn === dn ? this.account : {};
    const attributes = attributesForFilter(template);
    const needsRead = known ? attributes.some((id) => !ACCOUNT_NAMES.includes(id)) : attributes.length > 0;
    const bare = known ?? bareEntry(dn);
    if (!needsRead) return groupFilterFor(template, bare, naming);
    const entry = await getEntry({ ...service, dn }, [...attributes, ...naming], {}).catch((error) => {
      // An account that may read only groups can still take the user's name from the DN.
      const isInDn = attributes.every((id) => ACCOUNT_NAMES.includes(id)) && ownNames(bare, naming).length > 0;
      const isHidden = error instanceof NoPermissionError || error instanceof NameNotFoundError;
      return isHidden && isInDn && tokensIn(template).includes("USERNAME") ? bare : Promise.reject(error);
    });
    return groupFilterFor(template, entry, naming);
  }
}

/** Ldaptive's module that finds the user's DN. */
export class LdapDnAuthorizationModule extends AuthorizationModule {
  protected override async describe(username: string): Promise<Principal[]> {
    const found = await this.withDirectory(true, (directory) => this.#find(directory, username));
    this.checkFound(found, "entry");
    if (found.length === 0) return this.principalsFor(username, undefined, [], false);
    if (found.length > 1) throw notOne(found, "there");
    const [entry] = found;
    return this.principalsFor(this.found(entry, username), entry.dn, [], false);
  }

  /** After a module has found the account, only that counts, or the one with its name in another directory. */
  async #find(directory: UserDirectory, username: string): Promise<Entry[]> {
    const { dn, entry, naming = [] } = this.account ?? {};
    if (dn === undefined) {
      const found = await directory.find(username, undefined, undefined, ["objectClass"]);
      return found.length === 1 && (await isGroup(directory.service, found[0])) ? [] : found;
    }
    const names = ownNames(entry ?? bareEntry(dn), naming).map(asciiLowerCase);
    const hasName = (other: Entry): boolean =>
      ownNames(other, naming).some((name) => names.includes(asciiLowerCase(name)));
    for (const name of new Set([username, ...names])) {
      const found = await directory.find(name);
      const at = (own: string): Entry[] => found.filter((other) => exactKey(other.dn) === exactKey(own));
      if (at(dn).length > 0) return at(dn);
      const [here] = found.some(hasName) ? await entriesAt(directory.service, dn) : [];
      const same = here ? at(here.dn) : found.filter(hasName);
      if (same.length > 0) return same;
    }
    return [];
  }
}
