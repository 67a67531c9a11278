import { setImmediate } from "node:timers/promises";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { Batch } from "../../sdk/ldif/batch.ts";
import { applyLdif, parseLdif } from "../../sdk/ldif/mod.ts";
import { Ordering } from "../../sdk/ldif/ordering.ts";
import { CommunicationError, InvalidNameError, NameNotFoundError, NamingError } from "../../sdk/mod.ts";
import { ADMIN, BASE } from "../servers/sample-data.js";
import { assert, fails, test } from "../support/suite.js";

const entry = (dn, more = "") => parseLdif(`dn: ${dn}\nobjectClass: top\n${more}\n`)[0];
const modify = (dn, body) => parseLdif(`dn: ${dn}\nchangetype: modify\n${body}\n`)[0];
const unit = (rdn, head = "") => `dn: ${rdn},${BASE}\n${head}objectClass: organizationalUnit\n\n`;
const refusal = () => new NamingError("refused", { resultCode: 53 });

async function connected(use) {
  const directory = use(await EmbeddedDirectory.create({ ldif: `dn: ${BASE}\nobjectClass: domain\n`, admin: ADMIN }));
  return use(await directory.connect(ADMIN));
}

test("bytes are applied as text is, and a control that ldapsearch printed with an entry is not sent", async (use) => {
  const ctx = await connected(use);
  assert.equal(await applyLdif(ctx, Buffer.from(unit("ou=a") + unit("ou=b", "control: 1.2.3.4 true\n"))), 2);
});

test("a refusal names the file that its record is in", async (use) => {
  const ctx = await connected(use);
  const orphan = unit("ou=a,ou=missing");
  await fails(applyLdif(ctx, orphan), NameNotFoundError, /^At line 1 of the LDIF: /);
  const included = applyLdif(ctx, "include: file:///more\n", { readUrl: () => Buffer.from(`\n${orphan}`) });
  await fails(included, NameNotFoundError, /^At line 2 of "file:\/\/\/more": /);
});

test("onError gets only what the server refuses, and any other failure stops the run", async (use) => {
  const ctx = await connected(use);
  const refused = [];
  const onError = ({ line }) => refused.push(line);
  const source = `${unit("ou=a,ou=missing")}${unit("no name")}${unit("ou=b")}`;
  const error = await fails(applyLdif(ctx, source, { onError }), InvalidNameError, /^At line 4 /);
  assert.deepEqual([refused, error.applied], [[1], []]);
});

test("applying needs a context, and records rather than a stream's chunks", async (use) => {
  await fails(applyLdif({}, unit("ou=a")), TypeError, /pass a context from connect/);
  await fails(applyLdif(await connected(use), [unit("ou=a")]), TypeError, /pass a stream through readLdif/);
});

/** Runs a batch whose records, which are given by their DNs, end only when the test says so. */
async function byHand(dns, concurrency, signal) {
  const pending = new Map();
  const run = {
    started: [],
    read: 0,
    /** Answers a record, with a failure if one is given, and lets the batch do all that it then can. */
    async end(dn, ...failure) {
      const { resolve, reject } = pending.get(dn);
      if (failure.length > 0) reject(failure[0]);
      else resolve();
      await setImmediate();
    },
  };
  async function* records() {
    for (const dn of dns) {
      run.read++;
      yield entry(await dn);
    }
  }
  const batch = new Batch({
    concurrency,
    signal,
    apply({ dn }) {
      run.started.push(dn);
      return new Promise((resolve, reject) => pending.set(dn, { resolve, reject }));
    },
    onApplied() {},
    onFailed(error) {
      throw error;
    },
    onStop: (report) => Object.assign(run, { report }),
  });
  batch.run(records()).then(
    (count) => Object.assign(run, { count }),
    (error) => Object.assign(run, { error }),
  );
  await setImmediate();
  return run;
}

test("one at a time, a record is read only when the one before it is applied", async () => {
  const run = await byHand(["o=a", "o=b", "o=c"], 1);
  assert.equal(run.read, 1);
  await run.end("o=a");
  assert.equal(run.read, 2);
});

test("of the records that can start, the earliest in the source goes first", async () => {
  const run = await byHand(["o=a", "o=b", "o=c", "ou=x,o=a", "o=d"], 2);
  for (const dn of ["o=a", "o=b", "o=c"]) await run.end(dn);
  assert.deepEqual(run.started, ["o=a", "o=b", "o=c", "ou=x,o=a", "o=d"]);
});

test("a record that comes after its parent was applied starts at once", async () => {
  const late = Promise.withResolvers();
  const run = await byHand(["o=a", late.promise], 2);
  await run.end("o=a");
  late.resolve("ou=x,o=a");
  await setImmediate();
  assert.deepEqual(run.started, ["o=a", "ou=x,o=a"]);
});

test("after a failure, the source is read no further", async () => {
  const late = Promise.withResolvers();
  const run = await byHand(["o=a", "o=b", late.promise, "o=d"], 4);
  await run.end("o=b", refusal());
  late.resolve("o=c");
  await setImmediate();
  await run.end("o=a");
  assert.deepEqual([run.read, run.started, run.report], [3, ["o=a", "o=b"], { applied: [0], unknown: [] }]);
});

test("the records before a refused one are still sent, but none is after a connection broke", async () => {
  for (const [failure, later] of [
    [refusal(), ["ou=x,o=a"]],
    [new CommunicationError("cut", { reason: "outcome-unknown" }), []],
  ]) {
    const run = await byHand(["o=a", "ou=x,o=a", "o=b", "o=c"], 2);
    await run.end("o=b", failure);
    await run.end("o=a");
    assert.deepEqual(run.started, ["o=a", "o=b", ...later]);
  }
});

test("the refusal that is first in the source is thrown, also if it is answered first", async () => {
  const run = await byHand(["o=a", "o=b"], 2);
  const first = refusal();
  await run.end("o=a", first);
  await run.end("o=b", refusal());
  assert.equal(run.error, first);
});

test("a signal that has aborted lets nothing start", async () => {
  const signal = AbortSignal.abort(new RangeError("enough"));
  const run = await byHand(["o=a"], 1, signal);
  assert.deepEqual([run.started, run.report], [[], { applied: [], unknown: [] }]);
  assert.equal(run.error, signal.reason);
});

test("after an abort, a record is unknown unless it was refused or never sent", async () => {
  const controller = new AbortController();
  const run = await byHand(["o=a", "o=b", "o=c", "o=d"], 4, controller.signal);
  await run.end("o=a", new TypeError("it could not be encoded"));
  controller.abort(null);
  await run.end("o=b", refusal());
  await run.end("o=c", new CommunicationError("closed", { reason: "not-sent" }));
  await run.end("o=d", null);
  assert.deepEqual(run.report, { applied: [], unknown: [3] });
});

test("a failure is thrown only once the source has closed", async (use) => {
  let isClosed = false;
  async function* source() {
    try {
      yield* parseLdif(unit("ou=a,ou=missing") + unit("ou=b"));
    } finally {
      await setImmediate();
      isClosed = true;
    }
  }
  await fails(applyLdif(await connected(use), source()), NameNotFoundError);
  assert.equal(isClosed, true);
});

function waits(earlier, later) {
  const ordering = new Ordering();
  ordering.enter("earlier", earlier);
  return ordering.enter("later", later).has("earlier");
}

test("a record runs alone only if it may touch entries that it does not name", () => {
  for (const [body, isAlone] of [
    ["add: seeAlso\nseeAlso: o=#0c0178", true],
    ["replace: member\nmember:", true],
    ["add: member", false],
    ["add: member\nmember: cn=b,o=z", false],
    ["delete: member\nmember: cn=b,o=z", false],
    ["add: description\ndescription: a=b, or so", false],
    ["add: description\ndescription: see this, a=b", false],
  ])
    assert.equal(waits(entry("o=x"), modify("o=y", body)), isAlone, body);
});

test("names whose values are DNs may be one entry's, however those are spelled", () => {
  assert.equal(waits(entry("seeAlso=cn\\=a,o=x"), entry("seeAlso=2.5.4.3\\=a,o=x")), true);
});

test("a record waits for the latest change of its entry, and for the unfinished work below it since then", () => {
  const ordering = new Ordering();
  const enter = (job, dn) => [...ordering.enter(job, entry(dn))].sort();
  assert.deepEqual(enter("a", "ou=a,o=x"), []);
  assert.deepEqual(enter("b", "ou=b,o=x"), []);
  ordering.leave("a");
  assert.deepEqual(enter("first", "o=x"), ["b"]);
  assert.deepEqual(enter("second", "o=x"), ["first"]);
  ordering.leave("b");
  ordering.leave("first");
  assert.deepEqual(enter("c", "ou=c,o=x"), ["second"]);
  ordering.leave("second");
  assert.deepEqual(enter("d", "ou=d,o=x"), []);
});
