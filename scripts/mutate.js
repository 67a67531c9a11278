// Runs test/mutation/run.js. A mutant may skip a check on where to connect, so as root it gets a network with only loopback.

import { join } from "node:path";
import { environmentOf, unpacked } from "../test/servers/debian.js";
import { install, run, runtimes } from "./project.js";

install(".");
install("tools");
const command = [...runtimes.node, "test/mutation/run.js", ...process.argv.slice(2)];
// There is no way to fetch them from inside.
for (const name of ["openldap", "dnsmasq", "kerberos"]) unpacked(name);
if (process.getuid() === 0) {
  for (const name of ["samba", "389ds", "apacheds"]) unpacked(name);
  const tree = unpacked("nis");
  const up = `LD_LIBRARY_PATH="${environmentOf(tree).LD_LIBRARY_PATH}" "${join(tree, "bin/ip")}" link set lo up && exec "$@"`;
  run("unshare", ["--net", "sh", "-c", up, "sh", ...command]);
} else run(command[0], command.slice(1));
