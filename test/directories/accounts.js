// Joiners, leavers and permissions on Active Directory.

import { execFileSync } from "node:child_process";
import * as ad from "../../sdk/ad/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { overlaid, unpacked } from "../servers/debian.js";
import { assert, fails, hex } from "../support/suite.js";

const PASSWORD = "Correct.Horse7";
const DOMAINS = ["Samba", "embedded AD"];

/** Takes lines of a descriptor in hexadecimal and our SDDL. For each it prints its own SDDL of both, and the parts that it finds. */
const REFEREE = `
import json, sys
from samba.dcerpc import security
from samba.ndr import ndr_unpack
def entries(acl):
    return [[ace.flags, ace.access_mask, str(ace.trustee)] for ace in acl.aces] if acl else None
for line in sys.stdin:
    data, sddl = line.split()
    theirs = ndr_unpack(security.descriptor, bytes.fromhex(data))
    ours = security.descriptor.from_sddl(sddl, security.dom_sid("S-1-5-21-1-2-3"))
    print(json.dumps([theirs.as_sddl(), ours.as_sddl(), str(theirs.owner_sid), entries(theirs.dacl), entries(theirs.sacl)]))
`;

export function accountTests(on) {
  const logIn = ({ service }, dn, credentials) =>
    dirctx.connect(service.url, { ...service, principal: dn, credentials }).then((ctx) => ctx.close());

  on(
    "createUser makes an ordinary account in one request, or nothing",
    async (directory, use) => {
      const { base, service } = directory;
      const writes = [];
      const onEvent = ({ operation }) => /add|modify/.test(operation) && writes.push(operation);
      const ctx = use(await dirctx.connect(service.url, { ...service, onEvent }));
      const create = (name, options, more) =>
        ad.createUser(ctx, `CN=${name}`, { sAMAccountName: name, ...more }, options);
      const controlOf = async (name) => (await ctx.getEntry(`CN=${name}`)).get("userAccountControl");
      await create("joiner", { password: PASSWORD });
      assert.deepEqual([writes, await controlOf("joiner")], [["add"], "512"]);
      await logIn(directory, `CN=joiner,${base}`, PASSWORD);

      await create("starter", { password: PASSWORD, mustChangePassword: true });
      await assert.rejects(logIn(directory, `CN=starter,${base}`, PASSWORD), { reason: "must-change-password" });
      await ad.setPassword(ctx, dirctx.CompositeName.parse("CN=joiner"), "Another.Horse8");
      await create("later");
      await create("robot", { password: PASSWORD }, { USERACCOUNTCONTROL: 66048 });
      assert.deepEqual([await controlOf("later"), await controlOf("robot")], ["514", "66048"]);

      await assert.rejects(create("weak", { password: "abc" }), { reason: "password-rejected", problem: "too-short" });
      await fails(create("weak", { password: "" }), dirctx.InvalidAttributeValueError);
      await fails(create("weak", { passwort: PASSWORD }), dirctx.ConfigurationError, /passwort/);
      await fails(create("weak", {}, { userpassword: PASSWORD }), dirctx.InvalidAttributesError, /readable/);
      await fails(ctx.getEntry("CN=weak"), dirctx.NameNotFoundError);
    },
    DOMAINS,
  );

  on(
    "restoreDeleted brings an object back with its ids, by any of its names",
    async ({ admin, base }) => {
      await admin.createSubcontext("OU=Gone", { objectClass: "organizationalUnit" });
      const name = "CN=Doe\\, Jö,OU=Gone";
      await ad.createUser(admin, name, { sAMAccountName: "returner" }, { password: PASSWORD });
      const before = await admin.getEntry(name);
      const byGuid = `<GUID=${dirctx.guidToString(before.getBytes("objectGUID"))}>`;
      const tombstone = () => admin.getEntry(byGuid, [], { controls: [new ad.ShowDeletedControl()] });
      const idsOf = (entry) => [entry.dn, hex(entry.getBytes("objectGUID")), hex(entry.getBytes("objectSid"))];
      await fails(ad.restoreDeleted(admin, before), dirctx.NameAlreadyBoundError, /not deleted/);
      for (const named of [() => before, () => byGuid, tombstone]) {
        await admin.unbind(name);
        assert.deepEqual(idsOf(await ad.restoreDeleted(admin, await named())), idsOf(before));
      }
      await admin.unbind(name);
      await admin.createSubcontext(name, { objectClass: "contact" });
      await fails(ad.restoreDeleted(admin, byGuid), dirctx.NameAlreadyBoundError);
      await admin.unbind(name);
      await admin.unbind("OU=Gone");
      await fails(ad.restoreDeleted(admin, byGuid), dirctx.NameNotFoundError, /parent/);
      await ad.createUser(admin, "CN=successor", { sAMAccountName: "returner" });
      await fails(ad.restoreDeleted(admin, byGuid, { to: "CN=Back" }), dirctx.NameAlreadyBoundError, /sAMAccountName/);
      await admin.unbind("CN=successor");
      const moved = await ad.restoreDeleted(admin, byGuid, { to: "CN=Back,CN=Users" });
      assert.deepEqual([moved.dn, moved.get("sAMAccountName")], [`CN=Back,CN=Users,${base}`, "returner"]);
    },
    DOMAINS,
  );

  on(
    '"user cannot change password" is set, seen, obeyed and cleared',
    async ({ admin, service, base }, use) => {
      const name = "CN=kiosk";
      await ad.createUser(admin, name, { sAMAccountName: "kiosk" }, { password: PASSWORD, mustChangePassword: true });
      await ad.createUser(admin, "CN=helper", { sAMAccountName: "helper" }, { password: PASSWORD });
      const helper = use(
        await dirctx.connect(service.url, { ...service, principal: `CN=helper,${base}`, credentials: PASSWORD }),
      );
      const read = () => admin.getEntry(name, ["userAccountControl", "nTSecurityDescriptor"]);
      const partsOf = (entry) => {
        const { owner, group, dacl, sacl } = ad.SecurityDescriptor.parse(entry.getBytes("nTSecurityDescriptor"));
        return [owner, group, dacl.map((ace) => JSON.stringify(ace)).sort(), sacl];
      };
      const before = await read();
      assert.deepEqual(await ad.getAccountFlags(helper, name), ["normalAccount", "passwordExpired"]);
      for (let again = 0; again < 2; again++)
        await ad.setAccountFlags(admin, name, { passwordCannotChange: true, notDelegated: true });
      assert.deepEqual(ad.accountFlagsOf(await read()), ["passwordCannotChange", "normalAccount", "notDelegated"]);
      assert.ok((await ad.getAccountFlags(helper, name)).includes("passwordCannotChange"));
      await assert.rejects(ad.changePassword(helper, name, PASSWORD, "Other.Horse8"), { resultCode: 19 });
      await ad.setAccountFlags(admin, name, { passwordCannotChange: false });
      assert.deepEqual(partsOf(await read()), partsOf(before));
      await ad.changePassword(helper, name, PASSWORD, "Other.Horse8");
      const policy = await admin.getEntry("", ["maxPwdAge"]);
      assert.equal(ad.intervalToMilliseconds(policy.get("maxPwdAge")), 42 * 86_400_000);
    },
    DOMAINS,
  );

  on(
    "every security descriptor of a domain reads as Samba's own parser reads it, and is written back as it was",
    async ({ admin }) => {
      const all = new Map();
      for (const context of (await admin.getRootDse()).getAll("namingContexts")) {
        const options = { attributes: ["nTSecurityDescriptor"], controls: [new ad.ShowDeletedControl()] };
        for await (const entry of admin.root.search(context, "(objectClass=*)", options)) {
          const bytes = entry.getBytes("nTSecurityDescriptor");
          if (bytes) all.set(hex(bytes), ad.SecurityDescriptor.parse(bytes));
        }
      }
      assert.ok(all.size > 50);
      const input = [...all].map(([data, descriptor]) => `${data} ${descriptor}\n`).join("");
      const command = overlaid(unpacked("samba"), "python3", "-c", REFEREE);
      const verdicts = execFileSync(...command, { input, encoding: "utf8", maxBuffer: 2 ** 26 })
        .trim()
        .split("\n");
      const entries = (list) => list?.map(({ flags, mask, sid }) => [flags, mask, sid]) ?? null;
      for (const [index, [data, descriptor]] of [...all].entries()) {
        const [theirs, ours, ...parts] = JSON.parse(verdicts[index]);
        assert.equal(ours, theirs);
        assert.deepEqual([descriptor.owner, entries(descriptor.dacl), entries(descriptor.sacl)], parts);
        assert.equal(hex(descriptor.toBytes()), data);
      }
    },
    ["Samba"],
  );
}
