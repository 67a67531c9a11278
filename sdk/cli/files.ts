import { readFileSync } from "node:fs";
import process from "node:process";
import type { LdifOptions } from "../ldif/mod.ts";
import type { Flags } from "./command.ts";

const PROBLEMS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

export function readBytes(path: string, shownAs = `"${path}"`): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    throw new Error(`Cannot read ${shownAs}: ${PROBLEMS[code] ?? code}`);
  }
}

/** Takes UTF-8 and UTF-16, with or without a byte-order mark. */
export function readText(path: string, shownAs = `"${path}"`): string {
  const bytes = readBytes(path, shownAs);
  const [first, second] = bytes;
  const encoding = first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`Cannot read ${shownAs}: it is not Unicode. Save it as UTF-8`);
  }
}

/** The path is not shown, since it may be the password itself. */
export function readPassword(path: string): string {
  const password = readText(path, "the --password-file").replace(/[\r\n]+$/, "");
  if (password === "" || /[\r\n]/.test(password)) throw new Error("The --password-file must hold one line");
  return password;
}

/** A file's bytes, or for "-" those of standard input. */
export async function readInput(path: string): Promise<Uint8Array[]> {
  if (path !== "-") return [readBytes(path)];
  const chunks: Uint8Array[] = [];
  for await (const chunk of process.stdin) chunks.push(chunk);
  return chunks;
}

export function ldifOptionsOf(flags: Flags): LdifOptions {
  return { encoding: flags.encoding, readUrl: flags["read-files"] ? readFileSync : undefined };
}
