import { PasswordGuard } from "../../connection/password-guard.ts";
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

/** Opens a context whose connections are not ours to dial, unless its password has been refused too recently. */
export async function withServiceGuard<Result>(settings: Settings, open: () => Promise<Result>): Promise<Result> {
  const { principal: name, credentials: password } = settings;
  if (typeof name !== "string" || password === undefined || typeof password === "function") return await open();
  const guard = serviceGuard(settings);
  const bind = (): Promise<Result> => {
    guard.check({ name, password });
    return guard.watch(() => ({ name, password }), open(), settings.passwordRetryDelay);
  };
  return await guard.inTurn(bind, { mayOvertake: true });
}
