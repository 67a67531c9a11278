import {
  AuthenticationError,
  AuthenticationNotSupportedError,
  type ErrorDetails,
  NamingError,
  type Reason,
  ServiceUnavailableError,
} from "../../naming/errors.ts";
import { MASK, printable, quote } from "../../util/printing.ts";
import type { Request } from "../requests.ts";
import type { Reply } from "../responses.ts";
import { problemIn, refusalIn } from "./refusal-reasons.ts";
import { RESULT_CODES, SUCCESS, UNWILLING_TO_PERFORM } from "./result-codes.ts";

const NEEDS_PROTECTION = 'The server demands TLS or signing: use ldaps:// or "startTls"';

const ADVICE: Record<number | string, string> = {
  4: "The server limits a search's entries: pass pageSize, or narrow the filter",
  8: NEEDS_PROTECTION,
  10: 'Set "referral" to "follow" or "throw"',
  13: NEEDS_PROTECTION,
  "channel-binding": "Use a simple bind inside TLS, or Kerberos, and let no proxy end the TLS",
};

/** Refusals that have the code of a wrong password, and another cause. */
const UNRELATED = {
  outage: ["the server cannot check passwords now", ServiceUnavailableError],
  "channel-binding": ["the server demands channel binding", AuthenticationNotSupportedError],
} as const;

/** Completes "Cannot …". */
export function describeRequest({ operation, name }: Pick<Request, "operation" | "name">): string {
  if (operation === "extended") return `run the extended operation ${name}`;
  if (operation === "bind") return name ? `bind as ${quote(name)}` : "bind";
  return `${operation} ${quote(name)}`;
}

/** ApacheDS prints the whole request, passwords included, between the name of its error and the cause. */
function withoutRequest(diagnostic: string): string {
  const [, name, rest] = /^(\w+): failed for MessageType(.*)/s.exec(diagnostic) ?? [];
  if (name === undefined) return diagnostic;
  const cause = /^.*(?:\n|Impl@\w+): (.*)/s.exec(rest)?.[1].split(/:\n(?=org\.apache\.)/)[0];
  return cause ? `${name}: ${cause}` : name;
}

/** The error for a result that is not a success. `action` completes "Cannot …". */
export function resultError(
  action: string,
  reply: Reply,
  details?: ErrorDetails,
  hint?: string,
  ...passwords: (string | undefined)[]
): NamingError {
  const { resultCode, matchedDn, controls } = reply;
  const refusal = refusalIn(reply);
  const unrelated = refusal === "outage" || refusal === "channel-binding" ? UNRELATED[refusal] : undefined;
  const reason = unrelated ? undefined : (refusal as Reason | undefined);
  const [words, Usual = NamingError] = unrelated ?? RESULT_CODES[resultCode] ?? ["the server refused"];
  // OpenLDAP is "unwilling" when an old password is wrong.
  const Class = reason === "invalid-credentials" && resultCode === UNWILLING_TO_PERFORM ? AuthenticationError : Usual;
  // Active Directory ends its diagnostics with a NUL.
  let diagnostic = withoutRequest(reply.diagnostic).replace(/\0$/, "").trim();
  // Some servers quote what they were sent. A very short password would match inside their codes.
  for (const password of passwords)
    if (password && password.length > 3) diagnostic = diagnostic.replaceAll(password, MASK);
  const sentences = [
    `Cannot ${action}: ${reason?.replace(/-/g, " ") ?? words} (result code ${resultCode})`,
    diagnostic && `The server says "${printable(diagnostic, 500)}"`,
    hint ?? ADVICE[refusal ?? ""] ?? ADVICE[resultCode],
  ];
  return new Class(sentences.filter(Boolean).join(". "), {
    resultCode,
    reason,
    problem: problemIn(reply),
    matchedDn: matchedDn || undefined,
    diagnostic: diagnostic || undefined,
    responseControls: controls,
    ...details,
  });
}

/**
 * The error that dirctx throws for an LDAP result code, as the JDK's `LdapCtx.mapErrorCode` gives. It is `undefined` for 0.
 *
 * @example
 * errorForResultCode(32, "No such entry")?.name; // NameNotFoundError
 */
export function errorForResultCode(resultCode: number, diagnostic = ""): NamingError | undefined {
  const reply = {
    resultCode,
    diagnostic,
    matchedDn: "",
    referrals: [],
    oid: undefined,
    value: undefined,
    controls: [],
  };
  return resultCode === SUCCESS ? undefined : resultError("finish the operation", reply);
}
