import assert from "node:assert/strict";
import { after, test as nodeTest } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN } from "../servers/sample-data.js";
import { isQuick, lacksOf, standIn, standInForOpenLdap } from "./quick.js";

export { after, assert, sleep };

const TIMEOUT = Number(process.env.TEST_TIMEOUT ?? 120_000);

/** A test whose body gets `use`, which closes or stops a thing when the test ends, and returns it. */
export function test(name, body, { skip = false } = {}) {
  if (skip && !isQuick) console.log(`Skipping "${name}": ${skip}`);
  nodeTest(name, { timeout: TIMEOUT, skip }, async (context) => {
    const things = [];
    const use = (thing) => {
      things.push(thing);
      return thing;
    };
    try {
      const lacks = await lacksOf(async () => await body(use));
      if (lacks.length > 0) context.skip(`it needs ${lacks}`);
    } finally {
      for (const thing of things.reverse()) await (thing.stop ?? thing.close).call(thing);
    }
  });
}

/** An OpenLDAP for a whole file, with `admin`, a context of its administrator. */
export async function openLdap(options) {
  const server = await (isQuick ? standInForOpenLdap() : startOpenLdap(options));
  const admin = isQuick ? standIn("OpenLDAP", { close() {} }) : await connect(server.url, ADMIN);
  after(async () => {
    await admin.close();
    await server.stop();
  });
  return { server, admin };
}

/** Asserts that a promise, or the function that gives one, fails with exactly this class. Returns the error. */
export async function fails(work, Class, message = /./) {
  try {
    await (typeof work === "function" ? work() : work);
  } catch (error) {
    assert.equal(error.constructor, Class, error.stack);
    assert.match(error.message, message);
    return error;
  }
  assert.fail(`Expected ${Class.name}`);
}

/** Waits for something that another process does. */
export async function eventually(condition) {
  for (let attempt = 0; attempt < 1000; attempt++) {
    if (await condition()) return;
    await sleep(10);
  }
  assert.fail(`Still not so: ${condition}`);
}

/** A signal that aborts once something has happened, however long that takes. */
export function abortWhen(condition) {
  const controller = new AbortController();
  eventually(condition).then(
    () => controller.abort(),
    (error) => controller.abort(error),
  );
  return controller.signal;
}

export const hex = (bytes) => Buffer.from(bytes).toString("hex");
export const bytesOf = (text) => new Uint8Array(Buffer.from(text.replace(/ /g, ""), "hex"));
export const dnsOf = async (results) => (await results.toArray()).map(({ dn }) => dn).sort();
export const count = (text, pattern) => text.match(pattern)?.length ?? 0;
