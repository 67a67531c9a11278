/**
 * Logging people in. Start with {@link createAuthenticator}, or for a JAAS configuration with {@link LoginContext}.
 *
 * @module
 */

export { Callback, type CallbackHandler, NameCallback, PasswordCallback } from "../naming/environment/callbacks.ts";
export type { AccountState } from "./authenticator/account-state.ts";
export { type Authenticator, createAuthenticator } from "./authenticator/authenticator.ts";
export type { CheckReport, CheckStep } from "./authenticator/check-report.ts";
export type { AuthenticatorOptions, LoginFailure } from "./authenticator/options.ts";
export type { AuthenticatedUser } from "./authenticator/user.ts";
export type { GroupOptions } from "./directory/groups.ts";
export type { PasswordExpiry } from "./directory/password-expiry.ts";
export { Configuration, type ConfigurationOptions, type ConfigurationSource } from "./jaas/configuration.ts";
export type { AppConfigurationEntry, ControlFlag } from "./jaas/configuration-entry.ts";
export { LoginContext, type LoginContextOptions } from "./jaas/login-context.ts";
export { URIParameter } from "./jaas/uri-parameter.ts";
export { JndiLoginModule } from "./modules/jndi.ts";
export { KeyStoreLoginModule } from "./modules/key-store.ts";
export { Krb5LoginModule } from "./modules/krb5.ts";
export { LdapLoginModule } from "./modules/ldap.ts";
export { LdapDnAuthorizationModule, LdapRoleAuthorizationModule, LdaptiveLoginModule } from "./modules/ldaptive.ts";
export { NTLoginModule } from "./modules/nt.ts";
export { UnixLoginModule } from "./modules/unix.ts";
export {
  CertificatePath,
  NTNumericCredential,
  PasswordCredential,
  X500PrivateCredential,
} from "./subject/credentials.ts";
export {
  ChoiceCallback,
  type Handler,
  passwordHandler,
  TextInputCallback,
  TextOutputCallback,
  terminalHandler,
} from "./subject/handlers.ts";
export type { LoginModule, LoginModuleClass, LoginModuleFactory } from "./subject/login-module.ts";
export * from "./subject/nt-principals.ts";
export {
  GroupPrincipal,
  LdapPrincipal,
  type Principal,
  RolePrincipal,
  UnixNumericGroupPrincipal,
  UnixNumericUserPrincipal,
  UnixPrincipal,
  UserPrincipal,
  X500Principal,
} from "./subject/principals.ts";
export { Subject, type SubjectContents } from "./subject/subject.ts";
export * from "./verdicts/errors.ts";
