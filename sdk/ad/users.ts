import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import { isBelow } from "../ldap/operations/same-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidNameError, InvalidSearchControlsError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { type Filter, filter } from "../protocol/filter.ts";
import { REFERRAL, UNWILLING_TO_PERFORM } from "../protocol/results/result-codes.ts";
import { quote } from "../util/printing.ts";
import { untilAborted } from "../util/until-aborted.ts";
import { arrivesWhole } from "../util/whole-text.ts";
import type { ReadOptions } from "./domains.ts";
import { defaultDomain, dnsNameOf, domainNamed, domainOf, isCatalog, isInDomain, searchBelow } from "./domains.ts";
import { isOutOfSight } from "./group-set.ts";

/** Who to look for, and where. */
export interface UserSearch extends ReadOptions {
  readonly session: Session;
  /** A whole DN. If it is empty, a user may be in any domain that the server holds. */
  readonly base: string;
  /** What every user must match. */
  readonly kind: Filter;
}

/** The accounts of one domain that have a logon name. A global catalog also gives the namesakes in the domains below it. */
async function accountsIn(
  search: UserSearch,
  top: LdapName,
  domain: LdapName | undefined,
  account: string,
): Promise<Entry[]> {
  const isWithin = domain && (search.base === "" || domain.startsWith(top));
  // A name that can be nobody's still costs its search, so that the time does not show which names exist.
  const match = filter`(&${search.kind}(sAMAccountName=${account || " "}))`;
  try {
    const found = await searchBelow(search.session, isWithin ? domain : top, match, search);
    return found.filter(({ dn }) => domain && isInDomain(dn, domain));
  } catch (error) {
    // An ordinary controller refers to another for each domain but its own.
    const isElsewhere = isWithin && !domain.equals(top) && operationCode(error) === REFERRAL;
    if (isElsewhere) return [];
    throw error;
  }
}

/** A UPN is one user's in the whole forest. A catalog searches all its trees from the empty base, which other servers refuse. */
async function ownersOfUpn(search: UserSearch, top: LdapName, name: string): Promise<Entry[]> {
  const below = (base: LdapName): Promise<Entry[]> =>
    searchBelow(search.session, base, filter`(&${search.kind}(userPrincipalName=${name}))`, search);
  if (search.base !== "" && !isCatalog(search.session)) return await below(top);
  const [anywhere, near] = await Promise.all([
    below(new LdapName()).catch((error) =>
      isOutOfSight(error) || operationCode(error) === UNWILLING_TO_PERFORM ? [] : Promise.reject(error),
    ),
    below(top),
  ]);
  return [...new Map([...anywhere, ...near].map((entry) => [entry.dn, entry])).values()].filter(({ dn }) => dn !== "");
}

/** The users that a name of any form stands for. More than one means that it is ambiguous. */
export async function usersNamed(search: UserSearch, name: string): Promise<Entry[]> {
  if (name === "" || !arrivesWhole(name)) return [];
  const { session, signal } = search;
  const top = LdapName.parse(search.base || (await untilAborted(defaultDomain(session), signal)));
  const home = domainOf(String(top));
  const inDomain = async (domain: string, account: string): Promise<Entry[]> => {
    const isHome = domain.toLowerCase() === dnsNameOf(home);
    return await accountsIn(
      search,
      top,
      isHome ? home : await untilAborted(domainNamed(session, domain), signal),
      account,
    );
  };
  const [slash, at] = [name.indexOf("\\"), name.lastIndexOf("@")];
  if (slash >= 0) return await inDomain(name.slice(0, slash), name.slice(slash + 1));
  if (at < 0) return await accountsIn(search, top, home, name);
  // An account also answers to its name at its domain, unless another has that as its UPN (MS-ADTS section 5.1.1.1.1).
  const [explicit, implicit] = await Promise.allSettled([
    ownersOfUpn(search, top, name),
    inDomain(name.slice(at + 1), name.slice(0, at)),
  ]);
  const outcome = explicit.status === "rejected" || explicit.value.length > 0 ? explicit : implicit;
  if (outcome.status === "rejected") throw outcome.reason;
  return outcome.value.filter(
    ({ dn }) => outcome === implicit || search.base === "" || !isCatalog(session) || isBelow(dn, top),
  );
}

/**
 * Finds a user below the context by `jo`, `jo@example.com` or `EXAMPLE\jo`. A bare `jo` is looked for in the context's own
 * domain only. A context with no base uses the server's domain.
 *
 * @example
 * const user = await findUser(ctx, "EXAMPLE\\jo", { attributes: ["mail"] });
 */
export async function findUser(
  context: LdapContext,
  name: string,
  options: ReadOptions = {},
): Promise<Entry | undefined> {
  const { attributes, signal } = checkedOptions(options, InvalidSearchControlsError);
  const where = { session: context.session, base: context.getNameInNamespace() };
  const [user, other] = await context.gate.run(() =>
    usersNamed({ ...where, kind: filter`(objectClass=user)`, attributes, signal }, name),
  );
  if (other) throw new InvalidNameError(`Cannot tell who ${quote(name)} is: several users have that name`);
  return user;
}
