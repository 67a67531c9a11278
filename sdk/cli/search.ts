import process from "node:process";
import { writeLdif } from "../ldif/mod.ts";
import { type Entry, Filter, LdapName, type Scope } from "../mod.ts";
import { type Command, SERVER_FLAGS, wholeNumber } from "./command.ts";
import { parentsFirst } from "./parents-first.ts";
import { attributeLines } from "./readable.ts";
import { baseOf, orNothing, serverOf, withContext } from "./settings.ts";
import { counted, print, tell } from "./terminal.ts";

const asJson = (entries: Entry[]): string[] => entries.map((entry) => JSON.stringify(entry));
const asLdif = (entries: Entry[]): string[] => writeLdif(entries).split("\n").slice(0, -1);
const asText = (entries: Entry[]): string[] =>
  entries.flatMap((entry) => [`dn: ${entry.dn}`, ...attributeLines(entry), ""]);

/** Takes `cn mail` and `cn,mail`. */
export function attributesIn(args: string[]): string[] | undefined {
  return args.length > 0 ? args.flatMap((arg) => arg.split(",").map((id) => id.trim())).filter(Boolean) : undefined;
}

export const search: Command = {
  usage: "FILTER [ATTRIBUTE...]",
  summary: "Prints the entries that match a filter.",
  details: "A pipe or a file gets LDIF. A terminal gets SIDs, GUIDs and times as people read them, and no passwords.",
  example: 'dirctx search "(sn=Doe)" cn mail --url ldaps://ldap.example.com/dc=example,dc=com > doe.ldif',
  flags: [...SERVER_FLAGS, "scope", "limit", "json"],
  async run([text, ...names], flags) {
    const filter = Filter.parse(text);
    const attributes = attributesIn(names);
    const scope = (flags.scope ?? "sub") as Scope;
    const sizeLimit = wholeNumber("limit", flags.limit, 2 ** 31 - 1);
    const format = flags.json ? asJson : process.stdout.isTTY ? asText : asLdif;
    const server = await serverOf(flags);
    await withContext(server, async (ctx) => {
      const base = await baseOf(server, ctx);
      const top = LdapName.parse(base).size + Number(scope !== "sub");
      const ancestor = async (dn: LdapName): Promise<Entry | undefined> =>
        dn.size < top
          ? undefined
          : await ctx.search(dn, filter, { scope: "base", attributes }).first().catch(orNothing);
      const inOrder = format === asLdif && !sizeLimit ? parentsFirst(ancestor) : undefined;
      const results = ctx.search(base, filter, { scope, sizeLimit, attributes, pageSize: "auto" });
      let count = 0;
      for await (const entries of results.batches()) {
        count += entries.length;
        await print(format(inOrder ? await inOrder(entries) : entries));
      }
      if (!process.stdout.isTTY) return;
      tell(`${counted(count, "entry", "entries")}${results.truncated ? ", and more past the limit" : ""}`);
      for (const url of results.references) tell(`Not searched: ${url}`);
    });
  },
};
