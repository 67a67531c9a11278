/**
 * Active Directory's users, groups and passwords, on a context from `connect`.
 *
 * @module
 */

export { fileTimeFromDate, fileTimeToDate } from "../naming/entries/file-time.ts";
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
export { type GroupsOptions, groupsOf, type MembershipOptions } from "./groups.ts";
export { membersOf } from "./members.ts";
export { changePassword, setPassword } from "./passwords.ts";
export { findUser } from "./users.ts";
