// Times the start of an embedded directory. Each figure comes from a new process, since a test run has no warm code.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { EmbeddedDirectory } from "../sdk/embedded/mod.ts";
import { ADMIN, BASE, ldifRecord, person, SEED, unit } from "../test/servers/sample-data.js";
import { reportOwn, retained } from "./measure.js";

function* people(like, count) {
  const isDomain = like === "active-directory";
  yield (isDomain ? "" : SEED) + unit("staff");
  for (let index = 0; index < count; index++) {
    const [dn, attributes] = person(index);
    const { uid, mail } = attributes;
    const account = { ...attributes, objectClass: "user", cn: uid, sAMAccountName: uid, mail: mail[0] };
    yield isDomain ? ldifRecord(`cn=${uid},ou=staff,${BASE}`, account) : ldifRecord(dn, attributes);
  }
}

async function measure(like, count) {
  const ldif = Buffer.concat(Array.from(people(like, count), (record) => Buffer.from(record)));
  const [before, cpu, start] = [retained(), process.cpuUsage(), performance.now()];
  const directory = await EmbeddedDirectory.create({ ldif, like, base: BASE, admin: ADMIN });
  const [loaded, { user, system }] = [performance.now(), process.cpuUsage(cpu)];
  const ctx = await directory.connect(ADMIN);
  assert.equal((await ctx.search("", "(uid=user77)").toArray()).length, 1);
  const [searched, memory] = [performance.now(), retained() - before];
  await ctx.close();
  await directory.close();
  return { load: loaded - start, search: searched - loaded, cpu: (user + system) / 1000, megabytes: memory / 1e6 };
}

const [kind, size] = process.argv.slice(2);
if (size) console.log(JSON.stringify(await measure(kind === "none" ? undefined : kind, Number(size))));
else {
  const flags = globalThis.Deno ? ["run", "--allow-all", "--v8-flags=--expose-gc"] : process.execArgv;
  for (const [count, rounds] of [
    [100, 9],
    [100_000, 3],
  ]) {
    for (const like of ["none", "openldap", "active-directory"]) {
      const args = [...flags, import.meta.filename, like, String(count)];
      const runs = Array.from({ length: rounds }, () => JSON.parse(execFileSync(process.execPath, args)));
      const median = (key) => runs.map((run) => run[key]).sort((left, right) => left - right)[rounds >> 1];
      const title = `${count.toLocaleString("en")} people, like ${like}`;
      reportOwn(`Load ${title}`, "ms", median("load"));
      reportOwn(`Load ${title}`, "ms of client CPU", median("cpu"));
      reportOwn(`Load ${title}`, "MB", median("megabytes"));
      reportOwn(`Bind and search ${title}`, "ms", median("search"));
    }
  }
}
