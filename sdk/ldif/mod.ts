/**
 * Reading, writing and applying LDIF (RFC 2849).
 *
 * @module
 */

export { type ApplyOptions, applyLdif } from "./apply.ts";
export { type LdifSource, parseLdif, readLdif } from "./read.ts";
export { type LdifChange, LdifError, type LdifOptions, type LdifRecord } from "./record.ts";
export type { ApplyFailure } from "./report.ts";
export { type LdifInput, writeLdif } from "./write.ts";
