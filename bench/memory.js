// Runs in a process of its own, on the built package, since it reports the process's peak.

import assert from "node:assert/strict";
import { connect } from "../dist/esm/index.js";
import { reportOwn, retained } from "./measure.js";

const [url, count, keeps] = [process.argv[2], Number(process.argv[3]), process.argv[4] === "keep"];
const ctx = await connect(url);
const [kept, before] = [[], keeps ? retained() : 0];
let [entries, values, peak] = [0, 0, 0];
for await (const entry of ctx.search("ou=staff", "(objectClass=person)", { sizeLimit: count })) {
  for (const list of Object.values(entry.toObject())) values += list.length;
  if (keeps && entries % 100 === 0) kept.push(entry.get("mail"));
  if (++entries % 1000 === 0) peak = Math.max(peak, process.memoryUsage.rss());
}
await ctx.close();
const size = `${count.toLocaleString("en")} entries`;
if (keeps) reportOwn(`Retained by one value from every 100th of ${size}`, "MB", (retained() - before) / 1e6);
else reportOwn(`Peak resident memory, streaming ${size}`, "MB", peak / 1e6);
assert.deepEqual([entries, values, kept.length], [count, count * 16, keeps ? count / 100 : 0]);
