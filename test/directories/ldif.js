// A concurrent load ends as one in order does, on servers that keep links both ways.

import { applyLdif } from "../../sdk/ldif/mod.ts";
import { seededRandom } from "../support/random.js";
import { assert } from "../support/suite.js";

/** Changes to six users and four groups, each of which has one of two names at a time. */
function randomChanges(seed, top, groupClass) {
  const { below, pick } = seededRandom(seed);
  const named = (kind, count) => Array.from({ length: count }, (_, index) => ({ cn: `${kind}${index}` }));
  const [users, groups] = [named("u", 6), named("g", 4)];
  const dnOf = ({ cn }) => `cn=${cn},${top}`;
  const members = () => [...new Set([pick(users), pick(users)])].map((user) => `member: ${dnOf(user)}\n`).join("");
  const anchor = `member: cn=anchor,${top}\n`;
  const change = (item, type, body = "") => `dn: ${dnOf(item)}\nchangetype: ${type}\n${body}\n`;
  const addUser = (user) => change(user, "add", "objectClass: inetOrgPerson\nsn: x\n");
  const addGroup = (group) => change(group, "add", `objectClass: ${groupClass}\n${anchor}${members()}`);
  const rename = (item) => {
    const old = { ...item };
    item.cn = `${item.cn.slice(0, 2)}x${below(1e6)}`;
    return change(old, "modrdn", `newrdn: cn=${item.cn}\ndeleteoldrdn: 1\n`);
  };
  const anew = (item, add) => {
    const gone = change(item, "delete");
    item.cn = `${item.cn.slice(0, 2)}x${below(1e6)}`;
    return gone + add(item);
  };
  const kinds = [
    () => rename(pick(users)),
    () => rename(pick(users)),
    () => rename(pick(groups)),
    () => anew(pick(users), addUser),
    () => anew(pick(groups), addGroup),
    () => change(pick(groups), "modify", `replace: member\n${anchor}${members()}`),
    () => change(pick(groups), "modify", `add: member\nmember: ${dnOf(pick(users))}\n`),
    () => change(pick(groups), "modify", `delete: member\nmember: ${dnOf(pick(users))}\n`),
    () => change(pick(users), "modify", `replace: description\ndescription: ${below(100)}\n`),
  ];
  const start = [...[{ cn: "anchor" }, ...users].map(addUser), ...groups.map(addGroup)];
  const rest = Array.from({ length: 40 }, () => pick(kinds)());
  return [`dn: ${top}\nobjectClass: organizationalUnit\n\n`, ...start, ...rest].join("");
}

export function ldifTests(on) {
  on(
    "random change files leave the same tree in order and concurrently, links included",
    async ({ name, admin, base }) => {
      const outcome = async (seed, concurrency) => {
        const ou = `load${seed}x${concurrency}`;
        const refused = [];
        const source = randomChanges(seed, `ou=${ou},${base}`, name === "Samba" ? "group" : "groupOfNames");
        await applyLdif(admin, source, { concurrency, onError: ({ line }) => refused.push(line) });
        const attributes = ["member", "memberOf", "description"];
        const entries = await admin.search(`ou=${ou}`, "(cn=*)", { attributes }).toArray();
        const lines = entries.flatMap((entry) => [
          entry.dn,
          ...attributes.flatMap((id) => entry.getAll(id).map((value) => `${entry.dn} ${id} ${value}`)),
        ]);
        return [refused.sort(), lines.map((line) => line.replaceAll(ou, "").toLowerCase()).sort()];
      };
      for (let seed = 1; seed <= (name === "OpenLDAP" ? 30 : 3); seed++)
        assert.deepEqual(await outcome(seed, 16), await outcome(seed, 1), `seed ${seed}`);
    },
    ["OpenLDAP", "389 DS", "Samba"],
  );
}
