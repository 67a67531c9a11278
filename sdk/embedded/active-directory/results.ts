// How a domain controller writes entries: with ranges of values, and extended DNs.

import { ExtendedDnControl } from "../../ad/controls.ts";
import { guidFromString } from "../../naming/entries/identifiers.ts";
import type { Value } from "../../naming/entries/values.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeEntry } from "../../protocol/requests.ts";
import { toBytes, toHex } from "../../util/bytes.ts";
import { SYNTAX } from "../schema/syntaxes.ts";
import type { Call } from "../server/call.ts";
import type { SearchRequest } from "../server/requests.ts";
import { selectAttributes } from "../server/view.ts";
import type { Values } from "../store/fields.ts";
import { CODE } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import { refuseAs } from "./diagnostics.ts";
import { sidOf } from "./domain.ts";
import { SD_FLAGS } from "./security-descriptor.ts";
import type { DomainController } from "./server.ts";

/** The default `MaxValRange`. */
const MAX_VALUES = 1500;
const RANGE = /;range=(\d+)-(\d+|\*)$/i;

type Listed = [id: string, values: Values];

/** Makes the function that writes an entry from its attributes, with the identifiers in its DNs if the call asks for them. */
export function entryWriter(server: DomainController, call: Call): (entry: Stored, attributes: Listed[]) => Uint8Array {
  const control = call.control(ExtendedDnControl.OID);
  if (!control) return ({ dn }, attributes) => encodeEntry(dn, attributes);
  const isText = Boolean(control.value?.length) && new BerReader(control.value).sequence().integer() === 1;
  const extended = ({ dn, uuid, attributes }: Stored): string => {
    const [sid] = attributes.get("objectsid");
    const sidPart = sid === undefined ? "" : `<SID=${isText ? sidOf(attributes) : toHex(toBytes(sid))}>;`;
    return uuid === "" ? dn : `<GUID=${isText ? uuid : toHex(guidFromString(uuid))}>;${sidPart}${dn}`;
  };
  const extendedValue = (value: Value): Value => {
    const target = server.store.get(server.schema.names.tryParse(String(value))?.key ?? "");
    return target ? extended(target) : value;
  };
  const holdsDns = (id: string): boolean => server.schema.attribute(id.replace(RANGE, ""))?.type.syntax === SYNTAX.dn;
  return (entry, attributes) =>
    encodeEntry(
      extended(entry),
      attributes.map(([id, values]) => [id, holdsDns(id) ? values.map(extendedValue) : values]),
    );
}

/** One range of an attribute's values (MS-ADTS section 3.1.1.3.1.3.3). The last one ends in `*`. */
function ranged(name: string, values: Values, [low, high]: readonly [number, number]): Listed[] {
  if (low > high) refuseAs(CODE.unwillingToPerform, "invalidParameter", "the range ends before it starts");
  if (low > values.length) refuseAs(CODE.operationsError, "invalidParameter", "the range starts after the last value");
  const end = Math.min(high + 1, low + MAX_VALUES, values.length);
  return [[`${name};range=${low}-${end === values.length ? "*" : end - 1}`, values.slice(low, end)]];
}

export function domainEncoder(
  server: DomainController,
  call: Call,
  { attributes, typesOnly }: Pick<SearchRequest, "attributes" | "typesOnly">,
): (entry: Stored) => Uint8Array {
  const { schema } = server;
  const ranges = new Map<string | undefined, readonly [number, number] | undefined>();
  const ids = attributes.map((id) => {
    const [, low, high] = RANGE.exec(id) ?? [];
    const name = id === "+" ? "1.1" : id.replace(RANGE, "");
    const range =
      low === undefined ? undefined : ([Number(low), high === "*" ? Number.POSITIVE_INFINITY : Number(high)] as const);
    ranges.set(schema.attribute(name)?.key, range ?? ranges.get(schema.attribute(name)?.key));
    return name;
  });
  const wantsDescriptor = call.control(SD_FLAGS) && (ids.length === 0 || ids.includes("*"));
  const select = selectAttributes(server, call, wantsDescriptor ? [...ids, "*", "nTSecurityDescriptor"] : ids);
  const write = entryWriter(server, call);
  const listed = ([key, values]: Listed): Listed[] => {
    const name = schema.spelling(key);
    const range = ranges.get(key);
    if (typesOnly) return [[name, []]];
    if (range) return ranged(name, values, range);
    // The subschema and a token always come whole.
    if (values.length <= MAX_VALUES || schema.attribute(key)?.isOperational) return [[name, values]];
    return [[name, []], ...ranged(name, values, [0, Number.POSITIVE_INFINITY])];
  };
  return (entry) => write(entry, select(entry).flatMap(listed));
}
