// A global catalog with the domains behind it, and AD LDS. They are scripted from MS-ADTS and Microsoft's schema.

import { runtime } from "#runtime";
import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect, InvalidAttributeValueError, NoSuchAttributeError, sidFromString } from "../../sdk/mod.ts";
import { done, element, entry, message, octets, result, scripted } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const [CORP, EU, OTHER] = ["DC=corp,DC=test", "DC=eu,DC=corp,DC=test", "DC=other,DC=test"];
const account = (name, more) => ({ objectClass: "user", sAMAccountName: name, userAccountControl: "512", ...more });
const group = (rid, groupType, more) => ({ objectSid: sidFromString(`S-1-5-21-1-2-3-${rid}`), groupType, ...more });
const [SECURITY, LIST] = ["-2147483646", "2"];

/** Serves entries by their DN, and by equality on one of three attributes. */
function serving(entries, elsewhere = (id) => done(id, 32)) {
  const search = ({ id, bytes }) => {
    const { base, scope, text } = searchOf(bytes);
    if (!(base in entries) && (scope === 0 || base === "")) return elsewhere(id);
    const has = (name) => (value) => text.includes(`${name}\x04${String.fromCharCode(value.length)}${value}`);
    const matches = ([dn, attributes]) =>
      scope === 0
        ? dn === base
        : dn.endsWith(base) &&
          ["sAMAccountName", "userPrincipalName", "memberOf"].some((name) =>
            [attributes[name] ?? []].flat().some(has(name)),
          );
    return [
      ...Object.entries(entries)
        .filter(matches)
        .map(([dn, attributes]) => entry(id, dn, attributes)),
      done(id),
    ];
  };
  return scripted({
    search,
    modify: ({ id }) => message(id, result(0x67)),
    add: ({ id }) => message(id, result(0x69)),
  });
}

async function forest(use, options) {
  const hosts = {
    "gc.corp.test:3268": await serving({
      "": { defaultNamingContext: CORP, configurationNamingContext: `CN=Configuration,${CORP}` },
      [`CN=al,${CORP}`]: account("al"),
      [`CN=al,${OTHER}`]: account("alan", { userPrincipalName: "al@corp.test" }),
      [`CN=eve,${EU}`]: account("eve", { userPrincipalName: "eve@corp.test", memberOf: `CN=universal,${CORP}` }),
      [`CN=universal,${CORP}`]: {},
    }),
    "gc.corp.test:389": await serving({ [CORP]: {}, [`CN=al,${CORP}`]: account("al", { accountExpires: "1" }) }, (id) =>
      message(id, result(0x65, 10, "", element(0xa3, octets(`ldap://eu.corp.test/${EU}`)))),
    ),
    "eu.corp.test:389": await serving({
      [EU]: {},
      [`CN=eve,${EU}`]: account("eve", {
        accountExpires: "0",
        "msDS-User-Account-Control-Computed": "16",
        memberOf: `CN=global,${EU}`,
      }),
      [`CN=global,${EU}`]: {},
    }),
  };
  for (const peer of Object.values(hosts)) use(peer);
  const scriptedHosts = {
    ...runtime,
    resolver: async () => ({ addresses: async () => [] }),
    connect: ({ host, port }, given) =>
      runtime.connect({ host: "127.0.0.1", port: hosts[`${host}:${port}`].port }, given),
  };
  const service = { url: "ldap://gc.corp.test:3268", principal: "a", credentials: "b", preset: "active-directory" };
  return [use(createAuthenticator({ ...service, runtime: scriptedHosts, ...options })), hosts];
}

const summaryOf = (user) => [...["expired", "locked", "incomplete"].filter((flag) => user[flag]), ...user.groupNames];

test("on a catalog, an account's state and groups come from its own domain too", async (use) => {
  const [users, hosts] = await forest(use, { referralHosts: "*.corp.test" });
  assert.deepEqual(summaryOf(await users.find("al")), ["expired"]);
  assert.deepEqual(summaryOf(await users.find("eve@corp.test")), ["locked", "universal", "global"]);
  assert.deepEqual(summaryOf(await users.login("eve@corp.test", "secret")), ["universal", "global"]);
  assert.equal(hosts["eu.corp.test:389"].accepted, 1);
  await users.close();
  await eventually(() => Object.values(hosts).every(({ sockets }) => sockets.size === 0));
});

test("where the account's domain is not trusted with the password, or is down, the result says so", async (use) => {
  for (const isDown of [false, true]) {
    const [users, hosts] = await forest(use, isDown ? { referralHosts: "*.corp.test" } : {});
    if (isDown) await hosts["eu.corp.test:389"].stop();
    for (const user of [await users.find("eve@corp.test"), await users.login("eve@corp.test", "secret")])
      assert.deepEqual(summaryOf(user), ["incomplete", "universal"]);
    assert.deepEqual([hosts["eu.corp.test:389"].accepted, hosts["gc.corp.test:389"].accepted], [0, 1]);
    assert.deepEqual(summaryOf(await users.login("al", "secret")), []);
  }
});

test("a catalog behind another port, or a state that is hidden, shows by what an entry lacks", async (use) => {
  const hidden = { objectClass: "user", sAMAccountName: "bo", objectSid: sidFromString("S-1-5-21-1-2-3-1100") };
  const peer = use(await serving({ [`CN=al,${CORP}`]: account("al"), [`CN=bo,${CORP}`]: hidden }));
  const users = use(
    createAuthenticator({
      url: `${peer.origin}/${CORP}`,
      principal: "a",
      credentials: "b",
      preset: "active-directory",
    }),
  );
  for (const name of ["al", "bo"]) assert.deepEqual(summaryOf(await users.find(name)), ["incomplete"]);
});

test("an explicit UPN wins across the forest", async (use) => {
  const [anywhere, hosts] = await forest(use);
  assert.equal((await anywhere.find("al@corp.test")).dn, `CN=al,${OTHER}`);
  assert.equal(
    (await ad.findUser(use(await connect(hosts["gc.corp.test:3268"].origin)), "al@corp.test")).dn,
    `CN=al,${OTHER}`,
  );
  const [inOneDomain] = await forest(use, { url: `ldap://gc.corp.test:3268/${CORP}` });
  assert.equal(await inOneDomain.find("al@corp.test"), undefined);
});

test("without tokenGroups, securityOnly follows the chains as Windows does", async (use) => {
  const [jo, staff, list, payroll, all] = ["jo", "staff", "list", "payroll", "all"].map((cn) => `CN=${cn},${CORP}`);
  const peer = use(
    await serving({
      [jo]: { objectSid: sidFromString("S-1-5-21-1-2-3-1100"), memberOf: [staff, list, `CN=hidden,${CORP}`] },
      [staff]: group(1, SECURITY, { memberOf: all }),
      [list]: group(2, LIST, { memberOf: payroll }),
      [payroll]: group(3, SECURITY),
      [all]: group(4, SECURITY, { memberOf: staff }),
    }),
  );
  const groups = await ad.groupsOf(use(await connect(peer.origin)), jo, { securityOnly: true, attributes: [] });
  assert.deepEqual(
    groups.map((found) => [found.dn, found.toObject()]),
    [
      [staff, {}],
      [all, {}],
    ],
  );
});

test("AD LDS has its own attributes for an account's state, and partitions of any name", async (use) => {
  for (const partition of ["O=app", "CN=App,DC=corp,DC=test"]) {
    const member = (name, more) => [
      `CN=${name},${partition}`,
      { objectClass: "user", userPrincipalName: name, memberOf: `CN=g,${partition}`, ...more },
    ];
    const held = Object.fromEntries([
      ["", { namingContexts: partition, supportedCapabilities: "1.2.840.113556.1.4.1851" }],
      [`CN=g,${partition}`, {}],
      member("on"),
      member("off", { "msDS-UserAccountDisabled": "TRUE" }),
      member("out", { "ms-DS-UserAccountAutoLocked": "TRUE", "msDS-UserPasswordExpired": "TRUE" }),
      member("proxy", { objectClass: "userProxy" }),
    ]);
    const peer = use(await serving(held));
    const url = `${peer.origin}/${partition}`;
    const users = use(createAuthenticator({ url, userFilter: "(userPrincipalName={USERNAME})" }));
    const marksOf = async (name) =>
      Object.entries(await users.find(name)).flatMap(([flag, value]) => (value === true ? flag : []));
    assert.deepEqual(await Promise.all(["on", "off", "out", "proxy"].map(marksOf)), [
      [],
      ["disabled"],
      ["locked", "passwordExpired"],
      ["incomplete"],
    ]);
    assert.deepEqual((await users.login("on", "secret")).groupNames, ["g"]);

    const ctx = use(await connect(url));
    assert.equal((await ad.membersOf(ctx, "CN=g", { nested: false })).length, 4);
    assert.equal(searchOf(peer.sent("search").at(-1).bytes).base, partition);
    assert.deepEqual(ad.accountFlagsOf(await ctx.getEntry("CN=off")), ["disabled"]);
    await ad.enableAccount(ctx, "CN=off");
    await ad.disableAccount(ctx, "CN=on");
    assert.deepEqual(
      peer.sent("modify").map(({ bytes }) => /msDS-UserAccountDisabled.+?(TRUE|FALSE)/s.exec(bytes)[1]),
      ["FALSE", "TRUE"],
    );
    await fails(ad.setAccountFlags(ctx, "CN=on", { smartcardRequired: true }), InvalidAttributeValueError, /AD LDS/);
    await ad.createUser(ctx, "CN=new", {});
    assert.match(String(peer.sent("add")[0].bytes), /^(?!.*userAccountControl).*msDS-UserAccountDisabled.+TRUE/s);
    held[""] = {};
    await fails(ad.disableAccount(use(await connect(url)), "CN=on"), NoSuchAttributeError, /userAccountControl/);
  }
});
