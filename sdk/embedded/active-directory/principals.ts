// What the Security Account Manager adds to users and groups, and demands of them (MS-SAMR section 3.1.1.8).

import { AccountControl } from "../../ad/accounts.ts";
import { fileTimeFromDate } from "../../naming/entries/file-time.ts";
import { toHex, toText } from "../../util/bytes.ts";
import type { Draft } from "../server/draft.ts";
import { hashPassword, splitScheme } from "../server/passwords.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { decodePassword, NEVER } from "./accounts.ts";
import { refuseAs } from "./diagnostics.ts";
import { type Domain, isA, numberIn, RID } from "./domain.ts";

const { normalAccount, workstationTrustAccount, serverTrustAccount, interdomainTrustAccount } = AccountControl;
const MACHINE = workstationTrustAccount | serverTrustAccount;
export const ACCOUNT_TYPES: number = normalAccount | MACHINE | interdomainTrustAccount;
const NOT_STORED = AccountControl.lockedOut | AccountControl.passwordExpired | AccountControl.passwordCannotChange;
const UNUSABLE = AccountControl.disabled | AccountControl.passwordNotRequired;

/** The bits of `groupType`. The sign marks a security group. */
export const GROUP = { builtin: 1, global: 2, domainLocal: 4, universal: 8, security: 1 << 31 } as const;
const SAM_TYPE = { group: 0x10000000, alias: 0x20000000, user: 0x30000000 } as const;
const COUNTERS = ["badpwdcount", "codepage", "countrycode", "badpasswordtime", "lastlogoff", "lastlogon", "logoncount"];
const NEVER_TEXT = String(NEVER);

/** A loaded file may give a password as Windows takes it, as plain text, in `userPassword`, or as a snapshot has it. */
export function takeLoadedPassword(draft: Draft): void {
  const [given] = draft.get("unicodepwd") ?? draft.get("userpassword") ?? [];
  if (given === undefined) return;
  if (!draft.has("unicodepwd")) draft.delete("userpassword");
  const [scheme] = splitScheme(given);
  const isHashed = /^S?(SHA(256|384|512)?|MD5)$/.test(scheme ?? "");
  if (scheme && !isHashed)
    refuse(CODE.invalidAttributeSyntax, `the scheme {${scheme}} is unknown to a domain: give the password itself`);
  draft.set("unicodepwd", [isHashed ? given : hashPassword(decodePassword(given) ?? toText(given) ?? given)]);
  if ((draft.text("pwdlastset") ?? "-1") === "-1") draft.set("pwdlastset", [fileTimeFromDate(new Date())]);
  draft.setDefault("useraccountcontrol", String(isA(draft, "computer") ? workstationTrustAccount : normalAccount));
}

/** Gives a new user or group the attributes that it was not given. */
export function addDefaults(domain: Domain, draft: Draft): void {
  const isUser = isA(draft, "user");
  const isComputer = isA(draft, "computer");
  if (!isUser && !isA(draft, "group")) return;
  if (!draft.has("objectsid")) draft.set("objectsid", [domain.newSid()]);
  if (!draft.has("samaccountname")) {
    const random = toHex(crypto.getRandomValues(new Uint8Array(9))).toUpperCase();
    draft.set("samaccountname", [`$${random.slice(0, 6)}-${random.slice(6)}${isComputer ? "$" : ""}`]);
  }
  if (!isUser) {
    draft.setDefault("grouptype", String(GROUP.security | GROUP.global));
    return;
  }
  draft.setDefault("useraccountcontrol", String((isComputer ? workstationTrustAccount : normalAccount) | UNUSABLE));
  const flags = numberIn(draft, "useraccountcontrol");
  const group =
    flags & serverTrustAccount ? RID.domainControllers : flags & MACHINE ? RID.domainComputers : RID.domainUsers;
  draft.setDefault("primarygroupid", String(group));
  draft.setDefault("accountexpires", NEVER_TEXT);
  if (isComputer) draft.setDefault("iscriticalsystemobject", "FALSE");
  for (const key of ["pwdlastset", ...COUNTERS]) draft.setDefault(key, "0");
}

function accountType(draft: Draft): number {
  if (isA(draft, "user")) {
    const given = numberIn(draft, "useraccountcontrol") & ~NOT_STORED;
    const flags = given & ACCOUNT_TYPES ? given : given | normalAccount;
    draft.set("useraccountcontrol", [String(flags)]);
    return SAM_TYPE.user + (flags & MACHINE ? 1 : flags & interdomainTrustAccount ? 2 : 0);
  }
  const type = numberIn(draft, "grouptype");
  const scope = type & ~GROUP.security & ~GROUP.builtin;
  if (scope !== GROUP.global && scope !== GROUP.domainLocal && scope !== GROUP.universal)
    refuseAs(CODE.unwillingToPerform, "invalidParameter", "groupType needs exactly one scope");
  return (scope === GROUP.domainLocal ? SAM_TYPE.alias : SAM_TYPE.group) + (type < 0 ? 0 : 1);
}

/** A computer's service names follow its own names (MS-ADTS section 3.1.1.5.3.1.2). */
export function renameServices(draft: Draft, { attributes: before }: Stored): void {
  for (const key of isA(draft, "computer") ? ["samaccountname", "dnshostname"] : []) {
    const [old, name] = [before, draft].map((attributes) => attributes.text(key)?.replace(/\$$/, ""));
    if (old === undefined || name === undefined || old === name) continue;
    const follow = (host: string): string => (host.toLowerCase() === old.toLowerCase() ? name : host);
    const services = (draft.get("serviceprincipalname") ?? []).map((it) => String(it).replace(/(?<=\/)[^/]*/, follow));
    draft.put("serviceprincipalname", [...new Set(services)]);
  }
}

/** Checks a user or group that is being written, and sets what follows from its flags. */
export function settlePrincipal(domain: Domain, draft: Draft, self: Stored | undefined): void {
  if (!isA(draft, "user") && !isA(draft, "group")) return;
  const isTaken = (key: string): boolean => {
    const value = draft.text(key);
    return (
      value !== undefined && value !== self?.attributes.text(key) && domain.find(key, value).some((it) => it !== self)
    );
  };
  const lost = [
    "samaccountname",
    ...(isA(draft, "user") ? ["useraccountcontrol", "primarygroupid"] : ["grouptype"]),
  ].find((key) => !draft.has(key));
  if (lost) refuseAs(CODE.unwillingToPerform, "illegalModification", `${lost} cannot be removed`);
  if (isTaken("samaccountname")) refuseAs(CODE.entryAlreadyExists, "userExists", "the sAMAccountName is in use");
  if (isTaken("userprincipalname"))
    refuseAs(CODE.constraintViolation, "upnNotUnique", "the userPrincipalName is in use");
  draft.set("samaccounttype", [String(accountType(draft))]);
}
