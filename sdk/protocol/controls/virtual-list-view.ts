import type { Control } from "../../naming/control.ts";
import type { Value } from "../../naming/entries/values.ts";
import { BerReader } from "../ber/reader.ts";
import { OCTET_STRING } from "../ber/tags.ts";
import { encodeSequence } from "../ber/writer.ts";
import { BasicControl, type ControlOptions } from "./basic.ts";

/** Apart from its class, which a bundle that never sends one can then drop. */
export const LIST_VIEW_OID = "2.16.840.1.113730.3.4.9";
const [BY_OFFSET, GREATER_OR_EQUAL] = [0xa0, 0x81];

/** A window on a sorted list, around a target: the entry at `offset` (from 1), or the first at or past `from`. */
export interface VirtualListView extends ControlOptions {
  before?: number;
  after?: number;
  offset?: number;
  /** Your estimate of the list's length, by which the server scales `offset`. 0 takes it as it is. */
  contentCount?: number;
  from?: Value;
  /** From the previous response. */
  contextId?: Uint8Array;
}

/** Reads a window of a sorted search (draft-ietf-ldapext-ldapv3-vlv). It needs `sort` too. Critical by default. */
export class VirtualListViewControl extends BasicControl {
  static readonly OID = LIST_VIEW_OID;

  constructor({
    before = 0,
    after = 0,
    offset = 1,
    contentCount = 0,
    from,
    contextId,
    critical = true,
  }: VirtualListView) {
    const value = encodeSequence((writer) => {
      writer.integer(before).integer(after);
      if (from === undefined) writer.sequence(() => writer.integer(offset).integer(contentCount), BY_OFFSET);
      else writer.string(from, GREATER_OR_EQUAL);
      if (contextId) writer.string(contextId);
    });
    super(VirtualListViewControl.OID, value, { critical });
  }
}

/** Says where the window lies. */
export class VirtualListViewResponseControl extends BasicControl {
  static readonly OID = "2.16.840.1.113730.3.4.10";
  readonly targetPosition: number;
  readonly contentCount: number;
  readonly resultCode: number;
  readonly contextId: Uint8Array | undefined;

  constructor(control: Control) {
    super(control.oid, control.value, control);
    const fields = new BerReader(control.value).sequence();
    this.targetPosition = fields.integer();
    this.contentCount = fields.integer();
    this.resultCode = fields.enumerated();
    this.contextId = fields.peek() === OCTET_STRING ? fields.bytes() : undefined;
  }
}
