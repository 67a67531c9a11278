import assert from "node:assert/strict";
import theirs from "ldif";
import { parseLdif, readLdif } from "../sdk/ldif/mod.ts";
import { staff } from "../test/servers/sample-data.js";
import { race, reportOwn, retained } from "./measure.js";

const bytes = Buffer.from(staff(5000));

// First, while the process has no garbage of the race.
for (const megabytes of [50, 500]) {
  const copies = Math.ceil((megabytes * 1e6) / bytes.length);
  let [records, peak] = [0, 0];
  for await (const _ of readLdif(Array(copies).fill(bytes)))
    if (++records % 50_000 === 0) peak = Math.max(peak, retained());
  assert.equal(records, copies * 5001);
  reportOwn(`Peak live heap, streaming ${megabytes} MB of LDIF`, "MB", peak / 1e6);
}

await race("Parse 5,000 people of LDIF", {
  dirctx: () => parseLdif(bytes).map(({ dn, attributes }) => [dn, attributes.get("objectClass").size]),
  ldif: () =>
    theirs
      .parse(String(bytes))
      .entries.map(({ dn, attributes }) => [
        dn,
        attributes.filter(({ attribute }) => attribute.attribute === "objectClass").length,
      ]),
});
