// The classes of Active Directory that applications and administrators' scripts meet (MS-ADSC).

import { type Definitions, objectClasses } from "../schema/tables.ts";
import { CLOUD_EXTENSIONS, domainAttributes } from "./attributes.ts";

const ANY = `cn description displayName adminDescription url wWWHomePage proxyAddresses showInAdvancedViewOnly
  objectCategory isCriticalSystemObject lastKnownParent mS-DS-ConsistencyGuid adminDisplayName displayNamePrintable
  extensionName fSMORoleOwner flags objectVersion otherWellKnownObjects`;
const PLACE = `c co countryCode l st street postalAddress postalCode postOfficeBox physicalDeliveryOfficeName
  facsimileTelephoneNumber destinationIndicator internationalISDNNumber registeredAddress telexNumber thumbnailLogo`;
const MAILED = `info telephoneNumber userCertificate secretary labeledURI legacyExchangeDN textEncodedORAddress
  msDS-PhoneticDisplayName userSMIMECertificate showInAddressBook msExchAssistantName`;
const PRINCIPAL = `sAMAccountName sIDHistory adminCount gidNumber userPassword altSecurityIdentities msSFU30Name
  msSFU30NisDomain unixUserPassword`;
const ORGANIZATIONAL_PERSON = `${PLACE} givenName initials middleName personalTitle title department division
  company employeeID manager assistant mail otherMailbox homePhone mobile otherMobile otherTelephone pager ipPhone o
  ou comment streetAddress thumbnailPhoto generationQualifier homePostalAddress houseIdentifier
  msDS-AllowedToDelegateTo otherFacsimileTelephoneNumber otherHomePhone otherIpPhone otherPager msDS-PhoneticFirstName
  msDS-PhoneticLastName msDS-HABSeniorityIndex`;
const SHADOW = "shadowExpire shadowFlag shadowInactive shadowLastChange shadowMax shadowMin shadowWarning";
const USER = `${MAILED} ${PRINCIPAL} userPrincipalName servicePrincipalName userAccountControl accountExpires
  pwdLastSet lockoutTime badPwdCount badPasswordTime lastLogon lastLogoff lastLogonTimestamp logonCount logonHours
  userWorkstations codePage primaryGroupID homeDirectory homeDrive scriptPath profilePath employeeNumber employeeType
  businessCategory carLicense departmentNumber roomNumber preferredLanguage jpegPhoto uid uidNumber gecos
  unixHomeDirectory loginShell msDS-SupportedEncryptionTypes audio photo userPKCS12 userParameters userSharedFolder
  localeID maxStorage networkAddress msNPAllowDialin msNPCallingStationID msRADIUSFramedIPAddress msTSAllowLogon
  msTSHomeDirectory msTSHomeDrive msTSProfilePath msTSInitialProgram msTSWorkDirectory msDS-SourceObjectDN ${SHADOW}
  ${CLOUD_EXTENSIONS.join(" ")}`;
const COMPUTER = `dNSHostName location managedBy operatingSystem operatingSystemVersion operatingSystemServicePack
  operatingSystemHotfix netbootGUID ipHostNumber localPolicyFlags msDS-AdditionalDnsHostName`;
const POLICY = `lockoutDuration lockOutObservationWindow lockoutThreshold maxPwdAge minPwdAge minPwdLength pwdProperties
  pwdHistoryLength`;
const DOMAIN = `managedBy gPLink gPOptions wellKnownObjects ms-DS-MachineAccountQuota msDS-Behavior-Version nTMixedDomain
  msDS-LogonTimeSyncInterval msDS-AllowedDNSSuffixes forceLogoff`;
const PASSWORD_SETTINGS = `msDS-PasswordSettingsPrecedence msDS-PasswordHistoryLength msDS-MinimumPasswordLength
  msDS-PasswordComplexityEnabled msDS-PasswordReversibleEncryptionEnabled msDS-MinimumPasswordAge msDS-MaximumPasswordAge
  msDS-LockoutThreshold msDS-LockoutDuration msDS-LockoutObservationWindow`;
const MS = "1.2.840.113556.1";

export function domainDefinitions(): Definitions {
  return {
    attributeTypes: domainAttributes(),
    objectClasses: [
      ...objectClasses("2.5.6", "ABSTRACT", [["0:top", "objectClass", ANY]]),
      ...objectClasses(MS, "ABSTRACT", [
        ["5.66:domain", "dc"],
        ["5.20:leaf", ""],
        ["5.14:connectionPoint leaf", "cn", "keywords managedBy"],
      ]),
      ...objectClasses("2.5.6", "STRUCTURAL", [
        [
          "5:organizationalUnit",
          "ou",
          `${PLACE} businessCategory managedBy seeAlso telephoneNumber userPassword gPLink gPOptions uPNSuffixes`,
        ],
        ["6:person", "cn", "sn serialNumber seeAlso telephoneNumber userPassword"],
        ["7:organizationalPerson person", "", ORGANIZATIONAL_PERSON],
        ["9:groupOfNames", "cn member", "businessCategory o ou owner seeAlso"],
      ]),
      ...objectClasses(MS, "STRUCTURAL", [
        ["5.9:user organizationalPerson", "", USER],
        ["3.30:computer user", "", COMPUTER],
        ["5.15:contact organizationalPerson", "", `${MAILED} notes`],
        ["5.8:group", "groupType", `${MAILED} ${PRINCIPAL} member memberUid msSFU30PosixMember mail managedBy`],
        ["3.23:container", "cn"],
        ["5.67:domainDNS domain", "", `${POLICY} ${DOMAIN}`],
        ["5.4:builtinDomain", ""],
        ["5.76:foreignSecurityPrincipal", ""],
        ["5.12:configuration", "cn"],
        ["3.9:dMD", "cn"],
        ["5.7000.53:crossRefContainer", "", "uPNSuffixes msDS-Behavior-Version"],
        ["3.11:crossRef", "cn", "dnsRoot nETBIOSName"],
        ["5.107:sitesContainer", ""],
        ["5.31:site", "", "location gPLink gPOptions"],
        ["5.7000.48:serversContainer", ""],
        ["5.17:server", "", "dNSHostName serverReference"],
        ["5.7000.47:nTDSDSA", "", "options msDS-Behavior-Version"],
        ["5.264:msDS-ManagedServiceAccount computer", ""],
        ["5.282:msDS-GroupManagedServiceAccount computer", "msDS-ManagedPasswordInterval", "msDS-GroupMSAMembership"],
        [
          "5.157:groupPolicyContainer container",
          "",
          "versionNumber gPCFunctionalityVersion gPCFileSysPath gPCMachineExtensionNames gPCUserExtensionNames",
        ],
        ["5.255:msDS-PasswordSettings", PASSWORD_SETTINGS, "msDS-PSOAppliesTo"],
        [
          "5.23:printQueue connectionPoint",
          "printerName serverName shortServerName uNCName versionNumber",
          "location driverName printColor",
        ],
        ["5.36:volume connectionPoint", "uNCName"],
        [
          "5.126:serviceConnectionPoint connectionPoint",
          "",
          "serviceBindingInformation serviceClassName serviceDNSName",
        ],
        ["5.253:msFVE-RecoveryInformation", "msFVE-RecoveryGuid msFVE-RecoveryPassword", "msFVE-VolumeGuid"],
        ["5.96:subnet", "", "location siteObject"],
        ["5.72:nTDSService", "", "tombstoneLifetime"],
        ["5.95:subnetContainer", ""],
        ["5.256:msDS-PasswordSettingsContainer", ""],
        ["5.139:lostAndFound", ""],
        ["5.175:infrastructureUpdate", ""],
        ["5.83:rIDManager", ""],
        ["5.242:msDS-QuotaContainer", ""],
      ]),
      ...objectClasses("2.5", "STRUCTURAL", [["20.1:subSchema", ""]]),
      ...objectClasses("2.16.840.1.113730.3.2", "STRUCTURAL", [["2:inetOrgPerson user", ""]]),
      ...objectClasses("1.3.6.1.1.1.2", "AUXILIARY", [
        ["0:posixAccount", "", "uid uidNumber gidNumber gecos homeDirectory unixHomeDirectory loginShell userPassword"],
        ["1:shadowAccount", "", SHADOW],
        ["2:posixGroup", "", "gidNumber memberUid userPassword"],
      ]),
    ],
  };
}

/** The classes whose `objectCategory` is not named after them. */
export const CATEGORIES: Readonly<Record<string, string>> = {
  user: "Person",
  contact: "Person",
  inetorgperson: "Person",
  organizationalperson: "Person",
  domain: "Domain-DNS",
  domaindns: "Domain-DNS",
  ntdsdsa: "NTDS-DSA",
  subschema: "SubSchema",
  "msds-managedserviceaccount": "ms-DS-Managed-Service-Account",
  "msds-groupmanagedserviceaccount": "ms-DS-Group-Managed-Service-Account",
  "msds-passwordsettings": "ms-DS-Password-Settings",
  "msds-passwordsettingscontainer": "ms-DS-Password-Settings-Container",
  "msds-quotacontainer": "ms-DS-Quota-Container",
  "msfve-recoveryinformation": "ms-FVE-RecoveryInformation",
  ridmanager: "RID-Manager",
  ntdsservice: "NTDS-Service",
};

/** The classes of the parents that the common classes may have. */
export const PARENTS: Readonly<Record<string, readonly string[]>> = {
  organizationalunit: ["organizationalunit", "domaindns"],
  person: ["organizationalunit", "container"],
  user: ["builtindomain", "domaindns"],
  contact: ["domaindns"],
  group: ["organizationalunit", "container", "builtindomain", "domaindns"],
  groupofnames: ["organizationalunit", "container"],
  container: ["organizationalunit", "container", "domaindns", "configuration", "server"],
  connectionpoint: ["organizationalunit", "container", "domaindns", "computer"],
  subnet: ["subnetcontainer"],
  "msds-passwordsettings": ["msds-passwordsettingscontainer"],
  "msfve-recoveryinformation": ["computer"],
};
