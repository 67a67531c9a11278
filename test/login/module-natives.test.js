// The modules that ask the system, with stand-ins for Windows and for the Kerberos library. No KDC is ever asked.

import modules from "node:module";
import { libraries, nodeModule, runtime } from "#runtime";
import { Unsupported } from "../../adapters/runtime.ts";
import { loadKerberos } from "../../sdk/kerberos/krb5/kerberos.ts";
import * as login from "../../sdk/login/mod.ts";
import { contextFor, describe } from "../support/jaas.js";
import { assert, fails, test } from "../support/suite.js";

const { Configuration, FailedLoginError, LoginError, LoginUnavailableError, passwordHandler } = login;
const kerberos = await loadKerberos().catch(() => undefined);
const WITH_KERBEROS = { skip: !kerberos && "it needs koffi and MIT's Kerberos libraries" };
const WITH_HOOKS = { skip: Boolean(process.versions.deno ?? process.versions.bun) && "it needs Node's module hooks" };

/** Replaces an object's properties until the test ends. */
function replace(use, object, values) {
  for (const [name, value] of Object.entries(values)) {
    const original = Object.getOwnPropertyDescriptor(object, name);
    Object.defineProperty(object, name, { value, configurable: true, writable: true });
    use({ close: () => Object.defineProperty(object, name, original) });
  }
}

const ACCESS_DENIED = 5;
const NO_TOKEN = 1008;
const sidBytes = (rid) => Uint8Array.of(1, 1, 0, 0, 0, 0, 0, 5, rid, 0, 0, 0);
const PROCESS_USER = { name: "jo", rid: 100 };
const THREAD_USER = { name: "sam", rid: 101 };

/** The calls of Windows' security API. `open` holds the handles and the memory that have not been given back. */
function windowsApi({ thread, domain = "CORP", knowsDomain = true }) {
  const open = new Map();
  let lastError = ACCESS_DENIED;
  let lastHandle = 40;
  const grant = (user, handle) => {
    handle[0] = ++lastHandle;
    open.set(lastHandle, user);
    return 1;
  };
  const write = (units, text) => units.set(Array.from(text, (letter) => letter.charCodeAt(0)));
  const refuse = (code) => {
    lastError = code;
    return 0;
  };
  return {
    open,
    deny: () => refuse(ACCESS_DENIED),
    GetLastError: () => lastError,
    GetCurrentThread: () => -2,
    GetCurrentProcess: () => -1,
    CloseHandle: (handle) => Number(open.delete(handle)),
    OpenThreadToken: (_thread, _access, _asSelf, handle) => (thread ? grant(thread, handle) : refuse(NO_TOKEN)),
    OpenProcessToken: (_process, _access, handle) => grant(PROCESS_USER, handle),
    DuplicateToken: (source, _level, handle) => grant(open.get(source), handle),
    GetLengthSid: (sid) => 8 + 4 * sid[1],
    // Memory is an object here, with each value under its offset.
    GetTokenInformation(token, kind, memory, _length, size) {
      size[0] = 64;
      const user = { 0: sidBytes(open.get(token).rid) };
      const groups = { 0: 3, 8: sidBytes(11), 24: sidBytes(13), 40: sidBytes(15) };
      return Number(memory !== null && Boolean(Object.assign(memory, { 1: user, 2: groups, 5: [sidBytes(13)] }[kind])));
    },
    LookupAccountSidW(_system, sid, name, _length, domainName) {
      write(name, [PROCESS_USER, THREAD_USER].find(({ rid }) => rid === sid[8]).name);
      write(domainName, domain);
      return 1;
    },
    LookupAccountNameW(_system, _name, sid) {
      if (knowsDomain) sid.set(sidBytes(21));
      return Number(knowsDomain);
    },
  };
}

const koffiFor = (api) => ({
  out: (type) => type,
  inout: (type) => type,
  pointer: (type) => type,
  struct: (fields) => fields,
  sizeof: (type) => (type === "void *" ? 8 : 16),
  alloc() {
    const memory = {};
    api.open.set(memory, "memory");
    return memory;
  },
  free: (memory) => api.open.delete(memory),
  decode(from, where, length) {
    if (where === "uint8") return from.slice(0, length);
    return from[where === "uint32" ? 0 : where];
  },
  load: () => ({
    func(_convention, name) {
      const call = (...args) => api[name](...args);
      call.async = (...args) => {
        const done = args.pop();
        Promise.resolve()
          .then(() => call(...args))
          .then((result) => done(null, result), done);
      };
      return call;
    },
  }),
});

/** A copy of the class for one test. It keeps the first libraries that it loads, and other files may share this process. */
async function ownModuleClass() {
  const query = `?${crypto.randomUUID()}`;
  const hooks = modules.registerHooks({
    resolve: (name, context, next) => next(name === "./nt-system.ts" ? name + query : name, context),
  });
  const copy = await import(`../../sdk/login/modules/nt.ts${query}`).finally(() => hooks.deregister());
  return copy.NTLoginModule;
}

async function onWindows(use, options = {}) {
  const NTLoginModule = await ownModuleClass();
  const api = windowsApi(options);
  replace(use, libraries, { koffi: async () => koffiFor(api) });
  replace(use, nodeModule("process"), { platform: "win32" });
  const contextOf = (stack = NT) =>
    new login.LoginContext("App", {
      configuration: Configuration.parse(`App { ${stack} };`),
      modules: { NTLoginModule },
    });
  return { api, open: api.open, contextOf };
}

function windowsTest(name, body) {
  test(name, body, WITH_HOOKS);
}

const NT = "NTLoginModule required;";
const NT_USER = ["NTUserPrincipal jo", "NTSidUserPrincipal S-1-5-100"];
const NT_GROUPS = [
  "NTSidPrimaryGroupPrincipal S-1-5-13",
  "NTSidGroupPrincipal S-1-5-11",
  "NTSidGroupPrincipal S-1-5-15",
];

for (const [account, options, ofDomain] of [
  ["in a domain", {}, ["NTDomainPrincipal CORP", "NTSidDomainPrincipal S-1-5-21"]],
  ["whose domain has no SID", { knowsDomain: false }, ["NTDomainPrincipal CORP"]],
  ["with no domain", { domain: "" }, []],
])
  windowsTest(`NTLoginModule describes an account ${account}, and holds only its token until logout`, async (use) => {
    const { open, contextOf } = await onWindows(use, options);
    const context = contextOf();
    const subject = await context.login();
    assert.deepEqual(describe(subject), [...NT_USER, ...ofDomain, ...NT_GROUPS]);
    assert.deepEqual([...open.keys()], [[...subject.publicCredentials][0].token]);
    await context.logout();
    assert.equal(open.size, 0);
  });

windowsTest("a thread that impersonates someone logs in as them", async (use) => {
  const { contextOf } = await onWindows(use, { thread: THREAD_USER });
  assert.deepEqual(describe(await contextOf().login()).slice(0, 2), [
    "NTUserPrincipal sam",
    "NTSidUserPrincipal S-1-5-101",
  ]);
});

windowsTest("a Windows call that fails ends the login, says what failed, and leaves nothing open", async (use) => {
  const { api, contextOf } = await onWindows(use);
  const working = { ...api };
  const failsWith = (hasMemory) => (token, kind, memory, length, size) =>
    Boolean(memory) === hasMemory ? api.deny() : working.GetTokenInformation(token, kind, memory, length, size);
  for (const [calls, message] of [
    [{ OpenThreadToken: api.deny }, /open the thread's token: Windows error 5/],
    [{ OpenProcessToken: api.deny }, /open the process's token: Windows error 5/],
    [{ GetTokenInformation: failsWith(false) }, /read the token: Windows error 5/],
    [{ GetTokenInformation: failsWith(true) }, /read the token: Windows error 5/],
    [{ LookupAccountSidW: api.deny }, /name of the account S-1-5-100/],
    [{ LookupAccountSidW: () => Promise.reject(new Error("too many calls")) }, /too many calls/],
    [{ DuplicateToken: api.deny }, /impersonation token: Windows error 5/],
  ]) {
    Object.assign(api, working, calls);
    await assert.rejects(contextOf().login(), message);
    assert.equal(api.open.size, 0, String(message));
  }
});

windowsTest("UnixLoginModule fails on Windows, and the token of an NTLoginModule before it is closed", async (use) => {
  const { open, contextOf } = await onWindows(use);
  replace(use, nodeModule("os"), { userInfo: () => ({ username: "jo", uid: -1, gid: -1 }) });
  await fails(contextOf(`${NT} UnixLoginModule required;`).login(), LoginUnavailableError, /needs Unix/);
  assert.equal(open.size, 0);
});

windowsTest("debug prints the phases, and debugNative what Windows answered as well", async (use) => {
  let lines;
  replace(use, console, { error: (line) => lines.push(line.replace("[NTLoginModule] ", "")) });
  const printed = async (options, windows) => {
    const { contextOf } = await onWindows(use, windows);
    lines = [];
    await contextOf(`NTLoginModule required ${options};`).login();
    return lines.join("\n");
  };
  assert.equal(await printed("debugNative=false"), "");
  assert.equal(await printed("debug=true"), "authentication succeeded\ncommitted");
  assert.match(await printed("debugNative=TRUE"), /^opened the process's token\nname: jo\n.*\ncommitted$/s);
  assert.match(await printed("debugNative=true", { thread: THREAD_USER }), /^opened the thread's token\nname: sam\n/);
});

windowsTest("NTLoginModule does not call Windows on another system, or in a worker", async (use) => {
  for (const [object, values] of [
    [nodeModule("process"), { platform: "linux" }],
    [runtime, { sharesSockets: false }],
  ]) {
    const { contextOf } = await onWindows(use);
    replace(use, object, values);
    await fails(contextOf().login(), LoginUnavailableError, /needs Windows/);
  }
});

test("a worker has only the file separator of Java's system properties, and no environment variables", async (use) => {
  const environmentVariables = () => assert.fail("A worker's variables were read");
  replace(use, runtime, { sharesSockets: false, environmentVariables });
  const expanded = (name) =>
    Configuration.parse(`App { A required path="\${${name}}"; };`).getAppConfigurationEntry("App")[0].options.path;
  assert.equal(expanded("file.separator"), "/");
  assert.throws(() => expanded("user.home"), /user\.home/);
  await assert.rejects(Configuration.load(), /Cannot find a login configuration/);
});

const HOUR = 3600;
const qualified = (name) => (name.includes("@") ? name : `${name}@EXAMPLE.TEST`);

/** Its times are in hours from now. */
function ticket(name, hours = {}) {
  const offsets = Object.entries({ auth: -1, start: -1, end: 9, ...hours });
  const times = Object.fromEntries(offsets.map(([time, offset]) => [time, Date.now() / 1000 + offset * HOUR]));
  return { client: qualified(name), server: "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST", times: { renewTill: 0, ...times } };
}

/** Gives the list of what a KDC would have been asked. The keytab has a key for `app`. */
function withKerberos(use, cached) {
  const asked = [];
  replace(use, kerberos, {
    qualify: async (name) => qualified(name),
    entriesIn: async () => [{ principal: qualified("app") }],
    readCache: async () => cached,
    deriveKey: async () => Uint8Array.of(1, 2, 3),
    verify: async (_ticket, keyTab, service) => asked.push(`verify ${service} in ${keyTab}`),
    async logIn(name, proof) {
      asked.push(`${name} with ${proof.password ?? "a key"}`);
      return ticket(name);
    },
    async renew({ client }) {
      asked.push("renew");
      return ticket(client, { end: 24 });
    },
  });
  return asked;
}

const krb5 = (options, handler = passwordHandler("jo", "secret")) =>
  contextFor(`Krb5LoginModule required ${options};`, handler).login();
const kindsIn = (subject) => Array.from(subject.privateCredentials, (credential) => credential.constructor.name);

function kerberosTest(name, body) {
  test(name, body, WITH_KERBEROS);
}

kerberosTest("a Kerberos option that would be passed over is refused", async (use) => {
  const asked = withKerberos(use, ticket("jo"));
  for (const [options, message] of [
    ["ticketCache=cache", /"ticketCache" without "useTicketCache"/],
    ["renewTGT=true", /"renewTGT" without "useTicketCache"/],
    ["keyTab=keys", /"keyTab" without "useKeyTab"/],
    ["isInitiator=false", /only clients/],
    ["useTicketCache=true storeKey=true", /comes with no key/],
  ])
    await fails(krb5(options), LoginUnavailableError, message);
  assert.deepEqual(asked, []);
});

for (const [options, requests, kinds = []] of [
  ["renewTGT=false", ["jo with secret"]],
  ["principal=sam", ["sam with secret"]],
  ["principal=app", ["app with secret"]],
  ["useKeyTab=true", ["jo with secret"]],
  ["storeKey=true", ["jo with secret"], ["KerberosKey"]],
  ["principal=app useKeyTab=true", ["app with a key"]],
  ["principal=app useKeyTab=true storeKey=true", ["app with a key"], ["KeyTab"]],
  ["verifyKeyTab=keys verifyPrincipal=web", ["jo with secret", "verify web in keys"]],
  ["useTicketCache=true", []],
  ["useTicketCache=true principal=jo", []],
  ["useTicketCache=true principal=sam", ["sam with secret"]],
])
  kerberosTest(`Krb5LoginModule with ${options} asks the KDC for ${requests.join(", ") || "nothing"}`, async (use) => {
    const asked = withKerberos(use, ticket("jo"));
    const subject = await krb5(options);
    assert.deepEqual(asked, requests);
    assert.deepEqual(describe(subject), [`KerberosPrincipal ${qualified(requests[0]?.split(" ")[0] ?? "jo")}`]);
    assert.deepEqual(kindsIn(subject), ["KerberosTicket", ...kinds]);
  });

kerberosTest("a cached ticket is renewed only on request, past half its life, and if it can be", async (use) => {
  const old = { auth: -9, start: -9, end: 1, renewTill: 99 };
  for (const [renews, hours, requests] of [
    [true, old, ["renew"]],
    [false, old, []],
    [true, { ...old, renewTill: 1 - 1 / HOUR }, []],
    [true, { ...old, end: 20 }, []],
    [true, { ...old, start: -1, end: 3 }, []],
    [true, { ...old, end: -1 }, ["jo with secret"]],
  ]) {
    const asked = withKerberos(use, ticket("jo", hours));
    const [held] = (await krb5(`useTicketCache=true renewTGT=${renews}`)).privateCredentials;
    assert.deepEqual([asked, held.isCurrent], [requests, true], JSON.stringify(hours));
  }
});

kerberosTest("a keytab never stands in for a password that an earlier module gave or left out", async (use) => {
  const asked = withKerberos(use);
  const after = (password, useKeyTab) => {
    const module = new login.Krb5LoginModule();
    const shared = { "javax.security.auth.login.name": "app", "javax.security.auth.login.password": password };
    module.initialize(new login.Subject(), null, shared, { useFirstPass: true, useKeyTab });
    return module.login();
  };
  await after("guess", true);
  await fails(after(undefined, false), FailedLoginError);
  assert.deepEqual(asked, ["app with guess"]);
});

kerberosTest("Krb5LoginModule asks for no name that it has, and says why it cannot ask", async (use) => {
  withKerberos(use);
  await krb5("principal=app useKeyTab=true", () => assert.fail("The user was asked"));
  await fails(krb5("useKeyTab=true doNotPrompt=true"), FailedLoginError, /"doNotPrompt" is set/);
  await fails(contextFor("Krb5LoginModule required;").login(), LoginError, /callbackHandler/);
});

kerberosTest("a system without Kerberos is misconfigured, and refuses nobody", async (use) => {
  withKerberos(use);
  replace(use, kerberos, { logIn: () => Promise.reject(new Unsupported("Kerberos needs a library")) });
  const error = await fails(krb5(""), LoginUnavailableError, /login\. Kerberos needs a library$/);
  assert.equal(error.reason, "misconfigured");
});
