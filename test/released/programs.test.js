// Programs that worked with a release, and must go on working.

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { root, runtimes, tool } from "../../scripts/project.js";
import { Filter, filter } from "../../sdk/mod.ts";
import { scratchFolder } from "../servers/process.js";
import { assert, dnsOf, openLdap, test } from "../support/suite.js";

const { admin } = await openLdap();

test("a search box that is empty matches every name", async () => {
  for (const text of ["", new Uint8Array(0)]) {
    const searches = [
      admin.search("", filter`(cn=*${text}*)`),
      admin.search("", "(cn=*{0}*)", { args: [text] }),
      admin.search("", filter`(|(cn=*${text}${text}*${text}*)(sn=\*${text}*))`),
    ];
    for (const search of searches) assert.equal((await dnsOf(search)).length, 2);
  }
  assert.equal(String(Filter.parse("(&(a=\\*{0}*)(b=*{0}x*)(c=*{0})(d=*))", [""])), "(&(a=\\**)(b=*x*)(c=*)(d=*))");
});

test("key stores with RC2 and DES open in a program that may start no process", () => {
  const folder = scratchFolder();
  const openssl = (args) => execFileSync("openssl", args.split(" "), { cwd: folder, stdio: "pipe" });
  openssl("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=me -keyout key.pem -out me.pem");
  const ciphers = ["PBE-SHA1-RC2-40", "PBE-SHA1-RC2-128", "PBE-SHA1-2DES", "DES-CBC"];
  for (const cipher of ciphers)
    openssl(
      `pkcs12 -export -legacy -inkey key.pem -in me.pem -name me -certpbe ${cipher} -keypbe ${cipher} -passout pass:secret -out ${cipher}`,
    );
  const program = join(root, "test/released/open-key-stores.js");
  for (const [command, ...flags] of [
    [...runtimes.node, "--permission", "--allow-fs-read=*"],
    [tool("deno"), "run", "--allow-read", "--no-prompt"],
    runtimes.bun,
  ]) {
    const files = ciphers.map((cipher) => join(folder, cipher));
    assert.equal(
      execFileSync(command, [...flags, program, ...files], { encoding: "utf8" }),
      "CN=me\n".repeat(files.length),
    );
  }
});
