// The attributes of Active Directory that applications and administrators' scripts meet (MS-ADA1 to MS-ADA3).

import { SYNTAX } from "../schema/syntaxes.ts";
import { attributeTypes, type Definition, type Kind } from "../schema/tables.ts";

const kind = (SYNTAX: string, stem: string, ordering = stem): Kind => ({
  SYNTAX,
  EQUALITY: `${stem}Match`,
  ORDERING: `${ordering}OrderingMatch`,
});
const TEXT = { ...kind(SYNTAX.text, "caseIgnore"), SUBSTR: "caseIgnoreSubstringsMatch" };
const ASCII = { ...kind(SYNTAX.ia5, "caseExactIA5", "caseExact"), SUBSTR: "caseExactIA5SubstringsMatch" };
const NUMBER = kind(SYNTAX.integer, "integer");
const TIME = kind(SYNTAX.time, "generalizedTime");
const BYTES = kind(SYNTAX.octets, "octetString");
const FLAG = kind(SYNTAX.boolean, "boolean", "caseExact");
const DN = { SYNTAX: SYNTAX.dn, EQUALITY: "distinguishedNameMatch" };
const OID = { SYNTAX: SYNTAX.oid, EQUALITY: "objectIdentifierMatch" };

/** The kinds of attribute that a loaded file may bring in. */
export const LEARNT = { text: TEXT, bytes: BYTES } as const;

/** The server keeps these itself. */
const system = (base: Kind): Kind => ({ ...base, "NO-USER-MODIFICATION": "true" });
/** These come only when they are asked for by name. */
const constructed = (base: Kind): Kind => ({ ...system(base), USAGE: "directoryOperation" });
const hidden = (base: Kind): Kind => ({ ...base, USAGE: "directoryOperation" });

export const CLOUD_EXTENSIONS: readonly string[] = Array.from(
  { length: 20 },
  (_, index) => `msDS-cloudExtensionAttribute${index + 1}`,
);

const ATTRIBUTES: Record<string, [Kind, string][]> = {
  "2.5": [
    [OID, "4.0:objectClass"],
    [
      TEXT,
      `4.3:cn<64! 4.4:sn<64! 4.6:c<3! 4.7:l<128! 4.8:st<128! 4.9:street<1024! 4.10:o<64 4.11:ou<64 4.12:title<128!
      4.13:description<1024 4.15:businessCategory<128 4.16:postalAddress<4096 4.17:postalCode<40!
      4.18:postOfficeBox<40 4.19:physicalDeliveryOfficeName<128! 4.20:telephoneNumber<64!
      4.23:facsimileTelephoneNumber<64! 4.25:internationalISDNNumber<16 4.42:givenName<64! 4.43:initials<6!
      4.44:generationQualifier<64! 4.51:houseIdentifier<32768`,
    ],
    [DN, "4.31:member 4.32:owner! 4.34:seeAlso"],
    [BYTES, "4.21:telexNumber<32 4.26:registeredAddress<4096 4.35:userPassword<128 4.36:userCertificate<32768"],
    [system(DN), "4.49:distinguishedName!"],
    [constructed(TIME), "18.1:createTimeStamp! 18.2:modifyTimeStamp!"],
    [constructed(DN), "18.10:subSchemaSubEntry"],
    [constructed(TEXT), "21.5:attributeTypes 21.6:objectClasses"],
    [constructed(OID), "21.9:structuralObjectClass"],
    [ASCII, "4.5:serialNumber<64 4.27:destinationIndicator<128"],
  ],
  "0.9.2342.19200300.100.1": [
    [
      TEXT,
      `1:uid 2:textEncodedORAddress<1024! 3:mail<256! 6:roomNumber 20:homePhone<64! 25:dc<255! 41:mobile<64!
      42:pager<64!`,
    ],
    [DN, "10:manager! 21:secretary"],
    [BYTES, "7:photo 55:audio<250000 60:jpegPhoto"],
  ],
  "2.16.840.1.113730.3.1": [
    [TEXT, "1:carLicense 2:departmentNumber 34:middleName<64! 39:preferredLanguage!"],
    [BYTES, "35:thumbnailPhoto<102400! 36:thumbnailLogo<32767! 216:userPKCS12"],
  ],
  "1.3.6.1.1.1.1": [
    [
      NUMBER,
      `0:uidNumber! 1:gidNumber! 5:shadowLastChange! 6:shadowMin! 7:shadowMax! 8:shadowWarning! 9:shadowInactive!
      10:shadowExpire! 11:shadowFlag!`,
    ],
    [ASCII, "2:gecos! 3:unixHomeDirectory! 4:loginShell! 12:memberUid 19:ipHostNumber<128"],
  ],
  "1.2.840.113556.1.2": [
    [
      TEXT,
      `13:displayName<256! 18:otherTelephone<64 81:info<1024! 118:otherPager<64 131:co<128! 141:department<64!
      146:company<64! 194:adminDisplayName<256! 210:proxyAddresses<1123 226:adminDescription<1024!
      227:extensionName<255 256:streetAddress<1024! 277:otherHomePhone<64 444:msExchAssistantName<256!
      459:networkAddress<256 464:wWWHomePage<2048! 610:employeeNumber<512! 613:employeeType<256! 615:personalTitle<64!
      617:homePostalAddress<4096!`,
    ],
    [FLAG, "169:showInAdvancedViewOnly!"],
    [hidden(BYTES), "281:nTSecurityDescriptor!"],
    [system(NUMBER), "1:instanceType! 19:uSNCreated! 120:uSNChanged!"],
    [system(TIME), "2:whenCreated! 3:whenChanged!"],
    [system(DN), "16:nCName! 102:memberOf 436:directReports"],
    [system(FLAG), "48:isDeleted!"],
    [system(BYTES), "115:invocationId!"],
    [ASCII, "353:displayNamePrintable<256!"],
    [NUMBER, "54:tombstoneLifetime! 76:objectVersion!"],
  ],
  "1.2.840.113556.1.4": [
    [
      TEXT,
      `28:dnsRoot 35:employeeID<16! 44:homeDirectory! 45:homeDrive! 48:keywords<256 62:scriptPath!
      86:userWorkstations<1024! 87:nETBIOSName<16! 137:uNCName! 138:userParameters<32767! 139:profilePath!
      156:comment! 221:sAMAccountName<256! 222:location<1024! 223:serverName<1024! 229:driverName! 261:division<256!
      265:notes<32768! 300:printerName! 363:operatingSystem! 364:operatingSystemVersion!
      365:operatingSystemServicePack! 415:operatingSystemHotfix! 509:serviceClassName! 510:serviceBindingInformation
      618:wellKnownObjects 619:dNSHostName<2048! 646:otherFacsimileTelephoneNumber<64 647:otherMobile<64
      651:otherMailbox 655:legacyExchangeDN! 656:userPrincipalName<1024! 657:serviceDNSName! 721:ipPhone<64!
      722:otherIpPhone 749:url 751:userSharedFolder! 771:servicePrincipalName 867:altSecurityIdentities
      890:uPNSuffixes 891:gPLink! 894:gPCFileSysPath! 1209:shortServerName! 1348:gPCMachineExtensionNames!
      1349:gPCUserExtensionNames! 1359:otherWellKnownObjects 1710:msDS-AllowedDNSSuffixes<2048
      1717:msDS-AdditionalDnsHostName<2048 1787:msDS-AllowedToDelegateTo 1879:msDS-SourceObjectDN<10240!
      1942:msDS-PhoneticFirstName<64! 1943:msDS-PhoneticLastName<64! 1946:msDS-PhoneticDisplayName<256!
      1964:msFVE-RecoveryPassword<256! 1976:msTSProfilePath<32767! 1977:msTSHomeDirectory<32767!
      1978:msTSHomeDrive<32767! 1989:msTSWorkDirectory<32767! 1990:msTSInitialProgram<32767!`,
    ],
    [
      NUMBER,
      `8:userAccountControl! 12:badPwdCount! 16:codePage! 25:countryCode! 38:flags! 39:forceLogoff! 49:badPasswordTime!
      51:lastLogoff! 52:lastLogon! 56:localPolicyFlags! 58:localeID 60:lockoutDuration! 61:lockOutObservationWindow!
      73:lockoutThreshold! 74:maxPwdAge! 76:maxStorage! 78:minPwdAge! 79:minPwdLength! 93:pwdProperties!
      95:pwdHistoryLength! 96:pwdLastSet! 98:primaryGroupID! 141:versionNumber! 150:adminCount! 159:accountExpires!
      169:logonCount! 307:options! 357:nTMixedDomain! 662:lockoutTime! 750:groupType! 892:gPOptions!
      893:gPCFunctionalityVersion! 1153:msRADIUSFramedIPAddress! 1411:ms-DS-MachineAccountQuota!
      1459:msDS-Behavior-Version! 1696:lastLogonTimestamp! 1784:msDS-LogonTimeSyncInterval!
      1963:msDS-SupportedEncryptionTypes! 1997:msDS-HABSeniorityIndex! 2011:msDS-MaximumPasswordAge!
      2012:msDS-MinimumPasswordAge! 2013:msDS-MinimumPasswordLength! 2014:msDS-PasswordHistoryLength!
      2017:msDS-LockoutObservationWindow! 2018:msDS-LockoutDuration! 2019:msDS-LockoutThreshold!
      2023:msDS-PasswordSettingsPrecedence! 2199:msDS-ManagedPasswordInterval!`,
    ],
    [
      DN,
      `369:fSMORoleOwner! 512:siteObject! 515:serverReference! 644:showInAddressBook 652:assistant! 653:managedBy!
      781:lastKnownParent! 782:objectCategory! 2020:msDS-PSOAppliesTo`,
    ],
    [
      BYTES,
      `64:logonHours! 359:netbootGUID<16! 609:sIDHistory 1360:mS-DS-ConsistencyGuid! 1910:unixUserPassword<128
      1965:msFVE-RecoveryGuid<128! 1998:msFVE-VolumeGuid<128! 2200:msDS-GroupMSAMembership<132096!`,
    ],
    [
      FLAG,
      `243:printColor! 868:isCriticalSystemObject! 1119:msNPAllowDialin! 1979:msTSAllowLogon!
      2015:msDS-PasswordComplexityEnabled! 2016:msDS-PasswordReversibleEncryptionEnabled!`,
    ],
    [hidden(BYTES), "90:unicodePwd!"],
    [constructed(BYTES), "94:ntPwdHistory 1224:parentGUID! 1301:tokenGroups 1418:tokenGroupsGlobalAndUniversal"],
    [system(TEXT), "1:name<255!"],
    [system(BYTES), "2:objectGUID! 146:objectSid!"],
    [system(NUMBER), "302:sAMAccountType! 375:systemFlags!"],
    [system(DN), "516:serverReferenceBL 654:managedObjects 2021:msDS-PSOApplied"],
    [system(FLAG), "2058:isRecycled!"],
    [constructed(TEXT), "916:canonicalName 1865:msDS-PrincipalName!"],
    [
      constructed(NUMBER),
      `1412:primaryGroupToken! 1460:msDS-User-Account-Control-Computed! 1996:msDS-UserPasswordExpiryTimeComputed!`,
    ],
    [ASCII, "1124:msNPCallingStationID"],
    [TEXT, CLOUD_EXTENSIONS.map((name, index) => `${2214 + index}:${name}!`).join(" ")],
  ],
  "1.3.6.1.4.1.250.1": [[TEXT, "57:labeledURI"]],
  "2.16.840.1.113730.3": [[BYTES, "140:userSMIMECertificate<32768"]],
  "1.2.840.113556.1.6.18.1": [
    [ASCII, "309:msSFU30Name<1024! 339:msSFU30NisDomain<1024!"],
    [DN, "346:msSFU30PosixMember"],
  ],
};

export function domainAttributes(): Definition[] {
  return Object.entries(ATTRIBUTES).flatMap(([arc, rows]) =>
    rows.flatMap(([kind, list]) => attributeTypes(arc, kind, list)),
  );
}
