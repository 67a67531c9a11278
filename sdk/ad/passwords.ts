import type { Connection } from "../connection/connection.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { checkNewPasswords } from "../ldap/operations/extended.ts";
import { failureAt, withAdvice } from "../ldap/operations/operation-error.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { Target } from "../ldap/operations/target.ts";
import { CALL_OPTIONS, type CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Change } from "../naming/entries/modification.ts";
import { checkedOptions, checkOptionNames } from "../naming/environment/option-names.ts";
import { InvalidAttributeValueError, NamingSecurityError } from "../naming/errors.ts";
import { modifyRequest, type Request } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";
import { SUCCESS } from "../protocol/results/result-codes.ts";

/** In quotes, as UTF-16LE (MS-ADTS section 3.1.1.3.1.5.1). */
function quoted(password: string): Uint8Array {
  const text = `"${password}"`;
  return Uint8Array.from({ length: text.length * 2 }, (_, at) => text.charCodeAt(at >> 1) >> (8 * (at & 1)));
}

/** A password as `unicodePwd` takes it, for a write of your own. Send it only over TLS or Kerberos sealing. */
export function encodePassword(password: string): Uint8Array {
  if (typeof password !== "string" || password === "")
    throw new InvalidAttributeValueError("Cannot use a password that is empty or not text");
  checkNewPasswords(password);
  return quoted(password);
}

/** A change by the user, as opposed to a reset. An account may have had no password. */
export function passwordChanges(oldPassword: string, newPassword: string): Change[] {
  return [
    { op: "remove", attribute: "unicodePwd", values: [oldPassword === "" ? quoted("") : encodePassword(oldPassword)] },
    { op: "add", attribute: "unicodePwd", values: [encodePassword(newPassword)] },
  ];
}

export function checkConfidential({ isConfidential }: Connection): void {
  if (isConfidential) return;
  throw new NamingSecurityError(
    'Cannot send a password on an unprotected connection: use ldaps://, "startTls", or Kerberos with the "qop" auth-conf',
  );
}

/** Sends a request on the very connection that was checked. */
export async function exchangeProtected(session: Session, request: Request, options: CallOptions): Promise<Reply> {
  const call = session.begin({ signal: options.signal }, "write");
  try {
    checkConfidential(await call.connect());
    return await session.exchange(request, options, call.lease);
  } finally {
    session.end(call);
  }
}

/** No referral leads on from it. */
export async function performProtected(target: Target, request: Request, options: CallOptions): Promise<void> {
  const reply = await exchangeProtected(target.session, request, options);
  if (reply.resultCode === SUCCESS) return;
  throw await withAdvice(target, failureAt({ ...target, context: undefined }, request, reply), options.signal);
}

async function write(context: LdapContext, user: LocalName, changes: Change[], given: CallOptions): Promise<void> {
  const options = checkedOptions(given);
  checkOptionNames(options, CALL_OPTIONS);
  await context.at(user, options, (target) => performProtected(target, modifyRequest(target.dn, changes), options));
}

/** Resets a password, as an administrator. One that the domain's policy refuses has the `reason` `"password-rejected"`. */
export async function setPassword(
  context: LdapContext,
  user: LocalName,
  password: string,
  options: CallOptions = {},
): Promise<void> {
  await write(context, user, [{ op: "replace", attribute: "unicodePwd", values: [encodePassword(password)] }], options);
}

/** Changes a password, given the current one. If that is wrong, the `reason` is `"invalid-credentials"`. */
export async function changePassword(
  context: LdapContext,
  user: LocalName,
  oldPassword: string,
  newPassword: string,
  options: CallOptions = {},
): Promise<void> {
  await write(context, user, passwordChanges(oldPassword, newPassword), options);
}
