import { NameClassPair } from "../../naming/contexts/binding.ts";
import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Child, NameParser } from "../../naming/contexts/context.ts";
import { DirContext } from "../../naming/contexts/dir-context.ts";
import type { LocalName } from "../../naming/contexts/federation.ts";
import type { Environment, Provider } from "../../naming/contexts/provider.ts";
import type { FilterInput, SearchOptions, SearchProgress } from "../../naming/contexts/search-options.ts";
import { Attributes } from "../../naming/entries/attributes.ts";
import { Entry } from "../../naming/entries/entry.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../naming/environment/settings.ts";
import {
  ConfigurationError,
  NameNotFoundError,
  NotContextError,
  OperationNotSupportedError,
} from "../../naming/errors.ts";
import type { Stored } from "../../naming/objects/stored.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { toEncodedFilter } from "../../protocol/filter.ts";
import { readMatcher, valuesIn } from "../../protocol/filter-matcher.ts";
import { attributeKey } from "../../protocol/matching-rules.ts";
import { encodeEntry } from "../../protocol/requests.ts";
import { decodeEntry } from "../../protocol/responses.ts";
import { quote } from "../../util/printing.ts";
import { PATH_PARSER, textOf } from "../paths.ts";
import { type Domain, NisClient } from "./client.ts";
import { NAMED_TABLES, plainTable, type Table } from "./tables.ts";

const BATCH_SIZE = 1000;
const CLASS_NAME = "javax.naming.directory.DirContext";

/** What a path names: with no table, the domain or its `system` folder; with no key, the whole table. */
interface Target {
  readonly path: string;
  readonly table?: Table;
  readonly key?: string;
}

interface Row {
  readonly key: string;
  readonly path: string;
  readonly attributes: [id: string, values: string[]][];
}

function join(...parts: string[]): string {
  return parts.filter(Boolean).join("/");
}

function targetOf(path: string): Target {
  if (path === "" || path === "system") return { path };
  const [, name, key] = /^((?:system\/)?[^/]*)(?:\/(.*))?$/s.exec(path) ?? [];
  return { path, table: NAMED_TABLES.get(name) ?? plainTable(name.replace(/^system\//, "")), key };
}

function selected({ attributes }: Row, ids: readonly string[] = ["*"]): Row["attributes"] {
  const wanted = ids.map(attributeKey);
  return attributes.filter(([id]) => wanted.includes("*") || wanted.includes(attributeKey(id)));
}

class NisContext extends DirContext {
  protected override readonly nameParser: NameParser = PATH_PARSER;
  readonly #domain: Domain;
  readonly #path: string;

  constructor(environment: Environment, domain: Domain, path: string) {
    super(environment);
    this.#domain = domain;
    this.#path = path;
  }

  override getNameInNamespace(): string {
    return join(this.#domain.name, this.#path);
  }

  protected override async lookupHere(name: LocalName, options: CallOptions): Promise<Stored> {
    return this.#stored(this.#target(name).path, await this.getAttributesHere(name, undefined, options));
  }

  protected override async getAttributesHere(
    name: LocalName,
    ids: readonly string[] | undefined,
    options: CallOptions,
  ): Promise<Attributes> {
    const target = this.#target(name);
    if (target.key !== undefined) {
      for await (const [row] of this.#rows(target, options))
        return new Attributes(Object.fromEntries(selected(row, ids)));
    }
    const maps = await this.#client(options).maps();
    if (target.table && !maps.includes(target.table.map)) throw this.#missing(target);
    return new Attributes();
  }

  protected override async *listHere(
    name: LocalName,
    _objects: boolean,
    options: CallOptions,
  ): AsyncGenerator<Child[]> {
    const target = this.#target(name);
    if (target.key !== undefined) throw new NotContextError(`Cannot list ${quote(target.path)}: it is a row of a map`);
    const child = (key: string, row?: Row): Child => ({
      pair: new NameClassPair({
        name: key,
        nameInNamespace: join(this.#domain.name, target.path, key),
        className: CLASS_NAME,
      }),
      stored: this.#stored(join(target.path, key), row && new Attributes(Object.fromEntries(row.attributes))),
    });
    if (target.table) {
      for await (const rows of this.#rows(target, options)) yield rows.map((row) => child(row.key, row));
      return;
    }
    const maps = await this.#client(options).maps();
    const has = (key: string): boolean => maps.includes(NAMED_TABLES.get(join(target.path, key))?.map ?? "");
    const names = [...["user", "passwd", "group"].filter(has), ...(target.path === "" ? ["system"] : maps)];
    yield names.map((key) => child(key));
  }

  protected override async *searchHere(
    name: LocalName,
    filter: FilterInput,
    options: SearchOptions,
    progress: SearchProgress,
  ): AsyncGenerator<Entry[], void> {
    const target = this.#target(name);
    if (!target.table)
      throw new OperationNotSupportedError("Cannot search all of NIS at once: name a map, such as user");
    if (options.sort || options.offset)
      throw new OperationNotSupportedError("Cannot sort a search of NIS, or start it at an offset");
    const matcher = readMatcher(new BerReader(toEncodedFilter(filter, options.args)));
    const isInScope = options.scope !== (target.key === undefined ? "base" : "one");
    let room = options.sizeLimit || Number.POSITIVE_INFINITY;
    for await (const batch of this.#rows(target, options)) {
      const rows = batch.filter(({ attributes }) => {
        const byKey = new Map(attributes.map(([id, values]) => [attributeKey(id), values]));
        return isInScope && matcher.test({ dn: "", valuesOf: (key) => valuesIn(byKey, key) });
      });
      const wanted = rows.slice(0, room);
      room -= wanted.length;
      progress.truncated = wanted.length < rows.length;
      if (wanted.length > 0)
        yield wanted.map((row) =>
          decodeEntry(encodeEntry(join(this.#domain.name, row.path), selected(row, options.attributes))),
        );
      if (progress.truncated) return;
    }
  }

  #client({ signal }: CallOptions): NisClient {
    return new NisClient(this.#domain, this.settings, signal);
  }

  #target(name: LocalName): Target {
    return targetOf(
      name instanceof Entry ? name.dn.slice(this.#domain.name.length + 1) : join(this.#path, textOf(name)),
    );
  }

  #stored(path: string, attributes: Attributes | undefined): Stored {
    return { object: new NisContext(this.getEnvironment(), this.#domain, path), attributes };
  }

  #missing({ path }: Target): NameNotFoundError {
    return new NameNotFoundError(`Cannot find ${quote(path)} in the NIS domain ${quote(this.#domain.name)}`);
  }

  /** The one row that a key names, or all of the table's, in batches. */
  async *#rows(target: Target, options: CallOptions): AsyncGenerator<Row[]> {
    const table = target.table as Table;
    const toRow = (key: string, line: string, path: string): Row => {
      const lists = Object.entries(table.attributesOf(key, line)).map(([id, values]): [string, string[]] => [
        id,
        values.filter((value): value is string => Boolean(value)),
      ]);
      return { key, path, attributes: lists.filter(([, values]) => values.length > 0) };
    };
    const client = this.#client(options);
    if (target.key !== undefined) {
      const line = await client.match(table.map, target.key);
      if (line === undefined) throw this.#missing(target);
      yield [toRow(target.key, line, target.path)];
      return;
    }
    const rows: Row[] = [];
    for (const [key, line] of await client.all(table.map))
      if (rows.push(toRow(key, line, join(target.path, key))) === BATCH_SIZE) yield rows.splice(0);
    if (rows.length > 0) yield rows;
  }
}

/**
 * Opens `nis://host/domain`, or a path below it such as `user` or `system/group`.
 *
 * @example
 * const nis = await initialContext<DirContext>({ url: "nis://nis.example.com/example.test", providers: [nisProvider] });
 * const home = (await nis.getAttributes("user/jo")).get("homeDirectory");
 */
export const nisProvider: Provider = {
  schemes: ["nis"],
  names: ["com.sun.jndi.nis.NISCtxFactory"],
  open(environment) {
    const [url = ""] = withChanges(DEFAULT_SETTINGS, environment).url;
    const [match, address, host, port, name, path = ""] =
      /^nis:\/\/(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/([\w.-]+)(?:\/((?:[^%]|%[\da-f]{2})*?))?\/?$/i.exec(
        url,
      ) ?? [];
    if (!match) throw new ConfigurationError(`Invalid "url" ${quote(url)}: expected nis://host/domain`);
    return new NisContext(
      environment,
      { host: address ?? host, port: port ? Number(port) : undefined, name },
      decodeURIComponent(path),
    );
  },
};
