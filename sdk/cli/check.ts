import { type AuthenticatorOptions, type CheckReport, createAuthenticator } from "../login/mod.ts";
import { type Command, type Flags, LOGIN_FLAGS } from "./command.ts";
import { optionsOf, survey, withBestTls } from "./discover.ts";
import { serverOf } from "./settings.ts";
import { print, tell } from "./terminal.ts";

async function tried(options: AuthenticatorOptions, name?: string): Promise<CheckReport> {
  const users = createAuthenticator(options);
  return await users.check(name).finally(() => users.close());
}

function codeOf(value: unknown): string {
  if (typeof value !== "object" || Array.isArray(value)) return JSON.stringify(value);
  return `{ ${Object.entries(value as object)
    .map(propertyOf)
    .join(", ")} }`;
}

function propertyOf([name, value]: [string, unknown]): string {
  return `${/^\w+$/.test(name) ? name : JSON.stringify(name)}: ${codeOf(value)}`;
}

function programOf(options: AuthenticatorOptions, { ca }: Flags): string[] {
  const inPlace: Record<string, string> = {
    credentials: "credentials: process.env.DIRCTX_CREDENTIALS",
    tls: `tls: { ca: readFileSync(${JSON.stringify(ca)}) }`,
  };
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return [
    ...(ca === undefined ? [] : ['import { readFileSync } from "node:fs";']),
    'import { createAuthenticator } from "dirctx/login";',
    "",
    "const users = createAuthenticator({",
    ...given.map((property) => `  ${inPlace[property[0]] ?? propertyOf(property)},`),
    "});",
  ];
}

export const check: Command = {
  usage: "[NAME]",
  summary: "Finds the options that log people in on a server, tries them, and prints them.",
  details:
    "It works out what the flags leave open. With a NAME it looks up that user and their groups, and needs no password of theirs.",
  example: "dirctx check ldaps://ldap.example.com jo --principal cn=reader,dc=example,dc=com",
  flags: LOGIN_FLAGS,
  async run([name], flags) {
    const server = await withBestTls(await serverOf(flags));
    let options = optionsOf(server, flags);
    // The check binds before the survey does, so that a wrong password is sent only once.
    let report = await tried(options);
    if (!report.steps.some((step) => step.status === "failed" && /connect|tls|bind/.test(step.name))) {
      const found = await survey(server, name);
      tell(`The server is ${found.kind}.`);
      options = optionsOf(server, flags, found);
      report = await tried(options, name);
    }
    await print(String(report).split("\n"));
    const failed = report.steps.find(({ status }) => status === "failed");
    const mayBeHidden = !options.principal && /base|filter/.test(failed?.name ?? "");
    if (failed)
      throw new Error(
        `The check failed at "${failed.name}"${mayBeHidden ? ". An account may see more: pass --principal" : ""}`,
      );
    await print(["", ...programOf(options, flags)]);
    if (report.steps.some((step) => step.name === "filter" && step.status === "skipped"))
      tell("No user could be looked up. To try these options in full, pass --principal, or run dirctx login NAME.");
  },
};
