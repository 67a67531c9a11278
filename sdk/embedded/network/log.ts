import type { OperationName } from "../../naming/environment/events.ts";
import { escapeFilterValue } from "../../naming/names/escape.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { FILTER } from "../../protocol/ber/tags.ts";
import { MAX_FILTER_DEPTH } from "../../protocol/filter-parser.ts";
import { toText } from "../../util/bytes.ts";
import { MASK, printable } from "../../util/printing.ts";
import { isSecretAttribute } from "../../util/secret-names.ts";
import type { Call } from "../server/call.ts";
import { type ClientRequest, readList } from "../server/requests.ts";

/** One request that the directory got. It holds no password, and no value that was written. */
export interface LoggedRequest {
  /** Counts the directory's connections from 1. */
  readonly connection: number;
  readonly operation: OperationName;
  /** The name of a bind, the base of a search, or the entry of a write. It is empty for an extended operation. */
  readonly dn: string;
  /** The DN that the connection was bound as. It is empty while anonymous. */
  readonly boundAs: string;
  /** Whether TLS protected it. */
  readonly isSecure: boolean;
  /** The OIDs of its controls. */
  readonly controls: readonly string[];
  readonly scope?: "base" | "one" | "sub" | "subordinates";
  readonly filter?: string;
  /** The names that a search asked for, or that were written or compared. */
  readonly attributes?: readonly string[];
  /** Which extended operation it is. */
  readonly oid?: string;
  /** How many entries a search has sent. */
  readonly entries?: number;
  /** `undefined` while it runs, and if it was abandoned or cut. */
  readonly resultCode?: number;
}

export type LogLine = { -readonly [Key in keyof LoggedRequest]: LoggedRequest[Key] };

const OPERATORS = new Map<number | undefined, string>([
  [FILTER.and, "&"],
  [FILTER.or, "|"],
  [FILTER.not, "!"],
  [FILTER.equality, "="],
  [FILTER.greaterOrEqual, ">="],
  [FILTER.lessOrEqual, "<="],
  [FILTER.approximate, "~="],
]);

function valueText(id: string, bytes: Uint8Array): string {
  const text = toText(bytes);
  const isPlain = text !== undefined && printable(text, text.length) === text;
  return isSecretAttribute(id) ? MASK : escapeFilterValue(isPlain ? text : bytes);
}

/** Writes a filter as RFC 4515 does. */
function filterText(reader: BerReader, depth = 0): string {
  const tag = reader.peek();
  if (tag === FILTER.present) return `(${printable(reader.string(tag))}=*)`;
  const fields = reader.sequence(tag);
  const operator = OPERATORS.get(tag);
  if (depth > MAX_FILTER_DEPTH) return "(…)";
  if (operator && "&|!".includes(operator))
    return `(${operator}${readList(fields, (list) => filterText(list, depth + 1)).join("")})`;
  if (tag === FILTER.extensible) {
    const optional = (wanted: number): string => (fields.peek() === wanted ? printable(fields.string(wanted)) : "");
    const rule = optional(FILTER.matchingRule);
    const id = optional(FILTER.type);
    const value = fields.bytes(FILTER.matchValue);
    const dn = fields.peek() && fields.boolean(FILTER.dnAttributes) ? ":dn" : "";
    return `(${id}${dn}${rule && `:${rule}`}:=${valueText(id, value)})`;
  }
  if (!operator && tag !== FILTER.substrings) return "(?)";
  const id = printable(fields.string());
  if (operator) return `(${id}${operator}${valueText(id, fields.bytes())})`;
  const pieces = readList(fields.sequence(), (list) => {
    const kind = list.peek();
    return `${kind === FILTER.initial ? "" : "*"}${valueText(id, list.bytes(kind))}${kind === FILTER.final ? "" : "*"}`;
  });
  return `(${id}=${pieces.join("").replaceAll("**", "*")})`;
}

function detailsOf(request: ClientRequest): Partial<LoggedRequest> {
  if (request.operation === "search") {
    const { scope, filter, attributes } = request;
    return { scope, filter: filterText(new BerReader(filter)), attributes, entries: 0 };
  }
  if (request.operation === "extended") return { oid: request.oid };
  if (request.operation === "compare") return { attributes: [request.attribute] };
  return "changes" in request ? { attributes: request.changes.map(({ attribute }) => attribute) } : {};
}

export function logLine(connection: number, { session, controls }: Call, request: ClientRequest): LogLine {
  return {
    connection,
    operation: request.operation,
    dn: request.dn,
    boundAs: session.identity?.dn ?? "",
    isSecure: session.isSecure,
    controls: controls.map(({ oid }) => oid),
    ...detailsOf(request),
  };
}
