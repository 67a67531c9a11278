import { once } from "node:events";
import type { EmbeddedOptions } from "../embedded/mod.ts";
import { readLdif, writeLdif } from "../ldif/mod.ts";
import { LdapName } from "../mod.ts";
import { type Command, type Flags, UsageError, wholeNumber } from "./command.ts";
import { ldifOptionsOf, readBytes, readInput, readText } from "./files.ts";
import { environmentOf } from "./settings.ts";
import { print, stopSignal, tell } from "./terminal.ts";

const DEFAULT_BASE = "dc=example,dc=com";
const DEFAULT_PASSWORD = "secret";
const DOMAIN = /(?:^|,)\s*(dc\s*=[^,]+(?:,\s*dc\s*=[^,]+)*)$/i;
const ROOT_CLASSES: Record<string, string> = { o: "organization", ou: "organizationalUnit", c: "country" };

/** The domain of the first entry, or outside Active Directory the shortest DN. */
function baseIn(dns: readonly string[], isDomain: boolean): string | undefined {
  if (isDomain) return DOMAIN.exec(dns[0] ?? "")?.[1];
  return dns.reduce<string | undefined>(
    (top, dn) => (top === undefined || dn.length < top.length ? dn : top),
    undefined,
  );
}

function rootEntry(dn: string): string {
  const objectClass = ROOT_CLASSES[LdapName.parse(dn).leaf?.type.toLowerCase() ?? ""] ?? "domain";
  return writeLdif({ dn, attributes: { objectClass } });
}

function adminOf(base: string, isDomain: boolean): string {
  if (!isDomain) return `cn=admin,${base}`;
  return `Administrator@${(DOMAIN.exec(base)?.[1] ?? DEFAULT_BASE).replace(/\s*dc\s*=\s*/gi, "").replaceAll(",", ".")}`;
}

function tlsOf({ cert, key }: Flags): EmbeddedOptions["tls"] {
  if (cert !== undefined && key !== undefined) return { cert: readText(cert), key: readText(key) };
  if ((cert ?? key) !== undefined) throw new UsageError("--cert and --key go together");
  return undefined;
}

export const serve: Command = {
  usage: "[FILE]",
  summary: "Serves a directory from memory on 127.0.0.1, for tests, until Ctrl-C.",
  details: "FILE has its entries as LDIF, and is never written. Once the port is open, its URL is printed.",
  example: "dirctx serve people.ldif --like active-directory --port 3389",
  flags: [
    "like",
    "port",
    "base",
    "principal",
    "password-file",
    "writer",
    "cert",
    "key",
    "schema",
    "encoding",
    "read-files",
  ],
  meanings: {
    base: `Default: the file's top entry, or ${DEFAULT_BASE}`,
    principal: "The administrator (or DIRCTX_PRINCIPAL). Default: cn=admin,BASE or Administrator@DOMAIN",
    "password-file": `Holds its password (or DIRCTX_CREDENTIALS). Default: ${DEFAULT_PASSWORD}`,
  },
  async run([path], flags) {
    const port = wholeNumber("port", flags.port, 65_535);
    const like = flags.like as EmbeddedOptions["like"];
    const isDomain = like === "active-directory";
    const input = path === undefined ? [] : await readInput(path);
    const dns: string[] = [];
    for await (const { dn } of readLdif(input, ldifOptionsOf(flags))) dns.push(dn);
    const base = flags.base ?? baseIn(dns, isDomain) ?? DEFAULT_BASE;
    const given = await environmentOf(flags);
    const principal = String(given.principal || adminOf(base, isDomain));
    const credentials = given.credentials as string | undefined;
    const { EmbeddedDirectory } = await import("../embedded/mod.ts");
    const directory = await EmbeddedDirectory.create({
      ...ldifOptionsOf(flags),
      ldif: dns.length > 0 || isDomain ? input : rootEntry(base),
      base,
      like,
      admin: { principal, credentials: credentials || DEFAULT_PASSWORD },
      writers: flags.writer === undefined ? undefined : [flags.writer],
      tls: tlsOf(flags),
      schema: flags.schema === undefined ? undefined : readBytes(flags.schema),
    });
    try {
      const stopped = once(stopSignal(), "abort");
      await print([await directory.listen(port)]);
      tell(
        `The administrator is ${principal}, with ${credentials ? "your password" : `the password "${DEFAULT_PASSWORD}"`}. Ctrl-C stops.`,
      );
      await stopped;
    } finally {
      await directory.close();
    }
  },
};
