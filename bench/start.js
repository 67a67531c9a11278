// Times a whole new process that imports a client from the packed package, binds and searches.

import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ADMIN, BASE } from "../test/servers/sample-data.js";
import { race } from "./measure.js";

const [url, project] = process.argv.slice(2);
const PROGRAMS = {
  dirctx: `import { connect } from "dirctx";
const ctx = await connect("${url}", ${JSON.stringify(ADMIN)});
console.log((await ctx.search("", "(uid=alice)").toArray())[0].dn);
await ctx.close();`,
  ldapts: `import { Client } from "ldapts";
const client = new Client({ url: "${url}" });
await client.bind("${ADMIN.principal}", "${ADMIN.credentials}");
console.log((await client.search("${BASE}", { filter: "(uid=alice)" })).searchEntries[0].dn);
await client.unbind();`,
};

const flags = globalThis.Deno ? ["run", "--allow-net", "--allow-env"] : [];
const contenders = Object.entries(PROGRAMS).map(([name, program]) => {
  writeFileSync(join(project, `${name}.js`), program);
  return [name, () => execFileSync(process.execPath, [...flags, `${name}.js`], { cwd: project, encoding: "utf8" })];
});
await race("Import and first search, in a new process", Object.fromEntries(contenders), { iterations: 8 });
