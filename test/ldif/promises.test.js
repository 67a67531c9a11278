import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { applyLdif, parseLdif, writeLdif } from "../../sdk/ldif/mod.ts";
import { ADMIN, ALICE, BASE, SEED } from "../servers/sample-data.js";
import { assert, test } from "../support/suite.js";

test("each kind of record is sent with its controls, so a critical one that the server lacks stops it", async (use) => {
  const directory = use(await EmbeddedDirectory.create({ ldif: SEED, base: BASE, like: "openldap", admin: ADMIN }));
  const ctx = use(await directory.connect(ADMIN));
  const before = directory.snapshot().toLdif();
  for (const [dn, body] of [
    [`ou=new,${BASE}`, "add\nobjectClass: organizationalUnit"],
    [ALICE.principal, "modify\nreplace: sn\nsn: New"],
    [ALICE.principal, "modrdn\nnewrdn: uid=new\ndeleteoldrdn: 1"],
    [ALICE.principal, "delete"],
  ])
    await assert.rejects(applyLdif(ctx, `dn: ${dn}\ncontrol: 1.2.3.4 true\nchangetype: ${body}\n`), { resultCode: 12 });
  assert.equal(directory.snapshot().toLdif(), before);
});

test("a value that could be read as anything but itself is written in base64", () => {
  for (const value of [
    "<file:///etc/passwd",
    ":YQ==",
    " a",
    "a ",
    "a\nmail: b",
    "a\rb",
    "a\0",
    "é",
    "\x7f",
    "\x1b[2J",
  ]) {
    const text = writeLdif({ dn: value, attributes: { cn: value } });
    assert.equal(
      text,
      `dn:: ${Buffer.from(value).toString("base64")}\ncn:: ${Buffer.from(value).toString("base64")}\n\n`,
    );
  }
  const [{ attributes }] = parseLdif(writeLdif({ dn: "cn=a", attributes: { cn: "a <b>: #c" } }));
  assert.equal(attributes.get("cn").get(), "a <b>: #c");
});
