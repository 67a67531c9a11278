import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { parseDefinition } from "../../sdk/ldap/schema/parser.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, SEED } from "../servers/sample-data.js";
import { seededRandom } from "../support/random.js";
import { after, assert, test } from "../support/suite.js";
import { assertManyWrites, assertNone, compareListed, differences, openWire } from "./differential.js";
import { CONTENT, KNOWN, LISTED, randomSteps, SCHEMA, WRITER } from "./openldap-steps.js";

const volatile = /^(entryUUID|entryCSN|\w+Timestamp|pwd\w+Time|userPassword)$/;
const server = await startOpenLdap({
  ldif: CONTENT,
  logs: false,
  global: SCHEMA,
  database: `sizelimit 500
overlay memberof
memberof-refint true
overlay sssvlv
overlay ppolicy
ppolicy_default "cn=default,${BASE}"
ppolicy_use_lockout
access to * by dn.exact="${WRITER}" write by * break`,
});
const directory = await EmbeddedDirectory.create({
  ldif: SEED + CONTENT,
  like: "openldap",
  admin: ADMIN,
  writers: [WRITER],
  schema: SCHEMA,
});

async function sideAt(url) {
  const [admin, alice, anonymous, spare] = await Promise.all([1, 2, 3, 4].map(() => openWire(url)));
  await admin.bind(ADMIN.principal, ADMIN.credentials);
  await alice.bind(ALICE.principal, ALICE.credentials);
  return { admin, alice, anonymous, spare };
}

const sides = [await sideAt(server.origin), await sideAt(await directory.listen())];
after(async () => {
  for (const wire of sides.flatMap(Object.values)) wire.close();
  await directory.close();
  await server.stop();
});

test("listed operations agree with OpenLDAP, but for the known differences", () =>
  compareListed("OpenLDAP", { listed: LISTED, known: KNOWN }, sides, volatile));

test("random operations agree with OpenLDAP", async () => {
  directory.clearLog();
  assertNone(await differences(randomSteps(seededRandom(Number(process.env.SEED ?? 19)), 1500), sides, volatile));
  assertManyWrites(directory.log);
});

test("each definition that it publishes says what OpenLDAP's does", async () => {
  const [real, ours] = await Promise.all(
    sides.map(async ({ anonymous }) => (await anonymous.read("cn=Subschema", ["+"])).entries[0]),
  );
  const definitions = ({ attributeTypes, objectClasses }) => [...attributeTypes, ...objectClasses].map(parseDefinition);
  const all = definitions(real);
  const oidOf = new Map(
    all.flatMap((it) => it.get("NAME").map((name) => [name.toLowerCase(), it.get("NUMERICOID")[0]])),
  );
  const facts = (definition) =>
    Object.fromEntries(
      [...definition]
        .filter(([keyword]) => !/^(DESC|X-.*)$/.test(keyword))
        .map(([keyword, values]) => [
          keyword,
          [
            ...new Set(
              values.map((it) =>
                /^(MUST|MAY|SUP)$/.test(keyword) ? oidOf.get(it.toLowerCase()) : it.replace(/\{\d+\}/, ""),
              ),
            ),
          ].sort(),
        ]),
    );
  const byOid = new Map(all.map((it) => [it.get("NUMERICOID")[0], JSON.stringify(Object.entries(facts(it)).sort())]));
  const differing = definitions(ours).filter(
    (it) => byOid.get(it.get("NUMERICOID")[0]) !== JSON.stringify(Object.entries(facts(it)).sort()),
  );
  // These rest on rules and attributes that the embedded directory lacks.
  assert.deepEqual(
    differing.map((it) => it.get("NAME")[0]),
    ["protocolInformation", "presentationAddress", "entryCSN", "contextCSN", "subentry", "subschema"],
  );
  assert.ok(definitions(ours).length > 250);
});
