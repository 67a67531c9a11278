import { ServiceUnavailableError } from "../../naming/errors.ts";
import { toHex } from "../../util/bytes.ts";
import { unlessRefused } from "../operations/operation-error.ts";
import { readEntry } from "../operations/reads.ts";
import type { Target } from "../operations/target.ts";
import type { Issuer } from "./cookie.ts";

function readIfAllowed(target: Target, dn: string, attributes: string[]): ReturnType<typeof readEntry> {
  return unlessRefused(readEntry({ ...target, dn }, { attributes }));
}

/** The domain controller on this connection. Its invocation id changes when it is restored from a backup, and so falls behind. */
export async function controllerOf(target: Target): Promise<string | undefined> {
  const dn = (await readEntry({ ...target, dn: "" }, { attributes: ["dsServiceName"] }))?.get("dsServiceName");
  const id =
    dn === undefined ? undefined : (await readIfAllowed(target, dn, ["invocationId"]))?.getBytes("invocationId");
  return id ? toHex(id) : dn;
}

/** The time of the latest write in a naming context, deletions included, where OpenLDAP replicates. */
export async function latestWriteIn(partition: Target): Promise<string | undefined> {
  return (await readIfAllowed(partition, partition.dn, ["contextCSN"]))?.getAll("contextCSN").sort().at(-1);
}

/** Keeps a feed from taking a replica that is behind for a directory in which things were undone. */
export class ReplicaGuard {
  readonly #maxLag: number;
  #behindSince: number | undefined;

  constructor(maxLag: number) {
    this.#maxLag = maxLag;
  }

  /**
   * Throws, as for an outage, while the server `now` lacks changes that the one `before` had. It gives up after a while, since
   * the server may have been restored from a backup, or the latest change may have been to an entry that is deleted since.
   */
  check(before: Issuer, now: Issuer, evidence: { tellsDeletions: boolean; lacksEntries: boolean }): void {
    const isOther = now.controller ? now.controller !== before.controller : now.server !== before.server;
    const isOlder = (now.newest ?? "") < (before.newest ?? "");
    // A controller stamps a change when that arrives, so its times say nothing of what has yet to.
    const mayLack = now.controller !== undefined && before.newest !== undefined && evidence.lacksEntries;
    const isBehind = isOther ? isOlder || mayLack : isOlder && evidence.tellsDeletions;
    this.#behindSince = isBehind ? (this.#behindSince ?? performance.now()) : undefined;
    if (this.#behindSince === undefined || performance.now() - this.#behindSince >= this.#maxLag) return;
    throw new ServiceUnavailableError(
      `Cannot go on at ${now.server}: it seems to lack changes that the feed has seen. It is believed after ${this.#maxLag} ms ("maxReplicaLag")`,
    );
  }
}
