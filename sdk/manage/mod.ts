/**
 * Changing groups and deleting subtrees, on any directory.
 *
 * @module
 */

export { type DeleteTreeOptions, deleteTree } from "./delete-tree.ts";
export type { Member } from "./member-names.ts";
export { addMembers, type MemberOptions, removeMembers } from "./members.ts";
