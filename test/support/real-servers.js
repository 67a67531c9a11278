import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { connect } from "../../sdk/mod.ts";
import { start389 } from "../servers/389ds.js";
import { startApacheDs } from "../servers/apacheds.js";
import { lacksRoot } from "../servers/debian.js";
import { startOpenLdap } from "../servers/openldap.js";
import { startSamba } from "../servers/samba.js";
import { ADMIN, BASE, SEED } from "../servers/sample-data.js";
import { need } from "./quick.js";
import { after, test } from "./suite.js";

/** refint mends links in the background, so `memberof-refint` is on too, which mends them before the reply. */
const OVERLAYS = `overlay memberof
memberof-refint true
overlay refint
refint_attributes member
overlay sssvlv
overlay syncprov`;

const SERVERS = {
  OpenLDAP: [
    async () => ({
      ...(await startOpenLdap({ database: OVERLAYS })),
      admin: ADMIN,
    }),
    false,
  ],
  "389 DS": [start389, lacksRoot],
  Samba: [() => startSamba().then((server) => ({ ...server, url: server.secureUrl })), lacksRoot],
  ApacheDS: [startApacheDs, false],
};

async function startEmbedded(options) {
  const directory = await EmbeddedDirectory.create(options);
  const { url, ...environment } = directory.environment;
  return { url, admin: { ...environment, ...options.admin }, stop: () => directory.close() };
}

const POLICY = `overlay ppolicy\nppolicy_default "cn=default,${BASE}"\nppolicy_use_lockout`;
const DOMAIN_ADMIN = { principal: "Administrator@ad.example.test", credentials: "Admin.Secret1" };

/** A test runs on these only if it names them. */
const OTHERS = {
  "OpenLDAP with a policy": [async () => ({ ...(await startOpenLdap({ database: POLICY })), admin: ADMIN })],
  "embedded OpenLDAP": [() => startEmbedded({ like: "openldap", base: BASE, admin: ADMIN, ldif: SEED })],
  "embedded AD": [
    () => startEmbedded({ like: "active-directory", base: "DC=ad,DC=example,DC=test", admin: DOMAIN_ADMIN }),
  ],
};
const ALL = { ...SERVERS, ...OTHERS };

const started = new Map();

/** Call it once in a file. It gives a function like `test`, whose body runs on each of the named servers, or on all four real ones. */
export function realServers() {
  after(async () => {
    for (const { admin, server } of await Promise.all(started.values())) await admin.close().then(() => server.stop());
  });
  const open = async (name) => {
    const server = await ALL[name][0]();
    const admin = await connect(server.url, server.admin);
    return { name, server, admin, base: admin.getNameInNamespace(), service: { url: server.url, ...server.admin } };
  };
  return (title, body, names = Object.keys(SERVERS)) => {
    for (const name of names) {
      const run = async (use) => {
        if (!name.startsWith("embedded")) need(name);
        if (!started.has(name)) started.set(name, open(name));
        await body(await started.get(name), use);
      };
      test(`${title}, on ${name}`, run, { skip: ALL[name][1] });
    }
  };
}
