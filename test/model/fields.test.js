// What each kind of field reads, writes and refuses, and how a model finds and binds its entries.

import { inspect } from "node:util";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { field, InvalidEntryError, model } from "../../sdk/model/mod.ts";
import { ALICE, BASE, ldifRecord, SEED } from "../servers/sample-data.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const THING = `cn=thing,${BASE}`;
const modelOf = (fields) => model({ objectClass: "device", rdn: "cn", fields: { cn: field.text(), ...fields } });
const refusing = { "~standard": { validate: () => ({ issues: [{ message: "never" }] }) } };

async function holding(use, attributes, options) {
  const ldif = SEED + (attributes ? ldifRecord(THING, { objectClass: "device", cn: "thing", ...attributes }) : "");
  const directory = use(await EmbeddedDirectory.create({ ldif, base: BASE, ...options }));
  return [use(await directory.connect()), directory];
}

test("each kind writes a value as the directory spells it, and reads it back", async (use) => {
  for (const [kind, value, stored] of [
    [field.boolean(), true, ["TRUE"]],
    [field.boolean(), false, ["FALSE"]],
    [field.bigint(), 2n ** 60n, ["1152921504606846976"]],
    [field.integer(), -12, ["-12"]],
    [field.integer().list().optional(), [1, 2], ["1", "2"]],
    [field.dn(), "", [""]],
    [field.generalizedTime(), new Date(0), ["19700101000000.0Z"]],
  ]) {
    const [ctx] = await holding(use);
    const things = modelOf({ value: kind }).in(ctx);
    await things.add({ dn: "is ignored", cn: "thing", value });
    assert.deepEqual(
      [(await ctx.root.getEntry(THING)).getAll("value"), (await things.get(THING)).value],
      [stored, value],
    );
  }
});

test("a value of the wrong type is refused, with its entry and what was expected", async (use) => {
  const [ctx, directory] = await holding(use);
  for (const [kind, value, message] of [
    [field.boolean(), "TRUE", /expected a boolean, not "TRUE"$/],
    [field.bigint(), 7, /expected a bigint, not 7$/],
    [field.bytes(), "text", /expected bytes/],
    [field.generalizedTime(), { secret: 1 }, /expected a Date, not an object$/],
    [field.text().list(), "one", /expected an array/],
    [field.text(), null, /it is required/],
  ]) {
    const error = await fails(modelOf({ value: kind }).in(ctx).add({ cn: "thing", value }), InvalidEntryError, message);
    assert.deepEqual([error.dn, error.attribute, error.cause.name], [THING, "value", "TypeError"]);
  }
  await fails(modelOf().in(ctx).add({ cn: "thing", typo: "x" }), dirctx.ConfigurationError, /Unknown field "typo"/);
  assert.equal(directory.log.filter(({ operation }) => operation === "add").length, 0);
});

test("a stored value that does not fit is an error, and so is a missing one that is required", async (use) => {
  for (const [kind, value] of [
    [field.integer().optional(), ""],
    [field.integer(), "1.5"],
    [field.boolean(), "yes"],
    [field.text(), []],
  ]) {
    const [ctx] = await holding(use, { value });
    await fails(modelOf({ value: kind }).in(ctx).get(THING), InvalidEntryError, /Cannot read "value"/);
  }
});

test("a read-only field is not written, and a time of never is missing and is not validated", async (use) => {
  const [ctx] = await holding(use, { ends: "0" });
  const things = modelOf({ ends: field.fileTime().check(refusing), seen: field.text().optional().readOnly() }).in(ctx);
  await things.add({ cn: "other", seen: "x" });
  assert.deepEqual(await things.search({ ends: null }).toArray(), [
    { dn: THING, cn: "thing" },
    { dn: `cn=other,${BASE}`, cn: "other" },
  ]);
});

test("a definition with a mistake is refused", async () => {
  const fields = { cn: field.text() };
  for (const definition of [
    { objectClass: "device", rdn: "cn", fields, filter: "(a=b)" },
    { objectClass: "device", rdn: "cn", fields: { cn: field.text().readOnly() } },
    { objectClass: "device", rdn: "cn", fields: { ...fields, ["__proto__"]: field.text("sn") } },
  ])
    await fails(() => model(definition), dirctx.ConfigurationError);
});

test("a log of an object hides its secrets, and nothing else", async (use) => {
  const [ctx] = await holding(use, { userPassword: "hunter2" });
  const shown = inspect(
    await modelOf({ pin: field.text("userPassword") })
      .in(ctx)
      .get(THING),
  );
  assert.match(shown, /cn: .thing.,\s+pin: .\[hidden\]/);
});

test("criteria match a list by one value or several, and never by nothing", async (use) => {
  const [ctx] = await holding(use, { tags: ["a", "b"] });
  const things = modelOf({ tags: field.text().list() }).in(ctx);
  const countOf = async (tags) => (await things.search({ tags }).toArray()).length;
  assert.deepEqual([await countOf("a"), await countOf(["a", "b"]), await countOf(["a", "c"])], [1, 1, 0]);
  await fails(() => things.search({ tags: [] }), dirctx.InvalidSearchFilterError, /an empty list/);
  await fails(() => things.search({ tags: undefined }), dirctx.InvalidSearchFilterError, /undefined/);
  await fails(() => things.search({ cn: [] }), InvalidEntryError, /expected text/);
});

test("a search sorts by the names of fields, in either form", async (use) => {
  const ldif = SEED + ldifRecord(`uid=al,${BASE}`, { objectClass: "inetOrgPerson", cn: "Al", sn: "Zed" });
  const [ctx] = await holding(use, undefined, { like: "openldap", ldif });
  const fields = { uid: field.text(), family: field.text("sn") };
  const people = model({ objectClass: "inetOrgPerson", rdn: "uid", fields }).in(ctx);
  const matchingRule = "caseIgnoreOrderingMatch";
  for (const sort of [`-family:${matchingRule}`, { attribute: "family", descending: true, matchingRule }])
    assert.equal((await people.search({}, { sort }).first()).uid, "al");
});

test("a search whose entries are all left out gives no item, and closing it ends a wait", async (use) => {
  const [ctx, directory] = await holding(use, {});
  const things = modelOf({ value: field.text() }).in(ctx);
  assert.deepEqual(await Array.fromAsync(things.search({}, { onInvalid() {} })), []);
  const silence = directory.intercept("search", { delay: Number.POSITIVE_INFINITY });
  const results = things.search();
  const reading = results.toArray();
  await eventually(() => silence.count > 0);
  await results.close();
  assert.deepEqual(await reading, []);
});

test("get gives nothing for a missing entry, but throws for a relative name or a refusal", async (use) => {
  const [ctx, directory] = await holding(use, {});
  const things = modelOf().in(ctx);
  assert.equal(
    await modelOf()
      .in(use(await ctx.lookup("ou=people")))
      .get(`cn=none,${BASE}`),
    undefined,
  );
  await fails(things.get("cn=thing"), dirctx.NameNotFoundError);
  directory.intercept("search", { refuse: 32, times: 1 });
  assert.equal(await things.get(THING), undefined);
  directory.intercept("search", { refuse: 50 });
  await fails(things.get(THING), dirctx.NoPermissionError);
});

test("an object with no DN is never taken for the base", async (use) => {
  const [ctx] = await holding(use);
  for (const item of [{}, { dn: "" }]) await fails(modelOf().in(ctx).remove(item), dirctx.InvalidNameError, /no "dn"/);
});

test("the object factory reads again only for an operational field, and passes over what is no context", async (use) => {
  const [ctx, directory] = await holding(use, {});
  const searchesFor = async (Thing) => {
    ctx.addToEnvironment("objectFactories", Thing.objectFactory);
    directory.clearLog();
    return [Object.keys(await ctx.lookup("cn=thing")), directory.log.filter(({ dn }) => dn === THING).length];
  };
  assert.deepEqual(await searchesFor(modelOf()), [["dn", "cn"], 1]);
  assert.deepEqual(await searchesFor(modelOf({ id: field.text("entryUUID") })), [["dn", "cn", "id"], 2]);
  const attributes = new dirctx.Attributes({ objectClass: "device", cn: "thing" });
  assert.equal(await modelOf().objectFactory(new dirctx.Reference("Other"), { attributes }), undefined);
});

test("the state factory takes only the model's plain objects, and keeps an entry's other classes", async (use) => {
  const [context, directory] = await holding(use);
  const fields = { uid: field.text(), id: field.text("entryUUID").readOnly() };
  const { stateFactory } = model({ objectClass: ["INETORGPERSON", "extensibleObject"], rdn: "uid", fields });
  const info = { context: context.root, name: dirctx.LdapName.parse(ALICE.principal) };
  class Account {
    uid = "alice";
  }
  for (const other of [new Account(), { uid: "alice", more: 1 }, {}])
    assert.equal(await stateFactory(other, info), undefined);
  await context.root.modifyAttributes(ALICE.principal, "add", { objectClass: "posixAccount" });
  const { attributes } = await stateFactory({ uid: "alice" }, info);
  assert.deepEqual(attributes.get("objectClass").getAll(), ["INETORGPERSON", "extensibleObject", "posixAccount"]);
  directory.intercept("search", { refuse: 50 });
  await fails(stateFactory({ uid: "alice" }, info), dirctx.NoPermissionError);
});
