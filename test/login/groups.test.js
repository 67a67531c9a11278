import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  Configuration,
  createAuthenticator,
  FailedLoginError,
  LoginContext,
  LoginUnavailableError,
  passwordHandler,
} from "../../sdk/login/mod.ts";
import { ConfigurationError, connect } from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { freePort, scratchFolder } from "../servers/process.js";
import { ALICE, BASE, BOB, ldifRecord, unit } from "../servers/sample-data.js";
import { assert, fails, openLdap, test } from "../support/suite.js";

const userDn = (uid) => `uid=${uid},ou=people,${BASE}`;
const groupDn = (cn) => `cn=${cn},ou=groups,${BASE}`;
const user = (uid, more) =>
  ldifRecord(userDn(uid), {
    objectClass: ["inetOrgPerson", "extensibleObject"],
    uid,
    cn: uid,
    sn: uid,
    userPassword: "secret",
    ...more,
  });
const group = (cn, more) =>
  ldifRecord(groupDn(cn), { objectClass: ["organizationalRole", "extensibleObject"], cn, ...more });
const FAR = `cn=far,ou=away,${BASE}`;
const { server } = await openLdap({
  database: `limits * size.soft=50 size.hard=50 size.pr=20 size.prtotal=unlimited\naccess to dn.subtree="ou=groups,${BASE}" by users read`,
  ldif: [
    unit("groups"),
    ldifRecord(`ou=away,${BASE}`, {
      objectClass: ["referral", "extensibleObject"],
      ou: "away",
      ref: `ldap://127.0.0.1:${await freePort()}/ou=away,${BASE}`,
    }),
    user("jo", {
      displayName: "kim",
      cn: ["jo", "kim"],
      mail: "jo@x.test",
      title: "*",
      seeAlso: [groupDn("staff"), FAR, groupDn("gone")],
      userPKCS12: "key",
    }),
    user("kim"),
    user("busy"),
    user("out", { employeeType: "suspended", title: "staff", "cn;lang-de": "admin" }),
    ldifRecord(`cn=robot,ou=people,${BASE}`, {
      objectClass: ["organizationalRole", "simpleSecurityObject"],
      cn: "robot",
      userPassword: "secret",
    }),
    ldifRecord(`cn=kim,ou=people,${BASE}`, {
      objectClass: "inetOrgPerson",
      cn: "kim",
      sn: "k",
      displayName: "no uid",
      userPassword: "secret",
    }),
    group("admins", { memberUid: "kim", member: userDn("kim"), title: "boss" }),
    group("staff", { memberUid: "jo", member: userDn("jo"), description: "Everyone", seeAlso: groupDn("all") }),
    group("all", { mail: "jo@x.test" }),
    group("out", { memberUid: "out", mail: "out@x.test" }),
    unit("deep"),
    ...Array.from({ length: 200 }, (_, index) => [
      ldifRecord(`cn=low${index},ou=deep,${BASE}`, {
        objectClass: "groupOfNames",
        cn: `low${index}`,
        member: userDn("out"),
      }),
      ldifRecord(`cn=high${index},ou=deep,${BASE}`, {
        objectClass: "groupOfNames",
        cn: `high${index}`,
        member: `cn=low${index},ou=deep,${BASE}`,
      }),
    ]).flat(),
    ...Array.from({ length: 120 }, (_, index) => group(`many${index}`, { member: userDn("busy") })),
  ],
});
const SERVICE = { url: server.url, ...BOB, userBase: "ou=people" };
const namesBy = async (use, id, name, groups, more) =>
  (
    await use(createAuthenticator({ ...SERVICE, userFilter: `(${id}={USERNAME})`, groups, ...more })).login(
      name,
      "secret",
    )
  ).groupNames;

test("a group filter is filled from the entry, whichever name was typed", async (use) => {
  const filters = [
    "(memberUid={USERNAME})",
    "memberUid={uid}",
    `(member=uid={USERNAME},ou=people,${BASE})`,
    "(|(member={dn})(title={title})(memberUid={roomNumber}))",
  ];
  for (const filter of filters)
    for (const [id, name] of [
      ["displayName", "kim"],
      ["mail", "jo@x.test"],
      ["uid", "JO"],
    ])
      assert.deepEqual(await namesBy(use, id, name, { filter, base: "ou=groups" }), ["staff"], `${filter} ${id}`);
  assert.deepEqual(await namesBy(use, "displayName", "no uid", { filter: "(memberUid={USERNAME})" }), []);
});

test("a group that is gone or behind a referral is kept, but an outage is an outage", async (use) => {
  for (const referral of ["ignore", "throw"])
    assert.deepEqual(await namesBy(use, "uid", "jo", { attribute: "seeAlso" }, { referral }), [
      "staff",
      "far",
      "gone",
      "all",
    ]);
  const error = await fails(
    namesBy(use, "uid", "jo", { attribute: "seeAlso" }, { referral: "follow" }),
    LoginUnavailableError,
  );
  assert.equal(error.reason, "directory-unavailable");
});

test("groups past the server's limit come in pages of a size that it takes", async (use) => {
  assert.equal((await namesBy(use, "uid", "busy", { filter: "(member={DN})" })).length, 120);
  const ctx = use(await connect(server.url, BOB));
  assert.equal((await ctx.search("ou=groups", "(member=*)", { pageSize: "auto" }).toArray()).length, 122);
});

test("a user has an id, groups' attributes on request, and neither keys nor what was read in passing", async (use) => {
  const groups = { filter: "(member={DN})", base: "ou=groups", scope: "one", attributes: ["description"] };
  const users = use(createAuthenticator({ ...SERVICE, userFilter: "(uid={USERNAME})", userScope: "one", groups }));
  const [found, admitted] = [await users.find("jo"), await users.login("jo", "secret")];
  assert.deepEqual(JSON.stringify(found), JSON.stringify(admitted));
  assert.deepEqual(
    admitted.groupEntries.map((entry) => entry.toObject()),
    [{ description: ["Everyone"] }],
  );
  assert.deepEqual(
    [admitted.entry.get("userPKCS12"), admitted.entry.get("entryUUID"), admitted.id.length],
    [undefined, undefined, 36],
  );
  for (const name of ["nobody", "", " ", undefined]) assert.equal(await users.find(name), undefined);
  const shallow = use(
    createAuthenticator({ ...SERVICE, userBase: "", userFilter: "(uid={USERNAME})", userScope: "one" }),
  );
  assert.equal(await shallow.find("jo"), undefined);
});

test("find does not answer from a reader who may see fewer groups than the user", async (use) => {
  await fails(
    use(createAuthenticator({ url: server.url, userDn: userDn("{USERNAME}") })).find("jo"),
    LoginUnavailableError,
    /"principal"/,
  );
});

async function principalsOf(modules, name, password = "secret") {
  const configuration = Configuration.parse(`App { ${modules} };`);
  const { principals } = await new LoginContext("App", {
    configuration,
    callbackHandler: passwordHandler(name, password),
  }).login();
  return [...principals].map(String);
}
const ldap = (options) => `LdapLoginModule required userProvider="${server.url}" useSSL=false ${options};`;
const ldaptive = (module, base, options, credential = BOB.credentials) =>
  `${module} required ldapUrl="${server.origin}" baseDn="${base},${BASE}" bindDn="${BOB.principal}" bindCredential="${credential}" ${options};`;

test("JAAS roles come from the entry too, and through any number of pages", async () => {
  const roles = (filter) =>
    ldaptive("LdapRoleAuthorizationModule", "ou=groups", `roleFilter="${filter}" roleAttribute=cn`);
  const logins = [
    ldaptive("LdaptiveLoginModule", "ou=people", 'userFilter="(displayName={user})"'),
    ldap('userFilter="(displayName={USERNAME})"'),
  ];
  for (const login of logins)
    for (const filter of ["(memberUid={user})", "(|(memberUid={uid})(title={title}))"])
      assert.deepEqual((await principalsOf(login + roles(filter), "KIM")).slice(-2), ["kim", "staff"]);
  const direct = ldap(`authIdentity="${userDn("{USERNAME}")}"`);
  assert.equal((await principalsOf(direct + roles("(memberUid={user})"), "KIM")).at(-1), "admins");
  assert.equal((await principalsOf(direct + roles("(member={dn})"), "busy")).length, 122);
});

test("LdapLoginModule takes a filter that finds a group as a condition, and keeps the account's identity", async () => {
  const gate = (filter) => ldap(`authIdentity="${userDn("{USERNAME}")}" userFilter="${filter}" authzIdentity="{MAIL}"`);
  const inStaff = gate(`(&(cn=staff)(member=${userDn("{USERNAME}")}))`);
  assert.deepEqual(await principalsOf(inStaff, "jo"), [userDn("jo"), "jo", "jo@x.test"]);
  await fails(principalsOf(inStaff, "kim"), FailedLoginError);
  await fails(principalsOf(gate("(displayName={USERNAME})"), "kim"), FailedLoginError);
});

test("LdapLoginModule searches as the account that JNDI's properties name", async () => {
  const inGroups = `LdapLoginModule required userProvider="${server.origin}/${groupDn("staff")}" useSSL=false userFilter="(memberUid={USERNAME})"`;
  const account = `java.naming.security.principal="${ALICE.principal}" java.naming.security.credentials="${ALICE.credentials}"`;
  // Anonymous cannot see the base at all. The account can, and finds an entry that has no password.
  await fails(principalsOf(`${inGroups};`, "jo"), LoginUnavailableError);
  await fails(principalsOf(`${inGroups} ${account};`, "jo"), FailedLoginError);
});

test("a strange option is an error only where it could weaken a check", async () => {
  const direct = `authIdentity="${userDn("{USERNAME}")}"`;
  assert.deepEqual(
    await principalsOf(ldap(`${direct} authzIdentity="{EMPLOYEENUMBER}" debug=yes storePass=maybe colour=red`), "jo"),
    [userDn("jo"), "jo"],
  );
  for (const [option, words] of [
    ["useSSL=yes", /"useSSL"/],
    ['userFliter="(sn=x)"', /did you mean "userFilter"/],
    ["usessl=true", /did you mean "useSSL"/],
  ])
    await fails(principalsOf(ldap(`${direct} ${option}`), "jo"), LoginUnavailableError, words);
});

test("Ldaptive's bindCredential may name a file, but not the class path", async () => {
  const file = join(scratchFolder(), "password");
  writeFileSync(file, `${BOB.credentials}\r\n`);
  const login = (credential) =>
    principalsOf(ldaptive("LdaptiveLoginModule", "ou=people", 'userFilter="(uid={user})"', credential), "jo");
  assert.deepEqual(await login(`file:${file}`), ["jo"]);
  await fails(login("classpath:/password"), LoginUnavailableError, /classpath:/);
});

test("a user's private group does not stand in for a user whom the filter excludes", async (use) => {
  const options = { url: server.url, userDn: userDn("{USERNAME}"), groups: false };
  const named = "(&(cn={USERNAME})(!(employeeType=suspended)))";
  for (const userFilter of [named, `(|${named}(&(cn=staff)(memberUid={USERNAME})))`]) {
    const users = use(createAuthenticator({ ...options, userFilter }));
    await fails(users.login("out", "secret"), FailedLoginError);
    assert.equal((await users.login("jo", "secret")).dn, userDn("jo"));
  }
});

test("Ldaptive's roles are only what was asked for, and its DN module keeps to the account that logged in", async () => {
  const login = (id, more = "") => ldaptive("LdaptiveLoginModule", "ou=people", `userFilter="(${id}={user})" ${more}`);
  for (const id of ["cn", "commonName"])
    assert.deepEqual(await principalsOf(login(id, "userRoleAttribute=title"), "out"), ["out", "staff"]);
  const stack = [
    login("displayName"),
    ldaptive(
      "LdapDnAuthorizationModule",
      "ou=people",
      'userFilter="(uid={user})" storePass=true setLdapDnPrincipal=true',
    ),
    ldaptive("LdapRoleAuthorizationModule", "ou=groups", 'roleFilter="(member={dn})" roleAttribute=cn'),
  ];
  assert.deepEqual(await principalsOf(stack.join(""), "kim"), ["kim", userDn("jo"), "staff"]);
});

test("a role module that cannot read the user takes the name from the DN", async (use) => {
  const database = `access to dn.subtree="ou=people,${BASE}" by anonymous auth`;
  const hiding = use(
    await startOpenLdap({ database, ldif: [user("kim"), unit("groups"), group("admins", { memberUid: "kim" })] }),
  );
  const stack =
    ldap(`authIdentity="${userDn("{USERNAME}")}"`) +
    ldaptive("LdapRoleAuthorizationModule", "ou=groups", 'roleFilter="(memberUid={user})" roleAttribute=cn');
  assert.equal((await principalsOf(stack.replaceAll(server.origin, hiding.origin), "kim")).at(-1), "admins");
});

test("another library's token is refused, and check names an attribute that the user lacks", async (use) => {
  const withGroups = (filter) => createAuthenticator({ ...SERVICE, userFilter: "(cn={USERNAME})", groups: { filter } });
  for (const token of ["{0}", "{{dn}}", "{user}", "{userid}"])
    await fails(() => withGroups(`(member=${token})`), ConfigurationError, /no other token/);
  assert.match(String(await use(withGroups("(memberUid={uuid})")).check("robot")), /no attribute for \{uuid\}/);
});

test("a token within an address is the account's name, and find knows every account that can log in", async (use) => {
  const users = use(createAuthenticator({ ...SERVICE, userFilter: "(cn={USERNAME})" }));
  assert.equal((await users.find("robot")).dn, (await users.login("robot", "secret")).dn);
  const template = "(mail={USERNAME}@x.test)";
  const groups = { filter: template, base: "ou=groups" };
  assert.deepEqual(await namesBy(use, "uid", "jo", groups, { userFilter: template }), ["all"]);
});

test("paged searches take turns on a user's own connection", async (use) => {
  const groups = { filter: "(member={DN})", base: "ou=deep" };
  const users = use(createAuthenticator({ url: server.url, userDn: userDn("{USERNAME}"), groups }));
  assert.equal((await users.login("out", "secret")).groups.length, 400);
});
