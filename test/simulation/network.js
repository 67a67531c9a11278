// Several servers in front of one embedded directory, and a `Runtime` whose sockets lead to them in virtual time.

import { readHeader } from "../../sdk/protocol/ber/reader.ts";

const TAG = { unbind: 0x42, abandon: 0x50, searchDone: 0x65 };
const PARTIAL_REPLIES = [0x64, 0x73, 0x79];
const PAGING = "1.2.840.113556.1.4.319";

/** Takes whole messages apart. Both sides write only whole ones. */
function messagesOf(chunk) {
  const messages = [];
  for (let rest = Buffer.from(chunk); rest.length > 0; ) {
    const [start, end] = readHeader(rest, 0);
    const [idStart, idEnd] = readHeader(rest, start);
    const bytes = rest.subarray(0, end);
    messages.push({ bytes, id: bytes.readUIntBE(idStart, idEnd - idStart), tag: bytes[idEnd], bodyAt: idEnd });
    rest = rest.subarray(end);
  }
  return messages;
}

/** The cookie of a message's paging control, which is empty at the start and the end. */
function cookieOf({ bytes }) {
  const oid = bytes.indexOf(PAGING, 0, "latin1");
  if (oid < 0) return "";
  const [value] = readHeader(bytes, oid + PAGING.length + (bytes[oid + PAGING.length] === 1 ? 3 : 0));
  const [, sizeEnd] = readHeader(bytes, readHeader(bytes, value)[0]);
  return bytes.toString("latin1", ...readHeader(bytes, sizeEnd));
}

/** One connection. `state` is `"open"`, `"silent"` (all is dropped) or `"forgotten"` (a write is answered by a reset). */
class Link {
  state = "open";
  isOpenInClient = true;
  isOpenInServer = true;
  /** What the server holds for it: requests that it is working on, and the cookies of paged searches. */
  running = new Set();
  cookies = new Set();
  #busyUntil = 0;
  #unread = [];
  #isPaused = false;

  constructor(network, server, options) {
    Object.assign(this, { network, server, options, number: ++network.accepted });
  }

  async open() {
    const { runtime } = this.network.directory.environment;
    const options = { security: "none", onData: (chunk) => this.#reply(chunk), onClose: () => this.reset() };
    this.backend = await runtime.connect({ host: "embedded.invalid", port: 389 }, options);
    return {
      write: (bytes) => this.#write(bytes),
      setPaused: (paused) => {
        this.#isPaused = paused;
        if (!paused) this.network.time.after(0, () => this.network.time.toClient(() => this.#read()));
      },
      setBusy() {},
      peerCertificate() {},
      close: () => {
        this.isOpenInClient = false;
        this.#travel(() => this.#inServer(() => this.drop()));
      },
    };
  }

  /** The server lets go of it, and the client is not told. */
  drop(state = "silent") {
    if (!this.isOpenInServer) return;
    this.isOpenInServer = false;
    this.state = state;
    this.backend.close();
  }

  reset() {
    if (!this.isOpenInServer) return;
    this.drop();
    this.#tellOfReset();
  }

  #tellOfReset() {
    const { time } = this.network;
    time.after(this.server.latency, () => time.toClient(() => this.options.onClose(new Error("ECONNRESET"))));
  }

  #travel(arrive) {
    this.network.time.after(this.server.latency, () => {
      if (this.state === "open") arrive();
    });
  }

  #inServer(act) {
    if (this.server.backlog) this.server.backlog.push(act);
    else act();
  }

  #write(bytes) {
    if (this.state === "forgotten" && this.server.state === "up") this.#tellOfReset();
    const messages = messagesOf(bytes);
    for (const message of messages) this.network.onSent(message.bytes.toString("latin1"), message, this);
    this.#travel(() => this.#inServer(() => messages.map((message) => this.#take(message))));
  }

  /** A search for `slow<number>ms` takes that long. A serial server, as Samba is, does nothing else on the connection meanwhile. */
  #take(message) {
    const { time, onReceived } = this.network;
    const text = message.bytes.toString("latin1");
    const work = Number(/slow(\d+)ms/.exec(text)?.[1] ?? 0);
    const wait = work + (this.server.isSerial ? Math.max(this.#busyUntil - time.now(), 0) : 0);
    if (this.server.isSerial) this.#busyUntil = time.now() + wait;
    onReceived(text, message, this);
    if (message.tag !== TAG.abandon && message.tag !== TAG.unbind) this.running.add(message.id);
    if (wait > 0) time.after(wait, () => this.#inServer(() => this.#perform(message, text)));
    else this.#perform(message, text);
  }

  #perform(message, text) {
    const { bytes, id, tag, bodyAt } = message;
    if (tag === TAG.abandon) this.running.delete(bytes.readUIntBE(bodyAt + 2, bytes[bodyAt + 1]));
    else if (!this.running.has(id)) return;
    this.cookies.delete(cookieOf(message));
    // Each login sends a password of its own, so that it can be counted. The directory knows one.
    this.backend.write(Buffer.from(text.replace(/right-\d{6}/, "right-000000"), "latin1"));
  }

  #reply(chunk) {
    const copy = Buffer.from(chunk);
    for (const message of messagesOf(copy)) {
      if (!PARTIAL_REPLIES.includes(message.tag)) this.running.delete(message.id);
      if (message.tag === TAG.searchDone && cookieOf(message)) this.cookies.add(cookieOf(message));
    }
    this.#inServer(() =>
      this.#travel(() => {
        this.#unread.push(copy);
        this.network.time.toClient(() => this.#read());
      }),
    );
  }

  #read() {
    if (!this.#isPaused && this.isOpenInClient && this.#unread.length > 0)
      this.options.onData(Buffer.concat(this.#unread.splice(0)));
  }
}

/** A server's `state` is `"up"`, `"down"` (it refuses) or `"unreachable"`. With a `backlog` it accepts, and does nothing. */
export class Network {
  links = [];
  accepted = 0;
  /** Attempts to connect that nobody has answered or given up. */
  dialing = 0;
  /** Given each request as text, its message and its link, when the client writes it and when a server gets it. */
  onSent = () => {};
  onReceived = () => {};

  /** Each server has a one-way `latency`, and may have `isSerial`. */
  constructor(time, directory, servers) {
    Object.assign(this, { time, directory });
    this.servers = servers.map((server, index) => ({ ...server, host: `server${index}.invalid`, state: "up" }));
    this.runtime = {
      sharesSockets: true,
      connect: (endpoint, options) => this.#connect(endpoint, options),
      resolver: async () => ({ services: async () => [], addresses: async () => [] }),
      environmentVariables: () => ({}),
      setBackgroundTimer(callback, delay) {
        const timer = setTimeout(callback, delay);
        return () => clearTimeout(timer);
      },
    };
  }

  linksTo(servers = this.servers) {
    this.links = this.links.filter((link) => link.isOpenInClient || link.isOpenInServer);
    return this.links.filter(({ server }) => servers.includes(server));
  }

  /** The open connections go silent for good, as behind a NAT that has forgotten them. New ones work. */
  silence(servers) {
    for (const link of this.linksTo(servers)) link.drop();
  }

  /** The servers do nothing for a while, and then catch up. */
  stall(servers, duration) {
    for (const server of servers.filter(({ backlog }) => !backlog)) {
      server.backlog = [];
      this.time.after(duration, () => {
        const { backlog } = server;
        server.backlog = undefined;
        for (const act of backlog) act();
      });
    }
  }

  outage(servers = this.servers, state, duration) {
    for (const server of servers.filter((one) => one.state === "up")) {
      server.state = state;
      this.time.after(duration, () => Object.assign(server, { state: "up" }));
    }
  }

  async #connect({ host }, options) {
    const server = this.servers.find((one) => one.host === host);
    this.dialing++;
    await new Promise((resolve, reject) => {
      const answer = () => {
        if (server.state === "down") this.time.toClient(() => reject(new Error("ECONNREFUSED")));
        // A TLS handshake waits for the server, where TCP's does not.
        else if (server.backlog && options.security === "tls") server.backlog.push(answer);
        else if (server.state === "up") this.time.toClient(resolve);
      };
      options.signal.addEventListener("abort", () => reject(options.signal.reason));
      this.time.after(server.latency * (options.security === "tls" ? 4 : 2), answer);
    }).finally(() => this.dialing--);
    const link = new Link(this, server, options);
    const socket = await link.open();
    this.links.push(link);
    options.signal.addEventListener("abort", socket.close);
    if (server.state !== "up") link.drop();
    return socket;
  }
}
