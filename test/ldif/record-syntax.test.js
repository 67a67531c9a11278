import { inspect } from "node:util";
import { LdifError, parseLdif, readLdif, writeLdif } from "../../sdk/ldif/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { assert, fails, test } from "../support/suite.js";

const latin = (text) => Buffer.from(text, "latin1");
const byteByByte = (bytes) => Array.from(bytes, (byte) => Uint8Array.of(byte));
const contentOf = (records) => records.map(({ dn, attributes }) => [dn, attributes.toObject()]);
const collect = (source, options) => Array.fromAsync(readLdif(source, options));
const RENAME = "dn: cn=a\nchangetype: modrdn\n";

test("a record that breaks the grammar is refused at its line", async () => {
  for (const [source, line, message] of [
    ["dn: cn=a\nchangetype: add\ncn: a\n-\n", 4, /"-" belongs only in/],
    ["dn: cn=a\nchangetype: modify\nremove: cn\n", 3, /expected add, delete, replace or increment/],
    ["dn: cn=a\nchangetype: modify\ndelete:\n", 3, /and an attribute/],
    [`${RENAME}newrdn: cn=b\nnewrdn: cn=c\ndeleteoldrdn: 1\n`, 4, /expected newrdn/],
    [`${RENAME}newrdn: cn=b\ndeleteoldrdn: 1\nnewparent: o=x\n`, 5, /expected newrdn/],
    [`${RENAME}deleteoldrdn: 1\n`, 1, /expected newrdn/],
    [`${RENAME}newrdn: cn=b\ndeleteoldrdn: true\n`, 1, /deleteoldrdn of 0 or 1/],
    ["dn:: /w==\ncn: a\n", 1, /the dn is not UTF-8/],
    ["dn: cn=a\ncontrol: true\nchangetype: delete\n", 2, /expected a control's OID/],
    [`dn: cn=a\n${"a".repeat(4097)}: b\n`, 2, /limit of 4096 characters/],
    ["search: 2\nresult: 0 Success\n\ncn: a\n", 4, /expected "dn:"/],
    ["dn: cn=a\ncn: a\n\n more\n", 4, /no line to continue/],
    ["dn: cn=a\nphoto:< file:///photo\n", 2, /needs the option "readUrl"/],
    [latin("a\n"), 1, /expected a name and a colon/],
  ])
    assert.equal((await fails(() => parseLdif(source), LdifError, message)).line, line, String(message));
});

test("only an add has that changeType, and after the first attribute no name is a keyword", () => {
  const [content, added] = parseLdif("dn: cn=a\ncn: a\ncontrol: b\nchangetype: delete\n\ndn: cn=b\nchangetype: add\n");
  assert.deepEqual([content.changeType, added.changeType], [undefined, "add"]);
  assert.deepEqual(content.attributes.toObject(), { cn: ["a"], control: ["b"], changetype: ["delete"] });
});

test("a rename may end with a dash", () => {
  const [{ newRdn, deleteOldRdn }] = parseLdif(`${RENAME}newrdn: cn=b\ndeleteoldrdn: 0\n-\n`);
  assert.deepEqual([newRdn, deleteOldRdn], ["cn=b", false]);
});

test("a control is critical only if it says so, and its value may be absent or as ldapsearch writes it", () => {
  for (const [text, control] of [
    ["1.2.3", { critical: false }],
    ["1.2.3 TRUE", { critical: true }],
    ["1.2.3 false: a", { critical: false, value: Uint8Array.of(97) }],
    ["1.2.3 false AP8=", { critical: false, value: Uint8Array.of(0, 255) }],
  ]) {
    const [{ controls }] = parseLdif(`dn: cn=a\ncontrol: ${text}\nchangetype: delete\n`);
    assert.deepEqual(controls, [{ oid: "1.2.3", ...control }], text);
  }
});

test("logging a change of a password shows what is changed, but not the value", () => {
  const [{ changes }] = parseLdif("dn: cn=a\nchangetype: modify\nreplace: userPassword\nuserPassword: hunter2\n");
  assert.match(inspect(changes), /replace.*userPassword/s);
  assert.doesNotMatch(inspect(changes, { depth: 9 }), /hunter2|104/);
});

test("a line of spaces is part of a value that goes on after it, and otherwise is dropped", () => {
  const source = "dn: cn=a\ncn: a\n   \n b\n  \nsn: c\n\n  \ndn: cn=b\ncn: b\n";
  assert.deepEqual(contentOf(parseLdif(source)), [
    ["cn=a", { cn: ["a  b"], sn: ["c"] }],
    ["cn=b", { cn: ["b"] }],
  ]);
});

test("a value of thousands of folds is read whole", () => {
  const pieces = Array.from({ length: 2500 }, (_, index) => `${index},`);
  const [{ attributes }] = parseLdif(`dn: cn=a\ncn: ${pieces.join("\n ")}\n`);
  assert.equal(attributes.get("cn").get(), pieces.join(""));
});

test("maxRecordSize is for each record, and stops a line before its end has come", async () => {
  assert.equal(parseLdif("dn: cn=a\ncn: a\n\n".repeat(10), { maxRecordSize: 20 }).length, 10);
  function* longLine() {
    yield "dn: cn=a\ncn: ";
    yield "a".repeat(20);
    assert.fail("It read on past the limit");
  }
  await fails(collect(longLine(), { maxRecordSize: 20 }), LdifError, /limit of 20 characters/);
});

test("a record has at most 2,097,152 values, of which a control, an attribute or a binary value is four", async () => {
  const controls = 2 ** 19 - 4;
  const first = "dn: cn=first\ncn: a\n\n";
  // These count as 4, 4, 4 and four times 1, which reaches the limit.
  const last = "cn: a\ncn:: /w==\nsn: a\nsn: b\nsn: c\nsn: d\nsn: e\n";
  const source = `${first}dn: cn=a\n${"control:1\n".repeat(controls)}${last}sn: over\n`;
  const error = await fails(() => parseLdif(source), LdifError, /limit of 2097152 values/);
  assert.equal(error.line, 4 + controls + 8);
});

test("a stream of bytes gives each record before more is read", async () => {
  function* chunks() {
    yield latin("dn: cn=a\ncn: a\n\n");
    assert.fail("It read on before it gave the record");
  }
  const records = readLdif(chunks());
  assert.equal((await records.next()).value.dn, "cn=a");
  await records.return();
});

test("bytes are read in their encoding, whole or split anywhere", async () => {
  for (const [bytes, encoding, value] of [
    [Buffer.from("\ufeffdn: cn=a\ncn: é\n"), "windows-1252", "é"],
    [Buffer.from("dn: cn=a\ncn: Ã©\n"), undefined, "Ã©"],
    [latin("dn: cn=a\ncn: \x8e\x52\n"), "shift_jis", "山"],
  ]) {
    for (const source of [bytes, byteByByte(bytes)])
      assert.deepEqual(contentOf(await collect(source, { encoding })), [["cn=a", { cn: [value] }]]);
  }
});

test("a file that ends within a character is refused", async () => {
  await fails(() => parseLdif(latin("dn: cn=a\ncn: \x8e"), { encoding: "shift_jis" }), LdifError, /not SHIFT_JIS/);
});

test("what is no LDIF source, an unknown option, and a readUrl that gives no bytes are refused", async () => {
  for (const source of [42, {}, [{ dn: "cn=a" }]]) await fails(collect(source), TypeError, /pass text or bytes/);
  await fails(() => parseLdif("", { charset: "latin1" }), dirctx.ConfigurationError, /Unknown option "charset"/);
  const readUrl = async () => latin("a");
  await fails(() => parseLdif("dn: cn=a\ncn:< file:///a\n", { readUrl }), LdifError, /must return bytes/);
});

const FILES = {
  "/a/outer": "dn: cn=outer\n\ninclude: inner\n",
  "/a/inner": "\ndn: cn=inner\nsn:< ../sn\n",
  "/sn": "Doe",
  "/loop": "include: loop\n",
  "/broken": "dn: cn=a\n\nnonsense\n",
};
const including = (path, textAt = (name) => FILES[name]) =>
  parseLdif(`\ninclude: file://${path}\n`, { readUrl: ({ pathname }) => Buffer.from(textAt(pathname)) });

test("an included record names its own file and line, and its URLs may be relative", () => {
  assert.deepEqual(
    including("/a/outer").map(({ includedFrom, line, attributes }) => [includedFrom, line, attributes.toObject()]),
    [
      ["file:///a/outer", 1, {}],
      ["file:///a/inner", 2, { sn: ["Doe"] }],
    ],
  );
});

test("a fault in an included file says where that was included", async () => {
  await fails(() => including("/broken"), LdifError, /line 3: .* \(in "file:\/\/\/broken", included at line 2\)$/);
  await fails(() => including("/loop"), LdifError, /includes itself/);
});

test("includes nest 16 deep, and no deeper", async () => {
  const nested = (depth) => (path) => (path.length > depth ? "dn: cn=a\n" : `include: ${path}x\n`);
  assert.equal(including("/x", nested(16)).length, 1);
  await fails(() => including("/x", nested(17)), LdifError, /16 levels/);
});

test("one include leads to at most 10,000 files", async () => {
  const textAt = (path) => (path === "/many" ? "include: empty\n".repeat(10_000) : "");
  assert.equal((await fails(() => including("/many", textAt), LdifError, /10000 files/)).line, 10_000);
});

test("each record is written as RFC 2849 has it", () => {
  for (const [record, text] of [
    [{ attributes: { cn: "a b", seeAlso: "" } }, "cn: a b\nseeAlso:\n"],
    [{ attributes: { changetype: "delete", cn: "a" } }, "cn: a\nchangetype: delete\n"],
    [{ changeType: "add", attributes: { control: "a" } }, "changetype: add\ncontrol: a\n"],
    [{ changeType: "delete", controls: [{ oid: "1.2.3" }] }, "control: 1.2.3 false\nchangetype: delete\n"],
    [
      { changeType: "modrdn", newRdn: "cn=b", deleteOldRdn: false },
      "changetype: modrdn\nnewrdn: cn=b\ndeleteoldrdn: 0\n",
    ],
  ])
    assert.equal(writeLdif({ dn: "cn=a", ...record }), `dn: cn=a\n${text}\n`);
});

test("what would be read back as something else is not written", async () => {
  const { InvalidAttributeIdentifierError, InvalidAttributesError, InvalidAttributeValueError } = dirctx;
  for (const [record, Class, message] of [
    [{ attributes: { cn: "a\ud800" } }, InvalidAttributeValueError, /half of a surrogate pair/],
    [{ attributes: { DN: "cn=b" } }, InvalidAttributeIdentifierError, /"DN"/],
    [{ attributes: { cn: [], changetype: "delete" } }, InvalidAttributesError, /only changetype/],
    [{ changeType: "delete", controls: [{ oid: "1.2\ncn: a" }] }, InvalidAttributeValueError, /control's OID/],
    [{}, InvalidAttributesError, /no "attributes"/],
    [{ dn: undefined, attributes: { cn: "a" } }, InvalidAttributesError, /no "dn"/],
  ])
    await fails(() => writeLdif({ dn: "cn=a", ...record }), Class, message);
});
