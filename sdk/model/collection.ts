import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { absoluteDn, tryParseDn } from "../ldap/operations/dn.ts";
import { operationCode } from "../ldap/operations/operation-error.ts";
import type { CallOptions } from "../naming/contexts/call-options.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Stop } from "../naming/contexts/results.ts";
import { Results } from "../naming/contexts/results.ts";
import type { SearchOptions, SortKey } from "../naming/contexts/search-options.ts";
import { checkedOptions } from "../naming/environment/option-names.ts";
import { InvalidNameError, InvalidSearchControlsError } from "../naming/errors.ts";
import type { LdapName } from "../naming/names/ldap-name.ts";
import { Rdn } from "../naming/names/rdn.ts";
import { Filter, filter } from "../protocol/filter.ts";
import { NO_SUCH_OBJECT } from "../protocol/results/result-codes.ts";
import type { InvalidEntryError } from "./errors.ts";
import type { Plain } from "./mapping.ts";
import { type Mapping, valuesOf } from "./mapping.ts";
import type { Changes, Criteria, Fields, Item, NewItem } from "./types.ts";
import { update } from "./update.ts";

/** The options of a model's `search`. `sort` takes the names of fields. */
export interface ModelSearchOptions extends Omit<SearchOptions, "attributes"> {
  /** A further condition, in terms of attributes. */
  filter?: Filter | string;
  /** Told of each entry that does not fit, which is then left out. Without it, such an entry ends the search with its error. */
  onInvalid?: (error: InvalidEntryError) => void;
}

/** The objects of a search. */
export interface ModelResults<Type> extends Results<Type> {
  /** Whether `sizeLimit` left entries out. */
  readonly truncated: boolean;
  /** How many entries match in all, for a search with an `offset`. */
  readonly total: number | undefined;
}

/** A model's entries at and below one name. */
export class Collection<All extends Fields> {
  readonly #mapping: Mapping;
  readonly #context: LdapContext;
  readonly #base: LocalName;

  /** @internal */
  constructor(mapping: Mapping, context: LdapContext, base: LocalName) {
    this.#mapping = mapping;
    this.#context = context;
    this.#base = base;
  }

  /** Adds an entry just below the collection's name, and gives its DN. */
  async add(item: NewItem<All>, options?: CallOptions): Promise<string> {
    const dn = this.#dnOf((item as Plain)?.[this.#mapping.rdn.name]);
    await this.#context.root.createSubcontext(dn, this.#mapping.attributesOf(item, dn), options);
    return dn;
  }

  /** Reads the entry that has a whole DN, or is `undefined` if the model has none there. */
  async get(dn: string | LdapName, options: CallOptions = {}): Promise<Item<All> | undefined> {
    const found = this.#context.root.search(dn, this.#mapping.filterFor({}, String(dn)), {
      ...options,
      scope: "base",
      attributes: this.#mapping.attributes,
    });
    // A DN outside the context's base is more likely a relative name, passed by mistake.
    const isWhole = tryParseDn(String(dn))?.startsWith(tryParseDn(this.#context.getNameInNamespace()) ?? "") !== false;
    const [entry] = await found
      .toArray()
      .catch((error) =>
        operationCode(error) === NO_SUCH_OBJECT && (isWhole || error.matchedDn) ? [] : Promise.reject(error),
      );
    return entry && (this.#mapping.read(entry) as Item<All>);
  }

  /** Finds entries by the values of their fields, or by a filter. It pages by itself. */
  search(
    criteria: Criteria<All> | Filter | string = {} as Criteria<All>,
    options: ModelSearchOptions = {},
  ): ModelResults<Item<All>> {
    const mapping = this.#mapping;
    const { filter: also, onInvalid, args, sort, ...rest } = checkedOptions(options, InvalidSearchControlsError);
    const isFilter = typeof criteria === "string" || criteria instanceof Filter;
    const filters = [isFilter ? criteria : undefined, also].flatMap((one) =>
      typeof one === "string" ? Filter.parse(one, args) : (one ?? []),
    );
    const all = filter`(&${mapping.filterFor(isFilter ? {} : criteria, this.#context.target(this.#base).dn)}${filters})`;
    const byAttribute = (key: string | SortKey): string | SortKey => {
      const rename = (name: string): string => mapping.fields.find((one) => one.name === name)?.attribute ?? name;
      return typeof key === "string" ? key.replace(/[^-:][^:]*/, rename) : { ...key, attribute: rename(key.attribute) };
    };
    const entries = this.#context.search(this.#base, all, {
      pageSize: "auto",
      ...rest,
      sort: sort && [sort].flat().map(byAttribute),
      attributes: mapping.attributes,
    });
    async function* items(stop: Stop): AsyncGenerator<Item<All>[], void> {
      stop.interrupt = () => void entries.close();
      for await (const batch of entries.batches()) {
        const read: Plain[] = [];
        const error = mapping.readAll(batch, read, onInvalid);
        if (read.length > 0) yield read as Item<All>[];
        if (error) throw error;
      }
    }
    return Object.defineProperties(new Results(items, rest.signal), {
      truncated: { get: () => entries.truncated },
      total: { get: () => entries.total },
    }) as ModelResults<Item<All>>;
  }

  /**
   * Sends what changed, in one modify, and gives the object as it then is. Changing the RDN's field renames the entry.
   * Rejects with `UpdateConflictError` if somebody else has changed one of those single-valued fields since `before` was read.
   */
  async update(before: Item<All>, changes: Changes<All>, options: CallOptions = {}): Promise<Item<All>> {
    const updated = this.#context.root.asOneCall((root) =>
      update(root, this.#mapping, checked(before), changes, checkedOptions(options)),
    );
    return (await updated) as Item<All>;
  }

  /** Deletes an object's entry. */
  async remove(item: { readonly dn: string }, options?: CallOptions): Promise<void> {
    await this.#context.root.unbind(checked(item).dn, options);
  }

  #dnOf(name: unknown): string {
    const { rdn } = this.#mapping;
    const parent = this.#context.target(this.#base).dn;
    return absoluteDn(String(Rdn.of(rdn.attribute, valuesOf(rdn, name, parent)[0])), parent);
  }
}

function checked(item: object): Plain {
  if (typeof (item as Plain)?.dn === "string" && (item as Plain).dn !== "") return item as Plain;
  throw new InvalidNameError('Cannot use an object that has no "dn": pass one that was read');
}
