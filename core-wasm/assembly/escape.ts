// Each export reads the input, writes its escaped form over the tape as UTF-16, and returns where that ends.
// For text that needs no escape it returns UNCHANGED, and the host keeps the string that it has.

import {
  ASTERISK,
  BACKSLASH,
  COMMA,
  GREATER_THAN,
  HASH,
  hexDigit,
  LOWER_A,
  OPEN_PAREN,
  PLUS,
  QUOTE,
  SEMICOLON,
  SPACE,
  unit,
} from "./characters";
import { firstLanes, input, tape } from "./memory";

const UNCHANGED: usize = 0;
const LANES: usize = 8;

function between(units: v128, low: u32, high: u32): v128 {
  return i16x8.le_u(i16x8.sub(units, i16x8.splat(<i16>low)), i16x8.splat(<i16>(high - low)));
}

/** The lanes that RFC 4515 section 3 wants escaped: NUL ( ) * \ */
function filterSpecials(units: v128): i32 {
  const single = v128.or(i16x8.eq(units, i16x8.splat(0)), i16x8.eq(units, i16x8.splat(<i16>BACKSLASH)));
  return i16x8.bitmask(v128.or(single, between(units, OPEN_PAREN, ASTERISK)));
}

/** The lanes to escape anywhere in a DN value: control characters and " # + , ; < = > \ */
function dnSpecials(units: v128): i32 {
  const low = v128.or(between(units, 0, SPACE - 1), between(units, QUOTE, HASH));
  const high = v128.or(between(units, PLUS, COMMA), between(units, SEMICOLON, GREATER_THAN));
  return i16x8.bitmask(v128.or(v128.or(low, high), i16x8.eq(units, i16x8.splat(<i16>BACKSLASH))));
}

function putHexEscape(out: usize, byte: u32): usize {
  store<u16>(out, BACKSLASH);
  store<u16>(out, hexDigit(byte >> 4, LOWER_A), 2);
  store<u16>(out, hexDigit(byte, LOWER_A), 4);
  return out + 6;
}

function putEscape(out: usize, char: u32): usize {
  store<u16>(out, BACKSLASH);
  store<u16>(out, char, 2);
  return out + 4;
}

function putEscaped(out: usize, start: usize, end: usize, inDn: bool): usize {
  let to = out;
  let at = start;
  while (at < end) {
    const units = v128.load(input + at * 2);
    const count = min(end - at, LANES);
    const specials =
      (inDn ? inline.always(dnSpecials(units)) : inline.always(filterSpecials(units))) & firstLanes(count);
    const plain = specials === 0 ? count : <usize>ctz(specials);
    v128.store(to, units);
    to += plain * 2;
    at += plain;
    if (specials === 0) continue;
    const char = unit(at++);
    to = inDn && char >= SPACE ? putEscape(to, char) : putHexEscape(to, char);
  }
  return to;
}

function unlessUnchanged(end: usize, length: usize): usize {
  return end - tape === length * 2 ? UNCHANGED : end;
}

export function escapeFilterText(length: usize): usize {
  return unlessUnchanged(inline.always(putEscaped(tape, 0, length, false)), length);
}

export function escapeDnText(length: usize): usize {
  let to = tape;
  let start: usize = 0;
  let end = length;
  for (; start < end && unit(start) === SPACE; start++) to = putEscape(to, SPACE);
  while (end > start && unit(end - 1) === SPACE) end--;
  to = inline.always(putEscaped(to, start, end, true));
  for (; end < length; end++) to = putEscape(to, SPACE);
  return unlessUnchanged(to, length);
}

/** Escapes every byte, in the one form that filters and DNs share. */
export function escapeBytes(length: usize): usize {
  let to = tape;
  for (let at: usize = 0; at < length; at++) to = putHexEscape(to, load<u8>(input + at));
  return to;
}
