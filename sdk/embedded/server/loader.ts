import { atLine } from "../../ldif/apply.ts";
import { repeatedValues } from "../../ldif/bodies.ts";
import type { LdifChange, LdifRecord } from "../../ldif/record.ts";
import { NO_CONTROLS } from "../../naming/control.ts";
import type { Attribute } from "../../naming/entries/attribute.ts";
import type { Change } from "../../naming/entries/modification.ts";
import { resultError } from "../../protocol/results/result-error.ts";
import { quote } from "../../util/printing.ts";
import type { Values } from "../store/fields.ts";
import { type Dn, parentKey } from "../store/names.ts";
import { CODE, type Outcome, Refusal } from "../store/refusal.ts";
import { storable } from "./requests.ts";
import type { Server } from "./server.ts";

/** A record whose attributes, if it has any, are listed by name. */
export type Loadable = Place & LdifChange<Iterable<readonly [id: string, values: Values]>>;

type Place = Pick<LdifRecord, "dn" | "line" | "includedFrom">;

const MISSING_PARENT = "Its parent is missing";

/** The error for a record that a server has refused. */
export function loadError(record: Place, outcome: Outcome, hint = ""): Error {
  const { resultCode, matchedDn = "", diagnostic = "" } = outcome;
  const blank = { referrals: [], oid: undefined, value: undefined, controls: NO_CONTROLS };
  const error = resultError(`load ${quote(record.dn)}`, { ...blank, resultCode, matchedDn, diagnostic }, {}, hint);
  return atLine(error, record as LdifRecord);
}

/** An attribute's values as the file has them, with one that it repeats. */
export function valuesAsWritten(attribute: Attribute): Values {
  const repeated = repeatedValues.get(attribute);
  return repeated === undefined ? attribute.getAll() : [...attribute, repeated];
}

export function toLoadable(record: LdifRecord, isStrict: boolean): Loadable {
  if (!("attributes" in record)) return record;
  const { dn, line, includedFrom } = record;
  const attributes: [string, Values][] = [];
  for (const attribute of record.attributes)
    attributes.push([attribute.id, isStrict ? valuesAsWritten(attribute) : attribute.getAll()]);
  return { dn, line, includedFrom, attributes };
}

const allStorable = (values: Values): Values =>
  values.every((value) => typeof value === "string") ? values : values.map(storable);

/** Applies records as they are read, so that a large file is never held whole. */
export class Loader {
  readonly #server: Server;
  readonly #classOf: (dn: Dn) => string | undefined;
  /** Exports do not always put parents first. These wait for theirs. */
  #waiting: [depth: number, record: Loadable][] = [];
  /** These had nothing above them. Unless they start naming contexts, their parents have to follow. */
  #tops: (Place & { key: string })[] = [];

  /** `classOf` gives the class with which to make a missing parent, if that may be done. */
  constructor(server: Server, classOf: (dn: Dn) => string | undefined = () => undefined) {
    this.#server = server;
    this.#classOf = classOf;
  }

  take(record: Loadable): void {
    const { store, schema } = this.#server;
    const parent = "attributes" in record ? schema.names.tryParse(record.dn)?.parent : undefined;
    if (!parent) this.#settle();
    else if (!store.get(parent.key)) {
      if (store.nearest(parent.key)) return void this.#waiting.push([parent.key.split("\n").length, record]);
      const { dn, line, includedFrom } = record;
      this.#tops.push({ dn, line, includedFrom, key: schema.names.parse(dn).key });
    }
    this.#apply(record);
  }

  finish(): void {
    this.#settle();
    this.#server.finishLoading();
    this.#server.store.isLoading = false;
  }

  #makeMissing(dn: Dn | undefined, child: Place): void {
    const objectClass = dn && !this.#server.store.get(dn.key) && this.#classOf(dn);
    if (!objectClass) return;
    this.#makeMissing(dn.parent, child);
    this.#apply({
      dn: dn.text,
      line: child.line,
      includedFrom: child.includedFrom,
      attributes: [["objectClass", [objectClass]]],
    });
  }

  #settle(): void {
    const { store, schema } = this.#server;
    for (const [, record] of this.#waiting.splice(0).sort(([left], [right]) => left - right)) {
      this.#makeMissing(schema.names.parse(record.dn).parent, record);
      this.#apply(record);
    }
    for (const top of this.#tops.splice(0)) {
      const above = store.nearest(parentKey(top.key));
      if (above && above.key !== parentKey(top.key))
        throw loadError(top, { resultCode: CODE.noSuchObject, matchedDn: above.dn }, MISSING_PARENT);
    }
  }

  #apply(record: Loadable): void {
    const server = this.#server;
    const call = this.#server.loading;
    const { dn } = record;
    try {
      if (record.changeType === "delete") server.delete(call, dn);
      else if (record.changeType === "modrdn") server.rename(call, record);
      else if (record.changeType === "modify")
        server.modify(
          call,
          dn,
          record.changes.map((change) => ({ ...change, values: allStorable(change.values) })),
        );
      else {
        const changes: Change[] = [];
        for (const [attribute, values] of record.attributes)
          changes.push({ op: "add", attribute, values: allStorable(values) });
        server.add(call, dn, changes);
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const { outcome } = error;
      const isOrphan = outcome.resultCode === CODE.noSuchObject && "attributes" in record && outcome.matchedDn;
      throw loadError(record, outcome, isOrphan ? MISSING_PARENT : "");
    }
  }
}
