import type { Lease } from "../connection/lease.ts";
import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { checkNewPasswords } from "../ldap/operations/extended.ts";
import type { CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Modification } from "../naming/entries/modification.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { withChanges } from "../naming/environment/settings.ts";
import { InvalidAttributeValueError, NamingSecurityError } from "../naming/errors.ts";

/** In quotes, as UTF-16LE (MS-ADTS section 3.1.1.3.1.5.1). */
function change(op: Modification["op"], password: string): Modification {
  if (typeof password !== "string" || (password === "" && op !== "remove")) {
    throw new InvalidAttributeValueError("Cannot use a password that is empty or not text");
  }
  checkNewPasswords(password);
  const quoted = `"${password}"`;
  const values = new Uint8Array(quoted.length * 2);
  const view = new DataView(values.buffer);
  for (let index = 0; index < quoted.length; index++) view.setUint16(index * 2, quoted.charCodeAt(index), true);
  return { op, attribute: "unicodePwd", values };
}

/** Keeps the write on the very connection that was checked, and away from referrals. */
async function sendProtected(
  context: LdapContext,
  user: LocalName,
  changes: Modification[],
  options: CallOptions,
): Promise<void> {
  const pinned = context.newInstance(context.requestControls);
  let lease: Lease | undefined;
  try {
    const taken = await pinned.session.pin(options.signal);
    lease = taken.lease;
    if (!taken.connection.isConfidential) {
      throw new NamingSecurityError(
        'Cannot send a password on an unprotected connection: use ldaps://, "startTls", or Kerberos with the "qop" auth-conf',
      );
    }
    pinned.session.update(withChanges(pinned.settings, { referral: "ignore" }));
    await pinned.modifyAttributes(user, changes, options);
  } finally {
    lease?.release();
    await pinned.close();
  }
}

/** Resets a password, as an administrator. One that the domain's policy refuses has the `reason` `"password-rejected"`. */
export async function setPassword(
  context: LdapContext,
  user: LocalName,
  password: string,
  options: CallOptions = {},
): Promise<void> {
  await context.asOneCall((inner) =>
    sendProtected(inner, user, [change("replace", password)], checkedOptions(options)),
  );
}

/** Changes a password, given the current one. If that is wrong, the `reason` is `"invalid-credentials"`. */
export async function changePassword(
  context: LdapContext,
  user: LocalName,
  oldPassword: string,
  newPassword: string,
  options: CallOptions = {},
): Promise<void> {
  const changes = [change("remove", oldPassword), change("add", newPassword)];
  await context.asOneCall((inner) => sendProtected(inner, user, changes, checkedOptions(options)));
}
