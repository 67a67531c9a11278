import { join } from "node:path";
import { environmentOf, unpacked } from "./debian.js";
import { freePort, scratchFolder, startProcess } from "./process.js";

/** Starts a DNS server for the top-level domain `test`. `records` are dnsmasq options, without their dashes. */
export async function startDns(records) {
  const tree = unpacked("dnsmasq");
  const port = await freePort();
  const options = ["no-daemon", "conf-file=/dev/null", "no-resolv", "no-hosts", "local=/test/", "bind-interfaces"];
  const args = [...options, "listen-address=127.0.0.1", `port=${port}`, ...records].map((option) => `--${option}`);
  const log = join(scratchFolder(), "dnsmasq.log");
  const stop = await startProcess(join(tree, "usr/sbin/dnsmasq"), args, { env: environmentOf(tree), log, port });
  return { url: `dns://127.0.0.1:${port}`, stop };
}
