// Who gets in, for each thing that a server may say, or leave unsaid, about a bind and the account behind it.

import { createAuthenticator, FailedLoginError, LoginUnavailableError, passwordHandler } from "../../sdk/login/mod.ts";
import { sidFromString } from "../../sdk/mod.ts";
import { principalsOf } from "../support/jaas.js";
import { controls, done, element, entry, message, result, scripted } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const JO = "uid=jo,dc=x";
const BOSS = "uid=boss,dc=x";
const STAFF = "cn=staff,dc=x";
const PASSWORD = "typed-secret";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const BY_UID = { userFilter: "(uid={USERNAME})" };
const BY_LOGON_NAME = { ...BY_UID, userDn: "{USERNAME}@x" };
const BY_DN = { ...BY_UID, userDn: "uid={USERNAME},dc=x" };
const PERSON = { objectClass: "person" };
const GROUP = { objectClass: "groupOfNames" };
const OWN_SID = sidFromString("S-1-5-21-1-2-3-1100");
const OTHER_SID = sidFromString("S-1-5-21-1-2-3-1200");
const TOKEN = { "": { tokenGroups: [OWN_SID] } };

/** A read gets what `readable` has at its DN, and any other search what `finds` gives. Without `whoAmI`, that is not supported. */
function serving({ readable = {}, finds = () => ({}), whoAmI, ...handlers }) {
  const search = ({ id, bytes }) => {
    const { base, scope, text } = searchOf(bytes);
    if (scope !== 0) return [...Object.entries(finds(text)).map((found) => entry(id, ...found)), done(id)];
    if (!(base in readable)) return done(id, 32);
    const { dn = base, ...attributes } = readable[base];
    return [entry(id, dn, attributes), done(id)];
  };
  const extended = ({ id }) => message(id, whoAmI ? result(0x78, 0, "", element(0x8b, whoAmI)) : result(0x78, 2));
  return scripted({ search, extended, ...handlers });
}

async function start(use, script, options) {
  const peer = use(await serving(script));
  const failures = [];
  const onLoginFailure = (failure) => failures.push(failure);
  const users = use(createAuthenticator({ url: `${peer.origin}/dc=x`, groups: false, onLoginFailure, ...options }));
  return { peer, users, failures };
}

const passwordsSent = (peer) => peer.sent("bind").filter(({ bytes }) => bytes.includes(PASSWORD));
const searchesOf = (peer) => peer.sent("search").map(({ bytes }) => searchOf(bytes));
const finding = (dn, attributes) => () => ({ [dn]: attributes });
/** Answers every bind that is not anonymous. */
function answeringBinds(answer) {
  return ({ id, bytes }) => (bytes.includes("dc=x") ? message(id, ...answer(bytes)) : message(id, result(0x61)));
}

/** What the server says, how the user binds, who gets in, and how often the password is sent. */
const ADMISSIONS = {
  "the server names the entry": [{ whoAmI: `dn:${JO}`, finds: finding(JO, PERSON) }, BY_LOGON_NAME, JO, 1],
  "the server names it in another case, which cannot be read": [
    { whoAmI: "dn:uid=JO,dc=x", finds: finding(JO, PERSON) },
    BY_LOGON_NAME,
    JO,
    2,
  ],
  "the server makes up a DN": [
    { whoAmI: "dn:uid=jo,cn=plain,cn=auth", finds: finding(JO, PERSON) },
    BY_LOGON_NAME,
    JO,
    2,
  ],
  "the token has the entry's SID": [
    { whoAmI: "u:X\\jo", readable: TOKEN, finds: finding(JO, { ...PERSON, objectSid: OWN_SID }) },
    BY_LOGON_NAME,
    JO,
    1,
  ],
  "the token lacks the entry's SID": [
    { readable: TOKEN, finds: finding(BOSS, { ...PERSON, objectSid: OTHER_SID }) },
    BY_LOGON_NAME,
    undefined,
    1,
  ],
  "the token has the SID of the group that is found": [
    { readable: TOKEN, finds: finding(STAFF, { ...GROUP, objectSid: OWN_SID }) },
    BY_LOGON_NAME,
    undefined,
    1,
  ],
  "the entry shows no SID": [{ readable: TOKEN, finds: finding(JO, PERSON) }, BY_LOGON_NAME, JO, 2],
  "the server shows no token": [{ finds: finding(JO, { ...PERSON, objectSid: OWN_SID }) }, BY_LOGON_NAME, JO, 2],
  "the entry is a person and their private group": [
    { finds: finding(JO, { objectClass: ["posixAccount", "posixGroup"] }) },
    BY_LOGON_NAME,
    JO,
    2,
  ],
  "the DN that bound cannot be read, and is found": [{ finds: finding(JO, PERSON) }, BY_DN, JO, 1],
  "the DN that bound cannot be read, and another is found": [
    { whoAmI: `dn:${JO}`, finds: finding(BOSS, PERSON) },
    BY_DN,
    undefined,
    1,
  ],
  "the DN that bound is an alias of the entry that is found": [
    { whoAmI: `dn:${JO}`, readable: { [JO]: { dn: BOSS } }, finds: finding(BOSS, PERSON) },
    BY_DN,
    undefined,
    1,
  ],
  "a filter about members finds another person": [
    { whoAmI: `dn:${JO}`, readable: { [JO]: PERSON }, finds: finding(BOSS, PERSON) },
    { ...BY_LOGON_NAME, userFilter: "(|(cn={USERNAME})(memberUid={USERNAME}))" },
    undefined,
    1,
  ],
};

for (const [name, [script, options, admitted, binds]] of Object.entries(ADMISSIONS)) {
  const outcome = admitted ? `the user gets in with ${binds === 1 ? "one bind" : "a second bind"}` : "nobody gets in";
  test(`where ${name}, ${outcome}`, async (use) => {
    const { peer, users } = await start(use, script, options);
    if (admitted) assert.equal((await users.login("jo", PASSWORD)).dn, admitted);
    else await fails(users.login("jo", PASSWORD), FailedLoginError, /wrong name or password/);
    assert.equal(passwordsSent(peer).length, binds);
  });
}

test("a logon name that looks like another's DN is not taken for that DN", async (use) => {
  const script = { whoAmI: `dn:${JO}`, readable: { [BOSS]: PERSON }, finds: finding(BOSS, PERSON) };
  const { users } = await start(use, script, { ...BY_UID, userDn: "{USERNAME}" });
  await fails(users.login(BOSS, PASSWORD), FailedLoginError);
});

test("the server is asked who has bound without waiting for the search", async (use) => {
  const { peer, users } = await start(use, { whoAmI: `dn:${JO}`, finds: finding(JO, PERSON) }, BY_LOGON_NAME);
  await users.login("jo", PASSWORD);
  const asked = peer.requests.findIndex(({ kind }) => kind === "extended");
  const searched = peer.requests.findIndex(({ kind, bytes }) => kind === "search" && searchOf(bytes).scope !== 0);
  assert.ok(asked >= 0 && asked < searched);
});

test("a connection that breaks before it tells who has bound gives no verdict", async (use) => {
  const script = { finds: () => ({ [JO]: PERSON, [BOSS]: PERSON }), extended: ({ socket }) => socket.destroy() };
  const { users } = await start(use, script, { ...BY_LOGON_NAME, ...SERVICE });
  assert.equal((await fails(users.login("jo", PASSWORD), LoginUnavailableError)).reason, "directory-unavailable");
});

test("after a login that asked who has bound, close() leaves no connection open", async (use) => {
  const script = { whoAmI: `dn:${JO}`, finds: finding(JO, PERSON) };
  const { peer, users } = await start(use, script, { ...BY_LOGON_NAME, ...SERVICE });
  await users.login("jo", PASSWORD);
  await users.close();
  assert.equal(users.poolStatistics.closed, 2);
  await eventually(() => peer.sockets.size === 0);
});

test("a password is not changed on a connection whose second bind was refused", async (use) => {
  const bind = answeringBinds(() => [result(0x61, 49, "password expired!")]);
  const { peer, users } = await start(use, { bind, finds: finding(JO, PERSON) }, BY_LOGON_NAME);
  const error = await fails(users.changePassword("jo", PASSWORD, "new-secret"), FailedLoginError, /administrator/);
  assert.equal(error.reason, "password-expired");
  assert.ok(!peer.requests.some(({ bytes }) => bytes.includes("new-secret")));
});

function logInByModule(peer, options, username = "jo") {
  const module = `LdapLoginModule required useSSL=false userProvider="${peer.origin}/dc=x" ${options};`;
  return principalsOf(module, passwordHandler(username, PASSWORD));
}

test("a SASL bind is never repeated as the entry that was found", async (use) => {
  const peer = use(await serving({ finds: finding(BOSS, PERSON) }));
  const options = 'authIdentity="{USERNAME}" userFilter="(uid={USERNAME})" java.naming.security.authentication=PLAIN';
  await fails(logInByModule(peer, options), FailedLoginError);
  assert.ok(peer.sent("bind").some(({ bytes }) => bytes.includes("PLAIN")));
  assert.ok(!peer.sent("bind").some(({ bytes }) => bytes.includes(BOSS)));
});

test("a logon name that is bound without a search is no LdapPrincipal", async (use) => {
  const peer = use(await serving({}));
  assert.deepEqual(await logInByModule(peer, 'authIdentity="{USERNAME}@x"'), ["UserPrincipal jo"]);
});

const ONLY_STAFF = 'userFilter="(memberUid={USERNAME})" authzIdentity="{title}"';
const CLERK = { [JO]: { ...PERSON, uid: "jo", title: "clerk" } };
const AS_CLERK = [`LdapPrincipal ${JO}`, "UserPrincipal jo", "UserPrincipal clerk"];
/** The group lists `jo` and `alias`. A search by SID finds the `owners`. */
function staffAnd(owners = {}) {
  return (text) => {
    if (text.includes("memberUid")) return /memberUid..(jo|alias)/s.test(text) ? { [STAFF]: GROUP } : {};
    return text.includes("objectSid") ? owners : {};
  };
}

const MEMBERS = {
  "the DN that the server tells": [{ whoAmI: `dn:${JO}`, readable: CLERK }, "{USERNAME}@x", AS_CLERK],
  "the owner of its token": [
    { readable: { ...CLERK, ...TOKEN }, finds: staffAnd({ [JO]: {} }) },
    "{USERNAME}@x",
    AS_CLERK,
  ],
  "the DN that bound, if that cannot be read": [{}, "uid={USERNAME},dc=x", AS_CLERK.slice(0, 2)],
  "the typed name, if the server tells nothing": [{}, "{USERNAME}@x", ["UserPrincipal jo"]],
  "the typed name, if what bound only resembles a DN": [{}, "u:name={USERNAME}", ["UserPrincipal jo"]],
};

for (const [name, [script, identity, principals]] of Object.entries(MEMBERS)) {
  test(`a member whom the filter admits is known by ${name}`, async (use) => {
    const peer = use(await serving({ finds: staffAnd(), ...script }));
    assert.deepEqual(await logInByModule(peer, `authIdentity="${identity}" ${ONLY_STAFF}`), principals);
    for (const { base } of searchesOf(peer)) assert.ok(["", "dc=x", JO].includes(base), base);
  });
}

test("a member whose own entry is read by the DN that bound needs no Who Am I", async (use) => {
  const peer = use(await serving({ readable: CLERK, finds: staffAnd() }));
  assert.deepEqual(await logInByModule(peer, `authIdentity="uid={USERNAME},dc=x" ${ONLY_STAFF}`), AS_CLERK);
  assert.deepEqual(peer.sent("extended"), []);
});

test("a token that no one account of the domain owns admits no member", async (use) => {
  for (const owners of [{}, { [JO]: {}, [BOSS]: {} }]) {
    const peer = use(await serving({ readable: { ...CLERK, ...TOKEN }, finds: staffAnd(owners) }));
    await fails(logInByModule(peer, `authIdentity="{USERNAME}@x" ${ONLY_STAFF}`), FailedLoginError);
  }
});

test("an account of which only the DN is known is a member by that DN's name, not by the typed one", async (use) => {
  const peer = use(await serving({ whoAmI: `dn:${BOSS}`, finds: staffAnd() }));
  await fails(logInByModule(peer, `authIdentity="{USERNAME}@x" ${ONLY_STAFF}`, "alias"), FailedLoginError);
});

test("the operator is told where an unknown name was looked for", async (use) => {
  const byFilter = 'No entry below "dc=x" that matches "userFilter" has that name';
  for (const [options, expected] of [
    [BY_UID, byFilter],
    [{ ...BY_LOGON_NAME, userFilter: "(memberUid={USERNAME})" }, byFilter],
    [{ ...SERVICE, preset: "active-directory" }, 'No entry below "dc=x" has that name'],
  ]) {
    const { users, failures } = await start(use, {}, options);
    await fails(users.login("jo", PASSWORD), FailedLoginError);
    assert.equal(failures[0].message, expected);
  }
});

test("an entry with an empty DN is no user, since a bind as it would be anonymous", async (use) => {
  const { peer, users } = await start(use, { finds: finding("", PERSON) }, BY_UID);
  await fails(users.login("jo", PASSWORD), FailedLoginError);
  assert.deepEqual(passwordsSent(peer), []);
});

test("an unknown user has a wrong name or password, whatever the server says of the made-up DN", async (use) => {
  const { users } = await start(use, { bind: answeringBinds(() => [result(0x61, 53)]) }, BY_UID);
  assert.equal((await fails(users.login("nobody", PASSWORD), FailedLoginError)).reason, "invalid-credentials");
});

test("an unknown user meets a refused service account as a known one does", async (use) => {
  for (const found of [{}, { [JO]: PERSON }]) {
    const codes = [0, 49];
    const bind = ({ id, bytes }) => message(id, result(0x61, bytes.includes(SERVICE.principal) ? codes.shift() : 48));
    const { users } = await start(use, { bind, finds: () => found }, { ...BY_UID, ...SERVICE });
    await users.find("jo");
    assert.equal((await fails(users.login("jo", PASSWORD), LoginUnavailableError)).reason, "service-refused");
  }
});

test("a login that is aborted during its bind rejects with the signal's reason, known user or not", async (use) => {
  for (const [found, reason] of [
    [{}, new Error("Gone")],
    [{ [JO]: PERSON }, null],
  ]) {
    const controller = new AbortController();
    const bind = ({ id, bytes }) => (bytes.includes("dc=x") ? controller.abort(reason) : message(id, result(0x61)));
    const { users } = await start(use, { bind, finds: () => found }, BY_UID);
    await assert.rejects(users.login("jo", PASSWORD, { signal: controller.signal }), (error) => error === reason);
  }
});

test("a refusal tells the user of the account's state, and only the operator of the server's words", async (use) => {
  const policy = controls("1.3.6.1.4.1.42.2.27.8.5.1", element(0x30, element(0x81, [1])));
  for (const [reply, reason, words, explained, told] of [
    [[result(0x61, 49), policy], "account-locked", "account locked", 1, "49"],
    [[result(0x61, 49, "No way")], "invalid-credentials", "wrong name or password", undefined, '49: "No way"'],
    [
      [result(0x61, 19, "invalid password syntax")],
      "invalid-credentials",
      "wrong name or password",
      undefined,
      '19: "invalid password syntax"',
    ],
  ]) {
    const script = { bind: answeringBinds(() => reply), finds: finding(JO, PERSON) };
    const { users, failures } = await start(use, script, BY_UID);
    const error = await fails(users.login("jo", PASSWORD), FailedLoginError);
    assert.deepEqual([error.message, error.responseControls?.length], [`Login failed: ${words}`, explained]);
    assert.deepEqual(failures, [
      { reason, message: `The server refused the password with result code ${told}`, dn: JO },
    ]);
  }
});

test("a blank name is not sent", async (use) => {
  const { peer, users } = await start(use, { finds: finding(JO, PERSON) }, BY_UID);
  await fails(users.login(" \t", PASSWORD), FailedLoginError);
  assert.equal(peer.accepted, 0);
});

test("without a service account, the preset adds the URL's domain only to a bare name", async (use) => {
  for (const [typed, bound] of [
    ["jo", "jo@x"],
    ["jo@other.test", "jo@other.test"],
    ["OTHER\\jo", "OTHER\\jo"],
  ]) {
    const bind = ({ id }) => message(id, result(0x61, 49));
    const readable = { "": { defaultNamingContext: "dc=elsewhere" } };
    const { peer, users } = await start(use, { bind, readable }, { preset: "active-directory" });
    await fails(users.login(typed, PASSWORD), FailedLoginError);
    assert.ok(passwordsSent(peer)[0].bytes.includes(element(0x04, bound)), typed);
  }
});

test("find asks the server what an entry is only if its classes do not say", async (use) => {
  for (const [objectClass, isAccount, holdsMembers, isUser, searches] of [
    ["person", false, true, true, 1],
    ["custom", false, false, true, 3],
    ["custom", true, true, true, 3],
    ["custom", false, true, false, 3],
  ]) {
    const search = ({ id, bytes }) => {
      const { scope, text } = searchOf(bytes);
      const matches = scope !== 0 || (text.includes("inetOrgPerson") ? isAccount : holdsMembers);
      return [...(matches ? [entry(id, JO, { objectClass })] : []), done(id)];
    };
    const { peer, users } = await start(use, { search }, BY_UID);
    assert.equal((await users.find("jo"))?.dn, isUser ? JO : undefined);
    assert.equal(searchesOf(peer).filter(({ base }) => base !== "").length, searches);
  }
});
