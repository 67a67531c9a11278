// How the built-in modules ask for passwords, share them and check them, and what each phase leaves behind.

import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { nodeModule } from "#runtime";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as login from "../../sdk/login/mod.ts";
import { scratchFolder } from "../servers/process.js";
import { ldifRecord } from "../servers/sample-data.js";
import { contextFor, describe, principalsOf } from "../support/jaas.js";
import { listen } from "../support/listen.js";
import { element, octets } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";

const { FailedLoginError, LoginError, LoginUnavailableError, passwordHandler, Subject, UserPrincipal } = login;
const BASE = "dc=example";
const JO = `uid=jo,${BASE}`;
const NAME = "javax.security.auth.login.name";
const PASSWORD = "javax.security.auth.login.password";
/** What crypt(3) makes of "secret", and of "other". */
const HASH = "abNANd1rDfiNc";
const OTHER_HASH = "cde1./SD4v/.Y";
const YESCRYPT = "$y$j9T$salt$hash";

const account = (uid, userPassword, dn = `uid=${uid},${BASE}`) =>
  ldifRecord(dn, { objectClass: "posixAccount", uid, uidNumber: "1", gidNumber: "2", userPassword });

function directoryWith(...records) {
  return EmbeddedDirectory.create({ base: BASE, ldif: ldifRecord(BASE, { objectClass: "domain" }) + records.join("") });
}

/** `moduleWith` makes an LdapLoginModule for a directory in which jo's password is "secret". */
async function start(use) {
  const directory = use(await directoryWith(account("jo", "secret")));
  const { url, runtime } = directory.environment;
  const moduleWith = (options, { handler = passwordHandler("jo", "secret"), shared, subject = new Subject() } = {}) => {
    const module = new login.LdapLoginModule({ runtime });
    const place = { userProvider: url, useSSL: false, authIdentity: `uid={USERNAME},${BASE}` };
    module.initialize(subject, handler, shared, { ...place, ...options });
    return module;
  };
  return { directory, moduleWith };
}

const sharing = (name, password) => ({ [NAME]: name, [PASSWORD]: password });

test("a module says that it lacks a handler, or an option's value", async (use) => {
  const { moduleWith } = await start(use);
  await fails(moduleWith({}, { handler: null }).login(), LoginError, /without a "callbackHandler"/);
  await fails(moduleWith({ userProvider: "" }).login(), LoginUnavailableError, /needs the option "userProvider"/);
});

test("a module has nothing to commit after a later login has failed, or after logout", async (use) => {
  const { moduleWith } = await start(use);
  const shared = sharing("jo", "secret");
  const subject = new Subject();
  const module = moduleWith({ useFirstPass: true }, { shared, subject });
  await module.login();
  module.logout();
  assert.equal(module.commit(), false);
  await module.login();
  shared[PASSWORD] = "wrong";
  await fails(module.login(), FailedLoginError);
  assert.deepEqual([module.commit(), describe(subject)], [false, []]);
});

test("logout takes from the subject only what the module put there, and only once", async (use) => {
  const { moduleWith } = await start(use);
  const subject = new Subject({ principals: [new UserPrincipal("jo")] });
  const module = moduleWith({}, { subject });
  await module.login();
  module.commit();
  module.logout();
  assert.deepEqual(describe(subject), ["UserPrincipal jo"]);
  subject.principals.add(new login.LdapPrincipal(JO));
  module.logout();
  assert.deepEqual(describe(subject), ["UserPrincipal jo", `LdapPrincipal ${JO}`]);
});

test("clearPass leaves nothing in the shared state after a failure or an abort", async (use) => {
  const { moduleWith } = await start(use);
  const options = { useFirstPass: true, clearPass: true };
  const wrong = sharing("jo", "wrong");
  await fails(moduleWith(options, { shared: wrong }).login(), FailedLoginError);
  const right = sharing("jo", "secret");
  const module = moduleWith(options, { shared: right });
  await module.login();
  module.abort();
  assert.deepEqual([wrong, right], [{}, {}]);
});

test("tryFirstPass asks only if the shared answers fail, and never sends the same ones twice", async (use) => {
  const { moduleWith, directory } = await start(use);
  for (const [shared, typed, results] of [
    [sharing("jo", "secret"), "wrong", [0]],
    [sharing("jo", Buffer.from("secret")), "wrong", [0]],
    [sharing("jo", "wrong"), "secret", [49, 0]],
    [sharing("sam", "secret"), "secret", [49, 0]],
    [sharing("jo", Buffer.from("wrong")), "wrong", [49]],
  ]) {
    directory.clearLog();
    const attempt = moduleWith({ tryFirstPass: true }, { shared, handler: passwordHandler("jo", typed) }).login();
    await (results.includes(0) ? attempt : fails(attempt, FailedLoginError));
    const binds = directory.log.filter(({ operation, dn }) => operation === "bind" && dn !== "");
    const codes = binds.map(({ resultCode }) => resultCode);
    assert.deepEqual(codes, results);
  }
});

test("storePass replaces neither a name nor a password that is already shared", async (use) => {
  const { moduleWith } = await start(use);
  for (const before of [{ [NAME]: "sam" }, { [PASSWORD]: "earlier" }]) {
    const shared = { ...before };
    const module = moduleWith({ storePass: true }, { shared });
    await module.login();
    module.commit();
    assert.deepEqual(shared, before);
  }
});

test("a module prints its phases with debug, and nothing without", async (use) => {
  const { moduleWith } = await start(use);
  const lines = [];
  const { error } = console;
  use({ close: () => Object.assign(console, { error }) });
  console.error = (line) => lines.push(line);
  for (const debug of [false, true]) {
    const module = moduleWith({ debug, tryFirstPass: true }, { shared: sharing("jo", "wrong") });
    await module.login();
    module.commit();
    module.logout();
  }
  const phases = ["tryFirstPass failed: Login failed: wrong name or password", "authentication succeeded"];
  assert.deepEqual(
    lines,
    [...phases, "committed", "logged out"].map((phase) => `[LdapLoginModule] ${phase}`),
  );
});

const jndi = (users, groups = users) =>
  `JndiLoginModule required user.provider.url="${users}" group.provider.url="${groups}";`;
const rolesAt = (url, filter) =>
  `LdapRoleAuthorizationModule required ldapUrl="${url}" roleFilter="${filter}" roleAttribute=cn;`;
const crypted = (...hashes) => hashes.map((hash) => `{crypt}${hash}`);
const AS_JO = ["UnixPrincipal jo", "UnixNumericUserPrincipal 1", "UnixNumericGroupPrincipal 2"];

async function jndiLogin(use, records, more = () => "") {
  const { url, runtime } = use(await directoryWith(...records)).environment;
  return await principalsOf(jndi(url) + more(url), passwordHandler("jo", "secret"), { runtime });
}

test("JndiLoginModule admits a password that matches any of the account's hashes", async (use) => {
  assert.deepEqual(await jndiLogin(use, [account("jo", crypted(YESCRYPT, OTHER_HASH, HASH))]), AS_JO);
});

for (const [what, stored, Class, message] of [
  ["another password's hash", crypted(OTHER_HASH), FailedLoginError, /wrong name or password/],
  ["another's hash and an unknown one", crypted(OTHER_HASH, YESCRYPT), FailedLoginError, /wrong name or password/],
  ["a locked hash beside the right one", crypted(HASH, "!"), FailedLoginError, /account locked/],
  ["an unknown scheme", crypted(YESCRYPT), LoginUnavailableError, /scheme is not DES/],
  ["a clear password", "secret", LoginUnavailableError, /scheme is not \{crypt\}/],
  ["no password", [], LoginUnavailableError, /cannot be read/],
  ["too many rounds", crypted("$6$rounds=1000001$salt$"), LoginUnavailableError, /over the limit of 1000000$/],
  ["too high a bcrypt cost", crypted(`$2b$32$${"a".repeat(53)}`), LoginUnavailableError, /over the limit of 16$/],
])
  test(`JndiLoginModule refuses an account with ${what}`, async (use) => {
    await fails(jndiLogin(use, [account("jo", stored)]), Class, message);
  });

test("JndiLoginModule refuses a name that two accounts have, and still computes a hash", async (use) => {
  const crypto = nodeModule("crypto");
  const original = crypto.createHash;
  const digests = new Set();
  use({ close: () => Object.assign(crypto, { createHash: original }) });
  crypto.createHash = (name) => {
    digests.add(name);
    return original(name);
  };
  const twins = [account("jo", crypted(HASH)), account("jo", crypted(HASH), `cn=twin,${BASE}`)];
  assert.equal((await fails(jndiLogin(use, twins), FailedLoginError)).reason, "ambiguous-user");
  assert.ok(digests.has("sha512"));
});

const STAFF = ldifRecord(`cn=staff,${BASE}`, { objectClass: "groupOfNames", cn: "staff", member: JO });

test("a later module takes the roles of the entry that JndiLoginModule found", async (use) => {
  const principals = await jndiLogin(use, [account("jo", crypted(HASH)), STAFF], (url) =>
    rolesAt(url, "(member={dn})"),
  );
  assert.deepEqual(principals, [...AS_JO, "RolePrincipal staff"]);
});

test("JndiLoginModule searches LDAP in pages", async (use) => {
  const directory = use(await directoryWith(account("jo", crypted(HASH))));
  const { url, runtime } = directory.environment;
  await principalsOf(jndi(url), passwordHandler("jo", "secret"), { runtime });
  const searches = directory.log.filter(({ scope }) => scope === "one");
  const arePaged = searches.map(({ controls }) => controls.includes("1.2.840.113556.1.4.319"));
  assert.deepEqual(arePaged, [true, true]);
});

test("JndiLoginModule refuses a context that is no directory, and closes it", async () => {
  let closed = 0;
  const providers = [{ schemes: ["plain"], open: () => ({ close: () => closed++ }) }];
  const attempt = principalsOf(jndi("plain:/users"), passwordHandler("jo", "secret"), { providers });
  await fails(attempt, LoginUnavailableError, /it is not a directory/);
  assert.equal(closed, 1);
});

const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const word = (value) => [value >>> 24, value >>> 16, value >>> 8, value].map((byte) => byte & 0xff);
const sized = (bytes) => joined(word(bytes.length), bytes);

/** A NIS server with one user and no groups. It answers YPPROC_ALL, in RFC 5531's framing. */
function startNis() {
  const text = (value) => joined(sized(value), Buffer.alloc(-value.length & 3));
  const row = joined(word(1), word(1), text(`jo:${HASH}:1:2:Jo:/:/bin/sh`), text("jo"));
  return listen((socket) =>
    socket.once("data", (call) => {
      const header = joined(call.subarray(4, 8), ...[1, 0, 0, 0, 0].map(word));
      const reply = joined(header, call.includes("passwd") ? row : "", word(0));
      socket.write(joined(word(2 ** 31 + reply.length), reply));
    }),
  );
}

test("JndiLoginModule opens nis: URLs with no set-up, and shares no DN for such an account", async (use) => {
  const domain = `nis://127.0.0.1:${use(await startNis()).port}/example.test`;
  const { url, runtime } = use(await directoryWith(STAFF)).environment;
  const module = jndi(`${domain}/user`, `${domain}/group`);
  const as = (modules) => principalsOf(modules, passwordHandler("jo", "secret"), { runtime });
  assert.deepEqual(await as(module), AS_JO);
  await fails(as(module + rolesAt(url, "(member={dn})")), LoginUnavailableError, /Cannot fill \{dn\}/);
});

const folder = scratchFolder();

function fileWith(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** A JKS file with the alias "me" and the password "store". Nothing parses the key, or compares it with the certificate. */
function keyStore(keyPassword) {
  const sha1 = (password, ...parts) =>
    createHash("sha1")
      .update(joined(Buffer.from(password, "utf16le").swap16(), ...parts))
      .digest();
  const salt = Buffer.alloc(20);
  const key = Buffer.from("a private key");
  const hidden = key.map((byte, at) => byte ^ sha1(keyPassword, salt)[at]);
  const protectedKey = element(0x30, element(0x30), octets(joined(salt, hidden, sha1(keyPassword, key))));
  const certificate = Buffer.from(rootCertificates[0].replace(/-----.*-----/g, ""), "base64");
  const entry = joined(word(1), [0, 2], "me", Buffer.alloc(8), sized(protectedKey), word(1), sized(certificate));
  const body = joined(word(0xfeedfeed), word(1), word(1), entry);
  return fileWith(`${keyPassword}.jks`, joined(body, sha1("store", "Mighty Aphrodite", body)));
}

const STORE = `keyStoreURL="${keyStore("store")}"`;
const TWO_PASSWORDS = `keyStoreURL="${keyStore("key")}"`;
const STORE_PASSWORD = `keyStorePasswordURL="${fileWith("store.txt", "store\n")}"`;
const KEY_PASSWORD = `privateKeyPasswordURL="${fileWith("key.txt", "key\n")}"`;

/** Gives the answers in turn, and says how many questions there were. */
async function openStore(options, answers = []) {
  let questions = 0;
  const handler = (callbacks) => {
    for (const callback of callbacks)
      callback[callback instanceof login.NameCallback ? "name" : "password"] = answers[questions++];
  };
  const [{ alias }] = (await contextFor(`KeyStoreLoginModule required ${options};`, handler).login())
    .privateCredentials;
  return { alias, questions };
}

test("KeyStoreLoginModule asks only for what its options leave out", async () => {
  for (const [options, answers] of [
    [`${STORE} keyStoreAlias=me ${STORE_PASSWORD}`, []],
    [`${TWO_PASSWORDS} keyStoreAlias=me ${STORE_PASSWORD} ${KEY_PASSWORD}`, []],
    [`${STORE} ${STORE_PASSWORD}`, ["me"]],
    [`${STORE} keyStoreAlias=me`, ["", "store", ""]],
    [TWO_PASSWORDS, ["me", "store", "key"]],
  ])
    assert.deepEqual(await openStore(options, answers), { alias: "me", questions: answers.length }, options);
});

test("a key store's alias or password that is missing, wrong or holds a NUL is a failed login", async () => {
  for (const [answers, message] of [
    [[undefined, "store"], /needs an alias and a password/],
    [["me", 7], /needs an alias and a password/],
    [["me", ""], /needs an alias and a password/],
    [["me", "store\0"], /holds a NUL/],
    [["me", "store", "store\0"], /holds a NUL/],
    [["me", "wrong"], /password is wrong/],
  ])
    await fails(openStore(STORE, answers), FailedLoginError, message);
});

test("KeyStoreLoginModule refuses the options for a hardware token", async () => {
  for (const options of [`${STORE} keyStoreType=PKCS11`, `${STORE} protected=true`, "keyStoreURL=NONE"])
    await fails(openStore(options, ["me", "store"]), LoginUnavailableError, /only PKCS12 and JKS files/);
});
