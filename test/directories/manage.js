import * as ad from "../../sdk/ad/mod.ts";
import { ListQuestions } from "../../sdk/ldap/operations/list-questions.ts";
import { addMembers, deleteTree, removeMembers } from "../../sdk/manage/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { PERMISSIVE_MODIFY } from "../../sdk/protocol/extensions.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, ldifRecord, person, unit } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { seededRandom } from "../support/random.js";
import { assert, dnsOf, fails, test } from "../support/suite.js";

const DOMAINS = ["Samba", "embedded AD"];
const OTHERS = ["OpenLDAP", "389 DS", "ApacheDS", "embedded OpenLDAP"];
const UNIT = { objectClass: "organizationalUnit" };

/** A unit of its own with some people, whose entries it gives. */
async function addPeople({ name, admin }, ou, count) {
  await admin.createSubcontext(ou, UNIT);
  const people = [];
  for (let index = 0; index < count; index++) {
    const uid = `${ou.slice(3)}${index}`;
    const cn = `cn=Doe\\, (${uid}),${ou}`;
    await admin.createSubcontext(cn, {
      objectClass: DOMAINS.includes(name) ? "user" : "inetOrgPerson",
      sn: "Doe",
      uid,
    });
    people.push(await admin.getEntry(cn, ["uid"]));
  }
  return people;
}

const valuesOf = async (ctx, group, id) =>
  (await ctx.getEntry(group, [id]))
    .getAll(id)
    .map((value) => /[a-z]{4}\d/.exec(value.toLowerCase())[0])
    .sort();

export function manageTests(on) {
  on(
    "members are added and removed in each kind of group, again and in a race",
    async (directory, use) => {
      const { name, admin, service } = directory;
      const [keeper, ...people] = await addPeople(directory, "ou=crew", 9);
      const groups = DOMAINS.includes(name)
        ? { member: { objectClass: "group", member: keeper.dn } }
        : {
            member: { objectClass: "groupOfNames", member: keeper.dn },
            // ApacheDS cannot compare a uniqueMember that has an escape, and its schema for posixGroup is off.
            ...(name !== "ApacheDS" && {
              uniqueMember: { objectClass: "groupOfUniqueNames", uniqueMember: keeper.dn },
              memberUid: { objectClass: "posixGroup", gidNumber: 7, memberUid: "crew0" },
            }),
          };
      const rivals = [admin, use(await dirctx.connect(service.url, service))];
      const random = seededRandom(27);
      const forms = [(it) => it, ({ dn }) => dn, ({ dn }) => dn.toUpperCase(), ({ dn }) => dirctx.LdapName.parse(dn)];
      const spelt = (some) => [...some, ...some.slice(0, 2)].map((it) => random.pick(forms)(it));
      for (const [id, attributes] of Object.entries(groups)) {
        const group = `cn=${id},ou=crew`;
        await admin.createSubcontext(group, attributes);
        const model = new Set([keeper]);
        for (let round = 0; round < 6; round++) {
          const joiners = people.filter(() => random.below(2));
          const leavers = people.filter((it) => !joiners.includes(it) && random.below(2));
          const work = (ctx) => [addMembers(ctx, group, spelt(joiners)), removeMembers(ctx, group, spelt(leavers))];
          // ApacheDS loses one of two writes that meet.
          if (name === "ApacheDS")
            for (const ctx of rivals)
              await addMembers(ctx, group, spelt(joiners)).then(() => removeMembers(ctx, group, spelt(leavers)));
          else await Promise.all(rivals.flatMap(work));
          for (const it of joiners) model.add(it);
          for (const it of leavers) model.delete(it);
          assert.deepEqual(
            await valuesOf(admin, group, id),
            [...model].map((it) => it.get("uid")).sort(),
            `${id} ${round}`,
          );
        }
        await removeMembers(admin, group, []);
        await addMembers(admin, group, people[0].dn);
        assert.ok((await valuesOf(admin, group, id)).includes("crew1"));
        for (const part of ["cn=Doe\\, (crew1),ou=crew", "cn=Doe\\, (crew1)", "crew1"])
          await fails(removeMembers(admin, group, [part]), dirctx.InvalidNameError, /full DN/);
      }
      await fails(addMembers(admin, "ou=crew", people), dirctx.SchemaViolationError, /no known class/);
      await fails(addMembers(admin, "cn=none,ou=crew", people), dirctx.NameNotFoundError);
      for (const bad of [undefined, [""], [null]])
        await fails(addMembers(admin, "cn=member,ou=crew", bad), dirctx.InvalidNameError);
      await admin.unbind(people[0]);
      for (const id of Object.keys(groups)) {
        await removeMembers(admin, `cn=${id},ou=crew`, [people[0]]);
        assert.ok(!(await valuesOf(admin, `cn=${id},ou=crew`, id)).includes("crew1"));
      }
    },
    [...OTHERS, ...DOMAINS],
  );

  on(
    "many members that are partly there take a few requests, in any spelling",
    async (directory, use) => {
      const { name, admin, service } = directory;
      const [keeper, ...people] = (await addPeople(directory, "ou=lots", 121)).map(({ dn }) => dn);
      const group = "cn=g,ou=lots";
      await admin.createSubcontext(group, {
        objectClass: DOMAINS.includes(name) ? "group" : "groupOfNames",
        member: keeper,
      });
      let requests = 0;
      const ctx = use(
        await dirctx.connect(service.url, { ...service, onEvent: ({ operation }) => operation && requests++ }),
      );
      const every = (step) => people.filter((_, at) => at % step === 0);
      const size = async () => (await admin.getEntry(group)).getAll("member").length;
      await addMembers(ctx, group, every(2));
      await addMembers(ctx, group, people);
      assert.equal(await size(), 121);
      await removeMembers(ctx, group, every(3));
      await removeMembers(
        ctx,
        group,
        people.map((dn) => dn.toUpperCase()),
      );
      assert.equal(await size(), 1);
      assert.ok(requests < 50, String(requests));
    },
    ["OpenLDAP", "389 DS", ...DOMAINS],
  );

  on(
    "removing the last member of a groupOfNames explains the rule",
    async (directory) => {
      const people = await addPeople(directory, "ou=last", 2);
      await directory.admin.createSubcontext("cn=g,ou=last", {
        objectClass: "groupOfNames",
        member: people.map(({ dn }) => dn),
      });
      await fails(
        removeMembers(directory.admin, "cn=g,ou=last", people),
        dirctx.SchemaViolationError,
        /last member.*must have one/,
      );
      assert.deepEqual(await valuesOf(directory.admin, "cn=g,ou=last", "member"), ["last0", "last1"]);
    },
    OTHERS.filter((name) => name !== "389 DS"),
  );

  on(
    "a group of two kinds changes in both lists",
    async (directory) => {
      const { admin } = directory;
      const [stayer, leaver, joiner] = await addPeople(directory, "ou=both", 3);
      const lists = { member: [stayer.dn, leaver.dn], memberUid: ["both0", "both1"] };
      await admin.createSubcontext("cn=g,ou=both", { objectClass: ["groupOfNames", "extensibleObject"], ...lists });
      await addMembers(admin, "cn=g,ou=both", [joiner.dn]);
      await removeMembers(admin, "cn=g,ou=both", [leaver.dn]);
      await addMembers(admin, "cn=g,ou=both", [leaver], { attribute: "memberUid" });
      assert.deepEqual(await valuesOf(admin, "cn=g,ou=both", "member"), ["both0", "both2"]);
      assert.deepEqual(await valuesOf(admin, "cn=g,ou=both", "memberUid"), ["both0", "both1", "both2"]);
      await admin.unbind(joiner);
      await fails(removeMembers(admin, "cn=g,ou=both", [joiner.dn]), dirctx.NameNotFoundError, /its uid/);
      await fails(addMembers(admin, "cn=g,ou=both", [`uid=both1,${directory.base}`]), dirctx.NameNotFoundError);
      await removeMembers(admin, "cn=g,ou=both", [joiner, `uid=both1,${directory.base}`]);
      assert.deepEqual(await valuesOf(admin, "cn=g,ou=both", "memberUid"), ["both0"]);
    },
    ["OpenLDAP", "389 DS"],
  );

  on(
    "a primary group holds its users already, and cannot be left",
    async (directory) => {
      const { admin, base } = directory;
      const [user] = await addPeople(directory, "ou=primary", 1);
      const everyone = "CN=Domain Users,CN=Users";
      const byGuid = async (name) =>
        `<GUID=${dirctx.guidToString((await admin.getEntry(name)).getBytes("objectGUID"))}>`;
      await addMembers(admin, everyone, [
        await byGuid(user),
        await byGuid("CN=Guest,CN=Users"),
        `CN=Guest,CN=Users,${base}`,
      ]);
      assert.deepEqual((await admin.getEntry(everyone)).getAll("member"), [`CN=Guest,CN=Users,${base}`]);
      await fails(removeMembers(admin, everyone, [user]), dirctx.OperationNotSupportedError, /primary group/);
      await removeMembers(admin, everyone, [`CN=Guest,CN=Users,${base}`]);
      await fails(addMembers(admin, everyone, [`CN=Nobody,${base}`]), dirctx.NameNotFoundError);
    },
    DOMAINS,
  );

  on(
    "deleteTree deletes a subtree and nothing else, and no naming context",
    async (directory, use) => {
      const { admin, base, service } = directory;
      const before = await dnsOf(admin.search("", "(ou=*)"));
      await addPeople(directory, "ou=old", 12);
      for (const ou of ["ou=a", "ou=b,ou=a", "ou=c\\,d,ou=b,ou=a", "ou=e"])
        await admin.createSubcontext(`${ou},ou=old`, UNIT);
      const inner = use(
        await dirctx.connect(`${service.url.replace(base, "")}OU=OLD,${base}`, { ...service, url: undefined }),
      );
      await fails(deleteTree(inner, await inner.getEntry("")), dirctx.InvalidNameError, /own entry/);
      const told = [];
      await deleteTree(admin, "OU=Old", { onProgress: ({ deleted }) => told.push(deleted) });
      assert.deepEqual(await dnsOf(admin.search("", "(ou=*)")), before);
      assert.ok([1, 17].includes(told.length) && told.every((count, at) => count === at + 1));
      await deleteTree(admin, "ou=old");
      await fails(deleteTree(admin, "ou=a,ou=old"), dirctx.NameNotFoundError);
      for (const [ctx, root] of [
        [admin, ""],
        [admin.root, ""],
        [admin.root, base.toUpperCase().replaceAll(",", " , ")],
      ])
        await fails(deleteTree(ctx, root), dirctx.InvalidNameError, /naming context/);
      assert.deepEqual(await dnsOf(admin.search("", "(ou=*)")), before);
    },
    [...OTHERS, ...DOMAINS],
  );

  on(
    "deleteTree leaves a unit whole that is protected from deletion",
    async (directory, use) => {
      const { admin, service, base } = directory;
      await addPeople(directory, "ou=guarded", 2);
      await ad.createUser(admin, "CN=tidier", { sAMAccountName: "tidier" }, { password: "Correct.Horse7" });
      const sid = dirctx.sidToString((await admin.getEntry("CN=tidier")).getBytes("objectSid"));
      const controls = [new ad.SecurityDescriptorFlagsControl({ dacl: true })];
      const entry = await admin.getEntry("ou=guarded", ["nTSecurityDescriptor"], { controls });
      const descriptor = ad.SecurityDescriptor.parse(entry.getBytes("nTSecurityDescriptor"));
      descriptor.dacl.unshift(
        { type: "deny", flags: 0, mask: 0x10040, sid },
        { type: "allow", flags: 2, mask: 0xf01ff, sid },
      );
      await admin.modifyAttributes(entry, "replace", { nTSecurityDescriptor: descriptor.toBytes() }, { controls });
      const ctx = use(
        await dirctx.connect(service.url, {
          ...service,
          principal: `CN=tidier,${base}`,
          credentials: "Correct.Horse7",
        }),
      );
      await fails(deleteTree(ctx, "ou=guarded"), dirctx.NoPermissionError);
      assert.equal((await dnsOf(admin.search("ou=guarded", "(objectClass=*)"))).length, 3);
    },
    ["Samba"],
  );

  on(
    "deleteTree deletes subentries too",
    async ({ admin }) => {
      await admin.createSubcontext("ou=ruled", UNIT);
      await admin.createSubcontext("cn=rule,ou=ruled", { objectClass: ["top", "ldapSubentry"] });
      await deleteTree(admin, "ou=ruled");
      await fails(admin.getEntry("ou=ruled"), dirctx.NameNotFoundError);
    },
    ["389 DS"],
  );

  on(
    "a question about a list changes nothing, even under permissive modify",
    async ({ admin }, use) => {
      await admin.createSubcontext("cn=asked", { objectClass: "groupOfNames", member: "cn=kept" });
      const ctx = use(admin.newInstance([{ oid: PERMISSIVE_MODIFY }]));
      await new ListQuestions(ctx.target("cn=asked"), "member", {}).cannotRemove(["cn=absent"]);
      assert.deepEqual((await admin.getEntry("cn=asked")).getAll("member"), ["cn=kept"]);
    },
    ["OpenLDAP"],
  );

  test("deleteTree goes past a size limit, stops at a signal, and follows no alias or referral", async (use) => {
    const old = `ou=old,${BASE}`;
    const other = use(await startOpenLdap());
    const extensible = (objectClass, ou, more) =>
      ldifRecord(`ou=${ou},${old}`, { objectClass: [objectClass, "extensibleObject"], ou, ...more });
    const ldif = [
      unit("old"),
      ...Array.from({ length: 60 }, (_, index) => ldifRecord(...person(index, old))),
      extensible("alias", "alias", { aliasedObjectName: `ou=people,${BASE}` }),
      extensible("referral", "far", { ref: `${other.origin}/ou=people,${BASE}` }),
      ldifRecord(`ou=link,${BASE}`, {
        objectClass: ["alias", "extensibleObject"],
        ou: "link",
        aliasedObjectName: `ou=people,${BASE}`,
      }),
    ];
    const database = `sizelimit 7\naccess to * by dn.exact="${ALICE.principal}" write by * break`;
    const server = use(await startOpenLdap({ ldif, database }));
    const ctx = use(
      await dirctx.connect(server.url, {
        ...ALICE,
        derefAliases: "always",
        referral: "follow",
        referralHosts: ["127.0.0.1"],
      }),
    );
    const stop = new AbortController();
    const onProgress = ({ deleted }) => deleted === 10 && stop.abort(new Error("enough"));
    await fails(deleteTree(ctx, "ou=old", { signal: stop.signal, onProgress }), Error, /enough/);
    await ctx.getEntry("ou=old");
    await deleteTree(ctx, "ou=old");
    await deleteTree(ctx, "ou=link");
    for (const { url } of [server, other]) {
      const admin = use(await dirctx.connect(url, ADMIN));
      assert.deepEqual(await dnsOf(admin.search("", "(|(ou=old)(ou=link)(uid=alice))")), [ALICE.principal]);
    }
  });

  test("10,000 members are added and removed, also again, and the group is never read", async (use) => {
    const server = use(await startOpenLdap({ global: "sortvals member", logs: false }));
    const proxy = use(await startProxy(server.port, { records: false }));
    const [ctx, direct] = (await Promise.all([proxy, server].map(({ url }) => dirctx.connect(url, ADMIN)))).map(use);
    await ctx.createSubcontext("cn=all", { objectClass: "groupOfNames", member: ALICE.principal });
    const members = Array.from({ length: 10_000 }, (_, index) => `uid=user${index},${BASE}`);
    for (const [change, some, size] of [
      [addMembers, members.slice(4500), 5501],
      [addMembers, members, 10_001],
      [removeMembers, members.slice(500), 501],
      [removeMembers, members, 1],
    ]) {
      await change(ctx, "cn=all", some);
      assert.equal((await direct.getEntry("cn=all")).getAll("member").length, size);
    }
    assert.ok(proxy.received < 50_000, String(proxy.received));
  });
}
