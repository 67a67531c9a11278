/**
 * An LDAP client with the model of JNDI. Start with {@link connect}.
 *
 * @module
 */

export type { Endpoint, Resolver, Runtime, Socket, SocketOptions, SrvRecord, TlsOptions } from "../adapters/runtime.ts";
export type { PoolStatistics } from "./connection/pool.ts";
export {
  type ChangeEvent,
  type ChangeFeed,
  type NamingEvent,
  type NamingListener,
  ResyncRequiredError,
  type WatchOptions,
  type WatchTarget,
} from "./ldap/changes/types.ts";
export type { ExtendedRequest, ExtendedResponse, PasswordChange } from "./ldap/extended.ts";
export { LdapContext, type UnsolicitedNotification } from "./ldap/ldap-context.ts";
export { connect, initialContext } from "./ldap/provider.ts";
export { LdapReferralError } from "./ldap/referrals.ts";
export type { Schema } from "./ldap/schema.ts";
export type {
  AttributeTypeDefinition,
  Definition,
  MatchingRuleDefinition,
  ObjectClassDefinition,
} from "./ldap/schema-definitions.ts";
export { Attribute, type ValuesInput } from "./naming/attribute.ts";
export { Attributes, type AttributesInput, type JsonValue } from "./naming/attributes.ts";
export { Binding, NameClassPair } from "./naming/binding.ts";
export type { CallOptions, WriteResult } from "./naming/call-options.ts";
export { Callback, type CallbackHandler, NameCallback, PasswordCallback, RealmCallback } from "./naming/callbacks.ts";
export { CompositeName } from "./naming/composite-name.ts";
export { CompoundName } from "./naming/compound-name.ts";
export { type Child, Context, type NameParser } from "./naming/context.ts";
export type { Control, ControlFactory } from "./naming/control.ts";
export { DirContext } from "./naming/dir-context.ts";
export { dn } from "./naming/dn-tag.ts";
export { Entry } from "./naming/entry.ts";
export type { Environment, PoolOptions, Secret } from "./naming/environment.ts";
export * from "./naming/errors.ts";
export { escapeDnValue, escapeFilterValue } from "./naming/escape.ts";
export type { ClientEvent, ConnectionEvent, OperationEvent, OperationName } from "./naming/events.ts";
export type { Stored } from "./naming/factories.ts";
export type { LocalName, NameInput } from "./naming/federation.ts";
export {
  guidFromString,
  guidToString,
  sidFromString,
  sidsFromStrings,
  sidsToStrings,
  sidToString,
} from "./naming/identifiers.ts";
export { LdapName } from "./naming/ldap-name.ts";
export type { Change, Modification, ModificationOp } from "./naming/modification.ts";
export { Name } from "./naming/name.ts";
export type { SyntaxProperties } from "./naming/name-syntax.ts";
export type { FactoryInfo, ObjectFactory, Provider, State, StateFactory } from "./naming/provider.ts";
export { Rdn, type RdnPair } from "./naming/rdn.ts";
export {
  BinaryRefAddr,
  LinkRef,
  RefAddr,
  Reference,
  type Referenceable,
  type ReferenceOptions,
  SerializedObject,
  SerializedRefAddr,
  StringRefAddr,
} from "./naming/reference.ts";
export { ReferralError } from "./naming/referral-error.ts";
export type { Results, Stop } from "./naming/results.ts";
export type { Qop, SaslContext, SaslExchange, SaslMechanism, SecurityLayer } from "./naming/sasl-mechanism.ts";
export type {
  FilterInput,
  Scope,
  SearchOptions,
  SearchProgress,
  SearchResults,
  SortKey,
} from "./naming/search-options.ts";
export { generalizedTimeFromDate, generalizedTimeToDate } from "./naming/time.ts";
export type { Value, ValueInput } from "./naming/values.ts";
export { BerReader } from "./protocol/ber-reader.ts";
export { BerWriter } from "./protocol/ber-writer.ts";
export {
  AssertionControl,
  BasicControl,
  type ControlOptions,
  ManageReferralControl,
  ProxiedAuthorizationControl,
  TreeDeleteControl,
} from "./protocol/controls/basic.ts";
export { PagedResultsControl, PagedResultsResponseControl } from "./protocol/controls/paging.ts";
export {
  PasswordPolicyControl,
  type PasswordPolicyProblem,
  PasswordPolicyResponseControl,
} from "./protocol/controls/password-policy.ts";
export {
  PostReadControl,
  PostReadResponseControl,
  PreReadControl,
  PreReadResponseControl,
} from "./protocol/controls/read-entry.ts";
export { SortControl, SortResponseControl } from "./protocol/controls/sort.ts";
export {
  type VirtualListView,
  VirtualListViewControl,
  VirtualListViewResponseControl,
} from "./protocol/controls/virtual-list-view.ts";
export { Filter, type FilterArgument, filter } from "./protocol/filter.ts";
export { LdapUrl, type LdapUrlExtension, type LdapUrlParts } from "./protocol/url.ts";
