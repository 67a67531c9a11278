import { BINARY_ATTRIBUTES } from "./binary-attributes.ts";

/** What all spellings of an attribute's name share. Keys compare by identity. */
export interface AttributeKey {
  /** The name in lower case, without `;binary`. */
  readonly text: string;
  /** Scratch space, with which a pass over an entry notices an attribute that comes twice. */
  visit: number;
}

/** An attribute's name, as a server spelt it. */
export interface AttributeName {
  readonly id: string;
  readonly key: AttributeKey;
  readonly binary: boolean;
}

/** Marks a name that plain assignment would not create as a property, so that every pass takes its slow way. */
const ALWAYS_VISITED = Number.POSITIVE_INFINITY;
const MAX_UNSENT = 64;
const BINARY_OPTION = /;binary(?=;|$)/;

/** The host's side of the core's name cache: the names behind the ids on a tape. */
export class AttributeNames {
  readonly list: AttributeName[] = [];
  /** The characters held, by which the decoder bounds the table. */
  weight = 0;
  /** Whether any name has Active Directory's `;range=` option. Until one has, no entry needs checking for it. */
  hasRanges = false;
  readonly #keys = new Map<string, AttributeKey>();
  /** Names that were asked for in vain, which need not be put in lower case again. */
  readonly #unsent = new Set<string>();

  add(id: string): void {
    this.#unsent.clear();
    const lower = id.toLowerCase();
    const text = lower.replace(BINARY_OPTION, "");
    const key = this.#keys.get(text) ?? { text, visit: text === "__proto__" ? ALWAYS_VISITED : 0 };
    this.#keys.set(text, key).set(id, key);
    this.list.push({ id, key, binary: text !== lower || BINARY_ATTRIBUTES.has(text.split(";", 1)[0]) });
    this.weight += id.length + 16;
    this.hasRanges ||= text.includes(";range=");
  }

  /** The key for a name in any letter case, if a server has sent that name. */
  find(id: string): AttributeKey | undefined {
    const known = this.#keys.get(id);
    if (known || this.#unsent.has(id)) return known;
    const key = this.#keys.get(id.toLowerCase().replace(BINARY_OPTION, ""));
    if (!key && this.#unsent.size < MAX_UNSENT) this.#unsent.add(id);
    return key;
  }
}
