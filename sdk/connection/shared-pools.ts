import { PROPERTY_LIST } from "../naming/environment/properties.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { equalBytes } from "../util/bytes.ts";
import { PasswordGuard } from "./password-guard.ts";
import { Pool } from "./pool.ts";
import { poolOptionsOf } from "./pool-options.ts";

const CONNECTION_PROPERTIES = PROPERTY_LIST.filter(([, { rebind }]) => rebind).map(([name]) => name);

/** By principal, so that a server with many users finds a pool at once. */
const sharedPools = new Map<Settings["principal"], Set<Pool>>();

/** Data compares by content. Anything with behaviour, such as a function or a mechanism, compares by identity. */
function same(left: unknown, right: unknown): boolean {
  if (left === right) return true;
  if (left instanceof Uint8Array) return right instanceof Uint8Array && equalBytes(left, right);
  if (!isData(left) || !isData(right)) return false;
  const keys = Object.keys(left);
  return keys.length === Object.keys(right).length && keys.every((key) => same(left[key], right[key]));
}

function isData(value: unknown): value is Record<string, unknown> {
  if (Array.isArray(value)) return true;
  return value?.constructor === Object && Object.values(value).every((field) => typeof field !== "function");
}

/** Whether one connection would serve both: the same servers, transport and identity. */
export function sameConnections(left: Settings, right: Settings): boolean {
  return CONNECTION_PROPERTIES.every((name) => same(left[name], right[name]));
}

/** A new pool or, if the settings ask for it and `mayShare`, the one that contexts with the same settings share. */
export function poolFor(settings: Settings, mayShare: boolean): Pool {
  if (!poolOptionsOf(settings).shared || !mayShare) return new Pool(settings, new PasswordGuard());
  const pools = sharedPools.get(settings.principal) ?? new Set();
  for (const pool of pools) if (sameConnections(pool.settings, settings)) return pool;
  const pool = new Pool(settings, new PasswordGuard(), { shared: true });
  sharedPools.set(settings.principal, pools.add(pool));
  pool.closed.addEventListener("abort", () => {
    pools.delete(pool);
    if (pools.size === 0) sharedPools.delete(settings.principal);
  });
  return pool;
}
