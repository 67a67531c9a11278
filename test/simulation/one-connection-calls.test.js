// A call from its start to its end: aborts at any moment, retries, pages that are left, and the events that tell of it.

import { getEventListeners } from "node:events";
import { Call } from "../../sdk/connection/call.ts";
import { Lease } from "../../sdk/connection/lease.ts";
import { CommunicationError, InterruptedNamingError, PagedResultsControl, SortControl } from "../../sdk/mod.ts";
import { controls, done, element, entry, message, octets, result } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";
import { byHand, IN_FLIGHT, intermediate, NO_CONTROLS, reference, SEARCH, times } from "./one-connection.js";

const ANY = "(cn=*)";
const PAGED = { pageSize: 2 };
const CHANGE = [{ op: "replace", attribute: "sn", values: ["b"] }];
const paging = (size, cookie) => element(0x30, element(0x02, [size]), octets(cookie));
const pageDone = (id, cookie) => message(id, result(0x65), controls(PagedResultsControl.OID, paging(0, cookie)));
const lastId = (socket) => socket.requests.at(-1).id;
const outcomeOf = (promise) => promise.catch((error) => error);
const search = (ctx, options) => outcomeOf(ctx.search("", ANY, options).toArray());
const write = (ctx, options) => outcomeOf(ctx.modifyAttributes("cn=a", CHANGE, options));
const sorted = (options) => ({ controls: [new SortControl(["cn"])], ...options });
const fill = (ctx) => times(IN_FLIGHT, () => search(ctx));
const endsPaging = ({ bytes }) => bytes.includes(paging(0, "next"));
const operations = (events) => (event) =>
  event.type === "operation" && event.operation !== "bind" && events.push(event);

async function abortAfter(turns, controller) {
  for (let turn = 0; turn < turns; turn++) await undefined;
  controller.abort();
}

/** Starts a call whose lease is free to move, on a connection in no pool. */
function begin({ connection, settings }, options = {}) {
  const lease = new Lease(undefined, "read");
  lease.grant(connection);
  const call = new Call(lease, settings, options);
  call.prepare(SEARCH, NO_CONTROLS);
  return call;
}

/** Leaves a paged search in the middle of a page, and gives the id of that. */
async function leavePage(ctx, socket, settle) {
  const first = ctx.search("", ANY, PAGED).first();
  await settle();
  const id = lastId(socket);
  socket.deliver(entry(id, "cn=a"));
  await first;
  return id;
}

test("of calls that are aborted before their turn, a read gets the signal's reason and a write is told it was not sent", () =>
  byHand(async ({ context, settle }) => {
    const { ctx, socket } = await context();
    const controller = new AbortController();
    const { signal } = controller;
    fill(ctx);
    await settle();
    // A place comes free when the signal has aborted, and the calls have not heard of that.
    signal.addEventListener("abort", () => socket.deliver(done(lastId(socket))));
    const read = outcomeOf(ctx.compare("cn=a", "cn", "a", { signal }));
    const written = write(ctx, { signal });
    await settle();
    controller.abort("no time");
    assert.equal(await read, "no time");
    const error = await written;
    assert.ok(error instanceof InterruptedNamingError);
    assert.deepEqual([error.name, error.reason, error.cause], ["InterruptedNamingError", "not-sent", "no time"]);
    assert.equal(socket.requests.length, 1 + IN_FLIGHT);
  }));

test("a write that is aborted just as it gets its connection is either not sent, or abandoned", () =>
  byHand(async ({ context, settle, time }) => {
    const outcomes = new Set();
    for (let turns = 0; turns < 10; turns++) {
      const { ctx, socket } = await context();
      const controller = new AbortController();
      await time.sleep(2000);
      const written = write(ctx, { signal: controller.signal });
      await settle();
      socket.deliver(done(lastId(socket)));
      await abortAfter(turns, controller);
      const { reason = "aborted" } = await written;
      await settle();
      outcomes.add([reason, ...socket.kinds.slice(2)].join());
    }
    assert.deepEqual([...outcomes], ["not-sent", "aborted,modify,abandon"]);
  }));

test("a call that has ended leaves no listener on its signal, and logs nothing", () =>
  byHand(async ({ context, settle }) => {
    const { ctx, socket } = await context();
    const { signal } = new AbortController();
    const written = write(ctx, { signal });
    await settle();
    const logged = [];
    const { error } = console;
    console.error = (text) => logged.push(text);
    socket.deliver(message(lastId(socket), result(0x67)));
    await settle();
    console.error = error;
    assert.deepEqual(await written, { responseControls: [] });
    assert.deepEqual(getEventListeners(signal, "abort"), []);
    assert.deepEqual(logged, []);
  }));

test("a call that ends before it has a request lets go of its connection", () =>
  byHand(async ({ open }) => {
    const { connection, settings } = await open();
    const signal = AbortSignal.abort();
    assert.throws(() => new Call(Lease.on(connection), settings, { signal }), signal.reason);
    new Call(Lease.on(connection), settings, { onClose: () => assert.fail("Nothing was sent") }).close();
    connection.retire();
    assert.equal(connection.state, "closed");
  }));

test("a read that times out is not said to be unsent", () =>
  byHand(async ({ context }) => {
    const { ctx } = await context({ readTimeout: 100 });
    await fails(ctx.search("", ANY).toArray(), CommunicationError, /^Cannot search .* 100 ms \("readTimeout"\)$/);
  }));

test("a write that was still waiting its turn when the connection was lost goes out on the next", () =>
  byHand(async ({ context, settle, time }) => {
    const { ctx, socket, sockets } = await context();
    times(IN_FLIGHT, () => write(ctx));
    await settle();
    const written = write(ctx);
    await settle();
    socket.lose();
    await time.sleep(500);
    assert.deepEqual(sockets[1].kinds, ["bind", "modify"]);
    sockets[1].deliver(message(lastId(sockets[1]), result(0x67)));
    assert.deepEqual(await written, { responseControls: [] });
  }));

test("a call for which no connection can be opened fails with the error of connecting", () =>
  byHand(async ({ context }) => {
    const { ctx, socket } = await context({ onSocket: (_, index) => index > 0 && assert.fail("ECONNREFUSED") });
    socket.lose();
    await fails(ctx.search("", ANY).toArray(), CommunicationError, /^Cannot connect .*ECONNREFUSED/);
  }));

test("a request that follows a result stays on its connection, and fails with it", () =>
  byHand(async ({ open }) => {
    const opened = await open();
    const call = begin(opened);
    const first = call.next();
    opened.socket.deliver(done(1));
    await first;
    const second = call.exchange(SEARCH, NO_CONTROLS);
    opened.socket.lose();
    await fails(second, CommunicationError, /was lost/);
  }));

test("a search that has delivered an entry is not moved off a silent connection", () =>
  byHand(async ({ open }) => {
    const opened = await open();
    opened.connection.probe(SEARCH);
    const entries = begin(opened).next();
    opened.socket.deliver(entry(2, "cn=a"));
    await entries;
    opened.connection.liveness.doubt();
    assert.deepEqual(opened.connection.stranded, []);
  }));

test("a page that is asked for ahead is not moved off a silent connection, where its cookie belongs", () =>
  byHand(async ({ open }) => {
    const opened = await open();
    const first = begin(opened, { nextPage: () => NO_CONTROLS }).next();
    times(IN_FLIGHT, () => opened.start());
    opened.socket.deliver(done(1));
    await first;
    opened.connection.probe(SEARCH);
    opened.connection.liveness.doubt();
    assert.equal(opened.connection.load, IN_FLIGHT + 1);
    assert.deepEqual(opened.connection.stranded, []);
  }));

test("a call waits on past a reference, and returns for an intermediate response only when that is new", () =>
  byHand(async ({ open, settle }) => {
    const opened = await open();
    const call = begin(opened, { keepsIntermediates: true });
    const first = call.next();
    opened.socket.deliver(reference(1));
    assert.equal(await Promise.race([first, settle().then(() => "waiting")]), "waiting");
    opened.socket.deliver(intermediate(1, "1.2.3"));
    assert.deepEqual(await first, []);
    const second = call.next();
    opened.socket.lose();
    await fails(second, CommunicationError, /was lost/);
  }));

test("a search reports each intermediate response once, and gives entries their typed controls and binary values", () =>
  byHand(async ({ context, settle }) => {
    const typed = { oid: "1.2.9", critical: false };
    const { ctx, socket } = await context({ controlFactories: [() => typed], binaryAttributes: ["badge"] });
    const heard = [];
    const found = search(ctx, { onIntermediate: ({ oid }) => heard.push(oid) });
    await settle();
    const id = lastId(socket);
    socket.deliver(intermediate(id, "1.2.3"));
    await settle();
    socket.deliver(entry(id, "cn=a", { badge: "ab" }, controls("1.2.9", "")), done(id));
    const [first] = await found;
    assert.deepEqual(heard, ["1.2.3"]);
    assert.equal(first.controls[0], typed);
    assert.ok(first.toObject().badge[0] instanceof Uint8Array);
  }));

test("a request can be cancelled only while the server is working on it", () =>
  byHand(async ({ open }) => {
    for (const end of [(socket) => socket.deliver(done(1)), (socket) => socket.lose()]) {
      const opened = await open();
      const call = begin(opened);
      assert.equal(call.outstandingId, undefined);
      void outcomeOf(call.next());
      assert.equal(call.outstandingId, 1);
      end(opened.socket);
      assert.equal(call.outstandingId, undefined);
    }
  }));

test("each page has one event, with its own entries and retries, and the time of all its attempts", () =>
  byHand(async ({ context, settle, time }) => {
    const events = [];
    const { ctx, socket, sockets } = await context({ onEvent: operations(events) });
    const found = search(ctx, PAGED);
    await time.sleep(300);
    socket.lose();
    await time.sleep(400);
    const next = sockets[1];
    next.deliver(entry(2, "cn=a"), entry(2, "cn=b"), pageDone(2, "next"));
    await time.sleep(50);
    next.deliver(entry(3, "cn=c"), pageDone(3, ""));
    await found;
    await settle();
    assert.deepEqual(
      events.map(({ entries, retries, duration }) => ({ entries, retries, duration })),
      [
        { entries: 2, retries: 1, duration: 700 },
        { entries: 1, retries: 0, duration: 50 },
      ],
    );
  }));

test("a request that gets no result has an event too, with the error if it failed", () =>
  byHand(async ({ context, settle }) => {
    const events = [];
    const { ctx, socket } = await context({ onEvent: operations(events), readTimeout: 100 });
    const first = ctx.search("", ANY).first();
    await settle();
    socket.deliver(entry(lastId(socket), "cn=a"));
    await first;
    const failure = await write(ctx);
    assert.deepEqual(
      events.map(({ operation, resultCode, error }) => [operation, resultCode, error?.message]),
      [
        ["search", undefined, undefined],
        ["modify", undefined, failure.message],
      ],
    );
  }));

test("a paged search that is aborted before its turn leaves the queue", () =>
  byHand(async ({ context, settle }) => {
    const { ctx } = await context();
    const controller = new AbortController();
    fill(ctx);
    await settle();
    const found = search(ctx, { ...PAGED, signal: controller.signal });
    await settle();
    assert.equal(ctx.poolStatistics.requests, IN_FLIGHT + 1);
    controller.abort();
    await found;
    assert.equal(ctx.poolStatistics.requests, IN_FLIGHT);
  }));

test("a paged search that is left while its next page waits its turn is ended on the server", () =>
  byHand(async ({ context, settle }) => {
    const { ctx, socket } = await context();
    const first = ctx.search("", ANY, PAGED).first();
    await settle();
    fill(ctx);
    await settle();
    socket.deliver(entry(2, "cn=a"), pageDone(2, "next"));
    await first;
    socket.deliver(done(3), done(4));
    await settle();
    assert.deepEqual(socket.requests.slice(2 + IN_FLIGHT).map(endsPaging), [true]);
  }));

test("a call that is closed asks for no further page", () =>
  byHand(async ({ open, settle }) => {
    const opened = await open();
    const call = begin(opened, { nextPage: () => NO_CONTROLS, onClose() {} });
    void outcomeOf(call.next());
    call.close();
    opened.socket.deliver(done(1));
    await settle();
    assert.deepEqual(opened.socket.kinds, ["search"]);
  }));

test("a caller who pages with a control of their own finds the search still open on the server", () =>
  byHand(async ({ context, settle }) => {
    const { ctx, socket } = await context();
    const found = search(ctx, { controls: [new PagedResultsControl(2)] });
    await settle();
    socket.deliver(entry(2, "cn=a"), pageDone(2, "next"));
    assert.equal((await found).length, 1);
    await settle();
    assert.deepEqual(socket.kinds, ["bind", "search"]);
  }));

test("a sort waits for an earlier search to be ended, and goes elsewhere if that closes the connection", () =>
  byHand(async ({ context, settle, time }) => {
    const { ctx, socket, sockets } = await context();
    await leavePage(ctx, socket, settle);
    void search(ctx, sorted());
    await time.sleep(1500);
    assert.deepEqual(socket.kinds, ["bind", "search", "abandon", "unbind"]);
    assert.deepEqual(sockets[1].kinds, ["bind", "search"]);
  }));

test("a call that is tied to its connection is sent there once an earlier search has been ended", () =>
  byHand(async ({ open, settle, time }) => {
    const opened = await open();
    opened.connection.clearing = time.sleep(100).then(() => {
      opened.connection.clearing = undefined;
    });
    const call = begin(opened, { onClose() {} });
    call.lease.isPinned = true;
    void outcomeOf(call.next());
    await settle();
    assert.deepEqual(opened.socket.kinds, []);
    await time.sleep(200);
    assert.deepEqual(opened.socket.kinds, ["search"]);
  }));

test("a sort that is aborted while an earlier search is being ended rejects at once, and disturbs no other call", () =>
  byHand(async ({ context, settle, time }) => {
    for (let turns = 0; turns < 10; turns++) {
      const { ctx, socket } = await context({ pool: { max: 1, healthCheckAfter: 10 } });
      const controller = new AbortController();
      const other = search(ctx);
      await settle();
      await leavePage(ctx, socket, settle);
      await time.sleep(50);
      const found = search(ctx, sorted({ signal: controller.signal }));
      await settle();
      socket.deliver(done(lastId(socket)));
      await abortAfter(turns, controller);
      assert.equal(await Promise.race([found, settle()]), controller.signal.reason);
      await time.sleep(1500);
      socket.deliver(done(2));
      assert.deepEqual(await other, []);
    }
  }));

test("a paged search that is aborted before it is sent again leaves the new connection open", () =>
  byHand(async ({ context, settle, time }) => {
    for (let turns = 0; turns < 15; turns++) {
      const controller = new AbortController();
      let connections = 0;
      const onEvent = ({ type }) => type === "connect" && ++connections === 2 && abortAfter(turns, controller);
      const { ctx, socket, sockets } = await context({ onEvent });
      const found = search(ctx, { ...PAGED, signal: controller.signal });
      await settle();
      socket.lose();
      assert.equal(await found, controller.signal.reason);
      await time.sleep(10);
      assert.equal(sockets[1].isClosed, false);
    }
  }));
