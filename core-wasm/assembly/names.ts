// Turns attribute names into small ids, so that the host makes each name's string once.
// The table is only a cache: a name that finds no room gets a fresh id every time.

import { REPORT_NAMES_END } from "./format";
import { firstLanes, names, report, VECTOR } from "./memory";
import { putWords } from "./values";

const SLOT_BITS = 10;
const SLOTS: usize = 1 << SLOT_BITS;
const MAX_PROBES: usize = 8;
const MAX_CACHED_LENGTH: usize = 56;

// A slot: the name's length (0 if the slot is free), its id, its bytes.
const SLOT_ID = 4;
const SLOT_BYTES: usize = 8;
const SLOT: usize = SLOT_BYTES + MAX_CACHED_LENGTH;
const TABLE = memory.data(<i32>(SLOTS * SLOT + VECTOR), 16);

const GOLDEN_RATIO: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

let nextId: usize = 0;
let namesEnd: usize = 0;

export function forgetNames(): void {
  memory.fill(TABLE, 0, SLOTS * SLOT);
  nextId = 0;
}

export function clearNewNames(): void {
  namesEnd = names;
}

export function reportNewNames(): void {
  report(REPORT_NAMES_END, namesEnd);
}

/** Mixes a name's first and last eight bytes. */
function hash(start: usize, length: usize): usize {
  const head = load<u64>(start);
  const mixed = length < 8 ? head << (<u64>(64 - length * 8)) : head + rotl<u64>(load<u64>(start + length - 8), 29);
  return <usize>(((mixed ^ (mixed >> 32)) * GOLDEN_RATIO) >> (64 - SLOT_BITS));
}

function sameBytes(left: usize, right: usize, length: usize): bool {
  for (let at: usize = 0; at < length; at += VECTOR) {
    const different = i8x16.bitmask(i8x16.ne(v128.load(left + at), v128.load(right + at)));
    if ((different & firstLanes(min(length - at, VECTOR))) !== 0) return false;
  }
  return true;
}

function announce(start: usize, end: usize): usize {
  namesEnd = putWords(namesEnd, start, end);
  return nextId++;
}

export function nameId(start: usize, end: usize): usize {
  const length = end - start;
  if (length === 0 || length > MAX_CACHED_LENGTH) return announce(start, end);
  const first = inline.always(hash(start, length));
  for (let probe: usize = 0; probe < MAX_PROBES; probe++) {
    const slot = TABLE + ((first + probe) & (SLOTS - 1)) * SLOT;
    const held = <usize>load<u32>(slot);
    if (held === length && inline.always(sameBytes(slot + SLOT_BYTES, start, length))) return load<u32>(slot, SLOT_ID);
    if (held === 0) {
      putWords(slot, length, nextId);
      memory.copy(slot + SLOT_BYTES, start, length);
      break;
    }
  }
  return announce(start, end);
}
