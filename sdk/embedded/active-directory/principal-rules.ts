// What the Security Account Manager refuses a client (MS-SAMR section 3.1.1.8). A load is not held to these, and neither is an old value.

import { AccountControl } from "../../ad/accounts.ts";
import type { Draft } from "../server/draft.ts";
import { CODE } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { type Domain, isA, numberIn } from "./domain.ts";
import { ACCOUNT_TYPES, GROUP } from "./principals.ts";

const BAD_NAME = /["/\\[\]:;|=,+*?<>\p{Cc}]|\.$/u;
const SERVICE_NAME = /^[^/]*(\/[^/]*){1,2}$/;

function checkGroupType(type: number, old: number): void {
  if (type & GROUP.builtin) refuseAs(CODE.unwillingToPerform, "unwilling", "only the system makes a built-in group");
  if ((type | old) & GROUP.global && (type | old) & GROUP.domainLocal)
    refuseAs(
      CODE.unwillingToPerform,
      "unwilling",
      "a group must become universal on its way between global and domain local",
    );
}

function checkAccountType(draft: Draft, isNew: boolean): void {
  const type = numberIn(draft, "useraccountcontrol") & ACCOUNT_TYPES;
  if (type & (type - 1)) refuseAs(CODE.other, "invalidParameter", "userAccountControl has two types of account");
  const needsComputer =
    type === AccountControl.serverTrustAccount || (isNew && type === AccountControl.workstationTrustAccount);
  if (needsComputer && !isA(draft, "computer"))
    refuseAs(CODE.objectClassViolation, "objectClassViolation", "that type of account needs the class computer");
}

export function checkPrincipal(domain: Domain, draft: Draft, self: Stored | undefined): void {
  const added = (key: string): string[] =>
    (draft.get(key) ?? []).filter((value) => !self?.attributes.get(key).includes(value)).map(String);
  const isTaken = (key: string, value: string): boolean => domain.find(key, value).some((it) => it !== self);
  const suffix = `@${domain.dnsName}`;
  for (const name of added("samaccountname")) {
    if (BAD_NAME.test(name))
      refuseAs(CODE.constraintViolation, "invalidParameter", "the sAMAccountName has a character that it may not have");
    if (isTaken("userprincipalname", name + suffix))
      refuseAs(CODE.constraintViolation, "upnNotUnique", "the sAMAccountName is another account's userPrincipalName");
  }
  for (const name of added("userprincipalname")) {
    if (name.toLowerCase().endsWith(suffix) && isTaken("samaccountname", name.slice(0, -suffix.length)))
      refuseAs(CODE.entryAlreadyExists, "userExists", "the userPrincipalName is another account's sAMAccountName");
  }
  for (const name of added("serviceprincipalname")) {
    if (!SERVICE_NAME.test(name))
      refuseAs(CODE.constraintViolation, "invalidParameter", "a servicePrincipalName has two or three parts");
    if (isTaken("serviceprincipalname", name))
      refuseAs(CODE.constraintViolation, "spnNotUnique", "the servicePrincipalName is in use");
  }
  for (const type of added("grouptype"))
    checkGroupType(Number(type), self ? numberIn(self.attributes, "grouptype") : 0);
  if (added("useraccountcontrol").length > 0) checkAccountType(draft, !self);
}
