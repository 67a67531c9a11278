// `npm test -- quick` runs every test until it asks for something outside Node, such as a real server. That test is then skipped.

import { rootCertificates } from "node:tls";
import { BASE } from "../servers/sample-data.js";
import { listen } from "./listen.js";

export const isQuick = process.env.TEST_QUICK === "1";

/** What the running test has asked for. It may well have caught the error. */
let lacking;

/** Call it before using something that a quick run does without. */
export function need(what) {
  if (!isQuick) return;
  lacking?.add(what);
  throw new Error(`A quick run has no ${what}`);
}

/** Runs a test's body, and gives what it lacked. */
export async function lacksOf(body) {
  const own = new Set();
  lacking = own;
  await body().catch((error) => own.size > 0 || Promise.reject(error));
  return [...own];
}

/** Stands in for what a whole file shares. A test that uses more of it than `known` is skipped. */
export function standIn(what, known = {}) {
  const get = (_, key) => (key in known || key === "then" ? known[key] : need(what));
  return new Proxy(known, { get, getPrototypeOf: () => need(what) });
}

/** It has a port, since files put a server's URL into their constants. */
export async function standInForOpenLdap() {
  const { port, origin, stop } = await listen((socket) => {
    lacking?.add("OpenLDAP");
    socket.destroy();
  });
  const url = `${origin}/${BASE}`;
  const secure = { securePort: port, secureUrl: url.replace("ldap", "ldaps"), ca: rootCertificates[0] };
  return standIn("OpenLDAP", { port, origin, url, stop, ...secure });
}
