/**
 * An LDAP client with the model of JNDI. Start with {@link connect}.
 *
 * @module
 */

export type { Endpoint, Resolver, Runtime, Socket, SocketOptions, SrvRecord, TlsOptions } from "../adapters/runtime.ts";
export type { PoolStatistics } from "./connection/pool-options.ts";
export {
  type ChangeEvent,
  type ChangeFeed,
  type FeedOptions,
  type PollingOptions,
  type RemovalReason,
  ResyncRequiredError,
  type WatchOptions,
  type WatchTarget,
} from "./ldap/changes/types.ts";
export { LdapContext, type UnsolicitedNotification } from "./ldap/contexts/ldap-context.ts";
export { LdapReferralError } from "./ldap/contexts/ldap-referral-error.ts";
export type { NamingEvent, NamingListener } from "./ldap/contexts/listeners.ts";
export { connect, initialContext } from "./ldap/contexts/provider.ts";
export type { ExtendedRequest, ExtendedResponse, PasswordChange } from "./ldap/operations/extended.ts";
export type {
  AttributeTypeDefinition,
  Definition,
  MatchingRuleDefinition,
  ObjectClassDefinition,
} from "./ldap/schema/definitions.ts";
export type { Schema } from "./ldap/schema/schema.ts";
export { Binding, NameClassPair } from "./naming/contexts/binding.ts";
export type { CallOptions, CloseOptions, RebindOptions, WriteResult } from "./naming/contexts/call-options.ts";
export { type Child, Context, type NameParser } from "./naming/contexts/context.ts";
export { DirContext } from "./naming/contexts/dir-context.ts";
export type { LocalName, NameInput } from "./naming/contexts/federation.ts";
export type {
  Environment,
  EnvironmentInput,
  FactoryInfo,
  ObjectFactory,
  Provider,
  State,
  StateFactory,
} from "./naming/contexts/provider.ts";
export { ReferralError } from "./naming/contexts/referral-error.ts";
export type { Results, Stop } from "./naming/contexts/results.ts";
export type {
  FilterInput,
  Scope,
  SearchOptions,
  SearchProgress,
  SearchResults,
  SortKey,
} from "./naming/contexts/search-options.ts";
export type { Control, ControlFactory } from "./naming/control.ts";
export { Attribute, type ValuesInput } from "./naming/entries/attribute.ts";
export { Attributes, type AttributesInput, type JsonValue } from "./naming/entries/attributes.ts";
export { Entry } from "./naming/entries/entry.ts";
export {
  guidFromString,
  guidToString,
  sidFromString,
  sidsFromStrings,
  sidsToStrings,
  sidToString,
} from "./naming/entries/identifiers.ts";
export type { Change, Modification, ModificationOp } from "./naming/entries/modification.ts";
export { generalizedTimeFromDate, generalizedTimeToDate } from "./naming/entries/time.ts";
export type { Value, ValueInput } from "./naming/entries/values.ts";
export {
  Callback,
  type CallbackHandler,
  NameCallback,
  PasswordCallback,
  RealmCallback,
} from "./naming/environment/callbacks.ts";
export type { PoolOptions, Secret } from "./naming/environment/environment.ts";
export type { ClientEvent, ConnectionEvent, OperationEvent, OperationName } from "./naming/environment/events.ts";
export type {
  Qop,
  SaslContext,
  SaslExchange,
  SaslMechanism,
  SaslPolicy,
  SecurityLayer,
} from "./naming/environment/sasl-mechanism.ts";
export * from "./naming/errors.ts";
export { Name } from "./naming/name.ts";
export { CompositeName } from "./naming/names/composite-name.ts";
export { CompoundName } from "./naming/names/compound-name.ts";
export { dn } from "./naming/names/dn-tag.ts";
export { escapeDnValue, escapeFilterValue } from "./naming/names/escape.ts";
export { LdapName } from "./naming/names/ldap-name.ts";
export type { SyntaxProperties } from "./naming/names/name-syntax.ts";
export { Rdn, type RdnPair } from "./naming/names/rdn.ts";
export { BinaryRefAddr, RefAddr, SerializedRefAddr, StringRefAddr } from "./naming/objects/addresses.ts";
export { LinkRef } from "./naming/objects/link-ref.ts";
export { Reference, type Referenceable, type ReferenceOptions } from "./naming/objects/reference.ts";
export { SerializedObject } from "./naming/objects/serialized-object.ts";
export type { Stored } from "./naming/objects/stored.ts";
export { BerReader } from "./protocol/ber/reader.ts";
export { BerWriter } from "./protocol/ber/writer.ts";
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
export { errorForResultCode } from "./protocol/results/result-error.ts";
export { LdapUrl, type LdapUrlExtension, type LdapUrlParts } from "./protocol/url.ts";
