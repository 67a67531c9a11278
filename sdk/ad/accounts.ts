import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { rootFactsOf } from "../ldap/operations/first-entry.ts";
import type { Session } from "../ldap/operations/session.ts";
import type { CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Modification } from "../naming/entries/modification.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidAttributeValueError, NoPermissionError, NoSuchAttributeError } from "../naming/errors.ts";
import { quote } from "../util/printing.ts";
import { untilAborted } from "../util/until-aborted.ts";
import { deniesChange, setDeniesChange } from "./change-right.ts";
import { SecurityDescriptorFlagsControl } from "./controls.ts";
import { SecurityDescriptor } from "./security-descriptor.ts";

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
const DESCRIPTOR = "nTSecurityDescriptor";
const COMPUTED = "msDS-User-Account-Control-Computed";
/** The server works these out from other attributes, and ignores them in a write. */
const READ_ONLY = ["lockedOut", "passwordExpired"];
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

export async function isLds(session: Session, { signal }: CallOptions): Promise<boolean> {
  const root = await untilAborted(rootFactsOf(session), signal);
  return root?.getAll("supportedCapabilities").includes(LDS_CAPABILITY) === true;
}

/** An account that is enabled may have none of those attributes. */
async function isOnLds(context: LdapContext, user: Entry, options: CallOptions): Promise<boolean> {
  return user.get(STORED) === undefined && (hasLdsFlags(user) || (await isLds(context.session, options)));
}

function ldsChanges(set: number, cleared: number): Modification[] {
  return accountFlagsOf(set | cleared).map((flag) => {
    const [, attribute] = LDS_FLAGS.find(([known]) => known === flag) ?? [];
    if (attribute) return { op: "replace", attribute, values: (set & AccountControl[flag]) !== 0 };
    throw new InvalidAttributeValueError(`Cannot set ${quote(flag)}: AD LDS has no such flag`);
  });
}

function storedBits(user: Entry): number {
  const bits = user.get(STORED);
  if (bits === undefined)
    throw new NoSuchAttributeError(`Cannot read ${STORED} of ${quote(user.dn)}: the entry has none`);
  return Number(bits);
}

/** Removing the value that was read fails if it has changed since. */
function storedChanges(user: Entry, set: number, cleared: number): Modification[] {
  const before = storedBits(user);
  const after = (before | set) & ~cleared;
  if (before === after) return [];
  return [
    { op: "remove", attribute: STORED, values: before },
    { op: "add", attribute: STORED, values: after },
  ];
}

function descriptorOf(user: Entry): SecurityDescriptor {
  const bytes = user.getBytes(DESCRIPTOR);
  if (bytes) return SecurityDescriptor.parse(bytes);
  throw new NoPermissionError(`Cannot read the permissions of ${quote(user.dn)}, which hold "passwordCannotChange"`);
}

function descriptorChanges(user: Entry, isDenied: boolean): Modification[] {
  const descriptor = descriptorOf(user);
  if (deniesChange(descriptor) === isDenied) return [];
  setDeniesChange(descriptor, isDenied);
  if (deniesChange(descriptor) === isDenied)
    return [{ op: "replace", attribute: DESCRIPTOR, values: descriptor.toBytes() }];
  throw new NoPermissionError(`Cannot set "passwordCannotChange" of ${quote(user.dn)}: wider permissions decide it`);
}

const daclOnly = (): SecurityDescriptorFlagsControl => new SecurityDescriptorFlagsControl({ dacl: true });

function readFlags(context: LdapContext, user: LocalName, withDacl: boolean, { signal }: CallOptions): Promise<Entry> {
  const attributes = [STORED, COMPUTED, ...LDS_FLAGS.map(([, id]) => id), ...(withDacl ? [DESCRIPTOR] : [])];
  return context.getEntry(user, attributes, { signal, controls: withDacl ? [daclOnly()] : [] });
}

/**
 * The flags that an entry shows. `lockedOut` and `passwordExpired` need its `msDS-User-Account-Control-Computed`, and
 * `passwordCannotChange` its `nTSecurityDescriptor`. `getAccountFlags` reads them all.
 */
export function accountFlagsOf(user: Entry | number): AccountFlag[] {
  if (typeof user === "number")
    return (Object.keys(AccountControl) as AccountFlag[]).filter((flag) => user & AccountControl[flag]);
  return flagsOf(user, user.getBytes(DESCRIPTOR) !== undefined && deniesChange(descriptorOf(user)));
}

function flagsOf(user: Entry, isDenied: boolean): AccountFlag[] {
  const denied = isDenied ? AccountControl.passwordCannotChange : 0;
  if (!hasLdsFlags(user)) return accountFlagsOf(storedBits(user) | Number(user.get(COMPUTED) ?? 0) | denied);
  const flags = LDS_FLAGS.filter(([, id]) => user.get(id)?.toUpperCase() === "TRUE").map(([flag]) => flag);
  return [...flags, ...accountFlagsOf(denied)];
}

/** Reads all the flags of an account. It throws if the account's permissions, which hold one of them, may not be read. */
export async function getAccountFlags(
  context: LdapContext,
  user: LocalName,
  options: Pick<CallOptions, "signal"> = {},
): Promise<AccountFlag[]> {
  return await context.asOneCall(async (inner) => {
    const entry = await readFlags(inner, user, true, checkedOptions(options));
    const isDenied = deniesChange(descriptorOf(entry));
    if (hasLdsFlags(entry) || !(await isOnLds(inner, entry, options ?? {}))) return flagsOf(entry, isDenied);
    return isDenied ? ["passwordCannotChange"] : [];
  });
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
  const { passwordCannotChange, ...stored } = flags;
  let [set, cleared] = [0, 0];
  for (const [flag, isOn] of Object.entries(stored)) {
    if (!Object.hasOwn(AccountControl, flag) || READ_ONLY.includes(flag)) {
      throw new InvalidAttributeValueError(`Cannot set ${quote(flag)}: it is not a flag that ${STORED} stores`);
    }
    if (isOn) set |= AccountControl[flag as AccountFlag];
    else if (isOn === false) cleared |= AccountControl[flag as AccountFlag];
  }
  const withDacl = passwordCannotChange !== undefined;
  const given = checkedOptions(options);
  const writing = withDacl ? { ...given, controls: [daclOnly(), ...(given.controls || [])] } : given;
  await context.asOneCall(async (inner) => {
    for (let attempt = 1; ; attempt++) {
      const entry = await readFlags(inner, user, withDacl, given);
      const changes = [
        ...((await isOnLds(inner, entry, given)) ? ldsChanges(set, cleared) : storedChanges(entry, set, cleared)),
        ...(withDacl ? descriptorChanges(entry, Boolean(passwordCannotChange)) : []),
      ];
      try {
        await inner.modifyAttributes(entry, changes, writing);
        return;
      } catch (error) {
        if (!(error instanceof NoSuchAttributeError) || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  });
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
