// Following links must give what Samba's own in-chain rule gives, also to a reader from whom parts are hidden.

import { runtime } from "#runtime";
import * as ad from "../../sdk/ad/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect, filter, guidToString, sidToString } from "../../sdk/mod.ts";
import { lacksRoot } from "../servers/debian.js";
import { startSamba } from "../servers/samba.js";
import { BASE } from "../servers/sample-data.js";
import { lockstep } from "../support/lockstep.js";
import { PASSWORD, randomDirectory, writeDirectory } from "../support/random-directory.js";
import { after, assert, openLdap, test } from "../support/suite.js";

const IN_CHAIN = "1.2.840.113556.1.4.1941";
const [LIST_CHILDREN, READ_PROPERTY] = [0x4, 0x10];
/** No probe adds a round trip on a slow machine. */
const QUIET = { pool: { healthCheckAfter: 600_000 } };
const server = lacksRoot ? undefined : await startSamba();
const admin = server && (await connect(server.secureUrl, server.admin));
after(async () => {
  await admin?.close();
  await server?.stop();
});
const { admin: onOpenLdap } = await openLdap({ database: "overlay memberof" });
const onSamba = (name, body) => test(name, body, { skip: lacksRoot });
const dnsIn = (...lists) => [...new Set(lists.flat().map(({ dn }) => dn))].sort();

async function addUser(name) {
  const dn = `CN=${name},CN=Users,${server.base}`;
  await ad.createUser(admin.root, dn, { sAMAccountName: name }, { password: PASSWORD });
  return dn;
}

/** Each group holds the one before, and the first holds `member`. Those named `list…` are distribution lists. */
async function addChain(member, ...names) {
  const dns = names.map((name) => `CN=${name},CN=Users,${server.base}`);
  for (const [index, dn] of dns.entries()) {
    const groupType = names[index].startsWith("list") ? "2" : "-2147483646";
    await admin.root.createSubcontext(dn, { objectClass: "group", groupType, member: dns[index - 1] ?? member });
  }
  return dns;
}

/** A context that notes each request which makes the server scan. */
async function readerAs(use, principal) {
  const scans = [];
  const connectTo = async (endpoint, options) => {
    const socket = await runtime.connect(endpoint, options);
    const write = (bytes) => {
      if (Buffer.from(bytes).includes(IN_CHAIN)) scans.push(bytes);
      socket.write(bytes);
    };
    return { ...socket, write };
  };
  const own = principal && { principal, credentials: PASSWORD };
  const environment = { ...server.admin, ...own, runtime: { ...runtime, connect: connectTo } };
  return [use(await connect(server.secureUrl, environment)).root, scans];
}

/** Moves an entry into a unit that the reader may not list. */
async function hideWhole(dn, reader) {
  const unit = `OU=${crypto.randomUUID()},${server.base}`;
  await admin.root.createSubcontext(unit, { objectClass: "organizationalUnit" });
  await admin.root.rename(dn, `${dn.split(",")[0]},${unit}`);
  await deny(unit, reader, LIST_CHILDREN);
}

async function hide(dn, reader, attribute) {
  const definition = await admin.search("CN=Schema,CN=Configuration", filter`(lDAPDisplayName=${attribute})`).first();
  await deny(dn, reader, READ_PROPERTY, definition.getBytes("schemaIDGUID"));
}

async function deny(dn, reader, mask, guid) {
  const controls = [new ad.SecurityDescriptorFlagsControl({ dacl: true })];
  const entry = await admin.root.getEntry(dn, ["nTSecurityDescriptor"], { controls });
  const descriptor = ad.SecurityDescriptor.parse(entry.getBytes("nTSecurityDescriptor"));
  const sid = sidToString((await admin.root.getEntry(reader)).getBytes("objectSid"));
  descriptor.dacl.unshift({
    type: guid ? "deny-object" : "deny",
    flags: 0,
    mask,
    sid,
    objectType: guid && guidToString(guid),
  });
  await admin.root.modifyAttributes(dn, "replace", { nTSecurityDescriptor: descriptor.toBytes() }, { controls });
}

const inChain = (ctx, link, dn) => ctx.search(server.base, filter`(${link}:${IN_CHAIN}:=${dn})`).toArray();
const everyone = () => `CN=Domain Users,CN=Users,${server.base}`;

onSamba("groups and members are those of the in-chain rule, and cost no scan", async (use) => {
  const [ctx, scans] = await readerAs(use);
  const builtIn = [{ dn: everyone() }, ...(await inChain(admin.root, "member", everyone()))];
  for (const seed of [1, 2, 3]) {
    const directory = randomDirectory(seed, `ou=random${seed},${server.base}`);
    await writeDirectory(admin.root, { ...directory, twins: [] }, "Samba");
    for (const { dn } of directory.users)
      assert.deepEqual(dnsIn(await ad.groupsOf(ctx, dn)), dnsIn(await inChain(admin.root, "member", dn), builtIn), dn);
    for (const { dn } of directory.groups) {
      const own = (await ctx.getEntry(dn)).dn;
      const expected = dnsIn(await inChain(admin.root, "memberOf", dn)).filter((other) => other !== own);
      const members = await ad.membersOf(ctx, dn, { attributes: ["cn"] });
      assert.deepEqual(dnsIn(members), expected, dn);
      assert.ok(members.every((member) => Object.keys(member.toObject()).join() === "cn"));
    }
  }
  assert.equal(scans.length, 0);
});

onSamba("a hidden link or token loses none of the groups beyond it", async (use) => {
  const reader = await addUser("reader");
  const cases = {
    "the user's memberOf": (user) => [[user, "memberOf"]],
    "memberOf and tokenGroups": (user, first) => [
      [user, "memberOf"],
      [user, "tokenGroups"],
      [first, "memberOf"],
    ],
    "a group's memberOf": (_, first) => [[first, "memberOf"]],
    "a group's memberOf, with no token": (user, first) => [
      [first, "memberOf"],
      [user, "tokenGroups"],
    ],
    "every memberOf of a user who has only lists": (user, _first, list) => [
      [user, "memberOf"],
      [list, "memberOf"],
    ],
  };
  for (const [index, [name, hidden]] of Object.entries(cases).entries()) {
    const user = await addUser(`user${index}`);
    const secure = name.includes("only lists") ? [] : await addChain(user, `a${index}`, `b${index}`, `c${index}`);
    const lists = await addChain(user, `list a${index}`, `list b${index}`);
    for (const [dn, attribute] of hidden(user, secure[0], lists[0])) await hide(dn, reader, attribute);
    const [ctx] = await readerAs(use, reader);
    const expected = dnsIn(await inChain(ctx, "member", user));
    const found = dnsIn(await ad.groupsOf(ctx, user));
    assert.deepEqual([name, expected.filter((dn) => !found.includes(dn))], [name, []]);
    assert.ok(
      [...secure.slice(1), lists[1]].every((dn) => expected.includes(dn)),
      name,
    );
    assert.equal((await ad.groupsOf(ctx, user, { nested: false })).length, secure.length > 0 ? 3 : 2, name);
  }
});

onSamba("a hidden list of members loses none of the members within", async (use) => {
  const reader = await addUser("lister");
  const user = await addUser("within");
  const chain = await addChain(user, "x", "y", "z");
  await hide(chain[1], reader, "member");
  const [ctx] = await readerAs(use, reader);
  assert.deepEqual(dnsIn(await ad.membersOf(ctx, chain[2])), [user, chain[0], chain[1]]);
});

onSamba("a hidden group is not taken for the end of its chain, which Samba refuses to walk", async (use) => {
  const reader = await addUser("stranger");
  const user = await addUser("below");
  const chain = await addChain(user, "list x", "list y", "list z");
  await hideWhole(chain[1], reader);
  const [ctx] = await readerAs(use, reader);
  await assert.rejects(inChain(ctx, "member", user), { resultCode: 1 });
  await assert.rejects(ad.groupsOf(ctx, user), { resultCode: 1 });
  await assert.rejects(ad.membersOf(ctx, chain[2]), { resultCode: 1 });
});

onSamba("a warm login takes 4 round trips, and groupsOf 3, however deep the security groups are", async (use) => {
  const user = await addUser("deep");
  await addChain(user, "list of deep");
  await addChain(user, ...[1, 2, 3, 4, 5].map((level) => `level ${level}`));
  for (const securityOnly of [false, true]) {
    const network = lockstep();
    const options = { preset: "active-directory", groups: { securityOnly }, ...QUIET };
    const users = use(
      createAuthenticator({ url: server.secureUrl, ...server.admin, ...options, runtime: network.runtime }),
    );
    const login = async () => assert.equal((await users.login("deep", PASSWORD)).groups.length, securityOnly ? 7 : 8);
    await network.count(login);
    assert.equal(await network.count(login), 4);
  }
  const network = lockstep();
  let ctx;
  await network.count(async () => {
    ctx = use(await connect(server.secureUrl, { ...server.admin, ...QUIET, runtime: network.runtime }));
  });
  assert.equal(await network.count(() => ad.groupsOf(ctx.root, user)), 3);
});

onSamba("groups and members have the attributes that were asked for, however those are named", async () => {
  const user = await addUser("asked");
  const [, outer] = await addChain(user, "asked inner", "asked outer");
  const namesIn = (entries) => [...new Set(entries.flatMap((entry) => Object.keys(entry.toObject())))];
  assert.ok(!namesIn(await ad.membersOf(admin.root, outer, { attributes: ["+"] })).includes("member"));
  assert.ok(!namesIn(await ad.groupsOf(admin.root, user, { attributes: ["+"], nested: false })).includes("memberOf"));
  assert.ok(namesIn(await ad.membersOf(admin.root, outer, { attributes: ["2.5.4.31"] })).includes("member"));
  assert.deepEqual(namesIn(await ad.groupsOf(admin.root, user, { attributes: ["1.1"] })), []);
});

test("on OpenLDAP, where distinguishedName matches every link, only members count", async () => {
  const [boss, intern, admins, role] = ["boss", "intern", "chiefs", "role"].map((cn) => `cn=${cn},${BASE}`);
  const { root } = onOpenLdap;
  await root.createSubcontext(boss, { objectClass: "person", sn: "B" });
  await root.createSubcontext(intern, { objectClass: "person", sn: "I", seeAlso: boss });
  await root.createSubcontext(admins, { objectClass: "groupOfNames", member: boss });
  await root.createSubcontext(role, { objectClass: ["organizationalRole", "extensibleObject"], member: boss });
  assert.deepEqual(dnsIn(await ad.membersOf(root, admins, { nested: false })), [boss]);
  assert.deepEqual(dnsIn(await ad.membersOf(root, admins)), [boss]);
  assert.deepEqual(dnsIn(await ad.groupsOf(root, boss, { nested: false })), [admins, role]);
});
