import net from "node:net";
import tls from "node:tls";
import { inspect } from "node:util";
import * as theirs from "ldapts";
import * as ours from "../../sdk/ldapts/mod.ts";
import { lacksRoot } from "../servers/debian.js";
import { startOpenLdap } from "../servers/openldap.js";
import { freePort } from "../servers/process.js";
import { startSamba } from "../servers/samba.js";
import { ADMIN, ALICE, BASE, ldifRecord, staff } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { seededRandom } from "../support/random.js";
import { controls, done, element, entry, message, octets, result, scripted } from "../support/scripted.js";
import { assert, count, dnsOf, eventually, fails, openLdap, test } from "../support/suite.js";

const { Attribute, Change, DN } = theirs;
const referral = ldifRecord(`ou=far,${BASE}`, {
  objectClass: ["referral", "extensibleObject"],
  ou: "far",
  ref: "ldap://127.0.0.1:1/o=far",
});
const { server, admin } = await openLdap({ ldif: staff(300) + referral });
const outcome = (work) =>
  Promise.resolve()
    .then(work)
    .then(
      (value) => ({ value }),
      ({ constructor: Class, message, code }) => ({ Class, message, code }),
    );

function opener(use) {
  return (options, { Client } = ours) => {
    const client = new Client({ url: server.origin, ...options });
    use({ stop: () => client.unbind() });
    return client;
  };
}

/** Runs `work` with each library, and expects the same outcome. */
async function agree(use, work) {
  const run = (library) => outcome(() => work((options) => opener(use)(options, library)));
  const expected = await run(theirs);
  assert.deepEqual(await run(ours), expected);
  return expected;
}

async function pagesOf(pages) {
  const all = [];
  for await (const page of pages) all.push(page);
  return all;
}

/** Seeded calls below `base`, which is gone again at the end. Gives each one's outcome. */
async function randomCalls(client, base, calls) {
  const random = seededRandom(9);
  const maybe = (value) => (random.below(2) ? value : undefined);
  const text = () => random.pick(["a", "b", "Jürg", "田中", "x*(y)", " lead", "long".repeat(60)]);
  const dn = () => `cn=${random.pick(["a", "b", "c", "d", "Jü", "Doe\\, J"])},${base}`;
  const attribute = () =>
    random.pick([
      () =>
        new Attribute({
          type: random.pick(["description", "TITLE", "nosuch"]),
          values: Array.from({ length: random.below(3) }, text),
        }),
      () =>
        new Attribute({
          type: "jpegPhoto",
          values: [Buffer.from(random.bytes(9)), Buffer.from("plain")].slice(random.below(2)),
        }),
    ])();
  const options = () => ({
    scope: maybe(random.pick(["base", "one", "sub", "wrong"])),
    filter: maybe(
      random.pick([
        "(sn=*)",
        "cn=a",
        "(|(cn=j*)(!(title=b)))",
        "(broken",
        new theirs.EqualityFilter({ attribute: "description", value: text() }),
      ]),
    ),
    attributes: random.pick([
      ["cn"],
      ["CN", "jpegPhoto", "mail", "dn"],
      ["description", "title", "jpegphoto"],
      ["1.1"],
    ]),
    explicitBufferAttributes: maybe([random.pick(["jpegPhoto", "cn", "CN"])]),
    returnAttributeValues: random.below(5) > 0,
    sizeLimit: maybe(random.below(4)),
    paged: maybe(random.pick([true, { pageSize: 2 }])),
  });
  const sorted = () =>
    new theirs.ServerSideSortingRequestControl({
      value: { attributeType: "cn", ...(base.includes("DC=") || { orderingRule: "caseIgnoreOrderingMatch" }) },
    });
  const CALLS = [
    () => client.add(dn(), { objectClass: ["top", "inetOrgPerson"], sn: text() }),
    () =>
      client.add(dn(), [
        new Attribute({ type: "objectClass", values: ["inetOrgPerson"] }),
        new Attribute({ type: "sn", values: ["s"] }),
        attribute(),
      ]),
    () =>
      client.modify(
        dn(),
        new Change({ operation: random.pick(["add", "replace", "delete"]), modification: attribute() }),
      ),
    () => client.modify(dn(), [new Change({ operation: "replace", modification: attribute() })]),
    () => client.modifyDN(dn(), random.pick([dn(), "cn=c", new DN({ cn: "d" })])),
    () => client.compare(dn(), random.pick(["sn", "title"]), text()),
    () => client.del(dn(), maybe(new theirs.Control("1.2.3.4", { critical: true }))),
    () => client.search(random.pick([base, base, dn()]), options(), sorted()),
    () => client.search(base, options(), [sorted()]),
    () => pagesOf(client.searchPaginated(base, options(), sorted())),
  ];
  await client.add(base, { objectClass: "organizationalUnit" });
  const outcomes = [];
  while (outcomes.length < calls) outcomes.push(await outcome(random.pick(CALLS)));
  for (const { dn } of (await client.search(base)).searchEntries.sort(
    (left, right) => right.dn.length - left.dn.length,
  ))
    await client.del(dn);
  return outcomes;
}

test("it exports what ldapts does, and its Client has every public member", () => {
  assert.deepEqual(Object.keys(ours), Object.keys(theirs));
  assert.deepEqual(
    Object.entries(ours).flatMap(([name, value]) => (value === Reflect.get(theirs, name) ? [] : name)),
    ["Client"],
  );
  const missing = Reflect.ownKeys(theirs.Client.prototype).filter(
    (key) => !(key in ours.Client.prototype) && String(key)[0] !== "_",
  );
  assert.deepEqual(missing, []);
});

test("random calls give the same results and errors on OpenLDAP", async (use) => {
  const { value } = await agree(use, async (open) => {
    const client = open();
    await client.bind(ADMIN.principal, ADMIN.credentials);
    return await randomCalls(client, `ou=random,${BASE}`, 1200);
  });
  assert.ok(
    new Set(value.map(({ Class }) => Class)).size > 6 && value.some((call) => call.value?.searchEntries?.length > 2),
  );
});

test(
  "random calls give the same results and errors on Samba",
  async (use) => {
    const samba = use(await startSamba());
    const { value } = await agree(use, async (open) => {
      const client = open({ url: samba.secureUrl, tlsOptions: samba.admin.tls });
      await client.bind(samba.admin.principal, samba.admin.credentials);
      const calls = await randomCalls(client, `OU=random,${samba.base}`, 200);
      // Samba's diagnostics hold the GUIDs that it made up.
      const stable = calls.map((call) => ({ ...call, message: call.message?.replace(/<GUID=.*?>/g, "") }));
      return [
        await client.search(samba.base, { filter: "(cn=Guest)", paged: true, explicitBufferAttributes: ["objectSid"] }),
        ...stable,
      ];
    });
    assert.ok(value[0].searchReferences.length > 0 && value.length === 201);
  },
  { skip: lacksRoot },
);

test("binds, TLS, extended operations, factories and states agree", async (use) => {
  const [silent, dropping] = [
    use(await scripted({})),
    use(await scripted({ search: ({ socket }) => void socket.end() })),
  ];
  const [ca, deadPort] = [server.ca, await freePort()];
  const whoAmI = (client) => client.exop("1.3.6.1.4.1.4203.1.11.3");
  const cases = [
    async (open) => {
      const client = open();
      const states = [];
      for (const step of [
        () => {},
        () => client.startTLS({ ca, host: "127.0.0.1" }),
        () => client.bind(ALICE.principal, ALICE.credentials),
        () => whoAmI(client),
        () => client[Symbol.asyncDispose](),
      ]) {
        states.push([await step(), client.isConnected, client.isBound]);
      }
      return states;
    },
    (open) => open().search(BASE, { filter: "(sn=Müller)", attributes: ["*", "entryUUID"], scope: "children" }),
    (open) => open().search(`ou=far,${BASE}`),
    (open) => open().search(BASE, {}, new theirs.PagedResultsControl()),
    (open) => open().bind(ALICE.principal, "wrong"),
    (open) => open().bind("", ""),
    (open) => open().bind("PLAIN", "\0alice\0alice-secret"),
    (open) =>
      open()
        .bindSASL("SCRAM-SHA-1", "n,,n=alice,r=abc")
        .catch((error) => [error.name, error.response.data[0].startsWith("r=abc")]),
    (open) => open().exop("1.2.3", Buffer.of(1)),
    (open) => whoAmI(open({ url: `ldap://127.0.0.1:${server.securePort}`, tlsOptions: { ca, ciphers: "HIGH" } })),
    (open) => whoAmI(open({ url: server.secureUrl })).catch(({ code }) => typeof code),
    (open) =>
      whoAmI(open({ url: server.secureUrl, tlsOptions: { ca, checkServerIdentity: () => new RangeError("pinned") } })),
    (open) =>
      whoAmI(open({ url: "ldap://unused.invalid", createConnection: () => net.connect(server.port, "127.0.0.1") })),
    (open) =>
      whoAmI(open({ url: server.secureUrl, createSecureConnection: (port, host) => tls.connect(port, host, { ca }) })),
    async (open) => {
      const client = open({ createSecureConnection: (options) => tls.connect({ ...options, host: "127.0.0.1", ca }) });
      await client.startTLS();
      return await whoAmI(client);
    },
    (open) => whoAmI(open({ url: `ldap://127.0.0.1:${deadPort}` })).catch(({ code }) => code),
    (open) => open({ url: silent.origin, timeout: 50 }).search(BASE),
    (open) => open({ url: dropping.origin }).search(BASE),
    (open) => open({ url: "http://example" }),
  ];
  for (const work of cases) await agree(use, work).catch((error) => assert.fail(`${work}\n${error.message}`));
});

test("a user's own control reads its response", async (use) => {
  class Echo extends theirs.Control {
    writeControl = (writer) => writer.writeString("asked");
    parseControl(reader) {
      this.heard = reader.readString();
    }
  }
  const echoing = use(
    await scripted({ modify: ({ id }) => message(id, result(0x67), controls("1.2.3", octets("heard"))) }),
  );
  const { value } = await agree(use, async (open) => {
    const control = new Echo("1.2.3");
    await open({ url: echoing.origin }).modify("cn=a", [], control);
    return [control.heard, echoing.sent("modify").at(-1).bytes.subarray(5)];
  });
  assert.equal(value[0], "heard");
});

test("after a lost connection TLS and the bind are redone, and a refused password is not repeated", async (use) => {
  const own = use(await startOpenLdap());
  const proxy = use(await startProxy(own.port));
  const [client, wary] = [opener(use)({ url: proxy.origin }), opener(use)({ url: proxy.origin, autoRebind: false })];
  for (const each of [client, wary])
    await Promise.all([each.startTLS({ ca: own.ca }), each.bind(ALICE.principal, ALICE.credentials)]);
  const cut = () => proxy.cutAll() ?? eventually(() => !client.isConnected && !wary.isConnected);
  await cut();
  assert.equal((await client.exop("1.3.6.1.4.1.4203.1.11.3")).value, `dn:${ALICE.principal}`);
  await fails(wary.search(BASE), Error, /bind\(\) again/);
  assert.ok(!proxy.sent().includes(ALICE.credentials));
  own.tool("ldappasswd", ["-s", "changed", ALICE.principal]);
  await cut();
  const log = own.watchLog();
  for (let attempt = 0; attempt < 3; attempt++) await fails(client.search(BASE), theirs.InvalidCredentialsError);
  assert.deepEqual([count(log(), /BIND dn=.* method=128/g), count(log(), /SRCH/g)], [1, 0]);
});

test("it checks the host on StartTLS, refuses an empty password, and pages past an empty page", async (use) => {
  const open = opener(use);
  await assert.rejects(
    open({ url: use(await startProxy(server.port, { host: "127.0.0.3" })).origin }).startTLS({ ca: server.ca }),
    /127\.0\.0\.3/,
  );
  const client = open();
  await client.bind(ADMIN.principal, ADMIN.credentials);
  await fails(client.bind(ALICE.principal, `${ALICE.credentials}\0junk`), theirs.InvalidCredentialsError, /NUL/);
  await fails(client.bind(ALICE.principal), theirs.InvalidCredentialsError);
  assert.deepEqual([client.isBound, (await client.exop("1.3.6.1.4.1.4203.1.11.3")).value], [false, ""]);
  const more = controls("1.2.840.113556.1.4.319", element(0x30, element(0x02, [0]), octets("next")));
  const paging = use(
    await scripted({
      search: ({ id, bytes }) =>
        bytes.includes("next") ? [entry(id, "cn=late"), done(id)] : message(id, result(0x65), more),
    }),
  );
  assert.deepEqual((await open({ url: paging.origin }).search("", { paged: true })).searchEntries, [{ dn: "cn=late" }]);
});

test("a call made while unbind() is pending rejects, as in ldapts", async (use) => {
  for (const call of [
    (client) => client.search(BASE),
    (client) => client.compare(ALICE.principal, "uid", "alice"),
    (client) => client.del(ALICE.principal),
    (client) => client.exop("1.3.6.1.4.1.4203.1.11.3"),
    (client) => client.searchPaginated(BASE).next(),
  ]) {
    const { value } = await agree(use, async (open) => {
      const client = open();
      await client.bind(ALICE.principal, ALICE.credentials);
      const [, during] = await Promise.all([client.unbind(), outcome(() => call(client))]);
      return [during.Class === Error, (await client.exop("1.3.6.1.4.1.4203.1.11.3")).value];
    });
    assert.deepEqual(value, [true, ""], String(call));
  }
});

test("nothing that began before an unbind goes on after it", async (use) => {
  const proxy = use(await startProxy(server.port));
  const bind = (client) => client.bind(ALICE.principal, ALICE.credentials);
  const starts = [
    (client) => [bind(client), client.search(BASE), client.toContext()],
    (client) => [client.search(BASE), bind(client)],
    (client) => [client.search(BASE), client.startTLS({ ca: server.ca })],
  ];
  for (const start of starts) {
    for (let ticks = 0; ticks < 6; ticks++) {
      const client = opener(use)({ url: proxy.origin });
      await bind(client);
      const { accepted } = proxy;
      const calls = Promise.allSettled(start(client));
      for (let tick = 0; tick < ticks; tick++) await undefined;
      await client.unbind();
      assert.deepEqual([...new Set((await calls).map(({ status }) => status))], ["rejected"], String(start));
      assert.deepEqual([client.isConnected, proxy.accepted], [false, accepted]);
    }
  }
  const client = opener(use)();
  await bind(client);
  const pages = client.searchPaginated(BASE, { paged: { pageSize: 2 } });
  await pages.next();
  await client.unbind();
  await fails(pages.next(), Error, /Connection closed/);
});

test("NODE_TLS_REJECT_UNAUTHORIZED does not turn checks off, whichever factory makes the socket", async (use) => {
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = "0";
  use({ stop: () => delete process.env.NODE_TLS_REJECT_UNAUTHORIZED });
  const open = opener(use);
  const stranger = use(await startProxy(server.securePort, { host: "127.0.0.3" })).origin.replace("ldap", "ldaps");
  const bind = (options) => open({ url: server.secureUrl, ...options }).bind(ALICE.principal, ALICE.credentials);
  const overSocket = async (port, host) => {
    const socket = net.connect(port, host);
    await new Promise((resolve) => socket.on("connect", resolve));
    return (_port, _host, options) => tls.connect({ ...options, host, socket });
  };
  for (const factory of [() => undefined, () => tls.connect, overSocket]) {
    const secure = async (tlsOptions) =>
      bind({ tlsOptions, createSecureConnection: await factory(server.securePort, "127.0.0.1") });
    await assert.rejects(secure({}), /certificate/);
    await secure({ ca: server.ca });
    await secure({ rejectUnauthorized: false });
  }
  const createSecureConnection = (port, host) => tls.connect(port, host, { ca: server.ca });
  await bind({ createSecureConnection });
  await assert.rejects(bind({ url: stranger, createSecureConnection }), /certificate/);
  const dropping = ({ socket }) => tls.connect({ socket, host: "127.0.0.1" });
  await assert.rejects(open({ createSecureConnection: dropping }).startTLS(), /certificate/);
});

test("a client leads to a context, whose search takes ldapts's filters", async (use) => {
  const client = opener(use)();
  await client.startTLS({ ca: server.ca });
  await client.bind(ALICE.principal, ALICE.credentials);
  const ctx = use(await client.toContext(BASE));
  assert.equal(await ctx.whoAmI(), `dn:${ALICE.principal}`);
  for (const text of [
    "(&(sn=Müller)(!(cn=a*a*r))(mail=*))",
    "(|(sn:caseExactMatch:=Kim)(ou:dn:=people)(sn~=Rossi))",
    "(createTimestamp>=20000101000000Z)",
  ]) {
    assert.deepEqual(
      await dnsOf(ctx.search("", theirs.FilterParser.parseString(text))),
      await dnsOf(admin.search("", text)),
    );
  }
});

test("a client works behind a Proxy, shallow or deep, and a log of it shows no password", async (use) => {
  const deep = { get: (target, key, self) => wrapped(Reflect.get(target, key, self)) };
  const wrapped = (value) => (Object(value) === value ? new Proxy(value, deep) : value);
  for (const handler of [{}, deep]) {
    await agree(use, async (open) => {
      const client = new Proxy(open(), open() instanceof ours.Client ? handler : {});
      await client.bind(ALICE.principal, ALICE.credentials);
      assert.ok(!inspect(client, { showHidden: true, depth: 1 }).includes(ALICE.credentials));
      const pages = [];
      for await (const page of client.searchPaginated(BASE, { filter: "(uid=bob)" })) pages.push(page);
      return [
        client.isConnected,
        pages,
        await client.search(ALICE.principal),
        await client.exop("1.3.6.1.4.1.4203.1.11.3"),
      ];
    }).then(({ value }) => assert.equal(value[0], true));
  }
});
