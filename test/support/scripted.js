// A server for what a real one will not do. It encodes with ldapts, so that our writer is not its own witness.

import { BerReader, BerWriter } from "ldapts";
import { listen } from "./listen.js";

export const TAGS = { bind: 0x60, unbind: 0x42, search: 0x63, modify: 0x66, add: 0x68, abandon: 0x50, extended: 0x77 };

export function element(tag, ...parts) {
  const writer = new BerWriter();
  writer.writeByte(tag);
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  writer.writeLength(content.length < 2 ** 24 ? content.length : 0);
  const long = Buffer.of(tag, 0x84, 0, 0, 0, 0);
  long.writeUInt32BE(content.length, 2);
  return Buffer.concat([content.length < 2 ** 24 ? writer.buffer : long, content]);
}

export const octets = (value) => element(0x04, value);

export function message(id, ...parts) {
  const writer = new BerWriter();
  writer.writeInt(id);
  return element(0x30, writer.buffer, ...parts);
}

export const result = (tag, code = 0, diagnostic = "", ...more) =>
  element(tag, element(0x0a, [code]), octets(""), octets(diagnostic), ...more);
export const done = (id, code) => message(id, result(0x65, code));
export const controls = (oid, value) => element(0xa0, element(0x30, octets(oid), octets(value)));

/** `attributes` is an object, or a list of pairs so that a name can repeat. */
export function entry(id, dn, attributes = {}, ...more) {
  const pairs = Array.isArray(attributes) ? attributes : Object.entries(attributes);
  const list = pairs.map(([name, values]) =>
    element(0x30, octets(name), element(0x31, Buffer.concat([values].flat().map(octets)))),
  );
  return message(id, element(0x64, octets(dn), element(0x30, Buffer.concat(list))), ...more);
}

/** Calls `onMessage` with the id, tag and bytes of each whole request on a socket. */
export function readRequests(socket, onMessage) {
  let held = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    held = Buffer.concat([held, chunk]);
    while (held[0] === 0x30) {
      const reader = new BerReader(held);
      if (!reader.readSequence() || reader.remain < reader.length) return;
      const bytes = held.subarray(0, reader.offset + reader.length);
      held = held.subarray(bytes.length);
      onMessage({ id: reader.readInt(), tag: reader.peek(), bytes, socket });
    }
  });
}

/** `handlers` has a function for each kind of request. What it returns is sent. Binds succeed by default. */
export async function scripted(handlers) {
  const requests = [];
  const all = { bind: ({ id }) => message(id, result(0x61)), ...handlers };
  const server = await listen((socket, connection) =>
    readRequests(socket, (request) => {
      const kind = Object.keys(TAGS).find((name) => TAGS[name] === request.tag);
      requests.push({ ...request, kind });
      const reply = all[kind]?.({ ...request, connection });
      if (reply instanceof Uint8Array || Array.isArray(reply)) socket.write(Buffer.concat([reply].flat()));
    }),
  );
  return Object.assign(server, { requests, sent: (kind) => requests.filter((request) => request.kind === kind) });
}
