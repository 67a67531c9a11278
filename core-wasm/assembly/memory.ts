import {
  REPORT_BLOBS,
  REPORT_INPUT,
  REPORT_NAMES,
  REPORT_NARROW,
  REPORT_TAPE,
  REPORT_WIDE,
  REPORT_WORDS,
} from "./format";

export const WORD: usize = 4;
export const VECTOR: usize = 16;

/** Room after each area, since a vector load or store may run past the bytes that it is meant for. */
const SLACK: usize = 64;
const PAGE_BITS: usize = 16;
const REPORT = memory.data(REPORT_WORDS * 4, 16);

export let input: usize = 0;
export let narrow: usize = 0;
export let wide: usize = 0;
export let tape: usize = 0;
export let blobs: usize = 0;
export let names: usize = 0;

let free: usize = 0;

export function report(word: i32, value: usize): void {
  store<u32>(REPORT + <usize>word * WORD, value);
}

function claim(word: i32, size: usize): usize {
  const start = (free + SLACK - 1) & ~(SLACK - 1);
  free = start + size + SLACK;
  report(word, start);
  return start;
}

/** Makes room for inputs of up to `capacity` bytes. Returns the report's address, or 0 if memory ran out. */
export function layOut(capacity: usize): usize {
  free = __heap_base;
  input = claim(REPORT_INPUT, capacity);
  narrow = claim(REPORT_NARROW, capacity);
  wide = claim(REPORT_WIDE, capacity * 2);
  // The densest content is a 4-byte control, which takes 20 bytes of tape. A message's own words add to that,
  // but the tape holds one segment at a time, and every capacity is far above a segment's size.
  tape = claim(REPORT_TAPE, capacity * 5);
  // A blob takes 8 bytes here for at least 3 of input; a name takes 8 for at least 6.
  blobs = claim(REPORT_BLOBS, capacity * 3);
  names = claim(REPORT_NAMES, capacity + capacity / 2);
  const missing = <i32>(free >> PAGE_BITS) + 1 - memory.size();
  return missing > 0 && memory.grow(missing) < 0 ? 0 : REPORT;
}

/** A bit for each of the first `count` lanes of a byte vector; `count` is at most 16. */
export function firstLanes(count: usize): i32 {
  return (1 << (<i32>count)) - 1;
}
