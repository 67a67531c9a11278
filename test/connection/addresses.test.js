// Finding a server: a name's several addresses, and DNS that partly fails.

import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { runtime } from "#runtime";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { CommunicationError, connect } from "../../sdk/mod.ts";
import { startDns } from "../servers/dnsmasq.js";
import { freePort } from "../servers/process.js";
import { ADMIN, ALICE, BASE } from "../servers/sample-data.js";
import { need } from "../support/quick.js";
import { message, result, scripted } from "../support/scripted.js";
import { assert, fails, openLdap, test } from "../support/suite.js";

const { server } = await openLdap();
const [SILENT, WORKING] = ["127.0.0.2", "127.0.0.1"];

/** Accepts connections on the other address, and says nothing. Gives what it has heard. */
async function silentTwin(use, port) {
  const [heard, sockets] = [[], []];
  const twin = createServer((socket) =>
    sockets.push(socket.on("error", () => {}).on("data", (chunk) => heard.push(chunk))),
  );
  await new Promise((resolve) => twin.listen(port, SILENT, resolve));
  use({ stop: () => new Promise((resolve) => twin.close(resolve) && sockets.map((socket) => socket.destroy())) });
  return () => Buffer.concat(heard);
}

const withDns = (resolver, connect = runtime.connect) => ({ ...runtime, connect, resolver: async () => resolver });

test("a name whose first address accepts and stays silent is reached at its second, with the name's certificate", async (use) => {
  need("OpenLDAP");
  const asSystem = ({ host, port }, options) =>
    runtime.connect({ host: host === "localhost" ? SILENT : host, port }, options);
  const twoAddresses = withDns({ addresses: async () => [SILENT, WORKING] }, asSystem);
  for (const [scheme, port, more] of [
    ["ldap", server.port],
    ["ldaps", server.securePort, { tls: { ca: server.ca } }],
  ]) {
    const heard = await silentTwin(use, port);
    const options = { ...ADMIN, ...more, runtime: twoAddresses, connectTimeout: 0, userFilter: "(uid={USERNAME})" };
    const users = use(createAuthenticator({ url: `${scheme}://localhost:${port}/${BASE}`, ...options }));
    assert.equal((await users.login("alice", ALICE.credentials)).dn, ALICE.principal);
    assert.ok(heard().length > 0 && !heard().includes("secret"));
  }
  const url = `ldaps://other.test:${server.securePort}`;
  const anyName = withDns({ addresses: async () => [WORKING, WORKING] }, (endpoint, options) =>
    endpoint.host === WORKING ? runtime.connect(endpoint, options) : new Promise(() => {}),
  );
  const error = await fails(
    connect(url, { runtime: anyName, tls: { ca: server.ca }, connectTimeout: 1500 }),
    CommunicationError,
  );
  assert.match(error.message, /other\.test/);
});

test("an address that shakes hands and then stays silent gets no password, and a slow one gets it once", async (use) => {
  const heard = [];
  const twin = createTlsServer(server.certificates.server, (socket) =>
    socket.on("error", () => {}).on("data", (chunk) => heard.push(chunk)),
  );
  await new Promise((resolve) => twin.listen(server.securePort, SILENT, resolve));
  use(twin);
  const byName = (first) =>
    withDns({ addresses: async () => [first, WORKING] }, ({ host, port }, options) =>
      runtime.connect(
        { host: host === "localhost" ? first : host, port },
        { ...options, tls: { servername: "localhost", ...options.tls } },
      ),
    );
  const options = { ...ALICE, tls: { ca: server.ca }, runtime: byName(SILENT), connectTimeout: 0 };
  use(await connect(`ldaps://localhost:${server.securePort}`, options));
  assert.ok(heard.length > 0 && !Buffer.concat(heard).includes("secret"));

  const slow = use(
    await scripted({ bind: ({ id, bytes }) => (bytes.includes("secret") ? undefined : message(id, result(0x61))) }),
  );
  await fails(
    connect(`ldap://localhost:${slow.port}`, { ...ALICE, runtime: byName(WORKING), connectTimeout: 400 }),
    CommunicationError,
  );
  assert.equal(slow.sent("bind").filter(({ bytes }) => bytes.includes("secret")).length, 1);
});

test("the system's resolver gives the addresses of the hosts file", async () => {
  const resolver = await runtime.resolver([], new AbortController().signal);
  assert.ok((await resolver.addresses("localhost")).includes(WORKING));
});

test("every address of a host that an SRV record names is tried", async (use) => {
  await silentTwin(use, server.port);
  const hosts = [SILENT, "127.0.0.3", WORKING].map((address) => `host-record=dc.example.test,${address}`);
  const dns = use(await startDns([...hosts, `srv-host=_ldap._tcp.example.test,dc.example.test,${server.port}`]));
  // The server rotates its answers.
  for (const _ of hosts) {
    const ctx = use(await connect("ldap:///dc=example,dc=test", { ...ALICE, dnsUrl: dns.url, connectTimeout: 0 }));
    assert.equal(await ctx.whoAmI(), `dn:${ALICE.principal}`);
  }
});

test("a query that fails or hangs does not hide the servers that another has found", async (use) => {
  const record = { name: "dc.example.test", port: server.port, priority: 0, weight: 0 };
  const servfail = () => Promise.reject(new Error("querySrv ESERVFAIL"));
  const open = (services) =>
    connect("ldap:///dc=example,dc=test", {
      site: "Bern",
      dnsUrl: "dns://127.0.0.1",
      runtime: withDns({ services, addresses: async () => [WORKING] }),
    });
  for (const trouble of [servfail, () => new Promise(() => {})])
    for (const atSite of [true, false])
      use(await open(async (name) => (name.includes("._sites.") === atSite ? await trouble() : [record])));
  await fails(open(servfail), CommunicationError, /ESERVFAIL/);
});

test("a port in a URL without a host replaces that of the records, and a catalog's port asks for catalogs", async (use) => {
  const records = ["address=/test/127.0.0.1", `srv-host=_ldap._tcp.example.test,dc.example.test,${await freePort()}`];
  const dns = use(await startDns([...records, "srv-host=_gc._tcp.example.test,gc.example.test,3268"]));
  const ctx = use(await connect(`ldap://:${server.port}/dc=example,dc=test`, { dnsUrl: dns.url }));
  assert.equal(ctx.getEnvironment().url, `ldap://dc.example.test:${server.port}/dc=example,dc=test`);
  const refusing = { ...runtime, connect: () => Promise.reject(new Error("refused")) };
  for (const origin of ["ldap://gc.example.test:3268", "ldaps://gc.example.test:3269"]) {
    const url = `${origin.replace("gc.example.test", "")}/dc=example,dc=test`;
    await fails(
      connect(url, { dnsUrl: dns.url, runtime: refusing }),
      CommunicationError,
      RegExp(`to ${origin}: refused`),
    );
  }
});

test("a host's trailing dot is not sent in SNI", async (use) => {
  const names = [];
  const tls = createTlsServer(server.certificates.server, (socket) => {
    names.push(socket.servername);
    socket.on("error", () => {}).destroy();
  });
  await new Promise((resolve) => tls.listen(0, WORKING, resolve));
  use(tls);
  const direct = withDns({ addresses: async () => [] }, ({ host, port }, options) =>
    runtime.connect({ host: WORKING, port }, { ...options, tls: { servername: host, ...options.tls } }),
  );
  await assert.rejects(
    connect(`ldaps://localhost.:${tls.address().port}`, { runtime: direct, tls: { ca: server.ca } }),
  );
  assert.deepEqual(names, ["localhost"]);
});
