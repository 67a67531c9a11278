// Runs examples/search.js against the LDAP URL given, or else against a scratch OpenLDAP.

import { startOpenLdap } from "../test/servers/openldap.js";
import { ALICE, staff } from "../test/servers/sample-data.js";
import { install, quietEnv, run } from "./project.js";

const example = (args, env) => run(process.execPath, ["examples/search.js", ...args], { env: { ...quietEnv, ...env } });

try {
  install(".");
  run(process.execPath, ["scripts/build.js"]);
  if (process.argv.length > 2) example(process.argv.slice(2));
  else {
    const server = await startOpenLdap({ ldif: staff(20_000), logs: false });
    try {
      example([server.url], { DIRCTX_PRINCIPAL: ALICE.principal, DIRCTX_CREDENTIALS: ALICE.credentials });
    } finally {
      await server.stop();
    }
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
