export const BOOLEAN = 0x01;
export const INTEGER = 0x02;
export const OCTET_STRING = 0x04;
export const ENUMERATED = 0x0a;
export const SEQUENCE = 0x30;
export const SET = 0x31;

/** The bit of a tag that says that its content is more elements. */
export const CONSTRUCTED = 0x20;
/** The first byte of a length that continues in further bytes. */
export const LONG_FORM = 0x80;
