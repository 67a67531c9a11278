import { fileTimeToDate } from "../../sdk/ad/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { field, InvalidEntryError, model, UpdateConflictError } from "../../sdk/model/mod.ts";
import { assert, fails } from "../support/suite.js";

const FIELDS = {
  name: field.text("cn"),
  surname: field.text("sn"),
  title: field.text().optional(),
  phones: field.text("otherTelephone").list(),
  number: field.integer("employeeNumber").optional(),
  photo: field.bytes("jpegPhoto").optional(),
  boss: field.dn("manager").optional(),
};
const PHOTO = Uint8Array.of(0xff, 0xd8, 0xff, 0xe0);

async function collectionOn({ name, admin }, unit, context = admin) {
  await admin.createSubcontext(`ou=${unit}`, { objectClass: "organizationalUnit" });
  const fields = { ...FIELDS, phones: field.text(name === "Samba" ? "otherTelephone" : "description").list() };
  const Person = model({ objectClass: name === "Samba" ? "user" : "inetOrgPerson", rdn: "name", fields });
  return [Person.in(context, `ou=${unit}`), Person];
}

export function modelTests(onServers) {
  const on = (title, body, names = ["OpenLDAP", "Samba"]) => onServers(`a model ${title}`, body, names);

  on("adds and finds plain objects, by escaped criteria or a filter", async (directory) => {
    const [people] = await collectionOn(directory, "typed");
    const given = { name: "Doe, Jo", surname: "D*", phones: ["1", "2"], number: 7, photo: PHOTO };
    const dn = await people.add(given);
    await people.add({ name: "Kim", surname: "Doe", boss: dn });
    const jo = await people.search({ surname: "D*" }).first();
    assert.deepEqual(structuredClone({ ...jo, phones: jo.phones.sort() }), { dn: jo.dn, ...given });
    assert.deepEqual(await people.get(dn).then(({ name }) => name), "Doe, Jo");
    const namesOf = async (...args) => (await people.search(...args).toArray()).map(({ name }) => name);
    assert.deepEqual(await namesOf({ phones: ["2", "1"], number: 7 }), ["Doe, Jo"]);
    assert.deepEqual(
      [await namesOf({ number: null }), await namesOf({ boss: dn }), await namesOf(dirctx.filter`(sn=Doe)`)],
      [["Kim"], ["Kim"], ["Kim"]],
    );
    const rule = directory.name === "OpenLDAP" ? ":caseIgnoreOrderingMatch" : "";
    assert.deepEqual(await namesOf({}, { filter: "(sn=D*)", sort: `-name${rule}`, pageSize: 1 }), ["Kim", "Doe, Jo"]);
    const limited = people.search({}, { sizeLimit: 1 });
    assert.deepEqual([(await limited.toArray()).length, limited.truncated], [1, true]);
    await fails(() => people.search({ surname: undefined }), dirctx.InvalidSearchFilterError);
    await fails(() => people.search({ surnme: "x" }), dirctx.ConfigurationError, /"surnme"/);
    await fails(people.add({ name: "x", surname: "x", number: 1.5 }), InvalidEntryError, /employeeNumber/);
    await fails(people.add({ name: "x" }), InvalidEntryError, /"sn".*required/);
    await people.remove(jo);
    assert.equal(await people.get(dn), undefined);
  });

  on("names the entry and attribute that do not fit, or tells and goes on", async (directory) => {
    const [people] = await collectionOn(directory, "unfit");
    const dns = await Promise.all(["a", "b", "c"].map((name) => people.add({ name, surname: name })));
    await directory.admin.root.modifyAttributes(dns[0], "add", { employeeNumber: "7b" });
    await directory.admin.root.modifyAttributes(
      dns[1],
      "replace",
      directory.name === "Samba" ? { sn: [] } : { sn: ["b", "B2"] },
    );
    await fails(people.search({ name: "a" }).toArray(), InvalidEntryError, /"employeeNumber" of "cn=a,.*"7b"/i);
    const told = [];
    const fit = await people.search({}, { onInvalid: ({ attribute }) => told.push(attribute) }).toArray();
    assert.deepEqual([fit.map(({ name }) => name), told.sort()], [["c"], ["employeeNumber", "sn"]]);
  });

  on("updates only what changed, refuses a stale field, and merges lists", async (directory, use) => {
    const modifies = [];
    const ctx = use(
      await dirctx.connect(directory.service.url, {
        ...directory.service,
        onEvent: ({ operation }) => operation === "modify" && modifies.push(1),
      }),
    );
    const [people] = await collectionOn(directory, "updated", ctx);
    const stale = await people.get(await people.add({ name: "up", surname: "Old", phones: ["1", "2"], photo: PHOTO }));
    assert.deepEqual(await people.update(stale, { ...stale, phones: { remove: [] }, title: undefined }), stale);
    assert.equal(modifies.length, 0);
    const fresh = await people.update(stale, { surname: "New", title: "Lead", phones: ["2", "3"], photo: null });
    assert.deepEqual([modifies.length, await people.get(stale.dn)], [1, fresh]);
    for (const changes of [{ surname: "Mine" }, { title: "Mine" }, { photo: PHOTO.subarray(1) }])
      assert.deepEqual(
        (await fails(people.update(stale, { ...changes, number: 1 }), UpdateConflictError)).fields,
        Object.keys(changes),
      );
    await people.update(stale, { number: 2, phones: ["2", "3", "4"] });
    await people.update(stale, { phones: { add: ["4", "5"], remove: ["1", "2"] } });
    const merged = await people.get(stale.dn);
    assert.deepEqual([merged.surname, merged.number, merged.phones.sort()], ["New", 2, ["3", "4", "5"]]);

    for (const name of ["surname", "boss"]) {
      const values = name === "boss" ? [directory.base, stale.dn] : ["A", "B"];
      const outcomes = await Promise.allSettled(values.map((value) => people.update(merged, { [name]: value })));
      assert.deepEqual(outcomes.map(({ reason }) => reason?.name).sort(), ["UpdateConflictError", undefined]);
    }
  });

  on("renames when its RDN's field changes, and goes back if the rest fails", async (directory) => {
    const [people] = await collectionOn(directory, "renamed");
    const before = await people.get(await people.add({ name: "first", surname: "S" }));
    await people.add({ name: "taken", surname: "S" });
    await fails(people.update(before, { name: "taken", surname: "T" }), dirctx.NameAlreadyBoundError);
    await assert.rejects(people.update(before, { name: "other", title: "" }), dirctx.NamingError);
    assert.deepEqual(await people.get(before.dn), before);
    const after = await people.update(before, { name: "a+b", surname: "T" });
    assert.deepEqual([(await people.get(after.dn)).name, (await people.get(after.dn)).surname], ["a+b", "T"]);
    await fails(people.update(before, { name: "again" }), UpdateConflictError);
  });

  on(
    "sends one value to add one member, even if somebody else has added it",
    async ({ name, admin, base, service }, use) => {
      const Group = model({
        objectClass: name === "Samba" ? "group" : "groupOfNames",
        rdn: "cn",
        fields: { cn: field.text(), member: field.dn().list() },
      });
      const members = await Promise.all(
        ["m1", "m2", "m3"].map(
          async (cn) =>
            (await admin.createSubcontext(`cn=${cn}`, { objectClass: "inetOrgPerson", sn: cn })) &&
            (await admin.getEntry(`cn=${cn}`)).dn,
        ),
      );
      const sent = [];
      const groups = Group.in(
        use(
          await dirctx.connect(service.url, {
            ...service,
            traceBer: (text) => text.startsWith("->") && sent.push(text),
          }),
        ),
      );
      const group = await groups.get(await groups.add({ cn: "typed group", member: members.slice(0, 2) }));
      sent.length = 0;
      await groups.update(group, { member: members });
      assert.deepEqual([sent.length, sent[0].match(/=m\d/g)], [1, ["=m3"]]);
      await groups.update(group, { member: members.slice(1) });
      await groups.update(group, { member: members.slice(1) });
      assert.deepEqual((await groups.get(`cn=typed group,${base}`)).member.sort(), members.slice(1));
    },
  );

  on("is a pair of factories, and a rebind keeps what it does not know", async (directory, use) => {
    const [, Person] = await collectionOn(directory, "bound");
    const ctx = use(
      await dirctx.connect(directory.service.url, {
        ...directory.service,
        objectFactories: Person.objectFactory,
        stateFactories: Person.stateFactory,
      }),
    );
    await ctx.bind("cn=made,ou=bound", { name: "made", surname: "M", title: "old" });
    await ctx.modifyAttributes("cn=made,ou=bound", "add", { l: "Bern" });
    const { title, ...made } = await ctx.lookup("cn=made,ou=bound");
    await ctx.rebind("cn=made,ou=bound", { ...made, surname: "N" });
    assert.deepEqual([title, await ctx.lookup("cn=made,ou=bound")], ["old", { ...made, surname: "N" }]);
    assert.equal((await ctx.getEntry("cn=made,ou=bound")).get("l"), "Bern");
    assert.ok(use(await ctx.lookup("ou=bound")) instanceof dirctx.LdapContext);
    for await (const { entry } of await ctx.watch("ou=bound", {
      scope: "one",
      initial: true,
      attributes: Person.attributes,
    })) {
      assert.equal(Person.from(entry).surname, "N");
      break;
    }
  });

  on(
    "has Active Directory's kinds",
    async ({ admin }) => {
      const fields = {
        cn: field.text(),
        sid: field.sid("objectSid").readOnly(),
        id: field.guid("objectGUID").readOnly(),
        expires: field.fileTime("accountExpires"),
        usn: field.bigint("uSNCreated").readOnly(),
        created: field.generalizedTime("whenCreated").readOnly(),
        hidden: field.boolean("showInAdvancedViewOnly").optional(),
      };
      const users = model({ objectClass: "user", rdn: "cn", fields }).in(admin);
      const user = await users.get(await users.add({ cn: "kinds", hidden: false }));
      assert.deepEqual(
        [user.expires, user.hidden, typeof user.usn, Math.abs(user.created - Date.now()) < 60_000],
        [undefined, false, "bigint", true],
      );
      assert.deepEqual(await users.search({ sid: user.sid, id: user.id }).toArray(), [user]);
      const limited = await users.update(user, { expires: new Date("2031-01-01"), hidden: true });
      assert.deepEqual(await users.get(user.dn), limited);
      await users.update(limited, { expires: null });
      assert.equal((await users.get(user.dn)).expires, undefined);
      await fails(users.update(user, { usn: 1n }), InvalidEntryError, /read-only/);
    },
    ["Samba"],
  );

  on(
    "takes a kind of the user's own, and a Standard Schema validator",
    async (directory) => {
      await collectionOn(directory, "custom");
      const validate = (value) => (/^[A-Z]/.test(value) ? { value } : { issues: [{ message: "needs a capital" }] });
      const json = { read: (value) => JSON.parse(value), write: (value) => JSON.stringify(value) };
      const fields = {
        cn: field.text(),
        sn: field.text().check({ "~standard": { validate } }),
        prefs: field.custom(json, "description").optional(),
      };
      const people = model({ objectClass: "person", rdn: "cn", fields }).in(directory.admin, "ou=custom");
      const dn = await people.add({ cn: "a", sn: "Big", prefs: { dark: true } });
      assert.deepEqual((await people.get(dn)).prefs, { dark: true });
      await fails(people.add({ cn: "b", sn: "small" }), InvalidEntryError, /needs a capital/);
      await directory.admin.root.modifyAttributes(dn, "replace", { sn: "small" });
      await fails(people.get(dn), InvalidEntryError, /needs a capital/);
    },
    ["OpenLDAP"],
  );

  on(
    "changes lists that the server compares in its own way, or not at all",
    async (directory) => {
      await collectionOn(directory, "lists");
      const fields = {
        cn: field.text(),
        sn: field.text(),
        mail: field.text().list(),
        fax: field.text("facsimileTelephoneNumber").list(),
      };
      const people = model({ objectClass: "inetOrgPerson", rdn: "cn", fields }).in(directory.admin, "ou=lists");
      const before = await people.get(
        await people.add({ cn: "a", sn: "a", mail: ["a@x.test", "b@x.test"], fax: ["1", "2"] }),
      );
      const after = await people.update(before, { mail: { remove: ["A@x.test"] }, fax: { add: ["3"], remove: ["1"] } });
      assert.deepEqual([after.mail, after.fax, after], [["b@x.test"], ["2", "3"], await people.get(before.dn)]);
      await fails(people.get("cn=a,ou=lists"), dirctx.NameNotFoundError, /full DN/);
      await fails(() => people.search({ mail: [] }).toArray(), dirctx.InvalidSearchFilterError, /empty list/);
    },
    ["OpenLDAP"],
  );

  onServers(
    "a Date stands for a FILETIME where Active Directory keeps one",
    async ({ admin }) => {
      const [end, later] = [new Date("2041-01-01"), new Date("2042-01-01")];
      await admin.createSubcontext("cn=timed", { objectClass: "user", accountExpires: end });
      const finds = async (match, args) => (await admin.search("cn=timed", match, { args }).toArray()).length;
      const { filter } = dirctx;
      assert.deepEqual(
        [
          await finds(filter`(accountExpires<=${later})`),
          await finds(filter`(&(whenCreated<=${later})(${"ACCOUNTEXPIRES"}>=${later}))`),
          await finds("(&(pwdLastSet<={0})(whenCreated<={0}))", [later]),
          await finds({ accountExpires: end }),
          await admin.compare("cn=timed", "accountExpires", end),
        ],
        [1, 0, 1, 1, true],
      );
      await admin.modifyAttributes("cn=timed", "replace", { accountExpires: later });
      assert.deepEqual(fileTimeToDate((await admin.getEntry("cn=timed")).get("accountExpires")), later);
    },
    ["Samba"],
  );

  on(
    "finds and writes a time that is not set",
    async (directory) => {
      await collectionOn(directory, "times");
      const fields = { cn: field.text(), expires: field.fileTime("accountExpires") };
      const people = model({ objectClass: "user", rdn: "cn", fields }).in(directory.admin, "ou=times");
      await people.add({ cn: "never set" });
      const dated = await people.get(await people.add({ cn: "dated", expires: new Date("2040-01-01") }));
      assert.equal((await people.search({ expires: null }).toArray()).length, 1);
      await people.update(dated, { expires: null });
      assert.equal((await people.search({ expires: null }).toArray()).length, 2);
    },
    ["Samba"],
  );
}
