// Which server to talk to, and as whom.

import process from "node:process";
import {
  type Context,
  connect,
  type Environment,
  initialContext,
  type LdapContext,
  LdapUrl,
  NamingError,
} from "../mod.ts";
import { type Flags, UsageError } from "./command.ts";
import { readBytes, readPassword } from "./files.ts";
import { askPassword } from "./terminal.ts";

export interface Server {
  /** With no DN. */
  readonly urls: readonly LdapUrl[];
  /** From the flag or the URL, if either has it. */
  readonly base: string | undefined;
  /** All the other properties. */
  readonly environment: Environment;
}

/** Servers keep their own settings and schema in these. */
const SERVERS_OWN =
  /^(cn=(config|schema|changelog|monitor|accesslog|tasks|admin data)|ou=(config|schema|system)|o=ipaca)$|^(CN=(Schema,CN=)?Configuration|DC=(Domain|Forest)DnsZones),/i;

/** The flags, laid over the environment variables. A provider that opens nothing shows what the library makes of the two. */
export async function environmentOf(flags: Flags): Promise<Environment> {
  const passwordFile = flags["password-file"];
  const { provider, providers, ...environment } = (await initialContext({
    url: flags.url,
    principal: flags.principal,
    credentials: passwordFile === undefined ? undefined : readPassword(passwordFile),
    startTls: flags["start-tls"],
    tls: flags.ca === undefined ? undefined : { ca: readBytes(flags.ca) },
    environmentVariables: true,
    provider: { schemes: [], open: (merged) => merged as unknown as Context },
  })) as unknown as Environment;
  return environment;
}

async function askCredentials(principal: string): Promise<string> {
  if (process.stdin.isTTY) return await askPassword(principal);
  throw new Error(`There is no password for "${principal}": set DIRCTX_CREDENTIALS, or pass --password-file`);
}

export async function serverOf(flags: Flags): Promise<Server> {
  const { url, ...environment } = await environmentOf(flags);
  const urls = [url ?? []].flat().map(LdapUrl.parse);
  if (urls.length === 0) throw new UsageError("Name a server with --url or DIRCTX_URL, as in ldaps://ldap.example.com");
  if (urls.some(({ attributes, scope, filter, extensions }) => attributes || scope || filter || extensions.length > 0))
    throw new UsageError('The URL must end with its DN: leave out the "?" and what follows');
  const { principal, credentials, authentication = "simple" } = environment;
  if (flags["password-file"] !== undefined && !principal) throw new UsageError("--password-file needs --principal");
  if (principal && !credentials && !/^(none|external)$/i.test(String(authentication)))
    environment.credentials = await askCredentials(String(principal));
  if (flags.ca !== undefined && urls[0].scheme === "ldap") environment.startTls ??= true;
  // A URL with no host finds its servers by its DN.
  return {
    urls: urls.map((one) => (one.host ? LdapUrl.parse(one.origin) : one)),
    base: flags.base ?? (urls[0].dn || undefined),
    environment,
  };
}

/** Runs `work` on a context whose names are full DNs. An alias stays an entry, as for OpenLDAP's tools. */
export async function withContext<Result>(
  { urls, environment }: Server,
  work: (ctx: LdapContext) => Promise<Result>,
): Promise<Result> {
  const ctx = await connect(urls.map(String), { derefAliases: "never", ...environment });
  try {
    return await work(ctx.root);
  } finally {
    await ctx.close();
  }
}

/** A refusal only means that this way leads nowhere. An outage must not pass for one. */
export function orNothing(error: unknown): undefined {
  const code = error instanceof NamingError ? error.resultCode : undefined;
  if (code === undefined || code === 51 || code === 52) throw error;
  return undefined;
}

/** The naming contexts that may hold people. */
export async function basesOf(ctx: LdapContext): Promise<string[]> {
  const root = await ctx.getEntry("", ["defaultNamingContext", "namingContexts"]);
  const preferred = root.getAll("defaultNamingContext");
  const all = root.getAll("namingContexts");
  return preferred.length > 0 ? preferred : all.filter((dn) => dn !== "" && !SERVERS_OWN.test(dn));
}

export async function baseOf(server: Server, ctx: LdapContext): Promise<string> {
  if (server.base !== undefined) return server.base;
  const bases = await basesOf(ctx);
  if (bases.length === 1) return bases[0];
  const held = bases.length > 0 ? `holds "${bases.join('", "')}"` : "does not say what it holds";
  throw new Error(`The server ${held}: choose a DN with --base`);
}
