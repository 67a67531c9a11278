import * as dirctx from "../../sdk/mod.ts";
import { isQuick } from "../support/quick.js";
import { controls, done, element, entry, message, octets, result, scripted } from "../support/scripted.js";
import { abortWhen, assert, bytesOf, dnsOf, eventually, fails, test } from "../support/suite.js";

const { connect, CommunicationError } = dirctx;
const ALL = "(objectClass=*)";

async function contextOf(use, handlers, environment) {
  const server = use(await scripted(handlers));
  return [use(await connect(`${server.origin}/dc=test`, environment)), server];
}

test("a malformed reply fails every call on its connection, and the next call gets a new one", async (use) => {
  const replies = [
    () => Buffer.from("HTTP/1.1 400 Bad Request\r\n"),
    (id) => message(id, element(0x64, bytesOf("04 7f 61"))),
    (id) => message(id, result(0x61)),
    (id) => done(id + 1000),
  ];
  const search = ({ id, bytes, connection }) => {
    if (connection === replies.length) return [entry(id, "dc=test"), done(id)];
    return bytes.includes("cn=bystander") ? undefined : replies[connection](id);
  };
  const [ctx] = await contextOf(use, { search });
  for (const _ of replies) {
    const errors = await Promise.all(
      ["cn=bystander", ""].map((name) => fails(ctx.getEntry(name), CommunicationError, /malformed reply/)),
    );
    assert.equal(errors[0].reason, "malformed-reply");
  }
  assert.equal((await ctx.getEntry()).dn, "dc=test");
});

test("a message over the limit is refused from its header alone", async (use) => {
  const [ctx] = await contextOf(use, { search: () => bytesOf("30 84 04 00 00 01") });
  await fails(ctx.getEntry(), dirctx.LimitExceededError, /67108864 bytes \("maxMessageSize"\)/);
  const [small] = await contextOf(
    use,
    { search: ({ id }) => entry(id, "", { a: "x".repeat(2000) }) },
    { maxMessageSize: 1024 },
  );
  await fails(small.getEntry(), dirctx.LimitExceededError, /1024 bytes/);
});

test("a silent server times out, and the search is abandoned", async (use) => {
  const [ctx, server] = await contextOf(
    use,
    { search: ({ id }) => entry(id, "dc=test").subarray(0, 9) },
    { readTimeout: 200 },
  );
  assert.equal((await fails(ctx.getEntry(), CommunicationError, /200 ms \("readTimeout"\)/)).reason, "timeout");
  await eventually(() => server.sent("abandon").length === 1);
});

test("a server that never answers the bind or the handshake times out", async (use) => {
  const server = use(await scripted({ bind() {} }));
  for (const url of [server.origin, server.origin.replace("ldap", "ldaps")]) {
    assert.equal(
      (await fails(connect(url, { connectTimeout: 100 }), CommunicationError, /connectTimeout/)).reason,
      "timeout",
    );
  }
  const before = server.accepted;
  const signal = abortWhen(() => server.accepted > before);
  await assert.rejects(connect(server.origin, {}, { signal }), { name: "AbortError" });
  await eventually(() => server.sockets.size === 0);
});

test("an abort, close() of the results and close() of the context each end a waiting call", async (use) => {
  const [ctx, server] = await contextOf(use, {});
  const hasGot = (count) => () => server.sent("search").length === count;
  await assert.rejects(ctx.getEntry("", [], { signal: abortWhen(hasGot(1)) }), { name: "AbortError" });
  const results = ctx.search("", ALL);
  const reading = results.toArray();
  await eventually(hasGot(2));
  await results.close();
  assert.deepEqual(await reading, []);
  const waiting = fails(ctx.getEntry(), CommunicationError, /closed/);
  await eventually(hasGot(3));
  await ctx.close();
  await ctx.close();
  assert.equal((await waiting).reason, "closed");
  await fails(ctx.getEntry(), CommunicationError, /after close/);
  await eventually(
    () => server.sent("abandon").length === 3 && server.sent("unbind").length === 1 && server.sockets.size === 0,
  );
});

test("intermediate responses and references leave the search open", async (use) => {
  const search = ({ id }) => [
    entry(id, "cn=a"),
    message(id, element(0x79, element(0x80, "1.2.3"))),
    message(id, element(0x73, octets("ldap://elsewhere.test/dc=zones"))),
    entry(id, "cn=b"),
    done(id),
  ];
  const [ctx] = await contextOf(use, { search });
  const seen = [];
  const results = ctx.search("", ALL, { onIntermediate: ({ oid }) => seen.push(oid) });
  assert.deepEqual(
    [await dnsOf(results), seen, results.references],
    [["cn=a", "cn=b"], ["1.2.3"], ["ldap://elsewhere.test/dc=zones"]],
  );
});

test("paging goes on through empty pages and an unchanging cookie", async (use) => {
  const pages = [["cn=a"], [], ["cn=b"]];
  const search = ({ id }) => {
    const entries = pages.shift().map((dn) => entry(id, dn));
    const state = element(0x30, element(0x02, [0]), octets(pages.length > 0 ? "same" : ""));
    return [...entries, message(id, result(0x65), controls("1.2.840.113556.1.4.319", state))];
  };
  const [ctx] = await contextOf(use, { search });
  assert.deepEqual(await dnsOf(ctx.search("", ALL, { pageSize: 1 })), ["cn=a", "cn=b"]);
});

test("ranged values are fetched to the end, under their plain name", async (use) => {
  const members = Array.from({ length: 3200 }, (_, index) => `cn=m${index}`);
  const search = ({ id, bytes }) => {
    const first = Number(/range=(\d+)/.exec(bytes.toString("latin1"))?.[1] ?? 0);
    const range = `member;range=${first}-${first + 1500 < members.length ? first + 1499 : "*"}`;
    return [
      entry(id, "cn=g,dc=test", {
        ...(first === 0 && { cn: "g", member: [] }),
        [range]: members.slice(first, first + 1500),
      }),
      done(id),
    ];
  };
  const [ctx] = await contextOf(use, { search });
  assert.deepEqual((await ctx.search("", ALL).first()).toObject(), { cn: ["g"], member: members });
  assert.equal((await ctx.getEntry("cn=g", ["member;range=0-*"])).getAll("member;range=0-1499").length, 1500);
});

test("ranges that never advance are an error", async (use) => {
  const [ctx] = await contextOf(use, {
    search: ({ id }) => [entry(id, "cn=g", { "member;range=0-0": "cn=a" }), done(id)],
  });
  await fails(ctx.getEntry(), dirctx.PartialResultError, /ranges/);
});

test("Active Directory's names and principals pass as given", async (use) => {
  const base = "<GUID=00112233-4455-6677-8899-aabbccddeeff>";
  for (const principal of ["EXAMPLE\\jo", "jo@example.com"]) {
    const [ctx, server] = await contextOf(use, { search: ({ id }) => done(id) }, { principal, credentials: "secret" });
    await ctx.search(base, ALL).toArray();
    assert.ok(
      server.sent("bind")[0].bytes.includes(octets(principal)) && server.sent("search")[0].bytes.includes(octets(base)),
    );
  }
});

test("a refused bind gives a reason, and never repeats the password or a line break", async (use) => {
  const reasons = {
    "52e": "invalid-credentials",
    532: "password-expired",
    533: "account-disabled",
    701: "account-expired",
    773: "must-change-password",
    775: "account-locked",
  };
  for (const [code, reason] of Object.entries(reasons)) {
    const server = use(
      await scripted({ bind: ({ id }) => message(id, result(0x61, 49, `hunter2\nerror, data ${code}, v4563\0`)) }),
    );
    const error = await fails(
      connect(server.origin, { principal: "jo", credentials: "hunter2" }),
      dirctx.AuthenticationError,
    );
    assert.equal(error.reason, reason);
    assert.doesNotMatch(error.message + JSON.stringify(error), /hunter2|\n/);
  }
});

test("a large value in small chunks, and very many values, arrive whole", async (use) => {
  const thousands = isQuick ? 100 : 1000;
  const photo = Buffer.alloc(thousands * 50_000, bytesOf("ff d8 01"));
  const values = Buffer.concat(
    Array.from({ length: thousands }, (_, high) =>
      Buffer.from(Array.from({ length: 1000 }, (_, low) => `\x04\x07${1e6 + high * 1000 + low}`).join("")),
    ),
  );
  const search = async ({ id, bytes, socket }) => {
    const many = () =>
      message(id, element(0x64, octets(""), element(0x30, element(0x30, octets("member"), element(0x31, values)))));
    const reply = Buffer.concat([bytes.includes("jpegPhoto") ? entry(id, "", { jpegPhoto: photo }) : many(), done(id)]);
    for (let at = 0; at < reply.length; at += 4096)
      await new Promise((resolve) => socket.write(reply.subarray(at, at + 4096), resolve));
  };
  // On a slow machine a probe would go ahead of the second read, and the two replies would be mixed.
  const [ctx] = await contextOf(use, { search }, { pool: { max: 1, healthCheckAfter: 600_000 } });
  assert.ok(photo.equals((await ctx.getEntry("", ["jpegPhoto"])).getBytes("jpegPhoto")));
  const members = (await ctx.getAttributes("")).get("member");
  assert.deepEqual(
    [members.size, members.get(members.size - 1)],
    [thousands * 1000, String(999_999 + thousands * 1000)],
  );
});
