import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { ADMIN, ALICE, BASE, staff, unit } from "../servers/sample-data.js";
import { lockstep } from "../support/lockstep.js";
import { nestedGroups } from "../support/nested-groups.js";
import { isQuick } from "../support/quick.js";
import { done, entry, scripted } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, openLdap, test } from "../support/suite.js";

const { server, admin } = await openLdap({
  ldif: [staff(1999), nestedGroups(), unit("links")],
  database: "overlay syncprov",
});
for (const index of isQuick ? [] : [1, 2, 3, 4]) {
  const ref = `${server.origin}/uid=user${index},ou=staff,${BASE}`;
  await admin.createSubcontext(`ou=${index},ou=links`, { objectClass: ["referral", "extensibleObject"], ref });
}

const NO_PROBES = { pool: { max: 1, healthCheckAfter: 600_000 } };

function authenticatorOn(use, options) {
  const network = lockstep();
  const base = { url: server.url, ...ADMIN, userFilter: "(uid={USERNAME})", runtime: network.runtime };
  return [use(createAuthenticator({ ...base, ...options })), network];
}

async function contextOn(use, url = server.url, options = ADMIN) {
  const network = lockstep();
  let ctx;
  await network.count(async () => {
    ctx = use(await connect(url, { ...options, runtime: network.runtime }));
  });
  return [ctx, network];
}

test("a first login takes 5 round trips, and a later one 2, whoever it is", async (use) => {
  for (const name of ["alice", "bob", "nobody"]) {
    const [users, { count }] = authenticatorOn(use);
    const login = () =>
      users.login(name, ALICE.credentials).catch(({ reason }) => assert.equal(reason, "invalid-credentials"));
    assert.deepEqual([await count(login), await count(login)], [5, 2], name);
  }
});

test("groups take a round trip for each level", async (use) => {
  const [users, { count }] = authenticatorOn(use, { groups: { filter: "(member={DN})" } });
  const login = async () => assert.equal((await users.login("alice", ALICE.credentials)).groups.length, 17);
  assert.deepEqual([await count(login), await count(login)], [9, 6]);
});

test("64 first logins at once take 8", async (use) => {
  const [users, { count }] = authenticatorOn(use);
  assert.equal(
    await count(() => Promise.all(Array.from({ length: 64 }, () => users.login("alice", ALICE.credentials)))),
    8,
  );
});

test("the next page comes while the caller works on this one", async (use) => {
  const [ctx, { count, oneTrip }] = await contextOn(use);
  const read = async () => {
    let seen = 0;
    for await (const _ of ctx.search("ou=staff", "(objectClass=*)", { pageSize: 100, attributes: [] }))
      if (++seen % 100 === 0) await oneTrip();
    assert.equal(seen, 2000);
  };
  assert.equal(await count(read), 21);
});

test("paged searches open their connections side by side", async (use) => {
  const [ctx, { count }] = await contextOn(use);
  const search = () => ctx.search("ou=staff", "(objectClass=*)", { pageSize: 200, attributes: [] }).toArray();
  assert.equal(await count(() => Promise.all(Array.from({ length: 12 }, search))), 14);
});

test("references are connected to together, and rebind reads before it writes once", async (use) => {
  const [ctx, { count }] = await contextOn(use, server.url, { ...ADMIN, referral: "follow" });
  assert.equal(await count(async () => assert.equal((await ctx.search("ou=links", "(uid=*)").toArray()).length, 4)), 8);
  assert.equal(
    await count(() =>
      ctx.rebind("uid=user9,ou=staff", null, {
        objectClass: ["top", "person", "organizationalPerson", "inetOrgPerson"],
        cn: "a",
        sn: "b",
      }),
    ),
    2,
  );
});

test("a group of 30,000 takes 5 round trips, whatever the server says to ranges past its end", async (use) => {
  const members = Array.from({ length: 30_000 }, (_, index) => `cn=${index}`);
  const empty = (id, first) => [entry(id, "cn=g", { [`member;range=${first}-*`]: [] }), done(id)];
  for (const pastTheEnd of [(id) => done(id, 1), (id) => done(id, 53), (id) => [entry(id, "cn=g"), done(id)], empty])
    for (const [size, trips] of [
      [30_000, 5],
      [1501, 2],
      [2999, 2],
      [3000, 2],
      [4498, 2],
      [4499, 3],
    ]) {
      const search = ({ id, bytes }) => {
        const first = Number(/range=(\d+)/.exec(searchOf(bytes).text)?.[1] ?? 0);
        if (first >= size) return pastTheEnd(id, first);
        const name = `member;range=${first}-${first + 1500 < size ? first + 1499 : "*"}`;
        return [entry(id, "cn=g", { [name]: members.slice(first, Math.min(first + 1500, size)) }), done(id)];
      };
      const [ctx, { count }] = await contextOn(use, use(await scripted({ search })).origin, { ...ADMIN, ...NO_PROBES });
      const read = async () => assert.deepEqual((await ctx.getEntry("cn=g")).getAll("member"), members.slice(0, size));
      assert.equal(await count(read), trips, `${size} members`);
    }
});

test("ranges whose size changes on the way are read whole", async (use) => {
  const members = Array.from({ length: 500 }, (_, index) => `cn=${index}`);
  const search = ({ id, bytes }) => {
    const first = Number(/range=(\d+)/.exec(searchOf(bytes).text)?.[1] ?? 0);
    const end = first + 2 + ((first * 7) % 23);
    const name = `member;range=${first}-${end < members.length ? end - 1 : "*"}`;
    return [entry(id, "cn=g", { [name]: members.slice(first, end) }), done(id)];
  };
  const ctx = use(await connect(use(await scripted({ search })).origin));
  assert.deepEqual((await ctx.getEntry("cn=g")).getAll("member"), members);
});

test("on Active Directory, ranges are read across groups", async (use) => {
  const search = ({ id, bytes }) => {
    const { base, scope, text } = searchOf(bytes);
    const first = Number(/range=(\d)/.exec(text)?.[1] ?? 0);
    const range = { [`member;range=${first}-${first === 2 ? "*" : first}`]: `cn=${first}` };
    return [
      ...(scope === 0 ? [base] : Array.from({ length: 30 }, (_, index) => `cn=g${index}`)).map((dn) =>
        entry(id, dn, range),
      ),
      done(id),
    ];
  };
  const [ctx, { count }] = await contextOn(use, use(await scripted({ search })).origin);
  assert.equal(
    await count(async () => assert.equal((await ctx.search("", "(cn=*)").toArray())[29].getAll("member").length, 3)),
    2,
  );
});
