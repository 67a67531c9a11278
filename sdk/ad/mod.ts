/**
 * Active Directory's users, groups and passwords, on a context from `connect`.
 *
 * @module
 */

export {
  AccountControl,
  type AccountFlag,
  accountFlagsOf,
  disableAccount,
  enableAccount,
  setAccountFlags,
  unlockAccount,
} from "./accounts.ts";
export { ExtendedDnControl, SecurityDescriptorFlagsControl, ShowDeletedControl } from "./controls.ts";
export type { ReadOptions } from "./domains.ts";
export { fileTimeFromDate, fileTimeToDate } from "./file-time.ts";
export { type GroupsOptions, groupsOf, type MembershipOptions, membersOf } from "./groups.ts";
export { changePassword, setPassword } from "./passwords.ts";
export { findUser } from "./users.ts";
