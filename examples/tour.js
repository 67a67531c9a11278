// A search, a login and a change event, on a directory that lives in this process.

import { filter } from "dirctx";
import { EmbeddedDirectory } from "dirctx/embedded";
import { createAuthenticator } from "dirctx/login";

const ldif = `
dn: dc=example,dc=com
objectClass: domain

dn: ou=people,dc=example,dc=com
objectClass: organizationalUnit

dn: uid=ada,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
cn: Ada Müller
mail: ada@example.com
title: Engineer
userPassword: analytical

dn: uid=hiro,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
cn: Hiro Tanaka
mail: hiro@example.com
title: Senior Engineer

dn: cn=admins,dc=example,dc=com
objectClass: groupOfNames
member: uid=ada,ou=people,dc=example,dc=com
`;

const directory = await EmbeddedDirectory.create({ ldif, base: "dc=example,dc=com" });
const ctx = await directory.connect();

const wanted = filter`(title=*${"engineer"})`;
console.log(`Search for ${wanted}`);
for await (const entry of ctx.search("ou=people", wanted)) console.log(`  ${entry.get("cn")} <${entry.get("mail")}>`);

console.log("\nLog in as ada");
const users = createAuthenticator({ ...directory.environment, userFilter: "(uid={USERNAME})" });
await users.login("ada", "a guess").catch((error) => console.log(`  With a wrong password: ${error.message}`));
const { dn, groups } = await users.login("ada", "analytical");
console.log(`  With the right one: ${dn}, a member of ${groups}`);

console.log("\nWatch ou=people, and promote hiro");
const feed = await ctx.watch("ou=people");
await ctx.modifyAttributes("uid=hiro,ou=people", "replace", { title: "Lead" });
for await (const change of feed) {
  console.log(`  ${change.type} ${change.dn}: the title is now ${change.entry.get("title")}`);
  break;
}

await Promise.all([users.close(), ctx.close(), directory.close()]);
