// Reads the requests of RFC 4511, appendix B.

import { type Change, MODIFICATION_OPS } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import type { OperationName } from "../../naming/environment/events.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { SET } from "../../protocol/ber/tags.ts";
import { encode } from "../../protocol/ber/writer.ts";
import { toText } from "../../util/bytes.ts";
import { CODE, refuse } from "../store/refusal.ts";

/** The fourth is all below the base, without the base (draft-sermersheim-ldap-subordinate-scope). */
const SCOPES = ["base", "one", "sub", "subordinates"] as const;
const [SIMPLE, NEW_SUPERIOR, REQUEST_NAME, REQUEST_VALUE] = [0x80, 0x80, 0x80, 0x81];
const [DEREF_IN_SEARCHING, DEREF_FINDING_BASE] = [1, 2];

export type SearchScope = (typeof SCOPES)[number];

export interface BindRequest {
  readonly operation: "bind";
  readonly dn: string;
  readonly version: number;
  /** `undefined` for SASL. */
  readonly password: Uint8Array | undefined;
}

export interface SearchRequest {
  readonly operation: "search";
  readonly dn: string;
  readonly scope: SearchScope;
  readonly derefsBase: boolean;
  readonly derefsBelow: boolean;
  readonly sizeLimit: number;
  readonly typesOnly: boolean;
  /** Encoded. */
  readonly filter: Uint8Array;
  readonly attributes: readonly string[];
}

export interface RenameRequest {
  readonly dn: string;
  readonly newRdn: string;
  readonly deleteOldRdn: boolean;
  readonly newSuperior?: string;
}

/** The attributes of an add are changes that add to nothing. */
export type ClientRequest =
  | BindRequest
  | SearchRequest
  | { readonly operation: "add" | "modify"; readonly dn: string; readonly changes: readonly Change[] }
  | { readonly operation: "delete"; readonly dn: string }
  | ({ readonly operation: "rename" } & RenameRequest)
  | { readonly operation: "compare"; readonly dn: string; readonly attribute: string; readonly value: Uint8Array }
  | { readonly operation: "extended"; readonly dn: ""; readonly oid: string; readonly value: Uint8Array | undefined };

export function readList<Item>(list: BerReader, read: (list: BerReader) => Item): Item[] {
  const items: Item[] = [];
  while (list.peek() !== undefined) items.push(read(list));
  return items;
}

/** A value as the store keeps it: text if it is UTF-8, and otherwise bytes of its own. */
export function storable(value: Value): Value {
  return toText(value) ?? new Uint8Array(value as Uint8Array);
}

function readChange(op: Change["op"] | undefined, pair: BerReader): Change {
  if (!op) refuse(CODE.protocolError, "unknown modify operation");
  return { op, attribute: pair.string(), values: readList(pair.sequence(SET), (set) => storable(set.bytes())) };
}

function readSearch(fields: BerReader): SearchRequest {
  const dn = fields.string();
  const scope = SCOPES[fields.enumerated()] ?? refuse(CODE.protocolError, "invalid scope");
  const [deref, sizeLimit, , typesOnly] = [fields.enumerated(), fields.integer(), fields.integer(), fields.boolean()];
  const tag = fields.peek();
  const content = fields.bytes(tag);
  return {
    operation: "search",
    dn,
    scope,
    derefsBase: (deref & DEREF_FINDING_BASE) !== 0,
    derefsBelow: (deref & DEREF_IN_SEARCHING) !== 0,
    sizeLimit: sizeLimit > 0 ? sizeLimit : Number.POSITIVE_INFINITY,
    typesOnly,
    filter: encode((writer) => writer.string(content, tag)),
    attributes: readList(fields.sequence(), (list) => list.string()),
  };
}

/** `content` is that of the request's element. */
export function readRequest(operation: OperationName, content: Uint8Array): ClientRequest {
  const fields = new BerReader(content);
  switch (operation) {
    case "search":
      return readSearch(fields);
    case "bind": {
      const version = fields.integer();
      const dn = fields.string();
      return { operation, dn, version, password: fields.peek() === SIMPLE ? fields.bytes(SIMPLE) : undefined };
    }
    case "add": {
      const dn = fields.string();
      return { operation, dn, changes: readList(fields.sequence(), (list) => readChange("add", list.sequence())) };
    }
    case "modify": {
      const dn = fields.string();
      const changes = readList(fields.sequence(), (list) => list.sequence());
      return {
        operation,
        dn,
        changes: changes.map((it) => readChange(MODIFICATION_OPS[it.enumerated()], it.sequence())),
      };
    }
    case "delete":
      return { operation, dn: new TextDecoder().decode(content) };
    case "rename": {
      const dn = fields.string();
      const newRdn = fields.string();
      const deleteOldRdn = fields.boolean();
      return {
        operation,
        dn,
        newRdn,
        deleteOldRdn,
        newSuperior: fields.peek() ? fields.string(NEW_SUPERIOR) : undefined,
      };
    }
    case "compare": {
      const dn = fields.string();
      const assertion = fields.sequence();
      return { operation, dn, attribute: assertion.string(), value: assertion.bytes() };
    }
    default: {
      const oid = fields.string(REQUEST_NAME);
      return { operation: "extended", dn: "", oid, value: fields.peek() ? fields.bytes(REQUEST_VALUE) : undefined };
    }
  }
}
