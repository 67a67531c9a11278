// What a connection makes of each kind of message, how it is secured and ended, and how it is traced.

import { format } from "../../core-wasm/mod.ts";
import { setPassword } from "../../sdk/ad/mod.ts";
import { STOPPED } from "../../sdk/connection/call.ts";
import { START_TLS } from "../../sdk/connection/connection.ts";
import { LayerStream } from "../../sdk/connection/layer-stream.ts";
import { tracer } from "../../sdk/connection/trace.ts";
import { CommunicationError, NamingSecurityError } from "../../sdk/mod.ts";
import { ANONYMOUS_BIND, deleteRequest, extendedRequest } from "../../sdk/protocol/requests.ts";
import { done, element, entry, message, octets, result } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";
import { byHand, DELETE, extended, IN_FLIGHT, ORIGIN, reference, SEARCH, times } from "./one-connection.js";

const UPGRADE = extendedRequest(START_TLS, undefined, true);
const DISCONNECTION = "1.3.6.1.4.1.1466.20036";
const BUSY = 51;
const UNAVAILABLE = 52;
const same = (bytes) => bytes;
const layer = (changes) => ({ qop: "auth-conf", maxSendSize: 4096, wrap: same, unwrap: same, ...changes });
const notice = (code, oid, words = "") => message(0, result(0x78, code, words, ...(oid ? [element(0x8a, oid)] : [])));

function framed(bytes) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

for (const [what, reply] of Object.entries({
  "an entry": entry(1, "cn=a"),
  "a continuation reference": reference(1),
  "a successful extended response": extended(1, 0),
  "a search's result that refuses a control": done(1, 12),
  "a result with the message id 0": message(0, result(0x6b)),
})) {
  test(`${what} in reply to a delete ends the connection`, () =>
    byHand(async ({ open }) => {
      const { connection, socket, start } = await open();
      const operation = start(DELETE);
      socket.deliver(reply);
      assert.equal(operation.failure?.reason, "malformed-reply");
      assert.equal(connection.state, "closed");
    }));
}

test("an extended response that refuses a critical control is the result of any request, as Samba means it", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const operation = start(DELETE);
    socket.deliver(extended(1, 12));
    assert.equal(operation.reply?.resultCode, 12);
  }));

test("what follows a search's result is no part of the search", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const search = start();
    socket.deliver(done(1, 32), entry(1, "cn=late"), done(1, 0));
    assert.equal(search.entries.length, 0);
    assert.equal(search.reply.resultCode, 32);
  }));

test("a late reply to an abandoned request is neither a notification nor the answer to a probe", () =>
  byHand(async ({ open, time }) => {
    const { connection, socket, start } = await open();
    connection.onNotification = () => assert.fail("It was taken for a notification");
    connection.abandon(start(extendedRequest("1.2.3", undefined, true)), STOPPED);
    await time.sleep(5000);
    connection.probe(SEARCH);
    socket.deliver(extended(1, UNAVAILABLE));
    assert.equal(connection.state, "open");
    assert.equal(connection.liveness.isProvenSince(time.now()), false);
  }));

for (const [answer, probe, reply, expected] of [
  ["an entry alone", SEARCH, entry(1, ""), "checking"],
  ["a busy result to a search", SEARCH, done(1, BUSY), "alive"],
  ["a refused bind", ANONYMOUS_BIND, message(1, result(0x61, 48)), "alive"],
  ["a busy result to a bind", ANONYMOUS_BIND, message(1, result(0x61, BUSY)), "closed"],
  ["an unavailable result to a bind", ANONYMOUS_BIND, message(1, result(0x61, UNAVAILABLE)), "closed"],
]) {
  test(`${answer} leaves a probed connection ${expected}`, () =>
    byHand(async ({ open }) => {
      const { connection, socket } = await open();
      connection.probe(probe);
      socket.deliver(reply);
      assert.equal(connection.state === "closed" ? "closed" : connection.liveness.state, expected);
    }));
}

for (const [what, bytes, ending] of [
  ["a Notice of Disconnection", notice(UNAVAILABLE, DISCONNECTION, "going down"), "52 (going down)"],
  ["a Notice of Disconnection that reports success", notice(0, DISCONNECTION), "0 (no reason given)"],
  ["a failure with no OID, as Active Directory sends", notice(UNAVAILABLE), "52 (no reason given)"],
  ["a success with no OID", notice(0)],
  ["another notification that reports a failure", notice(UNAVAILABLE, "1.2.3")],
]) {
  test(`${what} ${ending ? "ends the connection, and nothing after it is read" : "leaves the connection open"}`, () =>
    byHand(async ({ open }) => {
      const { connection, socket, start } = await open();
      const heard = [];
      connection.onNotification = (reply) => heard.push(reply);
      const search = start();
      socket.deliver(bytes, notice(0, "1.2.4"));
      socket.deliver(notice(0, "1.2.5"));
      assert.equal(search.failure?.message, ending && `${ORIGIN} ended the connection with result code ${ending}`);
      assert.equal(heard.length, ending ? 1 : 3);
    }));
}

test("after the response to StartTLS nothing more is read, and no unbind is sent in the clear", () =>
  byHand(async ({ open, settle }) => {
    const { connection, socket, start } = await open({ security: "starttls" });
    start(UPGRADE);
    await settle();
    socket.deliver(extended(1, 0));
    assert.equal(socket.isPaused, true);
    connection.close();
    assert.deepEqual(socket.kinds, ["extended"]);
  }));

test("a request whose name merely reads like the OID of StartTLS does not stop the reading", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    start(deleteRequest(START_TLS));
    socket.deliver(message(1, result(0x6b, 34)));
    assert.equal(socket.isPaused, false);
  }));

for (const [what, bytes] of Object.entries({ "a message": done(1), "part of a message": done(2).subarray(0, 3) })) {
  test(`${what} in the clear behind the response to StartTLS ends the connection before the handshake`, () =>
    byHand(async ({ open }) => {
      const { connection, socket, start } = await open({ security: "starttls" });
      start(UPGRADE);
      socket.deliver(extended(1, 0), bytes);
      await fails(connection.startTls(), CommunicationError, /more bytes in the clear/);
      assert.equal(socket.handshakes, 0);
    }));
}

for (const [what, request] of Object.entries({ bind: ANONYMOUS_BIND, StartTLS: UPGRADE })) {
  test(`giving up a ${what} closes the connection, since it cannot be abandoned`, () =>
    byHand(async ({ open, settle }) => {
      const { connection, socket, start } = await open();
      connection.abandon(start(request), STOPPED);
      await settle();
      assert.equal(socket.isClosed, true);
      assert.deepEqual(socket.sent("abandon"), []);
    }));
}

const mechanism = (qop) => ({ name: "X-TEST", start: () => ({ step() {}, finish: () => layer({ qop }) }) });

for (const [where, environment, isSent] of [
  ["after StartTLS", { startTls: true }, true],
  ["on a local socket", { url: "ldapi://%2Fnowhere%2Fsocket" }, true],
  ["under a SASL layer that encrypts", { authentication: mechanism("auth-conf") }, true],
  ["under a SASL layer that only signs", { authentication: mechanism("auth-int") }, false],
]) {
  test(`a new password is ${isSent ? "sent" : "not sent"} ${where}`, () =>
    byHand(async ({ context, settle }) => {
      const { ctx, socket } = await context(environment);
      const outcome = setPassword(ctx, "cn=a", "new").catch((error) => error);
      await settle();
      assert.equal(Buffer.concat(socket.writes).includes("unicodePwd"), isSent);
      socket.lose();
      assert.equal((await outcome) instanceof NamingSecurityError, !isSent);
    }));
}

test("a security layer is refused if unprotected bytes have come behind the bind's result", () =>
  byHand(async ({ open }) => {
    const { connection, socket, start } = await open();
    start(ANONYMOUS_BIND);
    socket.deliver(message(1, result(0x61)), done(2).subarray(0, 3));
    await fails(() => connection.wire.setLayer(layer()), CommunicationError, /unprotected bytes after the bind/);
  }));

test("a request that the security layer cannot protect is not sent, and fails with the layer's words", () =>
  byHand(async ({ open, settle }) => {
    const { connection, socket, start } = await open();
    connection.wire.setLayer(layer({ wrap: () => assert.fail("the ticket has expired") }));
    const search = start();
    await settle();
    assert.match(search.failure.message, /^a request could not be protected \(the ticket has expired\)/);
    assert.deepEqual(socket.writes, []);
  }));

test("a buffer that the security layer rejects is a malformed reply, whatever code its error has", () =>
  byHand(async ({ open }) => {
    const { connection, socket, start } = await open();
    const error = Object.assign(new Error("bad signature"), { code: format.FAULT_TOO_LARGE });
    connection.wire.setLayer(layer({ unwrap: () => assert.fail(error) }));
    const search = start();
    socket.deliver(framed(done(1)));
    assert.equal(search.failure.reason, "malformed-reply");
  }));

test("a security layer must have room for data, and takes no buffer over what SASL can negotiate", () => {
  for (const maxSendSize of [0, -1, Number.NaN, undefined])
    assert.throws(() => new LayerStream(layer({ maxSendSize })), /no room for data/);
  assert.throws(() => new LayerStream(layer()).unprotect(Uint8Array.of(1, 0, 0, 1), () => {}), /too large/);
});

for (const [when, options, prepare, hasHint] of [
  ["at the first request", {}, ({ start }) => start(), true],
  ["within the first reply", {}, ({ start, socket }) => start() && socket.deliver(done(1).subarray(0, 3)), true],
  ["after a reply", {}, ({ start, socket }) => start() && socket.deliver(done(1)), false],
  ["before any request", {}, () => {}, false],
  ["under TLS", { security: "tls" }, ({ start }) => start(), false],
]) {
  test(`a connection that is lost ${when} ${hasHint ? "suggests" : "does not suggest"} ldaps://`, () =>
    byHand(async ({ open }) => {
      const opened = await open(options);
      prepare(opened);
      opened.socket.lose();
      const { message } = await new Promise((resolve) => opened.connection.whenClosed(resolve));
      const hint = hasHint ? ". If that port expects TLS, as 636 does, use ldaps://" : "";
      assert.equal(message, `the connection to ${ORIGIN} was lost${hint}`);
    }));
}

test("a lost connection sends nothing more, and fails all its requests, and later ones, with the first cause", () =>
  byHand(async ({ open, settle }) => {
    const { connection, socket, start } = await open();
    const operations = times(IN_FLIGHT + 1, () => start());
    socket.lose(new Error("ECONNRESET"));
    socket.lose(new Error("EPIPE"));
    connection.close();
    connection.retire();
    operations.push(start());
    await settle();
    for (const { failure, hasNews } of operations) {
      assert.match(failure.message, /was lost \(ECONNRESET\)/);
      assert.equal(hasNews, true);
    }
    assert.equal(connection.load, 0);
    assert.equal(connection.state, "closed");
    assert.deepEqual(socket.writes, []);
    assert.deepEqual(socket.lateCalls, []);
  }));

test("a connection on which nothing was sent closes without an unbind", () =>
  byHand(async ({ open }) => {
    const { connection, socket } = await open();
    connection.close();
    assert.deepEqual(socket.writes, []);
  }));

test("a socket that opens after its connection was closed is closed too", () =>
  byHand(async ({ open }) => {
    const { socket } = await open({ onOpening: (connection) => connection.close() });
    assert.equal(socket.isClosed, true);
  }));

test("bytes that arrive after the close are not passed to the security layer", () =>
  byHand(async ({ open }) => {
    const { connection, socket } = await open();
    const unwrapped = [];
    connection.wire.setLayer(layer({ unwrap: (buffer) => unwrapped.push(buffer) }));
    connection.close();
    socket.deliver(framed(done(1)));
    assert.deepEqual(unwrapped, []);
  }));

function traced(...chunks) {
  const texts = [];
  const trace = tracer((text) => texts.push(text), "<-");
  for (const chunk of chunks) trace(chunk);
  return texts;
}

test("a trace shows the structure of a bind, and a mask in place of its password", () => {
  const bind = message(1, element(0x60, element(0x02, [3]), octets("cn=a"), element(0x80, "secret")));
  const expected = ["<-", "30", "  02 01", "  60", "    02 03", '    04 "cn=a"', "    80 [hidden]"].join("\n");
  assert.deepEqual(traced(bind), [expected]);
  assert.deepEqual(traced(bind.subarray(0, 1), bind.subarray(1, 9), bind.subarray(9)), [expected]);
});

for (const [what, parts, lines] of [
  ["bytes that are not text in hex", [octets([0xff, 0xfe])], ["04 fffe"]],
  ["text with a control character in hex", [octets("a\nb")], ["04 610a62"]],
  ["a number in hex, though it spells a secret's name", [element(0x02, "pwd"), octets("a")], ["02 707764", '04 "a"']],
  ["64 bytes in full", [octets(Buffer.alloc(64))], [`04 ${"00".repeat(64)}`]],
  ["only the start of more bytes", [octets(Buffer.alloc(65))], [`04 ${"00".repeat(64)}…`]],
  ["a nested value that has a bind's tags", [element(0x30, element(0x60, element(0x80, "a")))], ["30", "60", '80 "a"']],
]) {
  test(`a trace shows ${what}`, () => {
    const [text] = traced(element(0x30, ...parts));
    assert.deepEqual(text.split(/\n */).slice(2), lines);
  });
}

test("a trace does not follow nesting without end", () => {
  const nested = times(100, () => 0x30).reduce((inner, tag) => element(tag, inner), octets("a"));
  const lines = traced(nested)[0].split("\n");
  assert.ok(lines.length < 25);
  assert.match(lines.at(-1), /\[hidden\]$/);
});

test("a trace goes to a stream as whole lines, or else to standard error", () => {
  const written = [];
  const logged = [];
  const { error } = console;
  console.error = (text) => logged.push(text);
  try {
    tracer({ write: (text) => written.push(text) }, "->")(element(0x30));
    tracer(true, "<-")(element(0x30));
  } finally {
    console.error = error;
  }
  assert.deepEqual(written, ["->\n30\n"]);
  assert.deepEqual(logged, ["<-\n30"]);
});
