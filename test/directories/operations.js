import * as ad from "../../sdk/ad/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { reader } from "../support/feeds.js";
import { assert, fails } from "../support/suite.js";

const { connect, filter, Reference, StringRefAddr } = dirctx;
const UNIT = { objectClass: "organizationalUnit" };
const person = (name, cn, more) => ({ objectClass: name === "Samba" ? "user" : "inetOrgPerson", sn: cn, ...more });
const leavesOf = async (results) => (await results.toArray()).map(({ dn }) => dirctx.LdapName.parse(dn).leaf.value);

export function operationTests(on) {
  on("adds, reads, changes, compares, renames and deletes", async ({ name, admin }) => {
    await admin.createSubcontext("ou=plain", UNIT);
    await admin.createSubcontext("ou=inner,ou=plain", UNIT);
    const [dn, jpegPhoto] = [
      dirctx.dn`cn=${"Müller, Jo+1"},ou=plain`,
      Uint8Array.of(0xff, 0xd8, 0xff, 0xe0, 0, 16, 74, 70, 73, 70, 0, 1),
    ];
    await admin.createSubcontext(dn, person(name, "Müller", { jpegPhoto, title: "old" }));
    await fails(admin.createSubcontext(dn, person(name, "Müller")), dirctx.NameAlreadyBoundError);
    await admin.modifyAttributes(dn, [
      { op: "replace", attribute: "title", values: "(new)*" },
      { op: "add", attribute: "description", values: "é" },
    ]);
    const entry = await admin.search("ou=plain", filter`(title=${"(new)*"})`).first();
    assert.deepEqual(
      [entry.get("SN"), entry.getBytes("jpegPhoto"), entry.get("description")],
      ["Müller", jpegPhoto, "é"],
    );
    assert.deepEqual(
      [await admin.compare(entry, "sn", "müller"), await admin.compare(entry, "sn", "x")],
      [true, false],
    );
    await admin.rename(entry, "cn=moved,ou=inner,ou=plain");
    assert.deepEqual(
      (await admin.list("ou=inner,ou=plain").toArray()).map(({ name }) => name.toLowerCase()),
      ["cn=moved"],
    );
    await fails(admin.getEntry(entry), dirctx.NameNotFoundError);
    await fails(admin.unbind("ou=inner,ou=plain"), dirctx.ContextNotEmptyError);
    await admin.unbind("cn=moved,ou=inner,ou=plain");
  });

  on("deleting a missing entry succeeds only if its parent exists", async ({ admin }) => {
    await admin.createSubcontext("ou=empty", UNIT);
    for (const method of ["unbind", "destroySubcontext"]) {
      for (const name of ["cn=none,ou=empty", "ou=none"]) await admin[method](name);
      for (const name of ["cn=none,ou=none,ou=empty", "cn=none,ou=none"])
        await fails(admin[method](name), dirctx.NameNotFoundError);
    }
  });

  on("searches in each scope, in pages, sorted and limited", async ({ name, admin }) => {
    await admin.createSubcontext("ou=many", UNIT);
    const names = Array.from({ length: 12 }, (_, index) => `n${String(index).padStart(2, "0")}`);
    for (const cn of names.toReversed()) await admin.createSubcontext(`cn=${cn},ou=many`, person(name, cn));
    const all = (options) => leavesOf(admin.search("ou=many", "(objectClass=*)", options));
    for (const pageSize of [undefined, 5, "auto"]) {
      for (const [scope, expected] of [
        ["base", ["many"]],
        ["one", names],
        ["sub", ["many", ...names]],
        ["subordinates", names],
      ])
        assert.deepEqual((await all({ scope, pageSize })).sort(), expected, `${scope} ${pageSize}`);
    }
    const bare = await admin.search("ou=many", "(sn=*)", { pageSize: 5, attributes: [] }).toArray();
    assert.deepEqual(
      bare.map((entry) => entry.toObject()),
      Array(12).fill({}),
    );
    for (const pageSize of [5, "auto"])
      await fails(admin.search("ou=none", "(sn=*)", { pageSize }).toArray(), dirctx.NameNotFoundError);
    const limited = admin.search("ou=many", "(objectClass=*)", { scope: "subordinates", sizeLimit: 3 });
    assert.deepEqual([(await limited.toArray()).length, limited.truncated], [3, true]);
    const rule = name === "OpenLDAP" ? ":caseIgnoreOrderingMatch" : "";
    assert.deepEqual(await all({ scope: "one", sort: `sn${rule}` }), names);
    assert.deepEqual(await all({ scope: "one", sort: `sn${rule}`, pageSize: 3, sizeLimit: 7 }), names.slice(0, 7));
    // Either the server sorts by both keys, or the search fails. It never just comes back empty.
    const byTwo = await all({ scope: "one", sort: [`sn${rule}`, `cn${rule}`] }).catch((error) => error);
    if (["Samba", "ApacheDS"].includes(name)) assert.ok(byTwo instanceof dirctx.OperationNotSupportedError, byTwo);
    else assert.deepEqual(byTwo, names);
    for await (const _ of admin.search("ou=many", "(sn=*)", { pageSize: 2 })) break;
    assert.equal((await all({ scope: "one", pageSize: 2 })).length, 12);
  });

  on(
    "rebind changes an entry in place, and never recreates an account unasked",
    async ({ name, admin, service }, use) => {
      const [dn, credentials] = ["cn=kept", "Their.Secret1"];
      await admin.createSubcontext(
        dn,
        person(name, "k", { title: "old", ...(name !== "Samba" && { userPassword: credentials }) }),
      );
      if (name === "Samba") await ad.setPassword(admin, dn, credentials).then(() => ad.enableAccount(admin, dn));
      const read = () => admin.getEntry(dn, ["*", "entryUUID", "nsUniqueId"]);
      const idOf = (entry) =>
        ["entryUUID", "nsUniqueId", "objectGUID", "objectSid", "sAMAccountName"].map((id) => entry.getBytes(id));
      const before = await read();
      await admin.rebind(
        dn,
        null,
        person(name, "k", { description: "new", userPassword: before.getBytes("userPassword") }),
      );
      await admin.rebind(dn, null, new dirctx.Attributes({ ...(await admin.getAttributes(dn)).toObject(), l: "Bern" }));
      const other = name === "Samba" ? { objectClass: "group" } : { objectClass: "organizationalRole" };
      // 389 DS and ApacheDS can change an entry's structural class in place.
      const mustRecreate = name === "Samba" || name === "OpenLDAP";
      if (mustRecreate) await fails(admin.rebind(dn, null, other), dirctx.SchemaViolationError, /recreate: true/);
      const after = await read();
      assert.deepEqual(
        [idOf(after), after.get("title"), after.get("description"), after.get("l")],
        [idOf(before), undefined, "new", "Bern"],
      );
      use(await connect(service.url, { ...service, principal: after.dn, credentials }));
      await admin.rebind(dn, null, other, { recreate: true });
      assert.deepEqual(
        (await read())
          .getAll("objectClass")
          .map((name) => name.toLowerCase())
          .filter((name) => name !== "top"),
        [other.objectClass.toLowerCase()],
      );
    },
  );

  on(
    "a stored object can be rebound as another kind",
    async ({ admin }) => {
      const [first, second] = ["a", "b"].map(
        (text) => new Reference("Kind", new StringRefAddr("URL", text), { factoryName: text }),
      );
      const bytes = new dirctx.SerializedObject("a.B", Uint8Array.of(0xac, 0xed, 0, 5));
      for (const object of [first, second, bytes, new dirctx.LinkRef("cn=x"), first]) {
        await admin.rebind("cn=object", object);
        assert.ok(object.equals(await admin.lookupLink("cn=object")));
      }
      await admin.rebind("cn=object", null, { objectClass: "organizationalRole" });
      assert.equal((await admin.getEntry("cn=object")).get("javaClassName"), undefined);
    },
    ["OpenLDAP", "ApacheDS"],
  );

  on("a feed reports each kind of change", async ({ name, admin }, use) => {
    await admin.createSubcontext("ou=fed", UNIT);
    await admin.createSubcontext("cn=old,ou=fed", person(name, "old"));
    const read = reader(use(await admin.watch("ou=fed", { scope: "subordinates", initial: true, pollInterval: 10 })));
    assert.deepEqual(await read(1), ["added old,fed"]);
    await admin.createSubcontext("cn=new,ou=fed", person(name, "new"));
    assert.deepEqual(await read(1), ["added new,fed"]);
    await admin.modifyAttributes("cn=old,ou=fed", "replace", { title: "x" });
    assert.deepEqual(await read(1), ["changed old,fed"]);
    await admin.rename("cn=new,ou=fed", "cn=newer,ou=fed");
    assert.match((await read(1))[0], /^renamed .*newer,fed/);
    await admin.unbind("cn=old,ou=fed");
    assert.deepEqual(await read(1), ["removed old,fed"]);
  });

  on(
    "dirctx/ad works whatever becomes of referrals, and an extended DN is a name",
    async ({ admin, service }, use) => {
      for (const referral of ["follow", "throw"]) {
        const ctx = use(await connect(service.url, { ...service, referral }));
        const user = await ad.findUser(ctx, "AD\\Administrator");
        assert.ok((await ad.groupsOf(ctx, user)).some((group) => group.get("cn") === "Domain Admins"));
        assert.ok((await ad.membersOf(ctx, "CN=Domain Users,CN=Users")).some(({ dn }) => dn === user.dn));
      }
      const extended = await admin.getEntry("CN=Guest,CN=Users", [], { controls: [new ad.ExtendedDnControl()] });
      await admin.modifyAttributes(extended, "replace", { title: "extended" });
      assert.equal((await admin.getEntry(extended)).get("title"), "extended");
      assert.ok((await admin.lookup(extended).then(use)) instanceof dirctx.LdapContext);
      assert.ok((await ad.groupsOf(admin, extended)).length > 0);
      assert.ok((await admin.search("", filter`(member=${extended})`).toArray()).length > 0);
    },
    ["Samba"],
  );

  on("a refused request's password is not in the error", async ({ admin }) => {
    const userPassword = "hunter22";
    for (const call of [
      () => admin.createSubcontext("cn=x,ou=nowhere", { objectClass: "person", userPassword }),
      () => admin.modifyAttributes("cn=x,ou=nowhere", "replace", { userPassword }),
      () => admin.compare("cn=x,ou=nowhere", "userPassword", userPassword),
    ])
      await assert.rejects(call, ({ message, diagnostic }) => !/hunter|0x68 0x75/.test(message + diagnostic));
  });
}
