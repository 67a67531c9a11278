// A consumer of a mirror, and what a fresh read says that it should hold.

import assert from "node:assert/strict";
import { mirror } from "../../sdk/mirror/mod.ts";
import { filter, guidToString, sidToString } from "../../sdk/mod.ts";

/** As strict as a database with foreign keys. */
export class Store {
  entries = new Map();
  cookie;
  /** A line for each change. */
  log = [];

  apply({ type, id, entry, members, version, reason, cookie }) {
    const known = this.entries.get(id);
    const name = /=(.*?)(?<!\\),/.exec(entry?.dn ?? known?.dn)?.[1];
    if (type === "removed") {
      assert.ok(this.entries.delete(id), `${id} was never delivered`);
      for (const other of this.entries.values()) other.members = other.members?.filter((member) => member !== id);
    } else {
      assert.equal(known?.type ?? type, type);
      this.entries.set(id, { type, dn: entry.dn, attributes: entry.toObject(), members, version });
      for (const member of members ?? []) assert.ok(this.entries.has(member), `${entry.dn} came before a member`);
    }
    this.log.push([type, name, reason].filter(Boolean).join(" "));
    this.cookie = cookie;
  }

  get known() {
    return Array.from(this.entries, ([id, { version }]) => [id, version]);
  }

  /** By DN, with each group's members as DNs. */
  get content() {
    const described = ({ type, dn, attributes, members }) => [
      dn,
      { type, attributes, members: members?.map((id) => this.entries.get(id).dn).sort() },
    ];
    return Object.fromEntries([...this.entries.values()].map(described));
  }

  membersOf(name) {
    const [, group] = Object.entries(this.content).find(([dn]) => dn.toLowerCase().startsWith(`cn=${name},`)) ?? [];
    return group?.members.map((dn) => /=(.*?)(?<!\\),/.exec(dn)[1]);
  }

  /** Applies what has happened since its cookie, and gives the lines of that. */
  async catchUp(ctx, options) {
    const start = this.log.length;
    const feed = await mirror(ctx, { cookie: this.cookie, ...options, onCaughtUp: () => void feed.close() });
    for await (const change of feed) this.apply(change);
    return this.log.slice(start);
  }

  /** Follows until it is closed. `until` resolves once a condition holds, and rejects if the feed fails. */
  async follow(ctx, options) {
    const waiting = new Set();
    const wake = () => {
      for (const it of waiting) if (it.condition() && waiting.delete(it)) it.resolve();
    };
    let catchUps = 0;
    const feed = await mirror(ctx, {
      cookie: this.cookie,
      pollInterval: 10,
      ...options,
      onCaughtUp: () => wake(catchUps++),
    });
    const done = (async () => {
      for await (const change of feed) wake(this.apply(change));
    })();
    done.catch(() => {});
    const until = (condition) =>
      Promise.race([done, new Promise((resolve) => wake(waiting.add({ condition, resolve })))]);
    return { feed, done, until, caughtUp: (times = 1) => until(() => catchUps >= times), close: () => feed.close() };
  }
}

export async function idOf(admin, name) {
  const entry = await admin.getEntry(name, ["objectGUID", "nsUniqueId", "entryUUID"]);
  const guid = entry.getBytes("objectGUID");
  const hex = (guid ? guidToString(guid) : (entry.get("nsUniqueId") ?? entry.get("entryUUID"))).replaceAll("-", "");
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** What `Store.content` should be. The server says who is a member, by its own matching rules. */
export async function freshRead(admin, { users, groups }) {
  const content = {};
  for (const [type, { base, filter: match, attributes }] of Object.entries({ user: users, group: groups }))
    for await (const entry of admin.search(base, match, { attributes, pageSize: 500 }))
      content[entry.dn] = { type, attributes: entry.toObject(), members: type === "group" ? [] : undefined };
  for (const dn of Object.keys(content).sort()) {
    const entry = await admin.root.getEntry(dn, ["uid", "objectSid", "primaryGroupID"]);
    const rid = entry.get("primaryGroupID");
    const terms = [
      filter`(member=${dn})`,
      filter`(uniqueMember=${dn})`,
      ...entry.getAll("uid").map((uid) => filter`(memberUid=${uid})`),
      ...(rid ? [filter`(objectSid=${sidToString(entry.getBytes("objectSid")).replace(/\d+$/, rid)})`] : []),
    ];
    for await (const group of admin.search(groups.base, filter`(|${terms})`, { attributes: [] }))
      content[group.dn]?.members?.push(dn);
  }
  return content;
}
