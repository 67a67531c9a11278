// A large group in ranges. Samba never imposes them, so the server is the embedded directory, acting as a controller.

import assert from "node:assert/strict";
import { promisify } from "node:util";
import ActiveDirectory from "activedirectory2";
import { EmbeddedDirectory } from "../sdk/embedded/mod.ts";
import { connect } from "../sdk/mod.ts";
import { BASE, ldifRecord } from "../test/servers/sample-data.js";
import { startRelay, trips } from "./distance.js";

const SIZE = 30_000;
const admin = { principal: "Administrator@example.com", credentials: "Admin.Secret1" };
const member = Array.from({ length: SIZE }, (_, index) => `CN=u${index},CN=Users,${BASE}`);
const ldif = [
  ...member.map((dn) => ldifRecord(dn, { objectClass: "contact" })),
  ldifRecord(`CN=large,CN=Users,${BASE}`, { objectClass: "group", member }),
].join("");
const directory = await EmbeddedDirectory.create({ like: "active-directory", base: BASE, ldif, admin });
const relay = await startRelay(new URL(await directory.listen()).port);
const origin = `ldap://127.0.0.1:${relay.port}`;

await trips("A group of 30,000 members, in ranges of 1,500", 2, {
  async dirctx(use) {
    const ctx = use(await connect(`${origin}/${BASE}`, admin));
    return async () =>
      assert.equal((await ctx.getEntry("CN=large,CN=Users", ["member"])).getAll("member").length, SIZE);
  },
  activedirectory2() {
    const peer = new ActiveDirectory({
      url: origin,
      baseDN: BASE,
      username: admin.principal,
      password: admin.credentials,
    });
    const find = promisify(peer.findGroup).bind(peer);
    return async () => assert.equal((await find({ attributes: ["member"] }, "large")).member.length, SIZE);
  },
});
relay.stop();
await directory.close();
