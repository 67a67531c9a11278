import * as format from "./assembly/format.ts";

const CAUSES: Record<number, string> = {
  [format.FAULT_OVERRUN]: "an element is missing or runs past the end of its parent",
  [format.FAULT_TAG]: "an element has an unexpected tag",
  [format.FAULT_LENGTH]: "an element has an invalid length",
  [format.FAULT_INTEGER]: "a number is empty, negative or too large",
  [format.FAULT_OPERATION]: "the operation is not an LDAP response",
  [format.FAULT_TOO_LARGE]: "a message is too large",
  [format.FAULT_DN_TYPE]: "expected an attribute type",
  [format.FAULT_DN_EQUALS]: 'expected "="',
  [format.FAULT_DN_ESCAPE]: "expected a special character or two hexadecimal digits after the backslash",
  [format.FAULT_DN_QUOTE]: "the quote is never closed",
  [format.FAULT_DN_HEX]: 'expected pairs of hexadecimal digits after "#"',
  [format.FAULT_DN_SEPARATOR]: 'expected "," or "+"',
  [format.FAULT_SID_BYTES]: "expected revision 1 and a length that fits its count of at most 15 sub-authorities",
  [format.FAULT_SID_TEXT]: "expected S-1-, a 48-bit authority and at most 15 sub-authorities of 32 bits",
  [format.FAULT_GUID_TEXT]: "expected hexadecimal digits in groups of 8-4-4-4-12",
};

/** The core refused its input. The SDK turns this into one of its own errors. */
export class Fault extends Error {
  readonly code: number;
  /** A position in a text, or an index in a batch. */
  readonly where: number;

  constructor(code: number, where: number) {
    super(CAUSES[code]);
    this.code = code;
    this.where = where;
  }
}
