import { execFileSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { quietEnv, root } from "../../scripts/project.js";
import { ALICE, BASE, BOB, ldifRecord } from "../servers/sample-data.js";
import { assert, openLdap, test } from "../support/suite.js";
import { newProject } from "./packed.js";

const group = (cn, ...member) => ldifRecord(`cn=${cn},${BASE}`, { objectClass: "groupOfNames", cn, member });
const ldif = group("team", ALICE.principal, `cn=all,${BASE}`) + group("all", `cn=team,${BASE}`, BOB.principal);
const { server, admin } = await openLdap({ ldif });

test("the example keeps a SQLite database current, and finds nested groups in it", async () => {
  const cwd = newProject();
  copyFileSync(join(root, "examples/mirror.js"), join(cwd, "mirror.mjs"));
  const env = { ...quietEnv, DIRCTX_PRINCIPAL: BOB.principal, DIRCTX_CREDENTIALS: BOB.credentials };
  const run = (...args) =>
    execFileSync(process.execPath, ["mirror.mjs", ...args], { cwd, env, encoding: "utf8", stdio: "pipe" });
  const groupsOf = (name) => run(server.url, "people.db", "--once") + run("--groups-of", name, "people.db");
  assert.equal(groupsOf("alice"), "all\nteam\n");
  await admin.modifyAttributes("cn=all", "remove", { member: `cn=team,${BASE}` });
  assert.equal(groupsOf("alice"), "team\n");
  await admin.root.unbind(ALICE.principal);
  assert.deepEqual([groupsOf("alice"), groupsOf("bob")], ["", "all\nteam\n"]);
});
