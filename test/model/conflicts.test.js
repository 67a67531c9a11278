// What an update sends and gives back when others write too, or when a step of it fails.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { field, InvalidEntryError, model, UpdateConflictError } from "../../sdk/model/mod.ts";
import { ADMIN, BASE, ldifRecord, SEED } from "../servers/sample-data.js";
import { abortWhen, assert, fails, test } from "../support/suite.js";

const fields = {
  uid: field.text(),
  sn: field.text(),
  title: field.text().optional(),
  number: field.integer("employeeNumber").optional(),
  rooms: field.integer("roomNumber").list(),
  mail: field.text().list(),
  fax: field.text("facsimileTelephoneNumber").optional(),
  ends: field.fileTime("carLicense"),
  pin: field.text("userPassword").optional(),
  photo: field.bytes("jpegPhoto").optional(),
  audio: field.bytes().list(),
  id: field.text("entryUUID").readOnly(),
};
const Person = model({ objectClass: "inetOrgPerson", rdn: "uid", fields });

async function withJo(use, attributes, rdn = "uid=jo") {
  const dn = `${rdn},${BASE}`;
  const ldif = SEED + ldifRecord(dn, { objectClass: "inetOrgPerson", uid: "jo", cn: "Jo", sn: "Doe", ...attributes });
  const directory = use(await EmbeddedDirectory.create({ ldif, base: BASE, like: "openldap", admin: ADMIN }));
  const ctx = use(await directory.connect(ADMIN));
  const people = Person.in(ctx);
  const jo = await people.get(dn);
  const write = (changes) => ctx.root.modifyAttributes(dn, "replace", changes);
  directory.clearLog();
  return {
    directory,
    ctx,
    jo,
    write,
    update: (changes, options) => people.update(jo, changes, options),
    now: () => people.search({ id: jo.id }).first(),
    sent: () => directory.log.map(({ operation, resultCode }) => `${operation} ${resultCode}`),
    /** Somebody else makes each of these changes just before one of the next modifies is carried out. */
    async race(...changes) {
      const start = directory.snapshot();
      const states = [];
      for (const change of changes) states.push(await write(change).then(() => directory.snapshot()));
      directory.restore(start);
      const overtake = ({ operation }) =>
        operation === "modify" && states.length > 0 && directory.restore(states.shift());
      directory.intercept(overtake, { delay: 0 });
    },
  };
}

test("what has not changed is not sent", async (use) => {
  const { jo, update, sent } = await withJo(use, { title: "Boss" });
  assert.deepEqual(await update({ ...jo, title: undefined }), jo);
  assert.deepEqual(sent(), []);
});

test("a change that cannot be meant is refused before anything is sent", async (use) => {
  const { jo, update, sent } = await withJo(use);
  await fails(update({ id: "other" }), InvalidEntryError, /read-only/);
  await fails(update({ dn: "uid=other" }), dirctx.ConfigurationError, /Unknown field "dn"/);
  await fails(update({ typo: jo.dn }), dirctx.ConfigurationError, /Unknown field "typo"/);
  await fails(update({ mail: { delete: ["a"] } }), dirctx.ConfigurationError, /delete/);
  await fails(update({ sn: "Roe" }, { sginal: 1 }), dirctx.ConfigurationError, /sginal/);
  assert.deepEqual(sent(), []);
});

test("the result equals a fresh read, whatever was set or removed", async (use) => {
  const stored = {
    title: "Boss",
    jpegPhoto: Buffer.of(255),
    roomNumber: ["007", "8"],
    carLicense: "130000000000000000",
  };
  for (const changes of [
    { title: null, photo: null, ends: null },
    { photo: Uint8Array.of(255, 1), audio: [Uint8Array.of(1), Uint8Array.of(2)], ends: new Date(1e12) },
    { rooms: { remove: [7], add: [8, 9] } },
    { rooms: [8] },
    { uid: "joe" },
  ]) {
    const { update, now } = await withJo(use, stored);
    assert.deepEqual(await update(changes), await now());
  }
  const { ctx, update } = await withJo(use, stored);
  await update({ ends: null });
  assert.equal((await ctx.getEntry("uid=jo")).get("carLicense"), "0");
  assert.match(JSON.stringify(await update({ photo: Buffer.of(1) })), /"photo":\{"base64":"AQ=="\}/);
});

test("a list of plain text takes one request, and one whose spelling is hidden is read back", async (use) => {
  const plain = await withJo(use);
  await plain.update({ mail: ["a@example.com"] });
  assert.deepEqual(plain.sent(), ["modify 0"]);
  for (const rooms of [[2], { add: [2] }]) {
    const { write, update } = await withJo(use);
    await write({ roomNumber: "1" });
    assert.deepEqual((await update({ rooms })).rooms, [1, 2]);
  }
  const twice = await withJo(use);
  assert.deepEqual((await twice.update({ mail: ["a@example.com", "a@example.com"] })).mail, ["a@example.com"]);
});

test("a field that somebody has set, changed or removed is a conflict, which names it", async (use) => {
  for (const [stored, theirs] of [
    [[], "Chief"],
    ["Boss", "Chief"],
    ["Boss", []],
  ]) {
    for (const how of ["write", "race"]) {
      const world = await withJo(use, { title: stored });
      await world[how]({ title: theirs });
      const error = await fails(world.update({ title: "Mine", sn: "Roe" }), UpdateConflictError);
      const { title = [], sn } = await world.now();
      assert.deepEqual([error.dn, error.fields, title, sn], [world.jo.dn, ["title"], theirs, "Doe"]);
    }
  }
});

test("another spelling of the same number, or of never, is no conflict", async (use) => {
  const { update, now } = await withJo(use, { employeeNumber: "0042", carLicense: "0" });
  await update({ number: 43, ends: new Date(1e12) });
  assert.equal((await now()).number, 43);
});

test("a value that the server cannot compare is replaced, and guarded through several races", async (use) => {
  for (const [name, attribute] of [
    ["fax", "facsimileTelephoneNumber"],
    ["pin", "userPassword"],
  ]) {
    const calm = await withJo(use, { [attribute]: "1" });
    assert.equal((await calm.update({ [name]: "2" }))[name], (await calm.now())[name]);
    const { race, update, now } = await withJo(use, { [attribute]: "1" });
    await race({ l: "first" }, { l: "second" }, { l: "third" }, { [attribute]: "3" });
    await fails(update({ [name]: "2" }), UpdateConflictError);
    assert.equal((await now())[name], "3");
  }
});

test("a refusal that was not about comparing or versions leaves the guard on", async (use) => {
  const { race, update, now, directory } = await withJo(use, { userPassword: "1" });
  let isReady = false;
  directory.intercept(({ operation }) => isReady && operation === "modify", { refuse: 20, times: 1 });
  await race({ userPassword: "3" });
  isReady = true;
  await fails(update({ pin: "2" }), UpdateConflictError);
  assert.equal((await now()).pin, "3");
});

test("a rename changes only the field's part of the name, and is none if the name lacks the field", async (use) => {
  for (const [rdn, expected] of [
    ["cn=Jo+uid=jo", "cn=Jo+uid=joe"],
    ["cn=Jo", "cn=Jo"],
  ]) {
    const { update, now } = await withJo(use, {}, rdn);
    const after = await update({ uid: "joe" });
    assert.deepEqual([after.dn, after], [`${expected},${BASE}`, await now()]);
  }
});

test("a rename is undone if the other changes are refused, but not if they may have been made", async (use) => {
  for (const [operation, fault, reason, message, expected] of [
    ["modify", { refuse: 50 }, undefined, /^Cannot modify/, ["jo", "Doe"]],
    ["modify", { cut: "after" }, "outcome-unknown", /was renamed to "uid=joe/, ["joe", "Roe"]],
    ["modify", { cut: true }, "outcome-unknown", /was renamed to "uid=joe/, ["joe", "Doe"]],
    ["rename", { refuse: 50 }, undefined, /^Cannot rename/, ["jo", "Doe"]],
    ["rename", { cut: "after" }, "outcome-unknown", /may have been renamed to "uid=joe/, ["joe", "Doe"]],
    ["search", { refuse: 50, times: 1 }, undefined, /^Cannot search/, ["jo", "Doe"]],
  ]) {
    const { directory, update, now } = await withJo(use);
    directory.intercept(operation, fault);
    const error = await update({ uid: "joe", sn: "Roe" }).catch((it) => it);
    const { uid, sn } = await now();
    assert.match(error.message, message);
    assert.deepEqual(
      [error.reason, error.name, [uid, sn]],
      [reason, reason ? "CommunicationError" : "NoPermissionError", expected],
    );
  }
  const { directory, update } = await withJo(use);
  directory.intercept("rename", { cut: "after" });
  await fails(update({ uid: "joe" }), dirctx.CommunicationError, /^The outcome is unknown/);
});

test("an abort leaves a rename if a write is on its way, and undoes it if none is", async (use) => {
  const FOR_EVER = { delay: Number.POSITIVE_INFINITY };
  const writing = await withJo(use);
  const modify = writing.directory.intercept("modify", FOR_EVER);
  const halfway = writing.update({ uid: "joe", sn: "Roe" }, { signal: abortWhen(() => modify.count > 0) });
  await assert.rejects(halfway, { name: "AbortError", reason: "outcome-unknown" });
  assert.equal((await writing.now()).uid, "joe");

  const reading = await withJo(use);
  reading.directory.intercept("modify", { refuse: 20, times: 1 });
  const read = reading.directory.intercept({ operation: "search", dn: `uid=joe,${BASE}` }, FOR_EVER);
  const signal = abortWhen(() => read.count > 0);
  await assert.rejects(reading.update({ uid: "joe", sn: "Roe" }, { signal }), (error) => error === signal.reason);
  assert.equal((await reading.now()).uid, "jo");
});

test("a rename that cannot be undone, or a result that cannot be read back, is a partial result", async (use) => {
  const stuck = await withJo(use);
  stuck.directory.intercept(({ operation, dn }) => operation !== "search" && dn.startsWith("uid=joe"), { refuse: 50 });
  await assert.rejects(stuck.update({ uid: "joe", sn: "Roe" }), { name: "PartialResultError", message: /"uid=joe/ });

  const blind = await withJo(use);
  blind.directory.intercept(() => blind.sent().includes("modify 0"), { refuse: 50 });
  await assert.rejects(blind.update({ rooms: [1] }), { name: "PartialResultError", message: /was updated/ });
});
