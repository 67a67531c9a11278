import fc from "fast-check";
import { BerWriter, FilterParser } from "ldapts";
import { escapeFilterValue, Filter, filter, InvalidSearchFilterError } from "../../sdk/mod.ts";
import { element, octets } from "../support/scripted.js";
import { assert, bytesOf, fails, hex, test } from "../support/suite.js";

const wire = (text) => hex(Filter.parse(text).encoded);
const equality = (attribute, value) => hex(element(0xa3, octets(attribute), octets(value)));

test("encodes every kind of filter as ldapts does", () => {
  const kinds = [
    "(a=b)",
    "(a=)",
    "(a=*)",
    "(a=b*)",
    "(a=*b)",
    "(a=b*c*d*e)",
    "(a>=1)",
    "(a<=1)",
    "(a~=b)",
    "(!(a=b))",
    "(&(a=1)(|(b=2)(c=3)))",
  ];
  for (const text of [
    ...kinds,
    "(a:rule:=b)",
    "(a:dn:2.4.6:=b)",
    "(a:dn:=b)",
    "(a:=b)",
    `(a=${"long".repeat(20_000)})`,
  ]) {
    const writer = new BerWriter();
    FilterParser.parseString(text).write(writer);
    assert.equal(wire(text), hex(writer.buffer), text.slice(0, 40));
  }
  assert.equal(wire("(:DN:1.2:=b)"), "a90b8103312e328301628401ff");
  assert.equal(wire("(&)"), "a000");
});

test("sends raw UTF-8, and one backslash for one", () => {
  assert.equal(wire("(sn=Müller)"), equality("sn", bytesOf("4d c3 bc 6c 6c 65 72")));
  assert.equal(wire("(a=A\\5cB)"), equality("a", "A\\B"));
  assert.equal(hex(filter`(a=A\5cB)`.encoded), equality("a", "A\\B"));
  assert.equal(
    hex(filter`(member=${"cn=Doe\\,Jane,dc=example"})`.encoded),
    equality("member", "cn=Doe\\,Jane,dc=example"),
  );
});

test("takes blanks, several lines and missing parentheses", () => {
  assert.equal(wire("(&(a=1) (b=2))"), wire("(&(a=1)(b=2))"));
  assert.equal(wire("\n(&\r\n  (a=1)\n\t(! (b=2) )\n)\n"), wire("(&(a=1)(!(b=2)))"));
  assert.equal(wire("uid=jo"), wire("(uid=jo)"));
  assert.equal(wire("(cn= a )"), equality("cn", " a "));
});

test("whatever is interpolated stays one value", () => {
  const value = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string({ unit: fc.constantFrom(..."()*\\\0=&a{0}") }),
    fc.uint8Array(),
  );
  const property = fc.property(value, (input) => {
    assert.equal(hex(filter`(a=${input})`.encoded), equality("a", input));
    assert.equal(hex(Filter.parse("(a={1})", ["", input]).encoded), equality("a", input));
  });
  fc.assert(property, { seed: 4, numRuns: 1000 });
  assert.equal(escapeFilterValue("Jo (temp)*\\\0é"), "Jo \\28temp\\29\\2a\\5c\\00é");
});

test("takes the JDK's escapes of one character, in the tag too", () => {
  for (const char of "*()\\") assert.equal(wire(`(a=é\\${char}2a)`), equality("a", `é${char}2a`));
  assert.equal(hex(filter`(a=b\*)`.encoded), equality("a", "b*"));
  assert.equal(hex(filter`(a=\(${"*"}\))`.encoded), equality("a", "(*)"));
});

test("text stays text beside any escape", async () => {
  const spellings = { "\\*": "*", "\\(": "(", "\\)": ")", "\\\\": "\\", "\\5c": "\\", "=": "=", "": "" };
  const around = fc.array(fc.constantFrom(...Object.keys(spellings)), { maxLength: 3 });
  const meant = (parts) => parts.map((part) => spellings[part]).join("");
  const value = fc.string({ unit: fc.constantFrom(..."()*\\2a=") });
  const property = fc.property(around, around, value, (before, after, input) => {
    const { encoded } = Filter.parse(`(a=${before.join("")}{0}${after.join("")}{0})`, [input]);
    assert.equal(hex(encoded), equality("a", meant(before) + input + meant(after) + input));
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
  for (const open of ["\\", "\\2", "\\\\\\", "\\*\\5"])
    await fails(() => Filter.parse(`(a=${open}{0})`, ["a"]), InvalidSearchFilterError, /middle/);
});

test("wildcards with nothing between them are not taken for presence", async () => {
  for (const text of ["(cn=**)", "cn=***", "(!(cn=**))"])
    await fails(() => Filter.parse(text), InvalidSearchFilterError, /between the wildcards/);
  await fails(() => filter`(cn=**${""}*)`, InvalidSearchFilterError, /between the wildcards/);
  assert.deepEqual([wire("cn=*"), wire("(cn=**a**)")], ["8702636e", wire("(cn=*a*)")]);
});

test("filters nest, but text cannot stand for one", async () => {
  const [a, b] = [filter`(a=${1})`, Filter.parse("b=2")];
  assert.equal(String(filter`(&${a}(|${[a, b]})(${"c"}=${true}))`), "(&(a=1)(|(a=1)(b=2))(c=TRUE))");
  await fails(() => filter`(&${"(a=1)"})`, InvalidSearchFilterError, /Filter\.parse/);
  await fails(() => filter`(${"age>"}=1)`, InvalidSearchFilterError, /attribute's name/);
  for (const input of [undefined, null, {}, ["x"]])
    await fails(() => filter`(a=${input})`, InvalidSearchFilterError, /Cannot use/);
  await fails(() => Filter.parse("(a={1})", ["x"]), InvalidSearchFilterError, /\{1\}/);
});

test("a bad filter's error points at the position", async () => {
  const cases = {
    "(cn=Jo (temp))": 7,
    "(cn=a": 5,
    "(cn=a))": 6,
    "(=a)": 1,
    "(cn)": 3,
    "(a=\\x)": 3,
    "(a>=b*)": 5,
    "(!)": 2,
    "(:=a)": 1,
    "": 0,
  };
  for (const [text, position] of Object.entries(cases)) {
    await fails(() => Filter.parse(text), InvalidSearchFilterError, new RegExp(`position ${position}:`));
  }
  const error = await fails(() => Filter.parse("(userPassword=hunter(2)"), InvalidSearchFilterError);
  assert.doesNotMatch(error.message, /hunter/);
});

test("nesting past the limit is refused", async () => {
  const nested = (depth) => `${"(!".repeat(depth - 1)}(a=b${")".repeat(depth)}`;
  assert.ok(Filter.parse(nested(128)).encoded.length > 256);
  for (const depth of [129, 1_000_000])
    await fails(() => Filter.parse(nested(depth)), InvalidSearchFilterError, /limit of 128/);
});
