/** RFC 4532. */
export const WHO_AM_I = "1.3.6.1.4.1.4203.1.11.3";

/** RFC 3062, and the tags of its fields. */
export const PASSWORD_MODIFY = "1.3.6.1.4.1.4203.1.11.1";
export const PASSWORD_FIELDS = { user: 0x80, old: 0x81, new: 0x82, generated: 0x80 } as const;

/** The control with which adding a value that is there, or removing one that is not, succeeds (MS-ADTS section 3.1.1.3.4.1.8). */
export const PERMISSIVE_MODIFY = "1.2.840.113556.1.4.1413";
