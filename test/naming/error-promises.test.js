// Each test holds a promise of docs/errors.md, or one of docs/security.md that is not about logins.

import { inspect } from "node:util";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { makeCertificates } from "../servers/certificates.js";
import { removeScratch, scratchFolder } from "../servers/process.js";
import { controls, element, message, octets, result, scripted } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";

const { connect, errorForResultCode, NamingError } = dirctx;
const JO = { principal: "cn=jo", credentials: "hunter2" };

test("each result code has the class that the manual gives it, and all others are NamingError", () => {
  const classes = Object.entries({
    CommunicationError: [2],
    ServiceUnavailableError: [51, 52],
    AuthenticationError: [14, 49],
    AuthenticationNotSupportedError: [7, 8, 13, 48],
    NoPermissionError: [50],
    NameNotFoundError: [32],
    NameAlreadyBoundError: [68],
    InvalidNameError: [34, 64],
    ContextNotEmptyError: [66],
    NoSuchAttributeError: [16],
    InvalidAttributeIdentifierError: [17],
    AttributeInUseError: [20],
    InvalidAttributeValueError: [19, 21],
    SchemaViolationError: [65, 67, 69],
    InvalidSearchFilterError: [18],
    TimeLimitExceededError: [3],
    SizeLimitExceededError: [4],
    LimitExceededError: [11],
    OperationNotSupportedError: [12, 53],
    PartialResultError: [10],
    InterruptedNamingError: [118],
  });
  for (let code = 1; code < 130; code++) {
    const name = classes.find(([, codes]) => codes.includes(code))?.[0] ?? "NamingError";
    const error = errorForResultCode(code, "Because");
    assert.deepEqual([error.constructor, error.name], [Reflect.get(dirctx, name), name], `code ${code}`);
    assert.deepEqual([error.resultCode, error.diagnostic, error instanceof NamingError], [code, "Because", true]);
  }
});

test("both limit errors have one parent, which is not mistaken for either", () => {
  for (const code of [3, 4]) assert.ok(errorForResultCode(code) instanceof dirctx.LimitExceededError);
  assert.ok(!(errorForResultCode(11) instanceof dirctx.SizeLimitExceededError));
});

test("53 is an AuthenticationError for a wrong old password", () => {
  for (const words of ["unwilling to verify old password", "Must supply correct old password to change to new one"]) {
    const { name, reason } = errorForResultCode(53, words);
    assert.deepEqual([name, reason], ["AuthenticationError", "invalid-credentials"]);
  }
});

test("2 is an OperationNotSupportedError from a server that lacks modifyPassword", async (use) => {
  const extended = ({ id }) => message(id, result(0x78, 2, "unsupported extended operation"));
  const peer = use(await scripted({ extended, search: ({ id }) => message(id, result(0x65)) }));
  const ctx = use(await connect(peer.origin, JO));
  await fails(ctx.modifyPassword(null, { newPassword: "another" }), dirctx.OperationNotSupportedError);
});

test("each of Windows's codes for a refused bind has its reason, and one for an outage has none", () => {
  const reasons = {
    "invalid-credentials": ["525", "52e", "57"],
    "logon-restricted": ["52f", "530", "531", "568", "569"],
    "password-expired": ["532"],
    "account-disabled": ["533"],
    "account-expired": ["701"],
    "must-change-password": ["773", "792"],
    "account-locked": ["775"],
  };
  const refusal = (data) => errorForResultCode(49, `80090308: LdapErr: AcceptSecurityContext error, data ${data}, v1`);
  for (const [reason, codes] of Object.entries(reasons))
    for (const data of codes) assert.equal(refusal(data).reason, reason, data);
  for (const data of ["51f", "54b", "5aa", "6fd", "700"])
    assert.deepEqual([refusal(data).name, refusal(data).reason], ["ServiceUnavailableError", undefined], data);
});

test("the words of other servers give their reason, and the problem with a new password", () => {
  for (const [code, words, reason, problem] of [
    [53, "Account inactivated. Contact system administrator.", "account-disabled"],
    [49, "The account has been administratively disabled", "account-disabled"],
    [49, "The account has expired", "account-expired"],
    [49, "The account has been locked due to too many failed attempts", "account-locked"],
    [49, "Bind failed: account was permanently locked", "account-locked"],
    [49, "Bind failed: password end time reached", "account-expired"],
    [19, "00000056: AtrErr: DSID-03190F80", "invalid-credentials"],
    [19, "00000775: AtrErr: DSID-03190F80", "account-locked"],
    [19, "0000052D: AtrErr: DSID-03191083", "password-rejected"],
    [19, "Password fails quality checking policy", "password-rejected"],
    [19, "invalid password syntax - password must be at least 8 characters long", "password-rejected", "too-short"],
    [19, "the password does not meet the complexity criteria", "password-rejected", "too-simple"],
    [19, "the password was already used (in history)", "password-rejected", "reused"],
    [19, "Password is not being changed from existing value", "password-rejected", "reused"],
    [19, "Password is too young to change", "password-rejected", "too-soon"],
    [32, "The account has expired"],
  ]) {
    const error = errorForResultCode(code, words);
    assert.deepEqual([error.reason, error.problem], [reason, problem], words);
  }
});

test("an error holds all that the server said", async (use) => {
  const refusal = element(0x67, element(0x0a, [32]), octets("dc=x"), octets("No such entry"));
  const peer = use(await scripted({ modify: ({ id }) => message(id, refusal, controls("1.2.3", "why")) }));
  const ctx = use(await connect(peer.origin));
  const change = ctx.modifyAttributes("cn=a,dc=x", [{ op: "replace", attribute: "sn", values: ["b"] }]);
  const { resultCode, matchedDn, diagnostic, responseControls } = await fails(change, dirctx.NameNotFoundError);
  assert.deepEqual(
    [resultCode, matchedDn, diagnostic, responseControls.map(({ oid }) => oid)],
    [32, "dc=x", "No such entry", ["1.2.3"]],
  );
});

test("a bind's password that the server repeats is not in the error", async (use) => {
  const peer = use(await scripted({ bind: ({ id }) => message(id, result(0x61, 49, "Not hunter2, never hunter2")) }));
  const error = await fails(connect(peer.origin, JO), dirctx.AuthenticationError, /Not .*, never /);
  assert.doesNotMatch(inspect(error, { depth: 10 }), /hunter2/);
});

test("a message escapes each kind of character that can break, colour or reorder a line", () => {
  for (const hex of ["000a", "000d", "001b", "007f", "0085", "2028", "2029", "202a", "202e", "2066", "2069"]) {
    const char = String.fromCharCode(Number.parseInt(hex, 16));
    assert.ok(errorForResultCode(80, `a${char}b${char}c`).message.includes(`a\\u${hex}b\\u${hex}c`), hex);
  }
});

test("console.log hides each attribute that holds a password, a hash or a key", () => {
  const ids = `userPassword USERPASSWORD;binary 2.5.4.35 authPassword unixUserPassword unicodePwd sambaLMPassword
    sambaPasswordHistory pwdHistory ntPwdHistory lmPwdHistory msDS-ManagedPassword msLAPS-Password
    msLAPS-EncryptedPassword msLAPS-EncryptedDSRMPasswordHistory msFVE-RecoveryPassword msFVE-KeyPackage olcRootPW
    olcSyncrepl krbMKey krbPwdHistory krb5Key ipatokenOTPkey ipaPrivateKey ipaSecretKey ipaNTTrustAuthIncoming oathSecret
    nsDS5ReplicaCredentials nsMultiplexorCredentials nsslapd-rootpw trustAuthIncoming trustAuthOutgoing currentValue
    priorValue msPKIDPAPIMasterKeys msPKIAccountCredentials msTPM-OwnerInformation msKds-RootKeyData`;
  for (const id of ids.split(/\s+/)) assert.doesNotMatch(inspect(new dirctx.Attribute(id, "hunter2")), /hunter2/, id);
});

test("a name or password with a NUL is not sent, as text, as bytes or from a function", async (use) => {
  const peer = use(await scripted({}));
  for (const change of [
    { principal: "cn=jo\0x" },
    { principal: () => "cn=jo\0x" },
    { credentials: "hunter2\0x" },
    { credentials: Uint8Array.of(104, 0, 120) },
    { credentials: () => "hunter2\0x" },
  ])
    await fails(connect(peer.origin, { ...JO, ...change }), dirctx.AuthenticationError, /NUL/);
  assert.deepEqual(peer.sent("bind"), []);
});

test("NODE_TLS_REJECT_UNAUTHORIZED does not make a context trust a server, after StartTLS either", async (use) => {
  const folder = scratchFolder();
  use({ stop: () => removeScratch(folder) });
  const { ca, server: tls } = makeCertificates(folder);
  const url = await use(await EmbeddedDirectory.create({ tls })).listen();
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = "0";
  use({ stop: () => delete process.env.NODE_TLS_REJECT_UNAUTHORIZED });
  for (const options of [{ url, startTls: true }, { url: url.replace("ldap:", "ldaps:") }]) {
    const open = async (trust) => use(await connect(options.url, { ...options, tls: trust }));
    await fails(open(undefined), dirctx.CommunicationError);
    await fails(open({ ca, servername: "other.test" }), dirctx.CommunicationError);
    await open({ ca });
  }
});
