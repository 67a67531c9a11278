/** Turns a source that is read on demand into one that pushes, and can be paused. No read is pending after a pause made in `onData`. */
export class Pump {
  readonly #read: () => Promise<Uint8Array | undefined>;
  readonly #onData: (chunk: Uint8Array) => void;
  readonly #onClose: (error?: unknown) => void;
  #paused = true;
  #running = false;

  constructor(
    read: () => Promise<Uint8Array | undefined>,
    onData: (chunk: Uint8Array) => void,
    onClose: (error?: unknown) => void,
  ) {
    this.#read = read;
    this.#onData = onData;
    this.#onClose = onClose;
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    if (!paused && !this.#running) this.#run().catch(this.#onClose);
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (!this.#paused) {
      const chunk = await this.#read();
      if (!chunk) return this.#onClose();
      this.#onData(chunk);
    }
    this.#running = false;
  }
}
