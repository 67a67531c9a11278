import { HYPHEN, hexDigit, hexPair, LOWER_A, unit } from "./characters";
import { FAULT_GUID_TEXT } from "./format";
import { fail } from "./host";
import { input, narrow } from "./memory";

const BYTES: usize = 16;
const CHARACTERS: usize = 36;

/** Swaps between stored and written order: the first three fields are little-endian (MS-DTYP section 2.3.4.2). */
function reorder(at: usize): void {
  const bytes = v128.load(at);
  v128.store(at, i8x16.shuffle(bytes, bytes, 3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15));
}

function followsHyphen(index: usize): bool {
  return index === 4 || index === 6 || index === 8 || index === 10;
}

/** Writes the text of the 16 bytes of input to the narrow area. Returns where it ends. */
export function formatGuid(): usize {
  reorder(input);
  let to = narrow;
  for (let index: usize = 0; index < BYTES; index++) {
    if (followsHyphen(index)) store<u8>(to++, HYPHEN);
    const byte = <u32>load<u8>(input + index);
    store<u8>(to++, hexDigit(byte >> 4, LOWER_A));
    store<u8>(to++, hexDigit(byte, LOWER_A));
  }
  return to;
}

/** Writes the bytes that the `length` units of input spell to the narrow area. Returns where they end. */
export function parseGuid(length: usize): usize {
  if (length !== CHARACTERS) fail(FAULT_GUID_TEXT, 0);
  let at: usize = 0;
  for (let index: usize = 0; index < BYTES; index++) {
    if (followsHyphen(index) && unit(at++) !== HYPHEN) fail(FAULT_GUID_TEXT, at);
    const byte = hexPair(at, length);
    if (byte < 0) fail(FAULT_GUID_TEXT, at);
    store<u8>(narrow + index, byte);
    at += 2;
  }
  reorder(narrow);
  return narrow + BYTES;
}
