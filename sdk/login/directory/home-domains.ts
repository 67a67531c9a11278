// A global catalog lacks accountExpires and lockoutTime, and other domains' global and local groups. The account's own domain has them.

import { domainOf } from "../../ad/domains.ts";
import { UnfollowedReferral } from "../../ldap/operations/operation-error.ts";
import { readHere } from "../../ldap/operations/reads.ts";
import { enter, enterAny } from "../../ldap/operations/referrals.ts";
import { exactKey } from "../../ldap/operations/same-entry.ts";
import type { Session } from "../../ldap/operations/session.ts";
import { type Target, targetAt } from "../../ldap/operations/target.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { withChanges } from "../../naming/environment/settings.ts";
import { NamingError } from "../../naming/errors.ts";
import { NO_SUCH_OBJECT } from "../../protocol/results/result-codes.ts";
import { LdapUrl } from "../../protocol/url.ts";
import { untilAborted } from "../../util/until-aborted.ts";

/** A domain that is out of reach must not hold up logins for long, or often. */
const CONNECT_TIMEOUT_MS = 3000;
const RETRY_MS = 30_000;

interface Home {
  readonly session: Promise<Session>;
  failedAt?: number;
}

/** The catalog's host serves its own domain on the usual port, and refers to the others. `referralHosts` says which are trusted. */
async function connectHome(service: Session, domain: string): Promise<Session> {
  const { scheme, host } = service.currentPool?.url ?? {};
  const connectTimeout = Math.min(service.settings.connectTimeout || CONNECT_TIMEOUT_MS, CONNECT_TIMEOUT_MS);
  const url = String(new LdapUrl({ scheme, host }));
  let at: Target = await enter(targetAt(service, domain), url, undefined, undefined, {
    referral: "follow",
    connectTimeout,
  });
  for (;;) {
    const { session } = at;
    try {
      await readHere(at, { attributes: [] });
      session.update(withChanges(session.settings, { referral: "ignore" }));
      return session;
    } catch (error) {
      const urls = error instanceof UnfollowedReferral ? error.urls : undefined;
      at = await (urls ? enterAny(at, urls, undefined) : Promise.reject(error)).finally(() => session.close());
    }
  }
}

/** The service's connections to the domains behind a catalog. */
export class HomeDomains {
  readonly #service: Session;
  readonly #homes = new Map<string, Home>();

  constructor(service: Session) {
    this.#service = service;
    service.whenClosed(() => {
      for (const home of this.#homes.values()) close(home);
    });
  }

  /** Reads an account's entry in its own domain, and does more `work` there. Gives `undefined` if that cannot be done. */
  async visit<Result>(
    account: Entry,
    { attributes, signal }: { attributes: readonly string[]; signal: AbortSignal | undefined },
    work: (entry: Entry, from: Target) => Promise<Result>,
  ): Promise<Result | undefined> {
    const domain = String(domainOf(account.dn));
    let home = this.#homes.get(exactKey(domain));
    if (performance.now() < (home?.failedAt ?? -RETRY_MS) + RETRY_MS) return undefined;
    if (!home || home.failedAt !== undefined) {
      if (home) close(home);
      home = { session: connectHome(this.#service, domain) };
      this.#homes.set(exactKey(domain), home);
    }
    try {
      const from = targetAt(await untilAborted(home.session, signal), domain);
      const entry = await readHere({ ...from, dn: account.dn }, { attributes, signal }).catch((error) =>
        error?.resultCode === NO_SUCH_OBJECT ? undefined : Promise.reject(error),
      );
      return entry && (await work(entry, from));
    } catch (error) {
      if (!(error instanceof NamingError) || this.#service.isClosed) throw error;
      home.failedAt ??= performance.now();
      return undefined;
    }
  }
}

function close({ session }: Home): void {
  session.then((open) => open.close()).catch(() => {});
}
