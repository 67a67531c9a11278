// A search stays on its connection, and leaves nothing on the server.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { ADMIN, BASE, ldifRecord, staff } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { controls, done, element, entry, message, octets, result, scripted } from "../support/scripted.js";
import { assert, eventually, fails, openLdap, test } from "../support/suite.js";

const { connect, PagedResultsControl, SortControl, VirtualListViewControl } = dirctx;
const PLACES = 3;
const { server } = await openLdap({ ldif: staff(3000), database: `overlay sssvlv\nsssvlv-max ${PLACES}` });
const sort = "employeeNumber:caseIgnoreOrderingMatch";
const people = (ctx, options) => ctx.search("ou=staff", "(uid=*)", { attributes: ["uid"], ...options });
const responseOf = ({ responseControls }, Class) => responseControls.find((control) => control instanceof Class);

/** Waits until another client can take every place that the server has for sorts. */
function everyPlaceIsFree() {
  return eventually(async () => {
    const other = await connect(server.url);
    const searches = Array.from({ length: PLACES }, () => people(other, { sort, pageSize: 1 }).batches());
    const outcomes = await Promise.allSettled(searches.map((search) => search.next()));
    await Promise.all(searches.map((search) => search.return()));
    await eventually(() => other.poolStatistics.reserved === 0);
    await other.close();
    return outcomes.every(({ status }) => status === "fulfilled");
  });
}

async function abortAfterFirst(ctx, options) {
  const controller = new AbortController();
  // The loop is never resumed, so only the abort can end the search.
  await people(ctx, { ...options, signal: controller.signal })
    .batches()
    .next();
  controller.abort();
}

async function abortOnceSent(ctx, options) {
  const controller = new AbortController();
  const reading = people(ctx, { ...options, signal: controller.signal }).toArray();
  while (ctx.poolStatistics.requests === 0) await new Promise(setImmediate);
  controller.abort();
  await assert.rejects(reading, { name: "AbortError" });
}

const WAYS_TO_LEAVE = {
  "first()": (ctx, options) => people(ctx, options).first(),
  "a break on a later page": async (ctx, options) => {
    let seen = 0;
    for await (const _ of people(ctx, options)) if (++seen === 25) break;
  },
  "a size limit": (ctx, options) => people(ctx, { ...options, sizeLimit: 15 }).toArray(),
  "an abort between entries": abortAfterFirst,
  "an abort before any entry": abortOnceSent,
  "the close of its context": async (ctx, options) => {
    const own = ctx.newInstance();
    await people(own, options).batches().next();
    await own.close();
  },
};

for (const [way, leave] of Object.entries(WAYS_TO_LEAVE)) {
  test(`a sorted search that is left by ${way} frees its place, and keeps its connection`, async (use) => {
    const ctx = use(await connect(server.url));
    for (const options of [{ sort, pageSize: 10 }, { sort }, { controls: [new SortControl(sort)], pageSize: 10 }]) {
      for (let round = 0; round < 6; round++) {
        await leave(ctx, options);
        await eventually(() => ctx.poolStatistics.reserved === 0);
      }
    }
    await everyPlaceIsFree();
    assert.equal(ctx.poolStatistics.closed, 0);
  });
}

test("a page of the caller's own that is left early frees its place", async (use) => {
  const ctx = use(await connect(server.url));
  for (let round = 0; round < 6; round++) {
    await people(ctx, { sort, controls: [new PagedResultsControl(500)] }).first();
    await everyPlaceIsFree();
  }
});

test("a sorted search whose end does not come is cleared by closing its connection", async (use) => {
  const proxy = use(await startProxy(server.port));
  const ctx = use(await connect(proxy.url));
  proxy.toClient = () => {};
  await abortOnceSent(ctx, { sort, pageSize: 10 });
  await eventually(() => ctx.poolStatistics.closed === 1);
  await everyPlaceIsFree();
});

test("OpenLDAP's moments of being busy neither fail a sorted search nor leave it behind", async (use) => {
  const busy = (id) => message(id, result(0x65, 51, "Other sort requests already in progress"));
  const paging = controls(PagedResultsControl.OID, element(0x30, element(2, [0]), octets("more")));
  const answers = [busy, (id) => [entry(id, "cn=a"), message(id, result(0x65), paging)], busy, busy, done];
  const peer = use(await scripted({ search: ({ id }) => answers.shift()(id) }));
  const ctx = use(await connect(peer.origin));
  assert.equal((await people(ctx, { sort, pageSize: 1 }).first()).dn, "cn=a");
  await eventually(() => ctx.poolStatistics.reserved === 0);
  assert.deepEqual([answers.length, ctx.poolStatistics.closed], [0, 0]);
  assert.ok(peer.sent("search").at(-1).bytes.includes("\x02\x01\x00\x04\x04more"));
});

test("list views leave no place taken, and one that is scrolled stays on its connection", async (use) => {
  const ctx = use(await connect(server.url));
  const show = async (offset, contextId) => {
    const results = people(ctx, { sort, controls: [new VirtualListViewControl({ offset, contextId })] });
    assert.equal((await results.toArray())[0].get("uid"), `user${offset - 1}`);
    return responseOf(results, dirctx.VirtualListViewResponseControl).contextId;
  };
  for (let offset = 1; offset < 10; offset++) await show(offset);
  await people(ctx, { sort, controls: [new VirtualListViewControl({ after: 2000 })] }).first();
  await everyPlaceIsFree();

  const first = await show(1);
  await eventually(() => ctx.poolStatistics.size === 0);
  let contextId = await show(2, first);
  const { opened } = ctx.poolStatistics;
  for (let offset = 3; offset < 10; offset++) {
    // OpenLDAP is busy for a moment after it has sent a window.
    await eventually(() =>
      show(offset, contextId).then(
        (next) => (contextId = next),
        () => false,
      ),
    );
  }
  assert.equal(ctx.poolStatistics.opened, opened);
  await everyPlaceIsFree();
});

test("paging by hand keeps its connection's one paged search, while others page beside it", async (use) => {
  for (const pool of [undefined, { max: 4 }]) {
    const ctx = use(await connect(server.url, { pool }));
    const seen = new Set();
    let cookie;
    do {
      const page = people(ctx, { controls: [new PagedResultsControl(700, cookie)] });
      for (const { dn } of await page.toArray()) seen.add(dn);
      ({ cookie } = responseOf(page, dirctx.PagedResultsResponseControl));
      await Promise.all([1, 2].map(() => people(ctx, { pageSize: 10, sizeLimit: 25 }).toArray()));
    } while (cookie);
    assert.equal(seen.size, 3000);
  }
});

test("a cookie finds its connection through another context", async (use) => {
  const ctx = use(await connect(server.url));
  const sizes = [];
  let cookie;
  do {
    const own = ctx.newInstance([new PagedResultsControl(1000, cookie)]);
    const page = people(own);
    // It takes the first connection, for the first page only.
    const other = people(ctx, { sort }).batches();
    if (!cookie) await other.next();
    sizes.push((await page.toArray()).length);
    ({ cookie } = responseOf(page, dirctx.PagedResultsResponseControl));
    await Promise.all([own.close(), other.return()]);
    await eventually(() => ctx.poolStatistics.reserved === 0);
  } while (cookie);
  assert.deepEqual(sizes, [1000, 1000, 1000]);
});

test("the ending of one paged search does not hit the next on its connection", async (use) => {
  await use(await connect(server.url, ADMIN)).transaction(async (inner) => {
    await inner.modifyAttributes("uid=user1,ou=staff", "replace", { l: "Bern" });
    for (let round = 0; round < 20; round++) {
      await people(inner, { pageSize: 500 }).first();
      assert.equal((await people(inner, { pageSize: 100, sizeLimit: 300 }).toArray()).length, 300);
    }
  });
});

const MEMBERS = Array.from({ length: 5600 }, (_, index) => `cn=m${index}`);

/** A controller that holds one group, and gives its members in ranges. `onRead` is called before each answer. */
function controller(members, onRead = () => {}) {
  return scripted({
    search({ id, bytes, socket }) {
      if (bytes.includes("cn=hang")) return undefined;
      if (!bytes.includes("cn=g")) return done(id);
      const first = Number(/range=(\d+)/.exec(bytes.toString("latin1"))?.[1] ?? 0);
      onRead(first, socket);
      if (first > members.length) return done(id, 1);
      const last = first + 1500 >= members.length ? "*" : first + 1499;
      return [entry(id, "cn=g", { [`member;range=${first}-${last}`]: members.slice(first, first + 1500) }), done(id)];
    },
  });
}

const READS = [(ctx) => ctx.getEntry("cn=g"), async (ctx) => (await ctx.search("cn=g", "(cn=*)").toArray())[0]];

test("ranges come from one controller, though another has less to do", async (use) => {
  for (const read of READS) {
    const starts = [];
    // While the first range is on its way, each connection gets a request that hangs, and the other one's is abandoned.
    const onRead = (first) => {
      if (first > 0 || starts.push(first) > 1) return;
      const other = new AbortController();
      for (const { signal } of [other, {}]) ctx.getEntry("cn=hang", [], { signal }).catch(() => {});
      other.abort();
    };
    const urls = [
      use(await controller(MEMBERS, onRead)).origin,
      use(await controller(MEMBERS.toReversed(), onRead)).origin,
    ];
    const ctx = use(await connect(urls, { serverSelection: "round-robin", pool: { max: 2 } }));
    while (ctx.poolStatistics.size < 2) await Promise.all([1, 2].map(() => ctx.getAttributes("cn=x")));
    assert.deepEqual((await read(ctx)).getAll("member").sort(), MEMBERS.toSorted());
    assert.equal(starts.length, 1);
  }
});

test("ranges are read again when members come or go between them, or the connection does", async (use) => {
  const disturbances = [
    (members) => members.unshift("cn=new"),
    (members) => members.splice(7, 1),
    (members) => members.splice(2998, 1),
    (members) => members.splice(2000),
    (members) => members.splice(2998),
    (_members, socket) => socket.destroy(),
  ];
  for (const disturb of disturbances) {
    for (const read of READS) {
      const members = [...MEMBERS];
      let isDone = false;
      const onRead = (first, socket) => {
        if (first > 2000 && !isDone) isDone = Boolean(disturb(members, socket));
      };
      const ctx = use(await connect(use(await controller(members, onRead)).origin));
      assert.deepEqual((await read(ctx)).getAll("member"), members);
      assert.ok(isDone);
    }
  }
});

test("a group that never holds still is an error, not a guess", async (use) => {
  const members = [...MEMBERS];
  const ctx = use(await connect(use(await controller(members, () => members.shift())).origin));
  await fails(ctx.getEntry("cn=g"), dirctx.PartialResultError, /"member" in "cn=g": its values changed/);
});

test("rebind reads a large group whole", async (use) => {
  const names = Array.from({ length: 1600 }, (_, index) => `CN=u${index},CN=Users,${BASE}`);
  const group = { objectClass: ["top", "group"], member: names };
  const ldif =
    names.map((dn) => ldifRecord(dn, { objectClass: "user" })).join("") + ldifRecord(`CN=g,CN=Users,${BASE}`, group);
  const admin = { principal: "Administrator@example.com", credentials: "Admin.Secret1" };
  const directory = use(await EmbeddedDirectory.create({ like: "active-directory", base: BASE, ldif, admin }));
  const ctx = use(await directory.connect(admin));
  for (const member of [names, names.slice(50), []]) {
    await ctx.rebind("CN=g,CN=Users", null, { ...group, member, description: `${member.length}` });
    const found = await ctx.getEntry("CN=g,CN=Users");
    assert.deepEqual([found.getAll("member").length, found.get("description")], [member.length, `${member.length}`]);
  }
});
