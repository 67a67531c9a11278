import { Gate } from "../../util/gate.ts";
import { INSPECT, quote } from "../../util/printing.ts";
import { type Control, NO_CONTROLS } from "../control.ts";
import { Attributes, type AttributesInput } from "../entries/attributes.ts";
import { plainDn } from "../entries/plain-dn.ts";
import { checkedOptions, checkOptionNames } from "../environment/option-names.ts";
import { canonicalName } from "../environment/property-names.ts";
import { DEFAULT_SETTINGS, type Settings, toEnvironment, withChanges } from "../environment/settings.ts";
import { OperationNotSupportedError } from "../errors.ts";
import type { Name } from "../name.ts";
import { composeComposite } from "../names/compose.ts";
import { CompositeName } from "../names/composite-name.ts";
import { LINK_CLASS } from "../objects/link-ref.ts";
import { Reference } from "../objects/reference.ts";
import type { Stored } from "../objects/stored.ts";
import { Binding, NameClassPair } from "./binding.ts";
import {
  CALL_OPTIONS,
  type CallOptions,
  type CloseOptions,
  closedError,
  type RebindOptions,
  type WriteResult,
  wantsDrain,
} from "./call-options.ts";
import { runObjectFactories, stateToBind } from "./factories.ts";
import { borrow, commonRoute, isLocal, type LocalName, type NameInput, travel, travelBatches } from "./federation.ts";
import { followLink, followUrlAddress, isFollowingLink } from "./links.ts";
import type { Environment, EnvironmentInput, FactoryInfo } from "./provider.ts";
import { Results, type Stop } from "./results.ts";
import { openInitial } from "./url-contexts.ts";

/** Parses the names of one naming system. */
export interface NameParser {
  parse(text: string): Name;
}

/** One child in a listing. A provider fills `stored` only when it is asked for objects. */
export interface Child {
  readonly pair: NameClassPair;
  readonly stored?: Stored;
}

/**
 * A set of names bound to objects, in any naming system. This class handles URL names, federation, links and factories.
 * A provider extends it and overrides the `…Here` methods for what it supports, which get names in its own system only.
 */
export abstract class Context {
  static readonly INITIAL_CONTEXT_FACTORY = "java.naming.factory.initial";
  static readonly OBJECT_FACTORIES = "java.naming.factory.object";
  static readonly STATE_FACTORIES = "java.naming.factory.state";
  static readonly URL_PKG_PREFIXES = "java.naming.factory.url.pkgs";
  static readonly PROVIDER_URL = "java.naming.provider.url";
  static readonly DNS_URL = "java.naming.dns.url";
  static readonly AUTHORITATIVE = "java.naming.authoritative";
  static readonly BATCHSIZE = "java.naming.batchsize";
  static readonly REFERRAL = "java.naming.referral";
  static readonly SECURITY_PROTOCOL = "java.naming.security.protocol";
  static readonly SECURITY_AUTHENTICATION = "java.naming.security.authentication";
  static readonly SECURITY_PRINCIPAL = "java.naming.security.principal";
  static readonly SECURITY_CREDENTIALS = "java.naming.security.credentials";
  static readonly LANGUAGE = "java.naming.language";

  /** @internal */
  settings: Settings = DEFAULT_SETTINGS;
  /** @internal */
  readonly gate: Gate = new Gate(closedError);

  constructor(environment?: EnvironmentInput | null) {
    if (environment) this.settings = withChanges(DEFAULT_SETTINGS, environment);
  }

  /** This context's full name in its own naming system. */
  abstract getNameInNamespace(): string;

  protected abstract readonly nameParser: NameParser;

  /** The object bound to a name, through links and factories. Close it if it is a context. */
  async lookup(name: NameInput, options: CallOptions = {}): Promise<unknown> {
    return await this.route(name, options, (context, local) => context.#lookup(local, options ?? {}, true));
  }

  /** Like `lookup`, but gives a link at the end of the name as a `LinkRef`. */
  async lookupLink(name: NameInput, options: CallOptions = {}): Promise<unknown> {
    return await this.route(name, options, (context, local) => context.#lookup(local, options ?? {}, false));
  }

  /** Stores an object, attributes or both under a new name. This is not a login: for that, see `connect`. */
  bind(
    name: NameInput,
    object: object | null,
    attributes?: AttributesInput | null,
    options?: CallOptions,
  ): Promise<WriteResult> {
    return this.#bind(name, object, attributes, false, options);
  }

  /** Like `bind`, but replaces what is there. Without `attributes`, the old ones stay. If it fails, the old binding is still there. */
  rebind(
    name: NameInput,
    object: object | null,
    attributes?: AttributesInput | null,
    options?: RebindOptions,
  ): Promise<WriteResult> {
    return this.#bind(name, object, attributes, true, options);
  }

  /** Removes a name. It succeeds if the name is not bound, so long as its parent exists. */
  unbind(name: NameInput, options?: CallOptions): Promise<WriteResult> {
    return this.write(name, options, (context, local, call) => context.unbindHere(local, call));
  }

  /** Renames or moves, within one naming system. */
  async rename(oldName: NameInput, newName: NameInput, options?: CallOptions): Promise<WriteResult> {
    const [from, to] = commonRoute(this.settings, oldName, newName);
    return await this.write(from.name, options, (context, local, call) =>
      context.renameHere(from.local ?? local, to, call),
    );
  }

  /** The names and classes of a context's children. */
  list(name: NameInput = "", options: CallOptions = {}): Results<NameClassPair> {
    return this.#list(name, false, options ?? {}, async (_context, _local, { pair }) => new NameClassPair(pair));
  }

  /** The names and objects of a context's children. */
  listBindings(name: NameInput = "", options: CallOptions = {}): Results<Binding> {
    return this.#list(name, true, options ?? {}, async (context, local, { pair, stored = { object: undefined } }) => {
      const child = (): Name => context.#parse(local).addAll(pair.isRelative ? pair.name : "");
      return new Binding(pair, await context.toObject(stored, child, options ?? {}));
    });
  }

  async createSubcontext(
    name: NameInput,
    attributes?: AttributesInput | null,
    options: CallOptions = {},
  ): Promise<Context> {
    checkOptionNames(options, CALL_OPTIONS);
    const copy = attributes === undefined || attributes === null ? undefined : new Attributes(attributes);
    return await this.route(name, options, (context, local) => context.createSubcontextHere(local, copy, options));
  }

  /** Removes an empty context. It succeeds if the name is not bound, so long as its parent exists. */
  destroySubcontext(name: NameInput, options?: CallOptions): Promise<WriteResult> {
    return this.write(name, options, (context, local, call) => context.destroySubcontextHere(local, call));
  }

  /** The parser of the naming system in which `name` ends. */
  async getNameParser(name: NameInput = "", options: CallOptions = {}): Promise<NameParser> {
    return await this.route(name, options, async (context) => context.nameParser);
  }

  /** Joins a name in this context to `prefix`, the name of this context in one of its ancestors. */
  composeName(name: string, prefix: string): string;
  composeName(name: Name | string, prefix: Name | string): Name;
  composeName(name: Name | string, prefix: Name | string): Name | string {
    if (name instanceof CompositeName || prefix instanceof CompositeName) {
      const composite = (part: Name | string): CompositeName =>
        part instanceof CompositeName ? part : new CompositeName([String(part)].filter(Boolean));
      return composeComposite(composite(name), composite(prefix), this.settings.elideEmpty);
    }
    const composed = this.#parse(prefix).addAll(this.#parse(name));
    return typeof name === "string" && typeof prefix === "string" ? String(composed) : composed;
  }

  /** A copy of the properties that were given. */
  getEnvironment(): Environment {
    return toEnvironment(this.settings);
  }

  /** Sets a property for this context's later calls, and returns its old value. */
  addToEnvironment(name: keyof Environment, value: unknown): unknown {
    const previous = this.settings.given[canonicalName(name)];
    this.applySettings(withChanges(this.settings, { [name]: value }));
    return previous;
  }

  /** Returns a property to its default, and returns its old value. */
  removeFromEnvironment(name: keyof Environment): unknown {
    return this.addToEnvironment(name, undefined);
  }

  /** Releases what the context holds. It may be called again. */
  close(options?: CloseOptions): Promise<void>;
  // For use as a listener, which is passed something else.
  close(): Promise<void>;
  async close(options?: CloseOptions): Promise<void> {
    if (wantsDrain(options)) await this.gate.drain(this.settings.readTimeout);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  toString(): string {
    return `${this.constructor.name} ${quote(this.getNameInNamespace())}`;
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }

  /** @internal */
  toJSON(): object {
    return { name: this.getNameInNamespace() };
  }

  protected lookupHere(_name: LocalName, _options: CallOptions): Promise<Stored> {
    return this.unsupported("lookup");
  }

  protected bindHere(_name: LocalName, _stored: Stored, replace: boolean, _options: CallOptions): Promise<void> {
    return this.unsupported(replace ? "rebind" : "bind");
  }

  protected unbindHere(_name: LocalName, _options: CallOptions): Promise<void> {
    return this.unsupported("unbind");
  }

  protected renameHere(_oldName: LocalName, _newName: LocalName, _options: CallOptions): Promise<void> {
    return this.unsupported("rename");
  }

  protected listHere(_name: LocalName, _objects: boolean, _options: CallOptions, _stop: Stop): AsyncIterable<Child[]> {
    return this.unsupported("list");
  }

  protected createSubcontextHere(
    _name: LocalName,
    _attributes: Attributes | undefined,
    _options: CallOptions,
  ): Promise<Context> {
    return this.unsupported("createSubcontext");
  }

  protected destroySubcontextHere(name: LocalName, options: CallOptions): Promise<void> {
    return this.unbindHere(name, options);
  }

  protected unsupported(method: string): never {
    throw new OperationNotSupportedError(`${this.constructor.name} does not support ${method}`);
  }

  /** @internal */
  protected applySettings(settings: Settings): void {
    this.settings = settings;
  }

  /**
   * Opens the context from which links start.
   * @internal
   */
  openOrigin(): Promise<Context> {
    return openInitial(this.settings);
  }

  /**
   * Runs `act` on the context that holds the last part of the name.
   * @internal
   */
  protected route<Result>(
    name: NameInput,
    options: CallOptions,
    act: (context: Context, name: LocalName) => Promise<Result>,
  ): Promise<Result> {
    checkedOptions(options);
    const call = (): Promise<Result> =>
      isLocal(this.settings, name) ? act(this, name) : travel(this, name, options, act);
    return this.gate.isShut && isFollowingLink(options) ? call() : this.gate.run(call);
  }

  /** @internal */
  protected routeBatches<Item>(
    name: NameInput,
    options: CallOptions,
    act: (context: Context, name: LocalName) => AsyncGenerator<Item[], void>,
  ): AsyncGenerator<Item[], void> {
    return this.gate.stream(
      isLocal(this.settings, name) ? act(this, name) : travelBatches(this, name, options, act),
      options.signal,
    );
  }

  /** @internal */
  protected async write(
    name: NameInput,
    options: CallOptions = {},
    act: (context: Context, name: LocalName, options: CallOptions) => Promise<void>,
    optionNames = CALL_OPTIONS,
  ): Promise<WriteResult> {
    checkOptionNames(options, optionNames);
    let responseControls = NO_CONTROLS;
    const onResponseControls = (controls: readonly Control[]): void => {
      responseControls = controls;
      options.onResponseControls?.(controls);
    };
    await this.route(name, options, (context, local) => act(context, local, { ...options, onResponseControls }));
    return { responseControls };
  }

  #parse(name: LocalName): Name {
    return this.nameParser.parse(typeof name === "object" && "dn" in name ? plainDn(name.dn) : String(name));
  }

  #describe(name: () => Name, attributes: Attributes | undefined): () => FactoryInfo {
    return () => ({ name: name(), context: this, environment: this.getEnvironment(), attributes });
  }

  async #lookup(name: LocalName, options: CallOptions, followsLinks: boolean): Promise<unknown> {
    const stored = await this.lookupHere(name, options);
    const parsed = (): Name => this.#parse(name);
    if (!(stored.object instanceof Reference && stored.object.className === LINK_CLASS)) {
      return await this.toObject(stored, parsed, options);
    }
    return followsLinks ? await followLink(this, parsed(), stored.object, options) : stored.object;
  }

  /** @internal */
  protected async toObject({ object, attributes }: Stored, name: () => Name, options: CallOptions): Promise<unknown> {
    let made: unknown;
    try {
      made = await followUrlAddress(this, object, options);
      made ??= borrow(await runObjectFactories(this.settings, object, this.#describe(name, attributes)), object);
      made ??= object;
      return made;
    } finally {
      if (made !== object && object instanceof Context) object.release();
    }
  }

  /**
   * Lets go of what the context holds, while leaving it usable: a factory may have kept it inside the object that it made.
   * @internal
   */
  release(): void {}

  #bind(
    name: NameInput,
    object: unknown,
    given: AttributesInput | undefined | null,
    replace: boolean,
    options?: CallOptions,
  ) {
    return this.write(
      name,
      options,
      async (context, local, call) => {
        const attributes = given === undefined || given === null ? undefined : new Attributes(given);
        const describe = context.#describe(() => context.#parse(local), attributes);
        await context.bindHere(local, await stateToBind(context.settings, object, attributes, describe), replace, call);
      },
      replace ? [...CALL_OPTIONS, "recreate"] : CALL_OPTIONS,
    );
  }

  #list<Item>(
    name: NameInput,
    objects: boolean,
    options: CallOptions,
    toItem: (context: Context, name: LocalName, child: Child) => Promise<Item>,
  ): Results<Item> {
    async function* items(context: Context, local: LocalName, stop: Stop): AsyncGenerator<Item[], void> {
      for await (const children of context.listHere(local, objects, options, stop)) {
        const batch: Item[] = [];
        for (const child of children) batch.push(await toItem(context, local, child));
        if (batch.length > 0) yield batch;
      }
    }
    return new Results(
      (stop) => this.routeBatches(name, options, (context, local) => items(context, local, stop)),
      options.signal,
    );
  }
}
