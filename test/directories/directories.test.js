// The same tests on OpenLDAP, 389 Directory Server, Samba and ApacheDS. They are in one file so that each server starts once.

import { realServers } from "../support/real-servers.js";
import { connectionTests } from "./connections.js";
import { ldifTests } from "./ldif.js";
import { loginTests } from "./login.js";
import { modelTests } from "./model.js";
import { operationTests } from "./operations.js";
import { updateTests } from "./updates.js";

const on = realServers();
// How vendors differ does not depend on the runtime, and starting them all is slow.
const onOpenLdap = (title, body, names = ["OpenLDAP"]) =>
  on(
    title,
    body,
    names.filter((name) => name === "OpenLDAP"),
  );
const onVendors = globalThis.Deno || globalThis.Bun ? onOpenLdap : on;
operationTests(onVendors);
connectionTests(onVendors);
loginTests(onVendors);
modelTests(on);
updateTests(onVendors);
ldifTests(onVendors);
