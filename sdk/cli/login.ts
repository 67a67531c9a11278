import { type AuthenticatedUser, createAuthenticator, LoginError } from "../login/mod.ts";
import { type Command, LOGIN_FLAGS } from "./command.ts";
import { optionsOf, survey, withBestTls } from "./discover.ts";
import { timeText } from "./readable.ts";
import { serverOf } from "./settings.ts";
import { askPassword, print } from "./terminal.ts";

function linesOf({ dn, id, groups, passwordExpiresAt, graceLoginsRemaining, incomplete }: AuthenticatedUser): string[] {
  const rows = [
    ["user", dn],
    ["id", id],
    ...(groups.length > 0 ? groups.map((group) => ["group", group]) : [["groups", "none"]]),
    ["password", passwordExpiresAt && `expires ${timeText(passwordExpiresAt)}`],
    ["password", graceLoginsRemaining === undefined ? undefined : `has expired. Logins left: ${graceLoginsRemaining}`],
    ["warning", incomplete ? "Some of the account's state or groups could not be read" : undefined],
  ];
  return rows.flatMap(([label = "", value]) => (value ? `${label.padEnd(9)}${value}` : []));
}

export const login: Command = {
  usage: "NAME",
  summary: "Logs a user in, and prints who they are and their groups, or the reason why not.",
  details: "It asks for the user's password, or reads it from a pipe. It uses the options that check would print.",
  example: "dirctx login jo --url ldaps://ldap.example.com --principal cn=reader,dc=example,dc=com",
  flags: LOGIN_FLAGS,
  async run([name], flags) {
    const server = await withBestTls(await serverOf(flags));
    let why: string | undefined;
    const users = createAuthenticator({
      ...optionsOf(server, flags, await survey(server, name)),
      onLoginFailure({ message }) {
        why = message;
      },
    });
    try {
      await print(linesOf(await users.login(name, await askPassword(name))));
    } catch (error) {
      if (!(error instanceof LoginError)) throw error;
      throw new Error(`Not logged in, for the reason "${error.reason}": ${why ?? error.message}`);
    } finally {
      await users.close();
    }
  },
};
