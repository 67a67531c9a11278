// An authenticator from its options to its close.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator, FailedLoginError, LoginError, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { ConfigurationError } from "../../sdk/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { assert, fails, test } from "../support/suite.js";

const JO = "uid=jo,dc=x";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const BY_UID = { userFilter: "(uid={USERNAME})" };
const BY_DN = { userFilter: undefined, userDn: "uid={USERNAME},dc=x" };
const ldif = [
  ldifRecord("dc=x", { objectClass: "domain" }),
  ldifRecord(JO, { objectClass: "inetOrgPerson", cn: "Jo", mail: "jo@x.test", userPassword: "secret" }),
  ldifRecord("cn=list,dc=x", { objectClass: "groupOfNames", member: JO, memberMail: "jo@x.test" }),
].join("");

/** `open` takes options, and changes to the runtime. */
async function start(use) {
  const directory = use(await EmbeddedDirectory.create({ ldif, base: "dc=x", admin: SERVICE }));
  const { url, runtime } = directory.environment;
  const open = (options, changes) =>
    use(createAuthenticator({ url, ...SERVICE, ...BY_UID, runtime: { ...runtime, ...changes }, ...options }));
  return { directory, url, open };
}

/** A function that gives `value` only after `release`. `asked` resolves at its first call. */
function held(value) {
  const asked = Promise.withResolvers();
  const released = Promise.withResolvers();
  const give = () => {
    asked.resolve();
    return released.promise;
  };
  return { give, asked: asked.promise, release: () => released.resolve(value) };
}

test("options that contradict each other, or would ignore the name, are refused at once", async () => {
  const preset = "active-directory";
  for (const [options, words] of [
    [{ preset, userDn: "{USERNAME}@x" }, /with a "preset"/],
    [{ preset, userScope: "one" }, /with a "preset"/],
    [{ preset, userFilter: "(uid={username})" }, /Invalid "userFilter"/],
    [{ userDn: JO }, /Invalid "userDn"/],
    [{ ...BY_DN, userFilter: "(uid=jo)" }, /Invalid "userFilter"/],
    [{ ...BY_UID, groups: { base: "ou=groups" } }, /without "groups.filter"/],
    [{ ...BY_UID, groups: { scope: "one" } }, /without "groups.filter"/],
    [{ ...BY_UID, groups: { filter: "(member={DN})", attribute: "isMemberOf" } }, /choose one/],
    [{ ...BY_UID, valueOf: 1 }, /Unknown .*"valueOf"/],
  ])
    await fails(() => createAuthenticator({ url: "ldap://unused.invalid", ...options }), ConfigurationError, words);
  const unbalanced = { url: "ldap://unused.invalid", ...BY_UID, groups: { filter: "(&(member={DN})" } };
  assert.throws(() => createAuthenticator(unbalanced), { name: "InvalidSearchFilterError" });
});

test("the attribute that users log in by is read only if the group filter needs it", async (use) => {
  const { open } = await start(use);
  for (const [filter, mail] of [
    ["(memberMail={USERNAME})", "jo@x.test"],
    ["(member={DN})", undefined],
  ]) {
    const users = open({ userFilter: "(mail={USERNAME})", attributes: ["cn"], groups: { filter } });
    const { groupNames, entry } = await users.login("jo@x.test", "secret");
    assert.deepEqual([groupNames, entry.get("mail")], [["list"], mail]);
  }
});

test("a password attribute is in the entry if it is asked for by name, in any case", async (use) => {
  const users = (await start(use)).open({ attributes: ["*", "USERPASSWORD"] });
  assert.ok((await users.find("jo")).entry.getBytes("userPassword"));
});

test("with userDn, find needs a service account unless groups is false", async (use) => {
  const { open } = await start(use);
  const alone = { ...BY_DN, principal: undefined, credentials: undefined };
  assert.deepEqual((await open(BY_DN).find("jo")).groupNames, ["list"]);
  assert.equal((await open({ ...alone, groups: false }).find("jo")).dn, JO);
  assert.equal((await fails(open(alone).find("jo"), LoginUnavailableError)).reason, "misconfigured");
});

test("an abort is no login failure, whatever its reason looks like", async (use) => {
  const told = [];
  const users = (await start(use)).open({ onLoginFailure: (failure) => told.push(failure) });
  for (const reason of [{ reason: "shutdown" }, new LoginError("Given up")])
    await assert.rejects(users.login("jo", "secret", { signal: AbortSignal.abort(reason) }), (got) => got === reason);
  assert.deepEqual(told, []);
});

test("without a listener, a failed login prints nothing", async (use) => {
  const users = (await start(use)).open();
  const printed = [];
  const { error } = console;
  console.error = (...words) => printed.push(words);
  use({ stop: () => Object.assign(console, { error }) });
  await fails(users.login("jo", "wrong"), FailedLoginError);
  assert.deepEqual(printed, []);
});

test("a login and a check each read the properties file", async (use) => {
  const { open, url } = await start(use);
  const readFile = async () => Buffer.from(`java.naming.provider.url=${url}\n`);
  const options = { url: undefined, propertiesFile: "jndi.properties" };
  assert.equal((await open(options, { readFile }).login("jo", "secret")).dn, JO);
  assert.equal((await open(options, { readFile }).check("jo")).ok, true);
});

test("where sockets die with their request, each login closes its own, and all are counted once", async (use) => {
  const users = (await start(use)).open({}, { sharesSockets: false });
  await users.login("jo", "secret");
  await users.login("jo", "secret");
  const { size, opened, closed } = users.poolStatistics;
  assert.deepEqual({ size, opened, closed }, { size: 0, opened: 4, closed: 4 });
});

test("there, close leaves another request's login to finish", async (use) => {
  const password = held(SERVICE.credentials);
  const users = (await start(use)).open({ credentials: password.give }, { sharesSockets: false });
  const login = users.login("jo", "secret");
  await password.asked;
  await users.close();
  password.release();
  assert.equal((await login).dn, JO);
});

test("there, keepConnections shares them, but with no other owner", async (use) => {
  let isOwner = true;
  const noteOwner = () => () => assert.ok(isOwner, "Another request owns the sockets");
  const { open, directory } = await start(use);
  const users = open({ keepConnections: true }, { sharesSockets: false, noteOwner });
  await users.login("jo", "secret");
  await users.login("jo", "secret");
  assert.equal(users.poolStatistics.opened, 2);
  directory.clearLog();
  isOwner = false;
  for (const call of [() => users.login("jo", "secret"), () => users.find("jo")])
    await fails(call, LoginUnavailableError, /Cannot use "keepConnections" here/);
  isOwner = true;
  assert.deepEqual(directory.log, []);
});

test("a login that close cuts short does not have its connections counted twice", async (use) => {
  const { open, directory } = await start(use);
  const users = open();
  await users.login("jo", "secret");
  directory.intercept("search", { delay: Infinity });
  const login = fails(users.login("jo", "secret"), LoginUnavailableError);
  await users.close();
  await login;
  assert.equal(users.poolStatistics.opened, 2);
});

/** One login has finished, and a `late` one still waits for the properties file. */
async function withLateLogin(use) {
  const file = held(Buffer.from(""));
  const reads = [file.give, async () => Buffer.from("")];
  const users = (await start(use)).open({ propertiesFile: "jndi.properties" }, { readFile: () => reads.shift()() });
  const late = users.login("jo", "secret");
  await file.asked;
  await users.login("jo", "secret");
  return { users, late, release: file.release };
}

test("a login that is still reading its settings at close opens nothing", async (use) => {
  const { users, late, release } = await withLateLogin(use);
  await users.close();
  release();
  await fails(late, LoginUnavailableError, /authenticator after close/);
  assert.equal(users.poolStatistics.opened, 2);
});

test("a drain refuses a check and a reconnect, and keeps the connections for its logins", async (use) => {
  const { users, late, release } = await withLateLogin(use);
  const drained = users.close({ drain: true });
  const report = await users.check("jo");
  await fails(users.reconnect(), LoginUnavailableError, /after close/);
  release();
  assert.equal((await late).dn, JO);
  await drained;
  assert.match(String(report), /^failed +connect .*after close/);
  assert.equal(users.poolStatistics.opened, 2);
});
