import { differOnlyInCase } from "../../ldap/operations/same-entry.ts";
import { LdapName } from "../../naming/names/ldap-name.ts";

/** One identity of a subject. Any object with a name will do. */
export interface Principal {
  readonly name: string;
  /** Without it, a principal equals only itself. */
  equals?(other: unknown): boolean;
}

/** Equal to another of its class and name. */
export abstract class NamedPrincipal implements Principal {
  readonly name: string;

  constructor(name: string | number) {
    this.name = String(name);
  }

  equals(other: unknown): boolean {
    return other instanceof NamedPrincipal && other.constructor === this.constructor && this.hasName(other.name);
  }

  toString(): string {
    return this.name;
  }

  protected hasName(name: string): boolean {
    return name === this.name;
  }
}

/** A user's name. */
export class UserPrincipal extends NamedPrincipal {}

/** A role that the directory gives a user. */
export class RolePrincipal extends NamedPrincipal {}

/** Other principals, gathered under one name. */
export class GroupPrincipal extends NamedPrincipal {
  readonly members: readonly Principal[];

  constructor(name: string, members: readonly Principal[]) {
    super(name);
    this.members = members;
  }
}

abstract class DnPrincipal extends NamedPrincipal {
  readonly ldapName: LdapName = LdapName.parse(this.name);

  protected override hasName(name: string): boolean {
    return differOnlyInCase(this.name, name);
  }
}

/** The DN of a user's entry. It compares as a DN does. */
export class LdapPrincipal extends DnPrincipal {}

/** The subject of a certificate. It compares as a DN does. */
export class X500Principal extends DnPrincipal {}

/** A Kerberos name, with its realm. */
export class KerberosPrincipal extends NamedPrincipal {}

/** A Unix user's name. */
export class UnixPrincipal extends NamedPrincipal {}

/** A Unix user's number. */
export class UnixNumericUserPrincipal extends NamedPrincipal {}

/** A Unix group's number. */
export class UnixNumericGroupPrincipal extends NamedPrincipal {
  readonly isPrimaryGroup: boolean;

  constructor(gid: string | number, isPrimaryGroup: boolean) {
    super(gid);
    this.isPrimaryGroup = isPrimaryGroup;
  }

  override equals(other: unknown): boolean {
    return super.equals(other) && (other as UnixNumericGroupPrincipal).isPrimaryGroup === this.isPrimaryGroup;
  }
}

/** The principals of a Unix account. A number that the account lacks is left out. */
export function unixPrincipals(
  name: string,
  uid: string | number | undefined,
  gid: string | number | undefined,
  groups: readonly (string | number)[],
): Principal[] {
  return [
    new UnixPrincipal(name),
    ...(uid === undefined ? [] : [new UnixNumericUserPrincipal(uid)]),
    ...(gid === undefined ? [] : [new UnixNumericGroupPrincipal(gid, true)]),
    ...groups.filter((group) => group !== gid).map((group) => new UnixNumericGroupPrincipal(group, false)),
  ];
}
