// The objects that every domain has, but for its accounts.

import type { ValuesInput } from "../../naming/entries/attribute.ts";
import type { Dn } from "../store/names.ts";
import { BUILTIN_SID, type Domain } from "./domain.ts";

export type Stock = [dn: string, attributes: Readonly<Record<string, ValuesInput | undefined>>];

const DAY = -864_000_000_000;
/** FLAG_DISALLOW_DELETE, and the two that forbid a rename and a move. */
export const FIXED = -1_946_157_056;
/** Windows Server 2016. */
const LEVEL = { "msDS-Behavior-Version": 7 };

/** Below the root: each RDN, its class, and the GUID by which `<WKGUID=…>` finds it (MS-ADTS section 6.1.1.4). */
const WELL_KNOWN = [
  ["CN=Users", "container", "A9D1CA15768811D1ADED00C04FD8D5CD"],
  ["CN=Computers", "container", "AA312825768811D1ADED00C04FD8D5CD"],
  ["CN=System", "container", "AB1D30F3768811D1ADED00C04FD8D5CD"],
  ["CN=ForeignSecurityPrincipals", "container", "22B70C67D56E4EFB91E9300FCA3DC1AA"],
  ["OU=Domain Controllers", "organizationalUnit", "A361B2FFFFD211D1AA4B00C04FD7D83A"],
  ["CN=Deleted Objects", "container", "18E2EA80684F11D2B9AA00C04F79F805"],
  ["CN=Infrastructure", "infrastructureUpdate", "2FBAC1870ADE11D297C400C04FD8D5CD"],
  ["CN=LostAndFound", "lostAndFound", "AB8153B7768811D1ADED00C04FD8D5CD"],
  ["CN=NTDS Quotas", "msDS-QuotaContainer", "6227F0AF1FC2410D8E3BB10615BB5B0F"],
  ["CN=Program Data", "container", "09460C08AE1E4A4EA0F64AEE7DAA1E5A"],
  ["CN=Microsoft,CN=Program Data", "container", "F4BE92A4C777485E878E9421D53087DB"],
] as const;
const SERVICE_ACCOUNTS = "1EB93889E40C45DF9F0C64D23BBB6237";
const [DOMAIN_POLICY, CONTROLLERS_POLICY] = [
  "{31B2F340-016D-11D2-945F-00C04FB984F9}",
  "{6AC1786C-016F-11D2-945F-00C04FB984F9}",
];

export function stockContainers({
  root,
  configuration,
  schema,
  partitions,
  server,
  controller,
  sid,
  dnsName,
}: Domain): Stock[] {
  const fixed = (objectClass: string) => ({ objectClass, systemFlags: FIXED, isCriticalSystemObject: true });
  const head = (objectClass: string) => ({ objectClass, instanceType: 13 });
  const halfHour = DAY / 48;
  const policy = { minPwdLength: 7, pwdProperties: 1, pwdHistoryLength: 24, minPwdAge: 0, maxPwdAge: 42 * DAY };
  const lockout = { lockoutThreshold: 0, lockoutDuration: halfHour, lockOutObservationWindow: halfHour };
  const site = `CN=Default-First-Site-Name,CN=Sites,${configuration.text}`;
  const references = `CN=Partitions,${configuration.text}`;
  const crossRef = (name: string, { text }: Dn, more: object): Stock => [
    `CN=${name},${references}`,
    { objectClass: "crossRef", nCName: text, dnsRoot: dnsName, systemFlags: 1, ...more },
  ];
  const nETBIOSName = dnsName.split(".")[0].toUpperCase().slice(0, 15);
  const below = (rdns: string): string => `${rdns},${root.text}`;
  const role = { fSMORoleOwner: `CN=NTDS Settings,${server}` };
  const policyDn = (guid: string): string => below(`CN=${guid},CN=Policies,CN=System`);
  const linkTo = (guid: string) => ({ gPLink: `[LDAP://${policyDn(guid)};0]` });
  const groupPolicy = (guid: string, displayName: string): Stock => {
    const gPCFileSysPath = ["", "", dnsName, "sysvol", dnsName, "Policies", guid].join("\\");
    const versions = { flags: 0, versionNumber: 0, gPCFunctionalityVersion: 2 };
    return [policyDn(guid), { ...fixed("groupPolicyContainer"), displayName, gPCFileSysPath, ...versions }];
  };
  const serviceAccounts = below("CN=Managed Service Accounts");
  const ofDomain = {
    wellKnownObjects: WELL_KNOWN.map(([rdns, , guid]) => `B:32:${guid}:${below(rdns)}`),
    otherWellKnownObjects: `B:32:${SERVICE_ACCOUNTS}:${serviceAccounts}`,
    "ms-DS-MachineAccountQuota": 10,
    nTMixedDomain: 0,
    ...linkTo(DOMAIN_POLICY),
  };
  const extras: Record<string, object> = {
    "OU=Domain Controllers": linkTo(CONTROLLERS_POLICY),
    "CN=Deleted Objects": { isDeleted: true },
    "CN=Infrastructure": role,
  };
  const windowsServices = `CN=Windows NT,CN=Services,${configuration.text}`;
  return [
    [
      root.text,
      { ...fixed("domainDNS"), instanceType: 5, objectSid: sid, ...policy, ...lockout, ...ofDomain, ...role, ...LEVEL },
    ],
    ...WELL_KNOWN.map(([rdns, objectClass]): Stock => [below(rdns), { ...fixed(objectClass), ...extras[rdns] }]),
    [serviceAccounts, { objectClass: "container" }],
    [below("CN=Builtin"), { ...fixed("builtinDomain"), objectSid: BUILTIN_SID }],
    [below("CN=AdminSDHolder,CN=System"), fixed("container")],
    [below("CN=RID Manager$,CN=System"), { ...fixed("rIDManager"), ...role }],
    [below("CN=Password Settings Container,CN=System"), fixed("msDS-PasswordSettingsContainer")],
    [below("CN=Policies,CN=System"), fixed("container")],
    groupPolicy(DOMAIN_POLICY, "Default Domain Policy"),
    groupPolicy(CONTROLLERS_POLICY, "Default Domain Controllers Policy"),
    [configuration.text, head("configuration")],
    [`CN=Services,${configuration.text}`, { objectClass: "container" }],
    [windowsServices, { objectClass: "container" }],
    [`CN=Directory Service,${windowsServices}`, { objectClass: "nTDSService", tombstoneLifetime: 180 }],
    [schema.text, { ...head("dMD"), ...role, objectVersion: 87 }],
    [`CN=Aggregate,${schema.text}`, { objectClass: "subSchema" }],
    [references, { objectClass: "crossRefContainer", ...role, ...LEVEL }],
    crossRef(nETBIOSName, root, { nETBIOSName, systemFlags: 3 }),
    crossRef("Enterprise Configuration", configuration, {}),
    crossRef("Enterprise Schema", schema, {}),
    ...partitions.slice(3).flatMap((zones): Stock[] => {
      const name = String(zones.pairs[0].value);
      return [
        [zones.text, head("domainDNS")],
        [`CN=Infrastructure,${zones.text}`, { ...fixed("infrastructureUpdate"), ...role }],
        crossRef(name, zones, { dnsRoot: `${name}.${dnsName}`, systemFlags: 5 }),
      ];
    }),
    [`CN=Sites,${configuration.text}`, { objectClass: "sitesContainer" }],
    [`CN=Subnets,CN=Sites,${configuration.text}`, { objectClass: "subnetContainer" }],
    [site, { objectClass: "site" }],
    [`CN=Servers,${site}`, { objectClass: "serversContainer" }],
    [server, { objectClass: "server", dNSHostName: `dc1.${dnsName}`, serverReference: controller }],
    [
      `CN=NTDS Settings,${server}`,
      { objectClass: "nTDSDSA", invocationId: crypto.getRandomValues(new Uint8Array(16)), ...LEVEL },
    ],
  ];
}
