import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { addMembers } from "../../sdk/manage/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { reader as readerOf } from "../support/feeds.js";
import { mirrorChurn } from "../support/mirror-churn.js";
import { Store } from "../support/mirror-store.js";
import { assert } from "../support/suite.js";

const PASSWORD = "Correct.Horse7";
const UNIT = { objectClass: "organizationalUnit" };
const MECHANISMS = {
  OpenLDAP: "content-sync",
  "OpenLDAP with a policy": "polling",
  "389 DS": "persistent-search",
  Samba: "usn-changed",
  "embedded OpenLDAP": "content-sync",
  "embedded AD": "usn-changed",
};
const SERVERS = Object.keys(MECHANISMS);
const isDomain = ({ name }) => /Samba|AD/.test(name);

async function addUser(directory, name, more) {
  const { admin } = directory;
  const uid = /=(\w+)/.exec(name)[1];
  if (isDomain(directory)) await ad.createUser(admin, name, { sn: "in", uid, ...more }, { password: PASSWORD });
  else
    await admin.createSubcontext(name, {
      objectClass: "inetOrgPerson",
      sn: "in",
      uid,
      userPassword: PASSWORD,
      ...more,
    });
  return `${name},${directory.base}`;
}

const readers = new WeakMap();

/** The environment of an account that may only read. */
export async function ordinaryReader(directory) {
  if (readers.has(directory)) return readers.get(directory);
  const principal = await addUser(directory, "cn=mirroring");
  const aci = `(targetattr!="userPassword")(version 3.0; acl "mirror"; allow (read,search) userdn="ldap:///${principal}";)`;
  if (directory.name === "389 DS") await directory.admin.modifyAttributes("", "add", { aci });
  readers.set(directory, { ...directory.service, principal, credentials: PASSWORD });
  return readers.get(directory);
}

export function mirrorTests(on) {
  on(
    "a mirror equals a fresh read after random changes, cuts and restarts, and removes nobody who stayed",
    async (directory) => {
      const given = {
        admin: directory.admin,
        reader: await ordinaryReader(directory),
        isDomain: isDomain(directory),
        changes: 150,
      };
      const runs = [
        await mirrorChurn({ ...given, seed: 1 }),
        await mirrorChurn({ ...given, seed: 2, usesKnown: true, options: { poll: true } }),
      ];
      assert.deepEqual(
        runs.map(({ mechanism }) => mechanism),
        [MECHANISMS[directory.name], "polling"],
      );
      for (const count of ["cuts", "restarts", "removals", "links"])
        assert.ok(
          runs.some((run) => run[count] > 0),
          count,
        );
    },
    SERVERS,
  );

  on(
    "a member that moves out of the mirror and back is a member again, and a swap removes nobody",
    async (directory, use) => {
      const { admin } = directory;
      const reader = await ordinaryReader(directory);
      for (const name of ["ou=town", "ou=country"]) await admin.createSubcontext(name, UNIT);
      const [ann, bob] = [await addUser(directory, "cn=ann,ou=town"), await addUser(directory, "cn=bob,ou=town")];
      const objectClass = isDomain(directory) ? "group" : "groupOfNames";
      await admin.createSubcontext("cn=outer,ou=town", { objectClass, member: bob });
      await admin.createSubcontext("cn=inner,ou=town", { objectClass, member: ann });
      await addMembers(admin, "cn=outer,ou=town", `cn=inner,ou=town,${directory.base}`);
      const ctx = use(await connect(reader.url, reader));
      const options = {
        users: { base: "ou=town", attributes: ["uid"] },
        groups: { base: "ou=town", attributes: ["cn"] },
      };
      const store = new Store();
      assert.deepEqual((await store.catchUp(ctx, options)).slice(2), ["group inner", "group outer"]);
      assert.deepEqual(await store.catchUp(ctx, options), []);
      const users = use(createAuthenticator({ ...reader, userFilter: "(uid={USERNAME})", groups: false }));
      assert.deepEqual(store.entries.get((await users.login("ann", PASSWORD)).id).attributes, { uid: ["ann"] });

      const live = use(await store.follow(ctx, options));
      await live.caughtUp();
      await admin.rename("cn=ann,ou=town", "cn=ann,ou=country");
      await live.until(() => store.log.includes("removed ann out-of-scope") && store.log.at(-1) === "group inner");
      await admin.rename("cn=ann,ou=country", "cn=ann,ou=town");
      await live.until(() => String(store.membersOf("inner")) === "ann");
      await live.close();

      for (const [from, to] of [
        ["ann", "tmp"],
        ["bob", "ann"],
        ["tmp", "bob"],
      ])
        await admin.rename(`cn=${from},ou=town`, `cn=${to},ou=town`);
      assert.deepEqual((await store.catchUp(ctx, options)).filter((line) => !line.startsWith("group")).sort(), [
        "user ann",
        "user bob",
      ]);
      await admin.unbind("cn=ann,ou=town");
      assert.deepEqual((await store.catchUp(ctx, options))[0], "removed ann deleted");
    },
    [...SERVERS, "ApacheDS"],
  );

  on(
    "with a feed, one change costs no listing",
    async (directory, use) => {
      const { admin } = directory;
      const reader = await ordinaryReader(directory);
      await admin.createSubcontext("ou=quiet", UNIT);
      const member = await addUser(directory, "cn=one,ou=quiet");
      await admin.createSubcontext("ou=teams", UNIT);
      await admin.createSubcontext("cn=team,ou=teams", {
        objectClass: isDomain(directory) ? "group" : "groupOfNames",
        member,
      });
      let searches = 0;
      const onEvent = ({ name }) => /^ou=quiet/i.test(name) && searches++;
      const store = new Store();
      const ctx = use(await connect(reader.url, { ...reader, onEvent }));
      const live = use(await store.follow(ctx, { users: { base: "ou=quiet" }, groups: { base: "ou=teams" } }));
      await live.caughtUp();
      searches = 0;
      await admin.modifyAttributes("cn=one,ou=quiet", "replace", { description: "new" });
      await live.until(() => store.log.length === 3);
      await admin.createSubcontext("cn=two,ou=quiet", {
        objectClass: isDomain(directory) ? "user" : "person",
        sn: "2",
      });
      await live.until(() => store.log.length === 4);
      await addMembers(admin, "cn=team,ou=teams", `cn=two,ou=quiet,${directory.base}`);
      await live.until(() => store.membersOf("team").length === 2);
      assert.equal(searches, 0);
    },
    SERVERS.filter((name) => MECHANISMS[name] !== "polling"),
  );

  on(
    "a resumed watch reports a swap as two renames, and says why an entry is removed",
    async (directory, use) => {
      const { admin, name } = directory;
      const reader = await ordinaryReader(directory);
      const ctx = use(await connect(reader.url, reader));
      for (const poll of MECHANISMS[name] === "polling" ? [true] : [false, true]) {
        const unit = `ou=swap${Number(poll)}`;
        await admin.createSubcontext(unit, UNIT);
        for (const cn of "abcdef") await addUser(directory, `cn=${cn},${unit}`);
        const options = { scope: "one", filter: "(sn=in)", attributes: ["uid"], poll, pollInterval: 10 };
        const first = await ctx.watch(unit, options);
        await first.close();
        for (const [from, to] of ["at", "ba", "tb", "dg", "cd"])
          await admin.rename(`cn=${from},${unit}`, `cn=${to},${unit}`);
        await admin.unbind(`cn=e,${unit}`);
        await admin.modifyAttributes(`cn=f,${unit}`, "replace", { sn: "out" });
        const changes = [];
        const open = (cookie) => ctx.watch(unit, { ...options, cookie, onCaughtUp: () => void feed.close() });
        const feed = await open(first.cookie).catch((error) => open(error.cookie ?? Promise.reject(error)));
        for await (const { type, oldDn = "", dn, reason = "" } of feed)
          changes.push(`${type} ${oldDn.slice(3, 4)}${dn[3]} ${reason}`.trim());
        assert.ok(changes.indexOf("renamed dg") < changes.indexOf("renamed cd"));
        assert.deepEqual(changes.sort(), [
          "removed e deleted",
          "removed f out-of-scope",
          ...["ab", "ba", "cd", "dg"].map((names) => `renamed ${names}`),
        ]);
        const read = readerOf(use(await ctx.watch(unit, options)));
        await admin.rename(`cn=a,${unit}`, `cn=away${Number(poll)}`);
        assert.deepEqual([await read(1), read.last.reason], [[`removed a,${unit.slice(3)}`], "out-of-scope"]);
        await admin.unbind(`cn=b,${unit}`);
        assert.deepEqual([await read(1), read.last.reason], [[`removed b,${unit.slice(3)}`], "deleted"]);
      }
    },
    SERVERS,
  );
}
