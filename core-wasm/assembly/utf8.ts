import { firstLanes, VECTOR } from "./memory";

export const NOT_TEXT: usize = 0;

const MAX_CODE_POINT: u32 = 0x10ffff;
const FIRST_ASTRAL: u32 = 0x10000;
const HIGH_SURROGATE: u32 = 0xd800;
const LOW_SURROGATE: u32 = 0xdc00;

/** Copies bytes to `out` if all are ASCII. Otherwise what it wrote is to be ignored. */
export function copyAscii(start: usize, end: usize, out: usize): bool {
  let at = start;
  let to = out;
  while (end - at > VECTOR) {
    const bytes = v128.load(at);
    if (i8x16.bitmask(bytes) !== 0) return false;
    v128.store(to, bytes);
    at += VECTOR;
    to += VECTOR;
  }
  const last = v128.load(at);
  v128.store(to, last);
  return (i8x16.bitmask(last) & firstLanes(end - at)) === 0;
}

/** Checks UTF-8 (RFC 3629) and writes it to `out` as UTF-16. Returns the end of what it wrote, or NOT_TEXT. */
export function transcode(start: usize, end: usize, out: usize): usize {
  let at = start;
  let to = out;
  while (at < end) {
    const lead = <u32>load<u8>(at);
    if (lead < 0x80) {
      const bytes = v128.load(at);
      v128.store(to, i16x8.extend_low_i8x16_u(bytes));
      v128.store(to, i16x8.extend_high_i8x16_u(bytes), 16);
      const run = min(<usize>ctz(i8x16.bitmask(bytes) | (1 << 16)), end - at);
      at += run;
      to += run * 2;
      continue;
    }
    const size = clz(~(lead << 24));
    if (size < 2 || size > 4 || at + size > end) return NOT_TEXT;
    let point = lead & (0x7f >> size);
    for (let index: usize = 1; index < size; index++) {
      const next = <u32>load<u8>(at + index);
      if ((next & 0xc0) !== 0x80) return NOT_TEXT;
      point = (point << 6) | (next & 0x3f);
    }
    if (encodedSize(point) !== size || point > MAX_CODE_POINT || point >> 11 === HIGH_SURROGATE >> 11) return NOT_TEXT;
    to = writeUtf16(point, to);
    at += size;
  }
  return to;
}

function encodedSize(point: u32): u32 {
  return point < 0x80 ? 1 : point < 0x800 ? 2 : point < FIRST_ASTRAL ? 3 : 4;
}

function writeUtf16(point: u32, to: usize): usize {
  if (point < FIRST_ASTRAL) {
    store<u16>(to, point);
    return to + 2;
  }
  store<u16>(to, HIGH_SURROGATE + ((point - FIRST_ASTRAL) >> 10));
  store<u16>(to, LOW_SURROGATE + (point & 0x3ff), 2);
  return to + 4;
}

/** The code point of a surrogate pair, or 0 if the two units are not one. */
export function joinSurrogates(high: u32, low: u32): u32 {
  if (high >> 10 !== HIGH_SURROGATE >> 10 || low >> 10 !== LOW_SURROGATE >> 10) return 0;
  return FIRST_ASTRAL + ((high & 0x3ff) << 10) + (low & 0x3ff);
}

export function writeUtf8(point: u32, to: usize): usize {
  const size = encodedSize(point);
  let rest = point;
  for (let index = size - 1; index > 0; index--) {
    store<u8>(to + index, 0x80 | (rest & 0x3f));
    rest >>= 6;
  }
  store<u8>(to, size === 1 ? rest : (0xff00 >> size) | rest);
  return to + size;
}
