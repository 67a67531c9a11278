import { createHash } from "node:crypto";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect, dn } from "../../sdk/mod.ts";
import { overlaid, unpacked } from "./debian.js";
import { freePort, removeScratch, scratchFolder, startProcess } from "./process.js";
import { BASE } from "./sample-data.js";

const ADMIN = { principal: "cn=Directory Manager", credentials: "manager-secret" };

/** Starts 389 Directory Server. Its own installer cannot keep it to loopback, so this fills in its template. */
export async function start389() {
  const tree = unpacked("389ds");
  const folder = scratchFolder();
  const port = await freePort();
  const config = join(folder, "config");
  cpSync(join(tree, "etc/dirsrv/config"), config, { recursive: true });
  mkdirSync(join(config, "schema"));
  writeFileSync(join(config, "schema/99user.ldif"), "dn: cn=schema\n");
  const values = {
    schema_dir: join(config, "schema"),
    config_dir: config,
    cert_dir: config,
    db_lib: "bdb",
    fqdn: "localhost",
    ds_user: "root",
    ds_port: `${port}\nnsslapd-listenhost: 127.0.0.1`,
    rootdn: ADMIN.principal,
    ds_passwd: `{SHA512}${createHash("sha512").update(ADMIN.credentials).digest("base64")}`,
    ds_suffix: BASE,
    ldapi: join(folder, "ldapi"),
    ldapi_enabled: "on",
    ldapi_autobind: "off",
  };
  const template = readFileSync(join(tree, "usr/share/dirsrv/data/template-dse.ldif"), "utf8");
  const fill = (whole, key) => values[key] ?? (key.endsWith("_dir") ? folder : whole);
  writeFileSync(join(config, "dse.ldif"), template.replace(/%(\w+)%/g, fill));
  const command = overlaid(tree, "ns-slapd", "-D", config, "-i", join(folder, "pid"), "-d", "0");
  const kill = await startProcess(...command, { log: join(folder, "output.log"), port });
  const ctx = await connect(`ldap://127.0.0.1:${port}`, ADMIN);
  await ctx.createSubcontext("cn=userRoot,cn=ldbm database,cn=plugins,cn=config", {
    objectClass: ["extensibleObject", "nsBackendInstance"],
    "nsslapd-suffix": BASE,
  });
  await ctx.createSubcontext(dn`cn=${BASE},cn=mapping tree,cn=config`, {
    objectClass: ["extensibleObject", "nsMappingTree"],
    "nsslapd-state": "backend",
    "nsslapd-backend": "userRoot",
  });
  await ctx.createSubcontext(BASE, { objectClass: "domain" });
  await ctx.close();
  return {
    admin: ADMIN,
    port,
    url: `ldap://127.0.0.1:${port}/${BASE}`,
    socketUrl: `ldapi://${encodeURIComponent(values.ldapi)}/${BASE}`,
    async stop() {
      await kill("SIGTERM");
      removeScratch(folder);
    },
  };
}
