import type { SaslMechanism, SaslPolicy } from "../naming/environment/sasl-mechanism.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { AuthenticationNotSupportedError } from "../naming/errors.ts";
import { quote } from "../util/printing.ts";
import { BUILT_IN_MECHANISMS } from "./sasl/mechanisms.ts";

export type Method = string | SaslMechanism;

/** The demands that each standard mechanism meets. For those that the JDK has, its own choices. */
const POLICIES: Record<string, readonly SaslPolicy[]> = {
  PLAIN: ["noanonymous"],
  "CRAM-MD5": ["noplaintext", "noanonymous"],
  "DIGEST-MD5": ["noplaintext", "noanonymous", "mutual"],
  SCRAM: ["noplaintext", "noanonymous", "noactive", "mutual"],
  GSSAPI: ["noplaintext", "noanonymous", "noactive", "mutual"],
  EXTERNAL: ["noplaintext", "noactive", "nodictionary"],
};

/** As in Java, the policy has no say over a bind that is no SASL bind, unless that is the fallback of a list. */
function meetsPolicy(method: Method, methods: readonly Method[], demands: readonly SaslPolicy[]): boolean {
  const isSasl = (other: Method): boolean => other !== "NONE" && other !== "SIMPLE";
  if (!methods.some(isSasl)) return true;
  const { name, policies } = typeof method === "string" ? { name: method, policies: undefined } : method;
  const met = policies ?? POLICIES[name.replace(/^SCRAM.*/, "SCRAM").replace("SIMPLE", "PLAIN")] ?? [];
  return demands.every((demand) => met.includes(demand));
}

/** The ways to bind that the settings allow, best first. Names are in upper case. */
export function methodsOf(settings: Settings): Method[] {
  const { authentication, principal, credentials, saslCallback } = settings;
  const isAnonymous = principal === undefined && credentials === undefined && saslCallback === undefined;
  const named = (authentication.length > 0 ? authentication : ["simple"]).map((method) =>
    typeof method === "string" ? method.toUpperCase() : method,
  );
  const known = named.filter(
    (method) =>
      typeof method !== "string" || method === "NONE" || method === "SIMPLE" || BUILT_IN_MECHANISMS.includes(method),
  );
  // "simple" with no credentials at all is anonymous, as in JNDI; but never as the fallback of a list.
  if (isAnonymous && named.length === 1 && known[0] === "SIMPLE") return ["NONE"];
  const demands = settings.saslPolicy;
  const allowed = known.filter((method) => meetsPolicy(method, known, demands));
  if (allowed.length > 0) return allowed;
  if (known.length > 0)
    throw new AuthenticationNotSupportedError(
      `Cannot bind: no mechanism in "authentication" meets the policy ${demands.join(", ")}`,
    );
  throw new AuthenticationNotSupportedError(
    `Unknown authentication ${quote(named.join(" "))}: use none, simple, ${BUILT_IN_MECHANISMS.join(", ")} or a mechanism object, such as gssapi() from dirctx/kerberos`,
  );
}

/** Whether the caller gave any setting that says who to bind as. */
export function hasLogin({ given }: Settings): boolean {
  return ["principal", "credentials", "saslCallback"].some((name) => name in given);
}

export function needsPassword(method: Method): boolean {
  return typeof method === "string" && method !== "NONE" && method !== "EXTERNAL";
}
