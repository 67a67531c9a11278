// Usage: live.js URL SECURE_URL CA [contender or job]...

import { CLIENTS } from "./clients.js";
import { race } from "./measure.js";

const [url, secureUrl, ca, ...named] = process.argv.slice(2);
const chosen = (all) =>
  Object.keys(all).some((name) => named.includes(name))
    ? Object.entries(all).filter(([name]) => named.includes(name))
    : Object.entries(all);
const JOBS = {
  scan: ["Search 50,000 people", "scan"],
  parallel: ["10,000 lookups, 64 at a time", "lookups", 10_000, 64],
  serial: ["2,000 lookups, one at a time", "lookups", 2000, 1],
  writes: ["500 adds, modifies and deletes", "writes", 500],
};

const clients = {};
for (const [name, open] of chosen(CLIENTS)) clients[name] = await open(url);

for (const [, [title, job, ...args]] of chosen(JOBS)) {
  const run = (names) =>
    Object.fromEntries(
      names.filter((name) => clients[name]?.[job]).map((name) => [name, () => clients[name][job](...args)]),
    );
  await race(title, run(Object.keys(CLIENTS)), {
    cpu: true,
    iterations: 1,
    partial: true,
    elsewhere: ["JNDI", "ldapsearch"],
  });
}
for (const client of Object.values(clients)) await client.close();

const secure = await Promise.all(["dirctx", "ldapts"].map((name) => CLIENTS[name](secureUrl, { ca })));
await race(
  "Search 50,000 people over TLS",
  { dirctx: secure[0].scan, ldapts: secure[1].scan },
  { cpu: true, iterations: 1 },
);
for (const client of secure) await client.close();
