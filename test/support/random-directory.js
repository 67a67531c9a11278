// A random directory of users and groups, and the plain model of who is in which group.

import * as ad from "../../sdk/ad/mod.ts";
import { escapeDnValue, NameAlreadyBoundError } from "../../sdk/mod.ts";
import { seededRandom } from "./random.js";

export const PASSWORD = "Their.Secret1";
const ODD_NAMES = ["Doe, Jo", "a+b (x)*", "é \\ ü", "#1"];
/** Spellings that Java's case folding or Unicode's normalisation takes for one. Each server has its own opinion. */
const TWINS = [
  ["\u00df", "ss"],
  ["\u0131", "i"],
  ["\u017f", "s"],
  ["\u212a", "k"],
  ["\u03c2", "\u03c3"],
  ["\u00e9", "e\u0301"],
  ["\ufb01", "fi"],
  ["\uff41", "a"],
];

/** A user's display name is often another's uid, people share gids, and groups contain each other in circles. */
export function randomDirectory(seed, parent) {
  const { below, pick } = seededRandom(seed);
  const some = (items, most) => [...new Set(Array.from({ length: below(most + 1) }, () => pick(items)))];
  const named = (cn) => ({ cn, dn: `cn=${escapeDnValue(cn)},${parent}` });
  const users = Array.from({ length: 6 }, (_, index) => ({
    ...named(ODD_NAMES[index] ?? `User ${index}`),
    uid: `u${seed}x${index}`,
    mail: `m${index}@staff.test`,
    gidNumber: String(700 + below(4)),
    displayName: `u${seed}x${(index + 1 + (seed % 5)) % 6}`,
  }));
  const groups = Array.from({ length: 7 }, (_, index) => named(index ? `g${seed}x${index}` : `g${seed}, (odd)`));
  for (const group of groups)
    group.members = [...some(users, 2), ...some(groups, 2).filter((other) => other !== group)];
  const posixGroups = [0, 1, 2].map((index) => ({
    ...named(`p${seed}x${index}`),
    gidNumber: String(700 + index),
    members: some(users, 3),
  }));
  for (const group of groups) group.isList = below(3) === 0;
  const twins = TWINS.map((letters, index) =>
    (below(2) ? letters : letters.toReversed()).map((letter, side) => ({
      ...named(`t${index}${letter}x`),
      uid: `t${seed}x${index}x${side}`,
      password: `${PASSWORD}${side}`,
    })),
  );
  for (const [first, second] of twins) [first.displayName, second.displayName] = [second.cn, first.cn];

  const holders = (member) => groups.filter(({ members }) => members.includes(member));
  const reachedThrough = (counts) => (user) => {
    const found = new Set(holders(user).filter(counts));
    for (const group of found) for (const holder of holders(group).filter(counts)) found.add(holder);
    return [...found];
  };
  const [nestedGroupsOf, securityGroupsOf] = [() => true, ({ isList }) => !isList].map(reachedThrough);
  const posixGroupsOf = (user) =>
    posixGroups.filter(({ members, gidNumber }) => members.includes(user) || gidNumber === user.gidNumber);
  return { parent, users, twins, groups, posixGroups, holders, nestedGroupsOf, securityGroupsOf, posixGroupsOf };
}

/** Writes it to a server. 389 DS runs here without its memberOf plug-in, so the attribute is written too. A twin whose name is taken is left out. */
export async function writeDirectory(root, directory, server) {
  const isWindows = server === "Samba";
  const linked = (item) => (server === "389 DS" ? { memberOf: directory.holders(item).map(({ dn }) => dn) } : {});
  const open = isWindows ? [] : ["extensibleObject"];
  await root.createSubcontext(directory.parent, { objectClass: "organizationalUnit" });
  const add = async (user) => {
    const { dn, cn, password = PASSWORD, ...names } = user;
    const own = isWindows ? { sAMAccountName: names.uid } : { sn: cn, userPassword: password };
    await root.createSubcontext(dn, {
      objectClass: [isWindows ? "user" : "inetOrgPerson", ...open],
      ...names,
      ...own,
      ...linked(user),
    });
    if (isWindows) await ad.setPassword(root, dn, password).then(() => ad.enableAccount(root, dn));
  };
  for (const user of directory.users) await add(user);
  for (const pair of directory.twins) {
    await add(pair[0]);
    await add(pair[1]).catch((error) => (error instanceof NameAlreadyBoundError ? pair.pop() : Promise.reject(error)));
  }
  for (const group of directory.groups) {
    const own = isWindows
      ? { objectClass: "group", groupType: group.isList ? "2" : "-2147483646" }
      : { objectClass: ["groupOfNames", ...open], member: "cn=placeholder" };
    await root.createSubcontext(group.dn, { ...own, ...linked(group) });
  }
  for (const { dn, members } of directory.groups)
    if (members.length > 0) await root.modifyAttributes(dn, "add", { member: members.map((member) => member.dn) });
  for (const { dn, gidNumber, members } of directory.posixGroups)
    await root.createSubcontext(dn, {
      objectClass: isWindows ? "group" : "posixGroup",
      gidNumber,
      memberUid: members.map(({ uid }) => uid),
    });
}
