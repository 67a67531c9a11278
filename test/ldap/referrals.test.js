import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { freePort } from "../servers/process.js";
import { ADMIN, ALICE, BASE, ldifRecord, SEED, unit } from "../servers/sample-data.js";
import { startProxy } from "../support/proxy.js";
import { isQuick } from "../support/quick.js";
import { assert, dnsOf, eventually, fails, openLdap, test } from "../support/suite.js";

const { connect, LdapReferralError } = dirctx;
const ALL = "(objectClass=*)";
const CAROL = { principal: `cn=carol,${BASE}`, credentials: "carol-secret" };
const near = await openLdap();
const far = await openLdap({
  certificates: isQuick ? undefined : near.server.certificates,
  ldif: [
    unit("a"),
    unit("x", `ou=a,${BASE}`),
    unit("b"),
    ldifRecord(CAROL.principal, { objectClass: "person", cn: "carol", sn: "C", userPassword: CAROL.credentials }),
  ],
});
let fixtures = 0;

const refer = (admin, name, ref) =>
  admin.createSubcontext(name, { objectClass: ["referral", "extensibleObject"], ref });

/** Makes a unit with one local child and a referral to each target, and connects to it. */
async function referring(use, targets, environment, url = near.server.url) {
  const top = `ou=top${fixtures++}`;
  for (const name of [top, `ou=local,${top}`])
    await near.admin.createSubcontext(name, { objectClass: "organizationalUnit" });
  for (const [index, ref] of targets.entries()) await refer(near.admin, `ou=r${index},${top}`, ref);
  return use(await connect(url.replace(BASE, `${top},${BASE}`), { ...ADMIN, ...environment }));
}

const at = (name, origin = far.server.origin) => `${origin}/${name},${BASE}`;

/** The names of the units that a search yields, and the error that ends it. */
async function readAll(results) {
  const names = [];
  try {
    for await (const entry of results) names.push(entry.get("ou").replace(/top\d+/, "top"));
    return [names];
  } catch (error) {
    return [names, error];
  }
}

test("following gives the local entries first, within the caller's limit, and closes what it opened", async (use) => {
  const proxy = use(await startProxy(far.server.port));
  const dead = at("ou=a", `ldap://127.0.0.1:${await freePort()}`);
  const ctx = await referring(use, [[dead, at("ou=a", proxy.origin)], at("ou=b")], { referral: "follow" });
  assert.deepEqual(await readAll(ctx.search("", ALL, { pageSize: 100 })), [["top", "local", "a", "x", "b"]]);
  assert.deepEqual(await readAll(ctx.search("", ALL, { scope: "one" })), [["local", "a", "b"]]);
  const limited = ctx.search("", ALL, { sizeLimit: 3 });
  assert.deepEqual([await readAll(limited), limited.truncated], [[["top", "local", "a"]], true]);
  assert.deepEqual((await ctx.list().toArray()).map(({ name, isRelative }) => [name, isRelative]).at(-1), [
    at("ou=b"),
    false,
  ]);
  assert.equal(await ctx.compare("ou=x,ou=r0", "ou", "X"), true);
  const child = await ctx.lookup("ou=r0");
  assert.equal((await child.getEntry("ou=x")).dn, `ou=x,ou=a,${BASE}`);
  await child.close();
  await eventually(() => proxy.sockets.size === 0);
});

test("a reference that cannot be followed is an error after all the others", async (use) => {
  const dead = at("ou=a", `ldap://127.0.0.1:${await freePort()}`);
  const results = (await referring(use, [dead, at("ou=b")], { referral: "follow" })).search("", ALL);
  const [names, error] = await readAll(results);
  assert.deepEqual(
    [names, error.name, results.references],
    [["top", "local", "b"], "PartialResultError", [`${dead}??sub`]],
  );
});

test("loops and long chains are stopped", async (use) => {
  await refer(near.admin, "ou=ping", at("ou=pong"));
  await refer(far.admin, "ou=pong", at("ou=ping", near.server.origin));
  const ctx = await referring(use, [at("ou=pong")], { referral: "follow" });
  await fails(ctx.getEntry("ou=r0"), dirctx.LimitExceededError, /loop/);
  await fails(ctx.search("", ALL).toArray(), dirctx.LimitExceededError, /loop/);
  ctx.addToEnvironment("java.naming.ldap.referral.limit", "1");
  await fails(ctx.unbind("cn=x,ou=r0"), dirctx.LimitExceededError, /referralLimit/);
});

test("credentials go only to the provider's hosts and to referralHosts", async (use) => {
  const stranger = use(await startProxy(far.server.port, { host: "127.0.0.2" }));
  const ctx = await referring(use, [at("ou=b", stranger.origin)], {
    referral: "follow",
    referralHosts: "127.0.0.2:1 *.0.0.1",
  });
  await fails(ctx.getEntry("ou=r0"), dirctx.NamingSecurityError, /referralHosts/);
  await fails(ctx.getEntry(new URL(stranger.url)), dirctx.NamingSecurityError, /referralHosts/);
  ctx.addToEnvironment("referral", "throw");
  const error = await fails(ctx.getEntry("ou=r0"), LdapReferralError);
  await fails(error.getReferralContext(ctx.getEnvironment()), dirctx.NamingSecurityError);
  assert.equal(stranger.accepted, 0);

  const anonymous = use(await connect(ctx.getEnvironment().url, { referral: "follow" }));
  assert.equal((await anonymous.getEntry("ou=r0")).get("ou"), "b");
  assert.ok(!stranger.sent().includes(ADMIN.credentials));
  ctx.addToEnvironment("referral", "follow");
  ctx.addToEnvironment("referralHosts", ["127.0.0.2"]);
  await ctx.modifyAttributes("ou=r0", "replace", { l: "Bern" });
  assert.equal((await far.admin.getEntry("ou=b")).get("l"), "Bern");
});

test("a referral from TLS to a clear URL is upgraded", async (use) => {
  const proxy = use(await startProxy(far.server.port));
  const ctx = await referring(
    use,
    [at("ou=b", proxy.origin)],
    { referral: "follow", tls: { ca: near.server.ca } },
    near.server.secureUrl,
  );
  assert.equal((await ctx.getEntry("ou=r0")).get("ou"), "b");
  assert.ok(proxy.sent().length > 0 && !proxy.sent().includes(ADMIN.credentials));
});

test("JNDI's loop over thrown referrals visits or skips each", async (use) => {
  const start = await referring(use, [at("ou=a"), at("ou=skipped"), at("ou=b")], { referral: "throw" });
  const seen = [];
  for (let ctx = start; ; ) {
    const [names, error] = await readAll(ctx.search("", ALL));
    seen.push(...names);
    if (!error) break;
    assert.ok(error instanceof dirctx.ReferralError, error.stack);
    if (error.referralInfo.includes("skipped")) assert.equal(error.skipReferral(), true);
    ctx = use(await error.getReferralContext());
  }
  assert.deepEqual(seen, ["top", "local", "a", "x", "b"]);
});

test("a thrown referral can be retried with other credentials, and the call repeated as it was", async (use) => {
  const ctx = await referring(use, [at("ou=a")], { ...ALICE, referral: "throw" });
  const error = await fails(ctx.search("ou=r0", "(ou=x)").first(), LdapReferralError, /continues at/);
  assert.deepEqual([error.resultCode, error.referralInfo], [10, `${at("ou=a")}??sub`]);
  await fails(error.getReferralContext({ ...CAROL, credentials: "wrong" }), dirctx.AuthenticationError);
  error.retryReferral();
  const there = use(await error.getReferralContext(CAROL));
  assert.equal(await there.whoAmI(), `dn:${CAROL.principal}`);
  for (const name of ["ou=r0", ""]) assert.deepEqual(await dnsOf(there.search(name, "(ou=x)")), [`ou=x,ou=a,${BASE}`]);
  assert.equal(error.skipReferral(), false);
});

test("a wildcard trusts only hosts below its domain, and a port only that port", async (use) => {
  const directory = use(await EmbeddedDirectory.create({ ldif: SEED, base: BASE, admin: ADMIN }));
  const { runtime } = directory.environment;
  const dialled = [];
  const noting = {
    ...runtime,
    connect(endpoint, options) {
      dialled.push(endpoint.host);
      return runtime.connect({ ...endpoint, host: "embedded.invalid" }, options);
    },
  };
  const environment = {
    ...ADMIN,
    runtime: noting,
    referral: "follow",
    referralHosts: ["*.example.com", "one.test:1389"],
  };
  const ctx = use(await connect(directory.environment.url, environment));
  for (const [index, [host, isTrusted]] of [
    ["a.example.com", true],
    ["A.B.EXAMPLE.COM", true],
    ["one.test:1389", true],
    ...[
      "evilexample.com",
      "example.com",
      "a.example.com.evil.test",
      "one.test",
      "a.one.test:1389",
      "someone.test:1389",
      "a.embedded.invalid",
    ].map((host) => [host, false]),
  ].entries()) {
    await refer(ctx, `ou=r${index}`, at("ou=people", `ldap://${host}`));
    dialled.length = 0;
    const outcome = await ctx.getEntry(`ou=r${index}`).catch((error) => error);
    assert.deepEqual(
      [outcome.constructor, dialled.length],
      isTrusted ? [dirctx.Entry, 1] : [dirctx.NamingSecurityError, 0],
      host,
    );
  }
});
