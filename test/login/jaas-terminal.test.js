import process from "node:process";
import { PassThrough } from "node:stream";
import * as login from "../../sdk/login/mod.ts";
import { assert, fails, test } from "../support/suite.js";

const { ChoiceCallback, NameCallback, PasswordCallback, TextInputCallback, TextOutputCallback } = login;
const ask = (...callbacks) => login.terminalHandler()(callbacks);

function replace(object, name, value) {
  const original = Object.getOwnPropertyDescriptor(object, name);
  Object.defineProperty(object, name, { value, configurable: true, writable: true });
  return () => (original ? Object.defineProperty(object, name, original) : delete object[name]);
}

/** Stands in for standard input, which gives these chunks and ends. `screen` has what is shown, and each change of mode. */
function standardInput(chunks, { isTTY = false } = {}) {
  const screen = [];
  const stdin = new PassThrough({ objectMode: true });
  if (isTTY) Object.assign(stdin, { isTTY, setRawMode: (isRaw) => screen.push(isRaw ? "<raw>" : "<cooked>") });
  for (const chunk of chunks) stdin.write(chunk);
  stdin.end();
  const restorers = [
    replace(process, "stdin", stdin),
    replace(process.stderr, "write", (text) => screen.push(text)),
    replace(console, "error", (text) => screen.push(`${text}\n`)),
  ];
  async function close() {
    // The handler keeps what it has read ahead, which must not reach the next test.
    for (let left = chunks.join("").length; left >= 0; left--) await ask(new TextInputCallback("")).catch(() => {});
    for (const restore of restorers) restore();
  }
  return { stdin, screen, close };
}

test("the terminal handler asks each kind of question in turn, and hides only the password", async (use) => {
  const { screen } = use(standardInput(["jo\n", "hunter2\r", "123456\n", "2\n"], { isTTY: true }));
  const name = new NameCallback("Name: ");
  const password = new PasswordCallback("Password: ");
  const code = new TextInputCallback("Code: ");
  const choice = new ChoiceCallback("Pick: ", ["red", "blue"]);
  await ask(new TextOutputCallback("Welcome"), name, password, code, choice);
  assert.deepEqual([name.name, password.password, code.text, choice.selectedIndex], ["jo", "hunter2", "123456", 1]);
  assert.equal(screen.join(""), "Welcome\nName: <raw>Password: <cooked>\nCode: 1. red\n2. blue\nPick: ");
});

test("a default name is shown, and is the answer to an empty line", async (use) => {
  const { screen } = use(standardInput(["\nsam\n"]));
  const names = [new NameCallback("Name: ", "jo"), new NameCallback("Name: ", "jo")];
  await ask(...names);
  assert.deepEqual([names[0].name, names[1].name], ["jo", "sam"]);
  assert.deepEqual(screen, ["Name: [jo] ", "Name: [jo] "]);
});

test("a choice is asked again until the answer is on the menu, and not at all if the menu is empty", async (use) => {
  const { screen } = use(standardInput(["0\n3\nred\n1\n"]));
  const none = new ChoiceCallback("None: ", []);
  const choice = new ChoiceCallback("Pick: ", ["red", "blue"]);
  await ask(none, choice);
  assert.deepEqual([none.selectedIndex, choice.selectedIndex], [undefined, 0]);
  assert.deepEqual(screen, new Array(4).fill("1. red\n2. blue\nPick: "));
});

test("piped lines may end in any way, and be split anywhere", async (use) => {
  const { screen } = use(standardInput(["one\r\ntw", "o\r", "\nthree\rfour\n\nlast"]));
  const lines = Array.from({ length: 6 }, () => new PasswordCallback(">"));
  await ask(...lines);
  assert.deepEqual(
    lines.map(({ password }) => password),
    ["one", "two", "three", "four", "", "last"],
  );
  assert.equal(screen.join(""), ">>>>>>");
});

for (const [behaviour, isTTY, expected] of [
  ["on a terminal, the erase keys take back a whole character of a password", true, "ad"],
  ["in a pipe, the erase characters are part of a password", false, "ab😀\x7f\bd"],
]) {
  test(behaviour, async (use) => {
    use(standardInput(["ab😀\x7f\bd\n"], { isTTY }));
    const callback = new PasswordCallback("Password: ");
    await ask(callback);
    assert.equal(callback.password, expected);
  });
}

for (const [key, typed] of [
  ["Ctrl-C", "hun\x03\r"],
  ["Ctrl-D", "hun\x04\r"],
]) {
  test(`${key} gives no password, and restores the terminal`, async (use) => {
    const { screen } = use(standardInput([typed], { isTTY: true }));
    const callback = new PasswordCallback("Password: ");
    await fails(ask(callback), Error, /the input was ended/);
    assert.equal(callback.password, undefined);
    assert.deepEqual(screen, ["<raw>", "Password: ", "<cooked>", "\n"]);
  });
}

test("every question after the end of the input fails", async (use) => {
  use(standardInput([]));
  await fails(ask(new NameCallback("Name: ", "jo")), Error, /the input was ended/);
  await fails(ask(new NameCallback("Name: ", "jo")), Error, /the input was ended/);
});

test("after an answer the handler lets go of standard input, so that the process can end", async (use) => {
  const { stdin } = use(standardInput(["jo\n", "for the program\n"]));
  await ask(new NameCallback("Name: "));
  assert.deepEqual([stdin.isPaused(), stdin.listenerCount("data")], [true, 0]);
});

test("the terminal handler refuses a callback that it does not know", async (use) => {
  use(standardInput(["jo\n"]));
  class FingerprintCallback extends login.Callback {}
  await fails(ask(new FingerprintCallback("Touch")), login.UnsupportedCallbackError, /FingerprintCallback/);
});

test("the password handler passes over a message", async () => {
  const name = new NameCallback("Name: ");
  await login.passwordHandler("jo", "secret")([new TextOutputCallback("Welcome"), name]);
  assert.equal(name.name, "jo");
});
