import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { field, model } from "../../sdk/model/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, BASE, ldifRecord, SEED, staff } from "../servers/sample-data.js";
import { assert, fails, test } from "../support/suite.js";

const { connect, VirtualListViewResponseControl } = dirctx;
const NAMES = Array.from({ length: 23 }, (_, index) => `p${String(index).padStart(2, "0")}`);
const ALL = ["OpenLDAP", "389 DS", "Samba", "ApacheDS", "embedded OpenLDAP", "embedded AD"];
const classOf = (name) => (/Samba|AD/.test(name) ? "user" : "inetOrgPerson");

/** Many share a surname, and every fifth has no title. */
async function fill({ name, admin }, unit) {
  await admin.createSubcontext(unit, { objectClass: "organizationalUnit" });
  for (const step of NAMES.keys()) {
    const index = (step * 7) % NAMES.length;
    const title = index % 5 === 0 ? [] : `t${index % 3}`;
    await admin.createSubcontext(`cn=${NAMES[index]},${unit}`, {
      objectClass: classOf(name),
      sn: `s${index % 4}`,
      title,
    });
  }
}

async function pageOf(ctx, unit, options, match = "(sn=*)") {
  const page = ctx.search(unit, match, options);
  const names = (await page.toArray()).map((entry) => entry.get("cn") ?? entry.get("ou"));
  return { names, total: page.total, truncated: page.truncated };
}

const usedListView = (ctx) => ctx.responseControls.some(({ oid }) => oid === VirtualListViewResponseControl.OID);

export function offsetTests(on) {
  on(
    "an offset gives that page and the total, and nothing past the end",
    async (at) => {
      await fill(at, "ou=picker");
      const page = (options, match) => pageOf(at.admin, "ou=picker", { sort: "cn", ...options }, match);
      for (const offset of [0, 1, 10, 13, 20, 22, 23, 24, 500, 2 ** 31 - 1]) {
        for (const sizeLimit of [1, 10, 2 ** 31 - 1, undefined]) {
          const end = offset + (sizeLimit ?? 99);
          const expected = { names: NAMES.slice(offset, end), total: 23, truncated: end < 23 };
          assert.deepEqual(await page({ offset, sizeLimit }), expected, `${offset} ${sizeLimit}`);
        }
      }
      const second = { offset: 10, sizeLimit: 10 };
      assert.deepEqual((await page({ ...second, sort: "-cn" })).names, NAMES.toReversed().slice(10, 20));
      assert.equal(usedListView(at.admin), ["OpenLDAP", "389 DS", "Samba"].includes(at.name));
      assert.deepEqual(await page({ ...second, pageSize: 3 }), {
        names: NAMES.slice(10, 20),
        total: 23,
        truncated: true,
      });
      const below = await page({ ...second, scope: "subordinates" }, "(objectClass=*)");
      assert.deepEqual(below, { names: NAMES.slice(10, 20), total: 23, truncated: true });
      for (const offset of [0, 5])
        assert.deepEqual(await page({ offset, sizeLimit: 5 }, "(sn=none)"), { names: [], total: 0, truncated: false });
      await fails(pageOf(at.admin, "ou=none", { sort: "cn", ...second }), dirctx.NameNotFoundError);
    },
    ALL,
  );

  on(
    "pages from separate connections hold everybody once, also with ties, missing values or no sort",
    async (at) => {
      await fill(at, "ou=ties");
      for (const sort of ["sn", "title", "-title", undefined]) {
        const seen = [];
        for (let offset = 0; offset < 30; offset += 6) {
          const ctx = await connect(at.service.url, at.server.admin);
          const { names, total } = await pageOf(ctx, "ou=ties", { sort, offset, sizeLimit: 6 }).finally(() =>
            ctx.close(),
          );
          assert.equal(total, 23, `${sort} ${offset}`);
          seen.push(...names);
        }
        assert.deepEqual(seen.sort(), NAMES, sort);
      }
    },
    ALL,
  );

  on("many pages at once, from several contexts, all come", async (at, use) => {
    await fill(at, "ou=busy");
    const contexts = await Promise.all(
      [1, 2, 3, 4].map(async () => use(await connect(at.service.url, at.server.admin))),
    );
    const offsets = Array.from({ length: 80 }, (_, index) => index % 25);
    const pages = offsets.map((offset, index) =>
      pageOf(contexts[index % 4], "ou=busy", { sort: "cn", offset, sizeLimit: 2 }),
    );
    assert.deepEqual(
      (await Promise.all(pages)).map(({ names }) => names),
      offsets.map((offset) => NAMES.slice(offset, offset + 2)),
    );
  });

  on(
    "an account that may not use list views still gets its page",
    async (at, use) => {
      await fill(at, "ou=public");
      const aci = '(targetattr="*")(version 3.0; acl "all"; allow (read,search) userdn="ldap:///anyone";)';
      await at.admin.modifyAttributes("ou=public", "add", { aci });
      const ctx = use(await connect(at.service.url));
      const { names, total } = await pageOf(ctx, "ou=public", { sort: "cn", offset: 5, sizeLimit: 5 });
      assert.deepEqual([names, total, usedListView(ctx)], [NAMES.slice(5, 10), 23, false]);
    },
    ["389 DS"],
  );

  on("a model's search takes an offset, and has a total", async (at) => {
    await fill(at, "ou=typed picker");
    const Person = model({ objectClass: classOf(at.name), rdn: "name", fields: { name: field.text("cn") } });
    const page = Person.in(at.admin, "ou=typed picker").search({}, { sort: "name", offset: 20, sizeLimit: 10 });
    assert.deepEqual([(await page.toArray()).map(({ name }) => name), page.total], [NAMES.slice(20), 23]);
  });

  on(
    "a model's bytes reach JSON as an entry's do, also in a copy and after an update",
    async ({ admin }) => {
      const fields = {
        name: field.text("cn"),
        sn: field.text(),
        photo: field.bytes("jpegPhoto"),
        audio: field.bytes().list(),
      };
      const people = model({ objectClass: "inetOrgPerson", rdn: "name", fields }).in(admin);
      const dn = await people.add({
        name: "seen",
        sn: "s",
        photo: Uint8Array.of(0xff, 0xd8),
        audio: [Uint8Array.of(1)],
      });
      const [item, entry] = [await people.get(dn), await admin.root.getEntry(dn)];
      const json = (value) => JSON.parse(JSON.stringify(value));
      assert.deepEqual(json({ ...item }), {
        dn,
        name: "seen",
        sn: "s",
        photo: { base64: "/9g=" },
        audio: [{ base64: "AQ==" }],
      });
      assert.deepEqual(json(item).photo, json(entry).attributes.jpegPhoto[0]);
      assert.deepEqual(item.photo, Uint8Array.of(0xff, 0xd8));
      const photo = Buffer.of(0xff, 0xd8, 0xff);
      const after = json(await people.update(item, { photo, audio: [Uint8Array.of(2)] }));
      assert.deepEqual([after.photo, after.audio], [{ base64: "/9j/" }, [{ base64: "Ag==" }]]);
      assert.equal(json(photo).type, "Buffer");
    },
    ["OpenLDAP"],
  );

  test("a page from a server that cannot sort is sorted here, with only the attributes that were asked for", async (use) => {
    const directory = use(await EmbeddedDirectory.create({ ldif: SEED + staff(30), base: BASE }));
    for (const ctx of [
      use(await connect(use(await startOpenLdap({ ldif: staff(30) })).url)),
      use(await directory.connect()),
    ]) {
      const uidsOf = async (sort, offset, sizeLimit) => {
        const page = ctx.search("", "(objectClass=inetOrgPerson)", { sort, offset, sizeLimit, attributes: ["uid"] });
        const entries = await page.toArray();
        return [
          entries.flatMap((entry) => Object.values(entry.toObject()).flat()).join(" "),
          page.total,
          page.truncated,
        ];
      };
      assert.deepEqual(await uidsOf("employeeNumber", 9, 3), ["user9 user10 user11", 32, true]);
      assert.deepEqual(await uidsOf("employeeNumber", 29), ["user29 alice bob", 32, false]);
      assert.deepEqual(await uidsOf(["sn", "-uid"], 1, 4), ["bob user21 user8 user19", 32, true]);
      assert.deepEqual(await uidsOf("sn", 32, 4), ["", 32, false]);
      const unknown = ctx.search("", "(sn=*)", { sort: "sn", offset: 0, controls: [{ oid: "1.2.3", critical: true }] });
      await fails(unknown.toArray(), dirctx.OperationNotSupportedError);
    }
  });

  test("OpenLDAP's size limit does not stop a list view, and makes a count by listing unknown", async (use) => {
    const server = use(await startOpenLdap({ ldif: staff(60), database: "overlay sssvlv\nsizelimit 30" }));
    const ctx = use(await connect(server.url));
    const deep = await pageOf(ctx, "ou=staff", { sort: "uid", offset: 50, sizeLimit: 20 });
    assert.deepEqual([deep.names.length, deep.total], [10, 60]);
    const unsorted = await pageOf(ctx, "ou=staff", { offset: 10, sizeLimit: 10 });
    assert.deepEqual([unsorted.names.length, unsorted.total, unsorted.truncated], [10, undefined, true]);
    await fails(pageOf(ctx, "ou=staff", { offset: 40, sizeLimit: 10 }), dirctx.SizeLimitExceededError);
  });

  test("a page's sort keeps an attribute's own order, and orders the others as text", async (use) => {
    const account = (uidNumber) =>
      ldifRecord(`cn=n${uidNumber},${BASE}`, {
        objectClass: ["person", "posixAccount"],
        ...{ cn: `n${uidNumber}`, sn: "same", uid: "n", uidNumber, gidNumber: "1", homeDirectory: "/" },
      });
    const server = use(await startOpenLdap({ ldif: ["10", "9", "100"].map(account), database: "overlay sssvlv" }));
    const ctx = use(await connect(server.url, ADMIN));
    const { names } = await pageOf(ctx, "", { sort: ["sn", "uidNumber"], offset: 0, sizeLimit: 5 }, "(sn=same)");
    assert.deepEqual(names, ["n9", "n10", "n100"]);
  });

  test("an offset counts the entries of referrals that are followed", async (use) => {
    const far = use(await startOpenLdap({ ldif: staff(4), database: "overlay sssvlv" }));
    const ref = `${far.url.replace(/\/dc=.*/, "")}/ou=staff,${BASE}`;
    const link = ldifRecord(`ou=far,ou=staff,${BASE}`, {
      objectClass: ["referral", "extensibleObject"],
      ou: "far",
      ref,
    });
    const near = use(await startOpenLdap({ ldif: staff(3) + link, database: "overlay sssvlv" }));
    const ctx = use(await connect(near.url, { referral: "follow" }));
    const pages = [];
    for (const offset of [0, 2, 4, 6, 8]) pages.push(await pageOf(ctx, "ou=staff", { offset, sizeLimit: 2 }));
    assert.deepEqual(
      pages.map(({ names, total }) => `${names.length} of ${total}`),
      ["2 of 7", "2 of 7", "2 of 7", "1 of 7", "0 of 7"],
    );
    await pageOf(ctx, "ou=staff", { sort: "uid", offset: 2, sizeLimit: 2 });
    assert.equal(usedListView(ctx), false);
  });

  on(
    "a bad offset is refused, and a search with none has no total",
    async ({ admin }) => {
      for (const offset of [-1, 1.5, "20", Number.NaN])
        await fails(pageOf(admin, "", { offset }), dirctx.InvalidSearchControlsError, /Invalid "offset"/);
      assert.equal((await pageOf(admin, "", {})).total, undefined);
    },
    ["embedded OpenLDAP"],
  );
}
