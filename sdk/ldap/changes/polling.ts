// The mechanism of `watch` for any server.

import { digestOf } from "./digest.ts";
import { type Identifiers, OBJECT_GUID, UNIQUE_ID } from "./identifiers.ts";
import { Journal } from "./journal.ts";
import type { Start } from "./live-feed.ts";
import type { Mechanism, News, Watch } from "./mechanism.ts";
import { Poller, UNKNOWN_VERSION } from "./poller.ts";
import type { PollingOptions } from "./types.ts";

async function* pass({ content, reporter, reconciler }: Watch, poller: Poller): AsyncGenerator<News> {
  const { gone, stale } = await poller.survey();
  reporter.issuer = poller.issuer;
  for (const [id, reason] of gone) {
    poller.forget(id);
    yield* reporter.remove(id, reason);
  }
  for await (const entries of poller.read(0, stale[0])) {
    for (const entry of entries) {
      const id = content.idOf(entry);
      const stamp = poller.stampOf(id, entry);
      yield* reconciler.makeRoom(id, entry.dn);
      reporter.issuer = poller.issuer;
      const hasChanged = poller.record(0, id, stamp, digestOf(content.trim(entry))) !== undefined;
      // Making room for another may have reported or removed it.
      if (hasChanged || reporter.ledger.dns.get(id) !== entry.dn) yield* reconciler.report(id, entry);
    }
  }
  yield* reporter.reach(undefined);
}

export function polling({ isWindows, stampAttributes }: Start, options: PollingOptions): Mechanism {
  const identifiers: Identifiers = isWindows ? OBJECT_GUID : UNIQUE_ID;
  let poller: Poller | undefined;
  return {
    ...identifiers,
    name: "polling",
    attributes: [...identifiers.attributes, ...stampAttributes],
    async *follow(watch) {
      const { content, reporter } = watch;
      if (!poller) {
        const versions = reporter.versions ?? new Journal();
        for (const id of reporter.ledger.dns.keys()) if (!versions.values.has(id)) versions.set(id, UNKNOWN_VERSION);
        reporter.versions = versions;
        poller = new Poller([content], versions, reporter.issuer, options);
      }
      const { lease, connection } = await content.target.session.pin();
      try {
        await poller.connected(connection.server.url.origin);
        yield "accepted";
        yield* pass(watch, poller);
        yield "caught-up";
        for (;;) {
          await watch.pause(poller.restAfterSurvey());
          yield* pass(watch, poller);
        }
      } finally {
        lease.release();
      }
    },
  };
}
