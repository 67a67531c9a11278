// A user's id, state and groups, where they take more than one read: on 389 Directory Server, and through a global catalog.

import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { createAuthenticator, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { ldifRecord } from "../servers/sample-data.js";
import { controls, done, element, entry, octets, scripted } from "../support/scripted.js";
import { assert, bytesOf, fails, test } from "../support/suite.js";

const JO = "cn=jo,dc=x";
const SERVICE = { principal: "cn=reader,dc=x", credentials: "reader-secret" };
const USABILITY = "1.3.6.1.4.1.42.2.27.9.5.8";
const PAST = "20010101000000Z";
const FUTURE = "29990101000000Z";
const NEVER = "19700101000000Z";

/** An authenticator whose server has only Jo. `onAsk` answers the question whether the account is usable. */
async function serving(use, attributes, onAsk, options) {
  const jo = { objectClass: "person", ...attributes };
  const search = ({ id, bytes }) => (bytes.includes(USABILITY) ? onAsk(id) : [entry(id, JO, jo), done(id)]);
  const peer = use(await scripted({ search }));
  const url = `${peer.origin}/dc=x`;
  return use(createAuthenticator({ url, userFilter: "(cn={USERNAME})", groups: false, ...options }));
}

const says = (control) => (id) => [entry(id, JO, {}, control), done(id)];
const usable = says(controls(USABILITY, bytesOf("800100")));
const unusable = says(controls(USABILITY, bytesOf("a100")));
const aboutElse = says(element(0xa0, element(0x30, octets("1.2.3"), octets(bytesOf("800100")))));
const refuses = (code) => (id) => done(id, code);

for (const [what, passwordRetryCount, accountUnlockTime, onAsk, locked, incomplete] of [
  ["no failures is not locked", "0", FUTURE, unusable, false, false],
  ["an unlock time that has come is not locked", "3", PAST, unusable, false, false],
  ["an unlock time to come is locked if the server says so", "3", FUTURE, unusable, true, false],
  ["no end to its lock is locked if the server says so", "3", NEVER, unusable, true, false],
  ["failures below the limit is not locked", "2", FUTURE, usable, false, false],
  ["two failures is guessed to be locked if the server will not say", "2", FUTURE, refuses(50), true, true],
  ["one failure is guessed to be open if the server will not say", "1", FUTURE, refuses(50), false, true],
  ["failures is not cleared by another control", "3", FUTURE, aboutElse, true, true],
]) {
  test(`on 389, an account with ${what}`, async (use) => {
    const users = await serving(use, { passwordRetryCount, accountUnlockTime }, onAsk);
    const user = await users.find("jo");
    assert.deepEqual([user.locked, user.incomplete], [locked, incomplete]);
  });
}

test("on 389, neither an outage nor an abort leads to a guess about a lock", async (use) => {
  const failing = { passwordRetryCount: "1", accountUnlockTime: FUTURE };
  const busy = await serving(use, failing, refuses(51));
  assert.equal((await fails(busy.find("jo"), LoginUnavailableError)).reason, "directory-unavailable");
  const controller = new AbortController();
  const silent = await serving(use, failing, () => controller.abort(new RangeError("Enough")));
  await fails(silent.find("jo", { signal: controller.signal }), RangeError, /Enough/);
});

test("the state is incomplete only for a Windows account whose flags or end date are hidden", async (use) => {
  const objectSid = Buffer.from("010100000000000512000000", "hex");
  for (const [attributes, incomplete] of [
    [{ sAMAccountName: "jo" }, false],
    [{ objectSid }, false],
    [{ sAMAccountName: "jo", objectSid }, true],
    [{ userAccountControl: "512" }, true],
    [{ userAccountControl: "512", accountExpires: "0" }, false],
  ]) {
    const users = await serving(use, attributes);
    assert.equal((await users.find("jo")).incomplete, incomplete, String(Object.keys(attributes)));
  }
});

test("each server's identifier becomes a UUID", async (use) => {
  const uuid = "00112233-4455-6677-8899-aabbccddeeff";
  const bytes = Buffer.from(uuid.replaceAll("-", ""), "hex");
  for (const [attributes, id, options] of [
    [{ GUID: bytes }, uuid],
    [{ objectGUID: bytes }, "33221100-5544-7766-8899-aabbccddeeff"],
    [{ nsUniqueId: "00112233-44556677-8899AABB-CCDDEEFF" }, uuid],
    [{ ipaUniqueID: uuid, nsUniqueId: "ffffffff-44556677-8899aabb-ccddeeff" }, uuid],
    [{ entryUUID: uuid }, uuid, { binaryAttributes: ["entryUUID"] }],
    [{}, undefined],
  ]) {
    const users = await serving(use, attributes, undefined, options);
    assert.equal((await users.find("jo")).id, id, String(Object.keys(attributes)));
  }
});

/** Jo's domain, with one group. */
function domain(group, more) {
  return [
    ldifRecord("dc=x", { objectClass: "domain" }),
    ldifRecord(JO, { objectClass: "user", sAMAccountName: "jo", userPassword: "Old.Secret1", ...more }),
    ldifRecord(`cn=${group},dc=x`, { objectClass: "group", sAMAccountName: group, member: JO }),
  ].join("");
}

/** A catalog on its port, and the domain on the usual one. Only a catalog that is `like` a controller calls the domain its own. */
async function forest(use, { like, atHome, ...options }) {
  const create = async (setUp) => use(await EmbeddedDirectory.create({ base: "dc=x", admin: SERVICE, ...setUp }));
  const catalog = await create({ like, ldif: domain("universal") });
  const home = await create({ ldif: domain("global", atHome) });
  const connect = (endpoint, how) =>
    (endpoint.port === 3268 ? catalog : home).environment.runtime.connect(endpoint, how);
  const runtime = { ...catalog.environment.runtime, connect };
  const usual = { url: "ldap://embedded.invalid:3268/dc=x", runtime, userFilter: "(sAMAccountName={USERNAME})" };
  return { home, users: use(createAuthenticator({ ...usual, ...SERVICE, ...options })) };
}

for (const [what, options, groupNames, incomplete, asksHome] of [
  ["gets the groups of both", {}, ["universal", "global"], false, true],
  ["needs nothing of it without groups", { groups: false, attributes: ["memberOf"] }, [], false, false],
  ["is incomplete under a group filter", { groups: { filter: "(member={DN})" } }, ["universal"], true, true],
  ["is incomplete with no service", { principal: undefined, credentials: undefined }, ["universal"], true, false],
]) {
  test(`through a catalog, a login from another domain ${what}`, async (use) => {
    const { users, home } = await forest(use, options);
    const user = await users.login("jo", "Old.Secret1");
    assert.deepEqual([user.groupNames, user.incomplete, home.log.length > 0], [groupNames, incomplete, asksHome]);
  });
}

test("in a catalog's own domain, a login needs only the catalog, and find reads the state at home", async (use) => {
  const atHome = { userAccountControl: "512", accountExpires: "130000000000000000" };
  const { users, home } = await forest(use, { like: "active-directory", atHome });
  const user = await users.login("jo", "Old.Secret1");
  assert.deepEqual([user.incomplete, home.log.length], [false, 0]);
  const found = await users.find("jo");
  assert.deepEqual([found.expired, found.incomplete, found.groups], [true, false, user.groups]);
});

test("a state that is partly hidden at home is incomplete through a catalog too", async (use) => {
  const { users } = await forest(use, { atHome: { userAccountControl: "512" } });
  assert.equal((await users.find("jo")).incomplete, true);
});
