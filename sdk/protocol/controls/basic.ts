import type { FilterInput } from "../../naming/contexts/search-options.ts";
import type { Control } from "../../naming/control.ts";
import { toBytes } from "../../util/bytes.ts";
import { toEncodedFilter } from "../filter.ts";

/** What every control's constructor takes. */
export interface ControlOptions {
  /** Whether a server that does not know the control must refuse the operation. */
  critical?: boolean;
}

/** A control with any OID, and the base of the typed ones. */
export class BasicControl implements Control {
  readonly oid: string;
  readonly critical: boolean;
  readonly value: Uint8Array | undefined;

  constructor(oid: string, value?: Uint8Array, { critical = false }: ControlOptions = {}) {
    this.oid = oid;
    this.critical = critical;
    this.value = value;
  }
}

/** ManageDsaIT (RFC 3296): treats referral entries as ordinary ones. Critical by default. */
export class ManageReferralControl extends BasicControl {
  static readonly OID = "2.16.840.1.113730.3.4.2";

  constructor({ critical = true }: ControlOptions = {}) {
    super(ManageReferralControl.OID, undefined, { critical });
  }
}

/** Acts as another identity (RFC 4370), such as `dn:uid=bob,dc=example` or `u:bob`. Always critical. */
export class ProxiedAuthorizationControl extends BasicControl {
  static readonly OID = "2.16.840.1.113730.3.4.18";

  constructor(authorizationId: string) {
    super(ProxiedAuthorizationControl.OID, toBytes(String(authorizationId)), { critical: true });
  }
}

/** Runs the operation only if the entry matches a filter (RFC 4528). Critical by default. */
export class AssertionControl extends BasicControl {
  static readonly OID = "1.3.6.1.1.12";

  constructor(filter: FilterInput, { critical = true }: ControlOptions = {}) {
    super(AssertionControl.OID, toEncodedFilter(filter), { critical });
  }
}

/** Deletes an entry with all below it, on Active Directory and Samba. Critical by default. */
export class TreeDeleteControl extends BasicControl {
  static readonly OID = "1.2.840.113556.1.4.805";

  constructor({ critical = true }: ControlOptions = {}) {
    super(TreeDeleteControl.OID, undefined, { critical });
  }
}
