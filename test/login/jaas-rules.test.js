// biome-ignore-all lint/suspicious/noTemplateCurlyInString: that is how a JAAS file names a property.
import { sep } from "node:path";
import { inspect } from "node:util";
import * as login from "../../sdk/login/mod.ts";
import { unixPrincipals } from "../../sdk/login/subject/principals.ts";
import { ConfigurationError } from "../../sdk/mod.ts";
import { describe } from "../support/jaas.js";
import { assert, fails, test } from "../support/suite.js";

const { Configuration, FailedLoginError, LoginContext, LoginError, Subject, UserPrincipal } = login;

const optionsOf = (text, properties) =>
  Configuration.parse(`App { M required ${text}; };`, { properties }).getAppConfigurationEntry("App")[0].options;

test("a quoted value has Java's escapes and properties", () => {
  for (const [written, meant] of [
    ["\\101\\7", "A\x07"],
    ['\\t\\"\\\\\\q', '\t"\\q'],
    ["a${/}${given}", `a${sep}G`],
    ["${{policy}}", "${{policy}}"],
    ["${unclosed", "${unclosed"],
    ["", ""],
  ])
    assert.equal(optionsOf(`value="${written}"`, { given: "G" }).value, meant, written);
});

test("a configuration that is not well formed is refused, with the place and the cause", async () => {
  for (const [text, message] of [
    ["App { A required; };\nApp { B optional; };", /line 2, column 1: "App" has an entry already$/],
    ["App M required; };", /column 5: expected "{"$/],
    ["App { M required key value; };", /column 22: expected "="$/],
    ["App { M required; }", /column 20: expected ";", but the text ends$/],
    ['App { M required key="${empty}"; };', /column 22: the value expands to nothing$/],
    [" ".repeat(4 * 2 ** 20 + 1), /of over 4194304 characters/],
  ])
    await fails(() => Configuration.parse(text, { properties: { empty: "" } }), ConfigurationError, message);
});

test("logging a module's options hides the secret ones, and only those", () => {
  const options = optionsOf("bindDn=reader bindCredential=hunter2");
  for (const shown of [inspect(options), JSON.stringify(options)]) {
    assert.match(shown, /reader/);
    assert.doesNotMatch(shown, /hunter2/);
  }
});

test("a module that is given as an object needs a name and a known flag", async () => {
  for (const module of [{ loginModuleName: "M", controlFlag: "needed" }, { controlFlag: "required" }])
    await fails(() => new Configuration({ App: [module] }), ConfigurationError, /Invalid module in "App"/);
});

test("refreshing a configuration that came from no file leaves it as it is", async () => {
  const configuration = Configuration.parse("App { M required; };");
  await configuration.refresh();
  assert.equal(configuration.getAppConfigurationEntry("App")[0].loginModuleName, "M");
});

test("an unknown option, or a configuration that is none, is refused at once", async () => {
  for (const [work, message] of [
    [() => Configuration.getInstance("JavaLoginConfig", null, { props: {} }), /Unknown option "props"/],
    [() => new LoginContext("App", { handler: () => {} }), /Unknown option "handler"/],
    [() => new LoginContext("App", { configuration: "App { M required; };" }), /Invalid "configuration"/],
    [() => new LoginContext("App", { configuration: Promise.resolve(new Configuration()) }), /await Configuration/],
  ])
    await fails(work, ConfigurationError, message);
});

/** A context whose modules are a, b, c and so on. Each is a flag, and options such as `login=fail` or `commit=ignore`. */
function stackOf(modules) {
  const calls = { login: "", commit: "", abort: "", logout: "" };
  function Scripted() {
    let options;
    const act = (phase) => () => {
      calls[phase] += options.id;
      if (options[phase] === "fail") throw new FailedLoginError(`${phase} of ${options.id}`);
      return options[phase] !== "ignore";
    };
    return {
      initialize(_subject, _handler, _shared, given) {
        options = given;
      },
      ...Object.fromEntries(Object.keys(calls).map((phase) => [phase, act(phase)])),
    };
  }
  const lines = modules.map((module, at) => `Scripted ${module} id=${"abcd"[at]};`);
  const configuration = Configuration.parse(`App { ${lines.join(" ")} };`);
  return { calls, context: new LoginContext("App", { configuration, modules: { Scripted } }) };
}

for (const [behaviour, modules, expected, message] of [
  [
    "a required module's failure fails the login, though a sufficient one succeeds after it",
    ["required login=fail", "sufficient", "optional"],
    { login: "abc", commit: "", abort: "abc" },
    /^login of a$/,
  ],
  [
    "a requisite module's failure ends the login, and every module is aborted",
    ["sufficient login=fail", "optional", "requisite login=fail", "optional"],
    { login: "abc", commit: "", abort: "abcd" },
    /^login of c$/,
  ],
  [
    "a requisite module's failure to commit ends that phase too",
    ["requisite commit=fail", "required"],
    { login: "ab", commit: "a", abort: "ab" },
    /^commit of a$/,
  ],
  [
    "a failure to abort stops no other module's abort, and does not hide why the login failed",
    ["requisite login=fail abort=fail", "required"],
    { login: "a", commit: "", abort: "ab" },
    /^login of a$/,
  ],
  [
    "where no module is required and none succeeds, the first failure is the login's",
    ["optional login=ignore", "sufficient login=fail", "optional login=fail"],
    { login: "abc", commit: "", abort: "abc" },
    /^login of b$/,
  ],
]) {
  test(behaviour, async () => {
    const { calls, context } = stackOf(modules);
    await fails(context.login(), FailedLoginError, message);
    assert.deepEqual(calls, { ...expected, logout: "" });
  });
}

test("a sufficient module's success ends both phases of a login, but logout reaches every module", async () => {
  const { calls, context } = stackOf(["sufficient", "required login=fail"]);
  await context.login();
  await context.logout();
  assert.deepEqual(calls, { login: "a", commit: "a", abort: "", logout: "ab" });
});

test("a login or a logout fails if every module asks to be ignored", async () => {
  const ignored = stackOf(["required login=ignore", "sufficient login=ignore"]);
  await fails(ignored.context.login(), LoginError, /^Cannot log in: all modules were ignored/);
  assert.equal(ignored.calls.commit, "");
  const { context } = stackOf(["required logout=ignore"]);
  await context.login();
  await fails(context.logout(), LoginError, /^Cannot log out: all modules were ignored/);
});

test("a class that was compiled to a function is constructed, and gets only its own handler and options", async () => {
  const given = [];
  function Old() {}
  Object.assign(Old.prototype, {
    initialize: (_subject, handler, _shared, options) => given.push(handler, { ...options }),
    login: () => true,
    commit: () => true,
  });
  const properties = { "sun.security.krb5.principal": "jo@EXAMPLE.TEST" };
  const configuration = Configuration.parse("App { Old required key=value; };", { properties });
  await new LoginContext("App", { configuration, modules: { Old } }).login();
  assert.deepEqual(given, [undefined, { key: "value" }]);
});

test("a principal equals only one of its class, name and standing", () => {
  const group = (gid, isPrimary) => new login.UnixNumericGroupPrincipal(gid, isPrimary);
  for (const [one, other, expected] of [
    [new UserPrincipal("admin"), new UserPrincipal("admin"), true],
    [new UserPrincipal("admin"), new login.RolePrincipal("admin"), false],
    [new UserPrincipal("admin"), null, false],
    [group(10, true), group("10", true), true],
    [group(10, true), group(10, false), false],
    [group(10, false), group(11, false), false],
  ])
    assert.equal(one.equals(other), expected, inspect([one, other]));
});

test("a group principal holds its members", () => {
  const members = [new login.RolePrincipal("admin")];
  assert.deepEqual(new login.GroupPrincipal("Roles", members).members, members);
});

test("a Unix account has its primary group once, and no principal for a number that it lacks", () => {
  const groups = new Subject({ principals: unixPrincipals("jo", 1000, 10, [10, 20]) })
    .getPrincipals(login.UnixNumericGroupPrincipal)
    .map(({ name, isPrimaryGroup }) => [name, isPrimaryGroup]);
  assert.deepEqual(groups, [
    ["10", true],
    ["20", false],
  ]);
  assert.deepEqual(describe({ principals: unixPrincipals("jo", undefined, undefined, []) }), ["UnixPrincipal jo"]);
});

test("a subject gives credentials by class, and its sets can be emptied until it is read-only", async () => {
  const path = new login.CertificatePath(["certificate"]);
  const subject = new Subject({ principals: [new UserPrincipal("jo")], publicCredentials: ["other", path] });
  assert.deepEqual(subject.getPublicCredentials(login.CertificatePath), [path]);
  subject.publicCredentials.clear();
  assert.equal(subject.publicCredentials.size, 0);
  subject.setReadOnly();
  await fails(() => subject.principals.delete(new UserPrincipal("jo")), LoginError, /read-only/);
  assert.equal(subject.principals.size, 1);
});

test("a credential gives its secret until it is destroyed", () => {
  const password = new login.PasswordCredential("hunter2");
  const key = new login.X500PrivateCredential("certificate", "key", "me");
  assert.deepEqual([password.password, key.privateKey], ["hunter2", "key"]);
  password.destroy();
  key.destroy();
  assert.deepEqual([password.password, key.privateKey], [undefined, undefined]);
  assert.deepEqual([key.certificate, key.alias], ["certificate", "me"]);
});

test("a Windows token is closed once, however often it is destroyed", () => {
  const closed = [];
  const credential = new login.NTNumericCredential(44, (token) => closed.push(token));
  assert.equal(credential.token, 44);
  credential.destroy();
  credential.destroy();
  assert.deepEqual([closed, credential.token], [[44], undefined]);
});

test("Windows tokens are equal by their handles, and a closed one equals only itself", () => {
  const [one, same, other] = [44, 44, 48].map((token) => new login.NTNumericCredential(token));
  assert.deepEqual([one.equals(same), one.equals(other), one.equals({ token: 44 })], [true, false, false]);
  one.destroy();
  same.destroy();
  assert.deepEqual([one.equals(one), one.equals(same)], [true, false]);
});
