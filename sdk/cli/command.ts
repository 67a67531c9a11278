// What a command is, its flags, and its help.

import { parseArgs } from "node:util";

/** Each flag's value as the help names it, or "" for a switch, and what it means. */
const FLAGS = {
  url: ["URL", "The server, as in ldaps://ldap.example.com/dc=example,dc=com (or DIRCTX_URL)"],
  base: ["DN", "A full DN, in place of the URL's. With neither, the server is asked."],
  principal: ["NAME", "The account to bind as (or DIRCTX_PRINCIPAL)"],
  "password-file": ["FILE", "Holds that account's password. Otherwise DIRCTX_CREDENTIALS does, or you are asked."],
  ca: ["FILE", "The certificate of a private authority"],
  "start-tls": ["", "Upgrades ldap:// to TLS (or DIRCTX_START_TLS=true)"],
  "user-filter": ["FILTER", "Finds a user, as in (uid={USERNAME})"],
  preset: ["NAME", "active-directory finds users with no filter"],
  "group-filter": ["FILTER", "Finds a user's groups, as in (member={DN})"],
  scope: ["SCOPE", "base, one, sub (default) or subordinates"],
  limit: ["COUNT", "The most entries"],
  json: ["", "Prints one JSON object on each line"],
  "dry-run": ["", "Lists the records, and does not connect"],
  continue: ["", "Goes on after a record that the server refuses"],
  encoding: ["LABEL", "The code page of a file that is not Unicode, such as windows-1252"],
  "read-files": ["", "Lets the LDIF read other files, by :< values and include: lines"],
  like: ["SERVER", "openldap or active-directory. Without it, there is no schema or access control."],
  port: ["PORT", "Default: a free one"],
  writer: ["DN", "With openldap, an account that may write everything, but is held to the password policy"],
  schema: ["FILE", "More attribute types and object classes"],
  cert: ["FILE", "The certificate for StartTLS and ldaps"],
  key: ["FILE", "Its private key"],
} as const;

type Flag = keyof typeof FLAGS;
export type Flags = { readonly [Name in Flag]?: (typeof FLAGS)[Name][0] extends "" ? boolean : string };

export interface Command {
  /** Its arguments, with brackets around the optional ones, and "..." after one that may repeat. */
  readonly usage: string;
  readonly summary: string;
  readonly details: string;
  readonly example: string;
  readonly flags: readonly Flag[];
  /** For a flag that means something else here. */
  readonly meanings?: { readonly [Name in Flag]?: string };
  run(args: string[], flags: Flags): Promise<void>;
}

/** The command line is wrong. */
export class UsageError extends Error {}

/** The library's messages name options. These have a flag. */
const FLAG_OF_OPTION: Record<string, Flag> = {
  "tls.ca": "ca",
  startTls: "start-tls",
  principal: "principal",
  credentials: "password-file",
  userFilter: "user-filter",
  preset: "preset",
  "groups.filter": "group-filter",
  scope: "scope",
  encoding: "encoding",
  readUrl: "read-files",
  like: "like",
  writers: "writer",
  schema: "schema",
};

/** An error's message, in the command's terms. */
export function explain(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return message
    .replace(". Pass a file's content, not its path", "")
    .replace(/(?:the option )?"([\w.]+)"/g, (text, option) =>
      Object.hasOwn(FLAG_OF_OPTION, option) ? `--${FLAG_OF_OPTION[option]}` : text,
    );
}

export const SERVER_FLAGS: readonly Flag[] = ["url", "base", "principal", "password-file", "ca", "start-tls"];
export const LOGIN_FLAGS: readonly Flag[] = [...SERVER_FLAGS, "user-filter", "preset", "group-filter"];

export function helpOf(name: string, { usage, summary, details, example, flags, meanings }: Command): string[] {
  const rows = flags.map(
    (flag) => `  ${`--${flag} ${FLAGS[flag][0]}`.padEnd(23)}${meanings?.[flag] ?? FLAGS[flag][1]}`,
  );
  return [`Usage: dirctx ${name} ${usage}`, "", summary, details, "", ...rows, "", "Example:", `  ${example}`];
}

/** A URL may stand first in place of its flag. One with a wrong scheme, or none, must not pass for a name. */
const URL = /^(\w+:\/\/|[\w.-]+:\d+(\/|$))/;

function refuseUnknown(flag: string): never {
  throw new UsageError(
    /^(-w|--(bind-?)?(pass(word)?|credentials))/i.test(flag)
      ? "A password is never an argument, since others can see those. Set DIRCTX_CREDENTIALS, pass --password-file, or wait to be asked"
      : `Unknown flag ${flag}`,
  );
}

/** No message repeats a value or an argument, which may be a password in the wrong place. */
export function parse(command: Command, words: string[]): { args: string[]; flags: Flags } {
  const options = Object.fromEntries(
    command.flags.map((flag) => [flag, { type: FLAGS[flag][0] ? "string" : "boolean" } as const]),
  );
  const { tokens, values, positionals } = parseArgs({ args: words, options, strict: false, tokens: true });
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(options, name)) refuseUnknown(rawName);
    const takesValue = options[name].type === "string";
    if (takesValue && (value === undefined || (!inlineValue && value.startsWith("--"))))
      throw new UsageError(`${rawName} needs a value`);
    if (!takesValue && value !== undefined) throw new UsageError(`${rawName} takes no value`);
  }
  if (command.flags.includes("url") && URL.test(positionals[0])) values.url = positionals.shift();
  const expected = command.usage.split(" ");
  const missing = expected[positionals.length];
  if (missing && !missing.startsWith("[")) throw new UsageError(`${missing} is missing`);
  if (positionals.length > expected.length && !command.usage.includes("..."))
    throw new UsageError(`Too many arguments: expected ${command.usage}. Put quotes around one that has spaces`);
  return { args: positionals, flags: values as Flags };
}

export function wholeNumber(flag: Flag, text: string | undefined, max: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
  throw new UsageError(`--${flag} needs a whole number up to ${max}`);
}
