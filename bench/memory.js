// Runs in a process of its own, on the built package, since it reports the process's peak.

import assert from "node:assert/strict";
import { connect } from "../dist/sdk/mod.js";

const [url, count] = [process.argv[2], Number(process.argv[3])];
const ctx = await connect(url);
let [entries, values, peak] = [0, 0, 0];
for await (const entry of ctx.search("ou=staff", "(objectClass=person)", { sizeLimit: count })) {
  for (const list of Object.values(entry.toObject())) values += list.length;
  if (++entries % 1000 === 0) peak = Math.max(peak, process.memoryUsage.rss());
}
await ctx.close();
assert.deepEqual([entries, values], [count, count * 16]);
console.log(
  `  ${`Stream ${count.toLocaleString("en")} entries`.padEnd(44)}${Math.round(peak / 1e6)} MB resident at most`,
);
