import { readLdif } from "../ldif/read.ts";
import { loadDomain } from "./active-directory/provision.ts";
import { OpenLdapServer } from "./openldap/server.ts";
import type { EmbeddedOptions } from "./options.ts";
import { LenientServer } from "./server/lenient.ts";
import { Loader, toLoadable } from "./server/loader.ts";
import type { Server } from "./server/server.ts";

/** Makes the kind of server that the options ask for, with its entries. */
export async function startServer(options: EmbeddedOptions): Promise<Server> {
  const { ldif = "", base, like, admin, tls, schema = [], writers = [], ...reading } = options;
  const settings = { admin: admin && { ...admin }, hasTls: tls !== undefined };
  if (like === "active-directory") return await loadDomain(settings, schema, base, readLdif(ldif, reading));
  const server = like ? new OpenLdapServer(settings, schema, writers) : new LenientServer(settings);
  const loader = new Loader(server);
  for await (const record of readLdif(ldif, reading)) loader.take(toLoadable(record, like !== undefined));
  loader.finish();
  return server;
}
