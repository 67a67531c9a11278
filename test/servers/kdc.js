import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { environmentOf, unpacked } from "./debian.js";
import { freePort, removeScratch, scratchFolder, startProcess } from "./process.js";

export const REALM = "EXAMPLE.TEST";

/** A krb5.conf with an address for each realm's KDC. The first realm is the default. */
export function krb5Conf(kdcs) {
  const realms = Object.entries(kdcs).map(([realm, address]) => `${realm} = {\nkdc = ${address}\n}\n`);
  return `[libdefaults]
default_realm = ${Object.keys(kdcs)[0]}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
[realms]
${realms.join("")}`;
}

/** Starts an MIT KDC. `commands` are those of kadmin, run in `folder`. */
export async function startKdc(commands) {
  const tree = unpacked("kerberos");
  const folder = scratchFolder();
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const system = environmentOf(tree);
  const env = { ...system, KRB5_CONFIG: join(folder, "krb5.conf"), KRB5_KDC_PROFILE: join(folder, "kdc.conf") };
  writeFileSync(env.KRB5_CONFIG, krb5Conf({ [REALM]: address }));
  writeFileSync(
    env.KRB5_KDC_PROFILE,
    `[kdcdefaults]
kdc_listen = ${address}
kdc_tcp_listen = ${address}
[dbmodules]
db_module_dir = ${system.LD_LIBRARY_PATH.split(":")[0]}/krb5/plugins/kdb
[realms]
${REALM} = {
database_name = ${folder}/principals
key_stash_file = ${folder}/stash
max_renewable_life = 7d
}
[logging]
default = FILE:${folder}/kdc.log
`,
  );
  const tool = (name, ...args) =>
    execFileSync("env", [name, ...args], { env, cwd: folder, encoding: "utf8", stdio: "pipe" });
  tool("kdb5_util", "create", "-s", "-P", "master");
  for (const command of commands) tool("kadmin.local", "-p", "admin", ...command.split(" "));
  const kill = await startProcess(join(tree, "usr/sbin/krb5kdc"), ["-n"], {
    env,
    log: join(folder, "output.log"),
    port,
  });
  return {
    address,
    config: env.KRB5_CONFIG,
    file: (name) => join(folder, name),
    tool,
    async stop() {
      await kill();
      removeScratch(folder);
    },
  };
}
