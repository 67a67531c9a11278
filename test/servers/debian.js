// Unpacks Debian packages into .cache. Installing them would need root, and would start system services.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/project.js";
import { isQuick, need } from "../support/quick.js";

const cache = join(root, ".cache/debian");

const PACKAGES = {
  openldap: ["slapd", "ldap-utils", "libsasl2-modules", "libsasl2-modules-gssapi-mit", "openssl"],
  dnsmasq: ["dnsmasq-base"],
  jdk: ["default-jdk-headless"],
  samba: ["samba", "samba-ad-provision", "samba-dsdb-modules", "samba-vfs-modules", "winbind"],
  "389ds": ["389-ds-base"],
  apacheds: [
    "apacheds",
    "libapache-directory-api-java",
    "libapache-directory-jdbm-java",
    "libmina2-java",
    "libcommons-pool-java",
    "libcommons-lang-java",
    "libcommons-lang3-java",
    "libcommons-collections3-java",
    "libcommons-collections4-java",
    "libdom4j-java",
    "libbcprov-java",
    "libbcpkix-java",
    "libcaffeine-java",
  ],
  nis: ["ypserv", "rpcbind", "iproute2", "libtirpc-common", "netbase"],
  kerberos: ["krb5-kdc", "krb5-admin-server", "krb5-user"],
  wine: ["wine64", "libwine", "libz-mingw-w64"],
};

/** Points absolute links, such as the JDK's into /etc, at the unpacked copy. */
function reroot(tree) {
  for (const entry of readdirSync(tree, { recursive: true, withFileTypes: true })) {
    if (!entry.isSymbolicLink()) continue;
    const link = join(entry.parentPath ?? entry.path, entry.name);
    const target = readlinkSync(link);
    if (!target.startsWith("/") || !existsSync(join(tree, target))) continue;
    rmSync(link);
    symlinkSync(join(tree.replace(/\.partial$/, ""), target), link);
  }
}

export const hasApt = () => spawnSync("apt-get", ["--version"]).status === 0;

/** The folder that holds a set of packages, with whatever they need that the system lacks. */
export function unpacked(name) {
  need(name);
  const tree = join(cache, name);
  if (existsSync(tree)) return tree;
  if (!hasApt()) throw new Error(`Cannot fetch ${name}: that takes apt-get, as on Debian or Ubuntu`);
  console.error(`Unpacking ${PACKAGES[name].join(", ")} into .cache`);
  const [lists, archives, partial] = [join(cache, "lists"), join(cache, `${name}.debs`), `${tree}.partial`];
  for (const folder of [join(lists, "partial"), join(archives, "partial"), partial])
    mkdirSync(folder, { recursive: true });
  const options = {
    "Dir::State::Lists": lists,
    "Dir::Cache": join(cache, "apt"),
    "Dir::Cache::Archives": archives,
    "Debug::NoLocking": true,
    "APT::Sandbox::User": "root",
  };
  const flags = Object.entries(options).flatMap(([key, value]) => ["-o", `${key}=${value}`]);
  const apt = (...args) => execFileSync("apt-get", [...flags, "-qq", ...args], { stdio: ["ignore", "ignore", "pipe"] });
  apt("update");
  apt("install", "--yes", "--download-only", "--reinstall", "--no-install-recommends", ...PACKAGES[name]);
  for (const file of readdirSync(archives))
    if (file.endsWith(".deb")) execFileSync("dpkg", ["-x", join(archives, file), partial]);
  rmSync(archives, { recursive: true });
  reroot(partial);
  renameSync(partial, tree);
  return tree;
}

/** The environment in which an unpacked tree's programs find their libraries and each other. */
export function environmentOf(tree) {
  const triplet = `${process.arch === "arm64" ? "aarch64" : "x86_64"}-linux-gnu`;
  const libraries = join(tree, "usr/lib", triplet);
  return {
    ...process.env,
    PATH: `${tree}/usr/sbin:${tree}/usr/bin:${process.env.PATH}`,
    LD_LIBRARY_PATH: `${libraries}:${join(tree, "lib", triplet)}`,
    SASL_PATH: `${libraries}/sasl2`,
  };
}

/** A command that sees an unpacked tree's /usr laid over the system's, for servers with fixed paths. It needs root. */
export function overlaid(tree, ...command) {
  const mount = 'mount -t overlay overlay -o "lowerdir=$0/usr:/usr" /usr && PATH=/usr/sbin:/usr/bin:$PATH exec "$@"';
  return ["unshare", ["--mount", "sh", "-c", mount, tree, ...command]];
}

/** Why the suites that need root are skipped, or false. In CI they are never skipped. */
export const lacksRoot = isQuick
  ? "it needs a real server"
  : process.getuid?.() !== 0 && !process.env.CI && "it needs root, for a mount namespace and port 389";
