import type { PoolStatistics } from "../../connection/pool-options.ts";
import type { CloseOptions } from "../../naming/contexts/call-options.ts";
import type { WithText } from "../../naming/contexts/provider.ts";
import { checkedOptions } from "../../naming/environment/option-names.ts";
import { ConfigurationError, NoPermissionError } from "../../naming/errors.ts";
import { notify } from "../../util/notify.ts";
import { printable } from "../../util/printing.ts";
import { isGroup } from "../directory/entry-kinds.ts";
import { changePassword } from "../directory/password-change.ts";
import type { TypedLogin, UserDirectory } from "../directory/user-directory.ts";
import { LoginError } from "../verdicts/errors.ts";
import { checkedText, explanationOf, isName } from "../verdicts/refusals.ts";
import { STATE_ATTRIBUTES } from "./account-state.ts";
import { check } from "./check.ts";
import type { CheckReport } from "./check-report.ts";
import { Directories } from "./directories.ts";
import type { AuthenticatorOptions } from "./options.ts";
import { planOf } from "./options.ts";
import type { AuthenticatedUser } from "./user.ts";
import { userOf } from "./user.ts";

/** Logs people in. One serves a whole process, and any number of logins at once. */
export interface Authenticator extends AsyncDisposable {
  /** Rejects with `FailedLoginError` if the user may not log in, and `LoginUnavailableError` if that cannot be told. */
  login(username: string, password: string, options?: { signal?: AbortSignal }): Promise<AuthenticatedUser>;
  /**
   * Changes a user's own password, also one that has expired or must be changed, where the server allows that. It rejects as
   * `login` does. If the new password is refused, the `reason` is `"password-rejected"`, and `problem` may say why.
   */
  changePassword(
    username: string,
    oldPassword: string,
    newPassword: string,
    options?: { signal?: AbortSignal },
  ): Promise<void>;
  /**
   * The same user and groups without a password, as for refreshing a session. It is `undefined` unless exactly one entry has
   * the name. It admits nobody by itself: look at `disabled`, `locked`, `expired` and `incomplete`.
   */
  find(username: string, options?: { signal?: AbortSignal }): Promise<AuthenticatedUser | undefined>;
  /** Tries the set-up step by step, with one user if you name one, and says what to change. It sends no user's password. */
  check(username?: string): Promise<CheckReport>;
  /**
   * Binds the service account anew, now, even if its password was refused a moment ago. Later logins use new connections, and
   * those in progress finish on the old.
   */
  reconnect(options?: { signal?: AbortSignal }): Promise<void>;
  /** The service's connections and the users' together. */
  readonly poolStatistics: PoolStatistics;
  /** Rejects the logins in progress, or with `drain` waits for them. */
  close(options?: CloseOptions): Promise<void>;
  close(): Promise<void>;
}

/**
 * Makes an authenticator. It connects at the first login.
 *
 * @example
 * const users = createAuthenticator({ url: "ldaps://ldap.example.com/dc=example,dc=com", userFilter: "(uid={USERNAME})" });
 * const { id, entry, groups } = await users.login(username, password);
 */
export function createAuthenticator(options: WithText<AuthenticatorOptions>): Authenticator {
  const plan = planOf(options);
  const directories = new Directories(plan);

  /** Runs a call that takes a typed name and password, and tells the operator if it fails. */
  async function withLogin<Result>(
    typed: Omit<TypedLogin, "signal">,
    given: { signal?: AbortSignal } | undefined,
    work: (directory: UserDirectory, login: TypedLogin) => Promise<Result>,
    action?: string,
  ): Promise<Result> {
    const { signal } = checkedOptions(given);
    try {
      const login = { username: checkedText(typed.username, isName), password: checkedText(typed.password), signal };
      return await directories.use((directory) => work(directory, login), action);
    } catch (error) {
      if (plan.onLoginFailure && error instanceof LoginError && error.reason) {
        const { why, dn } = explanationOf(error);
        notify(plan.onLoginFailure, {
          reason: error.reason,
          message: printable(why, why.length),
          dn: dn && printable(dn, dn.length),
        });
      }
      throw error;
    }
  }

  return {
    login: (username, password, given) =>
      withLogin({ username, password }, given, (directory, login) =>
        directory.verify(login, ({ entry }, from, controls) =>
          userOf(plan, entry ?? unreadable(), { directory, from, controls, signal: login.signal }),
        ),
      ),
    changePassword: (username, password, newPassword, given) =>
      withLogin(
        { username, password },
        given,
        (directory, login) => changePassword(directory, login, newPassword),
        "change the password",
      ),
    find: (username, given) =>
      directories.use(async (directory) => {
        const { signal } = checkedOptions(given);
        if (directory.bindsFirst && !directory.hasService && plan.groups) {
          throw new ConfigurationError(
            'Cannot find a user without "principal" and "credentials": anonymous may see fewer groups than the user',
          );
        }
        const found = isName(username) ? await directory.find(username, signal, undefined, STATE_ATTRIBUTES) : [];
        const [entry] = found;
        const from = directory.service;
        if (found.length !== 1 || (await isGroup(from, entry, signal))) return undefined;
        return await userOf(plan, entry, { directory, from, signal });
      }),
    check: async (username) => await check(plan, () => directories.open(), username),
    reconnect: async (given) => await directories.reconnect(checkedOptions(given).signal),
    get poolStatistics() {
      return directories.statistics;
    },
    close: (closing?: CloseOptions) => directories.close(closing),
    [Symbol.asyncDispose]: () => directories.close(),
  };
}

function unreadable(): never {
  throw new NoPermissionError("The password is right, but the user's entry cannot be read: check() says more");
}
