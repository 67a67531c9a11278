import { withDeadline } from "../../connection/deadline.ts";
import { Identity } from "../../connection/identity.ts";
import { type Login, PasswordGuard } from "../../connection/password-guard.ts";
import type { Secret } from "../../naming/environment/environment.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import { withChanges } from "../../naming/environment/settings.ts";

const MAX_GUARDS = 100;
const guards = new Map<string, PasswordGuard>();

/**
 * The guard of a service's password. A JAAS module, and a worker's authenticator, opens new connections for each login, so
 * the guard has to outlive them.
 */
export function serviceGuard({ url, principal, runtime }: Settings): PasswordGuard {
  const key = JSON.stringify([String(principal), url.map((one) => one.split("/", 3).join("/"))]);
  const guard = guards.get(key) ?? new PasswordGuard(runtime.sharesSockets);
  guards.delete(key);
  guards.set(key, guard);
  if (guards.size > MAX_GUARDS) guards.delete([...guards.keys()][0]);
  return guard;
}

/** The settings with nothing left of the service's identity. */
export function withoutService(settings: Settings): Settings {
  const cleared = ["principal", "credentials", "authentication", "saslCallback", "authorizationId", "realm", "qop"];
  return withChanges(settings, Object.fromEntries(cleared.map((name) => [name, undefined])));
}

type Account = { readonly principal?: string; readonly credentials?: Secret };

/** The name and password as they are now, so that the guard sees what will be sent. */
async function accountOf(settings: Settings): Promise<Account> {
  const { principal, credentials, readTimeout } = settings;
  if (principal === undefined || credentials === undefined) return {};
  if (typeof principal === "string" && typeof credentials !== "function") return { principal, credentials };
  const ask = (): Promise<Login> => new Identity(settings).simpleLogin();
  const { name, password } = await withDeadline(readTimeout, "readTimeout", new AbortController().signal, ask);
  return { principal: name, credentials: password };
}

/** Opens a context whose connections are not ours to dial, unless its password has been refused too recently. */
export async function withServiceGuard<Result>(
  settings: Settings,
  open: (account: Account) => Promise<Result>,
): Promise<Result> {
  const account = await accountOf(settings);
  const { principal: name, credentials: password } = account;
  if (name === undefined || password === undefined) return await open(account);
  const guard = serviceGuard(withChanges(settings, account));
  const bind = (): Promise<Result> => {
    guard.check({ name, password });
    return guard.watch(() => ({ name, password }), open(account), settings.passwordRetryDelay);
  };
  return await guard.inTurn(bind, { mayOvertake: true });
}
