// Logins and groups on Samba, in a domain of 1,700 entries and in one ten times as large.

import { promisify } from "node:util";
import ActiveDirectory from "activedirectory2";
import * as ad from "../sdk/ad/mod.ts";
import { createAuthenticator } from "../sdk/login/mod.ts";
import { connect } from "../sdk/mod.ts";
import { inChunks, mapAtOnce } from "../sdk/util/at-once.ts";
import { lacksRoot } from "../test/servers/debian.js";
import { startSamba } from "../test/servers/samba.js";
import { startRelay, trips } from "./distance.js";
import { race } from "./measure.js";

if (lacksRoot) {
  console.log(`  Skipping Samba: ${lacksRoot}`);
  process.exit();
}
// Waiting for the disk would make the filling take several times as long.
process.env.TDB_NO_FSYNC = "1";
const PASSWORD = "Their.Secret1";
const TEAM_SIZE = 40;
const BUILT_IN = ["Domain Users", "Users"];
const server = await startSamba();
const admin = await connect(server.secureUrl, server.admin);
const dnOf = (name) => `CN=${name},CN=Users,${server.base}`;
const addUser = (name) => admin.root.createSubcontext(dnOf(name), { objectClass: "user", sAMAccountName: name });
const addGroup = (name, members) =>
  admin.root.createSubcontext(dnOf(name), { objectClass: "group", sAMAccountName: name, member: members.map(dnOf) });

for (const name of ["jo", "deep"]) {
  await addUser(name);
  await ad.setPassword(admin.root, dnOf(name), PASSWORD);
  await ad.enableAccount(admin.root, dnOf(name));
}
const team = Array.from({ length: TEAM_SIZE }, (_, index) => `t${index}`);
await Promise.all(team.map(addUser));
const GROUPS = {
  staff: ["jo"],
  everyone: ["staff"],
  first: ["deep"],
  second: ["first"],
  third: ["second"],
  team: team.slice(TEAM_SIZE / 2),
  division: ["team", ...team.slice(0, TEAM_SIZE / 2)],
};
for (const [name, members] of Object.entries(GROUPS)) await addGroup(name, members);

/** Adds people until the domain has this many entries. They all join `staff`. */
async function growTo(size) {
  const now = (await admin.search("", "(objectClass=*)", { attributes: [] }).toArray()).length;
  const names = Array.from({ length: size - now }, (_, index) => `p${now + index}`);
  await mapAtOnce(names, 8, addUser);
  for (const chunk of inChunks(names, 1000))
    await admin.root.modifyAttributes(dnOf("staff"), "add", { member: chunk.map(dnOf) });
}

function clientsAt(origin, tls) {
  const ours = { ...server.admin, url: `${origin}/${server.base}`, tls, preset: "active-directory" };
  const { principal: username, credentials: password } = server.admin;
  const peer = new ActiveDirectory({ url: origin, baseDN: server.base, username, password, tlsOptions: tls });
  const theirs = (method, ...args) => promisify(peer[method]).call(peer, ...args);
  return { open: (groups) => createAuthenticator({ ...ours, groups }), theirs };
}

/** activedirectory2 leaves out the primary group, and those that hold it. */
const own = (names) => names.filter((name) => !BUILT_IN.includes(name)).sort();
const theirGroups = async (theirs, name) => own((await theirs("getGroupMembershipForUser", name)).map(({ cn }) => cn));
async function theirLogin(theirs, name) {
  await theirs("authenticate", `${name}@ad.example.test`, PASSWORD);
  return { groups: await theirGroups(theirs, name) };
}

const relay = await startRelay(636, server.host);
const far = clientsAt(`ldaps://${server.host}:${relay.port}`, server.admin.tls);
await trips("Later login on Samba, with security groups 3 deep", 4, {
  async dirctx(use) {
    const users = use(far.open(true));
    await users.login("deep", PASSWORD);
    return () => users.login("deep", PASSWORD);
  },
  activedirectory2: () => () => theirLogin(far.theirs, "deep"),
});

const { open, theirs } = clientsAt(`ldaps://${server.host}`, server.admin.tls);
const namesOf = (entries) => own(entries.map((entry) => entry.get("cn")));
for (const size of [1700, 17_000]) {
  await growTo(size);
  console.log(`  The domain has ${size} entries`);
  const [withGroups, without] = [open(true), open(false)];
  const [entries, options] = [
    `${size.toLocaleString("en")} entries`,
    { cpu: true, serverPid: server.pid, partial: true },
  ];
  const logins = {
    dirctx: async () => ({ groups: own((await withGroups.login("jo", PASSWORD)).groupNames) }),
    floor: () => without.login("jo", PASSWORD).then(() => ({})),
    activedirectory2: () => theirLogin(theirs, "jo"),
  };
  await race(`Login with 4 groups, ${entries}`, logins, options);
  const read = { attributes: ["cn"] };
  const groups = {
    dirctx: async () => ({ groups: namesOf(await ad.groupsOf(admin.root, dnOf("jo"), read)) }),
    activedirectory2: async () => ({ groups: await theirGroups(theirs, "jo") }),
  };
  await race(`groupsOf, 4 groups, ${entries}`, groups, options);
  const members = {
    async dirctx() {
      return { names: namesOf(await ad.membersOf(admin.root, dnOf("division"), read)).filter((cn) => cn !== "team") };
    },
    activedirectory2: async () => ({ names: own((await theirs("getUsersForGroup", "division")).map(({ cn }) => cn)) }),
  };
  await race(`membersOf, ${TEAM_SIZE} people, ${entries}`, members, options);
  await Promise.all([withGroups.close(), without.close()]);
}
// activedirectory2 leaves connections open, and throws if their server goes. The exit stops Samba and the relay.
process.exit();
