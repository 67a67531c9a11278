// Parses RFC 4514 names, and the RFC 1779 forms that the JDK takes: spaces, semicolons and quoted values.

import {
  BACKSLASH,
  CARRIAGE_RETURN,
  COMMA,
  DOT,
  EQUALS,
  HASH,
  HYPHEN,
  hexPair,
  isAlphanumeric,
  PLUS,
  QUOTE,
  SEMICOLON,
  SPACE,
  unit,
} from "./characters";
import {
  FAULT_DN_EQUALS,
  FAULT_DN_ESCAPE,
  FAULT_DN_HEX,
  FAULT_DN_QUOTE,
  FAULT_DN_SEPARATOR,
  FAULT_DN_TYPE,
  PAIR_HEX,
  PAIR_PLAIN,
  PAIR_RAW,
  PAIR_UNESCAPED,
  PAIR_WORDS,
} from "./format";
import { fail } from "./host";
import { narrow, tape, WORD, wide } from "./memory";
import { joinSurrogates, NOT_TEXT, transcode, writeUtf8 } from "./utf8";
import { putWords } from "./values";

let length: usize = 0;
let pair: usize = 0;
let bytesEnd: usize = 0;
let textEnd: usize = 0;

function isBlank(char: u32): bool {
  return char === SPACE || char === CARRIAGE_RETURN;
}

function isSeparator(char: u32): bool {
  return char === COMMA || char === PLUS || char === SEMICOLON;
}

function skipBlanks(from: usize): usize {
  let at = from;
  while (at < length && isBlank(unit(at))) at++;
  return at;
}

function setValue(kind: i32, start: usize, end: usize): void {
  store<i32>(pair + 3 * WORD, kind);
  putWords(pair + 4 * WORD, start, end);
}

function setEscapedValue(start: usize, end: usize): void {
  const bytes = bytesEnd;
  for (let at = start; at < end; at++) {
    if (unit(at) === BACKSLASH && isAlphanumeric(unit(++at))) {
      const byte = hexPair(at, end);
      if (byte < 0) fail(FAULT_DN_ESCAPE, at - 1);
      store<u8>(bytesEnd++, byte);
      at++;
      continue;
    }
    const astral = at + 1 < end ? joinSurrogates(unit(at), unit(at + 1)) : 0;
    bytesEnd = writeUtf8(astral === 0 ? unit(at) : astral, bytesEnd);
    if (astral !== 0) at++;
  }
  const written = transcode(bytes, bytesEnd, textEnd);
  if (written === NOT_TEXT) {
    setValue(PAIR_RAW, bytes, bytesEnd);
    return;
  }
  setValue(PAIR_UNESCAPED, textEnd, written);
  textEnd = written;
}

/** Reads up to a closing quote, or else up to a separator, leaving out trailing blanks. */
function readText(start: usize, quoted: bool): usize {
  let at = start;
  let end = start;
  let escaped = false;
  while (at < length) {
    const char = unit(at);
    if (quoted ? char === QUOTE : isSeparator(char)) break;
    if (char === BACKSLASH) {
      if (++at === length) fail(FAULT_DN_ESCAPE, at - 1);
      escaped = true;
    }
    at++;
    if (quoted || !isBlank(char)) end = at;
  }
  if (quoted && at === length) fail(FAULT_DN_QUOTE, start - 1);
  if (escaped) setEscapedValue(start, end);
  else setValue(PAIR_PLAIN, start, end);
  return quoted ? at + 1 : at;
}

function readHex(start: usize): usize {
  const bytes = bytesEnd;
  let at = start;
  for (; at < length && isAlphanumeric(unit(at)); at += 2) {
    const byte = hexPair(at, length);
    if (byte < 0) fail(FAULT_DN_HEX, at);
    store<u8>(bytesEnd++, byte);
  }
  setValue(PAIR_HEX, bytes, bytesEnd);
  return at;
}

function readValue(at: usize): usize {
  const first = at < length ? unit(at) : 0;
  if (first === HASH) return readHex(at + 1);
  return first === QUOTE ? readText(at + 1, true) : inline.always(readText(at, false));
}

function readType(start: usize): usize {
  let end = start;
  for (let at = start; at < length; at++) {
    const char = unit(at);
    if (isAlphanumeric(char) || char === DOT || char === HYPHEN) end = at + 1;
    else if (char !== SPACE) break;
  }
  if (end === start) fail(FAULT_DN_TYPE, start);
  putWords(pair + WORD, start, end);
  return end;
}

/** Parses the `units` of UTF-16 in the input, of which there is at least one. Returns the end of the tape. */
export function parseDn(units: usize): usize {
  length = units;
  pair = tape;
  bytesEnd = narrow;
  textEnd = wide;
  let at: usize = 0;
  let separator = COMMA;
  do {
    store<u32>(pair, <u32>(separator !== PLUS));
    at = skipBlanks(readType(skipBlanks(at)));
    if (at === length || unit(at) !== EQUALS) fail(FAULT_DN_EQUALS, at);
    at = skipBlanks(readValue(skipBlanks(at + 1)));
    pair += WORD * PAIR_WORDS;
    separator = unit(at);
    if (at < length && !isSeparator(separator)) fail(FAULT_DN_SEPARATOR, at);
  } while (at++ < length);
  return pair;
}
