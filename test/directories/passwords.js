import { install } from "@sinonjs/fake-timers";
import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator, FailedLoginError, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { AuthenticationError, connect, OperationNotSupportedError } from "../../sdk/mod.ts";
import { startProxy } from "../support/proxy.js";
import { assert, fails } from "../support/suite.js";

const [OLD, NEW] = ["Old.Secret1", "New.Secret2"];
const DAY = 86_400_000;
const LONG_AGO = new Date("2020-01-01");
const RELAX_RULES = { oid: "1.3.6.1.4.1.4203.666.5.12" };
const DOMAINS = ["Samba", "embedded AD"];
const WITH_GRACE = ["OpenLDAP with a policy", "embedded OpenLDAP", "389 DS"];
const EVERYWHERE = [...WITH_GRACE, ...DOMAINS];

/** The embedded directory shares our clock, so a password that is set meanwhile is an old one. */
async function longAgo(reset) {
  const clock = install({ now: LONG_AGO, toFake: ["Date"] });
  await reset().finally(() => clock.uninstall());
}

/** For each kind of server: a policy of 8 characters, a history, 10 days and 2 grace logins, and how to put a user in a state. */
const KINDS = {
  openLdap: {
    async setUp({ admin }) {
      const rules = { pwdCheckQuality: 2, pwdMinLength: 8, pwdInHistory: 3, pwdMustChange: true, pwdMaxFailure: 9 };
      const ages = { pwdMaxAge: 864_000, pwdExpireWarning: 900_000, pwdGraceAuthNLimit: 2, pwdSafeModify: true };
      const kind = { objectClass: ["device", "pwdPolicy"], pwdAttribute: "userPassword" };
      await admin.rebind("cn=default", null, { ...kind, ...rules, ...ages });
    },
    minimumAge: ({ admin }) => admin.modifyAttributes("cn=default", "replace", { pwdMinAge: 1000 }),
    forbid: ({ admin }) => admin.modifyAttributes("cn=default", "replace", { pwdAllowUserChange: false }),
    mustChange: ({ admin }, dn) => admin.root.modifyAttributes(dn, "replace", { pwdReset: true }),
    expire: ({ name, admin }, dn) =>
      name.startsWith("embedded")
        ? longAgo(() => admin.root.modifyAttributes(dn, "replace", { userPassword: OLD, pwdReset: [] }))
        : admin.root.modifyAttributes(dn, "replace", { pwdChangedTime: LONG_AGO }, { controls: [RELAX_RULES] }),
  },
  ds: {
    async setUp({ admin }, use) {
      const set = (policy) => admin.root.modifyAttributes("cn=config", "replace", policy);
      const aci = [
        '(targetattr="userPassword")(version 3.0; acl "own"; allow (write) userdn="ldap:///self";)',
        '(targetattr="objectClass || uid")(version 3.0; acl "all"; allow (read,search) userdn="ldap:///all";)',
      ];
      const switches = (value) => ({ passwordCheckSyntax: value, passwordHistory: value, passwordExp: value });
      await admin.modifyAttributes("", "add", { aci });
      await set({ ...switches("on"), passwordMaxAge: 864_000, passwordWarning: 60, passwordGraceLimit: 2 });
      use({ close: () => admin.modifyAttributes("", "remove", { aci }) });
      use({
        close: () => set({ ...switches("off"), passwordMinAge: 0, passwordChange: "on", passwordMustChange: "off" }),
      });
    },
    minimumAge: ({ admin }) => admin.root.modifyAttributes("cn=config", "replace", { passwordMinAge: 1000 }),
    forbid: ({ admin }) => admin.root.modifyAttributes("cn=config", "replace", { passwordChange: "off" }),
    async mustChange({ admin }, dn) {
      await admin.root.modifyAttributes("cn=config", "replace", { passwordMustChange: "on" });
      await admin.root.modifyAttributes(dn, "replace", { passwordExpirationTime: "19700101000000Z" });
    },
    expire: ({ admin }, dn) =>
      admin.root.modifyAttributes(dn, "replace", { passwordExpirationTime: "20200101000000Z" }),
  },
  domain: {
    async setUp({ admin }, use) {
      const before = await admin.getAttributes("", ["minPwdAge", "maxPwdAge", "lockoutThreshold"]);
      await admin.modifyAttributes("", "replace", { minPwdAge: 0, maxPwdAge: -10 * DAY * 10_000, lockoutThreshold: 9 });
      use({ close: () => admin.modifyAttributes("", "replace", before) });
    },
    minimumAge: ({ admin }) => admin.modifyAttributes("", "replace", { minPwdAge: -DAY * 10_000 }),
    forbid: ({ admin }, dn) => ad.setAccountFlags(admin.root, dn, { passwordCannotChange: true }),
    mustChange: ({ admin }, dn) => admin.root.modifyAttributes(dn, "replace", { pwdLastSet: 0 }),
    expire: ({ server, admin }, dn) =>
      server.agePassword
        ? server.agePassword(dn, ad.fileTimeFromDate(LONG_AGO))
        : longAgo(() => ad.setPassword(admin.root, dn, OLD)),
  },
};

let count = 0;

/** Sets the policy, and gives a new user, the server's kind, and authenticators that find users in each way. */
async function prepare(directory, use) {
  const { name, admin, base, service } = directory;
  const isDomain = DOMAINS.includes(name);
  const kind = KINDS[isDomain ? "domain" : name === "389 DS" ? "ds" : "openLdap"];
  await kind.setUp(directory, use);
  const add = async () => {
    const uid = `changer${++count}`;
    const dn = `cn=${uid},${base}`;
    if (isDomain) await ad.createUser(admin.root, dn, { sAMAccountName: uid, uid }, { password: OLD });
    else await admin.root.createSubcontext(dn, { objectClass: "inetOrgPerson", sn: "C", uid, userPassword: OLD });
    return { uid, dn };
  };
  // An account with no rights, so that nothing can pass as a reset.
  const reader = { ...service, principal: (await add()).dn, credentials: OLD };
  const { principal: _, credentials: __, ...nobody } = service;
  const open = (options) => use(createAuthenticator({ groups: false, ...options }));
  const userFilter = "(uid={USERNAME})";
  const userDn = `cn={USERNAME},${base}`;
  const withService = [
    open({ ...reader, ...(isDomain ? { preset: "active-directory" } : { userFilter }) }),
    open({ ...reader, userDn }),
    open({ ...reader, userFilter, userDn: isDomain ? "{USERNAME}@ad.example.test" : userDn }),
  ];
  const alone = [
    open({ ...nobody, userDn }),
    open({ ...nobody, ...(isDomain ? { preset: "active-directory" } : { userDn, userFilter }) }),
  ];
  return { kind, add, open, reader, users: withService[0], withService, alone, isDomain };
}

const refusal = async (work) => {
  const { reason, problem } = await fails(work, FailedLoginError);
  return [reason, problem].filter(Boolean).join(" ");
};

export function passwordTests(on) {
  on(
    "a user changes the password in good standing and when it must be changed, however users are found",
    async (directory, use) => {
      const { kind, add, withService, alone, isDomain } = await prepare(directory, use);
      for (const mustChange of [false, true]) {
        for (const users of [...withService, ...alone]) {
          const { uid, dn } = await add();
          if (mustChange) {
            await kind.mustChange(directory, dn);
            assert.equal(await refusal(users.login(uid, OLD)), "must-change-password");
          }
          assert.equal(await refusal(users.changePassword(uid, "Wrong.Secret3", NEW)), "invalid-credentials");
          if (mustChange && isDomain && alone.includes(users)) {
            const error = await fails(
              users.changePassword(uid, OLD, NEW),
              FailedLoginError,
              /administrator must reset/,
            );
            assert.equal(error.reason, "must-change-password");
            continue;
          }
          await users.changePassword(uid, OLD, NEW);
          assert.equal((await users.login(uid, NEW)).dn.toLowerCase(), dn.toLowerCase());
        }
      }
    },
    EVERYWHERE,
  );

  on(
    "a new password meets the policy and the history, and the error says which it has broken",
    async (directory, use) => {
      const { kind, add, open, reader, isDomain } = await prepare(directory, use);
      const told = [];
      const users = open({ ...reader, userFilter: "(uid={USERNAME})", onLoginFailure: (it) => told.push(it) });
      const { uid, dn } = await add();
      const change = (from, to) => refusal(users.changePassword(uid, from, to));
      assert.equal(await change(OLD, "A.b1x"), "password-rejected too-short");
      assert.equal(await change(OLD, ""), "password-rejected too-short");
      assert.equal(await change(OLD, "Cut.Short1\0x"), "password-rejected");
      assert.equal(await change(OLD, undefined), "password-rejected");
      if (!isDomain) assert.equal(await change(OLD, "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g="), "password-rejected");
      if (isDomain || directory.name === "389 DS")
        assert.equal(await change(OLD, "qwzxqwzxqwzx"), "password-rejected too-simple");
      assert.equal(await change(OLD, OLD), "password-rejected reused");
      await users.changePassword(uid, OLD, NEW);
      assert.equal(await change(NEW, OLD), "password-rejected reused");
      await kind.minimumAge(directory);
      // 389 notes when the next change is allowed as it makes one.
      const latest = directory.name === "389 DS" ? "Third.Secret3" : NEW;
      if (latest !== NEW) await users.changePassword(uid, NEW, latest);
      assert.equal(await change(latest, "Fourth.Secret4"), "password-rejected too-soon");
      await kind.forbid(directory, dn);
      const error = await fails(users.changePassword(uid, latest, "Fifth.Secret5"), FailedLoginError, /administrator/);
      assert.equal(error.problem, "not-allowed");
      await users.login(uid, latest);
      assert.ok(told.length > 6 && told.every(({ reason }) => reason === "password-rejected"));
      assert.doesNotMatch(JSON.stringify(told), /Secret\d/);
    },
    EVERYWHERE,
  );

  on(
    "in a change, an unknown user reads like a wrong password, which counts once",
    async (directory, use) => {
      const { add, users, isDomain } = await prepare(directory, use);
      const { uid, dn } = await add();
      const [known, unknown] = await Promise.all(
        [uid, "nobody"].map((name) => fails(users.changePassword(name, "Wrong.Secret3", NEW), FailedLoginError)),
      );
      assert.deepEqual([known.message, { ...known }], [unknown.message, { ...unknown }]);
      const entry = await directory.admin.root.getEntry(dn, ["badPwdCount", "pwdFailureTime"]);
      assert.equal(isDomain ? Number(entry.get("badPwdCount")) : entry.getAll("pwdFailureTime").length, 1);
    },
    EVERYWHERE.filter((name) => name !== "389 DS"),
  );

  on(
    "a grace login passes and says so, a change ends the grace, and after the last only a reset helps",
    async (directory, use) => {
      const { kind, add, users } = await prepare(directory, use);
      const standing = async (uid, password) => {
        const { graceLoginsRemaining, passwordExpired } = await users.login(uid, password);
        return [graceLoginsRemaining, passwordExpired];
      };
      const [prompt, late] = [await add(), await add()];
      for (const { uid, dn } of [prompt, late]) {
        await kind.expire(directory, dn);
        assert.deepEqual(await standing(uid, OLD), [1, true]);
      }
      await users.changePassword(prompt.uid, OLD, NEW);
      assert.deepEqual(await standing(prompt.uid, NEW), [undefined, false]);
      assert.deepEqual(await standing(late.uid, OLD), [0, true]);
      const error = await fails(users.changePassword(late.uid, OLD, NEW), FailedLoginError, /administrator must reset/);
      assert.equal(error.reason, "password-expired");
    },
    WITH_GRACE,
  );

  on(
    "a login tells when the password expires, with no request for it",
    async (directory, use) => {
      const { add, open, isDomain } = await prepare(directory, use);
      const { uid, dn } = await add();
      const sent = [];
      const onEvent = ({ operation }) => operation && sent.push(operation);
      const users = open({ ...directory.service, userFilter: "(uid={USERNAME})", attributes: ["uid"], onEvent });
      await users.login(uid, OLD);
      sent.length = 0;
      const { passwordExpiresAt, graceLoginsRemaining, entry } = await users.login(uid, OLD);
      assert.equal(Math.round((passwordExpiresAt - Date.now()) / DAY), 10);
      assert.deepEqual(
        [graceLoginsRemaining, Object.keys(entry.toObject()), sent],
        [undefined, ["uid"], ["search", "bind"]],
      );
      if (directory.name.includes("OpenLDAP")) return;
      assert.deepEqual((await users.find(uid)).passwordExpiresAt, passwordExpiresAt);
      if (isDomain) await ad.setAccountFlags(directory.admin.root, dn, { passwordNeverExpires: true });
      else await directory.admin.root.modifyAttributes(dn, "replace", { passwordExpirationTime: "20380119031407Z" });
      assert.equal((await users.login(uid, OLD)).passwordExpiresAt, undefined);
    },
    EVERYWHERE,
  );

  on(
    "an expired password is changed, but not that of a disabled account or of a namesake",
    async (directory, use) => {
      const { admin } = directory;
      const { kind, add, users, open, reader } = await prepare(directory, use);
      const [expired, disabled, typed, namesake] = [await add(), await add(), await add(), await add()];
      await ad.disableAccount(admin.root, disabled.dn);
      assert.equal(await refusal(users.changePassword(disabled.uid, OLD, NEW)), "account-disabled");

      await admin.root.modifyAttributes(namesake.dn, "add", { displayName: typed.uid });
      for (const { dn } of [typed, namesake]) await kind.mustChange(directory, dn);
      const byName = open({ ...reader, userDn: "{USERNAME}@ad.example.test", userFilter: "(displayName={USERNAME})" });
      assert.equal(await refusal(byName.changePassword(typed.uid, OLD, NEW)), "invalid-credentials");
      assert.equal(await refusal(users.login(namesake.uid, OLD)), "must-change-password");

      await kind.expire(directory, expired.dn);
      assert.equal(await refusal(users.login(expired.uid, OLD)), "password-expired");
      await users.changePassword(expired.uid, OLD, NEW);
      await users.login(expired.uid, NEW);
    },
    DOMAINS,
  );

  on(
    "no password goes to a domain in clear text",
    async ({ server }, use) => {
      const proxy = use(await startProxy(389, { target: server.host }));
      const users = use(createAuthenticator({ url: `${proxy.origin}/${server.base}`, preset: "active-directory" }));
      const error = await fails(users.changePassword("jo", OLD, NEW), LoginUnavailableError, /^Cannot change.*ldaps/);
      assert.equal(error.reason, "service-refused");
      assert.ok(proxy.sent().length > 0 && !proxy.sent().includes("Secret"));
    },
    ["Samba"],
  );

  on(
    "a change whose answer is lost is not sent again, and says that it may have taken effect",
    async (directory, use) => {
      const { add, open, reader } = await prepare(directory, use);
      const { uid } = await add();
      const proxy = use(await startProxy(directory.server.port));
      proxy.toServer = (chunk, { forward, cut }) => (chunk.includes(NEW) ? cut() : forward(chunk));
      const users = open({ ...reader, url: proxy.url, userFilter: "(uid={USERNAME})" });
      const error = await fails(users.changePassword(uid, OLD, NEW), LoginUnavailableError, /^Cannot change/);
      assert.deepEqual([error.reason, error.cause.reason], ["directory-unavailable", "outcome-unknown"]);
      assert.equal(proxy.sent().toString("latin1").split(NEW).length, 2);
    },
    ["OpenLDAP with a policy"],
  );

  on(
    "modifyPassword says why it is refused",
    async (directory, use) => {
      const { add } = await prepare(directory, use);
      const { service, server } = directory;
      const url = server.socketUrl ?? service.url;
      const ctx = use(await connect(url, { ...service, url, principal: (await add()).dn, credentials: OLD }));
      const change = (oldPassword, newPassword) => ctx.modifyPassword(null, { oldPassword, newPassword });
      assert.equal((await fails(change("wrong", NEW), AuthenticationError)).reason, "invalid-credentials");
      await assert.rejects(change(OLD, "A.b1x"), { reason: "password-rejected", problem: /^too-/ });
      await assert.rejects(change(OLD, OLD), { reason: "password-rejected" });
      await change(OLD, NEW);
      await assert.rejects(change(NEW, OLD), { reason: "password-rejected", problem: "reused" });
    },
    WITH_GRACE,
  );

  on(
    "modifyPassword on a domain is no outage, and says what to use",
    async ({ admin }) => {
      await fails(
        admin.modifyPassword("CN=Guest,CN=Users", { newPassword: NEW }),
        OperationNotSupportedError,
        /setPassword/,
      );
    },
    DOMAINS,
  );

  on(
    "a user changes the password, by the server's own default policy",
    async ({ admin, base, service }, use) => {
      await admin.createSubcontext("cn=plain", { objectClass: "person", sn: "P", userPassword: OLD });
      const users = use(createAuthenticator({ url: service.url, userDn: `cn={USERNAME},${base}`, groups: false }));
      await users.changePassword("plain", OLD, NEW);
      await users.login("plain", NEW);
      assert.match((await admin.getEntry("cn=plain")).get("userPassword"), /^\{SSHA\}/);
    },
    ["OpenLDAP", "ApacheDS"],
  );
}
