import { authenticate } from "ldap-authentication";
import { createAuthenticator } from "../sdk/login/mod.ts";
import { ADMIN, ALICE, BASE } from "../test/servers/sample-data.js";
import { race } from "./measure.js";

const [LOGINS, CONCURRENCY] = [192, 32];
const [url, ca] = process.argv.slice(2);
const users = createAuthenticator({
  url,
  tls: { ca },
  ...ADMIN,
  userBase: "ou=people",
  userFilter: "(uid={USERNAME})",
});

function many(login) {
  return async () => {
    const dns = [];
    let started = 0;
    const work = async () => {
      while (started++ < LOGINS) dns.push((await login()).dn);
    };
    await Promise.all(Array.from({ length: CONCURRENCY }, work));
    return dns;
  };
}

const theirs = () =>
  authenticate({
    ldapOpts: { url: url.replace(`/${BASE}`, ""), tlsOptions: { ca } },
    adminDn: ADMIN.principal,
    adminPassword: ADMIN.credentials,
    userSearchBase: `ou=people,${BASE}`,
    usernameAttribute: "uid",
    username: "alice",
    userPassword: ALICE.credentials,
  });

await race(
  `${LOGINS} logins over TLS`,
  { dirctx: many(() => users.login("alice", ALICE.credentials)), "ldap-authentication": many(theirs) },
  { cpu: true, iterations: 1 },
);
await users.close();
