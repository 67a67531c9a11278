import { scanDn } from "../../../core-wasm/mod.ts";
import type { LocalName } from "../../naming/contexts/federation.ts";
import { Entry } from "../../naming/entries/entry.ts";
import { plainDn } from "../../naming/entries/plain-dn.ts";
import { InvalidNameError } from "../../naming/errors.ts";
import { Name } from "../../naming/name.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";
import { readDn } from "../../naming/names/rdn.ts";
import { kindOf, quote } from "../../util/printing.ts";

/** Active Directory's `<GUID=…>`, `<SID=…>` and `<WKGUID=…>`, perhaps followed by a DN. They are absolute. */
const EXTENDED_DN = /^<(GUID|SID|WKGUID)=[^<>]+>/i;

/** The DN to send for a name in the context at `base`. Text goes out as it was written. */
export function absoluteDn(name: LocalName, base: string): string {
  if (name instanceof Entry) return plainDn(name.dn);
  if (typeof name !== "string" && !(name instanceof Name)) {
    throw new InvalidNameError(`Cannot use ${kindOf(name)} as a name: pass a DN, an LdapName or an Entry`);
  }
  const text = String(name);
  if (text === "") return base;
  if (text[0] === "<" && EXTENDED_DN.test(text)) return plainDn(text);
  // A stray backslash or quote would otherwise swallow the comma before the base.
  if (!(name instanceof LdapName)) checkDn(text);
  return base === "" ? text : `${text},${base}`;
}

function checkDn(text: string): void {
  if (/^[a-z]+:\/\//i.test(text)) {
    throw new InvalidNameError(
      `Cannot use ${quote(text.split(/[@?]/)[0].replace(/:[^/]*$/, ""))}… as a DN: pass a URL object, or enable its scheme in "urlContexts"`,
    );
  }
  readDn(text, scanDn);
}

/** Parses a DN that may be in a form that only its server understands. */
export function tryParseDn(text: string): LdapName | undefined {
  try {
    return LdapName.parse(plainDn(text));
  } catch {
    return undefined;
  }
}
