// Each function reads one part of an LDAP response (RFC 4511, appendix B) from `at` up to `limit`,
// describes it on the tape at `out`, and returns the tape's new end.

import { BOOLEAN, ENUMERATED, end, isAt, OCTET_STRING, open, readInteger, SEQUENCE, SET, skipRest } from "./ber";
import { BIND_RESPONSE, FAULT_LENGTH, FAULT_TAG } from "./format";
import { fail } from "./host";
import { WORD } from "./memory";
import { nameId } from "./names";
import { putAbsent, putValue, putWords, VALUE } from "./values";

const REFERRAL: u32 = 0xa3;
const SASL_CREDENTIALS: u32 = 0x87;
const RESPONSE_NAME: u32 = 0x8a;
const RESPONSE_VALUE: u32 = 0x8b;
const INTERMEDIATE_NAME: u32 = 0x80;
const INTERMEDIATE_VALUE: u32 = 0x81;

function putString(out: usize, at: usize, limit: usize, tag: u32): usize {
  const start = open(at, limit, tag);
  return putValue(out, start, end);
}

/** Fills one value of the tape and returns where the input goes on. */
function putOptional(out: usize, at: usize, limit: usize, tag: u32): usize {
  if (!isAt(at, limit, tag)) {
    putAbsent(out);
    return at;
  }
  putString(out, at, limit, tag);
  return end;
}

export function putStrings(out: usize, at: usize, limit: usize): usize {
  let to = out;
  let next = at;
  while (next < limit) {
    const start = inline.always(open(next, limit, OCTET_STRING));
    next = end;
    to = inline.always(putValue(to, start, next));
  }
  return to;
}

function putAttribute(out: usize, at: usize, limit: usize): usize {
  const name = inline.always(open(at, limit, OCTET_STRING));
  const nameEnd = end;
  const id = inline.always(nameId(name, nameEnd));
  const values = inline.always(open(nameEnd, limit, SET));
  const valuesEnd = end;
  const first = out + 2 * WORD;
  const last = inline.always(putStrings(first, values, valuesEnd));
  putWords(out, id, (last - first) / VALUE);
  if (valuesEnd < limit) skipRest(valuesEnd, limit);
  return last;
}

export function putEntry(out: usize, at: usize, limit: usize): usize {
  let to = putString(out, at, limit, OCTET_STRING);
  let next = open(end, limit, SEQUENCE);
  const listEnd = end;
  while (next < listEnd) {
    const start = inline.always(open(next, listEnd, SEQUENCE));
    next = end;
    to = inline.always(putAttribute(to, start, next));
  }
  skipRest(listEnd, limit);
  return to;
}

export function putResult(out: usize, at: usize, limit: usize, tag: u32): usize {
  store<i32>(out, readInteger(at, limit, ENUMERATED));
  const diagnostic = putString(out + WORD, end, limit, OCTET_STRING);
  const name = putString(diagnostic, end, limit, OCTET_STRING);
  const value = name + VALUE;
  let to = value + VALUE;
  let next = end;
  if (isAt(next, limit, REFERRAL)) {
    const urls = open(next, limit, REFERRAL);
    next = end;
    to = putStrings(to, urls, next);
  }
  next = putOptional(name, next, limit, RESPONSE_NAME);
  next = putOptional(value, next, limit, tag === BIND_RESPONSE ? SASL_CREDENTIALS : RESPONSE_VALUE);
  skipRest(next, limit);
  return to;
}

export function putIntermediate(out: usize, at: usize, limit: usize): usize {
  store<i32>(out, 0);
  const name = putAbsent(putAbsent(out + WORD));
  const value = name + VALUE;
  const next = putOptional(name, at, limit, INTERMEDIATE_NAME);
  skipRest(putOptional(value, next, limit, INTERMEDIATE_VALUE), limit);
  return value + VALUE;
}

function putControl(out: usize, at: usize, limit: usize): usize {
  const criticality = putString(out, at, limit, OCTET_STRING);
  let next = end;
  let critical = false;
  if (isAt(next, limit, BOOLEAN)) {
    const flag = open(next, limit, BOOLEAN);
    if (end !== flag + 1) fail(FAULT_LENGTH, next);
    critical = load<u8>(flag) !== 0;
    next = end;
  }
  store<u32>(criticality, <u32>critical);
  const value = criticality + WORD;
  next = putOptional(value, next, limit, OCTET_STRING);
  if (next < limit) fail(FAULT_TAG, next);
  return value + VALUE;
}

export function putControls(out: usize, at: usize, limit: usize): usize {
  let to = out;
  let next = at;
  while (next < limit) {
    const start = open(next, limit, SEQUENCE);
    next = end;
    to = putControl(to, start, next);
  }
  return to;
}
