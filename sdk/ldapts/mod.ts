/**
 * All that `ldapts` exports, with a `Client` that runs on dirctx. It needs the package `ldapts`, version 9.
 *
 * @module
 */

export * from "ldapts";
export { Client } from "./client.ts";
