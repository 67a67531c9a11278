import type { Control } from "../../naming/control.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import { BerReader } from "../ber/reader.ts";
import { encodeSequence } from "../ber/writer.ts";
import { BasicControl, type ControlOptions } from "./basic.ts";

/** Asks for one page (RFC 2696). The `pageSize` option of `search` does this for you. Critical by default. */
export class PagedResultsControl extends BasicControl {
  static readonly OID = "1.2.840.113556.1.4.319";

  constructor(size: number, cookie: Uint8Array = NO_BYTES, { critical = true }: ControlOptions = {}) {
    super(
      PagedResultsControl.OID,
      encodeSequence((writer) => writer.integer(size).string(cookie)),
      { critical },
    );
  }
}

/** Ends a page. */
export class PagedResultsResponseControl extends BasicControl {
  static readonly OID = PagedResultsControl.OID;
  /** The server's estimate of all the entries, or 0. */
  readonly resultSize: number;
  /** What fetches the next page. It is `undefined` after the last. */
  readonly cookie: Uint8Array | undefined;

  constructor(control: Control) {
    super(control.oid, control.value, control);
    const fields = new BerReader(control.value).sequence();
    this.resultSize = fields.integer();
    const cookie = fields.bytes();
    this.cookie = cookie.length > 0 ? cookie : undefined;
  }
}
