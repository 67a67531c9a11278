// A user's own change of password. It starts as a login does, so a wrong password is sent once, in the bind.

import { isCatalog } from "../../ad/domains.ts";
import { checkConfidential, exchangeProtected, passwordChanges } from "../../ad/passwords.ts";
import { passwordModifyValue, withPolicyControl } from "../../ldap/operations/extended.ts";
import { rootFactsOf } from "../../ldap/operations/first-entry.ts";
import { readHere } from "../../ldap/operations/reads.ts";
import { type Target, targetAt } from "../../ldap/operations/target.ts";
import { ConfigurationError, type NamingError } from "../../naming/errors.ts";
import { PASSWORD_MODIFY } from "../../protocol/extensions.ts";
import { extendedRequest, modifyRequest, type Request } from "../../protocol/requests.ts";
import { policyOf } from "../../protocol/results/refusal-reasons.ts";
import {
  CONSTRAINT_VIOLATION,
  INSUFFICIENT_ACCESS,
  NO_SUCH_ATTRIBUTE,
  PROTOCOL_ERROR,
  SUCCESS,
  UNWILLING_TO_PERFORM,
} from "../../protocol/results/result-codes.ts";
import { resultError } from "../../protocol/results/result-error.ts";
import { untilAborted } from "../../util/until-aborted.ts";
import { checkNewPassword, failedChange, failedLogin, refusalOf } from "../verdicts/refusals.ts";
import { EXPIRY_ATTRIBUTES, expiryOf } from "./password-expiry.ts";
import type { TypedLogin, UserDirectory } from "./user-directory.ts";

/** Windows and Samba deny access with the code of a rejected password. */
const ACCESS_DENIED = /^00000005:|module acl:/;
/** 389 and ApacheDS may store such a password as the hash of another, which no policy has seen. */
const LIKE_A_HASH = /^\{[\w.-]+\}/;
const [SETTLING_READS, SETTLING_PAUSE_MS] = [25, 20];

/** 389 takes the extended operation only under TLS, and then does not say what is wrong with a password. It hashes a modify too. */
function requestFor(is389: boolean, dn: string | undefined, oldPassword: string, newPassword: string): Request {
  if (dn === undefined || !is389)
    return extendedRequest(PASSWORD_MODIFY, passwordModifyValue(dn, oldPassword, newPassword), false);
  return modifyRequest(dn, [
    { op: "remove", attribute: "userPassword", values: [oldPassword] },
    { op: "add", attribute: "userPassword", values: [newPassword] },
  ]);
}

/**
 * 389 answers first, and only then renews the password's end and lifts a restriction. A login right away would still be refused.
 * It waits half a second at most, as when the user may not read that date.
 */
async function untilRenewed(own: Target, wasRestricted: boolean): Promise<void> {
  for (let reads = 0; reads < SETTLING_READS; reads++) {
    const isRenewed = await readHere(own, { attributes: EXPIRY_ATTRIBUTES }).then(
      (entry) => wasRestricted || (entry && expiryOf(entry, []).passwordExpiresAt),
      (error) => error?.resultCode !== UNWILLING_TO_PERFORM,
    );
    if (isRenewed) return;
    await new Promise((resolve) => setTimeout(resolve, SETTLING_PAUSE_MS));
  }
}

function verdictOn(error: NamingError, dn: string | undefined): unknown {
  const { reason, problem, resultCode, diagnostic = "" } = error;
  const explanation = { why: error.message, dn };
  if (resultCode === INSUFFICIENT_ACCESS || resultCode === PROTOCOL_ERROR || ACCESS_DENIED.test(diagnostic))
    return failedChange("password-rejected", "not-allowed", explanation);
  if (reason === "password-rejected" || (!reason && resultCode === CONSTRAINT_VIOLATION))
    return failedChange("password-rejected", problem, explanation);
  // Somebody has changed the password since the bind.
  if (resultCode === NO_SUCH_ATTRIBUTE) return failedLogin(undefined, explanation);
  return reason ? refusalOf(error, dn) : error;
}

export async function changePassword(directory: UserDirectory, login: TypedLogin, newPassword: string): Promise<void> {
  checkNewPassword(newPassword);
  const { password, signal } = login;
  const service = directory.service.session;
  const root = await untilAborted(rootFactsOf(service), signal);
  const isWindows = root?.get("configurationNamingContext") !== undefined;
  if (!isWindows && LIKE_A_HASH.test(newPassword))
    throw failedChange("password-rejected", undefined, { why: "The new password starts like a hash. It was not sent" });
  const is389 = root?.get("vendorName") === "389 Project";
  if (isWindows && isCatalog(service))
    throw new ConfigurationError("A global catalog takes no changes: connect to a domain controller, on port 636");

  await directory.attempt(signal, async (attempt) => {
    if (isWindows) checkConfidential(await attempt.connection());
    attempt.onStale = (reason, explanation) => {
      // Active Directory refuses such a bind, but takes the change, with the old password, from any account.
      if (!attempt.controls && !(isWindows && directory.hasService)) throw failedChange(reason, undefined, explanation);
    };
    const { dn } = await directory.identify(attempt, login);
    const session = attempt.controls ? attempt.session(service) : service;
    const reply = await (isWindows
      ? exchangeProtected(session, modifyRequest(dn ?? "", passwordChanges(password, newPassword)), { signal })
      : session.exchange(requestFor(is389, dn, password, newPassword), withPolicyControl(session, { signal })));
    if (reply.resultCode !== SUCCESS)
      throw verdictOn(resultError("write the password", reply, undefined, undefined, password, newPassword), dn);
    const wasGrace = policyOf(attempt.controls ?? [])?.graceLoginsRemaining !== undefined;
    if (is389 && (attempt.isStale || wasGrace)) await untilRenewed(targetAt(session, dn ?? ""), attempt.isStale);
  });
}
