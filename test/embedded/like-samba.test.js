import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { writeLdif } from "../../sdk/ldif/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { makeCertificates } from "../servers/certificates.js";
import { lacksRoot } from "../servers/debian.js";
import { scratchFolder } from "../servers/process.js";
import { startSamba } from "../servers/samba.js";
import { seededRandom } from "../support/random.js";
import { assert, test } from "../support/suite.js";
import { ADMIN_STEPS } from "./admin-steps.js";
import { assertManyWrites, assertNone, compareListed, differences, openWire } from "./differential.js";
import { BASE, KNOWN, LISTED, randomSteps } from "./domain-steps.js";

const volatile =
  /^(object(GUID|Sid)|parentGUID|invocationId|uSN\w+|when\w+|createTimeStamp|pwdLastSet|lastLogonTimestamp|primaryGroupToken|highestCommittedUSN)$/;

async function checkExportsLoad(real, use) {
  const admin = { principal: "Administrator@ad.example.test", credentials: "secret" };
  const read = (ctx, base, filter, attributes) =>
    ctx.root.search(base, filter, { attributes, pageSize: "auto" }).toArray();
  const contentOf = (entry) => [entry.dn, entry.getBytes("objectGUID"), entry.getAll("member").sort()];
  const byDn = (entries) => entries.map(contentOf).sort(([left], [right]) => (left < right ? -1 : 1));
  const everything = [BASE, `CN=Configuration,${BASE}`, `DC=DomainDnsZones,${BASE}`];
  for (const [bases, filter, attributes] of [
    [everything, "(objectClass=*)"],
    [[BASE], "(objectClass=*)"],
    [[BASE], "(objectClass=user)"],
    [[BASE], "(|(objectClass=dnsZone)(objectClass=dnsNode)(objectCategory=person))", ["objectClass", "sAMAccountName"]],
  ]) {
    const exported = (await Promise.all(bases.map((base) => read(real, base, filter, attributes)))).flat();
    const copy = use(await EmbeddedDirectory.create({ like: "active-directory", admin, ldif: writeLdif(exported) }));
    const ctx = use(await copy.connect(admin));
    const loaded = await Promise.all(exported.map(({ dn }) => ctx.root.getEntry(dn, attributes)));
    assert.deepEqual(byDn(loaded), byDn(exported));
    assert.equal((await ctx.root.getEntry(`OU=Admin,${BASE}`)).get("ou"), "Admin");
  }
}

test(
  "listed and random operations agree with Samba, but for the known differences, and its exports load",
  async (use) => {
    const samba = use(await startSamba());
    const { principal, credentials, tls } = samba.admin;
    const { ca, server } = makeCertificates(scratchFolder());
    const directory = use(
      await EmbeddedDirectory.create({
        like: "active-directory",
        base: BASE,
        admin: { principal, credentials },
        tls: server,
      }),
    );
    const sideAt = async (url, authority) => {
      const [admin, jo, anonymous, spare] = (await Promise.all([1, 2, 3, 4].map(() => openWire(url, authority)))).map(
        use,
      );
      await admin.bind(principal, credentials);
      return { admin, jo, anonymous, spare };
    };
    const sides = [
      await sideAt(samba.secureUrl, tls.ca),
      await sideAt((await directory.listen()).replace("ldap:", "ldaps:"), ca),
    ];
    const random = randomSteps(seededRandom(Number(process.env.SEED ?? 19)), 600);
    const found = await differences(random, sides, volatile);
    console.log(`Samba, random: ${random.length - found.length} of ${random.length} agree`);
    // Both may refuse a request that has two faults, and each for another.
    assertNone(found.filter(({ expected, actual }) => expected.code === 0 || actual.code === 0));
    assert.ok(found.length < random.length * 0.03, `${found.length} result codes differ`);
    assertManyWrites(directory.log);
    await compareListed("Samba", { listed: LISTED, known: KNOWN }, sides, volatile);
    assertNone(await differences(ADMIN_STEPS, sides, volatile));
    console.log(`Samba, administration: ${ADMIN_STEPS.length} agree`);
    await checkExportsLoad(use(await connect(samba.secureUrl, samba.admin)), use);
  },
  { skip: lacksRoot },
);
