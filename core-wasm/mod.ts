export * as format from "./assembly/format.ts";
export type { AttributeKey, AttributeName } from "./attribute-names.ts";
export { MAX_INPUT } from "./core.ts";
export { Decoder } from "./decoder.ts";
export { escapedBytes, MAX_DN_LENGTH, parseDn, type RdnPair, scanDn } from "./dn.ts";
export { escapeBytes, escapeDnText, escapeFilterText } from "./escape.ts";
export { Fault } from "./fault.ts";
export { formatGuid, formatSids, parseGuid, parseSids, SID_BATCH } from "./identifiers.ts";
export type { Segment } from "./segment.ts";
