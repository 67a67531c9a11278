import { refuse } from "../store/refusal.ts";

/** The Win32 errors with which a domain controller starts its diagnostics (MS-ERREF section 2.2). Programs match on them. */
export const WIN32 = {
  accessDenied: 0x5,
  generalFailure: 0x1f,
  wrongPassword: 0x56,
  invalidParameter: 0x57,
  notAuthenticated: 0x4dc,
  userExists: 0x524,
  passwordRestriction: 0x52d,
  specialAccount: 0x55b,
  memberNotInGroup: 0x561,
  memberInGroup: 0x562,
  primaryGroup: 0x55e,
  lockedOut: 0x775,
  objectClassViolation: 0x2014,
  unwilling: 0x2035,
  namingViolation: 0x2037,
  nameExists: 0x2071,
  illegalModification: 0x2077,
  singleValue: 0x2081,
  childrenExist: 0x208c,
  notFound: 0x208d,
  systemOnly: 0x20b1,
  spnNotUnique: 0x21c7,
  upnNotUnique: 0x21c8,
} as const;

export function refuseAs(resultCode: number, error: keyof typeof WIN32, what: string): never {
  refuse(resultCode, `${WIN32[error].toString(16).toUpperCase().padStart(8, "0")}: ${what}`);
}
