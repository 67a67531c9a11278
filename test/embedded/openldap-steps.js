// The content and the operations with which `like: "openldap"` is held against OpenLDAP.

import { createHash } from "node:crypto";
import * as dirctx from "../../sdk/mod.ts";
import { BerReader } from "../../sdk/protocol/ber/reader.ts";
import { encodeSequence } from "../../sdk/protocol/ber/writer.ts";
import { PASSWORD_MODIFY, WHO_AM_I } from "../../sdk/protocol/extensions.ts";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, staff, unit } from "../servers/sample-data.js";
import { hex } from "../support/suite.js";
import { call, randomFilter, readEntry } from "./differential.js";

const at = (rdns) => `${rdns},${BASE}`;
const PERSON = { objectClass: "inetOrgPerson", sn: "Doe", cn: "Jo" };
const [alice, bob, unix, team] = [ALICE.principal, BOB.principal, at("uid=unix,ou=people"), at("cn=team")];
const alias = (name, target) =>
  ldifRecord(at(`cn=${name},ou=links`), {
    objectClass: ["alias", "extensibleObject"],
    cn: name,
    aliasedObjectName: target,
  });
const policy = (name, rules) =>
  ldifRecord(at(`cn=${name}`), {
    objectClass: ["device", "pwdPolicy"],
    cn: name,
    pwdAttribute: "userPassword",
    ...rules,
  });
const user = (uid, userPassword, more) =>
  ldifRecord(at(`uid=${uid},ou=logins`), { ...PERSON, uid, userPassword, ...more });
const digest = (algorithm, salt = "") =>
  Buffer.concat([createHash(algorithm).update(`pass${salt}`).digest(), Buffer.from(salt)]).toString("base64");

export const WRITER = at("uid=writer,ou=logins");
const joiner = at("uid=joiner,ou=logins");
const readReset = call("admin", "read", joiner, ["pwdReset"]);

export const SCHEMA = `
attributetype ( 1.3.6.1.4.1.32473.9.1 NAME ( 'badge' 'badgeNumber' )
  EQUALITY integerMatch ORDERING integerOrderingMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 SINGLE-VALUE )
attributetype ( 1.3.6.1.4.1.32473.9.2 NAME 'nickname' SUP name )
objectclass ( 1.3.6.1.4.1.32473.9.3 NAME 'employee' SUP top AUXILIARY MUST badge MAY nickname )
`;

/** The hashes of "pass" come from `openssl passwd`. */
const PASSWORDS = {
  md5: `{MD5}${digest("md5")}`,
  smd5: `{SMD5}${digest("md5", "salt")}`,
  sha: `{sha}${digest("sha1")}`,
  ssha: `{SSHA}${digest("sha1", "salt")}`,
  crypt1: "{CRYPT}$1$saltsalt$hZR.9zfJXcVTsa9iTxnQR1",
  crypt6: "{crypt}$6$saltsalt$KN.twvCyfwE67paW76hS2/bacYkY9PxIhxqYG9vL5bZmIwWBGDJ6mu4HlCosKUBfQwVXKXxXVXPcqdwd1Ip0X/",
  barred: "{CRYPT}!",
};

export const CONTENT = [
  staff(520),
  ldifRecord(unix, {
    objectClass: ["inetOrgPerson", "posixAccount", "shadowAccount", "employee"],
    cn: "Unix User",
    "cn;lang-de": "Unix Nutzer",
    sn: "User",
    uid: "unix",
    uidNumber: "900",
    gidNumber: "10",
    homeDirectory: "/home/unix",
    shadowMax: "99",
    badge: "7",
    nickname: "Tux",
    telephoneNumber: "+1 555-0107",
    postalAddress: "1 Main St $ Springfield",
    facsimileTelephoneNumber: "123",
    labeledURI: "http://example.com/Unix",
  }),
  ldifRecord(at("cn=posix"), { objectClass: "posixGroup", cn: "posix", gidNumber: "10", memberUid: ["unix", "Alice"] }),
  ldifRecord(at("cn=unique"), {
    objectClass: "groupOfUniqueNames",
    cn: "unique",
    uniqueMember: [alice, `${bob}#'01'B`],
  }),
  ldifRecord(at("ou=far"), {
    objectClass: ["referral", "extensibleObject"],
    ou: "far",
    ref: "ldap://127.0.0.1:1/ou=near,o=other",
  }),
  unit("links"),
  alias("group", at("cn=posix")),
  alias("people", at("ou=people")),
  alias("broken", at("cn=nothing")),
  policy("default", {}),
  policy("strict", {
    pwdLockout: "TRUE",
    pwdMaxFailure: "2",
    pwdCheckQuality: "2",
    pwdMinLength: "6",
    pwdInHistory: "2",
    pwdMustChange: "TRUE",
  }),
  policy("aging", { pwdMaxAge: "1000", pwdGraceAuthNLimit: "1", pwdSafeModify: "TRUE" }),
  unit("logins"),
  ...Object.entries(PASSWORDS).map(([uid, password]) => user(uid, password)),
  ...["locks", "changes"].map((uid) => user(uid, "pass", { pwdPolicySubentry: at("cn=strict") })),
  user("reset", "pass", { pwdPolicySubentry: at("cn=strict"), pwdReset: "TRUE" }),
  user("old", "pass", { pwdPolicySubentry: at("cn=aging"), pwdChangedTime: "20200101000000Z" }),
  user("safe", "pass", { pwdPolicySubentry: at("cn=aging") }),
  user("writer", "pass"),
  unit("play"),
].join("");

const TERMS =
  String.raw`(sn=müller) (surname=ADAMS) (2.5.4.4=brown) (sn>=S) (sn<=S) (cn=a*) (cn=*a*i*) (cn=*user) (cn=unix\20*)
(cn=Unix\20\20User) (cn=*\20u*) (mail=*) (mail=*@EXAMPLE.com) (mail=é) (name=tux) (name=*user) (name=*) (cn=unix\20nutzer) (cn;lang-de=*)
(cn;lang-=unix*) (cn;lang-fr=*) (cn;x-other=*) (objectClass=person) (objectClass=2.5.6.6) (objectClass=top) (objectClass=user) (objectClass=inet*)
(nothing=x) (nothing=*) (sAMAccountName=alice) (homeDirectory=/home/*) (homeDirectory=/home/unix) (homeDirectory=/HOME/unix)
(telephoneNumber=+15550107) (telephoneNumber=*555-01*) (uidNumber>=900) (uidNumber<=1000) (uidNumber=abc) (uidNumber=9*) (uidNumber=0900)
(shadowMax>=1) (shadowMax=99) (badgeNumber<=10) (memberUid=alice) (memberUid=Al*) (member=UID=Alice,\20ou=people,${BASE}) (member=*alice*)
(member=nonsense) (member=*) (distinguishedName=${alice}) (memberOf=${team}) (memberOf=*) (memberOf=cn=unique,${BASE}) (uniqueMember=${alice})
(uniqueMember=${bob}) (facsimileTelephoneNumber=123) (fax=*) (postalAddress=1\20main\20st$springfield) (labeledURI=http://example.com/unix)
(sn:caseExactMatch:=Adams) (sn:2.5.13.5:=adams) (sn:caseIgnoreOrderingMatch:=B) (ou:dn:=people) (:caseIgnoreMatch:=tux) (sn:integerMatch:=1)
(uidNumber:1.2.840.113556.1.4.803:=4) (uidNumber:1.2.840.113556.1.4.804:=3) (sn:1.2.3:=x) (hasSubordinates=TRUE) (hasSubordinates=true)
(createTimestamp>=20000101000000Z) (createTimestamp>=2000) (entryDN=${team}) (structuralObjectClass=inetOrgPerson) (userPassword=*)
(userPassword=alice-secret) (sn=) (&) (|)`.split(/\s+/);

const matched = async (reply) => [(await reply).code, (await reply).matched];
const order = async (reply) => [(await reply).code, (await reply).entries.map(({ dn }) => dn)];
const counted = async (reply) => [(await reply).code, (await reply).entries.length];
const POLICY = new dirctx.PasswordPolicyControl();
const verdict = async (reply) => [(await reply).code, hex((await reply).controls[POLICY.oid] ?? [])];
const PERMISSIVE = [{ oid: "1.2.840.113556.1.4.1413", critical: true }];
const READS = [new dirctx.PreReadControl(["description"]), new dirctx.PostReadControl(["description", "cn"])];
const passwordRequest = (...fields) =>
  encodeSequence((writer) => fields.map((field, index) => field !== undefined && writer.string(field, 0x80 + index)));

async function readsOf(pending) {
  const { code, controls } = await pending;
  return [code, READS.map(({ oid }) => controls[oid] && readEntry(new BerReader(controls[oid]).sequence(0x64)))];
}

async function pages(wire, size, more = []) {
  const counts = [];
  for (let cookie; counts.length === 0 || cookie; ) {
    const control = new dirctx.PagedResultsControl(size, cookie);
    const reply = await wire.search(at("ou=staff"), "(uid=*)", ["1.1"], { controls: [control, ...more] });
    counts.push([reply.code, reply.entries.length]);
    cookie = reply.code === 0 && new dirctx.PagedResultsResponseControl({ value: reply.controls[control.oid] }).cookie;
  }
  return counts;
}

const sorted = (keys) => [
  `sort by ${keys}`,
  ({ admin }) => order(admin.search(at("ou=people"), "(uid=*)", ["1.1"], { controls: [new dirctx.SortControl(keys)] })),
];
/** Adds an entry, reads it, and deletes it. */
const tryAdd = (attributes, rdn = "cn=Jo") => [
  `add ${rdn} ${JSON.stringify(attributes)}`,
  async ({ admin }) => [await admin.add(at(rdn), attributes), await admin.read(at(rdn)), await admin.delete(at(rdn))],
];
const tryModify = (changes, controls) => [
  `modify ${JSON.stringify([changes, controls])}`,
  async ({ admin }) => [await admin.modify(unix, changes, controls), await admin.read(unix)],
];
const login = (uid, password) => [
  `log in as ${uid} with ${password}`,
  ({ spare }) => verdict(spare.bind(at(`uid=${uid},ou=logins`), password, [POLICY])),
];
const changeOwn = (old, password) => [
  `change own password from ${old} to ${password}`,
  ({ spare }) => verdict(spare.extended(PASSWORD_MODIFY, passwordRequest(undefined, old, password), [POLICY])),
];

/** Each side has the connections `admin`, `alice`, `anonymous` and `spare`. */
export const LISTED = [
  call("admin", "add", team, {
    objectClass: "groupOfNames",
    cn: "team",
    member: [alice, at("UID=Bob, OU=People")],
  }),
  ...TERMS.flatMap((term) => [term, `(!${term})`]).map((filter) =>
    call("admin", "search", BASE, `(&(!(title=*))(!(ou:dn:=logins))${filter})`),
  ),
  ...["(userPassword=*)", "(!(userPassword=*))", "(userPassword=bob-secret)"].map((filter) =>
    call("alice", "search", at("ou=people"), filter),
  ),
  ...[
    [],
    ["*", "+"],
    ["+"],
    ["1.1"],
    ["1.1", "sn"],
    ["name"],
    ["@person"],
    ["@employee"],
    ["SURNAME", "2.5.4.3"],
    ["cn;lang-de"],
    ["nothing"],
  ].map((attributes) => call("admin", "search", at("ou=people"), "(uid=*)", attributes)),
  ...["admin", "alice", "anonymous"].flatMap((who) => [
    call(who, "search", at("ou=people"), "(uid=*)", ["userPassword", "memberOf"]),
    [`${who} reads 520 entries`, (side) => counted(side[who].search(at("ou=staff"), "(uid=*)"))],
    [`${who} pages through 520 entries`, (side) => pages(side[who], 200)],
    call(who, "extended", WHO_AM_I),
    call(who, "compare", bob, "userPassword", "bob-secret"),
    call(who, "modify", bob, [["replace", "description", who]]),
    call(who, "modify", alice, [["replace", "description", who]]),
    call(who, "modify", alice, [["replace", "userPassword", ALICE.credentials]]),
    call(who, "modify", at("cn=none"), [["replace", "description", who]]),
    call(who, "add", at(`cn=${who},ou=play`), { ...PERSON, cn: who }),
    call(who, "add", at("cn=Jo,ou=none"), PERSON),
    call(who, "rename", at("cn=admin,ou=play"), "cn=admin"),
    call(who, "delete", at("uid=user519,ou=staff")),
    call(who, "delete", at("uid=user0,ou=none")),
    call(who, "extended", PASSWORD_MODIFY, passwordRequest(bob, undefined, BOB.credentials)),
  ]),
  ...["base", "one", "sub", "subordinates"].flatMap((scope) => [
    call("admin", "search", at("OU=People"), "(objectClass=*)", ["1.1"], { scope }),
    call("admin", "search", "", "(objectClass=*)", ["namingContexts", "subschemaSubentry", "supportedLDAPVersion"], {
      scope,
    }),
    call("admin", "search", BASE, "(uid=bob)", ["1.1"], { scope }),
    ...[0, 1, 2, 3].flatMap((deref) =>
      ["ou=links", "cn=people,ou=links", "cn=broken,ou=links"].map((base) =>
        call("admin", "search", at(base), "(objectClass=*)", ["1.1"], { scope, deref }),
      ),
    ),
  ]),
  call("admin", "search", bob, "(sn=*)", ["sn", "cn"], { typesOnly: true }),
  ({ admin }) => counted(admin.search(at("ou=staff"), "(uid=*)", ["1.1"], { sizeLimit: 5 })),
  ({ admin }) => counted(admin.search(at("ou=people"), "(uid=*)", ["1.1"], { sizeLimit: 3 })),
  ...[
    at("cn=x,cn=y,ou=people"),
    "dc=other",
    "dc=com",
    "nonsense",
    at("nothing=x"),
    at("cn="),
    at("cn=deep,ou=far"),
  ].map((dn) => [`read ${dn}`, ({ admin }) => matched(admin.read(dn))]),
  call("admin", "read", at("cn=deep,ou=far")),
  call("admin", "read", at("ou=far"), ["ref"], [new dirctx.ManageReferralControl()]),
  call("admin", "modify", at("ou=far"), [["add", "description", "x"]]),
  call("admin", "read", "cn=subschema", ["cn", "objectClass"]),
  call("admin", "read", bob, ["sn"], [{ oid: "1.2.3", critical: true }]),
  call("admin", "read", bob, ["sn"], [{ oid: "1.2.3" }]),
  call("admin", "read", bob, ["sn"], [new dirctx.AssertionControl("(sn=other)")]),
  call("admin", "read", bob, ["sn"], [new dirctx.PagedResultsControl(1, Uint8Array.of(1, 0, 0, 0, 0, 0, 0, 0))]),
  call("admin", "extended", "1.2.3"),
  ...[
    "sn",
    "nothing",
    "sn:caseIgnoreOrderingMatch",
    "-sn:2.5.13.3",
    "sn:1.2.3",
    ["uidNumber", "-uid:2.5.13.3"],
    ["-uidNumber", "uid:2.5.13.3"],
  ].map(sorted),
  ...[
    ["sn", "BROWN"],
    ["sn", "x"],
    ["name", "brown"],
    ["title", "x"],
    ["nothing", "x"],
    ["uidNumber", "x"],
    ["jpegPhoto", "x"],
    ["objectClass", "person"],
    ["objectClass", "nothing"],
    ["memberOf", team],
  ].map((assertion) => call("admin", "compare", bob, ...assertion)),

  tryAdd(PERSON),
  tryAdd({ objectClass: "INETORGPERSON", surname: "Doe" }, "CN=Doe\\, Jo"),
  tryAdd(PERSON, "sn=Doe+cn=Jo"),
  tryAdd(PERSON, 'cn=\\#1 \\+ \\"é\\"=\\3c\\20'),
  tryAdd(PERSON, "uid=jo"),
  tryAdd(PERSON, "dc=jo"),
  tryAdd(PERSON, "jpegPhoto=jo"),
  tryAdd({ ...PERSON, displayName: "Other" }, "displayName=Jo"),
  tryAdd({ objectClass: "inetOrgPerson", cn: "Jo" }),
  tryAdd({ cn: "Jo", sn: "Doe" }),
  ...[
    "top",
    "user",
    "posixAccount",
    ["person", "account"],
    ["person", "PERSON"],
    ["person", "javaObject"],
    ["top", "person", "organizationalPerson"],
    ["person", "employee"],
  ].map((objectClass) => tryAdd({ ...PERSON, objectClass })),
  tryAdd({ ...PERSON, objectClass: ["person", "extensibleObject"], host: "a" }),
  tryAdd({ objectClass: "groupOfNames", cn: "Jo" }),
  tryAdd({ objectClass: "groupOfNames", cn: "Jo", member: "" }),
  tryAdd({ objectClass: ["javaContainer", "javaNamingReference"], javaClassName: "A", javaReferenceAddress: "#0#a#b" }),
  tryAdd({ objectClass: ["corbaContainer", "corbaObjectReference"], corbaIor: "IOR:00" }),
  ...Object.entries({
    givenNmae: ["Jo"],
    description: ["", ["a", "A"], ["a", "a"], ["a  b", "a b"], " ", [], Uint8Array.of(255)],
    "description;lang-en": ["a"],
    "description;other": ["a"],
    commonName: ["Other"],
    memberOf: [team],
    createTimestamp: ["20200101000000Z"],
    entryUUID: ["7a1e3d1c-0000-4000-8000-000000000000"],
    displayName: [["a", "b"]],
    uidNumber: ["5", "x"],
    mail: ["jö@example.com", "not an address", ""],
    telephoneNumber: ["+1 (555) 0100", "555#1", ["1 2", "1-2"]],
    manager: ["nonsense", "nothing=x", "CN=A B , DC=x"],
    jpegPhoto: [Uint8Array.of(255, 216), ["a", "a"]],
    userCertificate: ["x"],
    "userCertificate;binary": ["x"],
    preferredDeliveryMethod: ["telex $ any", "pigeon"],
    x121Address: ["1 2", "a"],
    postalAddress: ["a$b", "a\\b"],
    userPassword: ["", ["a", "b"]],
  }).flatMap(([name, tries]) => tries.map((values) => tryAdd({ ...PERSON, [name]: values }))),
  tryAdd({ objectClass: "country" }, "c=USA"),
  tryAdd({ objectClass: "country" }, "c=US"),
  call("admin", "add", alice, { ...PERSON, uid: "alice" }),
  call("admin", "add", "cn=Jo,dc=other", PERSON),
  call("admin", "add", at("cn=Jo,cn=group,ou=links"), PERSON),
  ({ admin }) => matched(admin.add(at("cn=Jo,ou=none,ou=people"), PERSON)),

  ...[
    [["add", "description", "a", "b"]],
    [["add", "description", "A"]],
    [["add", "description", "c", "C"]],
    [["add", "description", ""]],
    [["replace", "description", "c", "C"]],
    [["remove", "description", "c"]],
    [["remove", "description", "B"]],
    [["remove", "title"]],
    [["replace", "title"]],
    [
      ["add", "title", "x"],
      ["remove", "sn", "other"],
    ],
    [["remove", "sn"]],
    [
      ["remove", "sn"],
      ["add", "sn", "Next"],
    ],
    [["replace", "uid", "other"]],
    [["remove", "uid"]],
    [["add", "uidNumber", "901"]],
    [["replace", "uidNumber", "1", "2"]],
    [["replace", "uidNumber", "01"]],
    [["increment", "uidNumber", "5"]],
    [["increment", "sn", "5"]],
    [["increment", "shadowMin", "5"]],
    [["add", "host", "x"]],
    [["add", "nothing", "x"]],
    [["remove", "nothing"]],
    [["add", "memberOf", team]],
    [["replace", "createTimestamp", "20200101000000Z"]],
    [["replace", "entryDN", bob]],
    [["add", "fax", "456"]],
    [["remove", "fax", "123"]],
    [["replace", "fax", "456"]],
    [["add", "objectClass", "account"]],
    [["add", "objectClass", "person"]],
    [["add", "objectClass", "nothing"]],
    [["remove", "objectClass", "posixAccount"]],
    [["remove", "objectClass"]],
    [["replace", "objectClass", "person", "extensibleObject"]],
    [["add", "objectClass", "labeledURIObject"]],
    [["remove", "cn;lang-de"]],
    [],
  ].map((changes) => tryModify(changes)),
  ...[
    [["add", "description", "a", "z"]],
    [["remove", "description", "none", "z"]],
    [["remove", "title"]],
    [["remove", "title", "x"]],
    [["remove", "description", "none"]],
    [["remove", "sn", "none"]],
  ].map((changes) => tryModify(changes, PERMISSIVE)),
  ...["(sn=Next)", "(sn=other)", "(nothing=x)"].map((filter) =>
    tryModify([["add", "title", filter]], [new dirctx.AssertionControl(filter)]),
  ),
  ({ admin }) => readsOf(admin.modify(unix, [["replace", "description", "read"]], READS)),
  ({ admin }) => readsOf(admin.add(at("cn=Jo"), PERSON, READS.slice(1))),
  ({ admin }) => readsOf(admin.rename(at("cn=Jo"), "cn=Joe", true, undefined, READS)),
  call("admin", "delete", at("cn=Joe"), [new dirctx.AssertionControl("(sn=other)")]),
  ({ admin }) => readsOf(admin.delete(at("cn=Joe"), READS.slice(0, 1))),

  call("admin", "delete", at("ou=people")),
  call("admin", "delete", ""),
  call("admin", "delete", "dc=other"),
  ...[
    ["uid=alice"],
    ["uid=bob,ou=x"],
    ["nothing=x"],
    ["dc=x"],
    ["uid=bob", true, at("ou=none")],
    ["uid=bob", true, "dc=other"],
    ["uid=bob", true, bob],
    ["uid=Bob"],
    ["uid=bob"],
  ].map((args) => call("admin", "rename", bob, ...args)),
  call("admin", "rename", unix, "cn=Unix User"),
  call("admin", "rename", at("cn=none"), "cn=other"),
  call("admin", "rename", bob, "uid=robert", false, at("ou=play")),
  call("admin", "search", BASE, "(|(uid=bob)(cn=team))", ["uid", "member", "memberOf"]),
  call("admin", "rename", team, "cn=crew"),
  call("admin", "search", BASE, "(memberOf=*)", ["memberOf"]),
  call("admin", "delete", at("uid=robert,ou=play")),
  call("admin", "read", at("cn=crew")),
  call("admin", "modify", at("cn=crew"), [["remove", "member", alice]]),

  ...[
    ["", ""],
    [alice, ""],
    ["", "x"],
    ["alice", "x"],
    [at("uid=none"), "x"],
    ["dc=other", "x"],
    [at("ou=people"), "x"],
    [ADMIN.principal, "x"],
    [ADMIN.principal.toUpperCase(), ADMIN.credentials],
    [alice.toUpperCase(), ALICE.credentials],
  ].map((args) => [`bind ${args}`, async ({ spare }) => [await spare.bind(...args), await spare.extended(WHO_AM_I)]]),
  ...Object.entries(PASSWORDS).flatMap(([uid, stored]) => [
    login(uid, "pass"),
    login(uid, "wrong"),
    login(uid, stored),
  ]),
  ...["wrong", "pass", "wrong", "wrong", "pass"].map((password) => login("locks", password)),
  call("admin", "read", at("uid=locks,ou=logins"), ["pwdFailureTime", "pwdAccountLockedTime"]),
  call("admin", "modify", at("uid=locks,ou=logins"), [["remove", "pwdAccountLockedTime"]]),
  call("admin", "read", at("uid=locks,ou=logins"), ["pwdFailureTime", "pwdAccountLockedTime"]),
  login("locks", "pass"),
  login("changes", "pass"),
  ...[
    ["wrong", "second"],
    ["pass", "short"],
    ["pass", "second"],
    ["second", "second"],
    [undefined, "the third"],
    [undefined, "second"],
  ].map((args) => changeOwn(...args)),
  call("spare", "modify", at("uid=changes,ou=logins"), [
    ["remove", "userPassword", "the third"],
    ["add", "userPassword", "the fourth"],
  ]),
  call("spare", "modify", at("uid=changes,ou=logins"), [["add", "userPassword", "the fifth"]]),
  call("spare", "modify", at("uid=changes,ou=logins"), [["replace", "userPassword", PASSWORDS.ssha]]),
  login("changes", "the fourth"),
  login("reset", "pass"),
  call("spare", "read", alice, ["sn"]),
  changeOwn("pass", "my own one"),
  call("spare", "read", alice, ["sn"]),
  login("reset", "my own one"),
  login("old", "pass"),
  login("old", "pass"),
  login("safe", "pass"),
  changeOwn(undefined, "next"),
  changeOwn("pass", "next"),

  login("writer", "pass"),
  ...["short", PASSWORDS.ssha, "long enough"].map((userPassword) => [
    `a writer adds a joiner with ${userPassword}`,
    ({ spare }) =>
      verdict(spare.add(joiner, { ...PERSON, userPassword, pwdPolicySubentry: at("cn=strict") }, [POLICY])),
  ]),
  readReset,
  ...["short", "long enough", "a writer's reset"].map((password) =>
    call("spare", "modify", joiner, [["replace", "userPassword", password]]),
  ),
  call("spare", "read", joiner, ["pwdReset", "userPassword"]),
  call("admin", "modify", joiner, [["replace", "userPassword", "tiny"]]),
  readReset,
  call("spare", "modify", joiner, [["replace", "userPassword", "a writer's next"]]),
  readReset,
  call("admin", "modify", joiner, [
    ["replace", "userPassword", "as told"],
    ["replace", "pwdReset", "FALSE"],
  ]),
  readReset,
  call("admin", "modify", joiner, [["remove", "userPassword"]]),
  readReset,
  [
    "a reset by the extended operation",
    ({ admin }) => admin.extended(PASSWORD_MODIFY, passwordRequest(joiner, undefined, "extended")),
  ],
  readReset,
  call("spare", "rename", joiner, "uid=leaver"),
  call("spare", "delete", at("uid=leaver,ou=logins")),
];

/** The steps in which the embedded directory departs from OpenLDAP. docs/embedded-openldap.md lists them. */
export const KNOWN = [
  ["approximate match", ({ admin }) => admin.search(at("ou=people"), "(sn~=Addams)")],
  ["in-chain rule", ({ admin }) => admin.search(BASE, `(member:1.2.840.113556.1.4.1941:=${alice})`)],
  [
    "a member that is added after its group",
    async ({ admin }) => {
      await admin.modify(at("cn=crew"), [["add", "member", at("cn=Jo")]]);
      await admin.add(at("cn=Jo"), PERSON);
      return admin.read(at("cn=Jo"), ["memberOf"]);
    },
  ],
  [
    "an entry that two aliases lead to",
    async ({ admin }) => {
      await admin.add(at("ou=twice"), { objectClass: "organizationalUnit" });
      for (const [index, aliasedObjectName] of [alice, at("ou=people")].entries())
        await admin.add(at(`cn=${index},ou=twice`), { objectClass: ["alias", "extensibleObject"], aliasedObjectName });
      return admin.search(at("ou=twice"), "(objectClass=*)", ["1.1"], { deref: 3 });
    },
  ],
  [
    "proxied authorization",
    ({ admin }) => admin.read(alice, ["sn"], [new dirctx.ProxiedAuthorizationControl(`dn:${alice}`)]),
  ],
];

const VALUES = {
  sn: ["Doe", "DOE", "Roe", ""],
  cn: ["p0", "p1", "P2", "Other"],
  description: ["a", "A", "b  c", "b c", "é"],
  displayName: ["One", "Two"],
  mail: ["a@example.com", "A@EXAMPLE.COM", "é@example.com"],
  telephoneNumber: ["1 2", "1-2", "3", "#"],
  uidNumber: ["1", "20", "-3", "x"],
  "title;lang-en": ["Chief"],
  badge: ["1", "2"],
  nickname: ["Tux"],
  seeAlso: [alice, alice.toUpperCase(), "nonsense"],
  objectClass: ["employee", "extensibleObject", "person", "account", "nothing"],
  memberOf: [team],
  nothing: ["x"],
};

export function randomSteps(random, count) {
  const parent = () => at(random.pick([...Array(10).fill("ou=play"), "cn=p0,ou=play", "ou=none"]));
  const dn = () => `${random.pick(["cn", "CN"])}=${random.pick("pP")}${random.below(5)},${parent()}`;
  const attribute = () => {
    const name = random.pick(random.below(2) === 0 ? ["description", "displayName", "mail"] : Object.keys(VALUES));
    return [name, ...Array.from({ length: random.pick([1, 1, 1, 2]) }, () => random.pick(VALUES[name]))];
  };
  const change = () => {
    const op = random.pick(["add", "add", "replace", "remove"]);
    return [op, ...attribute().slice(0, op !== "add" && random.below(3) === 0 ? 1 : 3)];
  };
  const terms = [
    ...TERMS,
    ...Object.entries(VALUES).flatMap(([name, values]) => values.map((value) => `(${name}=${value})`)),
  ];
  const extras = () =>
    Object.fromEntries(Array.from({ length: random.below(3) }, attribute).map(([name, ...values]) => [name, values]));
  const add = () => ["add", dn(), { objectClass: "inetOrgPerson", sn: "Doe", ...extras() }];
  const modify = () => [
    "modify",
    dn(),
    Array.from({ length: 1 + random.below(2) }, change),
    random.below(6) === 0 ? PERMISSIVE : [],
  ];
  const makers = [
    add,
    add,
    modify,
    modify,
    modify,
    () => ["delete", dn()],
    () => [
      "rename",
      dn(),
      `cn=p${random.below(5)}`,
      random.below(2) === 0,
      random.below(2) === 0 ? parent() : undefined,
    ],
    () => ["compare", dn(), ...attribute().slice(0, 2)],
    () => [
      "search",
      parent(),
      randomFilter(random, terms),
      ["*"],
      { scope: random.pick(["one", "sub", "subordinates"]) },
    ],
    () => ["search", at("ou=people"), randomFilter(random, terms), ["name", "memberOf"]],
  ];
  return Array.from({ length: count }, () =>
    call(
      random.pick(["admin", "admin", "admin", "admin", "admin", "admin", "alice", "anonymous"]),
      ...random.pick(makers)(),
    ),
  );
}
