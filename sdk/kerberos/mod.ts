/**
 * Kerberos, through the system's libraries and the package `koffi`.
 *
 * @module
 */

export { KerberosKey, KerberosTicket, KeyTab } from "../login/kerberos-credentials.ts";
export { Krb5LoginModule } from "../login/modules/krb5.ts";
export { KerberosPrincipal } from "../login/principals.ts";
export { gssapi } from "./gssapi.ts";
export type { GssapiOptions } from "./tickets.ts";
