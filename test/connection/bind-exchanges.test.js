// What a bind sends, whom it asks for the credentials, and what it accepts from a server.

import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { methodsOf } from "../../sdk/connection/bind-methods.ts";
import { Identity } from "../../sdk/connection/identity.ts";
import { serverEndPoint } from "../../sdk/connection/sasl/channel-binding.ts";
import { digestMd5 } from "../../sdk/connection/sasl/digest-md5.ts";
import { saslprep } from "../../sdk/connection/sasl/saslprep.ts";
import { scram } from "../../sdk/connection/sasl/scram.ts";
import * as dirctx from "../../sdk/mod.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../sdk/naming/environment/settings.ts";
import { element, message, result, scripted } from "../support/scripted.js";
import { assert, bytesOf, count, fails, test } from "../support/suite.js";

const { connect, AuthenticationError, CommunicationError, NamingError, ServiceUnavailableError } = dirctx;
const LOGIN = { principal: "cn=app", credentials: "secret" };
const POLICY = "1.3.6.1.4.1.42.2.27.8.5.1";
const settingsOf = (given) => withChanges(DEFAULT_SETTINGS, given);
const answering = (code) => scripted({ bind: ({ id }) => message(id, result(0x61, code)) });
const textOf = (bytes) => Buffer.from(bytes).toString("latin1");
const custom = (more) => ({ name: "X-TEST", start: () => ({ step: () => new Uint8Array(0), ...more }) });

test("only a lone simple bind with no login at all is anonymous, and a policy spares binds without SASL", () => {
  const saslPolicy = ["noplaintext"];
  for (const [given, expected] of [
    [{ credentials: "secret" }, ["SIMPLE"]],
    [{ saslCallback() {} }, ["SIMPLE"]],
    [{ authentication: "simple EXTERNAL" }, ["SIMPLE", "EXTERNAL"]],
    [{ authentication: "none", saslPolicy }, ["NONE"]],
    [{ ...LOGIN, saslPolicy }, ["SIMPLE"]],
  ])
    assert.deepEqual(methodsOf(settingsOf(given)), expected);
});

test("saslCallback is asked once, and only for what a simple bind lacks", async () => {
  for (const [given, name, asks] of [
    [LOGIN, "cn=app", 0],
    [{ principal: "cn=app" }, "cn=app", 1],
    [{ credentials: "secret" }, "asked", 1],
  ]) {
    let asked = 0;
    const saslCallback = (callbacks) => {
      asked++;
      callbacks[0].name = "asked";
      callbacks[1].password = "secret";
    };
    const identity = new Identity(settingsOf({ ...given, saslCallback }));
    await identity.simpleLogin();
    assert.deepEqual(await identity.simpleLogin(), { name, password: "secret" });
    assert.equal(asked, asks);
  }
  const saslCallback = () => assert.fail("asked");
  assert.equal(await new Identity(settingsOf({ realm: "mine", saslCallback })).realm(["theirs"]), "mine");
});

test("the error names the function that threw", async () => {
  const broken = () => assert.fail("no vault");
  const login = (given) => new Identity(settingsOf({ ...LOGIN, ...given })).simpleLogin();
  await fails(login({ principal: broken }), NamingError, /the principal: the function that gives it threw/);
  await fails(login({ credentials: broken }), NamingError, /the credentials: the function that gives them threw/);
});

test("a refused anonymous bind fails only if the server is unavailable, or it carried controls", async (use) => {
  const connectControls = [new dirctx.PasswordPolicyControl()];
  const refusing = use(await answering(49));
  use(await connect(refusing.origin));
  use(await connect(use(await answering(0)).origin, { connectControls }));
  await fails(connect(refusing.origin, { connectControls }), AuthenticationError);
  await fails(connect(use(await answering(52)).origin), ServiceUnavailableError);
});

test("the password policy control goes once with a password, and never without", async (use) => {
  const server = use(await answering(0));
  for (const [given, expected] of [
    [{}, 0],
    [{ ...LOGIN, connectControls: [new dirctx.PasswordPolicyControl()] }, 1],
    [{ ...LOGIN, connectControls: [{ oid: "1.2.3", critical: false }] }, 1],
  ]) {
    use(await connect(server.origin, { passwordPolicy: true, ...given }));
    assert.equal(count(textOf(server.sent("bind").at(-1).bytes), new RegExp(POLICY, "g")), expected);
  }
});

test("a bind that loses its connection blames the policy control only if it had one", async (use) => {
  const server = use(await scripted({ bind: ({ socket }) => socket.destroy() }));
  for (const passwordPolicy of [true, false]) {
    const error = await fails(connect(server.origin, { ...LOGIN, passwordPolicy }), CommunicationError);
    assert.equal(error.message.includes("ldapjs"), passwordPolicy);
  }
});

test("a refusal keeps the server's words", async (use) => {
  const server = use(await scripted({ bind: ({ id }) => message(id, result(0x61, 49, "cn=app is unknown")) }));
  assert.equal((await fails(connect(server.origin, LOGIN), AuthenticationError)).diagnostic, "cn=app is unknown");
});

test("a SASL exchange that never ends is given up, and its mechanism disposed of", async (use) => {
  let steps = 0;
  let disposed = 0;
  const server = use(await scripted({ bind: ({ id }) => message(id, result(0x61, ++steps < 30 ? 14 : 0)) }));
  await assert.rejects(connect(server.origin, { authentication: [custom({ dispose: () => disposed++ })] }).then(use));
  assert.equal(disposed, 1);
});

test("a SASL bind fails without the protection that was asked for, or with a NUL in an identity", async (use) => {
  const { origin } = use(await answering(0));
  const bind = (given) => connect(origin, { authentication: [custom()], ...given }).then(use);
  await fails(bind({ qop: "auth-conf" }), AuthenticationError, /"qop" auth-conf/);
  await fails(bind({ authorizationId: "u:a\0b" }), AuthenticationError, /NUL/);
});

test("a mechanism is told the server's host", async (use) => {
  const hosts = [];
  const start = ({ host }) => hosts.push(host) && custom().start();
  use(await connect(use(await answering(0)).origin, { authentication: [{ name: "X-TEST", start }] }));
  assert.deepEqual(hosts, ["127.0.0.1"]);
});

const contextOf = (password, name = "app") => ({
  host: "host",
  qop: [],
  login: async () => ({ name, password }),
  realm: async () => undefined,
  channelBinding: async () => Buffer.from("channel"),
});
const md5 = (...parts) => createHash("md5").update(Buffer.concat(parts.map((part) => Buffer.from(part))));

test("DIGEST-MD5 hashes a password as Latin-1 if it fits, and checks the server's proof", async () => {
  for (const [password, hashed] of [
    ["grüße", Buffer.from("grüße", "latin1")],
    ["пароль", Buffer.from("пароль")],
    [Uint8Array.of(0xff), Uint8Array.of(0xff)],
  ]) {
    const steps = digestMd5.start(contextOf(password));
    const response = textOf(await steps.step(Buffer.from('nonce="n",charset=utf-8')));
    const [, cnonce] = /cnonce="(\w+)"/.exec(response);
    const key = md5(md5("app::", hashed).digest(), `:n:${cnonce}`).digest("hex");
    const proof = (method) =>
      md5(`${key}:n:00000001:${cnonce}:auth:`, md5(`${method}:ldap/host`).digest("hex")).digest("hex");
    assert.ok(response.includes(`response=${proof("AUTHENTICATE")}`));
    assert.equal((await steps.step(Buffer.from(`rspauth=${proof("")}`))).length, 0);
    assert.equal(steps.finish(undefined), undefined);
  }
});

test("DIGEST-MD5 writes UTF-8 only if the server offers it, and refuses a malformed challenge", async () => {
  const respond = async (challenge) => textOf(await digestMd5.start(contextOf("x", "é")).step(Buffer.from(challenge)));
  assert.match(await respond("nonce=n"), /^username="é"/);
  assert.match(await respond("nonce=n,charset=utf-8"), /^charset=utf-8,username="Ã©"/);
  await fails(respond("realm=r"), Error, /exactly one nonce/);
  await fails(respond("nonce=a,nonce=b"), Error, /exactly one nonce/);
  await fails(respond(`nonce=${"n".repeat(2048)}`), Error, /too long/);
});

async function startScram(name) {
  const steps = await scram(name).start(contextOf("secret"));
  const first = textOf(await steps.step(undefined));
  return { steps, first, nonce: first.split(",r=")[1] };
}

test("SCRAM binds to the channel, and takes the server's proof in a step of its own", async () => {
  const { steps, first, nonce } = await startScram("SCRAM-SHA-256-PLUS");
  const header = "p=tls-server-end-point,,";
  assert.ok(first.startsWith(header));
  const challenge = `r=${nonce}more,s=${btoa("salt")},i=4096`;
  const [final] = textOf(await steps.step(Buffer.from(challenge))).split(",p=");
  assert.equal(final, `c=${btoa(`${header}channel`)},r=${nonce}more`);
  const key = createHmac("sha256", pbkdf2Sync("secret", "salt", 4096, 32, "sha256"))
    .update("Server Key")
    .digest();
  const proof = createHmac("sha256", key)
    .update(`${first.slice(header.length)},${challenge},${final}`)
    .digest("base64");
  await fails(steps.step(Buffer.from("v=!")), Error, /did not prove/);
  assert.equal((await steps.step(Buffer.from(`v=${proof}`))).length, 0);
  assert.equal(steps.finish(undefined), undefined);
});

test("SCRAM refuses a bad salt, a nonce that the server added nothing to, and a password that is no text", async () => {
  for (const rest of ["more,s=!,i=4096", ",s=c2FsdA==,i=4096"]) {
    const { steps, nonce } = await startScram("SCRAM-SHA-1");
    await fails(steps.step(Buffer.from(`r=${nonce}${rest}`)), Error, /challenge is invalid/);
  }
  await fails(scram("SCRAM-SHA-1").start(contextOf(Uint8Array.of(0xff))), Error, /not UTF-8/);
});

test("SASLprep takes right-to-left text only if it starts so, and no text that vanishes", () => {
  assert.equal(saslprep("\u05d01\u05d1"), "\u05d01\u05d1");
  assert.throws(() => saslprep("1\u05d0"), /directions/);
  assert.throws(() => saslprep("\u00ad"), /empty/);
});

test("a channel binding takes the hash from RSA-PSS's parameters, and Ed25519 has none", async () => {
  const oid = (text) => element(0x06, bytesOf(text));
  const signedWith = (...algorithm) => element(0x30, element(0x30), element(0x30, ...algorithm));
  const pss = signedWith(oid("2a864886f70d01010a"), element(0x30, oid("608648016503040202")));
  assert.deepEqual(Buffer.from(await serverEndPoint(pss)), createHash("sha384").update(pss).digest());
  assert.equal(await serverEndPoint(signedWith(oid("2b6570"))), undefined);
});
