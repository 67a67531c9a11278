import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { environmentOf, unpacked } from "./debian.js";

/** Makes an authority, a server certificate for `names`, and a client certificate for alice. */
export function makeCertificates(folder, names = "DNS:localhost,DNS:*.example.test,IP:127.0.0.1,IP:127.0.0.2") {
  const env = environmentOf(unpacked("openldap"));
  const issue = (name, subject, extra) => {
    const key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    const args = `req -x509 ${key} -days 2 -subj /CN=${subject} -keyout ${name}.key -out ${name}.pem ${extra}`;
    execFileSync("openssl", args.trim().split(" "), { cwd: folder, env, stdio: "pipe" });
  };
  const signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
  issue("ca", "test-authority", "");
  issue("server", "test-server", `${signed} -addext subjectAltName=${names}`);
  issue("client", "alice", signed);
  const read = (file) => readFileSync(join(folder, file), "utf8");
  const pair = (name) => ({ cert: read(`${name}.pem`), key: read(`${name}.key`) });
  return { folder, ca: read("ca.pem"), server: pair("server"), client: pair("client") };
}
