// Data goes to standard output, and the rest to standard error. No text reaches either with a control character in it.

import process from "node:process";
import { PasswordCallback, terminalHandler } from "../login/mod.ts";

/** Controls, line separators, and the marks that turn text around. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;
const CLEAR_LINE = "\r\x1b[K";

let isShowingProgress = false;

/** JSON stays valid, since these are its own escapes. */
function toText(lines: readonly string[]): string {
  const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return lines.map((line) => `${line.replace(UNPRINTABLE, escaped)}\n`).join("");
}

function clearProgress(): void {
  if (isShowingProgress) process.stderr.write(CLEAR_LINE);
  isShowingProgress = false;
}

/** Waits until the reader has taken the lines, so a slow one holds up the search and fills no memory. */
export function print(lines: readonly string[]): Promise<void> {
  clearProgress();
  return new Promise((resolve, reject) =>
    process.stdout.write(toText(lines), (error) => (error ? reject(error) : resolve())),
  );
}

export function tell(...lines: string[]): void {
  clearProgress();
  process.stderr.write(toText(lines));
}

/** On a terminal, shows a line that the next output replaces. */
export function showProgress(line: string): void {
  if (!process.stderr.isTTY) return;
  process.stderr.write(CLEAR_LINE + line);
  isShowingProgress = true;
}

/** Reads a line with no echo. PowerShell starts a pipe with a byte-order mark. */
export async function askPassword(name: string): Promise<string> {
  const callback = new PasswordCallback(process.stdin.isTTY ? `Password for ${name}: ` : "");
  const Failure = process.stdin.isTTY ? Interrupted : Error;
  await terminalHandler()([callback]).catch(() => Promise.reject(new Failure("No password was given")));
  return String(callback.password).replace(/^\ufeff/, "");
}

/** From now on, Ctrl-C and the like abort the signal, and no longer end the process. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => controller.abort(new Interrupted("Interrupted"));
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, stop);
  // npx runs us in a shell, which dies of a signal without passing it on.
  const { ppid } = process;
  if (process.env.npm_command === "exec") setInterval(() => process.ppid === ppid || stop(), 200);
  return controller.signal;
}

export class Interrupted extends Error {}

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
