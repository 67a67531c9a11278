// What a pool does about connections that have stopped answering. `Liveness` says which those are.

import type { Request } from "../protocol/requests.ts";
import type { Connection } from "./connection.ts";

/** How long a silent connection gets to answer after all, once another has passed the same probe. */
const LAST_CHANCE_MS = 100;

export function isIdle({ load, leases }: Connection): boolean {
  return load === 0 && leases.reserved === 0;
}

/** The connections that have answered a request which was sent after the silent one's probe. */
export function successorsOf(silent: Connection, connections: readonly Connection[]): Connection[] {
  return connections.filter(({ state, liveness }) => state === "open" && liveness.provenAt > silent.liveness.probedAt);
}

/**
 * Retires a silent connection once another works. Its reads are sent again only when another has answered the same probe
 * in good time, and it still has not: a server that is slow for everybody never gets a read twice.
 */
export function replace(silent: Connection, connections: readonly Connection[], probe: Request): void {
  const now = performance.now();
  const { overdueAt } = silent.liveness;
  const witness = successorsOf(silent, connections).find(({ liveness }) => liveness.state !== "silent");
  if (!witness || now < overdueAt) return;
  silent.retire();
  if (silent.stranded.length === 0) return;
  if (witness.liveness.passedAt < overdueAt) witness.probe(probe);
  else if (now >= witness.liveness.passedAt + LAST_CHANCE_MS) silent.giveUp(silent.stranded);
}

/** Connections often break together. All that have not answered since `time` are probed at once, and not used meanwhile. */
export function doubt(connections: readonly Connection[], time: number, probe: Request): void {
  for (const connection of connections) {
    const { state, liveness, isClogged } = connection;
    if (state !== "open" || liveness.provenAt > time || isClogged) continue;
    connection.probe(probe);
    liveness.doubt();
  }
}

/** For when no new connection can be opened: gives up those whose probe has been unanswered for `patience` milliseconds. */
export function giveUpOnSilent(connections: readonly Connection[], patience: number): void {
  for (const connection of connections) {
    const { state, isProbeConclusive, probedAt } = connection.liveness;
    const isDead = state === "silent" && (isProbeConclusive || isIdle(connection));
    if (isDead && performance.now() - probedAt >= patience) connection.giveUp(connection.stranded);
  }
}
