// Requests are ldapts's own messages, so that they check and encode as they always did. Replies become its shapes.

import { Buffer } from "node:buffer";
import * as ldapts from "ldapts";
import type { Control } from "../naming/control.ts";
import type { Entry } from "../naming/entries/entry.ts";
import type { Value } from "../naming/entries/values.ts";
import { readHeader } from "../protocol/ber/reader.ts";
import { KINDS, kindWithTag, type Request } from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";

/** Any of ldapts's requests, made with the id 0. */
export interface Message {
  readonly protocolOperation: number;
  readonly controls?: ldapts.Control[];
  readonly oid?: string;
  write(): Uint8Array;
}

const ID_SIZE = 3;
/** ldapts reads these into objects of its own, and leaves the caller's as they were. */
const OWN_CONTROLS: readonly string[] = [
  ldapts.EntryChangeNotificationControl.type,
  ldapts.PagedResultsControl.type,
  ldapts.PersistentSearchControl.type,
  ldapts.ServerSideSortingRequestControl.type,
];

export function toBuffer(value: Value): Buffer {
  return typeof value === "string" ? Buffer.from(value) : Buffer.from(value.buffer, value.byteOffset, value.length);
}

/** The body holds the controls too. */
export function toRequest(message: Message): Request {
  const bytes = message.write();
  const operation = kindWithTag(message.protocolOperation) as keyof typeof KINDS;
  const body = bytes.subarray((readHeader(bytes, 0)?.[0] ?? 0) + ID_SIZE);
  return { operation, name: message.oid ?? "", body, responseTag: KINDS[operation][1], isRead: true };
}

/** Has the caller's own controls read the responses to them. */
export function fillControls({ controls = [] }: Message, responses: readonly Control[]): void {
  for (const { oid, value = "" } of responses) {
    if (OWN_CONTROLS.includes(oid)) continue;
    // ldapts 8 has no `responseType`.
    const asked = controls.find(({ type, responseType = type }) => responseType === oid);
    asked?.parse(new ldapts.BerReader(toBuffer(value)));
  }
}

export function toError({ resultCode, matchedDn, diagnostic, value }: Reply): Error {
  const response = new ldapts.BindResponse({
    messageId: 0,
    status: resultCode,
    matchedDN: matchedDn,
    errorMessage: diagnostic,
  });
  if (value) response.data.push(String(toBuffer(value)));
  return ldapts.StatusCodeParser.parse(response);
}

/** Makes the function that gives an entry ldapts's shape: a lone value is bare, and what was asked for is always there. */
export function entryConverter({
  attributes,
  explicitBufferAttributes,
}: ldapts.SearchRequest): (entry: Entry) => ldapts.Entry {
  const asBuffers = new Map<string, boolean>();
  const shape = (id: string, values: Value[]): ldapts.Entry[string] => {
    let isBinary = asBuffers.get(id);
    if (isBinary === undefined) {
      isBinary = explicitBufferAttributes.includes(id) || /;binary$/i.test(id);
      asBuffers.set(id, isBinary);
    }
    for (let index = 0; index < values.length && !isBinary; index++) isBinary = typeof values[index] !== "string";
    const shaped = isBinary ? values.map(toBuffer) : (values as string[]);
    return shaped.length === 1 ? shaped[0] : shaped;
  };
  return (entry) => {
    const object: ldapts.Entry = { dn: entry.dn };
    entry.copyTo(object, shape);
    let present: string[] | undefined;
    for (const id of attributes) {
      if (object[id] !== undefined) continue;
      present ??= Object.keys(object).map((key) => key.toLowerCase());
      if (!present.includes(id.toLowerCase(), 1)) object[id] = [];
    }
    return object;
  };
}
