/** Counts the calls in progress, so that a close can wait for them. */
export class Gate {
  /** The gate whose drain covers these calls too. */
  outer: Gate | undefined;
  readonly #refusal: () => Error;
  #working = 0;
  /** Searches that wait for their reader, who may never come back. */
  #unread = 0;
  #drained: Promise<void> | undefined;
  #draining: { patience: number; resolve(): void } | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(refusal: () => Error) {
    this.#refusal = refusal;
  }

  get isShut(): boolean {
    return this.#drained !== undefined || this.outer?.isShut === true;
  }

  /** Throws once a drain has begun. */
  check(): void {
    if (this.isShut) throw this.#refusal();
  }

  async run<Result>(call: () => Promise<Result>): Promise<Result> {
    this.check();
    this.#count(1, 0);
    try {
      return await call();
    } finally {
      this.#count(-1, 0);
    }
  }

  /** A search that is aborted while it waits for its reader is over, though the reader does not know yet. */
  async *stream<Item>(source: AsyncIterable<Item>, signal?: AbortSignal): AsyncGenerator<Item, void> {
    this.check();
    let unread = 0;
    const forget = (): void => {
      this.#count(0, -unread);
      unread = 0;
    };
    this.#count(1, 0);
    try {
      for await (const item of source) {
        unread = signal?.aborted ? 0 : 1;
        this.#count(-1, unread);
        signal?.addEventListener("abort", forget);
        try {
          yield item;
        } finally {
          signal?.removeEventListener("abort", forget);
          this.#count(1, -unread);
        }
      }
    } finally {
      this.#count(-1, 0);
    }
  }

  /** Resolves when no call is left, or only searches that nobody has read for `patience` milliseconds (never, for 0). */
  drain(patience: number): Promise<void> {
    this.#drained ??= new Promise((resolve) => {
      this.#draining = { patience, resolve };
      this.#count(0, 0);
    });
    return this.#drained;
  }

  /** Ends a drain now. */
  giveUp(): void {
    clearTimeout(this.#timer);
    this.#draining?.resolve();
    this.#draining = undefined;
  }

  #count(working: number, unread: number): void {
    if (this.outer) this.outer.#count(working, unread);
    this.#working += working;
    this.#unread += unread;
    if (!this.#draining) return;
    clearTimeout(this.#timer);
    if (this.#working > 0) return;
    if (this.#unread === 0) this.giveUp();
    else if (this.#draining.patience > 0) this.#timer = setTimeout(() => this.giveUp(), this.#draining.patience);
  }
}
