// The `dirctx` command.

import { readFileSync } from "node:fs";
import process from "node:process";
import { apply } from "./apply.ts";
import { check } from "./check.ts";
import { type Command, explain, helpOf, parse, UsageError } from "./command.ts";
import { login } from "./login.ts";
import { search } from "./search.ts";
import { serve } from "./serve.ts";
import { Interrupted, print, tell } from "./terminal.ts";
import { watch } from "./watch.ts";

const COMMANDS = new Map<string, Command>(Object.entries({ check, search, login, watch, apply, serve }));
const STATUS = { done: 0, failed: 1, usage: 2, interrupted: 130 };
const HELP = /^(-h|--help)$/;

const OVERVIEW = [
  "Usage: dirctx COMMAND",
  "",
  ...Array.from(COMMANDS, ([name, { summary }]) => `  ${name.padEnd(8)}${summary}`),
  "",
  "Each command has --help. Start with:",
  "  dirctx check ldaps://ldap.example.com",
];

async function run([name, ...words]: string[]): Promise<void> {
  const command = COMMANDS.get(name);
  if (command) {
    if (words.some((word) => HELP.test(word))) return await print(helpOf(name, command));
    const { args, flags } = parse(command, words);
    return await command.run(args, flags);
  }
  if (name === "help" && COMMANDS.has(words[0])) return await run([words[0], "--help"]);
  if (name === undefined || name === "help" || HELP.test(name)) return await print(OVERVIEW);
  if (name !== "--version") throw new UsageError(`The first word must be one of ${[...COMMANDS.keys()].join(", ")}`);
  // The source and the built file lie equally deep.
  await print([JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version]);
}

function report(error: unknown): number {
  // The reader has had enough, as `head` does.
  if ((error as NodeJS.ErrnoException)?.code === "EPIPE") return STATUS.done;
  if (!(error instanceof UsageError)) {
    tell(`dirctx: ${explain(error)}`);
    return error instanceof Interrupted ? STATUS.interrupted : STATUS.failed;
  }
  const name = COMMANDS.has(process.argv[2]) ? `${process.argv[2]} ` : "";
  tell(`dirctx: ${error.message}. See dirctx ${name}--help`);
  return STATUS.usage;
}

// A write that fails tells its own caller.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
process.on("uncaughtException", (error) => process.exit(report(error)));
const status = await run(process.argv.slice(2)).then(() => STATUS.done, report);
process.stderr.write("", () => process.exit(status));
