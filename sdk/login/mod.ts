/**
 * Logging people in. Start with {@link createAuthenticator}, or for a JAAS configuration with {@link LoginContext}.
 *
 * @module
 */

export { Callback, type CallbackHandler, NameCallback, PasswordCallback } from "../naming/callbacks.ts";
export {
  type AuthenticatedUser,
  type Authenticator,
  type AuthenticatorOptions,
  createAuthenticator,
} from "./authenticator.ts";
export { Configuration, type ConfigurationOptions, type ConfigurationSource } from "./configuration.ts";
export type { AppConfigurationEntry, ControlFlag } from "./configuration-entry.ts";
export { CertificatePath, PasswordCredential, X500PrivateCredential } from "./credentials.ts";
export * from "./errors.ts";
export type { GroupOptions } from "./groups.ts";
export {
  ChoiceCallback,
  type Handler,
  passwordHandler,
  TextInputCallback,
  TextOutputCallback,
  terminalHandler,
} from "./handlers.ts";
export { LoginContext, type LoginContextOptions } from "./login-context.ts";
export type { LoginModule, LoginModuleFactory } from "./login-module.ts";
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
} from "./principals.ts";
export { Subject, type SubjectContents } from "./subject.ts";
