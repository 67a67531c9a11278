import type { Subject } from "../login/subject/subject.ts";
import type { Secret } from "../naming/environment/environment.ts";
import type { Qop, SaslContext } from "../naming/environment/sasl-mechanism.ts";
import { AuthenticationError } from "../naming/errors.ts";
import { toText } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import { KerberosTicket, KeyTab } from "./krb5/credentials.ts";
import { kerberosError } from "./krb5/error-codes.ts";
import type { ContextRequest, Kerberos } from "./krb5/types.ts";

/** Where the ticket comes from. With none of these it is the environment's `principal` and `credentials`, or else the system's cache. */
export interface GssapiOptions {
  /** Who to log in as, with `password` or `keyTab`. For a keytab it is by default the first there. */
  principal?: string;
  password?: Secret | (() => Secret | Promise<Secret>);
  /** A keytab's path, or its name with a type such as `FILE:`. */
  keyTab?: string;
  /** A ticket cache's path, or its name with a type such as `KCM:`. */
  ticketCache?: string;
  /** Someone whom `Krb5LoginModule` has logged in. */
  subject?: Subject;
  /** The protection to demand, or several in order of preference. By default `auth-conf`, or `auth` inside TLS. */
  qop?: Qop | readonly Qop[];
  /** The server's principal, if it is not `ldap/` and the URL's host. */
  servicePrincipal?: string;
}

type Credentials = ContextRequest["credentials"];

/**
 * A KDC counts a stale key towards a lockout, as it does a password. The connection holds back a refused password until it
 * changes, so the keys' versions and dates stand in for one.
 */
async function logInWithKeys(
  kerberos: Kerberos,
  context: SaslContext,
  name: string,
  keyTab: string | undefined,
): Promise<Credentials> {
  const qualified = await kerberos.qualify(name);
  const keys = (await kerberos.entriesIn(keyTab)).filter(({ principal }) => principal === qualified);
  if (keys.length > 0) await context.login({ name, password: JSON.stringify(keys) });
  return await kerberos.logIn(name, { keyTab });
}

/** Finds the credentials for each new connection. */
export class Tickets {
  readonly #options: GssapiOptions;
  /** Our own copy of the cache's ticket, which we renew without writing to the cache. */
  #copy: KerberosTicket | undefined;

  constructor(options: GssapiOptions) {
    this.#options = options;
  }

  async find(kerberos: Kerberos, context: SaslContext): Promise<Credentials> {
    const { principal, password, keyTab, ticketCache, subject } = this.#options;
    if (subject) return await this.#ofSubject(kerberos, context, subject);
    if (keyTab !== undefined) {
      const name = principal ?? (await kerberos.entriesIn(keyTab))[0]?.principal;
      if (name === undefined)
        throw new AuthenticationError(`Cannot find a key in ${quote(keyTab)}: it is missing, unreadable or empty`);
      return await logInWithKeys(kerberos, context, name, keyTab);
    }
    const hasOwnLogin = "password" in this.#options;
    if (ticketCache !== undefined || !(hasOwnLogin || context.hasLogin)) return await this.#ofCache(kerberos);
    const login = await context.login(
      hasOwnLogin
        ? { name: principal, password: typeof password === "function" ? await password() : password }
        : undefined,
    );
    if (principal !== undefined && principal !== login.name) {
      throw new AuthenticationError(
        `Cannot log in as ${quote(principal)} with the credentials of ${quote(login.name)}`,
      );
    }
    return await kerberos.logIn(login.name, { password: toText(login.password) ?? "" }).catch((cause) => {
      throw kerberosError(`log in as ${quote(login.name)}`, cause);
    });
  }

  async #ofSubject(kerberos: Kerberos, context: SaslContext, subject: Subject): Promise<Credentials> {
    const [keyTab] = subject.getPrivateCredentials(KeyTab);
    if (keyTab) return await logInWithKeys(kerberos, context, keyTab.principal, keyTab.file);
    const ticket = subject.getPrivateCredentials(KerberosTicket).findLast(({ isCurrent }) => isCurrent);
    if (!ticket)
      throw new AuthenticationError("Cannot bind as a subject that has no current Kerberos ticket: log it in again");
    ticket.keepRenewed();
    return ticket.data;
  }

  async #ofCache(kerberos: Kerberos): Promise<Credentials> {
    const { ticketCache, principal } = this.#options;
    const cached = await kerberos.readCache(ticketCache);
    if (principal !== undefined && cached?.client !== (await kerberos.qualify(principal))) {
      throw new AuthenticationError(
        `Cannot find a ticket of ${quote(principal)} in the cache: run kinit, or give a password or keyTab`,
      );
    }
    if (!cached)
      throw new AuthenticationError(
        `Cannot find a Kerberos ticket in ${ticketCache ? quote(ticketCache) : "the default cache"}: run kinit, or give a password or keyTab`,
      );
    const copy = this.#copy?.data;
    if (copy?.client === cached.client && copy.times.end > cached.times.end) return copy;
    this.#copy?.destroy();
    this.#copy = new KerberosTicket(cached);
    this.#copy.keepRenewed();
    return ticketCache;
  }
}
