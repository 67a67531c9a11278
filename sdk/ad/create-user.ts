import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { add, addRequestFor } from "../ldap/operations/writes.ts";
import { CALL_OPTIONS, type CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import { Attributes, type AttributesInput } from "../naming/entries/attributes.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { InvalidAttributesError } from "../naming/errors.ts";
import { AccountControl, isLds } from "./accounts.ts";
import { encodePassword, performProtected } from "./passwords.ts";

/** The options of `createUser`. */
export interface CreateUserOptions extends CallOptions {
  /** Without one, the account is disabled. */
  password?: string;
  /** The user must choose another before the first login. */
  mustChangePassword?: boolean;
}

/**
 * Adds a user and its password in one request, so a password that the policy refuses leaves nothing behind. The account is
 * enabled, unless you give a `userAccountControl`.
 *
 * @example
 * await createUser(ctx, "CN=Sam Poe,CN=Users", { sAMAccountName: "sam" }, { password: "Correct.Horse7", mustChangePassword: true });
 */
export async function createUser(
  context: LdapContext,
  name: LocalName,
  attributes: AttributesInput,
  options: CreateUserOptions = {},
): Promise<void> {
  checkOptionNames(options, ["password", "mustChangePassword", ...CALL_OPTIONS]);
  const { password, mustChangePassword, ...call } = options;
  const entry = new Attributes(attributes);
  if (entry.has("userPassword") || entry.has("unicodePwd")) {
    throw new InvalidAttributesError(
      'Cannot take a password among the attributes, where "userPassword" would set none and stay readable: pass the option "password"',
    );
  }
  const isEnabled = password !== undefined;
  if (isEnabled) entry.put("unicodePwd", encodePassword(password));
  if (mustChangePassword) entry.put("pwdLastSet", 0);
  await context.at(name, call, async (target) => {
    // Left to itself, a domain sets "password not required".
    const state = (await isLds(target.session, call))
      ? { "msDS-UserAccountDisabled": !isEnabled }
      : { userAccountControl: AccountControl.normalAccount | (isEnabled ? 0 : AccountControl.disabled) };
    for (const [id, value] of Object.entries({ objectClass: "user", ...state }))
      if (!entry.get(id)?.size) entry.put(id, value);
    await (isEnabled ? performProtected(target, addRequestFor(target.dn, entry), call) : add(target, entry, call));
  });
}
