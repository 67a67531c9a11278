// The requests of RFC 4511, appendix B, without their message ids and controls.

import { format } from "../../core-wasm/mod.ts";
import type { Scope } from "../naming/contexts/search-options.ts";
import type { Control } from "../naming/control.ts";
import { type Change, MODIFICATION_OPS } from "../naming/entries/modification.ts";
import type { Value } from "../naming/entries/values.ts";
import type { OperationName } from "../naming/environment/events.ts";
import { ConfigurationError } from "../naming/errors.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { SET } from "./ber/tags.ts";
import { type BerWriter, encode, encodeBody, encodeSequence } from "./ber/writer.ts";

export interface Request {
  readonly operation: OperationName;
  /** The DN, or an extended operation's OID. */
  readonly name: string;
  readonly body: Uint8Array;
  /** The tag of the response that ends it. */
  readonly responseTag: number;
  /** Whether it changes nothing, and so may be sent again. */
  readonly isRead: boolean;
  /** The values that it sends, by attribute. A refusal must not repeat the secret ones. */
  values?(): Iterable<[string, Iterable<Value>]>;
}

export interface SearchParameters {
  readonly scope: Scope;
  readonly filter: Uint8Array;
  readonly attributes: readonly string[] | undefined;
  readonly derefAliases?: (typeof DEREF_ALIASES)[number];
  readonly sizeLimit?: number;
  readonly timeLimitSeconds?: number;
  readonly typesOnly?: boolean;
}

export const SCOPES: readonly Scope[] = ["base", "one", "sub", "subordinates"];
const BIND_REQUEST = 0x60;
const EXTENDED_REQUEST = 0x77;
export const ABANDON_REQUEST = 0x50;
export const CONTROLS = 0xa0;
export const UNBIND: Uint8Array = Uint8Array.of(0x42, 0);
/** `(objectClass=*)` */
export const ANY_ENTRY: Uint8Array = encode((writer) => writer.string("objectClass", 0x87));

const DEREF_ALIASES = ["never", "searching", "finding", "always"] as const;
const NO_ATTRIBUTES = ["1.1"];
const VERSION = 3;

/** The tags of each request and its response. */
export const KINDS = {
  bind: [BIND_REQUEST, format.BIND_RESPONSE],
  search: [0x63, format.SEARCH_DONE],
  modify: [0x66, format.MODIFY_RESPONSE],
  add: [0x68, format.ADD_RESPONSE],
  delete: [0x4a, format.DELETE_RESPONSE],
  rename: [0x6c, format.MODIFY_DN_RESPONSE],
  compare: [0x6e, format.COMPARE_RESPONSE],
  extended: [EXTENDED_REQUEST, format.EXTENDED_RESPONSE],
} as const;

export function kindWithTag(tag: number): OperationName | undefined {
  return (Object.keys(KINDS) as OperationName[]).find((kind) => KINDS[kind][0] === tag);
}

function request(
  operation: OperationName,
  name: string,
  isRead: boolean,
  fill?: (writer: BerWriter) => unknown,
  values?: Request["values"],
): Request {
  const [tag, responseTag] = KINDS[operation];
  const body = fill ? encodeBody(fill, tag) : encode((writer) => writer.string(name, tag));
  return { operation, name, body, responseTag, isRead, values };
}

function writeAttribute(writer: BerWriter, id: string, values: Iterable<Value>): void {
  writer.sequence(() =>
    writer.string(id).sequence(() => {
      for (const value of values) writer.string(value);
    }, SET),
  );
}

export function simpleBindRequest(name: string, password: Value): Request {
  return request("bind", name, true, (writer) => writer.integer(VERSION).string(name).string(password, 0x80));
}

export const ANONYMOUS_BIND: Request = simpleBindRequest("", "");
/** The cheapest request that every server answers, and that changes nothing on a bound connection. */
export const ROOT_DSE_PROBE: Request = searchRequest("", { scope: "base", filter: ANY_ENTRY, attributes: [] });

export function saslBindRequest(mechanism: string, response: Uint8Array | undefined): Request {
  const writeCredentials = (writer: BerWriter): void => {
    writer.string(mechanism);
    if (response) writer.string(response);
  };
  return request("bind", "", true, (writer) => writer.integer(VERSION).string("").sequence(writeCredentials, 0xa3));
}

export function searchRequest(base: string, parameters: SearchParameters): Request {
  const attributes = parameters.attributes?.length === 0 ? NO_ATTRIBUTES : (parameters.attributes ?? []);
  return request("search", base, true, (writer) =>
    writer
      .string(base)
      .enumerated(SCOPES.indexOf(parameters.scope))
      .enumerated(DEREF_ALIASES.indexOf(parameters.derefAliases ?? "never"))
      .integer(parameters.sizeLimit ?? 0)
      .integer(parameters.timeLimitSeconds ?? 0)
      .boolean(parameters.typesOnly ?? false)
      .raw(parameters.filter)
      .sequence(() => {
        for (const id of attributes) writer.string(id);
      }),
  );
}

export function modifyRequest(dn: string, changes: readonly Change[]): Request {
  return request(
    "modify",
    dn,
    false,
    (writer) =>
      writer.string(dn).sequence(() => {
        for (const { op, attribute, values } of changes) {
          writer.sequence(() => writeAttribute(writer.enumerated(MODIFICATION_OPS.indexOf(op)), attribute, values));
        }
      }),
    () => changes.map(({ attribute, values }) => [attribute, values]),
  );
}

function writeEntry(writer: BerWriter, dn: string, attributes: Iterable<[string, Iterable<Value>]>): void {
  writer.string(dn).sequence(() => {
    for (const [id, values] of attributes) writeAttribute(writer, id, values);
  });
}

export function addRequest(dn: string, attributes: Iterable<[string, Iterable<Value>]>): Request {
  return request(
    "add",
    dn,
    false,
    (writer) => writeEntry(writer, dn, attributes),
    () => attributes,
  );
}

/** A SearchResultEntry, which has the shape of an add request. */
export function encodeEntry(dn: string, attributes: Iterable<[string, Iterable<Value>]>): Uint8Array {
  return encodeSequence((writer) => writeEntry(writer, dn, attributes), format.SEARCH_ENTRY);
}

export function deleteRequest(dn: string): Request {
  return request("delete", dn, false);
}

export function renameRequest(dn: string, newRdn: string, deleteOldRdn: boolean, newParent?: string): Request {
  return request("rename", dn, false, (writer) => {
    writer.string(dn).string(newRdn).boolean(deleteOldRdn);
    if (newParent !== undefined) writer.string(newParent, 0x80);
  });
}

export function compareRequest(dn: string, attribute: string, value: Value): Request {
  return request(
    "compare",
    dn,
    true,
    (writer) => writer.string(dn).sequence(() => writer.string(attribute).string(value)),
    () => [[attribute, [value]]],
  );
}

export function extendedRequest(oid: string, value: Uint8Array | undefined, isRead: boolean): Request {
  return request("extended", oid, isRead, (writer) => {
    writer.string(oid, 0x80);
    if (value) writer.string(value, 0x81);
  });
}

export function abandonBody(messageId: number): Uint8Array {
  return encode((writer) => writer.integer(messageId, ABANDON_REQUEST));
}

export function encodeControls(controls: readonly Control[]): Uint8Array {
  if (controls.length === 0) return NO_BYTES;
  // Read first: a user's getter may encode something itself.
  const plain = controls.map((control) => ({ oid: control?.oid, critical: control?.critical, value: control?.value }));
  return encodeSequence((writer) => {
    for (const { oid, critical, value } of plain) {
      if (typeof oid !== "string" || !(value === undefined || value instanceof Uint8Array)) {
        throw new ConfigurationError('Cannot send a control: it needs an "oid" as text, and any "value" as bytes');
      }
      writer.sequence(() => {
        writer.string(oid);
        if (critical) writer.boolean(true);
        if (value) writer.string(value);
      });
    }
  }, CONTROLS);
}
