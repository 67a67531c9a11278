import type { Control } from "../../naming/control.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import { INSPECT, type Inspect } from "../../util/printing.ts";
import { encodeSequence } from "../ber/writer.ts";
import { decodeEntry } from "../responses.ts";
import { BasicControl, type ControlOptions } from "./basic.ts";

// Apart from the classes, so that a bundle which only reads responses can drop the requests.
const PRE_READ = "1.3.6.1.1.13.1";
const POST_READ = "1.3.6.1.1.13.2";

function selection(attributes: readonly string[]): Uint8Array {
  return encodeSequence((writer) => attributes.map((id) => writer.string(id)));
}

/** Reads the entry as it was before a write, in the same step (RFC 4527). Critical by default. */
export class PreReadControl extends BasicControl {
  static readonly OID = PRE_READ;

  constructor(attributes: readonly string[] = [], { critical = true }: ControlOptions = {}) {
    super(PreReadControl.OID, selection(attributes), { critical });
  }
}

/** Reads the entry as it is after a write, in the same step (RFC 4527). Critical by default. */
export class PostReadControl extends BasicControl {
  static readonly OID = POST_READ;

  constructor(attributes: readonly string[] = [], { critical = true }: ControlOptions = {}) {
    super(PostReadControl.OID, selection(attributes), { critical });
  }
}

abstract class ReadEntryResponseControl extends BasicControl {
  readonly entry: Entry;

  constructor(control: Control) {
    super(control.oid, control.value, control);
    this.entry = decodeEntry(control.value ?? NO_BYTES);
  }

  /**
   * The raw value would show a password that the entry hides.
   * @internal
   */
  [INSPECT](_depth: number, options: object, inspect: Inspect): string {
    return `${this.constructor.name} ${inspect(this.entry, options)}`;
  }
}

/** Carries the entry as it was. */
export class PreReadResponseControl extends ReadEntryResponseControl {
  static readonly OID = PRE_READ;
}

/** Carries the entry as it is now. */
export class PostReadResponseControl extends ReadEntryResponseControl {
  static readonly OID = POST_READ;
}
