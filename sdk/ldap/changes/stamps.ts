import type { Entry } from "../../naming/entries/entry.ts";
import { generalizedTimeFromDate } from "../../naming/entries/time.ts";
import { detached } from "../../util/detached.ts";
import { Digest, hashOf } from "./digest.ts";

/** Each of the first two changes with every write. The others count whole seconds. */
const STAMP_ATTRIBUTES: readonly string[] = ["entryCSN", "uSNChanged", "whenChanged", "modifyTimestamp"];

/** The best of those that an entry shows. Asking for no more saves the server work on every entry. */
export function stampAttributesOf(entry: Entry): readonly string[] {
  if (entry.get("entryCSN") !== undefined) return ["entryCSN"];
  return entry.get("uSNChanged") !== undefined ? ["uSNChanged", "whenChanged"] : STAMP_ATTRIBUTES;
}

/** After this long, no further write can get the same second. */
const SETTLING_MS = 2000;
/** No directory's clock is this far from ours. */
const DAY_MS = 86_400_000;

/**
 * A stamp says, without the attributes being read, that an entry is as it was. Stamps are only compared for equality, so a
 * clock that is wrong, or a change that replicates late, hides nothing.
 */
export class Stamps {
  /** The latest time in any entry, as the directory writes it. */
  newest = "";
  readonly #seed: number;
  readonly #dayAgo = generalizedTimeFromDate(new Date(Date.now() - DAY_MS));
  /** Entries that may be written again within the second of their stamp. */
  readonly #unsettled = new Map<string, { stamp: string; settlesAt: number }>();

  /** Stamps of another `query` never match. */
  constructor(query: string) {
    this.#seed = hashOf(query);
  }

  /** The DN is part of it, since a parent's rename writes no child. It is empty if the server keeps no time. */
  of(entry: Entry): string {
    const time = entry.get("entryCSN") ?? entry.get("whenChanged") ?? entry.get("modifyTimestamp");
    if (time === undefined) return "";
    if (time > this.newest) this.newest = detached(time);
    return String(
      new Digest()
        .add(entry.dn, this.#seed)
        .add(time, 1)
        .add(entry.get("uSNChanged") ?? "", 2),
    );
  }

  /** The stamp to keep for an entry that was asked for at `askedAt`. It is empty if the entry must be read once more. */
  toKeep(id: string, entry: Entry, askedAt: number): string {
    const stamp = this.of(entry);
    const isExact = (entry.get("entryCSN") ?? entry.get("uSNChanged")) !== undefined;
    if (stamp === "" || isExact || (entry.get("modifyTimestamp") ?? "9") < this.#dayAgo) return stamp;
    const seen = this.#unsettled.get(id);
    if (seen?.stamp !== stamp) this.#unsettled.set(id, { stamp, settlesAt: performance.now() + SETTLING_MS });
    return seen?.stamp === stamp && askedAt >= seen.settlesAt ? stamp : "";
  }

  forget(id: string): void {
    this.#unsettled.delete(id);
  }
}
