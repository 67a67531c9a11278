// A name such as jo@example.com does not say which entry it bound, and a filter may find a namesake. So the server is asked.

import { domainOf, searchBelow } from "../../ad/domains.ts";
import { tryParseDn } from "../../ldap/operations/dn.ts";
import { extendedOperation, whoAmIRequest } from "../../ldap/operations/extended.ts";
import { readHere } from "../../ldap/operations/reads.ts";
import { asciiLowerCase, exactKey, maySpell } from "../../ldap/operations/same-entry.ts";
import type { Session } from "../../ldap/operations/session.ts";
import { type Target, targetAt } from "../../ldap/operations/target.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { NamingError } from "../../naming/errors.ts";
import { filter } from "../../protocol/filter.ts";
import { equalBytes } from "../../util/bytes.ts";
import { failedLogin } from "../verdicts/refusals.ts";
import { listsPerson } from "./entry-kinds.ts";

/** The account whose password was checked. */
export interface Account {
  /** Absent if it bound by a logon name, and nothing has told its DN. */
  readonly dn: string | undefined;
  /** Absent if nothing was searched for, or the account may not read it. */
  readonly entry: Entry | undefined;
}

/** Who a server says that a connection is bound as. A server gives some of these, or none. */
interface Told {
  readonly dn?: string;
  /** As `DOMAIN\name`. */
  readonly logonName?: string;
  /** The SIDs of its token: its own, and its groups'. */
  readonly sids: readonly Uint8Array[];
}

/** What `BoundAccount` needs of an entry. */
export const IDENTITY_ATTRIBUTES: readonly string[] = ["objectClass", "objectSid", "msDS-PrincipalName"];

function unlessRefused(error: unknown): undefined {
  if (error instanceof NamingError && error.resultCode !== undefined) return undefined;
  throw error;
}

/** Asks by Who Am I (RFC 4532) and, since Samba lacks that, by the root DSE's `tokenGroups`. */
async function whoIsBound(session: Session, signal: AbortSignal | undefined): Promise<Told> {
  const root = targetAt(session, "");
  const [id = "", dse] = await Promise.all([
    extendedOperation(root, whoAmIRequest, { signal }).catch(unlessRefused),
    readHere(root, { attributes: ["tokenGroups"], signal }).catch(unlessRefused),
  ]);
  const dn = /^dn: ?(.+)/s.exec(id)?.[1];
  // A SASL identity that maps to no entry has a made-up DN under cn=auth.
  const isEntry = dn !== undefined && tryParseDn(dn)?.startsWith("cn=auth") === false;
  return {
    dn: isEntry ? dn : undefined,
    logonName: /^u:(.+\\.+)/s.exec(id)?.[1],
    sids: dse?.getAllBytes("tokenGroups") ?? [],
  };
}

interface Sources {
  /** The connection that has bound. */
  readonly bound: Session;
  /** The DN that it bound by, if it was one. */
  readonly typedDn: string | undefined;
  /** Where users are, as whoever reads them. */
  readonly users: Target;
  read(dn: string): Promise<Entry | undefined>;
  readonly signal: AbortSignal | undefined;
}

/** The account that has just bound, as far as the server tells. Each question is asked at most once. */
export class BoundAccount {
  readonly #sources: Sources;
  readonly #typed: Promise<Entry | undefined> | undefined;
  #told: Promise<Told> | undefined;

  /** It asks its first question at once, to share a round trip with the search. */
  constructor(sources: Sources) {
    this.#sources = sources;
    this.#typed = sources.typedDn === undefined ? undefined : this.#entryAt(sources.typedDn);
    (this.#typed ?? this.#ask()).catch(() => {});
  }

  /** Whether an entry is this account's, or `undefined` if the server has not said enough. */
  async is(entry: Entry): Promise<boolean | undefined> {
    const isAt = (dn: string): boolean => exactKey(dn) === exactKey(entry.dn);
    const typed = await this.#typed;
    if (typed) return isAt(typed.dn);
    if (this.#sources.typedDn !== undefined && isAt(this.#sources.typedDn)) return true;
    const { dn, logonName, sids } = await this.#ask();
    if (dn !== undefined) {
      // 389 DS tells the DN in lower case.
      if (isAt(dn) || !maySpell(dn, entry.dn)) return isAt(dn);
      const own = await this.#entryAt(dn);
      return own && isAt(own.dn);
    }
    const [name, sid] = [entry.get("msDS-PrincipalName"), entry.getBytes("objectSid")];
    if (logonName && name) return asciiLowerCase(logonName) === asciiLowerCase(name);
    if (sid && sids.length > 0)
      return sids.some((other) => equalBytes(other, sid)) && (listsPerson(entry) || undefined);
    return undefined;
  }

  /** The account's own DN and entry, for when no search has found them. */
  async identify(): Promise<Account> {
    const typed = await this.#typed;
    if (typed) return { dn: typed.dn, entry: typed };
    const told = await this.#ask();
    const dn = told.dn ?? this.#sources.typedDn ?? (await this.#ownerOf(told.sids));
    const entry = dn === undefined ? undefined : await this.#entryAt(dn);
    return { dn: entry?.dn ?? dn, entry };
  }

  #ask(): Promise<Told> {
    this.#told ??= whoIsBound(this.#sources.bound, this.#sources.signal);
    return this.#told;
  }

  /** An alias or a referral that leads to another name does not count. */
  async #entryAt(dn: string): Promise<Entry | undefined> {
    const entry = await this.#sources.read(dn).catch(unlessRefused);
    return entry && maySpell(entry.dn, dn) ? entry : undefined;
  }

  async #ownerOf(sids: readonly Uint8Array[]): Promise<string | undefined> {
    if (sids.length === 0) return undefined;
    const { users, signal } = this.#sources;
    const match = filter`(&(objectClass=user)(|${sids.map((sid) => filter`(objectSid=${sid})`)}))`;
    const found = await searchBelow(users.session, domainOf(users.dn), match, { attributes: [], signal });
    if (found.length === 1) return found[0].dn;
    throw failedLogin(undefined, {
      why: "The account whose password was checked is not of the domain that was searched",
    });
  }
}
