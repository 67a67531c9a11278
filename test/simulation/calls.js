// What a simulated service asks of its directory. Each call checks its own answer, and has a `mark` that shows on the wire.

import assert from "node:assert/strict";
import { PagedResultsControl, PagedResultsResponseControl } from "../../sdk/mod.ts";
import { PEOPLE, passwordNumbered } from "./world.js";

const BY_NAME = "sn:caseIgnoreOrderingMatch";
const uidsOf = (entries) => entries.map((entry) => entry.get("uid"));
const marked = (mark, match) => `(|${match}(cn=${mark}))`;

async function search({ ctx }, { mark, signal, number, slow }) {
  const uid = PEOPLE[number % PEOPLE.length];
  const match = marked(slow ? `${mark}slow${slow}ms` : mark, `(uid=${uid})`);
  assert.deepEqual(uidsOf(await ctx.search("ou=staff", match, { signal, attributes: ["uid"] }).toArray()), [uid]);
}

async function write({ ctx }, { mark, signal }) {
  await ctx.createSubcontext(`cn=${mark},ou=log`, { objectClass: "device" }, { signal });
}

const paged = (ctx, { signal, number }) =>
  ctx.search("ou=staff", "(uid=*)", {
    signal,
    pageSize: 4,
    attributes: ["uid"],
    sort: number % 2 ? BY_NAME : undefined,
  });

async function pages({ ctx }, call) {
  assert.deepEqual(uidsOf(await paged(ctx, call).toArray()).sort(), PEOPLE);
}

async function firstOfPages({ ctx }, call) {
  assert.ok(PEOPLE.includes((await paged(ctx, call).first()).get("uid")));
}

/** Reads the one page that holds everybody, with the caller's own control. */
async function ownPage({ ctx }, { signal }) {
  const results = ctx.search("ou=staff", "(uid=*)", {
    signal,
    controls: [new PagedResultsControl(20)],
    attributes: ["uid"],
  });
  assert.deepEqual(uidsOf(await results.toArray()).sort(), PEOPLE);
  assert.equal(results.responseControls.find((one) => one instanceof PagedResultsResponseControl).cookie, undefined);
}

async function login({ users }, { signal, number }) {
  const uid = PEOPLE[number % PEOPLE.length];
  assert.equal((await users.login(uid, passwordNumbered(number), { signal })).entry.get("uid"), uid);
}

async function wrongLogin({ users }, { signal, number, mark }) {
  const error = await users.login(PEOPLE[number % PEOPLE.length], mark, { signal }).then(assert.fail, (cause) => cause);
  if (error.reason !== "invalid-credentials") throw error;
}

/** Each with its share of the traffic. What is `sentOnce` may never leave the client twice. */
export const CALLS = [
  [{ act: search }, 6],
  [{ act: write, sentOnce: true }, 3],
  [{ act: pages }, 1],
  [{ act: firstOfPages }, 1],
  [{ act: ownPage }, 1],
  [{ act: login, sentOnce: true, markOf: passwordNumbered }, 4],
  [{ act: wrongLogin, sentOnce: true }, 1],
].flatMap(([kind, share]) => Array(share).fill({ ...kind, name: kind.act.name }));
