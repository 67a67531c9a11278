// The accounts and groups that every domain has (MS-SAMR section 3.1.4.2).

import { fileTimeFromDate } from "../../naming/entries/file-time.ts";
import { BUILTIN_SID, type Domain, RID } from "./domain.ts";
import { GROUP } from "./principals.ts";
import { FIXED, type Stock } from "./stock.ts";

/** A RID, a name, and the RIDs or SIDs of the members. */
type Row = readonly [rid: number, name: string, ...members: (number | string)[]];

const [INTERACTIVE, CONTROLLERS, AUTHENTICATED, WEB_USER] = [4, 9, 11, 17].map((rid) => `S-1-5-${rid}`);
/** A domain cannot do without these. */
const NEEDED = [500, 501, 512, 513, 514, 515, 516, 519, 544, 545, 546, 548];
/** These get `adminCount`. */
const PROTECTED = [500, 502, 512, 516, 518, 519, 521, 544, 548, 549, 550, 551, 552];

/** By scope. A group comes after its members. */
const GROUPS: readonly (readonly [scope: number, rows: readonly Row[]])[] = [
  [
    GROUP.global,
    [
      [512, "Domain Admins", 500],
      [513, "Domain Users"],
      [514, "Domain Guests"],
      [515, "Domain Computers"],
      [516, "Domain Controllers"],
      [520, "Group Policy Creator Owners", 500],
      [521, "Read-only Domain Controllers"],
      [525, "Protected Users"],
      [1002, "DnsUpdateProxy"],
    ],
  ],
  [
    GROUP.universal,
    [
      [498, "Enterprise Read-only Domain Controllers"],
      [518, "Schema Admins", 500],
      [519, "Enterprise Admins", 500],
    ],
  ],
  [
    GROUP.domainLocal,
    [
      [517, "Cert Publishers"],
      [553, "RAS and IAS Servers"],
      [571, "Allowed RODC Password Replication Group"],
      [572, "Denied RODC Password Replication Group", 502, 512, 516, 517, 518, 519, 520, 521],
      [1001, "DnsAdmins"],
    ],
  ],
  [
    GROUP.builtin | GROUP.domainLocal,
    [
      [544, "Administrators", 500, 512, 519],
      [545, "Users", 513, INTERACTIVE, AUTHENTICATED],
      [546, "Guests", 501, 514],
      [548, "Account Operators"],
      [549, "Server Operators"],
      [550, "Print Operators"],
      [551, "Backup Operators"],
      [552, "Replicator"],
      [554, "Pre-Windows 2000 Compatible Access", AUTHENTICATED],
      [555, "Remote Desktop Users"],
      [556, "Network Configuration Operators"],
      [557, "Incoming Forest Trust Builders"],
      [558, "Performance Monitor Users"],
      [559, "Performance Log Users"],
      [560, "Windows Authorization Access Group", CONTROLLERS],
      [561, "Terminal Server License Servers"],
      [562, "Distributed COM Users"],
      [568, "IIS_IUSRS", WEB_USER],
      [569, "Cryptographic Operators"],
      [573, "Event Log Readers"],
      [574, "Certificate Service DCOM Access"],
    ],
  ],
];

/** `loaded` has the DNs of a file's accounts, by SID and by name in lower case. One of those stands in for the stock account. */
export function stockAccounts(
  { root, sid, dnsName, controller }: Domain,
  loaded: ReadonlyMap<string, string>,
): Stock[] {
  const places = new Map<number | string, string>();
  function account(dn: string, authority: string, rid: number, sAMAccountName: string, more: object): Stock[] {
    const usual = `${authority}-${rid}`;
    // Only the RIDs below those of ordinary accounts mean the same in every domain.
    const isTaken = rid >= RID.firstFree && loaded.has(usual);
    const bySid = isTaken ? undefined : loaded.get(usual);
    const place = bySid ?? loaded.get(sAMAccountName.toLowerCase()) ?? dn;
    // A file may have an account of its own by such a name, as a user called replicator.
    if (!bySid && place.toLowerCase() !== dn.toLowerCase() && !NEEDED.includes(rid)) return [];
    places.set(rid, place);
    const marks = {
      isCriticalSystemObject: rid <= RID.firstFree || undefined,
      adminCount: PROTECTED.includes(rid) ? 1 : undefined,
    };
    return [[place, { objectSid: isTaken ? undefined : usual, sAMAccountName, ...marks, ...more }]];
  }
  const user = (rid: number, name: string, more: object): Stock[] =>
    account(`CN=${name},CN=Users,${root.text}`, sid, rid, name, { objectClass: "user", ...more });
  function group(scope: number, [rid, name, ...members]: Row): Stock[] {
    const isBuiltin = (scope & GROUP.builtin) !== 0;
    return account(
      `CN=${name},CN=${isBuiltin ? "Builtin" : "Users"},${root.text}`,
      isBuiltin ? BUILTIN_SID : sid,
      rid,
      name,
      {
        objectClass: "group",
        groupType: GROUP.security | scope,
        systemFlags: isBuiltin ? FIXED : undefined,
        member: members.length > 0 ? members.flatMap((member) => places.get(member) ?? []) : undefined,
      },
    );
  }
  function foreigner(objectSid: string): Stock[] {
    const dn = `CN=${objectSid},CN=ForeignSecurityPrincipals,${root.text}`;
    places.set(objectSid, dn);
    return [[dn, { objectClass: "foreignSecurityPrincipal", objectSid }]];
  }
  const pwdLastSet = fileTimeFromDate(new Date());
  const dNSHostName = `dc1.${dnsName}`;
  const servicePrincipalName = ["HOST/DC1", `HOST/${dNSHostName}`];
  return [
    user(RID.administrator, "Administrator", { userAccountControl: 0x10200 }),
    user(RID.guest, "Guest", { userAccountControl: 0x10222, primaryGroupID: RID.domainGuests }),
    user(502, "krbtgt", { userAccountControl: 0x202, servicePrincipalName: "kadmin/changepw", pwdLastSet }),
    account(controller, sid, RID.firstFree, "DC1$", {
      objectClass: "computer",
      userAccountControl: 0x82000,
      dNSHostName,
      servicePrincipalName,
      pwdLastSet,
    }),
    ...[INTERACTIVE, CONTROLLERS, AUTHENTICATED, WEB_USER].map(foreigner),
    ...GROUPS.flatMap(([scope, rows]) => rows.map((row) => group(scope, row))),
  ].flat();
}
