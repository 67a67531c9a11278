// Standing in for host.ts here keeps the modules' libraries out of every worker's bundle.

import { lacking } from "../runtime.ts";
import type { LoginHost } from "./types.ts";

export const host: LoginHost = {
  systemProperty: (name) => (name === "file.separator" ? "/" : undefined),
  unixUser: lacking("workerd has no Unix user"),
  readLine: lacking("workerd has no terminal"),
  crypt: lacking("workerd cannot run the libraries for {crypt} passwords: use LdapLoginModule"),
  kerberos: lacking("workerd cannot call native libraries, which Kerberos needs"),
  readKey: lacking("workerd cannot run the libraries for key stores"),
};
