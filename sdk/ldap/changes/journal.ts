/** The text is rewritten once it has this many more records than twice the entries. */
const SLACK = 64;
const NEEDS_NO_ESCAPES = /^[\w-]*:[\w.,=-]*;$/;

function record(id: string, value = ""): string {
  const plain = [id, ":", value, ";"].join("");
  return NEEDS_NO_ESCAPES.test(plain) ? plain : `${encodeURIComponent(id)}:${encodeURI(value).replaceAll(";", "%3B")};`;
}

/** A value for each id, and the same as ASCII for a cookie. */
export class Journal {
  readonly #values = new Map<string, string>();
  #text: string | undefined;
  #records = 0;

  /** Reads what `text` gave. */
  static parse(text: string): Journal {
    const journal = new Journal();
    // The second branch takes all the rest, or the search would start again at each character of it.
    for (const [, id, value] of text.matchAll(/([^:;]*):([^;]*);|.+/gs)) {
      if (id === undefined) throw new RangeError("Its list of entries is damaged");
      journal.set(decodeURIComponent(id), decodeURIComponent(value) || undefined);
    }
    return journal;
  }

  get values(): ReadonlyMap<string, string> {
    return this.#values;
  }

  /** It grows by appending, which engines do without copying, so each change can have its own. */
  get text(): string {
    if (this.#text === undefined || this.#records > 2 * this.#values.size + SLACK) {
      this.#text = Array.from(this.#values, ([id, value]) => record(id, value)).join("");
      this.#records = this.#values.size;
    }
    return this.#text;
  }

  set(id: string, value: string | undefined): void {
    if (value === undefined) this.#values.delete(id);
    else this.#values.set(id, value);
    if (this.#text !== undefined) this.#text += record(id, value);
    this.#records++;
  }
}
