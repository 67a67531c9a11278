import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import type { CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidAttributeValueError, NoSuchAttributeError } from "../naming/errors.ts";
import { quote } from "../util/printing.ts";

/** The bits of `userAccountControl` (MS-ADTS section 2.2.16). */
export const AccountControl = {
  disabled: 0x2,
  homeDirectoryRequired: 0x8,
  lockedOut: 0x10,
  passwordNotRequired: 0x20,
  passwordCannotChange: 0x40,
  reversiblePassword: 0x80,
  normalAccount: 0x200,
  interdomainTrustAccount: 0x800,
  workstationTrustAccount: 0x1000,
  serverTrustAccount: 0x2000,
  passwordNeverExpires: 0x10000,
  smartcardRequired: 0x40000,
  trustedForDelegation: 0x80000,
  notDelegated: 0x100000,
  desKeysOnly: 0x200000,
  preauthenticationNotRequired: 0x400000,
  passwordExpired: 0x800000,
  trustedToAuthenticateForDelegation: 0x1000000,
  noAuthorizationDataRequired: 0x2000000,
  partialSecretsAccount: 0x4000000,
} as const;

/** The name of one bit. */
export type AccountFlag = keyof typeof AccountControl;

const STORED = "userAccountControl";
const COMPUTED = "msDS-User-Account-Control-Computed";
/** The server works these out from other attributes, and ignores them in a write. */
const READ_ONLY = ["lockedOut", "passwordExpired", "passwordCannotChange"];
const MAX_ATTEMPTS = 8;
/** AD LDS has an attribute for each flag that it knows, and no `userAccountControl`. */
const LDS_FLAGS: readonly (readonly [AccountFlag, string])[] = [
  ["disabled", "msDS-UserAccountDisabled"],
  ["lockedOut", "ms-DS-UserAccountAutoLocked"],
  ["passwordNotRequired", "ms-DS-UserPasswordNotRequired"],
  ["reversiblePassword", "ms-DS-UserEncryptedTextPasswordAllowed"],
  ["passwordNeverExpires", "msDS-UserDontExpirePassword"],
  ["passwordExpired", "msDS-UserPasswordExpired"],
];
const LDS_CAPABILITY = "1.2.840.113556.1.4.1851";

function hasLdsFlags(user: Entry): boolean {
  return user.get(STORED) === undefined && LDS_FLAGS.some(([, id]) => user.get(id) !== undefined);
}

/** An account that is enabled may have none of those attributes. */
async function isOnLds(context: LdapContext, user: Entry, { signal }: CallOptions): Promise<boolean> {
  if (user.get(STORED) !== undefined || hasLdsFlags(user)) return hasLdsFlags(user);
  const root = await context.getRootDse(["supportedCapabilities"], { signal });
  return root.getAll("supportedCapabilities").includes(LDS_CAPABILITY);
}

function ldsChanges(set: number, cleared: number): Record<string, boolean> {
  const changed = accountFlagsOf(set | cleared).map((flag) => {
    const [, id] = LDS_FLAGS.find(([known]) => known === flag) ?? [];
    if (id) return [id, (set & AccountControl[flag]) !== 0];
    throw new InvalidAttributeValueError(`Cannot set ${quote(flag)}: AD LDS has no such flag`);
  });
  return Object.fromEntries(changed);
}

function storedBits(user: Entry): number {
  const bits = user.get(STORED);
  if (bits === undefined)
    throw new NoSuchAttributeError(`Cannot read ${STORED} of ${quote(user.dn)}: the entry has none`);
  return Number(bits);
}

/** The flags that are set. `lockedOut` and `passwordExpired` show only if the entry has `msDS-User-Account-Control-Computed`. */
export function accountFlagsOf(user: Entry | number): AccountFlag[] {
  if (typeof user !== "number" && hasLdsFlags(user))
    return LDS_FLAGS.filter(([, id]) => user.get(id)?.toUpperCase() === "TRUE").map(([flag]) => flag);
  const bits = typeof user === "number" ? user : storedBits(user) | Number(user.get(COMPUTED) ?? 0);
  return (Object.keys(AccountControl) as AccountFlag[]).filter((flag) => bits & AccountControl[flag]);
}

/**
 * Sets and clears flags, and leaves the others as they are, even if somebody else is changing them.
 *
 * @example
 * await setAccountFlags(ctx, user, { passwordNeverExpires: true });
 */
export async function setAccountFlags(
  context: LdapContext,
  user: LocalName,
  flags: Partial<Record<AccountFlag, boolean>>,
  options: CallOptions = {},
): Promise<void> {
  let [set, cleared] = [0, 0];
  for (const [flag, isOn] of Object.entries(flags)) {
    if (!Object.hasOwn(AccountControl, flag) || READ_ONLY.includes(flag)) {
      throw new InvalidAttributeValueError(`Cannot set ${quote(flag)}: it is not a flag that ${STORED} stores`);
    }
    if (isOn) set |= AccountControl[flag as AccountFlag];
    else if (isOn === false) cleared |= AccountControl[flag as AccountFlag];
  }
  await context.asOneCall((inner) => swapBits(inner, user, { set, cleared }, checkedOptions(options)));
}

async function swapBits(
  context: LdapContext,
  user: LocalName,
  { set, cleared }: { set: number; cleared: number },
  options: CallOptions,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const entry = await context.getEntry(user, [STORED, ...LDS_FLAGS.map(([, id]) => id)], { signal: options.signal });
    if (await isOnLds(context, entry, options)) {
      await context.modifyAttributes(entry, "replace", ldsChanges(set, cleared), options);
      return;
    }
    const before = storedBits(entry);
    const after = (before | set) & ~cleared;
    if (before === after) return;
    try {
      // Removing the value that was read fails if it has changed since.
      const swap = [
        { op: "remove", attribute: STORED, values: before },
        { op: "add", attribute: STORED, values: after },
      ] as const;
      await context.modifyAttributes(entry, swap, options);
      return;
    } catch (error) {
      if (!(error instanceof NoSuchAttributeError) || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

/** Lets an account log in. */
export function enableAccount(context: LdapContext, user: LocalName, options?: CallOptions): Promise<void> {
  return setAccountFlags(context, user, { disabled: false }, options);
}

/** Stops an account from logging in. */
export function disableAccount(context: LdapContext, user: LocalName, options?: CallOptions): Promise<void> {
  return setAccountFlags(context, user, { disabled: true }, options);
}

/** Ends a lockout that wrong passwords caused. */
export async function unlockAccount(context: LdapContext, user: LocalName, options?: CallOptions): Promise<void> {
  await context.modifyAttributes(user, "replace", { lockoutTime: 0 }, options);
}
