// The same tests on OpenLDAP, 389 Directory Server, Samba and ApacheDS. They are in one file so that each server starts once.

import { realServers } from "../support/real-servers.js";
import { accountTests } from "./accounts.js";
import { connectionTests } from "./connections.js";
import { ldifTests } from "./ldif.js";
import { loginTests } from "./login.js";
import { manageTests } from "./manage.js";
import { mirrorTests } from "./mirror.js";
import { modelTests } from "./model.js";
import { offsetTests } from "./offsets.js";
import { operationTests } from "./operations.js";
import { passwordTests } from "./passwords.js";
import { updateTests } from "./updates.js";

const on = realServers();
// How vendors differ does not depend on the runtime, and starting them all is slow.
const onOpenLdap = (title, body, names = ["OpenLDAP"]) =>
  on(
    title,
    body,
    names.filter((name) => /OpenLDAP|embedded/.test(name)),
  );
const onVendors = globalThis.Deno || globalThis.Bun ? onOpenLdap : on;
operationTests(onVendors);
offsetTests(onVendors);
connectionTests(onVendors);
loginTests(onVendors);
modelTests(on);
updateTests(onVendors);
ldifTests(onVendors);
manageTests(onVendors);
accountTests(onVendors);
passwordTests(onVendors);
mirrorTests(onVendors);
