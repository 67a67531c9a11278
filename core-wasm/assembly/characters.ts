import { input } from "./memory";

export const CARRIAGE_RETURN: u32 = 0x0d;
export const SPACE: u32 = 0x20;
export const QUOTE: u32 = 0x22;
export const HASH: u32 = 0x23;
export const OPEN_PAREN: u32 = 0x28;
export const ASTERISK: u32 = 0x2a;
export const PLUS: u32 = 0x2b;
export const COMMA: u32 = 0x2c;
export const HYPHEN: u32 = 0x2d;
export const DOT: u32 = 0x2e;
export const ZERO: u32 = 0x30;
export const SEMICOLON: u32 = 0x3b;
export const EQUALS: u32 = 0x3d;
export const GREATER_THAN: u32 = 0x3e;
export const UPPER_A: u32 = 0x41;
export const UPPER_S: u32 = 0x53;
export const BACKSLASH: u32 = 0x5c;
export const LOWER_A: u32 = 0x61;
export const LOWER_X: u32 = 0x78;
export const CASE_BIT: u32 = 0x20;

/** The UTF-16 unit at `index` of the input. */
export function unit(index: usize): u32 {
  return load<u16>(input + index * 2);
}

export function isDigit(char: u32): bool {
  return char - ZERO < 10;
}

export function isAlphanumeric(char: u32): bool {
  return isDigit(char) || (char | CASE_BIT) - LOWER_A < 26;
}

/** The value of a hexadecimal digit, or -1. */
export function hexValue(char: u32): i32 {
  if (isDigit(char)) return char - ZERO;
  const letter = (char | CASE_BIT) - LOWER_A;
  return letter < 6 ? letter + 10 : -1;
}

/** The byte that two hexadecimal digits at `index` of the input spell, or a negative number. */
export function hexPair(index: usize, length: usize): i32 {
  return index + 2 > length ? -1 : (hexValue(unit(index)) << 4) | hexValue(unit(index + 1));
}

/** The digit for the low four bits of `value`. `letters` is LOWER_A or UPPER_A. */
export function hexDigit(value: u32, letters: u32): u32 {
  const nibble = value & 0xf;
  return nibble < 10 ? ZERO + nibble : letters + nibble - 10;
}
