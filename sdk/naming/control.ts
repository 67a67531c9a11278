/** An LDAP control (RFC 4511 section 4.1.11). Any object of this shape can be sent. */
export interface Control {
  readonly oid: string;
  /** Whether a server that does not know the control must refuse the operation. */
  readonly critical?: boolean;
  readonly value?: Uint8Array;
}

/** Gives a response control a type of your own, or nothing to pass it on to the next factory. */
export type ControlFactory = (control: Control) => Control | undefined | null;

export const NO_CONTROLS: readonly Control[] = Object.freeze([]);
