// Only a server knows whether two names are one entry. To OpenLDAP `uid=strauß` and `uid=strauss` are two, and to Java they are one.

import type { LdapName } from "../../naming/names/ldap-name.ts";
import { tryParseDn } from "./dn.ts";

function keyWith(dn: string, fold: (value: string) => string): string {
  const rdns = tryParseDn(dn)?.rdns.map(({ pairs }) =>
    pairs.map(({ type, value }) => [type.toLowerCase(), typeof value === "string" ? fold(value) : [...value]]),
  );
  return JSON.stringify(rdns ?? dn);
}

/** The same for DNs that differ only in their escapes, their blanks and the case of their types. Those are one entry anywhere. */
export function exactKey(dn: string): string {
  return keyWith(dn, (value) => value);
}

export function asciiLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** For containers and domains, which programs name in any case. Letters must agree both ways, which `ß` and `ss` do not. */
export function differOnlyInCase(left: string, right: string): boolean {
  const bothCases = (value: string): string => `${value.toLowerCase()}\0${value.toUpperCase()}`;
  return keyWith(left, bothCases) === keyWith(right, bothCases);
}

export function isBelow(dn: string, base: LdapName): boolean {
  const name = tryParseDn(dn);
  return (
    name !== undefined && name.size >= base.size && differOnlyInCase(String(name.getPrefix(base.size)), String(base))
  );
}

/** The same for all texts that some server takes for one. */
function loosely(text: string): string {
  return text.normalize("NFKC").replace(/\s+/g, " ").trim().toUpperCase().toLowerCase();
}

/** The same for all DNs that some server takes for one. */
export function looseKey(dn: string): string {
  return keyWith(dn, loosely);
}

/** Whether some server would take two DNs for one. That proves nothing, but a `false` spares asking. */
export function maySpell(left: string, right: string): boolean {
  return looseKey(left) === looseKey(right);
}
