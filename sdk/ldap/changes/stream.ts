import type { Call } from "../../connection/call.ts";
import { within } from "../../connection/deadline.ts";
import { connectionLost } from "../../connection/wire.ts";
import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { type Request, ROOT_DSE_PROBE, type SearchParameters, searchRequest } from "../../protocol/requests.ts";
import type { Reply } from "../../protocol/responses.ts";
import { SIZE_LIMIT_EXCEEDED, SUCCESS } from "../../protocol/results/result-codes.ts";
import { failureAt } from "../operations/operation-error.ts";
import type { Target } from "../operations/target.ts";

/** How long a server must have been quiet, or how long we wait for that, before work that its news might spare us. */
const [QUIET_MS, MAX_BUSY_MS] = [50, 2000];

const OVER_LIMIT =
  'A feed must fit the account\'s size limit: have that raised, narrow the filter, or if the server lets paging go past it, pass "poll": true';

/** A search that is not meant to end. */
export class Stream {
  readonly #target: Target;
  readonly #request: Request;
  readonly #call: Call;
  #reading: Promise<(Entry | Reply)[]> | undefined;
  #busySince: number | undefined;

  constructor(target: Target, parameters: SearchParameters, control: Control) {
    const { session } = target;
    this.#target = target;
    this.#request = searchRequest(target.dn, parameters);
    this.#call = session.begin({ timeout: 0, keepsIntermediates: true, binaryAttributes: session.binaryAttributes });
    this.#call.prepare(this.#request, session.controlsFor(this.#request, [control]));
  }

  /** Sends the request and a second one behind it, for a server that acknowledges nothing. It then stays on that connection. */
  async open(): Promise<void> {
    await this.#call.connect();
    this.#call.lease.isPinned = true;
    this.#read();
    await this.#ping();
  }

  /** The next entries and intermediate responses, in their order. Silence is tested, since a dead connection is silent too. */
  async next(): Promise<(Entry | Reply)[]> {
    for (;;) {
      const messages = await this.#within(this.#target.session.settings.readTimeout);
      if (messages) return messages;
      await this.#ping().catch((cause) =>
        this.#call.lease.connection?.fail(connectionLost("the server went silent", cause)),
      );
    }
  }

  /** Like `next`, but gives `undefined` at the first lull, or if none comes soon. */
  async nextUnlessQuiet(): Promise<(Entry | Reply)[] | undefined> {
    this.#busySince ??= performance.now();
    const messages = performance.now() - this.#busySince < MAX_BUSY_MS ? await this.#within(QUIET_MS) : undefined;
    if (!messages) this.#busySince = undefined;
    return messages;
  }

  close(): void {
    this.#target.session.end(this.#call);
  }

  async #within(milliseconds: number): Promise<(Entry | Reply)[] | undefined> {
    const messages = await (milliseconds > 0 ? within(milliseconds, this.#read()) : this.#read());
    if (messages) this.#reading = undefined;
    return messages;
  }

  #read(): Promise<(Entry | Reply)[]> {
    this.#reading ??= this.#call.next().then((entries) => {
      if (!entries && this.#call.reply.resultCode === SUCCESS) throw connectionLost("the server ended the feed");
      if (!entries) {
        const { reply } = this.#call;
        throw failureAt(
          this.#target,
          this.#request,
          reply,
          reply.resultCode === SIZE_LIMIT_EXCEEDED ? OVER_LIMIT : undefined,
        );
      }
      const messages: (Entry | Reply)[] = entries;
      for (const { after, reply } of this.#call.intermediates.splice(0).reverse()) messages.splice(after, 0, reply);
      return messages;
    });
    // It may fail while nobody waits for it. The next reader gets the error.
    this.#reading.catch(() => {});
    return this.#reading;
  }

  async #ping(): Promise<void> {
    await this.#target.session.exchange(ROOT_DSE_PROBE, {}, this.#call.lease);
  }
}
