import { methodsOf } from "../../connection/bind-methods.ts";
import { isServersFault } from "../../connection/connect-error.ts";
import { restack } from "../../naming/error-stack.ts";
import { type ErrorDetails, NamingError, OperationNotSupportedError, PartialResultError } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { PASSWORD_MODIFY } from "../../protocol/extensions.ts";
import type { Request } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import {
  NO_SUCH_OBJECT,
  OPERATIONS_ERROR,
  PROTOCOL_ERROR,
  REFERRAL,
  STRONGER_AUTH_REQUIRED,
  SUCCESS,
} from "../../protocol/results/result-codes.ts";
import { describeRequest, resultError } from "../../protocol/results/result-error.ts";
import { toText } from "../../util/bytes.ts";
import { quote } from "../../util/printing.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { tryParseDn } from "./dn.ts";
import { rootFactsOf } from "./first-entry.ts";
import type { Referral, Target } from "./target.ts";

/** People who come from other clients pass whole DNs, to which the context then adds its base again. */
function doubledBaseHint(dn: LdapName | undefined, base: LdapName | undefined): string | undefined {
  if (!base || base.isEmpty || !dn?.relativeTo(base)?.startsWith(base)) return undefined;
  return `The name already ends with the context's base ${quote(base)}, and names are relative to it: leave the base out, or use ctx.root`;
}

/** OpenLDAP answers an anonymous write with the code that otherwise asks for TLS, and Windows an anonymous search with code 1. */
function bindHint({ session }: Target, { resultCode, diagnostic }: Reply): string | undefined {
  const wantsBind =
    resultCode === STRONGER_AUTH_REQUIRED ||
    (resultCode === OPERATIONS_ERROR && /\bbind\b|authentication/i.test(diagnostic));
  const isAnonymous = wantsBind && methodsOf(session.settings)[0] === "NONE";
  return isAnonymous ? 'The connection is anonymous: set "principal" and "credentials"' : undefined;
}

/** A referral that is on its way to the code that follows it, or that no context can take up. */
export class UnfollowedReferral extends PartialResultError {
  static override readonly name: string = "PartialResultError";
  declare readonly urls: readonly string[];
}

/** The error for referrals that are not to be ignored. */
export function referralError(referrals: readonly Referral[], details?: ErrorDetails): NamingError {
  const [{ from, urls }] = referrals;
  // The URLs repeat the DN.
  const isShown = from.shownAs === undefined;
  if (isShown && from.context && from.session.settings.referral === "throw")
    return from.context.referralError(referrals, details);
  const message = `The operation on ${quote(from.shownAs ?? from.dn)} continues at ${isShown ? quote(urls[0] ?? "") : "another server"}`;
  return Object.defineProperty(new UnfollowedReferral(message, details), "urls", { value: urls, enumerable: isShown });
}

/** With that code a server says that it lacks an extended operation (RFC 4511 section 4.12). It is no outage. */
function cannotModifyPasswords(error: NamingError): NamingError {
  const message = error.message.replace("protocol error", "not supported");
  const hint = "On Active Directory, use setPassword or changePassword of dirctx/ad";
  return new OperationNotSupportedError(`${message}. ${hint}`, { ...error });
}

/** The error for a result that is not a success. */
export function failureAt(target: Target, request: Request, reply: Reply, advice?: string): NamingError {
  const dn = tryParseDn(target.shownAs ?? target.dn);
  const base = tryParseDn(target.base);
  const isMissing = reply.resultCode === NO_SUCH_OBJECT;
  const reached = reply.matchedDn || isMissing ? tryParseDn(reply.matchedDn) : base;
  const resolvedName = reached && dn?.startsWith(reached) ? reached : new LdapName();
  const hint = isMissing ? doubledBaseHint(dn, base) : bindHint(target, reply);
  const names = { resolvedName, remainingName: dn?.relativeTo(resolvedName) };
  const secrets = [...(request.values?.() ?? [])].flatMap(([id, values]) => (isSecretAttribute(id) ? [...values] : []));
  const error = resultError(describeRequest(request), reply, names, advice ?? hint, ...secrets.map(toText));
  if (reply.resultCode === PROTOCOL_ERROR && request.name === PASSWORD_MODIFY) return cannotModifyPasswords(error);
  if (reply.resultCode !== REFERRAL || target.session.settings.referral === "ignore") return error;
  return referralError([{ from: target, urls: reply.referrals }], { ...error });
}

/** Adds the server's naming contexts to the error for a name that lies in none of them, which is mostly a wrong base DN. */
export async function withAdvice(
  { session, dn }: Target,
  error: NamingError,
  signal?: AbortSignal,
): Promise<NamingError> {
  const { resultCode, matchedDn, diagnostic = "" } = error;
  const isUnknown =
    resultCode === NO_SUCH_OBJECT ||
    (resultCode === REFERRAL && session.settings.referral === "ignore") ||
    /no global superior/.test(diagnostic);
  const name = isUnknown && !matchedDn && dn !== "" && !session.isClosed ? tryParseDn(dn) : undefined;
  const root = name && (await untilAborted(rootFactsOf(session, true), signal).catch(() => undefined));
  const held = root?.getAll("namingContexts") ?? [];
  if (held.length === 0 || held.some((context) => name?.startsWith(tryParseDn(context) ?? ""))) return error;
  return restack(
    error,
    `${error.message}. The server holds only ${held.map(quote).join(", ")}: check the DN in the URL, and that a full DN is given where one is needed`,
  ) as NamingError;
}

/** The code with which the server answered the operation itself, as opposed to the bind of a connection for it. */
export function operationCode(error: unknown): number {
  return (error instanceof NamingError && error.resolvedName && error.resultCode) || SUCCESS;
}

/** Whether the server has turned the operation down, as opposed to being unable to serve. */
export function isRefusal(error: unknown): boolean {
  return operationCode(error) !== SUCCESS && !isServersFault(error);
}

export function unlessRefused<Result>(operation: Promise<Result>): Promise<Result | undefined> {
  return operation.catch((error) => (isRefusal(error) ? undefined : Promise.reject(error)));
}
