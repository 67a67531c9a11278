// What people type, and passwords, stay out of events, errors and console.log.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { parseLdif } from "../../sdk/ldif/mod.ts";
import { Configuration, createAuthenticator, LoginUnavailableError } from "../../sdk/login/mod.ts";
import { ConfigurationError, connect } from "../../sdk/mod.ts";
import { field, model } from "../../sdk/model/mod.ts";
import { scratchFolder } from "../servers/process.js";
import { ADMIN, ALICE, BASE, ldifRecord, SEED } from "../servers/sample-data.js";
import { element, message, octets, result, scripted } from "../support/scripted.js";
import { assert, fails, test } from "../support/suite.js";

const shown = (value) => inspect(value, { depth: 20, maxStringLength: null });
const create = (more = "") => EmbeddedDirectory.create({ ldif: SEED + more, base: BASE, admin: ADMIN });

test("a typed name reaches no event and no error, however the login ends", async (use) => {
  const directory = use(await create());
  const userDn = `uid={USERNAME},ou=people,${BASE}`;
  const modes = [
    { userDn },
    { userDn, userFilter: "(uid={USERNAME})" },
    { userDn: "{USERNAME}@x", userFilter: "(uid={USERNAME})" },
  ];
  const faults = [
    { delay: 1 },
    { cut: true },
    { refuse: 80, diagnostic: `No good: ${userDn.replace("{USERNAME}", "hunter2")}` },
  ];
  for (const mode of modes) {
    for (const fault of mode.userDn === userDn ? faults : faults.slice(0, 2)) {
      const told = [];
      const note = (thing) => told.push(thing);
      const users = use(
        createAuthenticator({ ...directory.environment, ...ADMIN, ...mode, onEvent: note, onLoginFailure: note }),
      );
      const chosen = ({ dn, operation }) => dn.includes("hunter2") && (operation === "bind" || !fault.refuse);
      const trouble = directory.intercept(chosen, fault);
      await users.login("hunter2", "jo").catch(note);
      await users.find("hunter2").catch(note);
      trouble.remove();
      await users.login("ALICE", ALICE.credentials).catch(note);
      assert.ok(trouble.count > 0 && told.some(({ name }) => name === mode.userDn));
      assert.doesNotMatch(shown(told), /hunter2|ALICE/);
    }
  }
});

test("a referral does not repeat a typed name", async (use) => {
  const away = octets("ldap://127.0.0.1:1/uid=hunter2,dc=x");
  const peer = use(await scripted({ search: ({ id }) => message(id, result(0x65, 10, "", element(0xa3, away))) }));
  for (const referral of ["ignore", "throw"]) {
    const users = use(
      createAuthenticator({ url: peer.origin, userDn: "uid={USERNAME},dc=x", groups: false, referral }),
    );
    assert.doesNotMatch(shown(await fails(users.find("hunter2"), LoginUnavailableError)), /hunter2/);
  }
});

test("events have no characters that break or reorder a line", async (use) => {
  const dn = `cn=a\u2028b\u202ec,${BASE}`;
  const directory = use(await create(ldifRecord(dn, { objectClass: "person", sn: "odd", userPassword: "secret" })));
  const told = [];
  const note = (event) => told.push(event);
  const users = use(
    createAuthenticator({
      ...directory.environment,
      userFilter: "(sn={USERNAME})",
      onEvent: note,
      onLoginFailure: note,
    }),
  );
  await users.login("odd", "wrong").catch(() => {});
  assert.deepEqual(
    told.flatMap(({ name, dn }) => ((name ?? dn)?.startsWith("cn=a") ? (name ?? dn) : [])),
    Array(2).fill(`cn=a\\u2028b\\u202ec,${BASE}`),
  );
});

test("console.log hides the password in an LDIF change, a model's object and a copy of an environment", async (use) => {
  const [record] = parseLdif(
    "dn: cn=a\nchangetype: modify\nreplace: userPassword\nuserPassword: hunter2\n-\nadd: sn\nsn: Doe\n",
  );
  assert.deepEqual(record.changes[0], {
    op: "replace",
    attribute: "userPassword",
    values: [new TextEncoder().encode("hunter2")],
  });
  assert.match(shown(record), /Doe/);
  assert.doesNotMatch(shown(record), /104|68 75/);

  const ctx = use(await use(await create()).connect(ADMIN));
  const Account = model({
    objectClass: ["inetOrgPerson"],
    rdn: "uid",
    fields: { uid: field.text(), pin: field.text("userPassword") },
  });
  const accounts = Account.in(ctx, "ou=people");
  const alice = await accounts.get(ALICE.principal);
  const changed = await accounts.update(alice, { pin: "hunter2" });
  assert.deepEqual(changed, { dn: ALICE.principal, uid: "alice", pin: "hunter2" });

  const copy = { ...ctx.getEnvironment(), readTimeout: 777 };
  assert.match(shown(copy), /777/);
  use(await connect(copy.url, copy));
  assert.doesNotMatch(shown([record, alice, changed, await accounts.search().toArray(), copy]), /hunter2|-secret/);
});

test("a mistake in a properties file or a login configuration does not show the password beside it", async (use) => {
  const propertiesFile = join(scratchFolder(), "jndi.properties");
  for (const line of [
    "java.naming.security.credentials-hunter2",
    "java.naming.security.credentialshunter2==",
    "java.naming.security.credential-hunter2=x",
    "javax.net.ssl.keyPin+hunter2",
  ]) {
    writeFileSync(propertiesFile, `# Settings\n${line}\n`);
    assert.doesNotMatch(
      shown(await fails(connect("ldap://127.0.0.1:1", { propertiesFile }), ConfigurationError, /Line 2/)),
      /hunter2/,
    );
  }
  writeFileSync(propertiesFile, "bind.password-hunter2\n");
  assert.doesNotMatch(shown(use(await use(await create()).connect({ propertiesFile })).getEnvironment()), /hunter2/);
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is JAAS's syntax
  const parse = (option) => () => Configuration.parse(`App { Some required ${option}="${"a${hunter2}"}"; };`);
  for (const option of ["bindCredential", "java.naming.security.credentials", "keyStorePassword"])
    assert.doesNotMatch(shown(await fails(parse(option), ConfigurationError, RegExp(option))), /hunter2/);
  await fails(parse("userProvider"), ConfigurationError, /"hunter2" is not in "properties"/);
});

test("a refusal that repeats a password which was written does not show it", async (use) => {
  const directory = use(await create());
  const ctx = use(await directory.connect(ADMIN));
  directory.intercept(({ operation }) => operation !== "search", { refuse: 19, diagnostic: "Doe: hunter2 is weak" });
  for (const write of [
    () => ctx.modifyPassword(null, { newPassword: "hunter2" }),
    () => ctx.modifyPassword("uid=alice,ou=people", { oldPassword: "hunter2", newPassword: "another" }),
    () => ctx.modifyAttributes("uid=alice,ou=people", "replace", { sn: "Doe:", userPassword: "hunter2" }),
    () => ctx.createSubcontext("cn=new", { objectClass: "person", sn: "Doe:", userPassword: Buffer.from("hunter2") }),
    () => ctx.compare("uid=alice,ou=people", "userPassword", "hunter2"),
  ])
    await assert.rejects(write, { diagnostic: "Doe: [hidden] is weak" });
});

test("an option named as a member of every object gets no nonsense for advice", async () => {
  await fails(
    () => createAuthenticator({ userFilter: "(uid={USERNAME})", constructor: 1 }),
    ConfigurationError,
    /^(?!.*native code)/,
  );
});
