// Who somebody is, and what a group is, where a server's idea differs from the obvious one.

import {
  createAuthenticator,
  FailedLoginError,
  LdapPrincipal,
  LoginUnavailableError,
  passwordHandler,
} from "../../sdk/login/mod.ts";
import { LdapName } from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, BASE, ldifRecord, unit } from "../servers/sample-data.js";
import { contextFor } from "../support/jaas.js";
import { done, element, entry, message, result, scripted } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, fails, openLdap, test } from "../support/suite.js";

const dnOf = (uid) => `uid=${uid},ou=people,${BASE}`;
const person = (uid, cn, more) =>
  ldifRecord(dnOf(uid), {
    objectClass: ["inetOrgPerson", "extensibleObject"],
    uid,
    cn,
    sn: "x",
    userPassword: `${uid}-secret`,
    ...more,
  });
const { server, admin } = await openLdap({
  global: `objectclass ( 1.3.6.1.4.1.32473.1 NAME 'groupLeader' SUP inetOrgPerson MAY gidNumber )
objectclass ( 1.3.6.1.4.1.32473.2 NAME 'crew' SUP posixGroup )`,
  ldif: [
    person("strauss", "Strauß", { title: "boss" }),
    person("strauß", "Jo", { title: "clerk" }),
    person("jo", "jo", { gidNumber: "7", title: "clerk" }),
    person("admin", "admin", { gidNumber: "7", title: "boss" }),
    person("root", "root", { objectClass: "groupLeader", gidNumber: "7" }),
    ldifRecord(`cn=staff,${BASE}`, { objectClass: "posixGroup", cn: "staff", gidNumber: "7" }),
    ldifRecord(`cn=team,${BASE}`, { objectClass: "crew", cn: "team", gidNumber: "8", memberUid: "jo" }),
    person("admın", "admin", { objectClass: "inetOrgPerson" }),
    person("kim", "kim", { secretary: dnOf("jo"), title: "payroll" }),
    ldifRecord(`cn=ops,${BASE}`, {
      objectClass: ["groupOfNames", "simpleSecurityObject"],
      cn: "ops",
      member: dnOf("kim"),
      userPassword: "ops-secret",
    }),
    unit("admins"),
    ldifRecord(`uid=kim,ou=admins,${BASE}`, { objectClass: "account", uid: "kim" }),
    unit("straße"),
    unit("strasse"),
  ],
});
const BY_EITHER = "(|(uid={USERNAME})(cn={USERNAME}))";
const principalsOf = async (modules, name) =>
  [...(await contextFor(modules, passwordHandler(name, `${name}-secret`)).login()).principals].map(String);
const direct = (more = "") =>
  `LdapLoginModule required useSSL=false userProvider="${server.url}" authIdentity="${dnOf("{USERNAME}")}" ${more};`;
const ldaptive = (module, options) =>
  `${module} required ldapUrl="${server.origin}" baseDn="${BASE}" subtreeSearch=true ${options};`;

test("a name that Java folds into another's logs in as the account that bound", async (use) => {
  assert.ok(LdapName.parse(dnOf("strauß")).equals(dnOf("strauss")));
  const open = (userFilter) => use(createAuthenticator({ url: server.url, userDn: dnOf("{USERNAME}"), userFilter }));
  for (const name of ["strauß", " STRAUß ", "ｓtrauß"])
    assert.equal((await open(BY_EITHER).login(name, "strauß-secret")).dn, dnOf("strauß"), name);
  await fails(open("(cn={USERNAME})").login("strauß", "strauß-secret"), FailedLoginError);
  assert.deepEqual(await principalsOf(direct(`userFilter="${BY_EITHER}" authzIdentity="{title}"`), "strauß"), [
    dnOf("strauß"),
    "strauß",
    "clerk",
  ]);
  const finder = ldaptive("LdapDnAuthorizationModule", 'userFilter="(cn={user})" setLdapDnPrincipal=true');
  assert.deepEqual(await principalsOf(direct() + finder, "strauß"), [dnOf("strauß"), "strauß"]);
});

test("principals and parents that differ by more than case are not the same", async () => {
  const principal = new LdapPrincipal(dnOf("strauß"));
  assert.deepEqual(
    ["STRAUß", "strauss"].map((uid) => principal.equals(new LdapPrincipal(dnOf(uid)))),
    [true, false],
  );
  await admin.createSubcontext("cn=a,ou=straße", { objectClass: "device" });
  await admin.rename("cn=a,ou=straße", "cn=a,ou=strasse");
  assert.equal((await admin.search("", "(cn=a)").first()).dn, `cn=a,ou=strasse,${BASE}`);
});

test("where the server tells the bound DN in its own spelling, the entry at that DN decides", async (use) => {
  for (const [atThatDn, isAdmitted] of [
    ["uid=Jo,dc=x", true],
    ["uid=jo,dc=x", false],
  ]) {
    const search = ({ id, bytes }) => [entry(id, searchOf(bytes).scope === 0 ? atThatDn : "uid=Jo,dc=x"), done(id)];
    const extended = ({ id }) => message(id, result(0x78, 0, "", element(0x8b, "dn: uid=jo,dc=x")));
    const url = `${use(await scripted({ search, extended })).origin}/dc=x`;
    const users = use(
      createAuthenticator({ url, userDn: "{USERNAME}@x", userFilter: "(uid={USERNAME})", groups: false }),
    );
    assert.equal(
      await users.login("jo", "secret").then(Boolean, ({ reason }) => reason !== "invalid-credentials"),
      isAdmitted,
    );
  }
});

test("a person is never a group, whatever their class is called", async (use) => {
  const filter = "(|(memberUid={uid})(gidNumber={gidNumber}))";
  const users = use(createAuthenticator({ url: server.url, userFilter: "(uid={USERNAME})", groups: { filter } }));
  const jo = await users.login("jo", "jo-secret");
  assert.deepEqual([jo.groupNames.sort(), jo.groupEntries[0].toObject()], [["staff", "team"], {}]);
  const roles = (attribute) =>
    ldaptive("LdapRoleAuthorizationModule", `roleFilter="${filter}" roleAttribute="${attribute}"`);
  assert.deepEqual((await principalsOf(direct() + roles("cn"), "admin")).slice(2), ["staff"]);
  assert.deepEqual((await principalsOf(direct() + roles("cn,title"), "jo")).slice(2).sort(), [
    "clerk",
    "staff",
    "team",
  ]);
});

test("a group is never a user, whatever is read of it", async (use) => {
  for (const attributes of [undefined, ["cn"], []]) {
    const users = use(createAuthenticator({ url: server.url, userFilter: "(cn={USERNAME})", attributes }));
    assert.deepEqual([await users.find("staff"), await users.find("team")], [undefined, undefined]);
    const found = await users.find("root");
    assert.deepEqual([found.dn, found.entry.get("objectClass") !== undefined], [dnOf("root"), !attributes]);
  }
});

test("a class that can be searched but not read still counts, and a group with a password is a group", async (use) => {
  const hiding = use(
    await startOpenLdap({
      database: "access to attrs=objectClass by * search",
      ldif: [
        person("jo", "jo", { gidNumber: "7" }),
        person("root", "root", { gidNumber: "7" }),
        ldifRecord(`cn=staff,${BASE}`, { objectClass: "posixGroup", cn: "staff", gidNumber: "7" }),
      ],
    }),
  );
  const open = ({ url }, filter) =>
    use(createAuthenticator({ url, userFilter: "(cn={USERNAME})", groups: { filter } }));
  const users = open(hiding, "(gidNumber={gidNumber})");
  const jo = await users.find("jo");
  assert.deepEqual([jo.entry.get("objectClass"), jo.groupNames], [undefined, ["staff"]]);
  assert.equal(await users.find("staff"), undefined);
  assert.ok((await open(server, "(member={DN})").find("kim")).groupNames.includes("ops"));
});

test("JAAS gives nobody the name, the DN or the roles of another", async () => {
  const byCnFirst = direct('userFilter="(|(cn={USERNAME})(uid={USERNAME}))"');
  assert.deepEqual(await principalsOf(byCnFirst, "admın"), [dnOf("admın"), "admın"]);
  const titles = (filter) => ldaptive("LdapRoleAuthorizationModule", `roleFilter="${filter}" roleAttribute=title`);
  const [own, ofBoss] = [titles("(&(uid={user})(title=*))"), titles(`(secretary=${dnOf("{user}")})`)];
  assert.deepEqual([await principalsOf(own, "kim"), await principalsOf(ofBoss, "jo")], [["payroll"], []]);
  const padded = await contextFor(direct() + titles("(uid=kim)"), passwordHandler("ｋim ", "kim-secret")).login();
  assert.equal(String([...padded.principals].at(-1)), "payroll");
  const finder = (id) => ldaptive("LdapDnAuthorizationModule", `userFilter="(${id}={user})" setLdapDnPrincipal=true`);
  const amongAdmins = finder("uid").replace('baseDn="', 'baseDn="ou=admins,');
  assert.deepEqual(await principalsOf(direct() + amongAdmins, "kim"), [dnOf("kim"), "kim"]);
  assert.deepEqual(await principalsOf(finder("cn"), "team"), []);
});

test("securityOnly is refused where there are no security groups", async (use) => {
  const users = use(
    createAuthenticator({ url: server.url, userFilter: "(uid={USERNAME})", groups: { securityOnly: true } }),
  );
  assert.equal((await fails(users.find("jo"), LoginUnavailableError, /for Active Directory/)).reason, "misconfigured");
});

test("a template is read by the filter parser, with its blanks, rules and escapes", async (use) => {
  for (const userFilter of [
    "( &\n (uid={USERNAME}) ( !(cn=\\(=\\29)) )",
    "uid:caseExactMatch:={USERNAME}",
    "(&(uid={USERNAME})(!(sn={x})))",
  ]) {
    const users = use(createAuthenticator({ url: server.url, ...ADMIN, userFilter }));
    assert.equal((await users.find("jo")).dn, dnOf("jo"));
    assert.equal(await users.find("jo)(uid=*"), undefined);
    assert.ok((await users.check()).ok, userFilter);
  }
});
