import { NamingError } from "../naming/errors.ts";
import { Ordering } from "./ordering.ts";
import type { LdifRecord } from "./record.ts";
import { type ApplyFailure, withReport } from "./report.ts";

/** How far past the records in flight to look for ones that need not wait. */
const READ_AHEAD = 1024;

export interface BatchSteps {
  readonly concurrency: number;
  readonly signal: AbortSignal | undefined;
  apply(record: LdifRecord): Promise<unknown>;
  onApplied(record: LdifRecord, count: number): void;
  /** Returns if the rest may go on. Otherwise it throws the error to end with. */
  onFailed(error: unknown, record: LdifRecord): void;
  readonly onStop: ((report: ApplyFailure) => void) | undefined;
}

interface Job {
  readonly position: number;
  readonly record: LdifRecord;
  readonly followers: Job[];
  waitsFor: number;
}

/** Applies records side by side, wherever the result is the same as in order. */
export class Batch {
  readonly #steps: BatchSteps;
  readonly #ordering = new Ordering<Job>();
  /** The jobs that can start, earliest first. */
  readonly #ready: Job[] = [];
  /** Kept in place of those that were applied, so that memory does not grow with the source. */
  readonly #unapplied = new Set<number>();
  readonly #unknown: number[] = [];
  #read = 0;
  #unfinished = 0;
  #running = 0;
  /** The failure that is earliest in the source. */
  #failure: { error: unknown; position: number } | undefined;
  /** No job from this position on starts. */
  #end = Number.POSITIVE_INFINITY;
  #onChange = (): void => {};

  constructor(steps: BatchSteps) {
    this.#steps = steps;
  }

  async run(source: AsyncGenerator<LdifRecord>): Promise<number> {
    const { concurrency } = this.#steps;
    const window = concurrency === 1 ? 1 : concurrency + READ_AHEAD;
    let state = "idle" as "idle" | "reading" | "done";
    const readNext = async (): Promise<void> => {
      state = "reading";
      try {
        const { done, value } = await source.next();
        state = done ? "done" : "idle";
        if (!done && !this.#failure) this.#add(value);
      } catch (error) {
        state = "idle";
        this.#fail(error, this.#read, this.#read);
      }
      this.#onChange();
    };
    while (this.#running > 0 || !(state === "done" || this.#failure)) {
      if (state === "idle" && !this.#failure && this.#unfinished < window) void readNext();
      await new Promise<void>((resolve) => {
        this.#onChange = resolve;
      });
    }
    if (!this.#failure) return this.#read - this.#unapplied.size;
    const closing = source.return(undefined).catch(() => {});
    // A source that is waiting for input only closes when that comes.
    if (state !== "reading") await closing;
    const report = this.#report();
    this.#steps.onStop?.(report);
    throw withReport(this.#failure.error, report);
  }

  #add(record: LdifRecord): void {
    const job: Job = { position: this.#read, record, followers: [], waitsFor: 0 };
    for (const earlier of this.#steps.concurrency > 1 ? this.#ordering.enter(job, record) : []) {
      earlier.followers.push(job);
      job.waitsFor++;
    }
    this.#unapplied.add(this.#read++);
    this.#unfinished++;
    if (job.waitsFor === 0) this.#ready.push(job);
    this.#startReady();
  }

  #startReady(): void {
    while (this.#running < this.#steps.concurrency && this.#ready[0]?.position < this.#end) {
      const job = this.#ready.shift() as Job;
      const { signal } = this.#steps;
      if (signal?.aborted) this.#fail(signal.reason, job.position, 0);
      else void this.#perform(job);
    }
  }

  async #perform(job: Job): Promise<void> {
    const { position, record } = job;
    let end = 0;
    this.#running++;
    try {
      const failed = await this.#steps.apply(record).then(
        () => undefined,
        (error: unknown) => ({ error }),
      );
      if (failed) {
        const { error } = failed;
        const { reason, resultCode } = error instanceof NamingError ? error : ({} as Partial<NamingError>);
        const isAbort = this.#steps.signal?.aborted && resultCode === undefined && reason !== "not-sent";
        if (isAbort || reason === "outcome-unknown") this.#unknown.push(position);
        // The records before one that is refused are still applied, as they would be in order.
        if (resultCode !== undefined) end = position;
        this.#steps.onFailed(error, record);
      } else {
        this.#unapplied.delete(position);
        this.#steps.onApplied(record, this.#read - this.#unapplied.size);
      }
    } catch (error) {
      this.#fail(error, position, end);
    }
    this.#finish(job);
  }

  #finish(job: Job): void {
    this.#running--;
    this.#unfinished--;
    this.#ordering.leave(job);
    for (const follower of job.followers) {
      if (--follower.waitsFor > 0) continue;
      this.#ready.splice(this.#ready.findLastIndex(({ position }) => position < follower.position) + 1, 0, follower);
    }
    this.#startReady();
    this.#onChange();
  }

  #fail(error: unknown, position: number, end: number): void {
    if (!this.#failure || position < this.#failure.position) this.#failure = { error, position };
    this.#end = Math.min(this.#end, end);
  }

  #report(): ApplyFailure {
    const applied: number[] = [];
    for (let position = 0; position < this.#read; position++)
      if (!this.#unapplied.has(position)) applied.push(position);
    return { applied, unknown: this.#unknown.sort((left, right) => left - right) };
  }
}
