import { runtime } from "#runtime";
import { applyLdif, LdifError, parseLdif, readLdif } from "../../sdk/ldif/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { ADMIN, BASE } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { seededRandom } from "../support/random.js";
import { message, readRequests, result } from "../support/scripted.js";
import { assert, dnsOf, fails, openLdap, test } from "../support/suite.js";

const { server, admin } = await openLdap();
const unit = (dn, more = "") => `dn: ${dn}\nobjectClass: organizationalUnit\n${more}\n`;
const change = (dn, type, more = "") => `dn: ${dn}\nchangetype: ${type}\n${more}\n`;
const touch = (dn) => change(dn, "modify", "replace: description\ndescription: x\n");
const rename = (dn, rdn, parent) =>
  change(dn, "modrdn", `newrdn: ${rdn}\ndeleteoldrdn: 1\n${parent ? `newsuperior: ${parent}\n` : ""}`);

/**
 * A context on a server in this process, which answers only once the client has sent all that it will, and last to
 * first. So `rounds` has the number of requests in each round trip, whatever the machine's speed.
 */
async function inLockstep(use, codeFor = () => 0) {
  const rounds = [];
  const connect = async (_endpoint, { onData }) => {
    const waiting = [];
    const answer = () => {
      rounds.push(waiting.length);
      for (const { id, tag, bytes } of waiting.splice(0).reverse())
        onData(message(id, result(tag === 0x4a ? 0x6b : tag + 1, codeFor(bytes))));
    };
    let write;
    readRequests({ on: (_event, listener) => (write = listener) }, (request) => {
      if (request.tag !== 0x42 && waiting.push(request) === 1) setTimeout(answer);
    });
    return { write, setPaused() {}, setBusy() {}, close() {}, peerCertificate() {} };
  };
  const ctx = use(await dirctx.connect("ldap://127.0.0.1:1", { ...ADMIN, runtime: { ...runtime, connect } }));
  rounds.length = 0;
  return { ctx, rounds };
}

test("200 entries take at most 8 round trips, and one each by default", async (use) => {
  const below = (parent, count, each = () => "") =>
    Array.from({ length: count }, (_, index) => unit(`ou=n${index},${parent}`) + each(`ou=n${index},${parent}`)).join(
      "",
    );
  for (const [source, options, expected] of [
    [below("o=x", 200), { concurrency: 32 }, [32, 32, 32, 32, 32, 32, 8]],
    [below("o=x", 10, (parent) => below(parent, 19)), { concurrency: 64 }, [10, 64, 64, 62]],
    [below("o=x", 5), {}, [1, 1, 1, 1, 1]],
  ]) {
    const { ctx, rounds } = await inLockstep(use);
    assert.equal(await applyLdif(ctx, source, options), parseLdif(source).length);
    assert.deepEqual(rounds, expected);
  }
});

test("records that bear on each other go in order, however their names are spelled", async (use) => {
  const { ctx, rounds } = await inLockstep(use);
  const roundsOf = async (...records) => {
    await applyLdif(ctx, records.join(""), { concurrency: 8 });
    return rounds.splice(0).length;
  };
  const related = [
    [touch("cn=Jo Doe,o=x"), touch("CN = jo   DOE , O=X")],
    [touch("cn=Jo,o=x"), touch("2.5.4.3=\\4a\\6f,organizationName=x")],
    [touch("cn=Jo,o=x"), touch("cn=#0c024a6f,o=x")],
    [touch("cn=a\\,b+sn=c,o=x"), touch('sn=c+cn="a,b";o=x')],
    [touch("cn=Straße é,o=x"), touch("cn=STRASSE e\u0301,o=x")],
    [touch("telephoneNumber=555-01,o=x"), touch("telephoneNumber=555 01,o=x")],
    [touch("cn=a,o=x"), touch("<GUID=00000000000000000000000000000000>")],
    [touch("o=x"), unit("ou=b,ou=a,o=x")],
    [rename("ou=a,o=x", "ou=b"), unit("ou=c,ou=b,o=x")],
    [rename("ou=a,o=x", "ou=b", "o=y"), touch("ou=b,o=y")],
    [rename("ou=a,o=x", "ou=b", "o=y"), unit("o=y")],
    [rename("ou=a,o=x", "ou=b", "o=y"), unit("ou=a,o=x")],
    [unit("ou=a,o=x"), unit("ou=g,o=y", "seeAlso: OU=A, o=x\n")],
    [unit("ou=a,o=x"), change("ou=g,o=y", "modify", "add: member\nmember: ou=a,o=x\n")],
    [unit("ou=a,o=x"), change("ou=g,o=y", "modify", "add: uniqueMember\nuniqueMember: ou=a,o=x#'01'B\n")],
    [unit("ou=a,o=x"), unit("ou=g,o=y", "otherWellKnownObjects: B:2:AB:ou=a,o=x\n")],
    ...[
      rename("ou=g,o=y", "ou=h"),
      change("ou=g,o=y", "delete"),
      ...[
        "replace: member\nmember: cn=b,o=z",
        "replace: member",
        "add: member\nmember: cn;lang-x=b,o=z",
        "delete: member",
        "add: member\nmember: <SID=S-1-5-32-544>",
        "add: memberURL\nmemberURL: ldap:///o=x??sub",
        "replace: primaryGroupID\nprimaryGroupID: 512",
      ].map((body) => change("ou=g,o=y", "modify", `${body}\n`)),
    ].map((alone) => [touch("ou=a,o=x"), alone]),
    [touch("cn=schema"), unit("ou=a,o=x")],
    [touch("cn=a,CN=Schema,CN=Configuration,o=x"), unit("ou=a,o=x")],
  ];
  for (const pair of related)
    assert.deepEqual([await roundsOf(...pair), await roundsOf(...pair.toReversed())], [2, 2], pair.join(""));
  assert.equal(await roundsOf(unit("ou=a,o=x", "seeAlso: o=y\n"), unit("ou=ab,o=x", "seeAlso: o=y\n")), 1);
});

test("random changes end as they do in order, with the same refusals", async () => {
  const random = seededRandom(3);
  const top = `ou=random,${BASE}`;
  const rdn = () => `${random.pick(["ou", "OU", "2.5.4.11"])}=${random.pick([..."abcdABCD"])}`;
  const dn = () => [...Array.from({ length: 1 + random.below(3) }, rdn), top].join(",");
  const kinds = [
    () => unit(dn()),
    () => unit(dn()),
    () => change(dn(), "delete"),
    (index) => change(dn(), "modify", `replace: description\ndescription: ${index}\n`),
    () => rename(dn(), rdn(), random.pick([undefined, top, dn()])),
  ];
  const source = unit(top) + Array.from({ length: 600 }, (_, index) => random.pick(kinds)(index)).join("");
  const outcome = async (concurrency) => {
    const refused = {};
    const onError = ({ line, resultCode }) => (refused[line] = resultCode);
    const applied = await applyLdif(admin, readLdif(source), { concurrency, onError });
    const entries = await admin.search("ou=random", "(ou=*)").toArray();
    server.tool("ldapdelete", ["-r", top]);
    return { applied, refused, stored: Object.fromEntries(entries.map((entry) => [entry.dn, entry.toObject()])) };
  };
  const inOrder = await outcome(1);
  assert.ok(inOrder.applied > 100);
  assert.deepEqual(await outcome(64), inOrder);
});

test("a refusal says exactly which records were applied, and all before it were", async () => {
  const top = `ou=exact,${BASE}`;
  const dns = [top, `ou=a,${top}`, `ou=b,ou=a,${top}`, `ou=c,ou=b,ou=a,${top}`, `ou=x,ou=missing,${top}`];
  for (let index = 0; index < 100; index++) dns.push(`ou=n${index},${top}`);
  const seen = [];
  const onProgress = ({ record }) => seen.push(record.dn);
  const error = await fails(
    applyLdif(admin, dns.map((dn) => unit(dn)).join(""), { concurrency: 4, onProgress }),
    dirctx.NameNotFoundError,
    /^At line 13 /,
  );
  const stored = await dnsOf(admin.search("ou=exact", "(ou=*)"));
  assert.deepEqual([error.applied.map((at) => dns[at]).sort(), seen.sort(), error.unknown], [stored, stored, []]);
  assert.deepEqual(error.applied.slice(0, 5), [0, 1, 2, 3, 5]);
});

test("of several refusals, the one that is first in the source is thrown", async (use) => {
  const { ctx } = await inLockstep(use, (bytes) => (bytes.includes("bad") ? 68 : 0));
  const source = ["ou=a", "ou=bad1", "ou=b", "ou=bad2", "ou=c,ou=bad1"].map((dn) => unit(dn)).join("");
  const error = await fails(applyLdif(ctx, source, { concurrency: 8 }), dirctx.NameAlreadyBoundError);
  assert.deepEqual([error.line, error.applied], [4, [0, 2]]);
  const broken = await fails(
    applyLdif(ctx, readLdif(`${unit("o=a")}${unit("o=b,o=a")}!`), { concurrency: 8 }),
    LdifError,
  );
  assert.deepEqual(broken.applied, [0, 1]);
  for (const concurrency of [0, 1.5, "2"])
    await fails(applyLdif(ctx, source, { concurrency }), dirctx.ConfigurationError, /concurrency/);
});

test("records that get no answer are named, and no more are sent", async (use) => {
  const source = Array.from({ length: 20 }, (_, index) => touch(`ou=n${index},${BASE}`)).join("");
  for (const [Class, interrupt] of [
    [dirctx.CommunicationError, ({ cut }) => cut()],
    [RangeError, (_, controller) => controller.abort(new RangeError("enough"))],
  ]) {
    const proxy = use(await startProxy(server.port));
    const ctx = use(await dirctx.connect(proxy.url, ADMIN));
    const controller = new AbortController();
    proxy.toServer = (_chunk, link) => proxy.sent().includes("ou=n2,") && interrupt(link, controller);
    const error = await fails(applyLdif(ctx, source, { concurrency: 3, signal: controller.signal }), Class);
    assert.deepEqual([error.applied, error.unknown, proxy.sent().includes("ou=n3,")], [[], [0, 1, 2], false]);
  }
});

test("runs that share a signal each get their own report, whatever its reason is", async (use) => {
  const { ctx } = await inLockstep(use);
  const source = Array.from({ length: 200 }, (_, index) => touch(`ou=n${index},o=x`)).join("");
  for (const reason of [undefined, new RangeError("enough"), "SIGTERM"]) {
    const controller = new AbortController();
    const { signal } = controller;
    const run = async (concurrency) => {
      const seen = { count: 0 };
      const onProgress = () => ++seen.count === 40 && controller.abort(reason);
      const onStop = (report) => Object.assign(seen, { report });
      seen.error = await applyLdif(ctx, source, { concurrency, signal, onProgress, onStop }).catch((error) => error);
      return seen;
    };
    const runs = await Promise.all([1, 8].map(run));
    assert.ok(runs[0].count < runs[1].count && runs.some(({ error }) => error === signal.reason));
    for (const { count, report, error } of runs) {
      assert.equal(report.applied.length, count);
      if (reason === "SIGTERM") continue;
      assert.deepEqual({ applied: error.applied, unknown: error.unknown }, report);
      assert.deepEqual([error.name, error.message], [signal.reason.name, signal.reason.message]);
      assert.ok(error instanceof signal.reason.constructor);
    }
  }
});

test("reading ahead is bounded, and a failure neither waits for the source nor leaves it open", async (use) => {
  const { ctx } = await inLockstep(use, (bytes) => (bytes.includes("bad") ? 68 : 0));
  const [record] = parseLdif(touch("o=bad"));
  const state = { taken: 0, isClosed: false };
  function* endless() {
    try {
      for (; ; state.taken++) yield record;
    } finally {
      state.isClosed = true;
    }
  }
  await fails(applyLdif(ctx, endless(), { concurrency: 8 }), dirctx.NameAlreadyBoundError);
  assert.deepEqual(state, { taken: 8 + 1024 - 1, isClosed: true });
  async function* stalled() {
    yield record;
    await new Promise(() => {});
  }
  await fails(applyLdif(ctx, stalled(), { concurrency: 8 }), dirctx.NameAlreadyBoundError);
});
