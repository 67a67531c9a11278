// What the JDK's and Ldaptive's LDAP modules ask of a directory, and the roles that they take from it.

import { runtime } from "#runtime";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as login from "../../sdk/login/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { describe } from "../support/jaas.js";
import { scripted } from "../support/scripted.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const { Configuration, LoginContext, passwordHandler } = login;
const { FailedLoginError, LdapLoginModule, LdaptiveLoginModule, LoginUnavailableError } = login;
const { LdapDnAuthorizationModule: DnModule, LdapRoleAuthorizationModule: RoleModule } = login;
const BASE = "dc=example";
const JO = `uid=jo,${BASE}`;
const SAM = `cn=Sam Poe,${BASE}`;
const SHARED_DN = "org.ldaptive.jaas.login.entryDn";
const NO_SUCH_OBJECT = 32;
const NO_ACCESS = 50;
const UNAVAILABLE = 52;

const person = (dn, more) => ldifRecord(dn, { objectClass: "inetOrgPerson", userPassword: "secret", ...more });
const group = (cn, more) => ldifRecord(`cn=${cn},${BASE}`, { objectClass: "groupOfNames", cn, ...more });
const LDIF = [
  ldifRecord(BASE, { objectClass: "domain" }),
  ldifRecord(`ou=far,${BASE}`, { objectClass: "organizationalUnit" }),
  person(JO, { uid: "jo", sn: "Doe", title: "cook", gidNumber: "7", appSecret: "hush", jpegPhoto: Buffer.of(255) }),
  person(SAM, { uid: "sam", sn: "Doe", title: "boss", mail: "shared" }),
  person(`uid=kim,ou=far,${BASE}`, { uid: "kim", title: "guest", mail: "shared" }),
  group("staff", { member: JO, memberUid: "jo" }),
  group("board", { member: SAM, memberUid: "sam" }),
  group("seven", { gidNumber: "7" }),
].join("");

/** A directory in this process, which every endpoint leads to, without TLS. `run` takes one module through a login. */
async function start(use, ldif = LDIF) {
  const directory = use(await EmbeddedDirectory.create({ ldif, base: BASE }));
  const { url, runtime: inner } = directory.environment;
  const world = { directory, url, dialled: [], open: new Set(), isDown: false };
  const connect = async (endpoint, options) => {
    world.dialled.push(`${endpoint.path ?? endpoint.port} ${options.security}`);
    if (world.isDown) throw new Error("no route");
    const socket = await inner.connect({ host: "embedded.invalid", port: 389 }, { ...options, security: "none" });
    const close = socket.close.bind(socket);
    world.open.add(socket);
    socket.close = () => {
      world.open.delete(socket);
      close();
    };
    return socket;
  };
  world.searches = () => directory.log.filter(({ operation }) => operation === "search");
  world.reads = () => world.searches().flatMap(({ scope, dn }) => (scope === "base" && dn !== "" ? [dn] : []));
  world.run = async (Module, options, { name = "jo", password = "secret", shared, environment } = {}) => {
    const module = new Module({ runtime: { ...inner, connect }, ...environment });
    const place = Module === LdapLoginModule ? { userProvider: url, useSSL: false } : { ldapUrl: url };
    const subject = new login.Subject();
    directory.clearLog();
    module.initialize(subject, login.passwordHandler(name, password), shared, { ...place, ...options });
    await module.login();
    // A commit ends the login, and with it what the modules share.
    const left = new Map(shared);
    module.commit();
    return { subject, shared: left, principals: describe(subject) };
  };
  /** The shared state after a module has checked somebody's password. */
  world.loggedIn = async (name) => (await world.run(LdapLoginModule, JDK, { name, shared: new Map() })).shared;
  world.roles = async (options, who) =>
    (await world.run(RoleModule, { roleAttribute: "cn,title", ...options }, who)).principals.map((text) =>
      text.replace("RolePrincipal ", ""),
    );
  return world;
}

const JDK = { userFilter: "(uid={USERNAME})" };
const FIND = { userFilter: "(uid={user})" };
const withDn = (dn, shared) => ({ shared: new Map(shared).set(SHARED_DN, dn) });

test("a module refuses options that would let anybody in, or weaken TLS, before it connects", async (use) => {
  const { run, dialled } = await start(use);
  for (const [Module, options, message] of [
    [LdapLoginModule, { authIdentity: JO }, /"authIdentity": expected text with \{USERNAME\}/],
    [LdaptiveLoginModule, { userFilter: "(uid=jo)" }, /"userFilter": expected text with \{USERNAME\}/],
    [LdaptiveLoginModule, { ...FIND, useSSL: "yes" }, /"useSSL"/],
    [LdaptiveLoginModule, { ...FIND, connectTimeout: "soon" }, /"connectTimeout"/],
    [LdaptiveLoginModule, { ...FIND, credentialConfig: "{}" }, /option "credentialConfig"/],
    [LdaptiveLoginModule, { ...FIND, credentialConfig: "com.example.Own{{a=b}}" }, /option "credentialConfig"/],
  ])
    await fails(run(Module, options), LoginUnavailableError, message);
  assert.deepEqual(dialled, []);
});

test("a module closes its connections after a login, and after a failed one", async (use) => {
  const { run, open, dialled } = await start(use);
  for (const [Module, options] of [
    [LdapLoginModule, JDK],
    [LdaptiveLoginModule, FIND],
  ]) {
    await run(Module, options);
    await fails(run(Module, options, { password: "wrong" }), FailedLoginError);
  }
  assert.notEqual(dialled.length, 0);
  await eventually(() => open.size === 0);
});

test("with authIdentity alone, LdapLoginModule only binds", async (use) => {
  const { run, searches } = await start(use);
  const { principals } = await run(LdapLoginModule, { authIdentity: `uid={USERNAME},${BASE}`, authzIdentity: "{sn}" });
  assert.deepEqual([principals, searches()], [[`LdapPrincipal ${JO}`, "UserPrincipal jo"], []]);
});

test("an authIdentity that is no DN gives no LdapPrincipal", async (use) => {
  const { run } = await start(use);
  const { origin } = use(await scripted({}));
  const options = { userProvider: origin, authIdentity: "{USERNAME}@example.test" };
  const { principals } = await run(LdapLoginModule, options, { environment: { runtime: undefined } });
  assert.deepEqual(principals, ["UserPrincipal jo"]);
});

test("LdapLoginModule sets the URL and the protocol itself, whatever JNDI's properties say", async (use) => {
  const { run } = await start(use);
  const options = { ...JDK, "java.naming.provider.url": 7, "java.naming.security.protocol": "other" };
  assert.ok((await run(LdapLoginModule, options)).principals.includes("UserPrincipal jo"));
});

test("only a failure to reach an ldap: URL with TLS mentions useSSL", async (use) => {
  const world = await start(use);
  const attempt = (options, who) => world.run(LdapLoginModule, { ...JDK, ...options }, who);
  await fails(attempt({ useSSL: true }, { password: "wrong" }), FailedLoginError, /wrong name or password$/);
  world.isDown = true;
  await fails(attempt({ useSSL: true }), LoginUnavailableError, /unless "useSSL" is false/);
  assert.doesNotMatch((await fails(attempt({}), LoginUnavailableError)).message, /useSSL/);
});

test("Ldaptive's useSSL starts with TLS, on the URL's port or else on 636", async (use) => {
  const { run, dialled } = await start(use);
  for (const [ldapUrl, expected] of [
    ["ldap://embedded.invalid", "636 tls"],
    ["ldap://embedded.invalid:1389", "1389 tls"],
    ["ldapi://%2Fembedded", "/embedded none"],
  ]) {
    await run(LdaptiveLoginModule, { ...FIND, ldapUrl, baseDn: BASE, useSSL: true });
    assert.deepEqual(new Set(dialled.splice(0)), new Set([expected]));
  }
});

test("without bindDn, Ldaptive's modules search as the environment's account", async (use) => {
  const { run, searches } = await start(use);
  await run(LdaptiveLoginModule, FIND, { environment: { principal: SAM, credentials: "secret" } });
  assert.deepEqual(new Set(searches().map(({ boundAs }) => boundAs)), new Set([SAM]));
});

test("only subtreeSearch finds a user deeper down", async (use) => {
  const { run } = await start(use);
  await fails(run(LdaptiveLoginModule, FIND, { name: "kim" }), FailedLoginError);
  const { principals } = await run(LdaptiveLoginModule, { ...FIND, subtreeSearch: true }, { name: "kim" });
  assert.deepEqual(principals, ["UserPrincipal kim"]);
});

test("a user's roles are the text of the attributes that are named, and never a secret", async (use) => {
  const { run, reads } = await start(use);
  assert.deepEqual([(await run(LdaptiveLoginModule, FIND)).principals, reads()], [["UserPrincipal jo"], []]);
  const { principals } = await run(LdaptiveLoginModule, { ...FIND, userRoleAttribute: "title,appSecret,jpegPhoto" });
  assert.deepEqual(principals, ["UserPrincipal jo", "RolePrincipal cook"]);
});

test("the subject has the password unless setLdapCredential is false, and storePass shares the DN", async (use) => {
  const { run } = await start(use);
  for (const [options, passwords, dn] of [
    [{}, ["secret"], undefined],
    [{ setLdapCredential: false, storePass: true }, [], JO],
  ]) {
    const { subject, shared } = await run(LdaptiveLoginModule, { ...FIND, ...options }, { shared: new Map() });
    const held = Array.from(subject.privateCredentials, ({ password }) => password);
    assert.deepEqual([held, shared.get(SHARED_DN)], [passwords, dn]);
  }
});

test("the user's entry is read only if roleFilter needs more of it than is known", async (use) => {
  const { roles, reads, loggedIn } = await start(use);
  const jo = await loggedIn("jo");
  for (const [roleFilter, who, expected, read] of [
    ["(memberUid={user})", { shared: new Map(jo) }, ["staff"], []],
    ["(gidNumber={gidNumber})", { shared: new Map(jo) }, ["seven", "cook"], [JO]],
    ["(member={dn})", withDn(JO), ["staff"], []],
    ["(memberUid={user})", withDn(SAM), ["board"], [SAM]],
    ["(memberUid={user})", withDn(SAM, jo), ["board"], [SAM]],
  ])
    assert.deepEqual([await roles({ roleFilter }, who), reads()], [expected, read], roleFilter);
});

test("the DN stands in for an entry that is hidden, if it has all that roleFilter needs", async (use) => {
  const { roles, directory } = await start(use);
  for (const [refuse, dn, roleFilter, expected] of [
    [NO_ACCESS, JO, "(memberUid={user})", ["staff"]],
    [NO_SUCH_OBJECT, JO, "(memberUid={user})", ["staff"]],
    [UNAVAILABLE, JO, "(memberUid={user})"],
    [NO_ACCESS, SAM, "(memberUid={user})"],
    [NO_ACCESS, JO, "(memberUid={uid})"],
    [NO_ACCESS, JO, "(|(memberUid={user})(gidNumber={gidNumber}))"],
  ]) {
    const fault = directory.intercept({ operation: "search", dn }, { refuse });
    const found = roles({ roleFilter }, withDn(dn));
    if (expected) assert.deepEqual(await found, expected);
    else await fails(found, LoginUnavailableError);
    fault.remove();
  }
});

test("with only a name, a person's entry gives roles if it alone has that name", async (use) => {
  const { roles } = await start(use);
  const everyone = { roleFilter: "(title=*)" };
  assert.deepEqual(await roles(everyone, { name: "sam" }), ["boss"]);
  assert.deepEqual(await roles(everyone, { name: "shared" }), []);
});

test("a user whose entry is out of sight gets nobody's roles, but an outage fails the login", async (use) => {
  const { roles, directory } = await start(use);
  const dn = `uid=lee,${BASE}`;
  const asLee = (refuse) => {
    directory.intercept({ operation: "search", dn }, { refuse, times: refuse === UNAVAILABLE ? undefined : 1 });
    return roles({ roleFilter: "(title=*)" }, withDn(dn));
  };
  assert.deepEqual(await asLee(NO_ACCESS), []);
  assert.equal((await fails(asLee(UNAVAILABLE), LoginUnavailableError)).reason, "directory-unavailable");
});

const NAMES_DN = { ...FIND, setLdapDnPrincipal: true };

test("LdapDnAuthorizationModule names nobody for an unknown name, and fails for an ambiguous one", async (use) => {
  const { run } = await start(use);
  assert.deepEqual((await run(DnModule, NAMES_DN, { name: "lee" })).principals, []);
  await fails(run(DnModule, { ...NAMES_DN, noResultsIsError: true }, { name: "lee" }), FailedLoginError, /no entry/);
  const error = await fails(run(DnModule, { userFilter: "(sn={user})" }, { name: "Doe" }), FailedLoginError);
  assert.equal(error.reason, "ambiguous-user");
});

test("after a login, LdapDnAuthorizationModule finds that account and no other, with no more reads", async (use) => {
  const { run, reads, loggedIn } = await start(use);
  for (const [userFilter, name, expected] of [
    ["(uid={user})", "jo", [`LdapPrincipal ${JO}`]],
    ["(mail={user})", "shared", []],
  ]) {
    const { principals } = await run(DnModule, { ...NAMES_DN, userFilter }, { name, shared: await loggedIn("jo") });
    assert.deepEqual([principals, reads()], [expected, []]);
  }
});

test("in another directory, LdapDnAuthorizationModule finds the entry with the account's name", async (use) => {
  const home = await start(use);
  const dn = `cn=Jo Doe,${BASE}`;
  const other = await start(use, ldifRecord(BASE, { objectClass: "domain" }) + person(dn, { uid: "JO" }));
  const { principals } = await other.run(DnModule, NAMES_DN, { shared: await home.loggedIn("jo") });
  assert.deepEqual(principals, [`LdapPrincipal ${dn}`]);
});

test("useSSL moves a URL with no port to 636, whatever colons its address or DN has", async () => {
  const dialled = [];
  const connect = async ({ port }) => {
    dialled.push(port);
    throw new Error("Not now");
  };
  for (const ldapUrl of ["ldap://[::1]", "ldap://127.0.0.1/ou=a:1", "ldap://[::1]:1636"]) {
    const configuration = Configuration.parse(
      `App { org.ldaptive.jaas.LdapLoginModule required ldapUrl="${ldapUrl}" useSSL=true userFilter="(uid={user})"; };`,
    );
    const options = {
      configuration,
      environment: { runtime: { ...runtime, connect } },
      callbackHandler: passwordHandler("jo", "secret"),
    };
    dialled.length = 0;
    await fails(new LoginContext("App", options).login(), LoginUnavailableError);
    assert.deepEqual(new Set(dialled), new Set([ldapUrl.endsWith("1636") ? 1636 : 636]), ldapUrl);
  }
});
