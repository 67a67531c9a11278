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
import type { BoundAccount } from "./bound-account.ts";
import { boundAccount, IDENTITY_ATTRIBUTES, isAccount, isGroup, ownerOfToken } from "./bound-account.ts";
import { bareEntry, membershipFilterFor } from "./groups.ts";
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

/** The account whose password was checked. */
export interface Account {
  /** Absent if it bound by a logon name, and nothing has told its DN. */
  readonly dn: string | undefined;
  /** Absent if nothing was searched for, or the account may not read it. */
  readonly entry: Entry | undefined;
}

/** Finds users and checks their passwords. The service's connection and the users' never trade places. */
export class UserDirectory {
  /** The URL's DN, as the service's account. It connects at its first call. */
  readonly service: Target;
  readonly hasServiceAccount: boolean;
  readonly query: UserQuery;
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
    this.hasServiceAccount = !isUsersMechanism && methodsOf(settings)[0] !== "NONE";
    this.query = query;
    const mayFindNamesake = this.bindsFirst && (query.userFilter ?? query.preset) !== undefined;
    this.#attributes = withAttributes(query.attributes, mayFindNamesake ? IDENTITY_ATTRIBUTES : []);
    this.#userPool = new Pool(isUsersMechanism ? settings : withoutService(settings), {
      service: this.hasServiceAccount ? { settings, guard } : undefined,
    });
    this.#userPool.hold();
  }

  get pools(): readonly Pool[] {
    return [this.#servicePool, this.#userPool];
  }

  /** Whether the user binds before anything is read. Active Directory shows nothing to anonymous. */
  get bindsFirst(): boolean {
    return this.query.userDn !== undefined || (this.query.preset !== undefined && !this.hasServiceAccount);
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

  /** Checks a password without reading anything. */
  async bindOnly({ username, password, signal }: TypedLogin): Promise<Account> {
    const principal = fillIdentity(this.query.userDn ?? "", username);
    await Attempt.run(this.#userPool, signal, (attempt) => attempt.bind(principal, password));
    return { dn: tryParseDn(principal) && principal, entry: undefined };
  }

  /** Checks a login, and then calls `accept` with the account and a place from which to read more. */
  verify<Result>(
    login: TypedLogin,
    accept: (account: Account, from: Target) => Result | Promise<Result>,
  ): Promise<Result> {
    return Attempt.run(this.#userPool, login.signal, async (attempt) => {
      const account = await (this.bindsFirst
        ? this.#bindThenRead(attempt, login)
        : this.#searchThenBind(attempt, login));
      const from = { ...this.service, session: this.#reader(attempt) };
      if (from.session === this.service.session) attempt.end();
      return await accept(account, from);
    });
  }

  close(): void {
    this.#userPool.close();
    this.service.session.close();
  }

  #reader(attempt: Attempt): Session {
    return this.hasServiceAccount || !this.bindsFirst ? this.service.session : attempt.session(this.service.session);
  }

  #read(session: Session, dn: string, signal?: AbortSignal, attributes = this.#attributes): Promise<Entry | undefined> {
    return readEntry(targetAt(session, dn), { attributes, signal }).catch((error) =>
      [NO_SUCH_OBJECT, INVALID_DN_SYNTAX].includes(operationCode(error)) ? undefined : Promise.reject(error),
    );
  }

  async #searchThenBind(attempt: Attempt, { username, password, signal }: TypedLogin): Promise<Account> {
    const found = await this.find(username, signal);
    if (found.length === 1) await attempt.bind(found[0].dn, password, found[0].dn);
    else {
      // A bind that must fail, so that an unknown user costs the same round trips as a wrong password.
      await attempt.bind(absoluteDn(`cn=${crypto.randomUUID()}`, this.userBase), crypto.randomUUID()).catch((error) => {
        // Only what a real user's bind would have met too may show.
        const isAboutTheName =
          error instanceof NamingError && !isOutage(error) && !(error instanceof AuthenticationNotSupportedError);
        if (!isAboutTheName && !(error instanceof FailedLoginError)) throw error;
      });
    }
    const entry = this.theOne(found);
    return { dn: entry.dn, entry };
  }

  async #bindThenRead(attempt: Attempt, { username, password, signal }: TypedLogin): Promise<Account> {
    const principal = await this.#principalOf(username, signal);
    // Any failure of this shows again in the read.
    if (this.hasServiceAccount) this.service.session.connect(false, signal).catch(() => {});
    await attempt.bind(principal, password);
    const [reader, typedDn] = [
      this.#reader(attempt),
      isDnTemplate(this.query.userDn ?? "") ? tryParseDn(principal) : undefined,
    ];
    const ask = (): Promise<BoundAccount> => boundAccount(attempt.session(this.service.session), signal);
    const [found, early] = await Promise.all([this.find(username, signal, reader), typedDn ? undefined : ask()]);
    const isSearched = (this.query.userFilter ?? this.query.preset) !== undefined;
    const named = isSearched ? found.find(({ dn }) => typedDn?.equals(dn)) : found[0];
    if (named || !isSearched) return { dn: named?.dn ?? principal, entry: named };
    if (found.length === 0) this.theOne(found);

    const bound = early ?? (await ask());
    const own = found.find((entry) => isAccount(entry, bound));
    if (own) return { dn: own.dn, entry: own };
    if (found.every(isGroup)) {
      const dn = bound.dn ?? (typedDn ? principal : await ownerOfToken(targetAt(reader, this.userBase), bound, signal));
      const entry = dn === undefined ? undefined : await this.#read(reader, dn, signal);
      await this.#checkIsMember(entry ?? (dn === undefined ? username : bareEntry(dn)), reader, signal);
      return { dn: entry?.dn ?? dn, entry };
    }
    const entry = this.theOne(found);
    const why = "The search found another account than the one whose password was checked";
    const bindsSimply = methodsOf({ ...this.#userPool.settings, principal })[0] === "SIMPLE";
    if (isAccount(entry, bound) === false || !bindsSimply) throw failedLogin(undefined, { why, dn: entry.dn });
    // The server does not say who is bound, so only the entry's own bind can show that it is the same account.
    await attempt.bind(entry.dn, password, entry.dn);
    return { dn: entry.dn, entry };
  }

  /** A filter that finds a group is a condition, which the account that bound must meet as one of the group's members. */
  async #checkIsMember(user: Entry | string, reader: Session, signal?: AbortSignal): Promise<void> {
    const { userFilter = "(cn={USERNAME})", userDn } = this.query;
    const match = membershipFilterFor(userFilter, user, namingAttributes(userDn));
    if ((await this.#search(reader, match, [], signal)).length > 0) return;
    throw failedLogin(undefined, { why: "The search found only a group, and not by the account's membership of it" });
  }

  async #principalOf(username: string, signal: AbortSignal | undefined): Promise<string> {
    if (this.query.userDn !== undefined) return fillIdentity(this.query.userDn, username);
    if (/[\\@]/.test(username)) return username;
    const { dn, session } = this.service;
    return `${username}@${dnsNameOf(domainOf(dn || (await untilAborted(defaultDomain(session), signal))))}`;
  }

  /** The entry that a name found, or else the failed login. */
  theOne(found: readonly Entry[]): Entry {
    return theOne(found, `below ${quote(this.userBase)}${this.query.userFilter ? ' that matches "userFilter"' : ""}`);
  }
}

export function theOne(found: readonly Entry[], where: string): Entry {
  if (found.length === 1) return found[0];
  if (found.length === 0) throw failedLogin(undefined, { why: `No entry ${where} has that name` });
  throw failedLogin("ambiguous-user", {
    why: `Several entries have that name: ${found.map(({ dn }) => quote(dn)).join(", ")}`,
  });
}
