// What each step of `check` finds, and what it says to change.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { done, entry, scripted } from "../support/scripted.js";
import { assert, test } from "../support/suite.js";

const JO = "uid=jo,ou=people,dc=x";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const ANONYMOUS = { principal: undefined, credentials: undefined };
const BY_DN = { userFilter: undefined, userDn: "uid={USERNAME},ou=people,dc=x" };
const AS_USER = { ...ANONYMOUS, ...BY_DN };
const PRESET = { userFilter: undefined, preset: "active-directory" };
const NO_BASE = { url: "ldap://embedded.invalid" };
/** Inside the process, StartTLS has no handshake, so nothing reads these. */
const NO_HANDSHAKE = { cert: "-----BEGIN CERTIFICATE-----", key: "-----BEGIN PRIVATE KEY-----" };

const person = (uid, more) => ldifRecord(`uid=${uid},ou=people,dc=x`, { objectClass: "inetOrgPerson", uid, ...more });
const group = (cn, member) => ldifRecord(`cn=${cn},dc=x`, { objectClass: "groupOfNames", member });
const PLAIN = {
  tls: NO_HANDSHAKE,
  ldif: [
    ldifRecord("dc=x", { objectClass: "domain" }),
    ldifRecord("ou=people,dc=x", { objectClass: "organizationalUnit" }),
    person("jo", { sn: "Doe", mail: "Jo@x.test" }),
    person("al", { sn: "Doe" }),
    person("off", { nsAccountLock: "TRUE", pwdReset: "TRUE", title: "Gone" }),
    person("sun", { isMemberOf: "cn=a,dc=x" }),
    person("novell", { groupMembership: "cn=a,dc=x" }),
    person("unique"),
    group("a", [JO, "uid=al,ou=people,dc=x"]),
    group("b", JO),
    ldifRecord("cn=c,dc=x", { objectClass: "groupOfUniqueNames", uniqueMember: "uid=unique,ou=people,dc=x" }),
  ].join(""),
};
const DOMAIN = {
  like: "active-directory",
  ldif: ldifRecord("cn=jo,dc=x", { objectClass: "user", sAMAccountName: "jo", userPassword: "Old.Secret1" }),
};

const searchAt = (base) => (request) => request.operation === "search" && request.dn === base;
const HIDDEN_ROOT = [searchAt(""), { refuse: 50 }];
const ROOT_FOR_SERVICE = [(request) => searchAt("")(request) && !request.boundAs, { refuse: 50 }];
const peopleRefused = (refuse) => [searchAt("ou=people,dc=x"), { refuse }];
const searchRefused = (refuse) => [({ filter }) => /uid=/.test(filter), { refuse }];

/** Each case is what it shows, the options, the status and message expected, and perhaps a `name`, `server` and `fault`. */
function checks(step, cases) {
  for (const [what, options, expected, more] of cases) {
    const { server, name, fault } = { server: PLAIN, name: "jo", ...more };
    test(`check's ${step} step ${what}`, async (use) => {
      const directory = use(await EmbeddedDirectory.create({ base: "dc=x", admin: SERVICE, ...server }));
      if (fault) directory.intercept(...fault);
      const usual = { ...directory.environment, ...SERVICE, userFilter: "(uid={USERNAME})" };
      const report = await use(createAuthenticator({ ...usual, ...options })).check(name);
      const { status, message } = report.steps.find((one) => one.name === step);
      assert.match(`${status}: ${message}`, expected);
    });
  }
}

checks("tls", [
  ["advises StartTLS where it is offered", {}, /^warning: .*set "startTls"/],
  ["advises ldaps where it is not", {}, /^warning: .*use ldaps:/, { server: { ldif: PLAIN.ldif } }],
  ["passes a protected connection", { startTls: true }, /^ok/],
  ["warns of an unverified certificate", { startTls: true, tls: { rejectUnauthorized: false } }, /^warning: .*tls\.ca/],
]);

const GENERAL_ADVICE = /^failed: .*Check "principal" and "credentials"$/;
const unreadable = () => {
  throw new Error("The vault is sealed");
};
checks("bind", [
  ["names the service", {}, /^ok: Bound as "cn=reader,dc=x"$/],
  ["does not print a function", { principal: () => SERVICE.principal }, /^ok: The service is bound$/],
  ["says that anonymous searches", ANONYMOUS, /^skipped: .*anonymously$/],
  ["says that users read for themselves", AS_USER, /^skipped: .*as each user$/],
  ["blames the password of a whole DN", { credentials: "wrong" }, GENERAL_ADVICE],
  ["asks for a whole DN", { principal: "cn=reader" }, /^failed: .*must be a whole DN. The server holds "dc=x"/],
  ["does not judge a name that a function gives", { principal: () => "cn=nobody,dc=x" }, GENERAL_ADVICE],
  ["does not blame the DN for a password never sent", { principal: "cn=a", credentials: unreadable }, GENERAL_ADVICE],
  [
    "lists the forms of a name on Active Directory",
    { principal: "nobody@x" },
    /^failed: .*The principal is a DN, name@example.com or EXAMPLE\\name$/,
    { server: DOMAIN },
  ],
]);

checks("base", [
  ["passes the parent of userDn", BY_DN, /^ok: "ou=people,dc=x" exists/],
  ["completes a relative userDn", { ...BY_DN, userDn: "uid={USERNAME},ou=a" }, /Write "uid=\{USERNAME\},ou=a,dc=x"$/],
  [
    "lists the naming contexts if the URL cannot complete it",
    { ...BY_DN, ...NO_BASE, userDn: "uid={USERNAME},ou=a" },
    /^failed: .*not relative to the URL. The server holds "dc=x"/,
  ],
  ["asks for a base DN", NO_BASE, /^failed: The URL has no base DN/],
  ["asks for one though the root is hidden", NO_BASE, /^failed: The URL has no base DN/, { fault: HIDDEN_ROOT }],
  ["asks for one on a domain, without the preset", NO_BASE, /^failed: The URL has no base DN/, { server: DOMAIN }],
  ["takes the preset's base from the domain", { ...PRESET, ...NO_BASE }, /^ok: "dc=x" exists/i, { server: DOMAIN }],
  ["names a base that is not held", { url: `${NO_BASE.url}/dc=y` }, /^failed: The server does not hold "dc=y"/],
  [
    "uses the naming contexts that only the service sees",
    { url: `${NO_BASE.url}/dc=y` },
    /^failed: The server does not hold "dc=y". The server holds "dc=x"/,
    { fault: ROOT_FOR_SERVICE },
  ],
  ["takes any base where no naming context is listed", {}, /^ok/, { fault: HIDDEN_ROOT }],
  ["blames userBase", { userBase: "ou=a" }, /hidden from the service account. Check "userBase".*are "ou=people"/],
  ["blames userDn", { ...BY_DN, userDn: "uid={USERNAME},ou=a,dc=x" }, /^failed: .*Check "userDn"/],
  ["blames the URL", { url: `${NO_BASE.url}/ou=a,dc=x` }, /^failed: .*Check the URL's DN$/],
  ["says that anonymous has looked", { ...ANONYMOUS, userBase: "ou=a" }, /^failed: .*hidden from anonymous/],
  ["leaves to users what anonymous may not read", AS_USER, /^skipped: Anonymous cannot/, { fault: peopleRefused(53) }],
  ["reports an outage to anonymous", AS_USER, /^failed: .*result code 51/, { fault: peopleRefused(51) }],
  ["reports a refusal of the service", BY_DN, /^failed: .*result code 53/, { fault: peopleRefused(53) }],
]);

const NOBODY = { name: "nobody" };
const ANYBODY = { name: undefined };
const NOBODY_IN_DOMAIN = { ...NOBODY, server: DOMAIN };
checks("filter", [
  ["finds a user", {}, /^ok: Found "uid=jo,ou=people,dc=x"$/],
  ["refuses a name that cannot be sent", {}, /^failed: The name is empty/, { name: "jo\0" }],
  ["lists namesakes", { userFilter: "(sn={USERNAME})" }, /^failed: Several.*"uid=.*" and "uid=/, { name: "Doe" }],
  ["warns of a user's state", {}, /^warning: .*marked disabled, passwordExpired$/, { name: "off" }],
  [
    "does not warn of the state of a user whom nobody named",
    { userFilter: "(&(uid={USERNAME})(title=Gone))", attributes: ["nsAccountLock"] },
    /^ok: Found "uid=off/,
    ANYBODY,
  ],
  ["finds anybody below userDn", { ...BY_DN, userBase: "cn=a" }, /^ok: Found "uid=/, ANYBODY],
  ["finds anybody by the preset", PRESET, /^ok: Found "CN=/i, { ...ANYBODY, server: DOMAIN }],
  ["finds a user whom anonymous sees", AS_USER, /^ok: Found/],
  ["leaves to users an entry that anonymous does not see", AS_USER, /^skipped: Anonymous sees no/, NOBODY],
  [
    "leaves to users a search that anonymous may not make",
    { ...AS_USER, userFilter: "(uid={USERNAME})" },
    /^skipped: Anonymous sees no/,
    { fault: searchRefused(50) },
  ],
  ["reports a search that the service may not make", {}, /^failed: .*result code 50/, { fault: searchRefused(50) }],
  [
    "names the user, the base and the filter",
    {},
    /^failed: No entry for "nobody" below "dc=x" matches "\(uid=\{USERNAME\}\)". Check the name.*the service account/,
    NOBODY,
  ],
  ["names no filter if there is none", BY_DN, /^failed: No entry for "nobody" below "dc=x" matches\. /, NOBODY],
  ["says that nobody matches", { userFilter: "(pager={USERNAME})" }, /^failed: No entry below.*Check the/, ANYBODY],
  ["tells anonymous to check the name", ANONYMOUS, /Check the name.*that anonymous may search/, NOBODY],
  ["names the attribute that has the name", {}, /has that name in mail: check "userFilter"/, { name: "jo@X.test" }],
  ["explains memberOf", { userFilter: "(&(uid={USERNAME})(memberOf=cn=a))" }, /in uid. memberOf needs a group's full/],
  [
    "does not blame memberOf for an unknown name",
    { userFilter: "(&(uid={USERNAME})(memberOf=cn=a))" },
    /Check the name/,
    NOBODY,
  ],
  [
    "names no attribute that matches only by the server's rule",
    { userFilter: "(sn={USERNAME})" },
    /Check the name/,
    { name: " jo" },
  ],
  [
    "does not blame memberOf for such a match",
    { userFilter: "(&(uid={USERNAME})(memberOf=cn=a))" },
    /Check the name/,
    { name: " jo" },
  ],
  ["does not judge the preset by a hidden root", PRESET, /^failed: No entry for/, { fault: HIDDEN_ROOT }],
  ["advises the preset on a domain", {}, /This is Active Directory: replace "userFilter"/, NOBODY_IN_DOMAIN],
  ["does not advise the preset twice", PRESET, /Check the name/, NOBODY_IN_DOMAIN],
  ["accepts a domain's own filter", { userFilter: "(sAMAccountName={USERNAME})" }, /Check the name/, NOBODY_IN_DOMAIN],
]);

checks("groups", [
  ["counts several groups", {}, /^ok: .* is in 2 groups, such as "cn=/],
  ["counts one group", {}, /^ok: .* is in 1 group, such as "cn=a,dc=x"/, { name: "al" }],
  ["is skipped if groups are off", { groups: false }, /^skipped: "groups" is false/],
  ["is skipped if users read their own", AS_USER, /^skipped: Only a user's own login/],
  ["advises isMemberOf", {}, /^failed: .*\{"attribute":"isMemberOf"\}/, { name: "sun" }],
  ["advises groupMembership", {}, /^failed: .*\{"attribute":"groupMembership"\}/, { name: "novell" }],
  ["advises uniqueMember", { groups: { filter: "(member={DN})" } }, /^failed: .*uniqueMember=/, { name: "unique" }],
  ["advises member", { groups: { filter: "(owner={DN})" } }, /^failed: .*\(member=\{DN\}\)/],
  [
    "passes a user who has no groups",
    { groups: { filter: "(|(member={DN})(memberUid={USERNAME})(title={title}))" } },
    /^ok: .* is in no group that the service account can see/,
    { name: "off" },
  ],
  [
    "warns of an attribute that the user lacks",
    { groups: { filter: "(gidNumber={gidNumber})" } },
    /^warning: .*no attribute for \{gidNumber\}/,
    { name: "off" },
  ],
  [
    "needs no base without a filter",
    { userBase: "ou=people" },
    /^ok: .* is in 2 groups/,
    { fault: [(request) => searchAt("dc=x")(request) && request.scope === "base", { refuse: 32 }] },
  ],
]);

test("check searches for no name unless it is given one, and closes its connections", async (use) => {
  const directory = use(await EmbeddedDirectory.create({ base: "dc=x", admin: SERVICE, ...PLAIN }));
  const open = new Set();
  async function connect(endpoint, options) {
    const socket = await directory.environment.runtime.connect(endpoint, options);
    const close = socket.close.bind(socket);
    open.add(socket);
    socket.close = (farewell) => {
      open.delete(socket);
      close(farewell);
    };
    return socket;
  }
  const runtime = { ...directory.environment.runtime, connect };
  const options = { ...directory.environment, ...SERVICE, runtime, userFilter: "(pager={USERNAME})" };
  const report = await use(createAuthenticator(options)).check();
  assert.match(String(report), /failed +filter +No entry below/);
  assert.doesNotMatch(directory.log.map(({ filter }) => filter).join(), /mail=/);
  assert.equal(open.size, 0);
});

test("check tells anonymous that Active Directory needs a service account", async (use) => {
  const root = { supportedCapabilities: "1.2.840.113556.1.4.800" };
  const search = ({ id, bytes }) => (bytes.includes("uid") ? done(id) : [entry(id, "", root), done(id)]);
  const peer = use(await scripted({ search }));
  const users = use(createAuthenticator({ url: `${peer.origin}/dc=x`, userFilter: "(uid={USERNAME})" }));
  assert.match(String(await users.check("jo")), /failed +filter .*shows nothing to anonymous/);
});
