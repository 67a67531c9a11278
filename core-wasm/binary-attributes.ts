const STANDARD = `audio authorityRevocationList cACertificate certificateRevocationList crossCertificatePair
  deltaRevocationList javaSerializedData jpegPhoto personalSignature photo thumbnailLogo thumbnailPhoto
  userCertificate userPassword userPKCS12 userSMIMECertificate x500UniqueIdentifier`;

const ACTIVE_DIRECTORY = `attributeSecurityGUID auditingPolicy dnsProperty dnsRecord dSASignature invocationId logonHours
  mS-DS-ConsistencyGuid mS-DS-CreatorSID msDS-AllowedToActOnBehalfOfOtherIdentity msDS-GenerationId
  msDS-GroupMSAMembership msDS-ManagedPassword msExchArchiveGUID msExchMailboxGuid msExchMailboxSecurityDescriptor
  msExchMasterAccountSid msFVE-KeyPackage msFVE-RecoveryGuid msFVE-VolumeGuid nTSecurityDescriptor objectGUID objectSid
  parentGUID replPropertyMetaData replUpToDateVector repsFrom repsTo schemaIDGUID securityIdentifier sIDHistory
  tokenGroups tokenGroupsGlobalAndUniversal tokenGroupsNoGCAcceptable unicodePwd`;

/** Attributes that hold bytes even when a value happens to be valid UTF-8, in lower case. */
export const BINARY_ATTRIBUTES: ReadonlySet<string> = new Set(
  `${STANDARD} ${ACTIVE_DIRECTORY}`.toLowerCase().split(/\s+/),
);
