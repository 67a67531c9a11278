// Which records must wait for which. A wrong "must" only costs time, so every doubt is settled that way.
// A server may keep links both ways, as `member` and `memberOf`. So a record also writes entries that its values name, and one that
// drops links without naming them may write any entry. Such a record runs alone.

import { Attributes } from "../naming/entries/attributes.ts";
import type { Change } from "../naming/entries/modification.ts";
import type { Value } from "../naming/entries/values.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import type { RdnPair } from "../naming/names/rdn.ts";
import { toText } from "../util/bytes.ts";
import type { LdifRecord } from "./record.ts";

/** The keys of an entry's ancestors, from the root down, and last its own. */
type Path = readonly string[];

/** Whatever touches the root waits for all before it, and all after it wait. */
const ROOT: Path = [""];
/** A change to the schema or the server's configuration can decide whether any other record is valid. */
const GOVERNING = /^,config(,|$)|,(sub)?schema(,|$)/;
const LOOKS_LIKE_DN = /^\s*[\w.;-]+\s*=/;
const FURTHER_RDN = /,\s*[\w.;-]+\s*=/;
/** What Active Directory puts before a DN, and what `uniqueMember` has after one. */
const AROUND_DN = /^[BS]:\d+:[^:]*:|#'[01]*'B$/g;
/** Values that only the server can resolve to entries: extended DNs, and the URLs of dynamic groups. */
const UNRESOLVED = /^(<\w+=|ldap:\/\/\/)/i;
/** Active Directory moves an account between its groups' `member` when this changes. */
const PRIMARY_GROUP = "primarygroupid";

/** Equal wherever any matching rule might find two values equal. The type is left out, since it has aliases and an OID. */
function keyOf({ value }: RdnPair): string {
  if (typeof value !== "string") throw new RangeError("Only the server can compare a value in BER");
  if (value.includes("=")) return "=";
  const folded = value.normalize("NFKD").toLowerCase().toUpperCase().toLowerCase();
  return folded
    .replace(/[^\p{L}\p{N}]/gu, "")
    .replaceAll("ς", "σ")
    .replace(/^0+/, "");
}

/** Gives nothing for text that is no DN. */
function pathOf(dn: string): Path | undefined {
  try {
    const path = [...ROOT];
    for (const { pairs } of LdapName.parse(dn).rdns) path.push(`${path.at(-1)},${pairs.map(keyOf).sort().join("+")}`);
    return path;
  } catch (error) {
    return error instanceof RangeError ? ROOT : undefined;
  }
}

/** The entry that a value may link to. It is `ROOT` if that may be any. */
function linkIn(value: Value): Path | undefined {
  const text = toText(value)?.replace(AROUND_DN, "") ?? "";
  if (UNRESOLVED.test(text)) return ROOT;
  // A server may read a DN that we cannot.
  return LOOKS_LIKE_DN.test(text) ? (pathOf(text) ?? (FURTHER_RDN.test(text) ? ROOT : undefined)) : undefined;
}

/** A server refuses a link that is no DN, so one such value shows that the attribute holds none. */
function mayDropLinks({ op, attribute, values = [] }: Change): boolean {
  const isWhole = op === "replace" || (op === "remove" && values.length === 0);
  const mayBeLink = (value: Value): boolean => value.length === 0 || /=|^ldap:/i.test(toText(value) ?? "");
  return (isWhole && values.every(mayBeLink)) || attribute.toLowerCase() === PRIMARY_GROUP;
}

/** The entry that a record changes, and those that it names. Active Directory refuses a `member` that does not exist yet. */
function reachOf(record: LdifRecord): { changed: Path; named: Path[] } {
  const alone = { changed: ROOT, named: [] };
  if (record.changeType === "delete" || record.changeType === "modrdn") return alone;
  if (record.changeType === "modify" && record.changes.some(mayDropLinks)) return alone;
  const lists =
    record.changeType === "modify"
      ? record.changes.map(({ values }) => values ?? [])
      : new Attributes(record.attributes);
  const named = [...lists].flatMap((values) => Array.from(values, linkIn)).filter((path) => path !== undefined);
  // A name that cannot be read here, such as Active Directory's `<GUID=…>`, may be any entry's.
  const changed = pathOf(record.dn) ?? ROOT;
  return named.includes(ROOT) || GOVERNING.test(changed[changed.length - 1]) ? alone : { changed, named };
}

/** Knows what each unfinished job touches. */
export class Ordering<Job> {
  /** For each entry, the latest job that changes it. */
  readonly #changing = new Map<string, Job>();
  /** For each entry, the jobs since that one which need it: they name it, or work below it. */
  readonly #needing = new Map<string, Set<Job>>();
  readonly #keys = new Map<Job, Set<string>>();

  /** Takes in the next job, and gives those that must finish before it starts. */
  enter(job: Job, record: LdifRecord): Set<Job> {
    const [earlier, keys] = [new Set<Job | undefined>(), new Set<string>()];
    const need = (path: Path): void => {
      for (const key of path) {
        if (keys.has(key)) continue;
        keys.add(key);
        earlier.add(this.#changing.get(key));
        this.#needing.set(key, (this.#needing.get(key) ?? new Set<Job>()).add(job));
      }
    };
    const { changed, named } = reachOf(record);
    for (const path of [...named, changed]) need(path);
    const key = changed[changed.length - 1];
    for (const other of this.#needing.get(key) ?? []) earlier.add(other);
    this.#needing.delete(key);
    this.#changing.set(key, job);
    this.#keys.set(job, keys);
    earlier.delete(job);
    earlier.delete(undefined);
    return earlier as Set<Job>;
  }

  leave(job: Job): void {
    for (const key of this.#keys.get(job) ?? []) {
      if (this.#changing.get(key) === job) this.#changing.delete(key);
      const needing = this.#needing.get(key);
      if (needing?.delete(job) && needing.size === 0) this.#needing.delete(key);
    }
    this.#keys.delete(job);
  }
}
