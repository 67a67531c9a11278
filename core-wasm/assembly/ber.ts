import { FAULT_INTEGER, FAULT_LENGTH, FAULT_OVERRUN, FAULT_TAG } from "./format";
import { fail } from "./host";

export const BOOLEAN: u32 = 0x01;
export const INTEGER: u32 = 0x02;
export const OCTET_STRING: u32 = 0x04;
export const ENUMERATED: u32 = 0x0a;
export const SEQUENCE: u32 = 0x30;
export const SET: u32 = 0x31;

export const SHORT_HEADER: usize = 2;
const LONG_FORM: usize = 0x80;
const MAX_LENGTH_OCTETS: usize = 8;

/** Where the element that `open` last entered ends. */
export let end: usize = 0;

/** The size of an element's tag and length. RFC 4511 section 5.1 forbids the indefinite form. */
export function headerSize(at: usize): usize {
  const first = <usize>load<u8>(at, 1);
  if (first < LONG_FORM) return SHORT_HEADER;
  const octets = first - LONG_FORM;
  if (octets === 0 || octets > MAX_LENGTH_OCTETS) fail(FAULT_LENGTH, at);
  return SHORT_HEADER + octets;
}

/** The length in an element's header, which must be all there. */
export function declaredLength(at: usize, header: usize): u64 {
  if (header === SHORT_HEADER) return load<u8>(at, 1);
  return bswap<u64>(load<u64>(at, 2)) >> <u64>((MAX_LENGTH_OCTETS + SHORT_HEADER - header) * 8);
}

function openLong(at: usize, limit: usize): usize {
  const header = headerSize(at);
  const start = at + header;
  if (start > limit) fail(FAULT_OVERRUN, at);
  const length = declaredLength(at, header);
  if (length > <u64>(limit - start)) fail(FAULT_OVERRUN, at);
  end = start + <usize>length;
  return start;
}

/** Enters the element at `at`, which must have `tag` and lie within its parent's `limit`. Returns where its content starts. */
export function open(at: usize, limit: usize, tag: u32): usize {
  const start = at + SHORT_HEADER;
  if (start > limit) fail(FAULT_OVERRUN, at);
  if (<u32>load<u8>(at) !== tag) fail(FAULT_TAG, at);
  const length = <usize>load<u8>(at, 1);
  if (length >= LONG_FORM) return openLong(at, limit);
  if (start + length > limit) fail(FAULT_OVERRUN, at);
  end = start + length;
  return start;
}

export function isAt(at: usize, limit: usize, tag: u32): bool {
  return at < limit && <u32>load<u8>(at) === tag;
}

/** Reads an integer from 0 to 2^31 - 1, the range of every number in an LDAP response. */
export function readInteger(at: usize, limit: usize, tag: u32): i32 {
  const start = open(at, limit, tag);
  if (start === end || load<i8>(start) < 0) fail(FAULT_INTEGER, at);
  let value: u64 = 0;
  for (let next = start; next < end; next++) {
    value = (value << 8) | <u64>load<u8>(next);
    if (value > <u64>i32.MAX_VALUE) fail(FAULT_INTEGER, at);
  }
  return <i32>value;
}

/** Passes over elements that a later protocol version may add (RFC 4511 section 4), checking that they fit. */
export function skipRest(at: usize, limit: usize): void {
  for (let next = at; next < limit; next = end) open(next, limit, load<u8>(next));
}
