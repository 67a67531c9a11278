import {
  declaredLength,
  end,
  headerSize,
  INTEGER,
  isAt,
  open,
  readInteger,
  SEQUENCE,
  SHORT_HEADER,
  skipRest,
} from "./ber";
import {
  ADD_RESPONSE,
  BIND_RESPONSE,
  COMPARE_RESPONSE,
  DELETE_RESPONSE,
  EXTENDED_RESPONSE,
  FAULT_OPERATION,
  FAULT_TAG,
  FAULT_TOO_LARGE,
  INTERMEDIATE_RESPONSE,
  MESSAGE_BODY,
  MESSAGE_CONTROLS,
  MODIFY_DN_RESPONSE,
  MODIFY_RESPONSE,
  REPORT_AWAITED,
  REPORT_DECODED,
  REPORT_TAPE_END,
  SEARCH_DONE,
  SEARCH_ENTRY,
  SEARCH_REFERENCE,
} from "./format";
import { fail } from "./host";
import { report, tape, WORD } from "./memory";
import { clearNewNames, reportNewNames } from "./names";
import { putControls, putEntry, putIntermediate, putResult, putStrings } from "./responses";
import { clearValues, putWords, reportValues } from "./values";

const CONTROLS: u32 = 0xa0;

/** Messages share their strings up to this many bytes of input, so a value that is kept pins no more than that. */
const SEGMENT_BYTES: usize = 6144;

function putBody(out: usize, at: usize, limit: usize, tag: u32): usize {
  switch (tag) {
    case SEARCH_ENTRY:
      return putEntry(out, at, limit);
    case SEARCH_REFERENCE:
      return putStrings(out, at, limit);
    case INTERMEDIATE_RESPONSE:
      return putIntermediate(out, at, limit);
    case BIND_RESPONSE:
    case SEARCH_DONE:
    case MODIFY_RESPONSE:
    case ADD_RESPONSE:
    case DELETE_RESPONSE:
    case MODIFY_DN_RESPONSE:
    case COMPARE_RESPONSE:
    case EXTENDED_RESPONSE:
      return putResult(out, at, limit, tag);
    default:
      fail(FAULT_OPERATION, at);
      return out;
  }
}

function putMessage(out: usize, at: usize, limit: usize): usize {
  const id = readInteger(at, limit, INTEGER);
  const tag = <u32>load<u8>(end);
  const body = open(end, limit, tag);
  let next = end;
  const controls = putBody(out + WORD * MESSAGE_BODY, body, next, tag);
  let last = controls;
  if (isAt(next, limit, CONTROLS)) {
    const list = open(next, limit, CONTROLS);
    next = end;
    last = putControls(controls, list, next);
  }
  skipRest(next, limit);
  putWords(out, tag, id);
  putWords(out + WORD * MESSAGE_CONTROLS, (controls - tape) / WORD, (last - tape) / WORD);
  return last;
}

/** The whole size of the message at `at`, or 0 if too little of its header has arrived to tell. */
function messageSize(at: usize, limit: usize, maxSize: usize): usize {
  if (<u32>load<u8>(at) !== SEQUENCE) fail(FAULT_TAG, at);
  if (at + SHORT_HEADER > limit) return 0;
  const header = headerSize(at);
  if (at + header > limit) return 0;
  const length = declaredLength(at, header);
  if (length > <u64>maxSize || <usize>length + header > maxSize) fail(FAULT_TOO_LARGE, at);
  return header + <usize>length;
}

/** Reports after every message, so that the host can still use the good ones that precede a fault. */
function reportProgress(decoded: usize, tapeEnd: usize): void {
  report(REPORT_DECODED, decoded);
  report(REPORT_TAPE_END, tapeEnd);
  reportValues();
  reportNewNames();
}

/** Frames, checks and indexes one segment of whole messages from `start`. Returns true if more are ready after it. */
export function decodeSegment(start: usize, limit: usize, maxSize: usize): bool {
  let at = start;
  let out = tape;
  clearValues();
  clearNewNames();
  reportProgress(at, out);
  report(REPORT_AWAITED, 0);
  while (at < limit) {
    const size = messageSize(at, limit, maxSize);
    if (size === 0 || size > limit - at) {
      report(REPORT_AWAITED, size);
      break;
    }
    if (at > start && at + size - start > SEGMENT_BYTES) return true;
    out = putMessage(out, at + headerSize(at), at + size);
    at += size;
    reportProgress(at, out);
  }
  return false;
}
