import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator, FailedLoginError } from "../../sdk/login/mod.ts";
import { AuthenticationError, connect, InvalidAttributeValueError, sidToString } from "../../sdk/mod.ts";
import { PASSWORD, randomDirectory, writeDirectory } from "../support/random-directory.js";
import { assert, eventually, fails } from "../support/suite.js";

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

async function addUser({ name, admin, base }, uid, more) {
  const dn = `cn=${uid},${base}`;
  const own =
    name === "Samba"
      ? { objectClass: "user", sAMAccountName: uid }
      : { objectClass: "inetOrgPerson", sn: uid, userPassword: PASSWORD };
  await admin.root.createSubcontext(dn, { ...own, uid, ...more });
  if (name === "Samba") await ad.setPassword(admin.root, dn, PASSWORD).then(() => ad.enableAccount(admin.root, dn));
  return (await admin.root.getEntry(dn)).dn;
}

/** Records the names of the binds that carry a password. */
function bindsInto(names) {
  return ({ operation, name }) => operation === "bind" && name !== "" && names.push(name);
}

export function loginTests(on) {
  const written = new Map();
  /** Runs a test on two random directories, which are written once to each server. */
  const onRandom = (title, body, names = ["OpenLDAP", "389 DS", "Samba"]) => {
    const write = async ({ name, admin, base }, seed) => {
      const directory = randomDirectory(seed, `ou=random${seed},${base}`);
      await writeDirectory(admin.root, directory, name);
      return { ...directory, seed, userBase: `ou=random${seed}` };
    };
    const run = async (server, use) => {
      if (!written.has(server)) written.set(server, [await write(server, 4), await write(server, 5)]);
      for (const directory of written.get(server)) await body(server, directory, use);
    };
    on(title, run, names);
  };

  onRandom(
    "login and find agree with a plain model, by every name, in every style of group, and binding first",
    async ({ name, service }, directory, use) => {
      const { seed, userBase, parent } = directory;
      const builtIn = name === "Samba" ? ["Domain Users", "Users"] : [];
      const styles = [
        [{}, directory.nestedGroupsOf, builtIn],
        [{ base: userBase, filter: "(member={DN})" }, directory.nestedGroupsOf, []],
        [{ base: userBase, filter: "(member={DN})", nested: false }, directory.holders, []],
        [{ base: userBase, filter: "(|(memberUid={USERNAME})(gidNumber={gidNumber}))" }, directory.posixGroupsOf, []],
        ...(name === "Samba" ? [[{ securityOnly: true }, directory.securityGroupsOf, builtIn]] : []),
      ];
      const ways = [["uid"], ["displayName"], ["mail"], ["cn"], ["cn", { userDn: `cn={USERNAME},${parent}` }]];
      const ids = new Map();
      for (const [groups, model, others] of styles) {
        for (const [id, more] of ways) {
          const options = { ...service, ...more, userBase, userFilter: `(${id}={USERNAME})`, groups };
          const users = use(createAuthenticator(options));
          const agrees = async (user) => {
            const expected = [...model(user).map(({ cn }) => cn), ...others].sort();
            for (const found of [await users.login(user[id].toUpperCase(), PASSWORD), await users.find(user[id])]) {
              assert.deepEqual(
                [found.entry.get("uid"), found.groupNames.sort(), found.incomplete],
                [user.uid, expected, false],
                `${seed} ${id} ${JSON.stringify([groups, more])}`,
              );
              assert.match(found.id, UUID);
              assert.equal(ids.get(found.id) ?? user, user);
              ids.set(found.id, user);
            }
          };
          await Promise.all(directory.users.map(agrees));
        }
      }
      assert.equal(ids.size, directory.users.length);
    },
  );

  onRandom("a password admits its owner or nobody, however a name folds", async ({ service }, directory, use) => {
    const userDn = `cn={USERNAME},${directory.parent}`;
    const either = "(|(cn={USERNAME})(displayName={USERNAME}))";
    const open = (options) =>
      use(createAuthenticator({ ...service, userBase: directory.userBase, groups: false, ...options }));
    const uidOf = (login) =>
      login.then(
        ({ entry }) => entry.get("uid"),
        (error) => (error instanceof FailedLoginError ? undefined : Promise.reject(error)),
      );
    const binding = [{ userDn }, { userDn, userFilter: either }].map(open);
    const others = [{ userDn, userFilter: "(displayName={USERNAME})" }, { userFilter: either }].map(open);
    for (const { cn, displayName, uid, password } of directory.twins.flat()) {
      for (const users of binding) assert.equal(await uidOf(users.login(cn, password)), uid, cn);
      for (const typed of new Set([cn, displayName, cn.toUpperCase(), cn.normalize("NFKD")]))
        for (const users of [...binding, ...others])
          assert.equal((await uidOf(users.login(typed, password))) ?? uid, uid, typed);
    }
    assert.ok(directory.twins.some((pair) => pair.length === 2));
  });

  onRandom(
    "securityOnly gives the groups in tokenGroups",
    async ({ admin, service }, directory, use) => {
      const groups = { securityOnly: true, attributes: ["objectSid"] };
      const { url, tls } = service;
      const both = [service, { url, tls }].map((given) =>
        use(createAuthenticator({ ...given, preset: "active-directory", groups })),
      );
      const sorted = (sids) => sids.map((sid) => sidToString(sid)).sort();
      for (const { dn, uid } of directory.users) {
        const token = sorted((await admin.root.getEntry(dn, ["tokenGroups"])).getAllBytes("tokenGroups"));
        const logins = await Promise.all(both.map((users) => users.login(uid, PASSWORD)));
        for (const found of [await ad.groupsOf(admin.root, dn, groups), ...logins.map((user) => user.groupEntries)])
          assert.deepEqual(sorted(found.map((group) => group.getBytes("objectSid"))), token, uid);
      }
      const isBehindList = (user) =>
        directory.nestedGroupsOf(user).filter(({ isList }) => !isList).length > directory.securityGroupsOf(user).length;
      assert.ok(directory.users.some(isBehindList));
    },
    ["Samba"],
  );

  on("a NUL in a name or password gains nothing", async (directory, use) => {
    const { service, admin } = directory;
    const dn = await addUser(directory, "visitor", { mail: "guest@outside.test" });
    const staff = use(createAuthenticator({ ...service, userFilter: "(mail={USERNAME}@staff.test)" }));
    await fails(staff.login("guest@outside.test\0", PASSWORD), FailedLoginError);
    assert.equal(await staff.find("guest@outside.test\0"), undefined);
    const users = use(createAuthenticator({ ...service, userFilter: "(uid={USERNAME})" }));
    assert.equal((await users.login("visitor", PASSWORD)).dn, dn);
    for (const credentials of [`${PASSWORD}\0junk`, "\0"]) {
      await fails(users.login("visitor", credentials), FailedLoginError);
      for (const form of [credentials, new TextEncoder().encode(credentials)])
        await fails(connect(service.url, { ...service, principal: dn, credentials: form }), AuthenticationError, /NUL/);
    }
    await fails(
      connect(service.url, { ...service, principal: `${dn}\0x`, credentials: PASSWORD }),
      AuthenticationError,
      /NUL/,
    );
    await fails(admin.root.modifyPassword(dn, { newPassword: "a\0b" }), InvalidAttributeValueError, /NUL/);
    await fails(ad.setPassword(admin.root, dn, "a\0b"), InvalidAttributeValueError, /NUL/);
  });

  on("an unknown user reads like a wrong password, and check passes", async (directory, use) => {
    await addUser(directory, "known");
    const users = use(createAuthenticator({ ...directory.service, userFilter: "(uid={USERNAME})" }));
    const errors = await Promise.all(
      ["known", "unknown"].map((name) => fails(users.login(name, "wrong"), FailedLoginError)),
    );
    assert.deepEqual({ ...errors[0] }, { ...errors[1] });
    for (const report of [await users.check(), await users.check("known")]) assert.ok(report.ok, String(report));
  });

  const states = {
    "389 DS": [{ nsAccountLock: "true" }, "disabled", "account-disabled"],
    Samba: [{ accountExpires: ad.fileTimeFromDate(new Date("2020-01-01")) }, "expired", "account-expired"],
    ApacheDS: [{ pwdAccountLockedTime: "000001010000Z" }, "locked", "account-locked"],
  };
  on(
    "find shows the state for which a login is refused",
    async (directory, use) => {
      const [change, state, reason] = states[directory.name];
      const dn = await addUser(directory, "barred");
      const users = use(createAuthenticator({ ...directory.service, userFilter: "(uid={USERNAME})" }));
      const marksOf = (user) => ["disabled", "locked", "expired", "passwordExpired"].filter((name) => user[name]);
      assert.deepEqual(marksOf(await users.find("barred")), []);
      await directory.admin.root.modifyAttributes(dn, "replace", change);
      assert.deepEqual(marksOf(await users.find("barred")), [state]);
      assert.equal((await fails(users.login("barred", PASSWORD), FailedLoginError)).reason, reason);
    },
    Object.keys(states),
  );

  on(
    "find and login agree on a lock, through an unlock and a typo",
    async (directory, use) => {
      const { admin, service } = directory;
      const [dn, principal] = [await addUser(directory, "clumsy"), await addUser(directory, "reader")];
      const allow = (attributes) =>
        `(targetattr="${attributes}")(version 3.0; acl "reader"; allow (read,search) userdn="ldap:///${principal}";)`;
      await admin.root.modifyAttributes(dn, "add", {
        aci: allow("objectClass || uid || passwordRetryCount || accountUnlockTime"),
      });
      const setPolicy = (policy) => admin.root.modifyAttributes("cn=config", "replace", policy);
      await setPolicy({ passwordLockout: "on", passwordMaxFailure: "3" });
      use({ close: () => setPolicy({ passwordLockout: "off" }) });
      // The second may not yet ask the server whether an account is usable.
      const [users, unprivileged] = [{}, { principal, credentials: PASSWORD }].map((account) =>
        use(createAuthenticator({ ...service, ...account, userFilter: "(uid={USERNAME})", groups: false })),
      );
      const failures = async () =>
        Number((await admin.root.getEntry(dn, ["passwordRetryCount"])).get("passwordRetryCount") ?? 0);
      const typos = async (count) => {
        for (let typo = 0; typo < count; typo++) {
          const before = await failures();
          await fails(users.login("clumsy", "typo"), FailedLoginError);
          await eventually(async () => (await failures()) > before);
        }
        const found = [await users.find("clumsy"), await unprivileged.find("clumsy")];
        return found.map(({ locked, incomplete }) => `${locked ? "locked" : "open"}${incomplete ? "?" : ""}`);
      };
      assert.deepEqual(await typos(3), ["locked", "locked?"]);
      assert.equal((await fails(users.login("clumsy", PASSWORD), FailedLoginError)).reason, "account-locked");
      await admin.root.modifyAttributes(dn, "replace", { passwordRetryCount: "0" });
      assert.deepEqual(await typos(1), ["open", "open?"]);
      assert.deepEqual(await typos(1), ["open", "locked?"]);
      await admin.root.modifyAttributes("oid=1.3.6.1.4.1.42.2.27.9.5.8,cn=features,cn=config", "add", {
        aci: allow("*"),
      });
      // A new access rule takes effect after the reply.
      await eventually(async () => String(await typos(0)) === "open,open");
      assert.equal((await users.login("clumsy", PASSWORD)).dn, dn);
    },
    ["389 DS"],
  );

  on(
    "the preset takes each form of name with one bind, with or without a service account",
    async (directory, use) => {
      const dn = await addUser(directory, "jo", { userPrincipalName: "j.doe@mail.test" });
      const { url, tls } = directory.service;
      for (const options of [
        directory.service,
        { url, tls },
        { ...directory.service, url: url.replace(directory.base, "") },
      ]) {
        const binds = [];
        const users = use(createAuthenticator({ ...options, preset: "active-directory", onEvent: bindsInto(binds) }));
        await users.login("jo", PASSWORD);
        for (const name of ["JO", "ad\\jo", "j.doe@mail.test", "jo@ad.example.test"]) {
          binds.length = 0;
          const user = await users.login(name, PASSWORD);
          assert.deepEqual([user.dn, user.groupNames, binds.length], [dn, ["Domain Users", "Users"], 1], name);
        }
        for (const name of ["OTHER\\jo", "jo@other.test", "AD\\", "j*", "DC1$"])
          await fails(users.login(name, PASSWORD), FailedLoginError);
        assert.ok((await users.check("jo")).ok);
      }
      const admins = use(
        createAuthenticator({ ...directory.service, preset: "active-directory", userFilter: "(adminCount=1)" }),
      );
      await fails(admins.login("jo", PASSWORD), FailedLoginError);
    },
    ["Samba"],
  );

  on(
    "a logon name binds once, and a namesake with the same password is still refused",
    async (directory, use) => {
      await addUser(directory, "kim");
      await addUser(directory, "boss", { displayName: "kim" });
      const binds = [];
      const options = {
        url: directory.service.url,
        tls: directory.service.tls,
        userDn: "{USERNAME}@ad.example.test",
        onEvent: bindsInto(binds),
      };
      await use(createAuthenticator({ ...options, userFilter: "(sAMAccountName={USERNAME})" })).login("kim", PASSWORD);
      await fails(
        use(createAuthenticator({ ...options, userFilter: "(displayName={USERNAME})" })).login("kim", PASSWORD),
        FailedLoginError,
      );
      assert.deepEqual(binds, [options.userDn, options.userDn]);
    },
    ["Samba"],
  );

  on("check tells a filter for another kind of directory", async ({ name, service }, use) => {
    const [userFilter, advice] =
      name === "Samba"
        ? ["(krbPrincipalName={USERNAME})", /"preset"/]
        : ["(sAMAccountName={USERNAME})", /\(uid=\{USERNAME\}\)/];
    const report = await use(createAuthenticator({ ...service, userFilter })).check();
    assert.equal(report.ok, false);
    assert.match(String(report), advice);
  });
}
