// Server-side sorting (RFC 2891).

import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { SortControl, SortResponseControl } from "../../protocol/controls/sort.ts";
import type { Schema } from "../schema/schema.ts";
import { CODE, refuse } from "../store/refusal.ts";
import type { Stored } from "../store/store.ts";
import type { Call } from "./call.ts";
import { readList } from "./requests.ts";
import type { Server } from "./server.ts";
import { Seen } from "./view.ts";

const [ORDERING_RULE, REVERSE_ORDER] = [0x80, 0x81];

export type Sorter = (entries: readonly Stored[]) => readonly Stored[];

/** Reads the call's sort control, if it has one, and adds the response. It refuses more keys than `maxKeys`. */
export function sorterFor(server: Server<Schema>, call: Call, maxKeys: number): Sorter {
  const control = call.control(SortControl.OID);
  if (!control) return (entries) => entries;
  const keys = readList(new BerReader(control.value).sequence(), (list) => {
    const fields = list.sequence();
    const id = fields.string();
    const rule = fields.peek() === ORDERING_RULE ? fields.string(ORDERING_RULE) : undefined;
    const attribute = server.schema.attribute(id) ?? refuse(CODE.noSuchAttribute, `cannot sort by the unknown ${id}`);
    const { formOf, order } =
      server.schema.sorting(attribute, rule) ??
      refuse(CODE.inappropriateMatching, `${id} has no such ordering rule: name one, such as caseIgnoreOrderingMatch`);
    return { key: attribute.key, formOf, order, sign: fields.peek() && fields.boolean(REVERSE_ORDER) ? -1 : 1 };
  });
  if (keys.length > maxKeys) refuse(CODE.unwillingToPerform, `cannot sort by more than ${maxKeys} key(s)`);
  call.replies.push({
    oid: SortResponseControl.OID,
    value: encodeSequence((writer) => writer.enumerated(CODE.success)),
  });

  // An entry sorts by its least value, and after all others if it has none.
  const ranksOf = (entry: Stored): (string | undefined)[] =>
    keys.map(({ key, formOf, order }) => {
      const values = new Seen(server, call, entry).valuesOf(key) ?? [];
      return values.flatMap((value) => formOf(value) ?? []).sort(order)[0];
    });
  const compare = (left: (string | undefined)[], right: (string | undefined)[]): number => {
    for (const [at, { order, sign }] of keys.entries()) {
      const one = left[at];
      const other = right[at];
      const result =
        one === undefined || other === undefined
          ? Number(one === undefined) - Number(other === undefined)
          : order(one, other);
      if (result !== 0) return sign * result;
    }
    return 0;
  };
  return (entries) =>
    entries
      .map((entry) => ({ entry, ranks: ranksOf(entry) }))
      .sort((left, right) => compare(left.ranks, right.ranks))
      .map(({ entry }) => entry);
}
