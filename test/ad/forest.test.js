// A forest, a proxy and a lagging controller, which one Samba cannot be. They are scripted from MS-ADTS.

import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator, FailedLoginError } from "../../sdk/login/mod.ts";
import { connect, guidToString, sidFromString } from "../../sdk/mod.ts";
import { reader } from "../support/feeds.js";
import { startProxy } from "../support/proxy.js";
import { controls, done, element, entry, message, octets, result, scripted } from "../support/scripted.js";
import { searchOf } from "../support/search-request.js";
import { assert, eventually, fails, test } from "../support/suite.js";

const [CORP, EU] = ["DC=corp,DC=test", "DC=eu,DC=corp,DC=test"];
const DIRSYNC = "1.2.840.113556.1.4.841";
const sid = (domain, rid) => sidFromString(`S-1-5-21-1-2-${domain}-${rid}`);
const found = (id, entries) => [...entries.map(([dn, attributes]) => entry(id, dn, attributes)), done(id)];

function globalCatalog({ id, bytes }) {
  const { base, scope, text } = searchOf(bytes);
  const users = [
    ["CN=jo", CORP],
    ["CN=jo", EU],
    ["CN=eve", EU],
  ].map(([rdn, domain]) => [`${rdn},${domain}`, {}]);
  const below = users.filter(([dn]) => dn.toLowerCase().endsWith(base.toLowerCase()));
  if (base === "")
    return found(id, [["", { defaultNamingContext: CORP, configurationNamingContext: `CN=Configuration,${CORP}` }]]);
  if (base.startsWith("CN=Partitions"))
    return found(id, [
      ["CN=a", { nCName: CORP, nETBIOSName: "CORP", dnsRoot: "corp.test" }],
      ["CN=b", { nCName: EU, nETBIOSName: "EU", dnsRoot: "eu.corp.test" }],
    ]);
  if (scope === 0) return found(id, [[base, { objectSid: sid(1, 513) }]]);
  if (text.includes("sAMAccountName\x04"))
    return found(
      id,
      below.filter(([dn]) =>
        text.includes(`Name\x04${String.fromCharCode(dn.indexOf(",") - 3)}${/=(\w+)/.exec(dn)[1]}`),
      ),
    );
  return found(id, text.includes("primaryGroupID\x04\x03513") ? below : []);
}

test("on a global catalog a name means the account of its own domain", async (use) => {
  const peer = use(await scripted({ search: globalCatalog }));
  const cases = {
    jo: `CN=jo,${CORP}`,
    "CORP\\jo": `CN=jo,${CORP}`,
    "EU\\jo": `CN=jo,${EU}`,
    "jo@eu.corp.test": `CN=jo,${EU}`,
    "CORP\\eve": undefined,
    eve: undefined,
  };
  for (const url of [peer.origin, `${peer.origin}/${CORP}`]) {
    const ctx = use(await connect(url));
    const users = use(
      createAuthenticator({ url, principal: "a", credentials: "b", preset: "active-directory", groups: false }),
    );
    for (const [name, dn] of Object.entries(cases)) {
      assert.equal((await ad.findUser(ctx, name))?.dn, dn, name);
      if (dn) assert.equal((await users.login(name, "secret")).dn, dn);
      else await fails(users.login(name, "secret"), FailedLoginError);
    }
    assert.deepEqual(
      (await ad.membersOf(ctx.root, `CN=Domain Users,${CORP}`)).map(({ dn }) => dn),
      [`CN=jo,${CORP}`],
    );
  }
});

test("memberOf counts behind a proxy with no in-chain rule, and in other domains", async (use) => {
  const entries = {
    [`CN=jo,${CORP}`]: { objectSid: sid(1, 1100), primaryGroupID: "513", memberOf: [`CN=a,${CORP}`, `CN=far,${EU}`] },
    [`CN=a,${CORP}`]: { memberOf: `CN=b,${CORP}` },
    [`CN=b,${CORP}`]: { memberOf: `CN=a,${CORP}` },
  };
  for (const codeForRule of [0, 18]) {
    const search = ({ id, bytes }) => {
      const { base, scope, text } = searchOf(bytes);
      if (text.includes("1.4.1941")) return done(id, codeForRule);
      if (base.endsWith(EU)) return message(id, result(0x65, 10, "", element(0xa3, octets("ldap://eu.corp.test/"))));
      const dn = scope === 0 ? base : text.includes("sAMAccountName\x04") && `CN=jo,${CORP}`;
      return found(id, entries[dn] ? [[dn, entries[dn]]] : []);
    };
    const url = `${use(await scripted({ search })).origin}/${CORP}`;
    const users = use(createAuthenticator({ url, userFilter: "(sAMAccountName={USERNAME})" }));
    assert.deepEqual((await users.login("jo", "secret")).groupNames, ["a", "far", "b"]);
    assert.equal((await ad.groupsOf(use(await connect(url)), "CN=jo")).length, 3);
  }
});

/** A controller that holds the first `held` of the forest's users. As in a real cookie, a position counts the changes that it covers. */
async function controller(name, users, held) {
  const guid = (index) => Uint8Array.from({ length: 16 }, () => index + 1);
  const entryOf = (index) => [`CN=${users[index]},${CORP}`, { objectGUID: guid(index) }];
  const search = ({ id, bytes }) => {
    if (self.isMute) return [];
    const { base, scope, text } = searchOf(bytes);
    const all = users.slice(0, self.held).map((_, index) => entryOf(index));
    if (text.includes(DIRSYNC)) {
      if (self.code) return done(id, self.code);
      const covered = Number(/covers (\d+)/.exec(text)?.[1] ?? self.held);
      const cookie = element(0x30, element(2, [0]), element(2, [0]), octets(`covers ${Math.max(covered, self.held)}`));
      return [...found(id, all.slice(covered)).slice(0, -1), message(id, result(0x65), controls(DIRSYNC, cookie))];
    }
    if (self.refuses?.test(base)) return done(id, self.readCode);
    if (base === "")
      return found(id, [["", { supportedControl: DIRSYNC, namingContexts: CORP, dsServiceName: `CN=${name}` }]]);
    if (base.startsWith("<GUID"))
      return found(
        id,
        all.filter((_, index) => base.includes(guidToString(guid(index)))),
      );
    return found(id, scope === 0 ? [[base, { isDeleted: "TRUE" }]] : all);
  };
  const self = Object.assign(await scripted({ search }), { held });
  self.url = `${self.origin}/${CORP}`;
  self.polls = () => self.sent("search").filter(({ bytes }) => bytes.includes(DIRSYNC));
  return self;
}

async function twoControllers(use) {
  const users = ["old", "new"];
  return [use(await controller("ahead", users, 2)), use(await controller("behind", users, 1))];
}

test("a cookie prefers its own controller, and converges at one that is behind", async (use) => {
  const [ahead, behind] = await twoControllers(use);
  const watch = async (urls, options) => use(await use(await connect(urls)).watch("", { pollInterval: 5, ...options }));
  const first = reader(await watch(ahead.url, { initial: true }));
  await first(2);
  const { cookie } = first.last;
  await (await watch([behind.url, ahead.url], { cookie })).close();
  assert.equal(behind.polls().length, 0);

  const read = reader(await watch(behind.url, { cookie }));
  assert.deepEqual(await read(1), ["removed new"]);
  behind.held = 2;
  assert.deepEqual(await read(1), ["added new"]);
  assert.ok(behind.polls().every(({ bytes }) => bytes.includes("1.2.840.113556.1.4.417")));
});

test("a live feed moves on from a controller that is unavailable, says so, and converges", async (use) => {
  const [ahead, behind] = await twoControllers(use);
  const told = [];
  const options = {
    initial: true,
    pollInterval: 5,
    onOffline: ({ resultCode }) => told.push(resultCode),
    onOnline: () => told.push("back"),
  };
  const read = reader(use(await use(await connect([ahead.url, behind.url])).watch("", options)));
  await read(2);
  ahead.code = 52;
  assert.deepEqual([await read(1), told], [["removed new"], [52, "back"]]);
  behind.held = 2;
  assert.deepEqual(await read(1), ["added new"]);
});

test("a feed backs off from a busy controller, and gives up after reconnectTimeout", async (use) => {
  const [busy] = await twoControllers(use);
  const told = [];
  const listener = {
    objectAdded() {},
    connectionLost: () => told.push("lost"),
    namingExceptionThrown: ({ error }) => told.push(error.resultCode),
  };
  await use(await connect(busy.url)).addNamingListener("", { pollInterval: 5, reconnectTimeout: 1200 }, listener);
  await eventually(() => busy.polls().length > 2);
  const before = busy.polls().length;
  busy.code = 51;
  await eventually(() => told.length === 2);
  assert.deepEqual(told, ["lost", 51]);
  assert.ok(busy.polls().length - before <= 4);
});

test("a cookie opens elsewhere while its own controller cannot serve", async (use) => {
  const [home, other] = await twoControllers(use);
  other.held = 2;
  const first = reader(use(await use(await connect(home.url)).watch("", { initial: true })));
  await first(2);
  const ctx = use(await connect([other.url, home.url]));
  for (const state of [{ code: 52 }, { refuses: /^/, readCode: 52 }]) {
    Object.assign(home, state);
    const before = other.polls().length;
    await (await ctx.watch("", { cookie: first.last.cookie, reconnectTimeout: -1 })).close();
    assert.ok(other.polls().length > before);
  }
});

test("reconnectTimeout ends a feed whose reads stay refused, or whose new connection hangs", async (use) => {
  for (const hangs of [false, true]) {
    const [, peer] = await twoControllers(use);
    const proxy = use(await startProxy(Number(new URL(peer.url).port)));
    const told = [];
    const [onOffline, onOnline] = ["off", "on"].map((word) => () => told.push(word));
    const ctx = use(await connect(`${proxy.origin}/${CORP}`, { readTimeout: 0, connectTimeout: 0 }));
    const read = reader(await ctx.watch("", { pollInterval: 5, reconnectTimeout: 700, onOffline, onOnline }));
    Object.assign(peer, hangs ? { isMute: true } : { refuses: /^<GUID/, readCode: 51, held: 2 });
    if (hangs) for (const socket of proxy.sockets) socket.destroy();
    await assert.rejects(read(1), hangs ? { reason: "connection-lost" } : { resultCode: 51 });
    assert.deepEqual(told, ["off"]);
  }
});
