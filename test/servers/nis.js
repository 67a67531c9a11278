import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runtime } from "#runtime";
import { root, tool } from "../../scripts/project.js";
import { overlaid, unpacked } from "./debian.js";
import { removeScratch, scratchFolder, startProcess } from "./process.js";

export const DOMAIN = "example.test";
const PORT = 834;

/**
 * ypserv cannot be kept to one address, so it runs in a network of its own, which ends with its first process.
 * `runtime` reaches that network's ports through Unix sockets. `maps` has an object of rows for each map.
 */
export async function startNis(maps) {
  const tree = unpacked("nis");
  const folder = scratchFolder();
  mkdirSync(join(folder, "yp", DOMAIN), { recursive: true });
  mkdirSync(join(folder, "etc"));
  writeFileSync(join(folder, "yp/securenets"), "255.0.0.0 127.0.0.0\n");
  writeFileSync(
    join(folder, "etc/passwd"),
    `${readFileSync("/etc/passwd")}_rpc:x:65534:65534::/run/rpcbind:/bin/false\n`,
  );
  for (const [name, rows] of Object.entries(maps)) {
    const source = join(folder, "rows");
    writeFileSync(
      source,
      Object.entries(rows)
        .map((row) => `${row.join("\t")}\n`)
        .join(""),
    );
    execFileSync(...overlaid(tree, "/usr/lib/yp/makedbm", "-m", "localhost", source, join(folder, "yp", DOMAIN, name)));
  }
  const script = `set -e
PATH=$PATH:${tree}/sbin:${tree}/bin
export LD_LIBRARY_PATH=$(echo ${tree}/lib/*-linux-gnu)
mount -t overlay overlay -o lowerdir=${folder}/etc:${tree}/etc:/etc /etc
mount -t tmpfs none /run; mkdir /run/rpcbind
mount -t tmpfs none /var; ln -s ${folder}/yp /var/yp; ln -s /run /var/run
ip link set lo up
rpcbind -f &
until rpcinfo -p 127.0.0.1; do sleep 0.05; done
ypserv -f -p ${PORT} &
until rpcinfo -T tcp 127.0.0.1 100004 2; do sleep 0.05; done
exec ${tool("node")} ${root}test/servers/relay.js ${folder} ${PORT} 111`;
  const [command, args] = overlaid(tree, "unshare", "--net", "--pid", "--fork", "--kill-child", "sh", "-c", script);
  const kill = await startProcess(command, args, {
    log: join(folder, "output.log"),
    isReady: () => existsSync(join(folder, "111")),
  });
  return {
    url: `nis://127.0.0.1/${DOMAIN}`,
    port: PORT,
    runtime: {
      ...runtime,
      connect: (to, options) =>
        runtime.connect([111, PORT].includes(to.port) ? { path: join(folder, String(to.port)) } : to, options),
    },
    async stop() {
      await kill();
      removeScratch(folder);
    },
  };
}
