import type { PoolStatistics } from "../../connection/pool-options.ts";
import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Context } from "../../naming/contexts/context.ts";
import type { LocalName, NameInput } from "../../naming/contexts/federation.ts";
import type { Environment } from "../../naming/contexts/provider.ts";
import type { Scope } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import type { AttributesInput } from "../../naming/entries/attributes.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { toValue, type ValueInput } from "../../naming/entries/values.ts";
import { checkedOptions } from "../../naming/environment/option-names.ts";
import { toEnvironment, withChanges } from "../../naming/environment/settings.ts";
import { NotContextError } from "../../naming/errors.ts";
import { notify } from "../../util/notify.ts";
import { quote } from "../../util/printing.ts";
import type { ChangeFeed, WatchOptions, WatchTarget } from "../changes/types.ts";
import {
  type ExtendedRequest,
  type ExtendedResponse,
  extendedOperation,
  type PasswordChange,
  passwordModifyRequest,
  whoAmIRequest,
  withPolicyControl,
} from "../operations/extended.ts";
import { getEntry } from "../operations/reads.ts";
import { following } from "../operations/referrals.ts";
import type { Session } from "../operations/session.ts";
import type { Target } from "../operations/target.ts";
import { transact } from "../operations/transaction.ts";
import { compare } from "../operations/writes.ts";
import type { ObjectClassDefinition } from "../schema/definitions.ts";
import { getSchema } from "../schema/read.ts";
import type { Schema } from "../schema/schema.ts";
import { LdapDirContext } from "./ldap-dir-context.ts";
import type { Listeners, NamingListener } from "./listeners.ts";

/** A message that a server sent unasked (RFC 4511 section 4.4). */
export interface UnsolicitedNotification extends ExtendedResponse {
  readonly resultCode: number;
  readonly diagnostic: string;
}

const ROOT_DSE_ATTRIBUTES = ["*", "+"];

/** A place in an LDAP directory, and the identity that works there. Names are DNs relative to it. Get one from `connect`. */
export class LdapContext extends LdapDirContext {
  static readonly CONTROL_FACTORIES = "java.naming.factory.control";

  #root: LdapContext | undefined;
  #listeners: Promise<Listeners> | undefined;

  /** The context of the empty DN on the same connection, for whole DNs. It closes with this one. */
  get root(): LdapContext {
    if (this.base === "") return this;
    if (!this.#root || this.#root.session.isClosed || this.#root.settings !== this.settings) {
      this.#root?.release();
      this.#root = this.derive(this.session.deriveOwned(), "");
      this.#root.gate.outer = this.gate;
    }
    this.#root.session.requestControls = this.session.requestControls;
    return this.#root;
  }

  /** Controls for every call on this context but the bind. Derived contexts do not inherit them. */
  get requestControls(): readonly Control[] {
    return this.session.requestControls;
  }

  set requestControls(controls: readonly Control[] | null) {
    this.session.requestControls = [...(controls ?? [])];
  }

  /** The controls of the latest result, or of the bind. With concurrent calls, use `onResponseControls` instead. */
  get responseControls(): readonly Control[] {
    return this.session.responseControls;
  }

  /** The controls that are sent with each bind. */
  get connectControls(): readonly Control[] {
    return this.settings.connectControls;
  }

  get poolStatistics(): PoolStatistics {
    return (this.session.currentPool ?? this.session.hold()).statistics;
  }

  /** A copy of the properties that were given. Of a list of URLs, `url` shows the one in use. */
  override getEnvironment(): Environment {
    const inUse = this.session.currentPool?.url;
    const isChosen = inUse && (this.settings.url.length > 1 || /:\/\/(:\d+)?\//.test(this.settings.url[0]));
    return toEnvironment(isChosen ? withChanges(this.settings, { url: String(inUse) }) : this.settings);
  }

  /** Reads one entry: all its user attributes, or those named. */
  async getEntry(
    name: NameInput = "",
    attributes?: readonly string[] | null,
    options: CallOptions = {},
  ): Promise<Entry> {
    return await this.at(name, options, (target) => getEntry(target, attributes ?? undefined, options));
  }

  /** Adds an entry. The context that it returns holds nothing until it is used, and only then needs closing. */
  override async createSubcontext(
    name: NameInput,
    attributes?: AttributesInput | null,
    options?: CallOptions,
  ): Promise<LdapContext> {
    return (await super.createSubcontext(name, attributes, options)) as LdapContext;
  }

  /** Asks the server whether an attribute has a value, by the attribute's own matching rule. */
  async compare(name: NameInput, attribute: string, value: ValueInput, options: CallOptions = {}): Promise<boolean> {
    options ??= {};
    const assertion = toValue(value, `a value of ${quote(attribute)}`, attribute);
    return await this.at(name, options, (target) =>
      following(target, options, (at) => compare(at, attribute, assertion, options)),
    );
  }

  /** The identity that the server sees (RFC 4532), such as `dn:uid=jo,dc=example`. It is empty if anonymous. */
  async whoAmI(options?: CallOptions): Promise<string> {
    return await this.extendedOperation(whoAmIRequest, options);
  }

  /**
   * Changes a password (RFC 3062): that of `user`, or with `null` the bound identity's own.
   * Returns the new one if the server made it.
   */
  async modifyPassword(
    user: NameInput | null,
    change: PasswordChange,
    options: CallOptions = {},
  ): Promise<string | undefined> {
    options = withPolicyControl(this.session, checkedOptions(options));
    if (user === null) return await this.extendedOperation(passwordModifyRequest(undefined, change), options);
    const modify = (target: Target): Promise<string | undefined> =>
      extendedOperation(target, passwordModifyRequest(target.dn, change), options);
    return await this.at(user, options, (target) => following(target, options, modify));
  }

  async extendedOperation<Result = ExtendedResponse>(
    request: ExtendedRequest<Result>,
    options: CallOptions = {},
  ): Promise<Result> {
    options ??= {};
    return await this.at("", options, (start) =>
      following(start, options, (target) => extendedOperation(target, request, options)),
    );
  }

  /**
   * Applies the writes that `work` makes on its argument all together (RFC 5805), or none if it throws.
   * They do not show in reads until then.
   */
  async transaction<Result>(
    work: (context: LdapContext) => Promise<Result>,
    options: CallOptions = {},
  ): Promise<Result> {
    return await this.at("", options, (target) =>
      transact(target, (session) => work(this.derive(session, this.base)), options ?? {}),
    );
  }

  /** The root DSE (RFC 4512 section 5.1), which says what the server holds and supports. */
  async getRootDse(attributes: readonly string[] = ROOT_DSE_ATTRIBUTES, options: CallOptions = {}): Promise<Entry> {
    return await this.at("", options, (target) => getEntry({ ...target, dn: "" }, attributes, options));
  }

  /** Reads the schema that governs an entry. It is large, so keep it. */
  async getSchema(name: NameInput = "", options: CallOptions = {}): Promise<Schema> {
    return await this.at(name, options, (target) => getSchema(target, options));
  }

  /** The definitions of an entry's object classes. */
  async getSchemaClassDefinition(name: NameInput = "", options: CallOptions = {}): Promise<ObjectClassDefinition[]> {
    return await this.asOneCall(async (context) => {
      const entry = await context.getEntry(name, ["objectClass"], options);
      const schema = await context.getSchema(name, options);
      return entry.getAll("objectClass").flatMap((className) => schema.getClassDefinition(className) ?? []);
    });
  }

  /**
   * Follows the changes at and below a name. It resolves once the feed is live, and the feed ends when this context closes.
   *
   * @example
   * for await (const { type, dn } of await ctx.watch("ou=people")) console.log(type, dn);
   */
  async watch(name: LocalName = "", options: WatchOptions = {}): Promise<ChangeFeed> {
    this.gate.check();
    const target = this.target(name);
    return await (await import("../changes/feed.ts")).openFeed(target, options ?? {});
  }

  /** Calls a listener for each change to a scope, or to what a filter matches. It resolves once no change can be missed. */
  async addNamingListener(name: LocalName, target: Scope | WatchTarget, listener: NamingListener): Promise<void> {
    this.#listeners ??= import("./listeners.ts").then(({ Listeners }) => new Listeners(this, this.objectOf.bind(this)));
    await (await this.#listeners).add(name, typeof target === "string" ? { scope: target } : target, listener);
  }

  /** Removes a listener from all its targets. */
  async removeNamingListener(listener: NamingListener): Promise<void> {
    (await this.#listeners)?.remove(listener);
  }

  /** Whether a listener's target has to exist when it is added. In LDAP it always has. */
  targetMustExist(): boolean {
    return true;
  }

  /** Another context at this DN and on this connection, with request controls of its own. Close it too. */
  newInstance(requestControls: readonly Control[] | null = []): LdapContext {
    this.gate.check();
    this.session.hold();
    const context = this.derive(this.session.derive(), this.base);
    context.session.hold();
    context.requestControls = requestControls;
    return context;
  }

  /** Opens and binds a new connection now, with these controls if given, or none for `null`. Other contexts keep the old one. */
  async reconnect(
    connectControls?: readonly Control[] | null,
    options: Pick<CallOptions, "signal"> = {},
  ): Promise<void> {
    const { signal } = checkedOptions(options);
    this.gate.check();
    this.applySettings(withChanges(this.settings, connectControls === undefined ? {} : { connectControls }));
    await this.session.connect(true, signal);
  }

  /** Listens for what the server sends unasked, such as a Notice of Disconnection. Returns the function that stops it. */
  onUnsolicitedNotification(listener: (notification: UnsolicitedNotification) => void): () => void {
    return this.session.onNotification(({ oid, value, resultCode, diagnostic, controls }) =>
      notify(listener, { oid, value, resultCode, diagnostic, responseControls: controls }),
    );
  }

  /** @internal */
  protected override create(session: Session, base: string, origin: string): LdapContext {
    return new LdapContext(session, base, origin);
  }

  /**
   * Runs an operation on the target of any name, as one call.
   * @internal
   */
  at<Result>(name: NameInput, options: CallOptions, act: (target: Target) => Promise<Result>): Promise<Result> {
    return this.route(name, options, (context: Context, local) => {
      if (context instanceof LdapContext) return act(context.target(local));
      throw new NotContextError(
        `Cannot use ${quote(context.getNameInNamespace())} here: it is not in an LDAP directory`,
      );
    });
  }
}
