// Works out the options of an authenticator that the flags leave open, by looking at the server.

import type { AuthenticatorOptions } from "../login/mod.ts";
import { type Entry, type Filter, filter, type LdapContext, LdapUrl } from "../mod.ts";
import { explain, type Flags } from "./command.ts";
import { basesOf, orNothing, type Server, withContext } from "./settings.ts";
import { tell } from "./terminal.ts";

/** What a look at the server suggests. */
interface Findings {
  readonly base?: string;
  readonly users?: Pick<AuthenticatorOptions, "preset" | "userFilter" | "userBase">;
  readonly groups?: AuthenticatorOptions["groups"];
}

const START_TLS = "1.3.6.1.4.1.1466.20037";
const ACTIVE_DIRECTORY = "1.2.840.113556.1.4.800";
const AD_LDS = "1.2.840.113556.1.4.1851";
const FREE_IPA_USERS = "cn=users,cn=accounts";
const NAME_ATTRIBUTES = ["uid", "sAMAccountName", "userPrincipalName", "mail", "cn"];
const PERSON = filter`(|(objectClass=person)(objectClass=posixAccount)(objectClass=account))`;
const MEMBER_FILTERS = { member: "(member={DN})", uniqueMember: "(uniqueMember={DN})", memberUid: "(memberUid={uid})" };

function anyOf(ctx: LdapContext, base: string, match: Filter): Promise<Entry | undefined> {
  return ctx.search(base, match, { attributes: [], sizeLimit: 1 }).first().catch(orNothing);
}

function kindOf(root: Entry | undefined): string {
  const capabilities = root?.getAll("supportedCapabilities") ?? [];
  const vendor = root?.get("vendorName");
  if (capabilities.includes(ACTIVE_DIRECTORY)) return `Active Directory${/Samba/.test(vendor ?? "") ? " (Samba)" : ""}`;
  if (capabilities.includes(AD_LDS)) return "AD LDS";
  if (root?.getAll("objectClass").includes("OpenLDAProotDSE")) return "OpenLDAP";
  if (vendor?.startsWith("389")) return "389 Directory Server";
  if (vendor?.startsWith("Apache")) return "ApacheDS";
  return vendor ? `by ${vendor}` : "of no kind that dirctx knows";
}

/** The first attribute that has the name, or without one the first that people have. */
async function nameAttribute(ctx: LdapContext, base: string, name: string | undefined): Promise<string | undefined> {
  for (const id of NAME_ATTRIBUTES) {
    const match = name === undefined ? filter`(${id}=*)` : filter`(${id}=${name})`;
    if (await anyOf(ctx, base, filter`(&${PERSON}${match})`)) return id;
  }
  return name === undefined ? undefined : await nameAttribute(ctx, base, undefined);
}

/** The groups' own lists count before `memberOf`, which a server may keep for only some of them. */
async function groupsIn(ctx: LdapContext, base: string): Promise<AuthenticatorOptions["groups"]> {
  const used: string[] = [];
  for (const [id, match] of Object.entries(MEMBER_FILTERS))
    if (await anyOf(ctx, base, filter`(${id}=*)`)) used.push(match);
  if (used.length === 0) return undefined;
  return { filter: used.length === 1 ? used[0] : `(|${used.join("")})` };
}

async function findingsIn(ctx: LdapContext, bases: readonly string[], name: string | undefined): Promise<Findings> {
  for (const base of bases) {
    const id = await nameAttribute(ctx, base, name);
    if (!id) continue;
    const userFilter = `(${id}={USERNAME})`;
    // FreeIPA has a second entry for each user and group, below cn=compat.
    if (await anyOf(ctx, `${FREE_IPA_USERS},${base}`, filter`(objectClass=ipaObject)`))
      return { base, users: { userBase: FREE_IPA_USERS, userFilter } };
    return { base, users: { userFilter }, groups: await groupsIn(ctx, base) };
  }
  return { base: bases[0] };
}

/** Looks at the server as the service account. `name` is a user's, to be found. */
export function survey(server: Server, name: string | undefined): Promise<Findings & { kind: string }> {
  return withContext(server, async (ctx) => {
    const kind = kindOf(
      await ctx.getEntry("", ["objectClass", "vendorName", "supportedCapabilities"]).catch(orNothing),
    );
    const bases = server.base === undefined ? ((await basesOf(ctx).catch(orNothing)) ?? []) : [server.base];
    return kind.startsWith("Active Directory")
      ? { kind, base: bases[0], users: { preset: "active-directory" }, groups: { securityOnly: true } }
      : { kind, ...(await findingsIn(ctx, bases, name)) };
  });
}

/** Tries StartTLS anonymously, so that no password goes in clear text to a server that can do better. */
export async function withBestTls(server: Server): Promise<Server> {
  const { principal, credentials, authentication, ...anonymous } = server.environment;
  if (anonymous.startTls !== undefined || server.urls.some(({ scheme }) => scheme !== "ldap")) return server;
  // If the server cannot be reached, the next step says so.
  const root = await withContext({ ...server, environment: anonymous }, (ctx) =>
    ctx.getEntry("", ["supportedExtension"]),
  ).catch(() => undefined);
  if (!root?.getAll("supportedExtension").includes(START_TLS)) return server;
  try {
    await withContext({ ...server, environment: { ...anonymous, startTls: true } }, async () => {});
    return { ...server, environment: { ...server.environment, startTls: true } };
  } catch (error) {
    tell(`StartTLS is offered but failed, so passwords go in clear text. ${explain(error)}`);
    return server;
  }
}

/** The flags, and for what they leave open the findings. */
export function optionsOf(server: Server, flags: Flags, found: Findings = {}): AuthenticatorOptions {
  const { preset, "user-filter": userFilter, "group-filter": groupFilter } = flags;
  const urls = server.urls.map((url) => String(new LdapUrl({ ...url, dn: server.base ?? found.base })));
  const users = (preset ?? userFilter) ? { preset, userFilter } : (found.users ?? { userFilter: "(uid={USERNAME})" });
  const groups = groupFilter === undefined ? found.groups : { filter: groupFilter };
  return { url: urls.length === 1 ? urls[0] : urls, ...server.environment, ...users, groups } as AuthenticatorOptions;
}
