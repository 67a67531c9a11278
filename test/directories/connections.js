import * as dirctx from "../../sdk/mod.ts";
import { assert, eventually } from "../support/suite.js";

const { connect } = dirctx;

export function connectionTests(on) {
  on("a search that is left early is ended on its connection", async ({ name, admin, server }, use) => {
    await admin.createSubcontext("ou=left", { objectClass: "organizationalUnit" });
    for (let index = 0; index < 12; index++)
      await admin.createSubcontext(`cn=left${index},ou=left`, {
        objectClass: name === "Samba" ? "user" : "person",
        sn: "x",
      });
    const ctx = use(await connect(server.url, server.admin));
    const key = name === "OpenLDAP" ? "cn:caseIgnoreOrderingMatch" : "cn";
    const search = (options) => ctx.search("ou=left", "(sn=x)", options);
    for (const sort of [undefined, key]) {
      for (let round = 0; round < 12; round++) {
        assert.ok(await search({ sort, pageSize: 2 }).first());
        await eventually(() => ctx.poolStatistics.reserved === 0);
      }
      assert.equal((await search({ sort, pageSize: 5 }).toArray()).length, 12);
    }
    assert.equal(ctx.poolStatistics.opened, 1);
    if (name === "ApacheDS") return;

    let contextId;
    for (let offset = 1; offset <= 12; offset++) {
      const view = search({ sort: key, controls: [new dirctx.VirtualListViewControl({ offset, contextId })] });
      assert.equal((await view.toArray()).length, 1);
      const response = view.responseControls.find(
        (control) => control instanceof dirctx.VirtualListViewResponseControl,
      );
      if (name !== "OpenLDAP") ({ contextId } = response);
    }
    assert.equal(ctx.poolStatistics.opened === 1, name !== "OpenLDAP");
  });

  on("probes are answered, so that reads and writes keep their connection", async ({ server }, use) => {
    const ctx = use(await connect(server.url, { ...server.admin, pool: { max: 1, healthCheckAfter: 0 } }));
    await ctx.createSubcontext("ou=probed", { objectClass: "organizationalUnit" });
    for (const description of ["a", "b", "c"]) {
      await ctx.modifyAttributes("ou=probed", "replace", { description });
      assert.equal((await ctx.getEntry("ou=probed")).get("description"), description);
    }
    assert.equal(ctx.poolStatistics.opened, 1);
  });

  on(
    "a slow search is sent once, with a probe ahead of it and calls behind it",
    async ({ base, server }, use) => {
      const events = [];
      const onEvent = (event) => event.operation === "search" && events.push(event);
      const ctx = use(await connect(server.url, { ...server.admin, onEvent, pool: { max: 1, healthCheckAfter: 0 } }));
      const inChain = `(memberOf:1.2.840.113556.1.4.1941:=CN=Administrators,CN=Builtin,${base})`;
      // It is made slower until it outlasts the patience with a probe.
      for (let terms = 50; !events.some(({ duration }) => duration > 2500); terms *= 2) {
        const slow = ctx.search("", `(|${inChain.repeat(terms)})`, { attributes: [] }).toArray();
        await eventually(() => ctx.poolStatistics.requests > 0 || events.length > 0);
        await ctx.getEntry("CN=Users");
        assert.ok((await slow).length > 0);
      }
      assert.ok(events.every(({ retries, resultCode }) => retries === 0 && resultCode === 0));
    },
    ["Samba"],
  );
}
