// Sockets whose server is the test itself, in virtual time. Only the bind that opens a context is answered unasked.

import { EventEmitter } from "node:events";
import { Connection } from "../../sdk/connection/connection.ts";
import { Operation } from "../../sdk/connection/operation.ts";
import { connect } from "../../sdk/mod.ts";
import { DEFAULT_SETTINGS } from "../../sdk/naming/environment/settings.ts";
import { deleteRequest, ROOT_DSE_PROBE } from "../../sdk/protocol/requests.ts";
import { LdapUrl } from "../../sdk/protocol/url.ts";
import { seededRandom } from "../support/random.js";
import { element, message, readRequests, result, TAGS } from "../support/scripted.js";
import { virtualTime } from "./clock.js";

export const ORIGIN = "ldap://server.invalid";
export const SEARCH = ROOT_DSE_PROBE;
export const DELETE = deleteRequest("cn=a");
export const NO_CONTROLS = new Uint8Array(0);
/** How many requests an anonymous connection has in flight. */
export const IN_FLIGHT = 48;
const GIVE_UP_MS = 100_000;
const KINDS = { ...TAGS, delete: 0x4a };

export const times = (length, make) => Array.from({ length }, (_, index) => make(index));
export const reference = (id) => message(id, element(0x73, element(0x04, "ldap://other.invalid/")));
export const intermediate = (id, oid) => message(id, element(0x79, element(0x80, oid)));
export const extended = (id, code) => message(id, result(0x78, code));

class HandSocket extends EventEmitter {
  requests = [];
  writes = [];
  isPaused = false;
  isBusy = false;
  isClosed = false;
  handshakes = 0;
  /** What the client has asked of it after closing it. */
  lateCalls = [];

  constructor(options) {
    super();
    this.options = options;
    readRequests(this, (request) => {
      this.requests.push({ ...request, kind: Object.keys(KINDS).find((kind) => KINDS[kind] === request.tag) });
      this.emit("request", this.requests.at(-1));
    });
  }

  get kinds() {
    return this.requests.map(({ kind }) => kind);
  }

  sent(kind) {
    return this.requests.filter((request) => request.kind === kind);
  }

  /** The client reads these as one chunk. */
  deliver(...messages) {
    this.options.onData(Buffer.concat(messages));
  }

  lose(cause) {
    this.options.onClose(cause);
  }

  write(bytes) {
    if (this.isClosed) this.lateCalls.push("write");
    this.writes.push(Buffer.from(bytes));
    this.emit("data", Buffer.from(bytes));
  }

  setPaused(isPaused) {
    if (this.isClosed) this.lateCalls.push("setPaused");
    this.isPaused = isPaused;
  }

  setBusy(isBusy) {
    this.isBusy = isBusy;
  }

  async startTls() {
    this.handshakes++;
    this.isPaused = false;
  }

  peerCertificate() {}

  close(farewell) {
    if (this.isClosed) this.lateCalls.push("close");
    else if (farewell) this.write(farewell);
    this.isClosed = true;
  }
}

function answerOpening({ id, kind, socket }) {
  if (kind === "bind") queueMicrotask(() => socket.deliver(message(id, result(0x61))));
  if (kind === "extended" && socket.options.security === "starttls") queueMicrotask(() => socket.deliver(extended(id)));
}

/** Runs `body` in virtual time. `settle` lets the client do all that it can, while no time passes. */
export async function byHand(body) {
  const time = virtualTime(seededRandom(1));
  const opened = [];
  const runtimeWith = (onSocket) => ({
    sharesSockets: true,
    async connect(_, options) {
      const socket = new HandSocket(options);
      onSocket(socket);
      return socket;
    },
    resolver: async () => ({ services: async () => [], addresses: async () => [] }),
    environmentVariables: () => ({}),
    setBackgroundTimer(callback, delay) {
      const timer = setTimeout(callback, delay);
      return () => clearTimeout(timer);
    },
  });

  /** A context, its first socket, and all its sockets. */
  async function context({ url = ORIGIN, onSocket, ...environment } = {}) {
    const sockets = [];
    const runtime = runtimeWith((socket) => {
      onSocket?.(socket, sockets.length);
      sockets.push(socket.on("request", answerOpening));
    });
    const ctx = await connect(url, { runtime, ...environment });
    opened.push(ctx);
    return { ctx, socket: sockets[0], sockets };
  }

  /** A connection in no pool. `start` gives it a request, and returns the operation. */
  async function open({ security = "none", endpoint = { host: "server.invalid", port: 389 }, onOpening } = {}) {
    const settings = { ...DEFAULT_SETTINGS, runtime: runtimeWith(() => onOpening?.(connection)) };
    const server = { id: ORIGIN, url: LdapUrl.parse(ORIGIN), endpoint, security, tls: {} };
    const connection = new Connection(server, settings);
    await connection.wire.open(server, new AbortController().signal);
    opened.push(connection);
    const start = (request = SEARCH, { timeout = 0, page } = {}) => {
      const operation = Object.assign(new Operation(request, NO_CONTROLS, timeout), { page });
      connection.start(operation);
      return operation;
    };
    return { connection, socket: connection.wire.socket, settings, start };
  }

  const stuck = time.sleep(GIVE_UP_MS).then(() => Promise.reject(new Error("It waits for ever")));
  try {
    return await time.run(Promise.race([body({ time, context, open, settle: () => time.sleep(0) }), stuck]));
  } finally {
    await Promise.allSettled(opened.map(async (thing) => await thing.close()));
    time.stop();
  }
}
