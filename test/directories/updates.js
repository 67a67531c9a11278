// What a model's update returns or throws is what the directory holds.

import { escapeDnValue, LdapName } from "../../sdk/mod.ts";
import { field, model, UpdateConflictError } from "../../sdk/model/mod.ts";
import { seededRandom } from "../support/random.js";
import { assert, fails } from "../support/suite.js";

const SERVERS = ["OpenLDAP", "389 DS", "Samba", "ApacheDS"];
const NAMES = ["Doe, Jo", "Jo Doe (IT)", "a*b", "back\\slash", "kim", "é+x"];

/** A unit with six people, and the models of its groups. */
async function unitOn({ name, admin, base }, ou) {
  await admin.createSubcontext(`ou=${ou}`, { objectClass: "organizationalUnit" });
  const dns = NAMES.map((cn) => `cn=${escapeDnValue(cn)},ou=${ou},${base}`);
  for (const dn of dns) await admin.root.createSubcontext(dn, { objectClass: "inetOrgPerson", sn: "x" });
  const isWindows = name === "Samba";
  const fields = {
    cn: field.text(),
    members: field.dn("member").list(),
    tags: field.text(isWindows ? "url" : "businessCategory").list(),
    note: field.text("description").optional(),
  };
  const groups = model({ objectClass: isWindows ? "group" : "groupOfNames", rdn: "cn", fields }).in(admin, `ou=${ou}`);
  const add = async (item) => await groups.get(await groups.add(item));
  return { dns, groups, add };
}

const keyOf = (value) => (value.includes("=") ? LdapName.parse(value).leaf.value : value).toLowerCase();
const keysOf = (values) => values.map(keyOf).sort();

export function updateTests(on) {
  on(
    "an update keeps a value in another spelling, whatever others have done meanwhile",
    async (directory) => {
      const { dns, groups, add } = await unitOn(directory, "respelled");
      const [doe, it, star, , kim] = dns;
      const agrees = async (stale, changes, expected) => {
        const after = await groups.update(stale, changes);
        assert.deepEqual([keysOf(after.members), after], [keysOf(expected), await groups.get(stale.dn)]);
      };
      const stale = await add({ cn: "respelled", members: [doe, it, kim] });
      await groups.update(stale, { members: { add: [star], remove: [kim] } });
      const shouted = [doe, it, star].map((dn) => dn.toUpperCase());
      await agrees(stale, { members: shouted }, shouted);
      await agrees(stale, { members: { add: [doe] } }, shouted);
      await agrees(stale, { members: { remove: [doe, it, kim] } }, [star]);
    },
    SERVERS,
  );

  on(
    "a value in another language is not the list's own",
    async (directory) => {
      const { dns, groups, add } = await unitOn(directory, "tagged");
      const before = await add({ cn: "tagged", members: [dns[0]], tags: ["x"] });
      await directory.admin.root.modifyAttributes(before.dn, "add", { "businessCategory;lang-de": ["IT", "HR"] });
      const after = await groups.update(before, { tags: { add: ["IT", "X"], remove: ["HR"] } });
      assert.deepEqual([after.tags.toSorted(), after], [["IT", "x"], await groups.get(before.dn)]);
    },
    ["OpenLDAP", "389 DS", "ApacheDS"],
  );

  on(
    "racing updates return or throw what a fresh read shows",
    async (directory) => {
      const { dns, groups, add } = await unitOn(directory, "raced");
      const [anchor, ...others] = dns;
      const pools = { members: others, tags: NAMES.filter((name) => name !== "é+x") };
      for (let seed = 1; seed <= 25; seed++) {
        const { below, pick } = seededRandom(seed);
        const some = (values) => values.filter(() => below(2));
        const spelled = (value) => pick([value, value.toUpperCase(), value.toLowerCase()]);
        const start = { members: [anchor, ...some(pools.members)], tags: some(pools.tags) };
        const before = await add({ cn: `raced${seed}`, note: "0", ...start });
        // Writers agree on where each value should end up, so the outcome does not depend on their order.
        const isWanted = Object.fromEntries(NAMES.map((name) => [keyOf(name), below(2) === 1]));
        const planFor = (list) => {
          const touched = some(pools[list]);
          const [hold, lack] = [true, false].map((want) => touched.filter((value) => isWanted[keyOf(value)] === want));
          const isIn = (values) => (value) => keysOf(values).includes(keyOf(value));
          const whole = [...before[list].filter((value) => !isIn(touched)(value)), ...hold.map(spelled)];
          // An array says nothing of a value that `before` lacks and that it leaves out.
          if (below(2)) return { change: whole, hold, lack: lack.filter(isIn(before[list])) };
          return { change: { add: hold.map(spelled), remove: lack.map(spelled) }, hold, lack };
        };
        const plans = [1, 2, 3, 4].map((writer) => ({
          members: planFor("members"),
          tags: planFor("tags"),
          note: below(2) ? String(writer) : undefined,
        }));
        const outcomes = await Promise.allSettled(
          plans.map(({ members, tags, note }) =>
            groups.update(before, { members: members.change, tags: tags.change, note }),
          ),
        );
        const fresh = await groups.get(before.dn);
        const story = JSON.stringify({ seed, before, plans, outcomes, fresh });
        for (const { reason } of outcomes) if (reason && !(reason instanceof UpdateConflictError)) throw reason;
        const done = plans.flatMap((plan, index) => (outcomes[index].reason ? [] : [[plan, outcomes[index].value]]));
        const notes = done.flatMap(([{ note }]) => note ?? []);
        assert.deepEqual(notes, plans.some(({ note }) => note) ? [fresh.note] : [], story);
        for (const list of ["members", "tags"]) {
          const expected = new Set(keysOf(before[list]));
          for (const [{ [list]: plan }, after] of done) {
            const told = keysOf(after[list]);
            assert.ok(
              keysOf(plan.hold).every((key) => told.includes(key)) &&
                !keysOf(plan.lack).some((key) => told.includes(key)),
              story,
            );
            for (const key of keysOf(plan.hold)) expected.add(key);
            for (const key of keysOf(plan.lack)) expected.delete(key);
          }
          // Samba lets a list of text hold a value in two cases.
          assert.deepEqual(new Set(keysOf(fresh[list])), expected, story);
        }
      }
    },
    SERVERS,
  );

  on(
    "the loser of two renames gets a conflict",
    async (directory) => {
      const { dns, groups, add } = await unitOn(directory, "rivals");
      for (const [index, names] of [
        ["left", "right"],
        ["same", "same"],
      ].entries()) {
        const before = await add({ cn: `rival${index}`, members: [dns[0]] });
        const outcomes = await Promise.allSettled(names.map((cn) => groups.update(before, { cn })));
        assert.deepEqual(outcomes.map(({ reason }) => reason?.name).sort(), ["UpdateConflictError", undefined]);
        await fails(groups.update(before, { cn: "late" }), UpdateConflictError);
      }
    },
    SERVERS,
  );
}
