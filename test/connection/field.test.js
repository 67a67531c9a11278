// What deployments meet and a test bed does not: slow and silent servers, Windows' habits, and files as people have them.

import { X509Certificate } from "node:crypto";
import { createServer } from "node:tls";
import * as dirctx from "../../sdk/mod.ts";
import { startDns } from "../servers/dnsmasq.js";
import { ALICE, BASE } from "../servers/sample-data.js";
import { listen } from "../support/listen.js";
import { startProxy } from "../support/proxy.js";
import { need } from "../support/quick.js";
import {
  controls,
  done,
  element,
  entry,
  message,
  octets,
  readRequests,
  result,
  scripted,
} from "../support/scripted.js";
import { assert, eventually, fails, openLdap, sleep, test } from "../support/suite.js";

const { connect, ConfigurationError } = dirctx;
const { server } = await openLdap();
const { ca } = server;

test("after an abort or a close, writes that were waiting are not sent, and say so", async (use) => {
  for (const stop of ["abort", "close"]) {
    const peer = use(await scripted({}));
    const ctx = use(await connect(peer.origin, ALICE));
    const aborter = new AbortController();
    const add = (_, index) =>
      ctx.createSubcontext(`cn=${index}`, { sn: "x" }, { signal: aborter.signal }).catch((error) => error);
    const adds = Array.from({ length: 1000 }, add);
    const sent = () => peer.requests.filter(({ tag }) => tag === 0x68).length;
    await eventually(() => sent() === 256);
    await (stop === "abort" ? aborter.abort() : ctx.close());
    const errors = await Promise.all(adds);
    await ctx.close();
    await eventually(() => peer.sockets.size === 0);
    assert.deepEqual(
      [sent(), errors.map(({ message }) => /was not sent$/.test(message))],
      [256, errors.map((_, index) => index >= 256)],
    );
    if (stop === "abort")
      assert.deepEqual(
        [errors[0], errors[999].name, errors[999].reason],
        [aborter.signal.reason, "AbortError", "not-sent"],
      );
  }
});

test("servers that never answer are passed without waiting them out, and get no password", async (use) => {
  need("OpenLDAP");
  const heard = [];
  const silent = await Promise.all(
    [1, 2, 3].map(async () => use(await listen((socket) => socket.on("data", (chunk) => heard.push(chunk))))),
  );
  for (const [scheme, url, more] of [
    ["ldap", server.url],
    ["ldaps", server.secureUrl, { tls: { ca } }],
  ]) {
    const urls = [...silent.map(({ port }) => `${scheme}://127.0.0.1:${port}/${BASE}`), url];
    const ctx = use(await connect(urls, { ...ALICE, ...more, connectTimeout: 0 }));
    assert.equal(await ctx.whoAmI(), `dn:${ALICE.principal}`);
  }
  assert.ok(!Buffer.concat(heard).includes(ALICE.credentials));
  await eventually(() => silent.every(({ sockets }) => sockets.size === 0));
});

test("a server that is slow to refuse a password is the only one that gets it", async (use) => {
  const bind = ({ id, bytes, socket }) =>
    bytes.includes("wrong")
      ? void sleep(900).then(() => socket.write(message(id, result(0x61, 49))))
      : message(id, result(0x61));
  const peers = [use(await scripted({ bind })), use(await scripted({ bind }))];
  await fails(
    connect(
      peers.map(({ origin }) => origin),
      { principal: "cn=a", credentials: "wrong" },
    ),
    dirctx.AuthenticationError,
  );
  assert.equal(peers[1].accepted, 0);
});

test("a site's controllers come before the domain's others", async (use) => {
  const near = use(await startProxy(server.port));
  const dns = use(
    await startDns([
      "address=/test/127.0.0.1",
      `srv-host=_ldap._tcp.example.test,far.example.test,${server.port}`,
      `srv-host=_ldap._tcp.Bern._sites.example.test,near.example.test,${near.port}`,
    ]),
  );
  const hostFor = async (site) =>
    new URL(use(await connect("ldap:///dc=example,dc=test", { dnsUrl: dns.url, site })).getEnvironment().url).hostname;
  assert.deepEqual([await hostFor("Bern"), await hostFor("Nowhere")], ["near.example.test", "far.example.test"]);
  await near.stop();
  assert.equal(await hostFor("Bern"), "far.example.test");
});

async function secureServer(use, options, onRequest) {
  const sockets = [];
  const tls = createServer({ ...server.certificates.server, ...options }, (socket) => {
    sockets.push(socket.on("error", () => {}));
    readRequests(socket, (request) => socket.write(onRequest(request) ?? ""));
  });
  await new Promise((resolve) => tls.listen(0, "127.0.0.1", resolve));
  use({ stop: () => [tls.close(), sockets.map((socket) => socket.destroy())] });
  return `ldaps://127.0.0.1:${tls.address().port}`;
}

test("the identity that Windows gives a client certificate on LDAPS is kept", async (use) => {
  let binds = 0;
  const url = await secureServer(use, {}, ({ id, tag }) => {
    if (tag === 0x77) return message(id, result(0x78, 0, "", element(0x8b, binds ? "" : "u:CORP\\alice")));
    return tag === 0x60 ? message(id, result(0x61, binds++ ? 0 : 49)) : undefined;
  });
  for (const authentication of [undefined, "EXTERNAL"]) {
    const ctx = use(await connect(url, { authentication, tls: { ca, ...server.certificates.client } }));
    assert.equal(await ctx.whoAmI(), "u:CORP\\alice");
  }
});

test(
  "minVersion reaches a server that has only TLS 1.0",
  async (use) => {
    const old = { minVersion: "TLSv1", maxVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0" };
    const url = await secureServer(use, old, ({ id, tag }) => (tag === 0x60 ? message(id, result(0x61)) : undefined));
    await fails(connect(url, { tls: { ca } }), dirctx.CommunicationError, /minVersion/);
    use(await connect(url, { tls: { ca, minVersion: "TLSv1" } }));
  },
  { skip: ("Deno" in globalThis || "Bun" in globalThis) && "only Node's OpenSSL has TLS 1.0" },
);

test("an authority is read in the forms that people have, or is said not to parse", async (use) => {
  const der = new Uint8Array(new X509Certificate(ca).raw);
  const forms = [
    der,
    ca.replaceAll("\n", "\\n"),
    ca.replaceAll("\n", " "),
    `\ufeffSubject: x\r\n${ca.replaceAll("\n", "\r\n")}`,
    Buffer.from(`\ufeff${ca}`, "utf16le"),
  ];
  for (const form of forms) use(await connect(server.secureUrl, { tls: { ca: form } }));
  const lines = ca.split("\n");
  for (const form of [
    der.subarray(0, 100),
    lines.toSpliced(2, 1).join("\n"),
    ca.slice(0, -30),
    server.certificates.client.key,
  ])
    await fails(connect(server.secureUrl, { tls: { ca: form } }), ConfigurationError, /Cannot parse "tls\.ca"/);
});

test("a SASL policy keeps the password from a mechanism that does not meet it", async (use) => {
  const proxy = use(await startProxy(server.port));
  const login = { principal: "alice", credentials: ALICE.credentials };
  const policies = [
    { "javax.security.sasl.policy.noplaintext": "true" },
    { saslPolicy: "noplaintext" },
    { environmentVariables: { JAVAX_SECURITY_SASL_POLICY_NOPLAINTEXT: "TRUE" } },
  ];
  for (const policy of policies)
    assert.equal(
      await use(await connect(proxy.url, { ...login, ...policy, authentication: "PLAIN simple CRAM-MD5" })).whoAmI(),
      `dn:${ALICE.principal}`,
    );
  for (const name of [
    "policy.noactive",
    "policy.nodictionary",
    "policy.forward",
    "policy.credentials",
    "server.authentication",
  ]) {
    const environment = { ...login, [`javax.security.sasl.${name}`]: "true", authentication: "PLAIN CRAM-MD5" };
    await fails(connect(proxy.url, environment), dirctx.AuthenticationNotSupportedError, /meets the policy/);
  }
  assert.ok(!proxy.sent().includes(ALICE.credentials));
});

const PAGED = "1.2.840.113556.1.4.319";
const pageEnd = (id, cookie) =>
  message(id, result(0x65), controls(PAGED, element(0x30, element(2, [0]), octets(cookie))));

test("a page is read to its end while the loop is busy, and only one page ahead", async (use) => {
  const page = (id) =>
    Array.from({ length: 200 }, (_, index) => entry(id, `cn=${index}`, { photo: Buffer.alloc(50_000, 65) }));
  const peer = use(
    await scripted({
      search: ({ id, bytes }) =>
        bytes.includes("\x02\x01\x00\x04\x04more") ? done(id) : [...page(id), pageEnd(id, "more")],
    }),
  );
  const ctx = use(await connect(peer.origin));
  for await (const _ of ctx.search("", "(cn=*)", { pageSize: 200 })) {
    // A request for a third page would go as the second ends, and be outstanding until the server has it.
    await eventually(() => peer.sent("search").length >= 2 && ctx.poolStatistics.requests === 0);
    assert.equal(peer.sent("search").length, 2);
    break;
  }
  await eventually(() => peer.sent("search").length === 3 && ctx.poolStatistics.reserved === 0);
});

test("ranges are read with the call's controls, and without the context's paging", async (use) => {
  const search = ({ id, bytes }) => [
    entry(id, "cn=g", bytes.includes("range=1") ? { "member;range=1-*": "cn=b" } : { "member;range=0-0": "cn=a" }),
    done(id),
  ];
  const peer = use(await scripted({ search }));
  const ctx = use(await connect(peer.origin));
  ctx.requestControls = [new dirctx.PagedResultsControl(10), { oid: "1.2.3" }];
  const [group] = await ctx.search("", "(cn=g)", { controls: [{ oid: "4.5.6" }] }).toArray();
  const { bytes } = peer.sent("search")[1];
  assert.deepEqual(
    [group.getAll("member"), [PAGED, "1.2.3", "4.5.6"].map((oid) => bytes.includes(oid))],
    [
      ["cn=a", "cn=b"],
      [false, true, true],
    ],
  );
});
