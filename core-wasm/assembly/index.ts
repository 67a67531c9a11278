export { parseDn } from "./dn";
export { escapeBytes, escapeDnText, escapeFilterText } from "./escape";
export { formatGuid, parseGuid } from "./guid";
export { layOut } from "./memory";
export { decodeSegment } from "./messages";
export { forgetNames } from "./names";
export { formatSids, parseSids } from "./sid";
