// Usage: world.js CERTIFICATES FILE... Runs compiled examples, each against fresh servers that stand in for the hosts it names.

import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { lacksRoot } from "../../servers/debian.js";
import { startDns } from "../../servers/dnsmasq.js";
import { startKdc } from "../../servers/kdc.js";
import { startNis } from "../../servers/nis.js";
import { startOpenLdap } from "../../servers/openldap.js";
import { scratchFolder } from "../../servers/process.js";
import { startSamba } from "../../servers/samba.js";
import { BASE, ldifRecord, unit } from "../../servers/sample-data.js";

writeFileSync(
  "api.js",
  'export * from "dirctx"; export { Configuration } from "dirctx/login"; export * from "dirctx/ad"; export * from "dirctx/manage";',
);
const dirctx = await import(pathToFileURL(resolve("api.js")));
const [certificates, ...files] = process.argv.slice(2).map((arg, index) => (index === 0 ? JSON.parse(arg) : arg));
const [joDn, password] = [`uid=jo,ou=people,${BASE}`, "secret"];
const login = { principal: `cn=reader,${BASE}`, credentials: password };
const person = { objectClass: "inetOrgPerson", cn: "Jo", sn: "Doe", mail: "old@example.com", userPassword: password };
const DATA = [
  ...["groups", "alumni", "copies"].map((name) => unit(name)),
  ldifRecord(login.principal, { objectClass: "person", cn: "reader", sn: "Reader", userPassword: password }),
  ldifRecord(joDn, { ...person, uid: "jo" }),
  ldifRecord(`cn=staff,ou=groups,${BASE}`, {
    objectClass: "groupOfNames",
    cn: "staff",
    member: [login.principal, joDn],
  }),
  ldifRecord(`cn=sales,ou=groups,${BASE}`, { objectClass: "groupOfNames", cn: "sales", member: login.principal }),
  ldifRecord(`cn=next,${BASE}`, { objectClass: ["device", "extensibleObject"], cn: "next", uidNumber: "1000" }),
].join("");

const kdc = await startKdc([
  `addprinc -pw ${password} jo`,
  "addprinc -randkey ldap/localhost",
  "ktadd -k app.keytab ldap/localhost",
]);
const dns = await startDns([
  "host-record=www.example.com,192.0.2.1",
  "mx-host=example.com,www.example.com",
  "local=/example.com/",
]);
const samba = lacksRoot ? undefined : await startSamba();
const nis = lacksRoot
  ? undefined
  : await startNis({ "passwd.byname": { jo: "jo:*:1:1::/home/jo:" }, "group.byname": { dev: "dev:*:2:jo" } });
process.env.KRB5_CONFIG = kdc.config;
copyFileSync(kdc.file("app.keytab"), "app.keytab");
for (const name of ["changes.ldif", "export.ldif"]) writeFileSync(name, unit("imported"));

const DOMAIN_PASSWORD = "Domain.Secret1";

/** Gives the domain, anew, the entries that the examples name. */
async function resetDomain(ctx) {
  await ctx.modifyAttributes("", "replace", { minPwdAge: 0 });
  await ctx.unbind("CN=jo,CN=Users");
  await dirctx.createUser(ctx, "CN=jo,CN=Users", { sAMAccountName: "jo", uid: "jo" }, { password: DOMAIN_PASSWORD });
  for (const name of ["ou=people", "ou=groups", "ou=alumni"]) {
    await dirctx.deleteTree(ctx, name);
    await ctx.createSubcontext(name, { objectClass: "organizationalUnit" });
  }
  await ctx.createSubcontext("cn=staff,ou=groups", { objectClass: "group", member: `CN=jo,CN=Users,${samba.base}` });
  await ctx.createSubcontext("cn=sales,ou=groups", { objectClass: "group" });
}

async function open(isAboutAd, server) {
  const ctx = await (isAboutAd ? dirctx.connect(samba.secureUrl, samba.admin) : dirctx.connect(server.url, login));
  if (isAboutAd) await resetDomain(ctx);
  return [ctx, await ctx.getEntry(isAboutAd ? "CN=jo,CN=Users" : "uid=jo,ou=people", ["*", "modifyTimestamp"])];
}

async function runExample(file, text, isAboutAd) {
  if (lacksRoot && (isAboutAd || text.includes("dirctx/nis"))) return;
  const server = await startOpenLdap({
    certificates,
    ldif: DATA,
    global: "sasl-cbinding tls-endpoint",
    database: "overlay sssvlv\noverlay syncprov\naccess to * by users write by * break",
    env: { KRB5_KTNAME: kdc.file("app.keytab"), KRB5RCACHETYPE: "none" },
  });
  const [ctx, entry] = await open(isAboutAd, server);
  const read = (name) => readFileSync(join(certificates.folder, name), "utf8");
  Object.assign(globalThis, {
    ...login,
    ctx,
    entry,
    login,
    person,
    joDn,
    password,
    user: entry,
    nisRuntime: nis?.runtime,
    url: /tls: /.test(text) || text.includes("-PLUS") ? server.secureUrl : server.url,
    username: "jo",
    uid: "kim",
    uids: ["jo"],
    mail: person.mail,
    oid: "1.2.3",
    folder: scratchFolder(),
    dnsUrl: dns.url,
    ca: certificates.ca,
    cert: read("client.pem"),
    key: read("client.key"),
    bytes: new Uint8Array(16),
    objectGUID: new Uint8Array(16),
    objectSid: dirctx.sidFromString("S-1-5-32-544"),
    control: new dirctx.PagedResultsControl(5),
    configuration: dirctx.Configuration.parse("App { UnixLoginModule required; };"),
    vault: { read: async (name) => (name.endsWith("/name") ? login.principal : password) },
    isWanted: () => false,
    Fruit: class {},
    ...(isAboutAd && { ...samba.admin, url: samba.secureUrl, ca: samba.admin.tls.ca, password: DOMAIN_PASSWORD }),
  });
  const local = text
    .replace(/ldaps:\/\/\w+\.example\.com(:3269)?/g, `ldaps://127.0.0.1:${server.securePort}`)
    .replace(
      /ldap:\/\/\w+\.example\.com/g,
      `ldap://${text.includes("gssapi") ? "localhost" : "127.0.0.1"}:${server.port}`,
    )
    .replace(/ldapi:\/\/[^"]*/g, server.socketUrl)
    .replace("nis://nis.example.com", "nis://127.0.0.1")
    .replace("[nisProvider]", "[nisProvider], runtime: nisRuntime");
  writeFileSync(file, local);
  try {
    // A loop over a feed ends only when its context closes.
    const running = Promise.all([
      import(`${pathToFileURL(resolve(file))}?${isAboutAd}`),
      /\.watch\(|mirror\(ctx/.test(text) && sleep(500).then(() => ctx.close()),
    ]);
    const late = sleep(20_000, undefined, { ref: false }).then(() => Promise.reject(new Error("It does not end")));
    await Promise.race([running, late]);
    // That example turns a refusal into a message.
    if (text.includes("users.changePassword")) {
      const own = { ...(isAboutAd && samba.admin), principal: entry.dn, credentials: "Correct.Horse7" };
      await (await dirctx.connect(isAboutAd ? samba.secureUrl : server.url, own)).close();
    }
  } finally {
    await ctx.close();
    await server.stop();
  }
}

const failures = [];
for (const file of files) {
  const text = readFileSync(file, "utf8");
  const isForAny = file.startsWith("docs-accounts") && !/dirctx\/ad|inetOrgPerson/.test(text);
  for (const isAboutAd of isForAny ? [false, true] : [text.includes("dirctx/ad")])
    await runExample(file, text, isAboutAd).catch((error) => failures.push(`${file}: ${error.message}`));
}
await Promise.all([kdc, dns, samba, nis].map((server) => server?.stop()));
writeFileSync("failures.json", JSON.stringify(failures));
// An example need not close what it opens.
process.exit();
