import { Decoder, Fault, format, MAX_INPUT, type Segment } from "../../core-wasm/mod.ts";
import { type Control, NO_CONTROLS } from "../naming/control.ts";
import { Entry } from "../naming/entries/entry.ts";
import { CommunicationError } from "../naming/errors.ts";
import { toBytes } from "../util/bytes.ts";
import { encodeSequence } from "./ber/writer.ts";
import { encodeEntry } from "./requests.ts";

/** The end of an operation (RFC 4511 section 4.1.9), or an intermediate response, which has only an OID and a value. */
export interface Reply {
  readonly resultCode: number;
  readonly matchedDn: string;
  readonly diagnostic: string;
  readonly referrals: readonly string[];
  readonly oid: string | undefined;
  /** An extended or intermediate response's value, or a bind's SASL data. */
  readonly value: Uint8Array | undefined;
  readonly controls: readonly Control[];
}

function optionalBytes(segment: Segment, at: number): Uint8Array | undefined {
  return segment.has(at) ? toBytes(segment.value(at)) : undefined;
}

function texts(segment: Segment, start: number, end: number): string[] {
  const list: string[] = [];
  for (let at = start; at < end; at += format.VALUE_WORDS) list.push(segment.text(at));
  return list;
}

function readControls(segment: Segment, message: number): readonly Control[] {
  const start = segment.tape[message + format.MESSAGE_CONTROLS];
  const end = segment.tape[message + format.MESSAGE_NEXT];
  if (start === end) return NO_CONTROLS;
  const controls: Control[] = [];
  for (let at = start; at < end; at += format.CONTROL_WORDS) {
    const criticality = at + format.VALUE_WORDS;
    controls.push({
      oid: segment.text(at),
      critical: segment.tape[criticality] !== 0,
      value: optionalBytes(segment, criticality + 1),
    });
  }
  return controls;
}

export function entryAt(segment: Segment, at: number, binary?: ReadonlySet<string>): Entry {
  return new Entry(segment, at, readControls(segment, at), binary);
}

/** The URLs of one continuation reference. They are alternatives. */
export function readReference(segment: Segment, at: number): string[] {
  return texts(segment, at + format.MESSAGE_BODY, segment.tape[at + format.MESSAGE_CONTROLS]);
}

export function readReply(segment: Segment, at: number): Reply {
  return {
    resultCode: segment.tape[at + format.RESULT_CODE],
    matchedDn: segment.text(at + format.RESULT_MATCHED_DN),
    diagnostic: segment.text(at + format.RESULT_DIAGNOSTIC),
    referrals: texts(segment, at + format.RESULT_REFERRALS, segment.tape[at + format.MESSAGE_CONTROLS]),
    oid: segment.has(at + format.RESULT_NAME) ? segment.text(at + format.RESULT_NAME) : undefined,
    value: optionalBytes(segment, at + format.RESULT_VALUE),
    controls: readControls(segment, at),
  };
}

export function malformedReply(cause: string): CommunicationError {
  return new CommunicationError(`the server sent a malformed reply: ${cause}`, { reason: "malformed-reply" });
}

/** Decodes a SearchResultEntry that stands alone, as in a read-entry control. */
export function decodeEntry(body: Uint8Array, binary?: ReadonlySet<string>): Entry {
  const segments: Segment[] = [];
  try {
    new Decoder(MAX_INPUT).push(
      encodeSequence((writer) => writer.integer(0).raw(body)),
      segments,
    );
  } catch (error) {
    throw error instanceof Fault ? malformedReply(error.message) : error;
  }
  if (segments[0]?.tape[format.MESSAGE_TAG] !== format.SEARCH_ENTRY) throw malformedReply("expected an entry");
  return entryAt(segments[0], 0, binary);
}

/** An entry without some of its attributes. It is the same entry if it has none of them. */
export function withoutAttributes(
  entry: Entry,
  isDropped: (id: string) => boolean,
  binary?: ReadonlySet<string>,
): Entry {
  const all = Object.entries(entry.toObject());
  const kept = all.filter(([id]) => !isDropped(id));
  return kept.length === all.length ? entry : decodeEntry(encodeEntry(entry.dn, kept), binary);
}
