import type { Settings } from "../naming/environment/settings.ts";
import { setDeadline } from "./deadline.ts";

/** How long a probe may go unanswered, beyond two round trips. */
const PATIENCE_MS = 1000;
/** A wall clock that gains this much on the monotonic one shows that the machine was suspended. */
const SUSPENSION_MS = 1000;
/** All that a socket can hold is read in fewer reads, so after this many it has had news since the first of them. */
const BUFFERED_READS = 128;

const clockOffset = (): number => Date.now() - performance.now();

/**
 * Decides whether a connection is alive. An answer proves that for the moment at which its request was sent, and no later:
 * it may have lain unread while the process was frozen.
 */
export class Liveness {
  /** It is `"checking"` while a probe is out, and `"silent"` once that is overdue. */
  state: "alive" | "checking" | "silent" = "alive";
  provenAt: number = performance.now();
  lastHeard: number = this.provenAt;
  /** When the latest probe was sent, and its message id. */
  probedAt = 0;
  probeId = 0;
  /** When a probe was last answered before it was overdue. */
  passedAt = 0;
  onChange: (() => void) | undefined;
  readonly #settings: Settings;
  #lastSent = 0;
  #lastAnswered = 0;
  #owedSince = 0;
  #reads = 0;
  #markedAt = 0;
  #isProbeFirst = false;
  #answers = 0;
  /** The shortest so far. */
  #roundTrip = PATIENCE_MS;
  #clockOffset = clockOffset();
  #cancelTimer: (() => void) | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Whether the latest request has no result yet, even if its caller has left. */
  get owesAnswer(): boolean {
    return this.#lastSent > this.#lastAnswered;
  }

  /** The time since which the server has sent nothing, though it had a request. */
  get quietSince(): number {
    return Math.max(this.lastHeard, this.#owedSince);
  }

  /**
   * Whether no request is ahead of the probe, or would be of one sent now. Samba answers one request at a time, so
   * silence to a probe behind a slow search says nothing against the connection.
   */
  get isProbeConclusive(): boolean {
    return this.state === "alive" ? !this.owesAnswer : this.#isProbeFirst;
  }

  /** When the probe that is out becomes overdue, or became so. */
  get overdueAt(): number {
    const patience = this.#patience;
    return Math.max(this.lastHeard, this.probedAt) + Math.min(patience, this.#settings.readTimeout / 2 || patience);
  }

  isProvenSince(time: number): boolean {
    return this.state !== "silent" && this.provenAt >= time && clockOffset() - this.#clockOffset < SUSPENSION_MS;
  }

  sent(id: number, now: number): void {
    if (!this.owesAnswer) this.#owedSince = now;
    this.#lastSent = id;
  }

  probed(id: number): void {
    this.#isProbeFirst = !this.owesAnswer;
    this.probeId = id;
    this.probedAt = performance.now();
    if (clockOffset() - this.#clockOffset >= SUSPENSION_MS) this.provenAt = Number.NEGATIVE_INFINITY;
    this.#clockOffset = clockOffset();
    this.sent(id, this.probedAt);
    this.state = "checking";
    this.#watch();
  }

  /** Takes a connection that is being checked for silent until it answers. */
  doubt(): void {
    this.state = "silent";
  }

  /** Bytes have arrived, whatever they are. */
  heard(): void {
    this.lastHeard = performance.now();
    if (this.#reads++ % BUFFERED_READS === 0) {
      this.provenAt = Math.max(this.provenAt, this.#markedAt);
      this.#markedAt = this.lastHeard;
    }
    if (this.state !== "silent" || this.#cancelTimer) return;
    this.state = "checking";
    this.#watch();
  }

  /** A request has its result. One that was sent after the probe does as well as the probe's own. */
  answered(id: number, sentAt: number): void {
    this.#answers++;
    this.#roundTrip = Math.min(this.#roundTrip, this.lastHeard - sentAt);
    this.#lastAnswered = Math.max(this.#lastAnswered, id);
    this.provenAt = Math.max(this.provenAt, sentAt);
    if (this.state === "alive" || id < this.probeId) return;
    if (id === this.probeId && this.lastHeard - sentAt < this.#patience) this.passedAt = this.lastHeard;
    this.state = "alive";
    this.stop();
    this.onChange?.();
  }

  stop(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  /** A single slow answer may show a passing stall rather than distance, so it counts for less. */
  get #patience(): number {
    return PATIENCE_MS + (this.#answers > 1 ? 2 * this.#roundTrip : Math.min(2 * this.#roundTrip, PATIENCE_MS / 2));
  }

  #watch(): void {
    const review = (): void => {
      this.#cancelTimer = undefined;
      if (performance.now() < this.overdueAt) this.#watch();
      else {
        this.state = "silent";
        this.onChange?.();
      }
    };
    this.#cancelTimer = setDeadline(review, this.overdueAt - performance.now(), this.#settings.runtime);
  }
}
