import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator, FailedLoginError } from "../../sdk/login/mod.ts";
import { AuthenticationError, connect, InvalidAttributeValueError } from "../../sdk/mod.ts";
import { PASSWORD, randomDirectory, writeDirectory } from "../support/random-directory.js";
import { assert, fails } from "../support/suite.js";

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
  on(
    "login and find agree with a plain model, by every name and in every style of group",
    async ({ name, admin, base, service }, use) => {
      for (const seed of [1, 2]) {
        const directory = randomDirectory(seed, `ou=random${seed},${base}`);
        await writeDirectory(admin.root, directory, name);
        const userBase = `ou=random${seed}`;
        const styles = [
          [{}, directory.nestedGroupsOf, name === "Samba" ? ["Domain Users", "Users"] : []],
          [{ base: userBase, filter: "(member={DN})" }, directory.nestedGroupsOf, []],
          [{ base: userBase, filter: "(member={DN})", nested: false }, directory.holders, []],
          [
            { base: userBase, filter: "(|(memberUid={USERNAME})(&(gidNumber={gidNumber})(!(uid=*))))" },
            directory.posixGroupsOf,
            [],
          ],
        ];
        const ids = new Map();
        for (const [groups, model, builtIn] of styles) {
          for (const id of ["uid", "displayName", "mail", "cn"]) {
            const users = use(createAuthenticator({ ...service, userBase, userFilter: `(${id}={USERNAME})`, groups }));
            const agrees = async (user) => {
              const expected = [...model(user).map(({ cn }) => cn), ...builtIn].sort();
              for (const found of [await users.login(user[id].toUpperCase(), PASSWORD), await users.find(user[id])]) {
                assert.deepEqual(
                  [found.entry.get("uid"), found.groupNames.sort()],
                  [user.uid, expected],
                  `${seed} ${id} ${groups.filter}`,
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
      }
    },
    ["OpenLDAP", "389 DS", "Samba"],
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
