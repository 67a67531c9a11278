import { type ChangeEvent, Filter, OperationNotSupportedError, type Scope, type WatchOptions } from "../mod.ts";
import { type Command, explain, SERVER_FLAGS } from "./command.ts";
import { attributeLines, timeText } from "./readable.ts";
import { attributesIn } from "./search.ts";
import { baseOf, serverOf, withContext } from "./settings.ts";
import { print, stopSignal, tell } from "./terminal.ts";

function asText({ type, dn, oldDn, reason, entry }: ChangeEvent): string[] {
  const detail = oldDn ? ` (was ${oldDn})` : reason ? ` (${reason})` : "";
  const values = entry ? attributeLines(entry) : [];
  return [`${timeText(new Date())} ${type} ${dn}${detail}`, ...values.map((line) => `  ${line}`)];
}

function asJson({ type, id, dn, oldDn, reason, entry }: ChangeEvent): string[] {
  return [JSON.stringify({ type, id, dn, oldDn, reason, entry })];
}

export const watch: Command = {
  usage: "[FILTER] [ATTRIBUTE...]",
  summary: "Prints changes as they come, until Ctrl-C.",
  details: "Each has its entry as it now is. If the server has no feed of changes, it is polled.",
  example: 'dirctx watch "(objectClass=person)" mail --url ldaps://ldap.example.com/dc=example,dc=com',
  flags: [...SERVER_FLAGS, "scope", "json"],
  async run([text, ...attributes], flags) {
    const options: WatchOptions = {
      filter: text === undefined ? undefined : Filter.parse(text),
      scope: flags.scope as Scope,
      attributes: attributesIn(attributes),
      onOffline: (error) => tell(`Reconnecting: ${explain(error)}`),
      onOnline: () => tell("Connected again"),
    };
    const server = await serverOf(flags);
    await withContext(server, async (ctx) => {
      const base = await baseOf(server, ctx);
      const feed = await ctx
        .watch(base, options)
        .catch((error) =>
          error instanceof OperationNotSupportedError
            ? ctx.watch(base, { ...options, poll: true })
            : Promise.reject(error),
        );
      stopSignal().addEventListener("abort", () => void feed.close());
      tell(`Watching "${base}" by ${feed.mechanism}. Ctrl-C stops.`);
      for await (const change of feed) await print((flags.json ? asJson : asText)(change));
    });
  },
};
