import { encodePassword, intervalToMilliseconds, SecurityDescriptor } from "../../sdk/ad/mod.ts";
import { InvalidAttributeValueError } from "../../sdk/mod.ts";
import { WINDOWS_LAYOUT } from "../support/descriptors.js";
import { assert, bytesOf, hex, test } from "../support/suite.js";

const GUID = "00299570-246d-11d0-a768-00aa006e0529";
const refuses = (work, message) => assert.throws(work, { name: InvalidAttributeValueError.name, message });

test("a descriptor in Windows's layout keeps its bytes, and an entry of an unknown type survives a change", () => {
  const given = new Uint8Array(WINDOWS_LAYOUT);
  const descriptor = SecurityDescriptor.parse(given);
  given.fill(0);
  assert.equal(hex(descriptor.toBytes()), hex(WINDOWS_LAYOUT));
  assert.equal(
    String(descriptor),
    `O:BAG:SYD:PAI(OA;CI;CR;${GUID};;WD)(0x9;ID;1000000001010000000000010000000061727478)S:(AU;SA;0x100000;;;WD)`,
  );
  const conditional = descriptor.dacl[1];
  descriptor.dacl.unshift({ type: "deny", flags: 0, mask: 1 << 31, sid: "S-1-5-21-1-2-3-1104" });
  const changed = SecurityDescriptor.parse(descriptor.toBytes());
  assert.deepEqual(changed.dacl[2], conditional);
  assert.match(String(changed), /D:PAI\(D;;GR;;;S-1-5-21-1-2-3-1104\)\(OA;/);
});

test("no DACL, a null one and an empty one stay apart", () => {
  for (const [dacl, sddl] of [
    [undefined, ""],
    [null, "D:NO_ACCESS_CONTROL"],
    [[], "D:"],
  ]) {
    const read = SecurityDescriptor.parse(Object.assign(new SecurityDescriptor(), { dacl }).toBytes());
    assert.deepEqual([read.dacl, String(read)], [dacl, sddl]);
  }
});

test("bad bytes and bad entries get an error that names the cause", () => {
  refuses(() => SecurityDescriptor.parse(undefined), /nTSecurityDescriptor/);
  for (let size = 0; size < WINDOWS_LAYOUT.length; size++)
    refuses(() => SecurityDescriptor.parse(WINDOWS_LAYOUT.subarray(0, size)), /cut short/);
  const patched = (at, byte) => () => SecurityDescriptor.parse(WINDOWS_LAYOUT.with(at, byte));
  refuses(patched(0, 2), /header has the unknown revision 2/);
  refuses(patched(3, 0), /self-relative/);
  refuses(patched(4, 8), /overlaps the owner/);
  refuses(patched(30, 0), /sacl .* wrong size/);
  const written = (entry) => () =>
    Object.assign(new SecurityDescriptor(), {
      dacl: [{ type: "allow", flags: 0, mask: 1, sid: "S-1-1-0", ...entry }],
    }).toBytes();
  refuses(written({ objectType: GUID }), /needs the type "allow-object"/);
  refuses(written({ type: "permit" }), /unknown type/);
  refuses(written({ type: undefined }), /unknown type/);
  refuses(written({ mask: undefined }), /"mask"/);
  refuses(written({ flags: 256 }), /"flags"/);
  refuses(written({ sid: "WD" }), /SID/);
  refuses(written({ type: "allow-object", objecttype: GUID }), /"objecttype"/);
  refuses(written({ type: 1 }), /"deny"/);
  refuses(written({ type: 9 }), /"mask"/);
  refuses(written({ data: new Uint8Array(3) }), /multiple of 4/);
  for (const dacl of [false, {}, [null]])
    refuses(() => Object.assign(new SecurityDescriptor(), { dacl }).toBytes(), /Cannot write/);
  refuses(() => new SecurityDescriptor(WINDOWS_LAYOUT), /parse/);
  refuses(written({ data: new Uint8Array(65_508) }), /list's size/);
});

test("intervals and passwords convert", () => {
  const intervals = ["-18000000000", 0n, "-9223372036854775808", undefined];
  assert.deepEqual(intervals.map(intervalToMilliseconds), [1_800_000, 0, Number.POSITIVE_INFINITY, undefined]);
  for (const bad of ["133000000000000000", "", "-9223372036854775809"])
    refuses(() => intervalToMilliseconds(bad), /interval/);
  assert.deepEqual(encodePassword("é😀"), bytesOf("2200 e900 3dd8 00de 2200"));
  for (const bad of ["", undefined, "a\0b"]) refuses(() => encodePassword(bad), /password/);
});
