// What the WebAssembly module and its host agree on. Both compile this file.
//
// Memory, from low to high. `layOut(capacity)` sizes each area for the worst input of that many bytes:
//
//   report   A few words: where the areas start, and how much of each the last call filled.
//   input    What the host copies in: bytes from a socket, or a string's UTF-16 units.
//   narrow   ASCII text, side by side, so that the host makes one string for many values.
//   wide     All other text, as UTF-16.
//   tape     32-bit words that describe the input.
//   blobs    Start and end addresses of values that are not text.
//   names    Start and end addresses of attribute names that the host has not seen yet.
//
// The tape of one LDAP message:
//
//   header     tag, message id, index of its controls, index of the next message
//   entry      value (DN), then for each attribute: name id, count, that many values
//   reference  a value for each URL
//   result     result code, then values: matched DN, diagnostic, response name, response value, each referral URL
//              (an intermediate response has this shape too, with only the name and value present)
//   controls   for each: value (OID), criticality, value
//
// A value is two words:
//
//   start >= 0      ASCII: narrow[start, end)
//   start == BLOB   bytes: blob number `end`
//   start == ABSENT an optional field that was not sent
//   start <= WIDE   text: wide[WIDE - start, end)
//
// The tape of a DN has PAIR_WORDS for each type and value, from left to right:
//
//   1 if the pair opens an RDN, type start, type end, value kind, value start, value end

export const REPORT_INPUT = 0;
export const REPORT_NARROW = 1;
export const REPORT_WIDE = 2;
export const REPORT_TAPE = 3;
export const REPORT_BLOBS = 4;
export const REPORT_NAMES = 5;
export const REPORT_NARROW_END = 6;
export const REPORT_WIDE_END = 7;
export const REPORT_TAPE_END = 8;
export const REPORT_BLOBS_END = 9;
export const REPORT_NAMES_END = 10;
/** The address just past the last whole message decoded. */
export const REPORT_DECODED = 11;
/** The size of the unfinished message at that address, or 0 while its header is unfinished too. */
export const REPORT_AWAITED = 12;
export const REPORT_WORDS = 13;

export const MESSAGE_TAG = 0;
export const MESSAGE_ID = 1;
export const MESSAGE_CONTROLS = 2;
export const MESSAGE_NEXT = 3;
export const MESSAGE_BODY = 4;

export const RESULT_CODE = 4;
export const RESULT_MATCHED_DN = 5;
export const RESULT_DIAGNOSTIC = 7;
export const RESULT_NAME = 9;
export const RESULT_VALUE = 11;
export const RESULT_REFERRALS = 13;

export const VALUE_WORDS = 2;
export const ATTRIBUTE_WORDS = 2;
export const CONTROL_WORDS = 5;
export const BLOB = -1;
export const ABSENT = -2;
export const WIDE = -3;

export const PAIR_WORDS = 6;
/** A range of the DN's own text. */
export const PAIR_PLAIN = 0;
/** Addresses of UTF-16 text, with its escapes resolved. */
export const PAIR_UNESCAPED = 1;
/** Addresses of the bytes of a `#` value. */
export const PAIR_HEX = 2;
/** Addresses of escaped bytes that are not UTF-8. */
export const PAIR_RAW = 3;

// The tags of LDAPv3's responses (RFC 4511, appendix B).
export const BIND_RESPONSE = 0x61;
export const SEARCH_ENTRY = 0x64;
export const SEARCH_DONE = 0x65;
export const MODIFY_RESPONSE = 0x67;
export const ADD_RESPONSE = 0x69;
export const DELETE_RESPONSE = 0x6b;
export const MODIFY_DN_RESPONSE = 0x6d;
export const COMPARE_RESPONSE = 0x6f;
export const SEARCH_REFERENCE = 0x73;
export const EXTENDED_RESPONSE = 0x78;
export const INTERMEDIATE_RESPONSE = 0x79;

// Why an input was refused. The host has a sentence for each.
export const FAULT_OVERRUN = 0;
export const FAULT_TAG = 1;
export const FAULT_LENGTH = 2;
export const FAULT_INTEGER = 3;
export const FAULT_OPERATION = 4;
export const FAULT_TOO_LARGE = 5;
export const FAULT_DN_TYPE = 6;
export const FAULT_DN_EQUALS = 7;
export const FAULT_DN_ESCAPE = 8;
export const FAULT_DN_QUOTE = 9;
export const FAULT_DN_HEX = 10;
export const FAULT_DN_SEPARATOR = 11;
export const FAULT_SID_BYTES = 12;
export const FAULT_SID_TEXT = 13;
export const FAULT_GUID_TEXT = 14;
