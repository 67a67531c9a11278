import { once } from "node:events";
import type { EmbeddedOptions } from "../embedded/mod.ts";
import { type LdifRecord, readLdif, writeLdif } from "../ldif/mod.ts";
import { LdapName } from "../mod.ts";
import { type Command, type Flags, UsageError, wholeNumber } from "./command.ts";
import { ldifOptionsOf, readBytes, readInput, readText } from "./files.ts";
import { environmentOf } from "./settings.ts";
import { print, stopSignal, tell } from "./terminal.ts";

const DEFAULT_BASE = "dc=example,dc=com";
const DEFAULT_PASSWORD = "secret";
const DOMAIN = /(?:^|,)\s*(dc\s*=[^,]+(?:,\s*dc\s*=[^,]+)*)$/i;
const FOLDER_CLASSES: Record<string, string> = {
  dc: "domain",
  o: "organization",
  ou: "organizationalUnit",
  c: "country",
};

/** The domain of the shortest DN, or without one that DN. */
function baseIn(dns: readonly string[]): string | undefined {
  const [top] = dns.toSorted((left, right) => left.length - right.length);
  return DOMAIN.exec(top ?? "")?.[1] ?? top;
}

/** The LDIF of the base and the units that a file lacks, as an export of people alone does. */
function missingParents(dns: readonly string[], base: LdapName): string {
  const keyOf = ({ rdns }: LdapName): string => rdns.join().toLowerCase();
  const names = dns.map((dn) => LdapName.parse(dn));
  const present = new Set(names.map(keyOf));
  let ldif = "";
  for (const start of [base, ...names]) {
    for (let dn: LdapName | undefined = start; dn?.leaf && dn.startsWith(base); dn = dn.parent) {
      if (present.has(keyOf(dn))) continue;
      present.add(keyOf(dn));
      const objectClass = FOLDER_CLASSES[dn.leaf.type.toLowerCase()] ?? "organizationalRole";
      ldif = writeLdif({ dn, attributes: { objectClass } }) + ldif;
    }
  }
  return ldif;
}

async function* behind(ldif: string, records: AsyncIterable<LdifRecord>): AsyncGenerator<string> {
  yield ldif;
  for await (const record of records) yield writeLdif(record);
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
    base: `Default: the domain of the file's entries, or ${DEFAULT_BASE}`,
    principal: "The administrator (or DIRCTX_PRINCIPAL). Default: cn=admin,BASE or Administrator@DOMAIN",
    "password-file": `Holds its password (or DIRCTX_CREDENTIALS). Default: ${DEFAULT_PASSWORD}`,
  },
  async run([path], flags) {
    const port = wholeNumber("port", flags.port, 65_535);
    const like = flags.like as EmbeddedOptions["like"];
    const isDomain = like === "active-directory";
    const input = path === undefined ? [] : await readInput(path);
    const records = (): AsyncIterable<LdifRecord> => readLdif(input, ldifOptionsOf(flags));
    const dns: string[] = [];
    for await (const record of records()) if ("attributes" in record) dns.push(record.dn);
    const base = flags.base ?? baseIn(dns) ?? DEFAULT_BASE;
    // A domain makes its own.
    const parents = isDomain ? "" : missingParents(dns, LdapName.parse(base));
    const given = await environmentOf(flags);
    const principal = String(given.principal || adminOf(base, isDomain));
    const credentials = given.credentials as string | undefined;
    const { EmbeddedDirectory } = await import("../embedded/mod.ts");
    const directory = await EmbeddedDirectory.create({
      ...ldifOptionsOf(flags),
      ldif: parents === "" ? input : behind(parents, records()),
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
