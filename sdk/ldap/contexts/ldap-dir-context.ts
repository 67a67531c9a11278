import { type CallOptions, type CloseOptions, wantsDrain } from "../../naming/contexts/call-options.ts";
import type { Child, Context, NameParser } from "../../naming/contexts/context.ts";
import { DirContext } from "../../naming/contexts/dir-context.ts";
import type { LocalName, NameInput } from "../../naming/contexts/federation.ts";
import type { Stop } from "../../naming/contexts/results.ts";
import type { FilterInput, SearchOptions, SearchProgress } from "../../naming/contexts/search-options.ts";
import { Attributes } from "../../naming/entries/attributes.ts";
import { Entry } from "../../naming/entries/entry.ts";
import type { Change } from "../../naming/entries/modification.ts";
import { plainDn } from "../../naming/entries/plain-dn.ts";
import type { Settings } from "../../naming/environment/settings.ts";
import type { ErrorDetails } from "../../naming/errors.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import type { Stored } from "../../naming/objects/stored.ts";
import { toEncodedFilter } from "../../protocol/filter.ts";
import { ANY_ENTRY, modifyRequest } from "../../protocol/requests.ts";
import { rebind } from "../objects/rebind.ts";
import { readObject, writeObject } from "../objects/stored-objects.ts";
import { absoluteDn } from "../operations/dn.ts";
import { cancel } from "../operations/extended.ts";
import { fromOffset } from "../operations/offset.ts";
import { perform } from "../operations/perform.ts";
import { readEntry, readHere } from "../operations/reads.ts";
import { following } from "../operations/referrals.ts";
import { Search } from "../operations/search.ts";
import type { Session } from "../operations/session.ts";
import type { Query, Referral, Target } from "../operations/target.ts";
import { add, remove, rename } from "../operations/writes.ts";
import { describeChild } from "./children.ts";
import type { LdapContext } from "./ldap-context.ts";
import { LdapReferralError } from "./ldap-referral-error.ts";

/** What a context that was opened from a URL or a thrown referral knows about its own DN. */
export interface Referred {
  readonly query?: Query;
  readonly trail?: readonly string[];
  /** The name of the call that was referred, which stands for the referral's target when the call is repeated. */
  readonly name?: LocalName;
  /** The referrals to throw once a search here has ended, or at once if this one was skipped. */
  readonly remaining?: readonly Referral[];
  readonly isSkipped?: boolean;
}

const CLASS_ATTRIBUTES = ["objectClass", "javaClassName"];
const PLAIN_CONTAINER = { objectClass: ["top", "javaContainer"] };

/** The part of `LdapContext` that every provider has: the hooks of `DirContext`, in LDAP's terms. */
export abstract class LdapDirContext extends DirContext {
  protected override readonly nameParser: NameParser = { parse: LdapName.parse };
  /** @internal */
  readonly session: Session;
  /** @internal */
  protected readonly base: string;
  /** @internal */
  referred: Referred | undefined;
  /** The DN of the initial context, from which links start. */
  readonly #origin: string;

  /** @internal */
  constructor(session: Session, base: string, origin: string = base) {
    super();
    this.settings = session.settings;
    this.session = session;
    this.base = base;
    this.#origin = origin;
  }

  /** This context's DN. */
  override getNameInNamespace(): string {
    return this.base;
  }

  override async lookup(name: NameInput, options?: CallOptions): Promise<unknown> {
    // Factories and relative links expect a name within the context, which an entry's DN is only at the root.
    return await (name instanceof Entry && this.base !== ""
      ? this.root.lookup(plainDn(name.dn), options)
      : super.lookup(name, options));
  }

  /** Rejects this context's calls, or with `drain` waits for them. The connection closes once no context shares it. */
  override close(options?: CloseOptions): Promise<void>;
  override close(): Promise<void>;
  override async close(options?: CloseOptions): Promise<void> {
    if (wantsDrain(options) && !this.session.isClosed) {
      this.session.whenClosed(() => this.gate.giveUp());
      await super.close(options);
    }
    this.session.close();
  }

  /**
   * Runs several steps as one call, which a drain waits for. They go to the context that `work` is given.
   * @internal
   */
  asOneCall<Result>(work: (context: LdapContext) => Promise<Result>): Promise<Result> {
    return this.gate.run(() => work(Object.assign(this.derive(this.session, this.base), { referred: this.referred })));
  }

  abstract get root(): LdapContext;

  /** @internal */
  override release(): void {
    this.session.release();
  }

  /** @internal */
  override async openOrigin(): Promise<Context> {
    return this.derive(this.session.derive(), this.#origin);
  }

  /** @internal */
  protected abstract create(session: Session, base: string, origin: string): LdapContext;

  /** @internal */
  protected derive(session: Session, base: string): LdapContext {
    return this.create(session, base, this.#origin);
  }

  /** @internal */
  protected override applySettings(settings: Settings): void {
    this.session.update(settings);
    this.settings = settings;
  }

  /** @internal */
  target(name: LocalName): Target {
    const { session, base, referred } = this;
    if (referred?.isSkipped) throw new LdapReferralError(referred.remaining ?? []);
    const isTarget =
      referred !== undefined && (String(name) === "" || absoluteDn(name, "") === absoluteDn(referred.name ?? "", ""));
    const dn = isTarget ? base : absoluteDn(name, base);
    return {
      session,
      dn,
      name,
      base,
      query: isTarget ? referred.query : undefined,
      trail: referred?.trail ?? [],
      context: this,
    };
  }

  /** @internal */
  referralError(referrals: readonly Referral[], details?: ErrorDetails): LdapReferralError {
    return new LdapReferralError(referrals, details);
  }

  /**
   * Makes the context in which a caller goes on after a thrown referral.
   * @internal
   */
  resume({ session, dn, name, query, trail }: Target, remaining: readonly Referral[], isSkipped: boolean): LdapContext {
    const context = this.derive(session, dn);
    context.referred = { name, query, trail, remaining, isSkipped };
    return context;
  }

  protected override async lookupHere(name: LocalName, options: CallOptions): Promise<Stored> {
    // The object is made while the connection of any referral that led to it is still open.
    return await following(this.target(name), options, async (target) =>
      this.#stored(await readHere(target, options), target.dn, target, true),
    );
  }

  protected override async bindHere(
    name: LocalName,
    stored: Stored,
    replace: boolean,
    options: CallOptions,
  ): Promise<void> {
    await following(this.target(name), options, (target) =>
      replace ? rebind(target, stored, options) : add(target, writeObject(stored, this.settings.refSeparator), options),
    );
  }

  protected override unbindHere(name: LocalName, options: CallOptions): Promise<void> {
    return following(this.target(name), options, (target) => remove(target, options));
  }

  protected override async renameHere(oldName: LocalName, newName: LocalName, options: CallOptions): Promise<void> {
    const start = this.target(oldName);
    // When the call is repeated after a thrown referral, both names are still those of the original context.
    const isRepeat = this.referred?.name !== undefined && start.dn === this.base;
    const [oldDn, newDn] = isRepeat
      ? [absoluteDn(oldName, ""), absoluteDn(newName, "")]
      : [start.dn, absoluteDn(newName, this.base)];
    await following(start, options, (target) => rename(target, oldDn || newDn, newDn, options));
  }

  protected override async *listHere(
    name: LocalName,
    objects: boolean,
    options: CallOptions,
    stop: Stop,
  ): AsyncGenerator<Child[]> {
    const target = this.target(name);
    const attributes = objects ? undefined : CLASS_ATTRIBUTES;
    const search = new Search(target, ANY_ENTRY, { ...options, scope: "one", attributes }, undefined, stop);
    for await (const entries of this.#thenRemaining(search)) {
      yield entries.map((entry) => ({
        pair: describeChild(entry, target, search),
        stored: objects ? this.#stored(entry, entry.dn, search.target, false) : undefined,
      }));
    }
  }

  protected override createSubcontextHere(
    name: LocalName,
    attributes: Attributes | undefined,
    options: CallOptions,
  ): Promise<Context> {
    return following(this.target(name), options, async (target) => {
      await add(target, attributes ?? new Attributes(PLAIN_CONTAINER), options);
      return this.derive(target.session.derive(), target.dn);
    });
  }

  protected override async getAttributesHere(
    name: LocalName,
    ids: readonly string[] | undefined,
    options: CallOptions,
  ): Promise<Attributes> {
    return (await readEntry(this.target(name), { ...options, attributes: ids }))?.attributes ?? new Attributes();
  }

  protected override async modifyHere(
    name: LocalName,
    changes: readonly Change[],
    options: CallOptions,
  ): Promise<void> {
    if (changes.length === 0) return;
    await following(this.target(name), options, (target) =>
      perform(target, modifyRequest(target.dn, changes), options),
    );
  }

  protected override searchHere(
    name: LocalName,
    filter: FilterInput,
    options: SearchOptions,
    progress: SearchProgress,
    stop: Stop,
  ): AsyncGenerator<Entry[], void> {
    const target = this.target(name);
    const encoded = toEncodedFilter(filter, options.args);
    const start = (all: SearchOptions, own?: SearchProgress): AsyncGenerator<Entry[], void> => {
      const search = new Search(target, encoded, all, own, stop);
      progress.cancel = async () => await (search.running && cancel(...search.running));
      return this.#thenRemaining(search);
    };
    if (options.offset === undefined || options.offset === null) return start(options, progress);
    return fromOffset(target, (changes, own) => start({ ...options, ...changes }, own), options, progress);
  }

  #thenRemaining(search: Search): AsyncGenerator<Entry[], void> {
    const remaining = search.target.dn === this.base ? this.referred?.remaining : undefined;
    return remaining?.length ? thenThrow(search.batches(), remaining) : search.batches();
  }

  /** @internal */
  protected objectOf(entry: Entry, name: LdapName): Promise<unknown> {
    return this.toObject(this.#stored(entry, entry.dn, this.target(""), false), () => name, {});
  }

  #stored(entry: Entry | undefined, dn: string, { session }: Target, holds: boolean): Stored {
    let object: unknown = entry && readObject(entry);
    if (!object) {
      const context = this.derive(session.derive(), dn);
      if (holds) context.session.hold();
      object = context;
    }
    return { object, attributes: entry?.attributes };
  }
}

/** JNDI's chain: after one referral's entries come its own referrals, and then those that were waiting. */
async function* thenThrow(
  batches: AsyncGenerator<Entry[], void>,
  remaining: readonly Referral[],
): AsyncGenerator<Entry[], void> {
  try {
    yield* batches;
  } catch (error) {
    throw error instanceof LdapReferralError ? error.followedBy(remaining) : error;
  }
  throw new LdapReferralError(remaining);
}
