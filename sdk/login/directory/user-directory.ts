import { defaultDomain, dnsNameOf, domainOf } from "../../ad/domains.ts";
import { usersNamed } from "../../ad/users.ts";
import { hasLogin, methodsOf, needsPassword } from "../../connection/bind-methods.ts";
import type { PasswordGuard } from "../../connection/password-guard.ts";
import { Pool } from "../../connection/pool.ts";
import { checkedUrls } from "../../connection/servers.ts";
import { withAttributes } from "../../ldap/operations/attribute-lists.ts";
import { absoluteDn, tryParseDn } from "../../ldap/operations/dn.ts";
import { operationCode } from "../../ldap/operations/operation-error.ts";
import { readEntry } from "../../ldap/operations/reads.ts";
import { Search } from "../../ldap/operations/search.ts";
import { Session } from "../../ldap/operations/session.ts";
import type { Target } from "../../ldap/operations/target.ts";
import { targetAt } from "../../ldap/operations/target.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import { AuthenticationNotSupportedError, NamingError } from "../../naming/errors.ts";
import { Filter, filter } from "../../protocol/filter.ts";
import { INVALID_ATTRIBUTE_SYNTAX, INVALID_DN_SYNTAX, NO_SUCH_OBJECT } from "../../protocol/results/result-codes.ts";
import { quote } from "../../util/printing.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { FailedLoginError } from "../verdicts/errors.ts";
import { failedLogin, isOutage } from "../verdicts/refusals.ts";
import { Attempt } from "./attempt.ts";
import { type Account, BoundAccount, IDENTITY_ATTRIBUTES } from "./bound-account.ts";
import { listsGroup, listsPerson } from "./entry-kinds.ts";
import { asksAboutMembers, bareEntry, membershipFilterFor } from "./groups.ts";
import { HomeDomains } from "./home-domains.ts";
import { withoutService } from "./service-account.ts";
import { fillIdentity, isDnTemplate, namingAttributes, tokensIn, userFilterFor } from "./templates.ts";

/** Where users are. With `userDn` the user binds first; otherwise `userFilter` or the preset finds who to bind as. */
export interface UserQuery {
  readonly preset?: "active-directory";
  readonly userFilter?: string;
  readonly userDn?: string;
  readonly userBase?: string;
  readonly userScope?: Scope;
  readonly attributes: readonly string[];
}

export interface TypedLogin {
  readonly username: string;
  readonly password: string;
  readonly signal?: AbortSignal;
}

/** Finds users and checks their passwords. The service's connection and the users' never trade places. */
export class UserDirectory {
  /** The URL's DN, as the service's account. It connects at its first call. */
  readonly service: Target;
  readonly hasService: boolean;
  readonly query: UserQuery;
  readonly homeDomains: HomeDomains;
  readonly #attributes: readonly string[];
  readonly #servicePool: Pool;
  /** The connections on which users bind, and the settings that they bind with. */
  readonly #userPool: Pool;

  /** With `allowsSasl`, an `authentication` that comes without credentials is for the users' own binds. */
  constructor(settings: Settings, query: UserQuery, guard: PasswordGuard, allowsSasl = false) {
    // A SASL mechanism is the user's own only if it can do nothing but check the password that the user typed.
    const isUsersMechanism =
      allowsSasl &&
      query.userDn !== undefined &&
      settings.authentication.length > 0 &&
      methodsOf(settings).every(needsPassword) &&
      !hasLogin(settings);
    this.#servicePool = new Pool(settings, guard);
    this.service = targetAt(new Session(settings, this.#servicePool), checkedUrls(settings)[0].dn);
    this.service.session.hold();
    this.homeDomains = new HomeDomains(this.service.session);
    this.hasService = !isUsersMechanism && methodsOf(settings)[0] !== "NONE";
    this.query = query;
    const mayFindNamesake = this.bindsFirst && (query.userFilter ?? query.preset) !== undefined;
    this.#attributes = withAttributes(query.attributes, mayFindNamesake ? IDENTITY_ATTRIBUTES : []);
    this.#userPool = new Pool(isUsersMechanism ? settings : withoutService(settings), {
      service: this.hasService ? { settings, guard } : undefined,
    });
    this.#userPool.hold();
  }

  get pools(): readonly Pool[] {
    return [this.#servicePool, this.#userPool];
  }

  /** Whether the user binds before anything is read. Active Directory shows nothing to anonymous. */
  get bindsFirst(): boolean {
    return this.query.userDn !== undefined || (this.query.preset !== undefined && !this.hasService);
  }

  /** The whole DN below which users are looked for. */
  get userBase(): string {
    return absoluteDn(this.query.userBase ?? "", this.service.dn);
  }

  /** What every user matches under the preset: a person's account, and any `userFilter` that has no name in it. */
  get presetFilter(): Filter {
    const { userFilter } = this.query;
    return filter`(&(objectClass=user)(!(objectClass=computer))${userFilter === undefined ? [] : Filter.parse(userFilter)})`;
  }

  /** Whether the preset finds users, as opposed to a `userFilter` of the caller's own. */
  get usesPreset(): boolean {
    return this.query.preset !== undefined && !tokensIn(this.query.userFilter ?? "").includes("USERNAME");
  }

  /** The entries that a name finds. Two are enough to know that it is ambiguous. */
  async find(
    username: string,
    signal?: AbortSignal,
    session = this.service.session,
    more?: readonly string[],
  ): Promise<Entry[]> {
    const { userFilter, userDn = "" } = this.query;
    const [attributes, base] = [more ? withAttributes(this.#attributes, more) : this.#attributes, this.userBase];
    if (this.usesPreset)
      return await usersNamed({ session, base, kind: this.presetFilter, attributes, signal }, username);
    if (userFilter === undefined)
      return [await this.#read(session, fillIdentity(userDn, username), signal, attributes)].filter((entry) => !!entry);
    return await this.#search(session, userFilterFor(userFilter, username), attributes, signal);
  }

  async #search(
    session: Session,
    match: Filter,
    attributes: readonly string[],
    signal?: AbortSignal,
  ): Promise<Entry[]> {
    const target = { ...targetAt(session, this.userBase), skipsReferences: session.settings.referral === "throw" };
    const options = { scope: this.query.userScope, attributes, sizeLimit: 2, signal };
    const found: Entry[] = [];
    try {
      for await (const entries of new Search(target, match.encoded, options).batches()) found.push(...entries);
    } catch (error) {
      // Some servers refuse a name that does not fit the attribute, such as letters for a number.
      if (operationCode(error) !== INVALID_ATTRIBUTE_SYNTAX) throw error;
    }
    return found.filter(({ dn }) => dn !== "");
  }

  attempt<Result>(signal: AbortSignal | undefined, work: (attempt: Attempt) => Promise<Result>): Promise<Result> {
    return Attempt.run(this.#userPool, signal, work);
  }

  /** Checks the name and password, and gives the account that they are of. */
  identify(attempt: Attempt, login: TypedLogin): Promise<Account> {
    return this.bindsFirst ? this.#bindThenRead(attempt, login) : this.#searchThenBind(attempt, login);
  }

  /** Checks a password without reading anything. */
  async bindOnly({ username, password, signal }: TypedLogin): Promise<Account> {
    const principal = fillIdentity(this.query.userDn ?? "", username);
    await this.attempt(signal, (attempt) => attempt.bind(principal, password, this.#shownAs));
    return { dn: tryParseDn(principal) && principal, entry: undefined };
  }

  /** Checks a login, and then calls `accept` with the account, a place from which to read more, and the bind's controls. */
  verify<Result>(
    login: TypedLogin,
    accept: (account: Account, from: Target, controls?: readonly Control[]) => Result | Promise<Result>,
  ): Promise<Result> {
    return this.attempt(login.signal, async (attempt) => {
      const account = await this.identify(attempt, login);
      const from = { ...this.service, session: this.#reader(attempt) };
      if (from.session === this.service.session) attempt.end();
      return await accept(account, from, attempt.controls);
    });
  }

  close(): void {
    this.#userPool.close();
    this.service.session.close();
  }

  #reader(attempt: Attempt): Session {
    return this.hasService || !this.bindsFirst ? this.service.session : attempt.session(this.service.session);
  }

  /** The DN may hold what was typed. */
  #read(session: Session, dn: string, signal?: AbortSignal, attributes = this.#attributes): Promise<Entry | undefined> {
    return readEntry({ ...targetAt(session, dn), shownAs: this.#shownAs }, { attributes, signal }).catch((error) =>
      [NO_SUCH_OBJECT, INVALID_DN_SYNTAX].includes(operationCode(error)) ? undefined : Promise.reject(error),
    );
  }

  /** What events and errors have in place of a typed name. */
  get #shownAs(): string {
    return this.query.userDn ?? "{USERNAME}";
  }

  async #searchThenBind(attempt: Attempt, { username, password, signal }: TypedLogin): Promise<Account> {
    const found = await this.find(username, signal);
    if (found.length === 1) {
      await attempt.bind(found[0].dn, password);
      return { dn: found[0].dn, entry: found[0] };
    }
    // A bind that must fail, so that an unknown user costs the same round trips as a wrong password.
    await attempt.connection();
    await attempt.bind(absoluteDn(`cn=${crypto.randomUUID()}`, this.userBase), crypto.randomUUID()).catch((error) => {
      // Only what a real user's bind would have met too may show.
      const isAboutTheName =
        error instanceof NamingError && !isOutage(error) && !(error instanceof AuthenticationNotSupportedError);
      if (!isAboutTheName && !(error instanceof FailedLoginError)) throw error;
    });
    throw this.#notOne(found);
  }

  async #bindThenRead(attempt: Attempt, login: TypedLogin): Promise<Account> {
    const { username, password, signal } = login;
    const principal = await this.#principalOf(username, signal);
    // Any failure of this shows again in the read.
    if (this.hasService) this.service.session.connect(false, signal).catch(() => {});
    await attempt.bind(principal, password, this.#shownAs);
    let typedDn = isDnTemplate(this.query.userDn ?? "") && tryParseDn(principal) ? principal : undefined;
    // Such a user may read nothing.
    if (attempt.isStale && !this.hasService) return { dn: typedDn, entry: undefined };
    const reader = this.#reader(attempt);
    // Active Directory has refused a stale password, so the connection cannot tell whose name that was.
    if (!attempt.controls) {
      const anywhere = { session: reader, base: "", kind: filter`(objectClass=user)`, attributes: [], signal };
      typedDn ??= (await usersNamed(anywhere, principal))[0]?.dn;
    }
    const read = (dn: string): Promise<Entry | undefined> => this.#read(reader, dn, signal);
    if ((this.query.userFilter ?? this.query.preset) === undefined) {
      const entry = await read(principal);
      return { dn: entry?.dn ?? principal, entry };
    }
    const account = new BoundAccount({
      bound: attempt.session(this.service.session),
      typedDn,
      users: targetAt(reader, this.userBase),
      read,
      signal,
    });
    return await this.#admit(account, await this.find(username, signal, reader), attempt, login);
  }

  /** Who gets in after a bind, given what the filter found. It is always the account that bound. */
  async #admit(account: BoundAccount, found: Entry[], attempt: Attempt, login: TypedLogin): Promise<Account> {
    const verdicts = await Promise.all(found.map((entry) => account.is(entry)));

    // The filter found the account itself.
    const own = found[verdicts.indexOf(true)];
    if (own) return { dn: own.dn, entry: own };

    // It asks about members, and found no person. It is then a condition, which the account must meet as one of them.
    if (found.length > 0 && !found.some(listsPerson) && asksAboutMembers(this.query.userFilter))
      return await this.#asMember(await account.identify(), this.#reader(attempt), login);

    if (found.length !== 1) throw this.#notOne(found);
    const [entry] = found;
    const bindsSimply = methodsOf({ ...this.#userPool.settings, principal: entry.dn })[0] === "SIMPLE";
    if (verdicts[0] === false || listsGroup(entry) || !bindsSimply) {
      const why = "The search found another account than the one whose password was checked";
      throw failedLogin(undefined, { why, dn: entry.dn });
    }

    // The server does not say who is bound, so only the entry's own bind can show that it is the account.
    await attempt.bind(entry.dn, login.password);
    return { dn: entry.dn, entry };
  }

  async #asMember(account: Account, reader: Session, { username, signal }: TypedLogin): Promise<Account> {
    const { userFilter = "", userDn } = this.query;
    const member = account.entry ?? (account.dn === undefined ? username : bareEntry(account.dn));
    const match = membershipFilterFor(userFilter, member, namingAttributes(undefined, userDn));
    if ((await this.#search(reader, match, [], signal)).length > 0) return account;
    throw failedLogin(undefined, { why: "The search found only a group, and not by the account's membership of it" });
  }

  async #principalOf(username: string, signal: AbortSignal | undefined): Promise<string> {
    if (this.query.userDn !== undefined) return fillIdentity(this.query.userDn, username);
    if (/[\\@]/.test(username)) return username;
    const { dn, session } = this.service;
    return `${username}@${dnsNameOf(domainOf(dn || (await untilAborted(defaultDomain(session), signal))))}`;
  }

  #notOne(found: readonly Entry[]): FailedLoginError {
    return notOne(found, `below ${quote(this.userBase)}${this.query.userFilter ? ' that matches "userFilter"' : ""}`);
  }
}

/** The failed login for a name that found no entry, or several. */
export function notOne(found: readonly Entry[], where: string): FailedLoginError {
  if (found.length === 0) return failedLogin(undefined, { why: `No entry ${where} has that name` });
  return failedLogin("ambiguous-user", {
    why: `Several entries have that name: ${found.map(({ dn }) => quote(dn)).join(", ")}`,
  });
}
