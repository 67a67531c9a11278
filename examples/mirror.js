// Keeps a SQLite database equal to a directory's people and groups, across restarts and lost connections. It needs Node 22.13.
// Usage: node examples/mirror.js ldap://host/dc=example,dc=com people.db [--once] [--allow-removals]
//        node examples/mirror.js --groups-of jo people.db
// To bind, set DIRCTX_PRINCIPAL and DIRCTX_CREDENTIALS.

import { DatabaseSync } from "node:sqlite";
import { parseArgs } from "node:util";
import { connect } from "dirctx";
import { mirror } from "dirctx/mirror";

const COMMIT_EVERY_MS = 200;

const SCHEMA = `
  PRAGMA journal_mode = WAL;
  CREATE TABLE IF NOT EXISTS entries (id TEXT PRIMARY KEY, type TEXT, name TEXT, mail TEXT, dn TEXT, version TEXT);
  CREATE TABLE IF NOT EXISTS members (
    group_id TEXT REFERENCES entries ON DELETE CASCADE,
    member_id TEXT REFERENCES entries ON DELETE CASCADE,
    PRIMARY KEY (group_id, member_id)
  );
  CREATE INDEX IF NOT EXISTS members_by_member ON members (member_id);
  CREATE TABLE IF NOT EXISTS state (one INTEGER PRIMARY KEY, cookie TEXT);`;

// UNION drops repeats, so groups that hold each other end the recursion.
const GROUPS_OF = `
  WITH RECURSIVE reached (id) AS (
    SELECT id FROM entries WHERE type = 'user' AND name = ?
    UNION SELECT group_id FROM members JOIN reached ON member_id = reached.id
  )
  SELECT name FROM entries JOIN reached USING (id) WHERE type = 'group' ORDER BY name`;

/** Gives a function that applies one change, with its cookie. */
function writerFor(db) {
  const remove = db.prepare("DELETE FROM entries WHERE id = ?");
  const save = db.prepare(`INSERT INTO entries VALUES (?1, ?2, ?3, ?4, ?5, ?6)
    ON CONFLICT (id) DO UPDATE SET type = ?2, name = ?3, mail = ?4, dn = ?5, version = ?6`);
  const clearMembers = db.prepare("DELETE FROM members WHERE group_id = ?");
  const addMember = db.prepare("INSERT INTO members VALUES (?, ?)");
  const saveCookie = db.prepare("REPLACE INTO state VALUES (1, ?)");
  return ({ type, id, entry, members, version, cookie }) => {
    if (type === "removed") remove.run(id);
    else {
      const name = entry.get("sAMAccountName") ?? entry.get("uid") ?? entry.get("cn") ?? null;
      save.run(id, type, name, entry.get("mail") ?? null, entry.dn, version);
    }
    if (type === "group") clearMembers.run(id);
    for (const member of members ?? []) addMember.run(id, member);
    saveCookie.run(cookie);
  };
}

async function keepCurrent(db, url, { once, "allow-removals": allowsRemovals }) {
  const ctx = await connect(url, { environmentVariables: true });
  const attributes = ["sAMAccountName", "uid", "cn", "mail"];
  const feed = await mirror(ctx, {
    users: { attributes },
    groups: { attributes },
    cookie: db.prepare("SELECT cookie FROM state").get()?.cookie,
    known: db
      .prepare("SELECT id, version FROM entries")
      .all()
      .map(({ id, version }) => [id, version]),
    maxRemovedShare: allowsRemovals ? 1 : undefined,
    onCaughtUp() {
      console.error(`Up to date, by ${feed.mechanism}`);
      if (once) void feed.close();
    },
    onOffline: (error) => console.error(`Waiting for the directory: ${error.message}`),
  });
  process.once("SIGINT", () => feed.close());

  // A transaction holds whole changes and their cookie, so after a crash the rest is simply delivered again.
  const write = writerFor(db);
  const timer = setInterval(() => db.exec("COMMIT; BEGIN"), COMMIT_EVERY_MS);
  db.exec("BEGIN");
  try {
    for await (const change of feed) write(change);
    db.exec("COMMIT");
  } finally {
    clearInterval(timer);
    await ctx.close();
  }
}

const options = { once: { type: "boolean" }, "allow-removals": { type: "boolean" }, "groups-of": { type: "string" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
if (positionals.length !== (values["groups-of"] ? 1 : 2)) {
  console.error("Usage: mirror.js URL DATABASE [--once] [--allow-removals], or mirror.js --groups-of NAME DATABASE");
  process.exit(2);
}
const db = new DatabaseSync(positionals.at(-1));
db.exec(SCHEMA);
if (values["groups-of"]) for (const { name } of db.prepare(GROUPS_OF).all(values["groups-of"])) console.log(name);
else await keepCurrent(db, positionals[0], values);
db.close();
