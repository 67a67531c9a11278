// What administrators' scripts do, held against Samba. It runs after domain-steps.js, in a unit of its own.

import { call } from "./differential.js";
import { BASE } from "./domain-steps.js";

const TOP = `OU=Admin,${BASE}`;
const at = (rdns) => `${rdns},${TOP}`;
const [kim, lee, pc, team] = ["Kim", "Lee", "PC1", "Team"].map((name) => at(`CN=${name}`));
const [GLOBAL, LOCAL, UNIVERSAL, BUILTIN] = ["-2147483646", "-2147483644", "-2147483640", "-2147483643"];
const FOREIGNER = "S-1-5-21-1-2-3-1234";
const CONFIGURATION = `CN=Configuration,${BASE}`;

const add = (dn, attributes) => call("admin", "add", dn, attributes);
const read = (dn, ...attributes) => call("admin", "read", dn, attributes);
const find = (base, filter, ...attributes) => call("admin", "search", base, filter, attributes);
const set = (dn, id, ...values) => call("admin", "modify", dn, [["replace", id, ...values]]);
const setAndRead = (dn, attributes) => [
  ...Object.entries(attributes).map(([id, values]) => set(dn, id, ...[values].flat())),
  read(dn, ...Object.keys(attributes)),
];
const addAndRead = (dn, attributes) => [add(dn, attributes), read(dn, "objectCategory", ...Object.keys(attributes))];

export const ADMIN_STEPS = [
  add(TOP, { objectClass: "organizationalUnit" }),
  add(kim, { objectClass: ["user", "posixAccount", "shadowAccount"], sAMAccountName: "kim", shadowMax: "90" }),
  add(lee, { objectClass: "user", sAMAccountName: "lee", userPrincipalName: "l.lee@ad.example.test" }),
  add(team, { objectClass: "group", sAMAccountName: "team" }),
  add(pc, {
    objectClass: "computer",
    sAMAccountName: "PC1$",
    dNSHostName: "pc1.ad.example.test",
    servicePrincipalName: ["HOST/PC1", "HOST/pc1.ad.example.test", "sql/pc1.ad.example.test:1433"],
  }),

  ...setAndRead(kim, {
    homePostalAddress: "1 Main St",
    altSecurityIdentities: ["X509:<I>a<S>b", "Kerberos:kim@OTHER"],
    otherHomePhone: ["1", "2"],
    labeledURI: "https://example.test/kim",
    msNPAllowDialin: "TRUE",
    msSFU30NisDomain: "ad",
    "msDS-cloudExtensionAttribute1": "first",
    "msDS-cloudExtensionAttribute20": "last",
    "msDS-AllowedToDelegateTo": "cifs/files",
  }),
  ...setAndRead(TOP, { gPLink: "[LDAP://CN=x;0]", gPOptions: "1", uPNSuffixes: ["a.test", "b.test"] }),
  ...setAndRead(pc, { operatingSystemServicePack: "SP1", sAMAccountName: "PC2$", dNSHostName: "pc2.ad.example.test" }),
  read(pc, "servicePrincipalName"),
  set(pc, "unicodePwd", Buffer.from('"x"', "utf16le")),
  set(kim, "gPLink", "x"),

  ...["a/b", "a*", "a,b", "a\tb", "a.", "l.lee", "a@b", "o'k é", "kim"].map((name) => set(kim, "sAMAccountName", name)),
  add(at("CN=Bad"), { objectClass: "group", sAMAccountName: "a:b" }),
  set(lee, "userPrincipalName", "KIM@ad.example.test"),
  ...["host/pc2", "bare", "a/b/c/d", "http/web", "http/web"].map((name) => set(kim, "servicePrincipalName", name)),
  add(at("CN=Twin"), { objectClass: "user", servicePrincipalName: "HTTP/WEB" }),
  ...[LOCAL, BUILTIN, UNIVERSAL, LOCAL, GLOBAL, UNIVERSAL, GLOBAL].map((type) => set(team, "groupType", type)),
  ...["-1", "65536", "756"].map((code) => set(kim, "countryCode", code)),
  ...["8192", "4608", "578"].flatMap((flags) => setAndRead(lee, { userAccountControl: flags })),
  add(at("CN=Posing"), { objectClass: "user", userAccountControl: "4096" }),
  set(kim, "isCriticalSystemObject", "TRUE"),
  set(kim, "manager", lee, pc),
  call("admin", "modify", `CN=Domain Users,CN=Users,${BASE}`, [["remove", "member", kim]]),
  call("admin", "modify", team, [["add", "member", `<SID=${FOREIGNER}>`]]),
  read(team, "member"),
  find(TOP, "(!(objectCategory=noSuchClass))", "1.1"),

  ...addAndRead(at("CN=Service"), {
    objectClass: "msDS-GroupManagedServiceAccount",
    sAMAccountName: "service$",
    userAccountControl: "4096",
    "msDS-ManagedPasswordInterval": "30",
  }),
  ...addAndRead(at("CN=Share"), { objectClass: "volume", uNCName: "\\\\files\\share", keywords: "a" }),
  ...addAndRead(`CN=Point,${pc}`, { objectClass: "serviceConnectionPoint", serviceDNSName: "pc2" }),
  ...addAndRead(`CN=10.1.0.0/16,CN=Subnets,CN=Sites,${CONFIGURATION}`, { objectClass: "subnet", location: "Bern" }),
  add(at("CN=Printer"), { objectClass: "printQueue", printerName: "lacks the rest" }),

  find(`CN=Builtin,${BASE}`, "(objectClass=group)", "sAMAccountName", "groupType", "member", "adminCount"),
  find(`CN=Users,${BASE}`, "(objectClass=group)", "groupType", "adminCount", "isCriticalSystemObject"),
  find(`CN=Users,${BASE}`, "(&(objectClass=group)(!(cn=Domain Users)))", "member"),
  read(`CN=krbtgt,CN=Users,${BASE}`, "userAccountControl", "servicePrincipalName", "adminCount", "memberOf"),
  find(
    `OU=Domain Controllers,${BASE}`,
    "(primaryGroupID=516)",
    "sAMAccountName",
    "userAccountControl",
    "dNSHostName",
    "serverReferenceBL",
  ),
  read(
    BASE,
    "wellKnownObjects",
    "otherWellKnownObjects",
    "gPLink",
    "fSMORoleOwner",
    "ms-DS-MachineAccountQuota",
    "nTMixedDomain",
  ),
  find(`CN=Policies,CN=System,${BASE}`, "(objectClass=groupPolicyContainer)", "displayName", "gPCFileSysPath"),
  ...["a9d1ca15768811d1aded00c04fd8d5cd", "1EB93889E40C45DF9F0C64D23BBB6237", "0".repeat(32)].map((guid) =>
    read(`<WKGUID=${guid},${BASE}>`, "name"),
  ),
  call("admin", "delete", `CN=krbtgt,CN=Users,${BASE}`),
  call("admin", "delete", `CN=Backup Operators,CN=Builtin,${BASE}`),
  call("admin", "rename", `CN=Backup Operators,CN=Builtin,${BASE}`, "CN=Savers"),
];
