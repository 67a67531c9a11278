/**
 * All that `ldapts` exports, with a `Client` that runs on dirctx. It needs the package `ldapts`, version 9.
 *
 * @module
 */

import type { ClientOptions, Client as TheirClient } from "ldapts";
import { Client as OurClient } from "./client.ts";

export * from "ldapts";

/** A client. It has ldapts's type, so it can go wherever one of theirs is expected. */
export type Client = TheirClient & Pick<OurClient, "toContext">;

/** ldapts's `Client`, on dirctx's connection and decoder. */
export const Client = OurClient as unknown as new (options: ClientOptions) => Client;
