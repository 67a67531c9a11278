// The stores here are built by hand, after RFC 7292, RFC 8018 and RFC 5280, so that they can be odd in one way each.

import crypto from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import forge from "node-forge";
import { FailedLoginError, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { scratchFolder } from "../servers/process.js";
import { contextFor } from "../support/jaas.js";
import { assert, fails, test } from "../support/suite.js";

const PASSWORD = "secret";
const SALT = Buffer.from("saltsalt");
const WRONG_STORE_PASSWORD = /the store's password is wrong, or the file was changed$/;
const WRONG_KEY_PASSWORD = /the key's password is wrong$/;
const NO_CERTIFICATE = /the key has no certificate/;
const file = join(scratchFolder(), "store");

const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const utf16 = (text) => Buffer.from(text, "utf16le").swap16();
const digest = (name, ...parts) =>
  crypto
    .createHash(name)
    .update(joined(...parts))
    .digest();

function element(tag, ...parts) {
  const content = joined(...parts);
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return joined([tag], size, content);
}

const integer = (value) => element(0x02, [value]);
const octets = (value) => element(0x04, value);
const oid = (text) => element(0x06, Buffer.from(forge.asn1.oidToDer(text).getBytes(), "latin1"));
const sequence = (...parts) => element(0x30, ...parts);
const set = (...parts) => element(0x31, ...parts);
const explicit = (...parts) => element(0xa0, ...parts);

const ED25519 = sequence(oid("1.3.101.112"));
const keyOf = (seed) => sequence(integer(0), ED25519, octets(octets(Buffer.alloc(32, seed))));
const KEY = keyOf(0xff);
const OTHER_KEY = keyOf(1);

const nameOf = (text, type = "2.5.4.3") => sequence(set(sequence(oid(type), element(0x0c, text))));
const subjectKeyId = (id) => sequence(oid("2.5.29.14"), octets(octets(id)));
const authority = (...fields) => sequence(oid("2.5.29.35"), octets(sequence(...fields)));
const authorityKeyId = (id) => authority(element(0x80, id));

/** Without extensions it is of version 1. Nothing checks its signature. */
function certificate(subject, { issuer = subject, type, key = KEY, extensions = [] } = {}) {
  const pem = `-----BEGIN PRIVATE KEY-----\n${key.toString("base64")}\n-----END PRIVATE KEY-----\n`;
  const publicKey = crypto.createPublicKey(crypto.createPrivateKey(pem)).export({ type: "spki", format: "der" });
  const validity = sequence(element(0x17, "200101000000Z"), element(0x17, "400101000000Z"));
  const fields = [integer(1), ED25519, nameOf(issuer), validity, nameOf(subject, type), publicKey];
  if (extensions.length > 0) {
    fields.unshift(explicit(integer(2)));
    fields.push(element(0xa3, sequence(...extensions)));
  }
  return sequence(sequence(...fields), ED25519, element(0x03, Buffer.alloc(65)));
}

const ME = certificate("me");
const AES = { id: "2.16.840.1.101.3.4.1.2", name: "aes-128-cbc", keySize: 16, ivSize: 16, repeats: 1 };
/** Triple DES with one key three times is DES. */
const DES = { id: "1.3.14.3.2.7", name: "des-ede3-cbc", keySize: 8, ivSize: 8, repeats: 3 };

/** Gives the algorithm and the encrypted bytes. It names no HMAC, which means SHA-1. */
function pbes2(plain, { scheme = AES, kdf = "1.2.840.113549.1.5.12", iterations = integer(1) } = {}) {
  const key = crypto.pbkdf2Sync(PASSWORD, SALT, 1, scheme.keySize, "sha1");
  const iv = Buffer.alloc(scheme.ivSize, 7);
  const cipher = crypto.createCipheriv(scheme.name, joined(...new Array(scheme.repeats).fill(key)), iv);
  const derivation = sequence(oid(kdf), sequence(octets(SALT), iterations));
  const parameters = sequence(derivation, sequence(oid(scheme.id), octets(iv)));
  return [sequence(oid("1.2.840.113549.1.5.13"), parameters), joined(cipher.update(plain), cipher.final())];
}

/** RFC 7292 appendix B.2, with SHA-1 and one iteration. */
const derive = (purpose) =>
  digest("sha1", Buffer.alloc(64, purpose), Buffer.alloc(64, SALT), Buffer.alloc(64, utf16(`${PASSWORD}\0`)));

function rc2(plain) {
  const cipher = forge.rc2.createEncryptionCipher(derive(1).toString("latin1", 0, 5), 40);
  cipher.start(derive(2).toString("latin1", 0, 8));
  cipher.update(forge.util.createBuffer(plain.toString("latin1")));
  cipher.finish();
  const algorithm = sequence(oid("1.2.840.113549.1.12.1.6"), sequence(octets(SALT), integer(1)));
  return [algorithm, Buffer.from(cipher.output.getBytes(), "latin1")];
}

function bag(kind, value, { alias, id, isTrusted } = {}) {
  const attributes = [
    alias && sequence(oid("1.2.840.113549.1.9.20"), set(element(0x1e, utf16(alias)))),
    id && sequence(oid("1.2.840.113549.1.9.21"), set(octets(id))),
    isTrusted && sequence(oid("2.16.840.1.113894.746875.1.1"), set(oid("2.5.29.37.0"))),
  ];
  return sequence(oid(`1.2.840.113549.1.12.10.1.${kind}`), explicit(value), set(...attributes.filter(Boolean)));
}

const keyBag = (labels, [algorithm, bytes] = pbes2(KEY)) => bag(2, sequence(algorithm, octets(bytes)), labels);
const certificateBag = (der, labels) => bag(3, sequence(oid("1.2.840.113549.1.9.22.1"), explicit(octets(der))), labels);
const DATA = oid("1.2.840.113549.1.7.1");
const data = (content) => sequence(DATA, explicit(octets(content)));
const encryptedData = ([algorithm, bytes]) =>
  sequence(
    oid("1.2.840.113549.1.7.6"),
    explicit(sequence(integer(0), sequence(DATA, algorithm, element(0x80, bytes)))),
  );
const storeOfSafes = (...safes) => sequence(integer(3), data(sequence(...safes)));
const store = (...bags) => storeOfSafes(data(sequence(...bags)));
const LABELS = { alias: "me", id: "1" };
const storeWithKey = (encrypted) => store(keyBag(LABELS, encrypted), certificateBag(ME, LABELS));
const storeOfChain = (own, ...others) =>
  store(keyBag(LABELS), certificateBag(own, LABELS), ...others.map((der) => certificateBag(der)));

function jks(version, chain) {
  const number = (value) => [0, 0, value >> 8, value & 0xff];
  const sized = (bytes) => joined(number(bytes.length), bytes);
  const text = (value) => joined([0, value.length], value);
  const blocks = [Buffer.alloc(20, SALT)];
  while (blocks.length < 4) blocks.push(digest("sha1", utf16(PASSWORD), blocks.at(-1)));
  const stream = joined(...blocks.slice(1));
  const hidden = KEY.map((byte, at) => byte ^ stream[at]);
  const key = octets(joined(blocks[0], hidden, digest("sha1", utf16(PASSWORD), KEY)));
  const body = joined(
    Buffer.from("feedfeed", "hex"),
    number(version),
    number(1),
    number(1),
    text("me"),
    Buffer.alloc(8),
    sized(sequence(sequence(oid("1.3.6.1.4.1.42.2.17.1.1")), key)),
    number(chain.length),
    ...chain.map((der) => joined(version === 2 ? text("X.509") : "", sized(der))),
  );
  return joined(body, digest("sha1", utf16(PASSWORD), "Mighty Aphrodite", body));
}

async function open(bytes, { alias = "me", storePassword = PASSWORD, keyPassword = PASSWORD } = {}) {
  writeFileSync(file, bytes);
  const subject = await contextFor(`KeyStoreLoginModule required keyStoreURL="${file}";`, ([name, store, key]) => {
    name.name = alias;
    store.password = storePassword;
    key.password = keyPassword;
  }).login();
  const fromPem = (pem) => Buffer.from(pem.replace(/-----.*-----/g, ""), "base64");
  return {
    name: [...subject.principals][0].name,
    key: fromPem([...subject.privateCredentials][0].privateKey),
    chain: [...subject.publicCredentials][0].certificates.map(fromPem),
  };
}

const OPENED = { name: "CN=me", key: KEY, chain: [ME] };

test("both versions of JKS open, and only with both passwords", async () => {
  for (const version of [1, 2]) {
    const bytes = jks(version, [ME]);
    assert.deepEqual(await open(bytes), OPENED);
    await fails(open(bytes, { storePassword: "wrong" }), FailedLoginError, WRONG_STORE_PASSWORD);
    await fails(open(bytes, { keyPassword: "wrong" }), FailedLoginError, WRONG_KEY_PASSWORD);
  }
  await fails(open(jks(2, [])), FailedLoginError, NO_CERTIFICATE);
});

test("a PKCS#12 store's MAC refuses a wrong password, and a certificate that was swapped", async () => {
  const contentWith = (der) => sequence(data(sequence(keyBag(LABELS), certificateBag(der, LABELS))));
  const hmac = crypto.createHmac("sha1", derive(3)).update(contentWith(ME)).digest();
  const mac = sequence(sequence(sequence(oid("1.3.14.3.2.26")), octets(hmac)), octets(SALT));
  const sealed = (der) => sequence(integer(3), data(contentWith(der)), mac);
  assert.deepEqual(await open(sealed(ME)), OPENED);
  await fails(open(sealed(ME), { storePassword: "wrong" }), FailedLoginError, WRONG_STORE_PASSWORD);
  await fails(open(sealed(certificate("admin"))), FailedLoginError, WRONG_STORE_PASSWORD);
});

test("a key opens under AES, DES and RC2, but not without its padding", async () => {
  for (const [algorithm, bytes] of [pbes2(KEY), pbes2(KEY, { scheme: DES }), rc2(KEY)]) {
    assert.deepEqual(await open(storeWithKey([algorithm, bytes])), OPENED);
    await fails(open(storeWithKey([algorithm, bytes.subarray(0, KEY.length)])), FailedLoginError, WRONG_KEY_PASSWORD);
  }
});

test("what decrypts with valid padding but in the wrong shape counts as a wrong password", async () => {
  for (const noise of [
    set(integer(0), ED25519, octets("key")),
    joined(KEY, "more"),
    sequence(integer(0), octets("no algorithm"), octets("key")),
  ])
    await fails(open(storeWithKey(pbes2(noise))), FailedLoginError, WRONG_KEY_PASSWORD);
  const withSafe = (safe) => storeOfSafes(encryptedData(pbes2(safe)), data(sequence(keyBag(LABELS))));
  assert.deepEqual(await open(withSafe(sequence(certificateBag(ME, LABELS)))), OPENED);
  await fails(open(withSafe(sequence(integer(0)))), FailedLoginError, WRONG_STORE_PASSWORD);
});

test("a store that cannot be read says why", async () => {
  const content = octets(sequence(data(sequence(keyBag(LABELS), certificateBag(ME, LABELS)))));
  const deep = Array.from({ length: 40 }).reduce((inner) => element(0x24, inner), content);
  const damaged = /it is damaged or cut short/;
  for (const [bytes, cause] of [
    [Buffer.from("cececece00000002", "hex"), /it is JCEKS, and so neither PKCS#12 nor JKS/],
    [Buffer.from("some text"), /it is neither PKCS#12 nor JKS/],
    [sequence(integer(3), sequence(oid("1.2.840.113549.1.7.2"), explicit(content))), /with a public key/],
    [storeWithKey(pbes2(KEY, { kdf: "1.3.6.1.4.1.11591.4.11" })), /1\.3\.6\.1\.4\.1\.11591\.4\.11, which is not/],
    [storeWithKey(pbes2(KEY, { iterations: integer(0) })), /asks for 0 iterations/],
    [storeWithKey(pbes2(KEY, { iterations: octets([1]) })), damaged],
    [sequence(integer(3), sequence(DATA, explicit(deep))), damaged],
    [sequence(integer(3), octets(joined(DATA, explicit(content)))), damaged],
    [sequence(integer(3), sequence(octets(DATA.subarray(2)), explicit(content))), damaged],
    [sequence(integer(3), sequence(element(0x06, Buffer.alloc(257, 1)), explicit(content))), damaged],
  ])
    await fails(open(bytes), LoginUnavailableError, cause);
});

test("entries with no name are numbered from 1, secrets and trusted certificates among them", async () => {
  const bytes = store(
    bag(5, sequence()),
    certificateBag(ME, { id: "1" }),
    certificateBag(certificate("trusted"), { isTrusted: true }),
    keyBag({ id: "1" }),
  );
  assert.deepEqual(await open(bytes, { alias: "3" }), OPENED);
  await fails(open(bytes, { alias: "1" }), FailedLoginError, /no private key under that alias/);
});

const ADMIN = certificate("admin");
const STRANGER = certificate("stranger", { key: OTHER_KEY });

for (const [behaviour, labels, mine, other] of [
  ["its id and alias, before one with only its id", LABELS, LABELS, [ADMIN, { alias: "admin", id: "1" }]],
  ["its id, before one with only its alias", LABELS, { id: "1" }, [ADMIN, { alias: "me", id: "2" }]],
  ["its alias, if none has its id", LABELS, { alias: "me" }, [ADMIN, { alias: "admin" }]],
  ["its public key, if none has a label", { alias: "me" }, {}, [STRANGER]],
]) {
  test(`a key's certificate is the one with ${behaviour}`, async () => {
    const bags = [certificateBag(ME, mine), certificateBag(...other)];
    assert.deepEqual(await open(store(keyBag(labels), ...bags)), OPENED);
    assert.deepEqual(await open(store(keyBag(labels), ...bags.toReversed())), OPENED);
  });
}

test("a key does not log in by a trusted certificate, another key's, or one of two that fit", async () => {
  for (const bags of [
    [certificateBag(ADMIN, { ...LABELS, isTrusted: true })],
    [certificateBag(ADMIN, { id: "2" })],
    [certificateBag(STRANGER)],
    [certificateBag(ADMIN), certificateBag(ME)],
  ])
    await fails(open(store(keyBag(LABELS), ...bags)), FailedLoginError, NO_CERTIFICATE);
});

test("a chain follows the issuers' names and key identifiers, and ends at a root", async () => {
  const issued = (...extensions) => certificate("me", { issuer: "ca", extensions });
  const ca = (...extensions) => certificate("ca", { key: OTHER_KEY, extensions });
  const plain = ca();
  const old = ca(subjectKeyId("old"));
  const renewed = ca(subjectKeyId("new"), authorityKeyId("old"));
  const bySerialNumber = authority(element(0xa1, element(0xa4, nameOf("ca"))), element(0x82, [1]));
  for (const [why, own, others, above] of [
    ["no identifiers", issued(), [plain], [plain]],
    ["only the issuer has one", issued(), [old], [old]],
    ["only the subject has one", issued(authorityKeyId("new")), [plain, old], [plain]],
    ["the issuer has another", issued(authorityKeyId("new")), [old], []],
    ["an issuer by serial number", issued(bySerialNumber), [old], [old]],
    ["a root's new key, signed by its old one", issued(authorityKeyId("new")), [old, renewed], [renewed, old]],
    ["a root with a namesake", issued(authorityKeyId("old")), [plain, old], [old]],
  ])
    assert.deepEqual((await open(storeOfChain(own, ...others))).chain, [own, ...above], why);
});

test("a principal's name escapes a NUL, and gives an unknown type by its number", async () => {
  for (const [der, name] of [
    [certificate("admin\0.example.test"), "CN=admin\\00.example.test"],
    [certificate("me", { type: "2.47.1" }), "2.47.1=#0c026d65"],
  ])
    assert.equal((await open(storeOfChain(der))).name, name);
});
