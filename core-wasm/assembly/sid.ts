// Security identifiers (MS-DTYP section 2.4.2): a revision, a count, a 48-bit big-endian authority, and
// that many 32-bit little-endian sub-authorities. Both directions work on a batch: the host lays the items
// side by side in the input and their lengths on the tape, and reads the results' lengths from the same words.

import { CASE_BIT, HYPHEN, hexDigit, hexValue, LOWER_X, UPPER_A, UPPER_S, unit, ZERO } from "./characters";
import { FAULT_SID_BYTES, FAULT_SID_TEXT } from "./format";
import { fail } from "./host";
import { input, narrow, tape, WORD } from "./memory";

const REVISION: u32 = 1;
const HEADER: usize = 8;
const MAX_SUB_AUTHORITIES: usize = 15;
const MAX_AUTHORITY: u64 = ((<u64>1) << 48) - 1;
const EIGHT_DIGITS: u32 = 100_000_000;
const EIGHT_ZEROS: u64 = ((<u64>0x30303030) << 32) | 0x30303030;

/** The eight decimal digits of a number below 10^8, one in each byte, found by halving in parallel. */
function spreadDigits(value: u32): u64 {
  const fours = <u64>(value / 10_000) | ((<u64>(value % 10_000)) << 32);
  const hundreds = ((fours * 10_486) >> 20) & (((<u64>0x7f) << 32) | 0x7f);
  const twos = hundreds | ((fours - hundreds * 100) << 16);
  const tens = ((twos * 103) >> 10) & (((<u64>0x000f000f) << 32) | 0x000f000f);
  return tens | ((twos - tens * 10) << 8);
}

function putShortDecimal(out: usize, value: u32): usize {
  const digits = inline.always(spreadDigits(value));
  const leadingZeros = min(ctz(digits) >> 3, 7);
  store<u64>(out, (digits | EIGHT_ZEROS) >> (leadingZeros * 8));
  return out + 8 - <usize>leadingZeros;
}

function putDecimal(out: usize, value: u32): usize {
  if (value < EIGHT_DIGITS) return putShortDecimal(out, value);
  const to = putShortDecimal(out, value / EIGHT_DIGITS);
  store<u64>(to, inline.always(spreadDigits(value % EIGHT_DIGITS)) | EIGHT_ZEROS);
  return to + 8;
}

/** An authority past 32 bits is written in hexadecimal (MS-DTYP section 2.4.2.1). */
function putAuthority(out: usize, authority: u64): usize {
  if (authority <= <u64>u32.MAX_VALUE) return putDecimal(out, <u32>authority);
  store<u16>(out, ZERO | (LOWER_X << 8));
  let to = out + 2;
  for (let shift = 44; shift >= 0; shift -= 4) store<u8>(to++, hexDigit(<u32>(authority >> shift), UPPER_A));
  return to;
}

function putSidText(out: usize, sid: usize, end: usize): usize {
  store<u32>(out, UPPER_S | (HYPHEN << 8) | ((ZERO + REVISION) << 16) | (HYPHEN << 24));
  let to = putAuthority(out + 4, bswap<u64>(load<u64>(sid)) & MAX_AUTHORITY);
  for (let at = sid + HEADER; at < end; at += WORD) {
    store<u8>(to, HYPHEN);
    to = putDecimal(to + 1, load<u32>(at));
  }
  return to;
}

/** Writes the text of `count` SIDs to the narrow area. Returns where it ends. */
export function formatSids(count: usize): usize {
  let sid = input;
  let out = narrow;
  for (let index: usize = 0; index < count; index++) {
    const length = <usize>load<u32>(tape + index * WORD);
    const parts = <usize>load<u8>(sid, 1);
    if (<u32>load<u8>(sid) !== REVISION || parts > MAX_SUB_AUTHORITIES || length !== HEADER + parts * WORD) {
      fail(FAULT_SID_BYTES, index);
    }
    const end = putSidText(out, sid, sid + length);
    store<u32>(tape + index * WORD, end - out);
    out = end;
    sid += length;
  }
  return out;
}

let cursor: usize = 0;

/** Reads a hyphen and then a decimal or `0x` number of at most `max`. Returns -1 if that is not what follows. */
function readPart(end: usize, max: u64): i64 {
  if (cursor >= end || unit(cursor) !== HYPHEN) return -1;
  const isHex = cursor + 2 < end && unit(cursor + 1) === ZERO && (unit(cursor + 2) | CASE_BIT) === LOWER_X;
  const radix: u32 = isHex ? 16 : 10;
  const start = cursor + (isHex ? 3 : 1);
  let value: u64 = 0;
  let at = start;
  for (; at < end; at++) {
    const digit = <u32>inline.always(hexValue(unit(at)));
    if (digit >= radix) break;
    value = value * radix + digit;
    if (value > max) return -1;
  }
  cursor = at;
  return at === start ? -1 : <i64>value;
}

/** Returns the SID's length, or 0 if the text up to `end` is not one. */
function putSidBytes(out: usize, end: usize): usize {
  if (cursor === end || (unit(cursor++) | CASE_BIT) !== (UPPER_S | CASE_BIT)) return 0;
  if (readPart(end, REVISION) !== <i64>REVISION) return 0;
  const authority = readPart(end, MAX_AUTHORITY);
  if (authority < 0) return 0;
  let parts: usize = 0;
  for (; cursor < end; parts++) {
    const part = readPart(end, u32.MAX_VALUE);
    if (part < 0 || parts === MAX_SUB_AUTHORITIES) return 0;
    store<u32>(out + HEADER + parts * WORD, <u32>part);
  }
  store<u64>(out, bswap<u64>(authority) | ((<u64>parts) << 8) | REVISION);
  return HEADER + parts * WORD;
}

/** Writes the bytes of `count` SIDs to the narrow area. Returns where they end. */
export function parseSids(count: usize): usize {
  let out = narrow;
  cursor = 0;
  for (let index: usize = 0; index < count; index++) {
    const length = putSidBytes(out, cursor + load<u32>(tape + index * WORD));
    if (length === 0) fail(FAULT_SID_TEXT, index);
    store<u32>(tape + index * WORD, length);
    out += length;
  }
  return out;
}
