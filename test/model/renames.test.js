import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { field, model } from "../../sdk/model/mod.ts";
import { ALICE, BASE, SEED } from "../servers/sample-data.js";
import { assert, test } from "../support/suite.js";

const Person = model({ objectClass: "inetOrgPerson", rdn: "uid", fields: { uid: field.text(), sn: field.text() } });

test("a rename is undone if the other changes are refused, but not if they may have been made", async (use) => {
  for (const [fault, reason, expected] of [
    [{ refuse: 50 }, undefined, ["alice", "Adams"]],
    [{ cut: "after" }, "outcome-unknown", ["alicia", "Ames"]],
    [{ cut: true }, "outcome-unknown", ["alicia", "Adams"]],
  ]) {
    const directory = use(await EmbeddedDirectory.create({ ldif: SEED, base: BASE }));
    const people = Person.in(use(await directory.connect()), "ou=people");
    directory.intercept("modify", fault);
    const error = await people
      .update(await people.get(ALICE.principal), { uid: "alicia", sn: "Ames" })
      .catch((it) => it);
    const { uid, sn } = await people.search("(cn=Alice*)").first();
    assert.deepEqual([error instanceof Error, error.reason, [uid, sn]], [true, reason, expected]);
  }
});
