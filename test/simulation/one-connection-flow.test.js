// How one connection shares its socket: the queue, pausing for a slow reader, pacing reads, and timeouts.

import { getEventListeners } from "node:events";
import { STOPPED } from "../../sdk/connection/call.ts";
import { setDeadline, sleep, withDeadline } from "../../sdk/connection/deadline.ts";
import { Lease } from "../../sdk/connection/lease.ts";
import { ReadPacer } from "../../sdk/connection/read-pacer.ts";
import { done, entry } from "../support/scripted.js";
import { assert, test } from "../support/suite.js";
import { byHand, IN_FLIGHT, SEARCH, times } from "./one-connection.js";

const KIB = 1024;
const AS_PAGE = { page: { onReply() {} } };
const large = ({ messageId }, size = 300 * KIB) => entry(messageId, "cn=a", { photo: [Buffer.alloc(size, "a")] });
const small = ({ messageId }) => entry(messageId, "cn=a");

test("the requests of one tick go out in one write", () =>
  byHand(async ({ open, settle }) => {
    const { socket, start } = await open();
    times(3, () => start());
    await settle();
    assert.equal(socket.requests.length, 3);
    assert.equal(socket.writes.length, 1);
  }));

test("a socket keeps the process alive for just as long as a request is out", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const [first, second] = times(2, () => start());
    assert.equal(socket.isBusy, true);
    socket.deliver(done(first.messageId));
    assert.equal(socket.isBusy, true);
    socket.deliver(done(second.messageId));
    assert.equal(socket.isBusy, false);
  }));

test("the place of an abandoned request goes to the one that has waited longest", () =>
  byHand(async ({ open, settle }) => {
    const { connection, start } = await open();
    const [first] = times(IN_FLIGHT, () => start());
    const earlier = start();
    connection.abandon(first, STOPPED);
    const later = start();
    await settle();
    assert.notEqual(earlier.messageId, 0);
    assert.equal(later.messageId, 0);
  }));

test("a request that is given up while it waits its turn is neither sent nor abandoned on the server", () =>
  byHand(async ({ open, settle }) => {
    const { connection, socket, start } = await open();
    const [first] = times(IN_FLIGHT, () => start());
    connection.abandon(start(), STOPPED);
    assert.equal(connection.load, IN_FLIGHT);
    socket.deliver(done(first.messageId));
    await settle();
    assert.equal(socket.requests.length, IN_FLIGHT);
  }));

for (const [event, act] of Object.entries({
  "the results are taken": (connection, search) => connection.taken(search),
  "the search is abandoned": (connection, search) => connection.abandon(search, STOPPED),
  "somebody waits for a reply behind them": (connection, _, other) => void connection.wait(other),
  "a probe goes out": (connection) => connection.probe(SEARCH),
})) {
  test(`unread results pause the socket until ${event}`, () =>
    byHand(async ({ open }) => {
      const { connection, socket, start } = await open();
      const [search, other] = times(2, () => start());
      socket.deliver(large(search));
      assert.equal(socket.isPaused, true);
      act(connection, search, other);
      assert.equal(socket.isPaused, false);
    }));
}

test("many small entries pause the socket only once they add up to the limit", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const batch = Buffer.concat(Array(150).fill(large(start(), KIB)));
    socket.deliver(batch);
    assert.equal(socket.isPaused, false);
    socket.deliver(batch);
    assert.equal(socket.isPaused, true);
  }));

for (const [ending, end] of Object.entries({
  finished: (_, socket, search) => socket.deliver(done(search.messageId)),
  abandoned: (connection, _, search) => connection.abandon(search, STOPPED),
})) {
  test(`taking the results of a search that is ${ending} leaves the limit as it was for the next`, () =>
    byHand(async ({ open }) => {
      const { connection, socket, start } = await open();
      const search = start();
      socket.deliver(large(search));
      end(connection, socket, search);
      connection.taken(search);
      socket.deliver(large(start()));
      assert.equal(socket.isPaused, true);
    }));
}

test("the socket is read on while a page is out, and only then", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const page = start(SEARCH, AS_PAGE);
    socket.deliver(done(start().messageId));
    socket.deliver(large(page));
    assert.equal(socket.isPaused, false);
    socket.deliver(done(page.messageId));
    socket.deliver(large(start()));
    assert.equal(socket.isPaused, true);
  }));

for (const [where, security, gathersRecords, rests] of [
  ["in the clear", "none", false, true],
  ["under TLS that gathers records", "tls", true, true],
  ["under TLS that hands over a record at a time", "tls", false, false],
]) {
  test(`a long search ${rests ? "rests for a millisecond" : "does not rest"} after a small read ${where}`, () =>
    byHand(async ({ open, time }) => {
      const { socket, start } = await open({ security });
      socket.gathersRecords = gathersRecords;
      const search = start();
      times(40, () => socket.deliver(small(search)));
      assert.equal(socket.isPaused, rests);
      await time.sleep(1);
      assert.equal(socket.isPaused, false);
    }));
}

test("a new request ends the rest that a long search is taking", () =>
  byHand(async ({ open, time }) => {
    const { socket, start } = await open();
    const search = start();
    times(40, () => socket.deliver(small(search)));
    start();
    assert.equal(socket.isPaused, false);
    assert.equal(time.timers.size, 0);
  }));

test("a rest that outlasts the connection leaves the closed socket alone", () =>
  byHand(async ({ open, time }) => {
    const { connection, socket, start } = await open();
    const search = start();
    times(40, () => socket.deliver(small(search)));
    connection.close();
    await time.sleep(10);
    assert.deepEqual(socket.lateCalls, []);
  }));

for (const [requests, latency, rests] of [
  [40, 10, true],
  [40, 1, false],
  [5, 10, false],
]) {
  test(`with ${requests} requests out that take ${latency} ms, reading ${rests ? "rests" : "goes on"}`, () =>
    byHand(async ({ open, time }) => {
      const { connection, socket, start } = await open();
      const [first] = times(requests, () => start());
      void connection.wait(first);
      await time.sleep(latency);
      socket.deliver(done(first.messageId));
      assert.equal(socket.isPaused, rests);
    }));
}

test("a rest follows only a small read, and a request ends it only if the server could run out of work", () =>
  byHand(async () => {
    let rested = 0;
    const pacer = new ReadPacer(() => rested++);
    pacer.latency = 10;
    pacer.noteRequest(1);
    pacer.noteRead(64 * KIB, 40);
    assert.equal(pacer.isResting, false);
    pacer.noteRead(100, 40);
    pacer.noteRequest(41);
    assert.equal(pacer.isResting, true);
    pacer.noteRequest(2);
    assert.equal(pacer.isResting, false);
    assert.equal(rested, 1);
  }));

test("a socket is told to expect many messages while several requests are out, or one is streaming", () =>
  byHand(async ({ open }) => {
    const { socket, start } = await open();
    const { expectsMany } = socket.options;
    const search = start();
    assert.equal(expectsMany(), false);
    times(2, () => socket.deliver(small(search)));
    assert.equal(expectsMany(), true);
    socket.deliver(done(search.messageId));
    assert.equal(expectsMany(), false);
    times(2, () => start());
    assert.equal(expectsMany(), true);
  }));

test("a new request starts the count of a stream's reads anew", () => {
  const pacer = new ReadPacer(() => {});
  times(2, () => pacer.noteRead(100, 1));
  pacer.noteRequest(1);
  assert.equal(pacer.isStreaming, false);
});

test("each request times out at its own time, and no timer outlives the connection", () =>
  byHand(async ({ open, time }) => {
    const { connection, start } = await open();
    Lease.on(connection);
    const operations = [5000, 100, 300].map((timeout) => start(SEARCH, { timeout }));
    const reasons = () => operations.map(({ failure }) => failure?.reason);
    for (const operation of operations) void connection.wait(operation);
    assert.equal(time.timers.size, 1);
    await time.sleep(150);
    assert.deepEqual(reasons(), [undefined, "timeout", undefined]);
    await time.sleep(200);
    assert.deepEqual(reasons(), [undefined, "timeout", "timeout"]);
    connection.probe(SEARCH);
    connection.close();
    assert.equal(time.timers.size, 0);
  }));

test("a closed connection is not probed", () =>
  byHand(async ({ open, time }) => {
    const { connection } = await open();
    connection.close();
    connection.probe(SEARCH);
    assert.equal(time.timers.size, 0);
  }));

test("the timeout of a request that waits its turn runs from when it is sent", () =>
  byHand(async ({ open, time }) => {
    const { connection, socket, start } = await open();
    const [first] = times(IN_FLIGHT, () => start());
    const queued = start(SEARCH, { timeout: 100 });
    Lease.on(connection);
    void connection.wait(queued);
    assert.equal(time.timers.size, 0);
    await time.sleep(500);
    socket.deliver(done(first.messageId));
    await time.sleep(90);
    assert.equal(queued.failure, undefined);
    await time.sleep(20);
    assert.equal(queued.failure?.reason, "timeout");
  }));

/** Gives a request 100 ms, delivers one of the chunks every 60 ms, and tells why the request has failed by then. */
function failureAfter(chunksFor) {
  return byHand(async ({ open, time }) => {
    const { connection, socket, start } = await open();
    const awaited = start(SEARCH, { timeout: 100 });
    const chunks = chunksFor(awaited, start());
    Lease.on(connection);
    void connection.wait(awaited);
    for (const chunk of chunks) {
      await time.sleep(60);
      socket.deliver(chunk);
    }
    assert.equal(connection.state, "open");
    return awaited.failure?.reason;
  });
}

function pieces(bytes, sizes) {
  let at = 0;
  return sizes.map((size) => {
    at += size;
    return bytes.subarray(at - size, at);
  });
}

test("a large entry that keeps arriving does not time out", async () => {
  assert.equal(await failureAfter((awaited) => pieces(large(awaited), Array(4).fill(70 * KIB))), undefined);
});

test("a large entry that slows to a trickle times out", async () => {
  assert.equal(await failureAfter((awaited) => pieces(large(awaited), [70 * KIB, 1, 1, 1])), "timeout");
});

test("whole replies to another request do not put off a timeout, and show that the connection is alive", async () => {
  assert.equal(await failureAfter((_, other) => times(3, () => large(other, 70 * KIB))), "timeout");
});

for (const [situation, lateness, expected] of [
  ["gives sockets a moment to deliver", [], 105],
  ["gives sockets a second after a pause", [500], 1600],
  ["gives sockets a second after a pause in that moment", [0, 500], 1605],
  ["passes in the end, though the process keeps pausing", Array(10).fill(500), 5100],
]) {
  test(`a deadline ${situation}`, () =>
    byHand(async ({ time }) => {
      const delays = [...lateness];
      const runtime = { setBackgroundTimer: (callback, delay) => time.after(delay + (delays.shift() ?? 0), callback) };
      const began = time.now();
      await new Promise((resolve) => setDeadline(resolve, 100, runtime));
      assert.equal(time.now() - began, expected);
    }));
}

test("work with a deadline is not begun once its caller has aborted", async () => {
  const signal = AbortSignal.abort();
  const work = async () => assert.fail("It was begun");
  await assert.rejects(withDeadline(0, "readTimeout", signal, work), (error) => error === signal.reason);
});

test("a sleep ends when its signal aborts, and leaves no timer or listener", () =>
  byHand(async ({ time }) => {
    const controller = new AbortController();
    const began = time.now();
    time.after(10, () => controller.abort());
    await sleep(5000, controller.signal);
    assert.equal(time.now() - began, 10);
    assert.equal(time.timers.size, 0);
    await sleep(5000, controller.signal);
    assert.equal(time.now() - began, 11);
    assert.deepEqual(getEventListeners(controller.signal, "abort"), []);
  }));

test("of the requests on a silent connection, only those behind a probe that went first may move", () =>
  byHand(async ({ open }) => {
    const movable = (operation) => Object.assign(operation, { mayMove: true });
    const blocked = await open();
    movable(blocked.start());
    blocked.connection.probe(SEARCH);
    movable(blocked.start());
    blocked.connection.liveness.doubt();
    assert.deepEqual(blocked.connection.stranded, []);

    const { connection, socket, start } = await open();
    movable(start());
    socket.deliver(done(start().messageId));
    connection.probe(SEARCH);
    const behind = movable(start());
    connection.liveness.doubt();
    assert.deepEqual(connection.stranded, [behind]);
  }));

test("a result proves the connection alive for the moment at which its request was sent", () =>
  byHand(async ({ open, time }) => {
    const { connection, socket, start } = await open();
    await time.sleep(5000);
    const sentAt = time.now();
    const search = start();
    await time.sleep(5000);
    socket.deliver(done(search.messageId));
    assert.equal(connection.liveness.provenAt, sentAt);
  }));
