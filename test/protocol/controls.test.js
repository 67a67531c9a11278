import * as dirctx from "../../sdk/mod.ts";
import { ADMIN, ALICE, BASE, BOB, ldifRecord, staff } from "../servers/sample-data.js";
import { assert, dnsOf, eventually, fails, hex, openLdap, test } from "../support/suite.js";

const { connect, BerReader, BerWriter } = dirctx;
const policy = {
  objectClass: ["device", "pwdPolicy"],
  cn: "policy",
  pwdAttribute: "userPassword",
  pwdMaxAge: "86400",
  pwdExpireWarning: "86400",
  pwdCheckQuality: "1",
  pwdMinLength: "8",
};
const account = (uid, more) =>
  ldifRecord(`uid=${uid},${BASE}`, {
    objectClass: ["account", "simpleSecurityObject"],
    uid,
    userPassword: "long-secret",
    ...more,
  });
const { server, admin } = await openLdap({
  database: `overlay sssvlv\nsssvlv-max 32\noverlay ppolicy\nppolicy_default "cn=policy,${BASE}"`,
  ldif: [
    staff(30),
    ldifRecord(`cn=policy,${BASE}`, policy),
    account("expired", { pwdChangedTime: "20200101000000Z" }),
    account("ageing", {
      pwdChangedTime: dirctx.generalizedTimeFromDate(new Date(Date.now() - 3_600_000)).replace(/\.\d+/, ""),
    }),
  ],
});
const BY_NUMBER = "employeeNumber:caseIgnoreOrderingMatch";
const uidsOf = async (results) => (await results.toArray()).map((entry) => Number(entry.get("uid").slice(4)));
const find = (controls, Class) => controls.find((control) => control instanceof Class);
const titleOf = async (uid) => (await admin.getEntry(`uid=${uid},ou=staff`)).get("title");

test("sorts on the server, in pages too, many at once", async () => {
  const searches = Array.from({ length: 10 }, (_, index) =>
    admin.search("ou=staff", "(uid=*)", { sort: `-${BY_NUMBER}`, pageSize: index }),
  );
  for (const uids of await Promise.all(searches.map(uidsOf)))
    assert.deepEqual(
      uids,
      Array.from({ length: 30 }, (_, index) => 29 - index),
    );
  assert.equal(find(searches[0].responseControls, dirctx.SortResponseControl).resultCode, 0);
  await fails(
    admin.search("ou=staff", "(uid=*)", { sort: { attribute: "sn" } }).first(),
    dirctx.InvalidSearchFilterError,
  );
});

test("reads a window of a sorted list", async (use) => {
  const ctx = use(await connect(server.url));
  const window = (view) =>
    ctx.search("ou=staff", "(uid=*)", { sort: BY_NUMBER, controls: [new dirctx.VirtualListViewControl(view)] });
  const first = window({ offset: 10, before: 1, after: 2 });
  assert.deepEqual(await uidsOf(first), [8, 9, 10, 11]);
  const { targetPosition, contentCount, contextId } = find(
    first.responseControls,
    dirctx.VirtualListViewResponseControl,
  );
  assert.deepEqual([targetPosition, contentCount], [10, 30]);
  // OpenLDAP is busy for a moment after it has sent a window.
  const next = () =>
    uidsOf(window({ from: "100020", after: 1, contextId })).catch((error) =>
      error.resultCode === 51 ? next() : Promise.reject(error),
    );
  assert.deepEqual(await next(), [20, 21]);
});

test("pages by hand with context controls, which derived contexts do not inherit", async (use) => {
  const ctx = use(admin.newInstance());
  const sizes = [];
  let cookie;
  do {
    ctx.requestControls = [new dirctx.PagedResultsControl(12, cookie)];
    sizes.push((await uidsOf(ctx.search("ou=staff", "(uid=*)"))).length);
    cookie = find(ctx.responseControls, dirctx.PagedResultsResponseControl).cookie;
  } while (cookie);
  assert.deepEqual([sizes, admin.requestControls, use(ctx.newInstance()).requestControls], [[12, 12, 6], [], []]);
});

test("concurrent writes each get their own pre- and post-read", async () => {
  const controls = [new dirctx.PreReadControl(["uid"]), new dirctx.PostReadControl(["l"])];
  const writes = [0, 1, 2].map((index) =>
    admin.modifyAttributes(`uid=user${index},ou=staff`, "add", { l: `place${index}` }, { controls }),
  );
  for (const [index, { responseControls }] of (await Promise.all(writes)).entries()) {
    const entries = [dirctx.PreReadResponseControl, dirctx.PostReadResponseControl].map((Class) =>
      find(responseControls, Class).entry.toObject(),
    );
    assert.deepEqual(entries, [{ uid: [`user${index}`] }, { l: [`place${index}`] }]);
  }
});

test("an assertion guards a write, and proxied authorization changes who acts", async () => {
  const guarded = (title) =>
    admin.modifyAttributes(
      "uid=user5,ou=staff",
      "replace",
      { title: "Next" },
      { controls: [new dirctx.AssertionControl({ title })] },
    );
  assert.equal((await fails(guarded("Designer"), dirctx.NamingError)).resultCode, 122);
  await guarded("Engineer");
  assert.equal(await titleOf("user5"), "Next");
  assert.equal(
    await admin.whoAmI({ controls: [new dirctx.ProxiedAuthorizationControl(`dn:${BOB.principal}`)] }),
    `dn:${BOB.principal}`,
  );
});

test("the password policy speaks on binds and changes", async (use) => {
  const as = (uid) => connect(server.url, { principal: `uid=${uid},${BASE}`, credentials: "long-secret" });
  const expired = await fails(as("expired"), dirctx.AuthenticationError, /password expired/);
  assert.deepEqual([expired.reason, expired.responseControls[0].error], ["password-expired", "passwordExpired"]);
  const ageing = use(await as("ageing"));
  assert.ok(Math.abs(ageing.responseControls[0].timeBeforeExpiration - 23 * 3600) < 600);
  const change = ageing.modifyPassword(
    null,
    { newPassword: "short" },
    { controls: [new dirctx.PasswordPolicyControl()] },
  );
  assert.equal((await fails(change, dirctx.InvalidAttributeValueError)).responseControls[0].error, "passwordTooShort");
});

test("a password is changed to a given one, or to one that the server makes", async (use) => {
  const name = "uid=user9,ou=staff";
  const made = await admin.modifyPassword(name, {});
  const user = use(await connect(server.url, { principal: `${name},${BASE}`, credentials: made }));
  assert.equal(await user.modifyPassword(null, { oldPassword: made, newPassword: "é€ and more" }), undefined);
  use(await connect(server.url, { principal: `${name},${BASE}`, credentials: "é€ and more" }));
  await fails(admin.modifyPassword(name, { newPassword: undefined }), dirctx.InvalidAttributeValueError);
});

test("users write their own controls, factories and extended operations", async (use) => {
  const oid = "1.2.840.113556.1.4.319";
  const cookieSize = (control) => {
    if (control.oid !== oid) return undefined;
    const fields = new BerReader(control.value).sequence();
    fields.skip();
    return { ...control, cookieSize: fields.bytes().length };
  };
  const ctx = use(await connect(server.url, { ...ALICE, controlFactories: [() => undefined, cookieSize] }));
  const value = new BerWriter().sequence((fields) => fields.integer(2).string("")).toBytes();
  let received;
  const onResponseControls = (controls) => {
    received = controls;
  };
  assert.equal(
    (await dnsOf(ctx.search("ou=staff", "(uid=*)", { controls: [{ oid, value }], onResponseControls }))).length,
    2,
  );
  assert.ok(received[0].cookieSize > 0);
  assert.equal(
    hex((await ctx.extendedOperation({ oid: "1.3.6.1.4.1.4203.1.11.3" })).value),
    hex(`dn:${ALICE.principal}`),
  );
  await fails(ctx.extendedOperation({ oid: "1.2.3" }), dirctx.CommunicationError, /unsupported/);
  await fails(
    ctx.getEntry("", [], { controls: [new dirctx.BasicControl("1.2.3", undefined, { critical: true })] }),
    dirctx.OperationNotSupportedError,
  );
});

test("BER integers survive at every width", () => {
  for (const number of [0, 1, 127, 128, 255, 256, 2 ** 31, 2 ** 53 - 1]
    .flatMap((number) => [number, -number - 1])
    .slice(0, -1)) {
    assert.equal(new BerReader(new BerWriter().integer(number).toBytes()).integer(), number);
  }
  assert.equal(hex(new BerWriter().integer(128).integer(-128).boolean(true).toBytes()), "020200800201800101ff");
});

test("reconnect binds anew, with connection controls, and leaves the others be", async (use) => {
  const ctx = use(admin.newInstance());
  await fails(ctx.reconnect([{ oid: "1.2.3", critical: true }]), dirctx.OperationNotSupportedError);
  assert.equal(await admin.whoAmI(), `dn:${ADMIN.principal}`);
  const log = server.watchLog();
  await ctx.reconnect([new dirctx.PasswordPolicyControl()]);
  await eventually(() => log().includes("ACCEPT") && log().includes("BIND"));
  assert.equal(ctx.connectControls.length, 1);
});

test("a transaction applies all its writes, or none", async () => {
  const retitle = (ctx, uid, title) => ctx.modifyAttributes(`uid=${uid},ou=staff`, "replace", { title });
  const both = (first, second) =>
    admin.transaction(async (tx) => {
      await retitle(tx, first, "Both");
      assert.notEqual(await titleOf(first), "Both");
      await retitle(tx, second, "Both");
      return second;
    });
  assert.deepEqual(await Promise.all([both("user10", "user11"), both("user12", "user13")]), ["user11", "user13"]);
  await fails(both("user15", "nobody"), dirctx.NameNotFoundError);
  const givingUp = async (tx) => {
    await retitle(tx, "user20", "Lost");
    throw new RangeError("changed my mind");
  };
  await fails(admin.transaction(givingUp), RangeError);
  const titles = await Promise.all([10, 11, 12, 13, 15, 20].map((index) => titleOf(`user${index}`)));
  assert.deepEqual(titles, ["Both", "Both", "Both", "Both", "Engineer", "Engineer"]);
});

test("a transaction is not ended right behind its last write, which can crash OpenLDAP", async (use) => {
  let sentAt;
  const onEvent = ({ operation, duration }) => {
    if (operation === "extended") sentAt = performance.now() - duration;
  };
  const ctx = use(admin.newInstance());
  ctx.addToEnvironment("onEvent", onEvent);
  for (const givesUp of [false, true]) {
    let writtenAt;
    const work = async (tx) => {
      await tx.modifyAttributes("uid=alice,ou=people", "replace", { l: "Here" });
      writtenAt = performance.now();
      if (givesUp) throw new RangeError();
    };
    await ctx.transaction(work).catch((error) => assert.ok(givesUp, error));
    assert.ok(sentAt - writtenAt > 10, `${sentAt - writtenAt} ms`);
  }
});
