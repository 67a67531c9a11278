// Updates that meet a server's odd ways, other writers, and aborts.

import { AssertionControl, connect, NamingError, PartialResultError, SchemaViolationError } from "../../sdk/mod.ts";
import { field, model, UpdateConflictError } from "../../sdk/model/mod.ts";
import { ADMIN, ALICE } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { done, entry, message, result, scripted } from "../support/scripted.js";
import { assert, fails, openLdap, test } from "../support/suite.js";

const { server, admin } = await openLdap({
  database: "access to attrs=carLicense by * =wx\naccess to attrs=facsimileTelephoneNumber by * write",
});
const Person = model({
  objectClass: "inetOrgPerson",
  rdn: "cn",
  fields: {
    cn: field.text(),
    sn: field.text(),
    tel: field.text("telephoneNumber").list(),
    mail: field.text().list(),
    fax: field.text("facsimileTelephoneNumber").list(),
    rooms: field.integer("roomNumber").list(),
    cars: field.text("carLicense").list(),
    host: field.text().optional(),
    photo: field.bytes("jpegPhoto").optional(),
  },
});
const people = Person.in(admin);

async function add(cn, attributes) {
  await admin.createSubcontext(`cn=${cn}`, { objectClass: "inetOrgPerson", sn: "old", ...attributes });
  return Person.from(await admin.getEntry(`cn=${cn}`));
}

async function updated(before, changes, options) {
  const after = await people.update(before, changes, options);
  assert.deepEqual(after, await people.get(after.dn));
  return after;
}

test("a number that is written anew stays, though the rest of the change is done already", async () => {
  const before = await add("tel", { telephoneNumber: "+15550100" });
  const after = await updated(before, { tel: ["+1 555-0100"], mail: { remove: ["gone@x"] } });
  assert.deepEqual(after.tel, ["+1 555-0100"]);
});

test("an integer is the same in each of its stored spellings", async () => {
  const before = await add("rooms", { roomNumber: ["0042", "42", "007", "08"] });
  const fewer = await updated(before, { rooms: { remove: [42], add: [7] } });
  assert.deepEqual(
    [fewer.rooms.toSorted(), (await updated(fewer, { rooms: [8, 9] })).rooms.sort()],
    [
      [7, 8],
      [8, 9],
    ],
  );
});

test("racing changes to what the server cannot compare lose nothing", async () => {
  const before = await add("fax", { facsimileTelephoneNumber: "0", jpegPhoto: Uint8Array.of(0xff) });
  const numbers = Array.from({ length: 20 }, (_, index) => String(index + 1));
  const controls = [new AssertionControl("(sn=old)")];
  await Promise.all(numbers.map((fax) => people.update(before, { fax: { add: [fax] } }, fax % 2 ? { controls } : {})));
  assert.deepEqual(new Set((await people.get(before.dn)).fax), new Set(["0", ...numbers]));
  const refused = people.update(before, { fax: ["9"] }, { controls: [new AssertionControl("(sn=new)")] });
  assert.equal((await fails(refused, NamingError)).resultCode, 122);

  const photos = await Promise.allSettled(
    numbers.map((at) => people.update(before, { photo: Uint8Array.of(0xff, at) })),
  );
  const winners = photos.flatMap(({ value }) => (value ? [value.photo] : []));
  assert.deepEqual(winners, [(await people.get(before.dn)).photo]);
  assert.ok(photos.every(({ value, reason }) => value || reason instanceof UpdateConflictError));
});

test("a list that may be written but not searched still loses its values", async (use) => {
  const before = await add("cars", { carLicense: ["A", "B"], facsimileTelephoneNumber: "1" });
  const writer = Person.in(use(await connect(server.url, ALICE)));
  await writer.update(before, { cars: { remove: ["A", "gone"], add: ["b"] }, fax: { add: ["2"] } });
  const { cars, fax } = await people.get(before.dn);
  assert.deepEqual([cars, fax], [["B"], ["1", "2"]]);
});

test("asking the server changes nothing, and trips no assertion of the caller's", async () => {
  const before = await add("asked", { mail: ["Alpha@x", "Beta@x"] });
  const version = async () => (await admin.getEntry("cn=asked", ["entryCSN"])).get("entryCSN");
  const [first, mail] = [await version(), { add: ["ALPHA@x"], remove: ["BETA@x"] }];
  await fails(people.update(before, { mail, host: "not allowed here" }), SchemaViolationError);
  assert.equal(await version(), first);
  const controls = [new AssertionControl(`(entryCSN=${first})`)];
  assert.deepEqual((await updated(before, { mail }, { controls })).mail, ["Alpha@x"]);
});

test("a value of somebody else's that does not fit does not fail an update", async () => {
  const before = await add("unfit", { roomNumber: "1" });
  await admin.modifyAttributes("cn=unfit", "add", { roomNumber: "B12" });
  assert.deepEqual((await people.update(before, { rooms: { add: [2] } })).rooms, [1, 2]);
});

test("a change to 3,000 values, half of them done already, takes a few requests", async (use) => {
  const mails = Array.from({ length: 3000 }, (_, index) => `m${index}@x`);
  const before = await add("many", {});
  await people.update(before, { mail: mails.slice(0, 1500) });
  const sent = [];
  const ctx = use(await connect(server.url, { ...ADMIN, onEvent: ({ operation }) => sent.push(operation) }));
  assert.deepEqual((await Person.in(ctx).update(before, { mail: mails })).mail, mails);
  assert.ok(sent.length < 50, String(sent.length));
});

test("an abort amid a rename and a change undoes the rename, or says what may have happened", async (use) => {
  /** Aborts when the server answers the request that holds `text`, or when that has been read. */
  async function aborted(cn, text, isAnswered = false) {
    const before = await add(cn, {});
    const proxy = use(await startProxy(server.port));
    const controller = new AbortController();
    const onEvent = ({ operation }) => isAnswered && operation === text && controller.abort();
    const ctx = use(await connect(proxy.url, { ...ADMIN, onEvent }));
    proxy.toClient = (chunk, { forward }) =>
      !isAnswered && proxy.sent().includes(text) ? controller.abort() : forward(chunk);
    const changes = { cn: `${cn}-renamed`, sn: "changed", mail: { remove: ["gone@x"].slice(0, Number(isAnswered)) } };
    const error = await Person.in(ctx)
      .update(before, changes, { signal: controller.signal })
      .catch((thrown) => thrown);
    assert.equal(error.name, "AbortError");
    const found = await admin.search("", `(cn=${cn}*)`).first();
    return [error.reason, /renamed to "cn=\w+-renamed/.test(error.message), found.get("cn"), found.get("sn")];
  }
  assert.deepEqual(await aborted("late", "changed"), ["outcome-unknown", true, "late-renamed", "changed"]);
  assert.deepEqual(await aborted("early", "early-renamed"), ["outcome-unknown", true, "early-renamed", "old"]);
  assert.deepEqual((await aborted("refused", "modify", true)).slice(1), [false, "refused", "old"]);
});

test("an update that cannot be read back says that it was made", async (use) => {
  const before = await add("unread", { mail: "a@x" });
  const controller = new AbortController();
  const ctx = use(
    await connect(server.url, { ...ADMIN, onEvent: ({ operation }) => operation === "modify" && controller.abort() }),
  );
  const updating = Person.in(ctx).update(before, { mail: { remove: ["A@x"] } }, { signal: controller.signal });
  await fails(updating, PartialResultError, /was updated/);
  assert.deepEqual((await people.get(before.dn)).mail, []);
});

test("a photo can be changed through a replica whose reads are behind, and within a transaction", async (use) => {
  const peer = use(
    await scripted({
      search: ({ id }) => [entry(id, "cn=a", { entryCSN: "stale" }), done(id)],
      modify: ({ id, bytes }) => message(id, result(0x67, bytes.includes("stale") ? 122 : 0)),
    }),
  );
  const photos = [0xfe, 0xff].map((byte) => Uint8Array.of(byte));
  await Person.in(use(await connect(peer.origin))).update({ dn: "cn=a" }, { photo: photos[0] });
  assert.equal(peer.sent("modify").length, 2);

  const before = await add("transacted", {});
  await admin.transaction(async (inner) => {
    await Person.in(inner).update(before, { sn: "new" });
    await Person.in(inner).update(before, { photo: photos[1] });
  });
  assert.deepEqual(await people.get(before.dn), { ...before, sn: "new", photo: photos[1] });
});
