// A mutation fuzzer over every parser. `npm run stress` runs the long form.

import assert from "node:assert/strict";
import { Decoder, Fault, format } from "../../core-wasm/mod.ts";
import { SecurityDescriptor } from "../../sdk/ad/mod.ts";
import { CookieWriter, readCookie } from "../../sdk/ldap/changes/cookie.ts";
import { parseDefinition } from "../../sdk/ldap/schema/parser.ts";
import { parseLdif, readLdif, writeLdif } from "../../sdk/ldif/mod.ts";
import { Configuration } from "../../sdk/login/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { parseProperties } from "../../sdk/naming/environment/properties-file.ts";
import { entryAt, readReference, readReply } from "../../sdk/protocol/responses.ts";
import { readReference as readReferenceFile, writeReference } from "../../sdk/providers/file/reference-file.ts";
import { WINDOWS_LAYOUT } from "./descriptors.js";
import { embeddedTarget, nisTarget } from "./fuzz-peers.js";
import { seededRandom } from "./random.js";
import { controls, element, entry, message, octets, result } from "./scripted.js";

/** Left in WASM memory before each input. Mutations cannot spell it, so finding it means that a read strayed. */
const CANARY = "ZQZQ";
const canaryMessage = entry(1, CANARY.repeat(60), { other: CANARY.repeat(60), wide: `é${CANARY.repeat(60)}` });

function decodeAll(bytes, cut) {
  new Decoder(4096).push(canaryMessage, []);
  const [decoder, segments] = [new Decoder(4096), []];
  try {
    decoder.push(bytes.subarray(0, cut), segments);
    decoder.push(bytes.subarray(cut), segments);
  } finally {
    for (const segment of segments) {
      for (let at = 0; at < segment.tape.length; at = segment.tape[at + format.MESSAGE_NEXT]) {
        const read =
          { [format.SEARCH_ENTRY]: entryAt, [format.SEARCH_REFERENCE]: readReference }[segment.tape[at]] ?? readReply;
        const item = read(segment, at);
        const shown = (_key, value) => (value instanceof Uint8Array ? Buffer.from(value).toString("latin1") : value);
        const text = JSON.stringify(
          item instanceof dirctx.Entry ? [item.dn, item.toObject(), item.controls] : item,
          shown,
        );
        assert.ok(!text.includes(CANARY), text);
      }
    }
  }
}

const asText = (check) => (bytes) => check(bytes.toString());
const withValue = (Class) => (value) => new Class({ oid: "", value });

const LDIF = `version: 1
# a comment
 that is folded
dn: cn=Jürg,dc=example
cn: Jü
 rg
jpegPhoto:: /9j/
sn:< file:///sn

include: file:///more

dn:: Y249YQ==
control: 1.2.3 true:: AP8=
changetype: modify
add: mail
mail: a@b
-

dn: cn=a
changetype: modrdn
newrdn: cn=b
deleteoldrdn: 1
`;
const JAAS = `// é\nApp { /* x */ a.B required k="é\\n\\101\${given}" debug=true;\r\n C optional; };`;
const PROPERTIES = "# é\n! x\na.b = é\\u00e9\\\r\n  more\nc\\ d:\\t\n";
const inEachEncoding = (text) => [text, Buffer.from(`\ufeff${text}`, "utf16le"), Buffer.from(text, "latin1")];

/** Where a stream splits a file changes nothing, and what is read can be written. */
async function checkLdif(bytes, random) {
  const options = { readUrl: () => Buffer.from("dn: cn=more\nchangetype: delete\n") };
  const cut = random.below(bytes.length + 1);
  const streamed = [];
  try {
    for await (const record of readLdif([bytes.subarray(0, cut), bytes.subarray(cut)], options)) streamed.push(record);
  } catch (error) {
    assert.throws(() => parseLdif(bytes, options), { line: error.line });
    throw error;
  }
  const written = writeLdif(streamed);
  assert.doesNotThrow(() => assert.equal(writeLdif(parseLdif(bytes, options)), written));
  assert.doesNotThrow(() => assert.equal(parseLdif(written).length, streamed.length));
}

const journal = "a:cn=x;b:cn=J%C3%BC%5C%3B,cn=x;a:;c:d;";
const cookieHeader = JSON.stringify({
  mechanism: "content-sync",
  query: "o=x?sub?*?",
  position: "AAE=",
  length: journal.length,
});

function checkCookie(text) {
  const writeCookie = (checkpoint) => new CookieWriter().write(checkpoint);
  const written = writeCookie(readCookie(text));
  assert.doesNotThrow(() => assert.equal(writeCookie(readCookie(written)), written));
}

/** For each parser: what it must hold to, then sound inputs to mutate. */
const TARGETS = {
  ber: [
    (bytes, random) => decodeAll(bytes, random.below(bytes.length + 1)),
    Buffer.concat([
      entry(2, "cn=Jürg", { cn: ["a", "田😀"], photo: Buffer.of(255, 0), long: "x".repeat(130) }, controls("1.2", "v")),
      message(2, result(0x65)),
    ]),
    message(3, result(0x78, 10, "why", element(0xa3, octets("ldap://a")), element(0x8a, "1.2"), element(0x8b, "v"))),
    Buffer.concat([
      message(4, element(0x73, octets("ldap://a"))),
      message(4, element(0x79, element(0x80, "1"), element(0x81, "v"))),
    ]),
  ],
  paging: [withValue(dirctx.PagedResultsResponseControl), element(0x30, element(0x02, [5]), octets("cookie"))],
  dn: [
    asText((text) => {
      const name = dirctx.LdapName.parse(text);
      assert.ok(dirctx.LdapName.parse(String(new dirctx.LdapName(name.rdns))).equals(name));
    }),
    'cn=Doe\\, J\\c3\\bc+uid=#0401ff; ou="a, b" ,dc=田',
  ],
  filter: [
    asText((text) => new dirctx.BerReader(dirctx.Filter.parse(text).encoded).skip()),
    "(&(cn=a*b\\2a*ü)(|(sn>=1)(!(o:dn:1.2:=x)))(m=*)(a~=b))",
  ],
  url: [
    asText((text) => {
      const url = dirctx.LdapUrl.parse(text);
      assert.equal(dirctx.LdapUrl.parse(String(url)).dn, url.dn);
    }),
    "ldap://[::1]:389/o=A%20%C3%BC?cn,sn?sub?(a=b)?!x=1,y",
    "ldapi://%2Frun%2Fldapi/dc=a",
  ],
  sidText: [
    asText((text) => dirctx.sidToString(dirctx.sidFromString(text))),
    "S-1-5-21-2127521184-1604012920-72713",
    "S-1-0x0001FFFFFFFF-0",
  ],
  sidBytes: [
    (bytes) => assert.ok(bytes.equals(dirctx.sidFromString(dirctx.sidToString(bytes)))),
    Buffer.from("010300000000000515000000A065CF7E091C0100", "hex"),
  ],
  securityDescriptor: [
    (bytes) => {
      const descriptor = SecurityDescriptor.parse(bytes);
      const written = descriptor.toBytes();
      assert.doesNotThrow(() => assert.deepEqual(SecurityDescriptor.parse(written), descriptor));
      assert.equal(String(SecurityDescriptor.parse(written)), String(descriptor));
    },
    WINDOWS_LAYOUT,
  ],
  schema: [
    asText(parseDefinition),
    "( 2.5.6.6 NAME ( 'person' 'p' ) DESC 'a \\27b' SUP top STRUCTURAL MUST ( sn $ cn ) X-ORIGIN 'RFC' )",
  ],
  ldif: [checkLdif, LDIF, LDIF.replaceAll("\n", "\r\n"), Buffer.from(`\ufeff${LDIF}`, "utf16le")],
  jaas: [(bytes) => Configuration.parse(bytes, { properties: { given: "x" } }), ...inEachEncoding(JAAS)],
  properties: [(bytes) => parseProperties(bytes), ...inEachEncoding(PROPERTIES)],
  cookie: [asText(checkCookie), `dirctx1.${btoa(cookieHeader)}.${journal}`],
  cookieHeader: [(bytes) => checkCookie(`dirctx1.${bytes.toString("base64")}.${journal}`), cookieHeader],
  referenceFile: [
    (bytes) => {
      const reference = readReferenceFile(bytes, "");
      assert.ok(reference.equals(readReferenceFile(writeReference(reference), "")));
    },
    '{"dirctxReference":1,"className":"é","factoryName":"F","addresses":[{"type":"t","text":"x"},{"type":"b","binary":"AP8="}]}',
  ],
};

function mutate(seed, random) {
  const bytes = [...Buffer.from(seed)];
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    const [at, size] = [random.below(bytes.length), 1 + random.below(8)];
    random.pick([
      () => bytes.splice(at, 1, random.below(256)),
      () => bytes.splice(at, 1, random.pick([0, 0x7f, 0x80, 0x81, 0x84, 0x88, 0xff])),
      () => bytes.splice(at, 1, (bytes[at] + random.pick([1, 255])) & 0xff),
      () => bytes.splice(at, 0, random.pick(bytes) ?? 0),
      () => bytes.splice(at, size),
      () => bytes.splice(random.below(bytes.length), 0, ...bytes.slice(at, at + size)),
    ])();
  }
  return Buffer.from(bytes);
}

async function countOutcomes(name, [check, ...seeds], rounds, random) {
  const counts = { values: 0, errors: 0 };
  for (let round = 0; round < rounds; round++) {
    const input = mutate(random.pick(seeds), random);
    try {
      await check(input, random);
      counts.values++;
    } catch (cause) {
      const isTyped = cause instanceof dirctx.NamingError || (name === "ber" && cause instanceof Fault);
      if (!isTyped) throw new Error(`${name} failed on ${input.toString("hex")}`, { cause });
      counts.errors++;
    }
  }
  return counts;
}

/** Gives each parser's counts of values and of typed errors. Anything else is thrown, with its input. */
export async function fuzz(inputs, seed) {
  const random = seededRandom(seed);
  await using openLdap = await embeddedTarget("openldap");
  await using domain = await embeddedTarget("active-directory");
  const targets = Object.entries({
    ...TARGETS,
    nis: await nisTarget(),
    embedded: openLdap.target,
    embeddedDomain: domain.target,
  });
  const counts = {};
  for (const [name, target] of targets)
    counts[name] = await countOutcomes(name, target, inputs / targets.length, random);
  return counts;
}
