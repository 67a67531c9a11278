import type { Entry } from "../naming/entries/entry.ts";
import type { NamingError } from "../naming/errors.ts";
import type { Request } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";

/** An intermediate response, and how many of the entries that are waiting came before it. */
export interface Intermediate {
  readonly after: number;
  readonly reply: Reply;
}

/** One request on one connection, and what has come back for it that nobody has taken yet. */
export class Operation {
  readonly request: Request;
  readonly controls: Uint8Array;
  /** Milliseconds to wait for each reply, or 0. */
  readonly timeout: number;
  readonly binaryAttributes: ReadonlySet<string> | undefined;
  /** 0 until it is sent. */
  messageId = 0;
  sentAt = 0;
  /** Whether its call would send it again on another connection. */
  mayMove = false;
  entries: Entry[] = [];
  references: string[][] = [];
  intermediates: Intermediate[] = [];
  /** About how many bytes those three took on the wire. */
  backlog = 0;
  reply: Reply | undefined;
  failure: NamingError | undefined;
  /** Set while the caller waits for news. The timeout runs only then, so a slow consumer never causes one. */
  wake: (() => void) | undefined;
  waitingSince = 0;
  /** While it is aborted, the operation is not sent. */
  signal: AbortSignal | undefined;
  /** Set for a page, which is read to its end even if nobody takes it: some servers give up on a blocked write. */
  page: { onReply(): void } | undefined;

  constructor(request: Request, controls: Uint8Array, timeout: number, binaryAttributes?: ReadonlySet<string>) {
    this.request = request;
    this.controls = controls;
    this.timeout = timeout;
    this.binaryAttributes = binaryAttributes;
  }

  get hasNews(): boolean {
    return this.backlog > 0 || this.reply !== undefined || this.failure !== undefined;
  }

  get deadline(): number {
    return this.wake && this.messageId !== 0 && this.timeout > 0
      ? this.waitingSince + this.timeout
      : Number.POSITIVE_INFINITY;
  }
}
