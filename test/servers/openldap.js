import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificates } from "./certificates.js";
import { environmentOf, unpacked } from "./debian.js";
import { freePort, removeScratch, scratchFolder, startProcess } from "./process.js";
import { ADMIN, BASE, SEED } from "./sample-data.js";

function configuration(tree, folder, tls, { global = "", database = "" }) {
  const schemas = ["core", "cosine", "inetorgperson", "nis", "java", "corba"];
  return `${schemas.map((name) => `include ${tree}/etc/ldap/schema/${name}.schema`).join("\n")}
modulepath ${tree}/usr/lib/ldap
${["back_mdb", "sssvlv", "ppolicy", "syncprov", "memberof", "refint"].map((name) => `moduleload ${name}.so`).join("\n")}
TLSCACertificateFile ${tls}/ca.pem
TLSCertificateFile ${tls}/server.pem
TLSCertificateKeyFile ${tls}/server.key
TLSVerifyClient allow
sasl-host localhost
sasl-secprops none
authz-policy to
authz-regexp "^uid=([^,]+),(cn=[^,]+,)?cn=[^,]+,cn=auth$" "uid=$1,ou=people,${BASE}"
authz-regexp "^cn=([^,]+)$" "uid=$1,ou=people,${BASE}"
sizelimit unlimited
${global}
database mdb
suffix "${BASE}"
rootdn "${ADMIN.principal}"
rootpw ${ADMIN.credentials}
directory ${folder}/db
maxsize 8589934592
dbnosync
index objectClass,uid,entryCSN,entryUUID eq
${database}
access to attrs=userPassword by self write by anonymous auth by * none
access to * by * read
`;
}

/**
 * Starts OpenLDAP on loopback, from a scratch folder.
 * `ldif` is loaded after the seed entries, and may be an iterable of pieces. `global` and `database` are slapd.conf lines.
 */
export async function startOpenLdap(options = {}) {
  const { ldif = "", seed = SEED, host = "127.0.0.1", logs = true } = options;
  const tree = unpacked("openldap");
  const env = { ...environmentOf(tree), ...options.env };
  const folder = scratchFolder();
  const certificates = options.certificates ?? makeCertificates(folder);
  const [conf, data, log] = ["slapd.conf", "data.ldif", "slapd.log"].map((name) => join(folder, name));
  mkdirSync(join(folder, "db"));
  writeFileSync(conf, configuration(tree, folder, certificates.folder, options));
  writeFileSync(data, seed);
  for (const piece of typeof ldif === "string" ? [ldif] : ldif) writeFileSync(data, piece, { flag: "a" });
  const slapd = join(tree, "usr/sbin/slapd");
  execFileSync(slapd, ["-T", "add", "-q", "-f", conf, "-l", data], { env, stdio: "pipe" });

  const [port, securePort] = [options.port ?? (await freePort()), await freePort()];
  const origins = [
    `ldap://${host}:${port}`,
    `ldaps://${host}:${securePort}`,
    `ldapi://${encodeURIComponent(`${folder}/ldapi`)}`,
  ];
  const [url, secureUrl, socketUrl] = origins.map((origin) => `${origin}/${BASE}`);
  let kill;
  const server = {
    port,
    securePort,
    origin: origins[0],
    url,
    secureUrl,
    socketUrl,
    certificates,
    ca: certificates.ca,
    async start() {
      const args = ["-d", logs ? "stats" : "0", "-f", conf, "-h", origins.join(" ")];
      kill = await startProcess(slapd, args, { env, log, port, host });
    },
    get pid() {
      return kill.pid;
    },
    kill: (signal) => kill(signal),
    async stop() {
      await kill();
      removeScratch(folder);
    },
    /** Returns a function that gives what the server has logged since now. */
    watchLog() {
      const start = readFileSync(log).length;
      return () => readFileSync(log).subarray(start).toString();
    },
    /** Runs one of OpenLDAP's own clients as the administrator. */
    tool(name, args, input) {
      const login = ["-x", "-H", origins[0], "-D", ADMIN.principal, "-w", ADMIN.credentials];
      return execFileSync(join(tree, "usr/bin", name), [...login, ...args], {
        env,
        input,
        encoding: "utf8",
        maxBuffer: 2 ** 28,
        stdio: "pipe",
      });
    },
  };
  await server.start();
  return server;
}
