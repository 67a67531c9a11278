import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificates } from "./certificates.js";
import { overlaid, unpacked } from "./debian.js";
import { removeScratch, scratchFolder, startProcess } from "./process.js";

const BASE = "DC=ad,DC=example,DC=test";
const ADMIN = { principal: "Administrator@ad.example.test", credentials: "Admin.Secret1" };

/** The control bypasses the module that guards passwords. */
const WRITE_DIRECTLY = `
import sys
from samba import auth, param, samdb
settings = param.LoadParm()
settings.load(sys.argv[1])
database = samdb.SamDB(session_info=auth.system_session(), lp=settings)
database.modify_ldif(sys.argv[2], ["local_oid:1.3.6.1.4.1.7165.4.3.12:0"])
`;

/** Starts an Active Directory domain controller. Its ports are fixed, so it takes a loopback address of its own. */
export async function startSamba() {
  const tree = unpacked("samba");
  const folder = scratchFolder();
  const host = `127.77.${process.pid % 250}.${1 + Math.floor(Math.random() * 250)}`;
  const { ca } = makeCertificates(folder, `IP:${host}`);
  const settings = {
    "netbios name": "DC1",
    realm: "AD.EXAMPLE.TEST",
    workgroup: "AD",
    "server role": "active directory domain controller",
    "server services": "ldap, kdc",
    interfaces: `${host}/8`,
    "bind interfaces only": "yes",
    "tls cafile": `${folder}/ca.pem`,
    "tls certfile": `${folder}/server.pem`,
    "tls keyfile": `${folder}/server.key`,
    "log file": `${folder}/samba.log`,
  };
  const places = [
    "private dir",
    "binddns dir",
    "state directory",
    "cache directory",
    "lock directory",
    "pid directory",
    "ncalrpc dir",
  ];
  for (const place of places) settings[place] = join(folder, place.split(" ")[0]);
  for (const name of ["etc", "sysvol", ...places.map((place) => place.split(" ")[0])])
    mkdirSync(join(folder, name), { mode: 0o755 });
  const conf = join(folder, "etc/smb.conf");
  const lines = Object.entries(settings).map(([key, value]) => `${key} = ${value}\n`);
  writeFileSync(
    conf,
    `[global]\n${lines.join("")}[sysvol]\npath = ${folder}/sysvol\n[netlogon]\npath = ${folder}/sysvol/scripts\n`,
  );
  const provision = `domain provision -s ${conf} --targetdir=${folder} --realm=AD.EXAMPLE.TEST --domain=AD --host-name=dc1 --host-ip=${host} --server-role=dc --dns-backend=SAMBA_INTERNAL --adminpass=${ADMIN.credentials}`;
  execFileSync(...overlaid(tree, "samba-tool", ...provision.split(" ")), { stdio: "pipe" });
  const command = overlaid(
    tree,
    "samba",
    "--foreground",
    "--no-process-group",
    "--debug-stdout",
    "-M",
    "single",
    "-s",
    conf,
  );
  const kill = await startProcess(...command, { log: join(folder, "output.log"), host, port: 636 });
  return {
    base: BASE,
    host,
    pid: kill.pid,
    admin: { ...ADMIN, tls: { ca } },
    url: `ldap://${host}/${BASE}`,
    secureUrl: `ldaps://${host}/${BASE}`,
    /** Makes a user's password as old as no client can, by writing to the database itself. */
    agePassword(dn, fileTime) {
      const change = `dn: ${dn}\nchangetype: modify\nreplace: pwdLastSet\npwdLastSet: ${fileTime}\n`;
      execFileSync(...overlaid(tree, "python3", "-c", WRITE_DIRECTLY, conf, change), { stdio: "pipe" });
    },
    async stop() {
      await kill();
      removeScratch(folder);
    },
  };
}
