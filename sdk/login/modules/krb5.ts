import { Unsupported } from "../../../adapters/runtime.ts";
import { KerberosKey, KerberosTicket, KeyTab } from "../../kerberos/krb5/credentials.ts";
import { isUnknownRealm, kerberosError } from "../../kerberos/krb5/error-codes.ts";
import { loadKerberos } from "../../kerberos/krb5/kerberos.ts";
import type { Kerberos, TicketData } from "../../kerberos/krb5/types.ts";
import { NameCallback, PasswordCallback } from "../../naming/environment/callbacks.ts";
import { AuthenticationError, ConfigurationError } from "../../naming/errors.ts";
import { messageOf, quote } from "../../util/printing.ts";
import { KerberosPrincipal } from "../subject/principals.ts";
import type { SubjectContents } from "../subject/subject.ts";
import { FailedLoginError, type FailureReason } from "../verdicts/errors.ts";
import { checkedText, failedLogin } from "../verdicts/refusals.ts";
import { type Answers, asText, BaseLoginModule } from "./base.ts";
import { propertyInVariables } from "./system-properties.ts";

const OPTIONS = [
  "principal",
  "useTicketCache",
  "ticketCache",
  "renewTGT",
  "useKeyTab",
  "keyTab",
  "storeKey",
  "doNotPrompt",
  "refreshKrb5Config",
  "isInitiator",
  "verifyKeyTab",
  "verifyPrincipal",
];
/** Each option, and the one without which it would be passed over. */
const PREREQUISITES = { ticketCache: "useTicketCache", renewTGT: "useTicketCache", keyTab: "useKeyTab" };
const AES_256 = 18;

/** Java's system property. As in the JDK, it outranks the option `principal`. */
export const PRINCIPAL_PROPERTY = "sun.security.krb5.principal";

function checkedName(name: unknown): string {
  const text = checkedText(name);
  // C would stop at a NUL, and the library reports an empty realm as it does a fault of DNS.
  if (text.includes("\0") || text.endsWith("@")) throw failedLogin();
  return text;
}

/** Whether a name is in the default realm, which the operator chose, and not in one that its user typed. */
async function isInDefaultRealm(kerberos: Kerberos, name: string): Promise<boolean> {
  const realmOf = async (principal: string): Promise<string | undefined> =>
    (await kerberos.qualify(principal)).split("@").at(-1);
  return (await realmOf(name)) === (await realmOf("anyone").catch(() => undefined));
}

/**
 * The JDK's module. It takes a ticket from the cache, or gets one with a keytab or a password.
 * Give it `verifyKeyTab`, a service's keytab, wherever a login grants anything: only that shows that the KDC is genuine.
 */
export class Krb5LoginModule extends BaseLoginModule {
  protected override async authenticate(): Promise<SubjectContents> {
    this.#checkOptions();
    try {
      const kerberos = await loadKerberos();
      return (
        (await this.#fromCache(kerberos)) ?? (await this.withAnswers((answers) => this.#fromKdc(kerberos, answers)))
      );
    } catch (cause) {
      if (cause instanceof Unsupported) throw new ConfigurationError(cause.message, { cause });
      const error = kerberosError("log in with Kerberos", cause);
      if (!(error instanceof AuthenticationError && error.reason)) throw error;
      throw Object.assign(failedLogin(error.reason as FailureReason), { cause: error });
    }
  }

  /** Asks only for what the options leave out. */
  protected override async prompt(): Promise<Answers> {
    const [name, password] = [new NameCallback("Kerberos username: "), new PasswordCallback("Kerberos password: ")];
    const mayAsk = !this.flag("doNotPrompt");
    name.name = this.#principal();
    if (name.name === undefined && mayAsk) await this.ask(name);
    if (name.name && (await this.#hasKeys(await loadKerberos(), name.name)))
      return { name: name.name, password: undefined };
    if (!mayAsk)
      throw new FailedLoginError('Login failed: there is no current ticket or key, and "doNotPrompt" is set');
    await this.ask(password);
    return { name: name.name, password: password.password };
  }

  #checkOptions(): void {
    this.checkOptionSpelling(OPTIONS);
    if (this.text("verifyPrincipal") !== undefined && this.text("verifyKeyTab") === undefined)
      throw new ConfigurationError('Cannot use "verifyPrincipal" without "verifyKeyTab"');
    for (const [option, needed] of Object.entries(PREREQUISITES)) {
      const isSet = option === "renewTGT" ? this.flag(option) : this.text(option) !== undefined;
      if (isSet && !this.flag(needed))
        throw new ConfigurationError(`Cannot use ${quote(option)} without ${quote(needed)}`);
    }
    if (!this.flag("isInitiator", true))
      throw new ConfigurationError('Cannot honour "isInitiator": only clients are supported');
  }

  /** Who the operator has said to log in as. */
  #principal(): string | undefined {
    const given = this.options[PRINCIPAL_PROPERTY] ?? this.environment[PRINCIPAL_PROPERTY];
    return (given ? String(given) : propertyInVariables(PRINCIPAL_PROPERTY)) || this.text("principal");
  }

  async #hasKeys(kerberos: Kerberos, name: string): Promise<boolean> {
    if (!this.flag("useKeyTab")) return false;
    const qualified = await kerberos.qualify(checkedName(name));
    return (await kerberos.entriesIn(this.#file("keyTab"))).some(({ principal }) => principal === qualified);
  }

  /** Java takes a `file:` URL for these too. */
  #file(option: string): string | undefined {
    return this.text(option)?.replace(/^file:(\/\/(?=\/))?/, "");
  }

  async #fromCache(kerberos: Kerberos): Promise<SubjectContents | undefined> {
    const data = this.flag("useTicketCache") ? await kerberos.readCache(this.#file("ticketCache")) : undefined;
    const wanted = this.#principal();
    if (!data || (wanted !== undefined && data.client !== (await kerberos.qualify(wanted)))) return undefined;
    const { auth, start, end, renewTill } = data.times;
    const now = Date.now() / 1000;
    if (now >= end) return undefined;
    if (this.flag("storeKey"))
      throw new ConfigurationError('Cannot honour "storeKey": a ticket from the cache comes with no key');
    const renews = this.flag("renewTGT") && renewTill > end && now > ((start || auth) + end) / 2;
    // The old ticket is still good if the KDC is away.
    return await this.#accept(kerberos, renews ? await kerberos.renew(data).catch(() => data) : data);
  }

  async #fromKdc(kerberos: Kerberos, answers: Answers): Promise<SubjectContents> {
    const name = checkedName(this.#principal() ?? answers.name);
    const stores = this.flag("storeKey");
    if (answers.password === undefined && (await this.#hasKeys(kerberos, name))) {
      const data = await kerberos.logIn(name, { keyTab: this.#file("keyTab") });
      return await this.#accept(kerberos, data, stores ? new KeyTab(data.client, this.#file("keyTab")) : undefined);
    }
    const password = checkedText(asText(answers.password));
    if (password.includes("\0")) throw failedLogin();
    const data = await kerberos.logIn(name, { password }).catch(async (cause) => {
      const isUsersSlip =
        isUnknownRealm(cause) && this.#principal() === undefined && !(await isInDefaultRealm(kerberos, name));
      throw isUsersSlip ? Object.assign(failedLogin(), { cause }) : cause;
    });
    const key = stores
      ? new KerberosKey(data.client, AES_256, await kerberos.deriveKey(data.client, password, AES_256))
      : undefined;
    return await this.#accept(kerberos, data, key);
  }

  async #accept(kerberos: Kerberos, data: TicketData, key?: KeyTab | KerberosKey): Promise<SubjectContents> {
    const keyTab = this.#file("verifyKeyTab");
    if (keyTab !== undefined) {
      await kerberos.verify(data, keyTab, this.text("verifyPrincipal")).catch((cause) => {
        throw new AuthenticationError(
          `Cannot verify the ticket with ${quote(keyTab)}, so the KDC may be false: ${messageOf(cause)}`,
          { cause },
        );
      });
    }
    return {
      principals: [new KerberosPrincipal(data.client)],
      privateCredentials: [new KerberosTicket(data), ...(key ? [key] : [])],
    };
  }
}
