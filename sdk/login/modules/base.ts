import type { Environment } from "../../naming/contexts/provider.ts";
import {
  type Callback,
  type CallbackHandler,
  NameCallback,
  PasswordCallback,
} from "../../naming/environment/callbacks.ts";
import { flag } from "../../naming/environment/property-types.ts";
import { parseProperty } from "../../naming/environment/settings.ts";
import { ConfigurationError } from "../../naming/errors.ts";
import { toText } from "../../util/bytes.ts";
import { isNearMiss } from "../../util/near-miss.ts";
import { messageOf, printable, quote } from "../../util/printing.ts";
import type { Account } from "../directory/bound-account.ts";
import { type Handler, toHandler } from "../subject/handlers.ts";
import type { LoginModule } from "../subject/login-module.ts";
import type { Subject, SubjectContents } from "../subject/subject.ts";
import { LoginError } from "../verdicts/errors.ts";
import { asLoginError, checkedText, explanationOf, isName } from "../verdicts/refusals.ts";
import { type MapInput, toOptions, toSharedState } from "./arguments.ts";

const SHARED_NAME = "javax.security.auth.login.name";
const SHARED_PASSWORD = "javax.security.auth.login.password";
export const SHARED_DN = "org.ldaptive.jaas.login.entryDn";

/** The account that a module of this login has found. Roles come from it, never from a name that was typed. */
const SHARED_ACCOUNT = "dirctx.login.account";
const SHARED_OPTIONS = ["debug", "useFirstPass", "tryFirstPass", "storePass", "clearPass"];
/** Java reads any other word than "true" as false. For these flags that would weaken a check, so such a word is an error. */
const GUARDS = ["useSSL", "useStartTLS", "noResultsIsError", "useFirstPass", "clearPass", "protected", "isInitiator"];

/** An account, and the attributes by which it was found. */
export interface SharedAccount extends Account {
  readonly naming: readonly string[];
}

const SETS = ["principals", "publicCredentials", "privateCredentials"] as const;

/** What a user has told a module. */
export interface Answers {
  readonly name: unknown;
  readonly password: unknown;
}

/** The two phases, and the options that all modules share. A subclass says what a login earns. */
export abstract class BaseLoginModule implements LoginModule {
  protected readonly environment: Environment;
  protected sharedState: Map<string, unknown> = new Map();
  protected options: Readonly<Record<string, unknown>> = {};
  protected handler: Handler | undefined;
  #subject!: Subject;
  #earned: SubjectContents | undefined;
  /** What this module put in the subject, and so may take out. */
  #added: [Set<unknown>, unknown][] = [];

  constructor(environment: Environment = {}) {
    this.environment = environment;
  }

  /** Gives what to add to the subject at commit, or throws. */
  protected abstract authenticate(): Promise<SubjectContents>;

  initialize(subject: Subject, handler?: CallbackHandler | null, sharedState?: MapInput, options?: MapInput): void {
    this.#subject = subject;
    this.handler = handler ? toHandler(handler) : undefined;
    this.sharedState = toSharedState(sharedState);
    this.options = toOptions(options);
  }

  async login(): Promise<boolean> {
    if (!this.#subject)
      throw new LoginError("Cannot log in before initialize() is given a subject", { reason: "misconfigured" });
    this.#earned = undefined;
    try {
      this.#earned = await this.authenticate();
      this.#debug("authentication succeeded");
      return true;
    } catch (error) {
      this.#debug(`authentication failed: ${explanationOf(error).why}`);
      this.#clearShared();
      throw asLoginError(error);
    }
  }

  commit(): boolean {
    this.sharedState.delete(SHARED_ACCOUNT);
    this.#clearShared();
    if (!this.#earned) return false;
    for (const name of SETS) {
      const set: Set<unknown> = this.#subject[name];
      for (const item of this.#earned[name] ?? []) if (!set.has(item)) this.#added.push([set.add(item), item]);
    }
    this.#debug("committed");
    return true;
  }

  abort(): boolean {
    this.sharedState.delete(SHARED_ACCOUNT);
    this.#clearShared();
    return this.#earned !== undefined && this.logout();
  }

  logout(): boolean {
    this.#earned = undefined;
    for (const [set, item] of this.#added) {
      set.delete(item);
      (item as { destroy?(): void }).destroy?.();
    }
    this.#added = [];
    this.#debug("logged out");
    return true;
  }

  protected text(name: string): string | undefined {
    const value = this.options[name];
    return value === undefined ? undefined : String(value);
  }

  protected required(name: string): string {
    const value = this.text(name);
    if (value) return value;
    throw new ConfigurationError(`The login module needs the option ${quote(name)}`);
  }

  protected flag(name: string, fallback = false): boolean {
    const value = this.text(name) ?? fallback;
    return GUARDS.includes(name) ? (parseProperty(name, { type: flag }, value) as boolean) : flag.parse(value) === true;
  }

  /** Refuses a slip for one of `known`. Java passes over unknown options, and so would drop a check in silence. */
  protected checkOptionSpelling(known: readonly string[]): void {
    for (const name of Object.keys(this.options)) {
      if (known.includes(name) || SHARED_OPTIONS.includes(name)) continue;
      const intended = [...known, "useFirstPass", "clearPass"].find((other) => isNearMiss(name, other));
      if (intended) throw new ConfigurationError(`Unknown option ${quote(name)}: did you mean "${intended}"?`);
    }
  }

  protected get account(): SharedAccount | undefined {
    return this.sharedState.get(SHARED_ACCOUNT) as SharedAccount | undefined;
  }

  protected shareAccount(account: SharedAccount): void {
    this.sharedState.set(SHARED_ACCOUNT, account);
  }

  protected async ask(...callbacks: Callback[]): Promise<void> {
    if (!this.handler)
      throw new LoginError('Cannot ask for a name and password without a "callbackHandler"', {
        reason: "misconfigured",
      });
    await this.handler(callbacks);
  }

  protected async prompt(): Promise<Answers> {
    const [name, password] = [new NameCallback("Username: "), new PasswordCallback("Password: ")];
    await this.ask(name, password);
    return { name: name.name, password: password.password };
  }

  /** Runs `attempt` with the answers of an earlier module, the user's, or one and then the other, as the options say. */
  protected async withAnswers(attempt: (answers: Answers) => Promise<SubjectContents>): Promise<SubjectContents> {
    const shared = this.sharedState;
    const tries = this.flag("tryFirstPass");
    const first = { name: shared.get(SHARED_NAME), password: shared.get(SHARED_PASSWORD) };
    let failure: unknown;
    if (tries || this.flag("useFirstPass")) {
      try {
        return await attempt(first);
      } catch (error) {
        if (!tries) throw error;
        failure = error;
        this.#debug(`tryFirstPass failed: ${messageOf(error)}`);
      }
    }
    const answers = await this.prompt();
    // A handler that answers from memory gives the same password again, which would count twice towards a lockout.
    if (failure && answers.name === first.name && asText(answers.password) === asText(first.password)) throw failure;
    const earned = await attempt(answers);
    if (this.flag("storePass") && !shared.has(SHARED_NAME) && !shared.has(SHARED_PASSWORD)) {
      shared.set(SHARED_NAME, answers.name).set(SHARED_PASSWORD, answers.password);
    }
    return earned;
  }

  /** `withAnswers`, for a name and password that must both be there. */
  protected withPassword(
    attempt: (username: string, password: string) => Promise<SubjectContents>,
  ): Promise<SubjectContents> {
    return this.withAnswers(({ name, password }) => attempt(checkedText(name, isName), checkedText(asText(password))));
  }

  #clearShared(): void {
    if (this.flag("clearPass"))
      for (const key of [SHARED_NAME, SHARED_PASSWORD, SHARED_DN]) this.sharedState.delete(key);
  }

  #debug(message: string): void {
    if (this.flag("debug")) console.error(`[${this.constructor.name}] ${printable(message, 1000)}`);
  }
}

export function asText(password: unknown): unknown {
  return password instanceof Uint8Array ? toText(password) : password;
}
