/**
 * Active Directory's users, groups, passwords and permissions, on a context from `connect`.
 *
 * @module
 */

export { fileTimeFromDate, fileTimeToDate } from "../naming/entries/file-time.ts";
export type { AccessControlEntry, KnownAccessEntry, UnknownAccessEntry } from "./access-control.ts";
export {
  AccountControl,
  type AccountFlag,
  accountFlagsOf,
  disableAccount,
  enableAccount,
  getAccountFlags,
  setAccountFlags,
  unlockAccount,
} from "./accounts.ts";
export { ExtendedDnControl, SecurityDescriptorFlagsControl, ShowDeletedControl } from "./controls.ts";
export { type CreateUserOptions, createUser } from "./create-user.ts";
export type { ReadOptions } from "./domains.ts";
export { type GroupsOptions, groupsOf, type MembershipOptions } from "./groups.ts";
export { intervalToMilliseconds } from "./intervals.ts";
export { membersOf } from "./members.ts";
export { changePassword, encodePassword, setPassword } from "./passwords.ts";
export { type RestoreOptions, restoreDeleted } from "./restore.ts";
export { SecurityDescriptor } from "./security-descriptor.ts";
export { findUser } from "./users.ts";
