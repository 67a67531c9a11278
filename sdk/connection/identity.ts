import { ask, NameCallback, PasswordCallback, RealmCallback } from "../naming/environment/callbacks.ts";
import type { Secret } from "../naming/environment/environment.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { AuthenticationError, NamingError } from "../naming/errors.ts";
import { Name } from "../naming/name.ts";
import { quote } from "../util/printing.ts";
import { arrivesWhole } from "../util/whole-text.ts";
import type { Login, PasswordGuard } from "./password-guard.ts";

/** Gathers the credentials for one attempt to connect, asking the application for each at most once. */
export class Identity {
  /** The login that was last given out to be sent. */
  used: Login | undefined;
  #sasl: Promise<[string | undefined, Secret | undefined]> | undefined;
  #principal: Promise<string | undefined> | undefined;
  #stored: Promise<[string | undefined, Secret | undefined]> | undefined;
  readonly #settings: Settings;
  readonly #guard: PasswordGuard | undefined;

  constructor(settings: Settings, guard?: PasswordGuard) {
    this.#settings = settings;
    this.#guard = guard;
  }

  /** The login for a SASL mechanism, which may bring its `own`. */
  async login(own?: { [Key in keyof Login]: Login[Key] | undefined }): Promise<Login> {
    if (own) return this.#use(own.name ?? (await this.#name()), own.password);
    this.#sasl ??= this.#gather();
    return this.#use(...(await this.#sasl));
  }

  /** The login for a simple bind. `saslCallback` only supplies what the properties leave out. */
  async simpleLogin(): Promise<Login> {
    const { principal, credentials, saslCallback } = this.#settings;
    const isComplete = principal !== undefined && credentials !== undefined;
    if (isComplete || !saslCallback) return this.#use(...(await this.#properties()));
    this.#sasl ??= this.#gather();
    const [name, password] = await this.#sasl;
    return this.#use((await this.#name()) ?? name, password);
  }

  #use(name: string | undefined, password: Secret | undefined): Login {
    if (typeof name !== "string" || name === "")
      throw new AuthenticationError('Cannot bind without a "principal". To stay anonymous, give no credentials');
    // A server takes a name with no password as an anonymous bind (RFC 4513 section 5.1.2), which would pass for a login.
    if (!(typeof password === "string" || password instanceof Uint8Array) || password.length === 0) {
      throw new AuthenticationError(`Cannot bind as ${quote(name)} with an empty password`, {
        reason: "invalid-credentials",
      });
    }
    if (!arrivesWhole(name) || !arrivesWhole(password)) {
      throw new AuthenticationError(
        `Cannot bind as ${quote(name)}: the name or password holds a NUL or half a character, so it would not arrive whole`,
        { reason: "invalid-credentials" },
      );
    }
    this.used = undefined;
    this.#guard?.check({ name, password });
    this.used = { name, password };
    return this.used;
  }

  async realm(offered: readonly string[]): Promise<string | undefined> {
    const { realm, saslCallback } = this.#settings;
    if (realm !== undefined || !saslCallback) return realm ?? offered[0];
    const callback = new RealmCallback("Realm: ", offered);
    await ask(saslCallback, callback);
    return callback.realm ?? offered[0];
  }

  #name(): Promise<string | undefined> {
    const { principal } = this.#settings;
    this.#principal ??= fromApplication("principal", async () => {
      const name = typeof principal === "function" ? await principal() : principal;
      return name instanceof Name ? String(name) : name;
    });
    return this.#principal;
  }

  /** Both functions are called at one moment, for a vault that changes the name with the password. */
  #properties(): Promise<[string | undefined, Secret | undefined]> {
    const { credentials } = this.#settings;
    this.#stored ??= Promise.all([
      this.#name(),
      fromApplication("credentials", async () =>
        typeof credentials === "function" ? await credentials() : credentials,
      ),
    ]);
    return this.#stored;
  }

  async #gather(): Promise<[string | undefined, Secret | undefined]> {
    const { saslCallback } = this.#settings;
    if (!saslCallback) return await this.#properties();
    const name = new NameCallback("Name: ", await this.#name());
    const password = new PasswordCallback("Password: ");
    await fromApplication("credentials", () => ask(saslCallback, name, password));
    return [name.name ?? (await this.#name()), password.password ?? (await this.#properties())[1]];
  }
}

function fromApplication<Result>(what: "principal" | "credentials", get: () => Promise<Result>): Promise<Result> {
  return get().catch((cause) => {
    throw new NamingError(
      `Cannot get the ${what}: the function that gives ${what === "principal" ? "it" : "them"} threw`,
      { cause },
    );
  });
}
