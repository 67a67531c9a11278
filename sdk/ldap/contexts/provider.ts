import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Context } from "../../naming/contexts/context.ts";
import type { EnvironmentInput, Provider } from "../../naming/contexts/provider.ts";
import { checkUrlContexts, openInitial } from "../../naming/contexts/url-contexts.ts";
import { UrlOnlyContext } from "../../naming/contexts/url-only-context.ts";
import { checkedOptions } from "../../naming/environment/option-names.ts";
import { DEFAULT_SETTINGS, type Settings, toEnvironment, withChanges } from "../../naming/environment/settings.ts";
import { loadSettings } from "../../naming/environment/sources.ts";
import { LdapUrl } from "../../protocol/url.ts";
import { absoluteDn } from "../operations/dn.ts";
import { settingsAt } from "../operations/referral-settings.ts";
import { Session } from "../operations/session.ts";
import { queryOf } from "../operations/target.ts";
import { LdapContext } from "./ldap-context.ts";

async function open(settings: Settings, signal?: AbortSignal): Promise<LdapContext> {
  const session = new Session(settings);
  try {
    await session.connect(false, signal);
    const url = session.currentPool?.url as LdapUrl;
    const context = new LdapContext(session, absoluteDn(url.dn, ""));
    const query = queryOf(url);
    if (Object.keys(query).length > 0) context.referred = { query };
    return context;
  } catch (error) {
    session.close();
    throw error;
  }
}

const ldapProvider: Provider = {
  schemes: ["ldap", "ldaps", "ldapi"],
  names: ["com.sun.jndi.ldap.LdapCtxFactory", "com.sun.jndi.url"],
  open: (environment) => open(withChanges(DEFAULT_SETTINGS, { url: "ldap://localhost", ...environment })),
  openUrl: (url, environment) =>
    open(settingsAt(LdapUrl.parse(url), withChanges(DEFAULT_SETTINGS, environment), false)),
  splitUrl(text) {
    const url = LdapUrl.parse(text);
    return [url.origin, url.dn];
  },
};

async function load(environment: EnvironmentInput | null): Promise<Settings> {
  const loaded = await loadSettings(environment ?? {});
  const settings = withChanges(loaded, { providers: [...new Set([...loaded.providers, ldapProvider])] });
  checkUrlContexts(settings);
  return settings;
}

/**
 * Connects to an LDAP server and binds. The URL's DN becomes the base of the context's names.
 * Of several URLs, each is tried in turn.
 *
 * @example
 * await using ctx = await connect("ldaps://ldap.example.com/dc=example,dc=com", {
 *   principal: "cn=reader,dc=example,dc=com",
 *   credentials: password,
 * });
 */
export async function connect(
  url: string | URL | readonly (string | URL)[],
  environment: EnvironmentInput | null = {},
  options: Pick<CallOptions, "signal"> = {},
): Promise<LdapContext> {
  const { signal } = checkedOptions(options);
  return await open(withChanges(await load(environment), { url }), signal);
}

/**
 * Opens the context of whichever provider the environment names, as JNDI's `new InitialContext(env)` does.
 * With `urlContexts` but no `url` or `provider`, the context takes only URLs as names.
 * Name the class that you expect, as in `initialContext<LdapContext>(…)`, to use its methods.
 */
export async function initialContext<Kind extends Context = Context>(
  environment: EnvironmentInput | null = {},
): Promise<Kind> {
  const settings = await load(environment);
  const isForUrls = settings.provider === undefined && settings.url.length === 0 && settings.urlContexts.length > 0;
  const context: Context = isForUrls ? new UrlOnlyContext(toEnvironment(settings)) : await openInitial(settings);
  return context as Kind;
}
