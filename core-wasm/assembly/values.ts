import { ABSENT, BLOB, REPORT_BLOBS_END, REPORT_NARROW_END, REPORT_WIDE_END, WIDE } from "./format";
import { blobs, narrow, report, WORD, wide } from "./memory";
import { copyAscii, NOT_TEXT, transcode } from "./utf8";

export const VALUE: usize = 2 * WORD;

let narrowSize: usize = 0;
let wideSize: usize = 0;
let blobCount: usize = 0;

export function clearValues(): void {
  narrowSize = 0;
  wideSize = 0;
  blobCount = 0;
}

export function reportValues(): void {
  report(REPORT_NARROW_END, narrow + narrowSize);
  report(REPORT_WIDE_END, wide + wideSize);
  report(REPORT_BLOBS_END, blobs + blobCount * VALUE);
}

/** Stores two words and returns the address after them. */
export function putWords(out: usize, first: usize, second: usize): usize {
  store<u32>(out, first);
  store<u32>(out, second, 4);
  return out + VALUE;
}

export function putAbsent(out: usize): usize {
  return putWords(out, <usize>ABSENT, 0);
}

function putNonAscii(out: usize, start: usize, end: usize): usize {
  const from = wideSize;
  const written = transcode(start, end, wide + from);
  if (written === NOT_TEXT) {
    putWords(blobs + blobCount * VALUE, start, end);
    return putWords(out, <usize>BLOB, blobCount++);
  }
  wideSize = written - wide;
  return putWords(out, <usize>WIDE - from / 2, wideSize / 2);
}

/** Files the bytes as ASCII, other text or a blob, and describes them on the tape at `out`. */
export function putValue(out: usize, start: usize, end: usize): usize {
  const from = narrowSize;
  if (!inline.always(copyAscii(start, end, narrow + from))) return putNonAscii(out, start, end);
  narrowSize = from + (end - start);
  return putWords(out, from, narrowSize);
}
