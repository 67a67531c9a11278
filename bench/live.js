import { Client } from "ldapts";
import { connect } from "../sdk/mod.ts";
import { BASE } from "../test/servers/sample-data.js";
import { race, Tally } from "./measure.js";

const [url] = process.argv.slice(2);
const ctx = await connect(url);
const client = new Client({ url: url.replace(`/${BASE}`, "") });

await race(
  "Search 50,000 people live",
  {
    async dirctx() {
      const tally = new Tally();
      for await (const entry of ctx.search("ou=staff", "(objectClass=*)")) {
        tally.value(entry.dn);
        tally.object(entry.toObject());
      }
      return tally.sum;
    },
    async ldapts() {
      const tally = new Tally();
      for (const entry of (await client.search(`ou=staff,${BASE}`)).searchEntries) tally.object(entry);
      return tally.sum;
    },
  },
  { cpu: true },
);
await ctx.close();
await client.unbind();
