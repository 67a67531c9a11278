import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/project.js";
import { createUser } from "../../sdk/ad/mod.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { connect, guidToString, sidToString } from "../../sdk/mod.ts";
import { startOpenLdap } from "../servers/openldap.js";
import { ADMIN, ALICE, BASE, ldifRecord, SEED, staff, unit } from "../servers/sample-data.js";
import { realServers } from "../support/real-servers.js";
import { assert, count, dnsOf, eventually, openLdap, test } from "../support/suite.js";
import { dirctx, file, LAUNCHERS, project, start, variablesFor } from "./command.js";
import { exec, NODES } from "./packed.js";

const HOSTILE = "\x1b]0;title\x07\x9b2J\u202e\nforged: line";
const hostile = ldifRecord(`cn=a\x1b[2J,${BASE}`, { objectClass: "person", sn: "hostile", description: HOSTILE });
const { server, admin } = await openLdap({
  ldif: staff(3000) + hostile,
  global: "sizelimit size.soft=100 size.prtotal=unlimited",
});
const env = variablesFor(server.url, ADMIN);
const origin = server.url.replace(/\/dc=.*/, "");
const on = realServers();
const CONTROLS = /(?![\r\n])[\p{Cc}\u202e]/u;

const asWindows = (text) => {
  const crlf = text.replaceAll("\n", "\r\n");
  const utf16 = Buffer.from(`\ufeff${crlf}`, "utf16le");
  return [crlf, `\ufeff${crlf}`, utf16, utf16.subarray(2), Buffer.from(utf16).swap16()];
};

async function embedded(use, options) {
  const directory = use(await EmbeddedDirectory.create({ ldif: SEED, base: BASE, admin: ADMIN, ...options }));
  return { directory, env: variablesFor(await directory.listen(), ADMIN) };
}

function assertFails({ status, stdout, stderr }, expected, message) {
  assert.deepEqual([status, stdout, count(stderr, /\n/g)], [expected, "", 1], stderr);
  assert.match(stderr, message);
}

for (const runtime of Object.keys(LAUNCHERS)) {
  test(`serve, apply, watch, search, check and login work together on ${runtime}`, async (use) => {
    const options = { on: runtime, env: { DIRCTX_PRINCIPAL: ADMIN.principal, DIRCTX_CREDENTIALS: "secret" } };
    const serving = use(start(["serve", file("seed.ldif", SEED), "--like", "openldap"], { on: runtime }));
    [options.env.DIRCTX_URL] = await serving.shows(/^ldap:\/\/127\.0\.0\.1:\d+\/dc=example,dc=com(?=\n)/);
    const watching = use(start(["watch", "--json"], options));
    await watching.shows(/Watching/);
    const group = ldifRecord(`cn=team,${BASE}`, { objectClass: "groupOfNames", member: ALICE.principal });
    const applied = await dirctx(["apply", "-"], { ...options, input: group });
    assert.deepEqual(applied, { status: 0, stdout: "", stderr: "Applied 1 record\n" });
    const change = JSON.parse((await watching.shows(/^.*"cn=team.*\n/m))[0]);
    assert.deepEqual([change.type, change.entry.attributes.member], ["added", [ALICE.principal]]);
    const found = await dirctx(["search", "cn=team", "member"], options);
    assert.deepEqual(found, { status: 0, stdout: `dn: cn=team,${BASE}\nmember: ${ALICE.principal}\n\n`, stderr: "" });
    assert.match((await dirctx(["check", "alice"], options)).stdout, /is in 1 group/);
    const login = start(["login", "alice"], { ...options, terminal: true });
    await login.shows(/Password for alice: /);
    login.type(`${ALICE.credentials}\r`);
    const { status, stdout: screen } = await login.ended;
    assert.deepEqual([status, screen.includes(ALICE.credentials)], [0, false], screen);
    assert.match(screen, /user +uid=alice,.*id +[\da-f-]{36}.*group +cn=team,/s);
    for (const running of [watching, serving]) assert.equal((await running.stop()).status, 0);
  });

  test(`a slow pipe gets everything, and head ends a search quietly, on ${runtime}`, async () => {
    const search = (shell) =>
      dirctx(["search", "(uid=user*)"], { on: runtime, env: { DIRCTX_URL: server.url }, shell });
    assert.deepEqual(await search("| grep -c ^dn:"), { status: 0, stdout: "3000\n", stderr: "" });
    assert.deepEqual(await search("| head -1"), { status: 0, stdout: `dn: uid=user0,ou=staff,${BASE}\n`, stderr: "" });
  });
}

test("npx finds the command, and each help has an example", async () => {
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  assert.equal(exec("npx", ["--no", "--", "dirctx", "--version"], project), `${version}\n`);
  const names = (await dirctx(["--help"])).stdout.match(/(?<=^ {2})\w+(?= {2})/gm);
  assert.deepEqual(names, ["check", "search", "login", "watch", "apply", "serve"]);
  for (const name of names)
    assert.match((await dirctx([name, "--help"])).stdout, new RegExp(`Example:\n  dirctx ${name} `));
});

test("a search's LDIF loads with ldapadd, even after a move, and its JSON is each entry's", async (use) => {
  for (const name of ["ou=old", "ou=older", "ou=new"])
    await admin.createSubcontext(name, { objectClass: "organizationalUnit" });
  await admin.rename("ou=older", "ou=older,ou=new");
  await admin.rename("ou=old", "ou=old,ou=older,ou=new");
  const { stdout } = await dirctx(["search", "(objectClass=*)", "--url", origin], { env });
  const copy = use(await startOpenLdap({ seed: "" }));
  copy.tool("ldapadd", [], stdout);
  const everything = async (ctx) => (await ctx.search("", "(objectClass=*)").toArray()).map((entry) => entry.toJSON());
  const expected = await everything(admin);
  const byDn = (list) => list.toSorted((left, right) => (left.dn < right.dn ? -1 : 1));
  assert.deepEqual(byDn(await everything(use(await connect(copy.url, ADMIN)))), byDn(expected));
  const json = (await dirctx(["search", "(objectClass=*)", "--json"], { env })).stdout;
  assert.deepEqual(json.trimEnd().split("\n").map(JSON.parse), expected);
  assert.doesNotMatch(json, CONTROLS);
  const few = await dirctx(["search", "(ou=*)", "ou,objectClass", "--base", BASE, "--scope", "one", "--limit", "1"], {
    env,
  });
  assert.match(few.stdout, /^dn: ou=\w+,dc=example,dc=com\nobjectClass: organizationalUnit\nou: \w+\n\n$/);
});

test("a directory's text sends nothing to a terminal, and passwords are hidden there", async (use) => {
  const { stdout } = await dirctx(["search", "(|(sn=hostile)(uid=alice)(uid=user3))"], { env, terminal: true });
  assert.doesNotMatch(stdout, CONTROLS);
  assert.match(stdout, /description: \\u001b]0;title\\u0007\\u009b2J\\u202e\\u000aforged: line\r\n/);
  assert.match(stdout, /userPassword: \[hidden\].*sn: Müller.*3 entries/s);
  const { directory, env: near } = await embedded(use);
  const watching = use(start(["watch"], { env: near }));
  await watching.shows(/Watching/);
  assert.doesNotMatch((await dirctx(["apply", "-", "--dry-run"], { input: hostile })).stdout, CONTROLS);
  await dirctx(["apply", "-"], { env: near, input: hostile });
  await watching.shows(/ added cn=a.*forged: line\n/s);
  assert.doesNotMatch((await watching.stop()).stdout, CONTROLS);
  directory.intercept("search", { refuse: 53, diagnostic: HOSTILE });
  assert.doesNotMatch((await dirctx(["search", "(cn=x)"], { env: near })).stderr, CONTROLS);
});

on(
  "a terminal shows SIDs, GUIDs and times as people read them",
  async ({ server, admin }) => {
    const [entry] = await admin.search("", "(sAMAccountName=Administrator)").toArray();
    const flags = ["--ca", file("samba.pem", server.admin.tls.ca)];
    const options = { env: variablesFor(server.url, server.admin), terminal: true };
    const { stdout } = await dirctx(
      ["search", "(|(sAMAccountName=Administrator)(objectClass=domain))", ...flags],
      options,
    );
    assert.ok(stdout.includes(`objectSid: ${sidToString(entry.getBytes("objectSid"))}\r`), stdout);
    assert.ok(stdout.includes(`objectGUID: ${guidToString(entry.getBytes("objectGUID"))}\r`));
    for (const line of [
      /pwdLastSet: 20\d\d-\d\d-\d\d [\d:]{8} UTC/,
      /whenCreated: 20[\d-]+ /,
      /maxPwdAge: 42 days/,
      /accountExpires: \d+ \(never\)/,
    ])
      assert.match(stdout, line);
  },
  ["Samba"],
);

on("from a URL alone, check prints a program that logs people in", async ({ name, server, admin, base }) => {
  const password = "Pasted.Secret1";
  const dn = `cn=Pat,${base}`;
  if (name === "Samba") {
    await createUser(admin, "cn=Pat", { sAMAccountName: "pat" }, { password });
    await admin.createSubcontext("cn=crew", { objectClass: "group", member: dn });
  } else {
    await admin.createSubcontext("cn=Pat", {
      objectClass: "inetOrgPerson",
      sn: "Pat",
      uid: "pat",
      userPassword: password,
    });
    await admin.createSubcontext("cn=crew", { objectClass: "groupOfUniqueNames", uniqueMember: dn });
  }
  const variables = { ...variablesFor(undefined, server.admin) };
  const url = server.url.replace(/\/dc=.*/i, "").replace("ldaps:", "ldap:");
  const flags = name === "Samba" ? ["--ca", file("samba.pem", server.admin.tls.ca)] : [];
  const { status, stdout, stderr } = await dirctx(["check", url, ...flags], { env: variables });
  assert.equal(status, 0, stdout + stderr);
  assert.match(stderr, new RegExp(`The server is .*${name.split(" ")[0]}`));
  assert.ok(!(stdout + stderr).includes(server.admin.credentials));
  const ending = `console.log((await users.login("pat", "${password}")).groupNames.join()); await users.close();`;
  const program = file("pasted.js", stdout.slice(stdout.indexOf("import ")) + ending);
  assert.match(exec(NODES["Node 20"], [program], project, variables), /\bcrew\b/);
  const login = (input) => dirctx(["login", "pat", "--url", url, ...flags], { env: variables, input });
  assert.match((await login(`\ufeff${password}\r\n`)).stdout, /^group +cn=crew,/im);
  const refused = await login("A.Guess1\n");
  assert.deepEqual([refused.status, refused.stdout], [1, ""]);
  assert.match(refused.stderr, /reason "invalid-credentials"/);
});

test("check sends a wrong password once, prints no options that failed, and says what to change", async (use) => {
  const { directory, env: near } = await embedded(use, { like: "openldap" });
  const wrong = await dirctx(["check"], { env: { ...near, DIRCTX_CREDENTIALS: "a guess" } });
  assert.deepEqual([wrong.status, wrong.stdout.includes("createAuthenticator")], [1, false]);
  assert.match(wrong.stdout, /failed +bind/);
  assert.equal(directory.log.filter(({ resultCode }) => resultCode === 49).length, 1);
  assert.match((await dirctx(["check", "--preset", "active-directory"], { env: near })).stdout, /not Active Directory/);
  assert.match(
    (await dirctx(["check", "bob@example.com"], { env: near })).stdout,
    /userFilter: "\(mail=\{USERNAME\}\)"/,
  );
  const given = await dirctx(
    ["check", "Bob Brown", "--user-filter", "(cn={USERNAME})", "--base", `ou=people,${BASE}`],
    { env: near },
  );
  assert.match(given.stdout, /Found "uid=bob.*url: "ldap:[^"]*\/ou=people,dc=example,dc=com".*userFilter: "\(cn=/s);
  await directory.close();
  assert.match((await dirctx(["check"], { env: near })).stdout, /^failed +connect/);
});

test("check uses StartTLS if it can verify the server, and says so if it cannot", async () => {
  const untrusted = await dirctx(["check"], { env });
  assert.match(untrusted.stderr, /StartTLS is offered but failed.* --ca/);
  assert.match(untrusted.stdout, /warning tls/);
  const NODE_EXTRA_CA_CERTS = join(project, file("trusted.pem", server.certificates.ca));
  const log = server.watchLog();
  assert.match((await dirctx(["check"], { env: { ...env, NODE_EXTRA_CA_CERTS } })).stdout, /ok +tls.*startTls: true/s);
  assert.doesNotMatch(log(), /BIND dn="cn=admin.* ssf=0/);
});

test("a password comes from a file as Windows saves it, or a prompt, and never from an argument", async () => {
  const search = ["search", "(uid=alice)", "userPassword", "--url", server.url, "--principal", ADMIN.principal];
  const authorities = asWindows(server.certificates.ca);
  for (const [index, content] of asWindows(`${ADMIN.credentials}\n`).entries()) {
    const flags = [
      "--password-file",
      file("password.txt", content),
      "--ca",
      file("ca.pem", authorities[index]),
      "--start-tls",
    ];
    assert.match((await dirctx([...search, ...flags])).stdout, /userPassword/);
  }
  const asking = start(search, { terminal: true });
  await asking.shows(/Password for cn=admin.*: /);
  asking.type(`${ADMIN.credentials}\r`);
  assert.match((await asking.ended).stdout, /com: \r\ndn: uid=alice.*userPassword/s);
  assertFails(await dirctx(search), 1, /set DIRCTX_CREDENTIALS/);
  assertFails(await dirctx([...search, "--password-file", file("latin.txt", Buffer.of(0x61, 0xe9))]), 1, /not Unicode/);
  assertFails(await dirctx([...search, "--password-file", file("two.txt", "a\nb\n")]), 1, /one line/);
  for (const words of [
    ["--password", "hunter2"],
    ["--credentials=hunter2"],
    ["-whunter2"],
    ["--password-file", "hunter2"],
  ]) {
    const { status, stderr } = await dirctx([...search, ...words]);
    assert.deepEqual([status > 0, stderr.includes("hunter2")], [true, false], stderr);
  }
  assertFails(await dirctx(["login", "alice", "hunter2"], { env }), 2, /^dirctx: Too many arguments(?!.*hunter2)/);
});

test("a failure is one line with no stack", async () => {
  for (const [args, status, message] of [
    [["frob"], 2, /must be one of/],
    [["search"], 2, /FILTER is missing/],
    [["search", "(a=b)", "--jsno"], 2, /Unknown flag --jsno/],
    [["search", "(a=b)", "--base", "--json"], 2, /--base needs a value/],
    [["search", "(a=b)", "--limit", "ten"], 2, /--limit needs a whole number/],
    [["search", "(a=b)", "--scope", "deep"], 1, /Invalid --scope/],
    [["search", "(a=b"], 1, /filter/],
    [["search", "(a=b)", "--base", `ou=none,${BASE}`], 1, /no such object/],
    [["search", "(a=b)", "--url", "ldap://127.0.0.1:1"], 1, /Cannot connect/],
    [["check", "127.0.0.1:389"], 1, /expected ldap:/],
    [["apply", file("names.ldif", `${unit("fine")}dn: cn=Doe, Jo\nsn: Doe\n`)], 1, /At line 5: Cannot parse the DN/],
    [["apply", "none.ldif"], 1, /no such file/],
    [["apply", file("reads.ldif", "dn: cn=a\ncn:< file:///etc/hostname\n")], 1, /needs --read-files/],
    [["serve", "--like", "nt4"], 1, /Invalid --like/],
    [["serve", "--port", new URL(origin).port], 1, /Cannot listen/],
  ])
    assertFails(await dirctx(args, { env }), status, message);
  assertFails(await dirctx(["watch"]), 2, /--url or DIRCTX_URL/);
});

const units = (...names) => names.map((name) => unit(name)).join("");
const unitsIn = async (directory) => {
  const ctx = await directory.connect();
  return (await dnsOf(ctx.search("", "(&(ou=*)(!(ou=people)))")).finally(() => ctx.close())).map(
    (dn) => /=(.*?),/.exec(dn)[1],
  );
};

test("apply takes files as Windows saves them, and sends nothing from a broken one or a dry run", async (use) => {
  const { directory, env: near } = await embedded(use);
  const apply = (content, ...flags) => dirctx(["apply", file("changes.ldif", content), ...flags], { env: near });
  const record = (index) => `dn: ou=é${index},${BASE}\nobjectClass: organizationalUnit\n`;
  assert.equal((await apply(record(0), "--dry-run")).stdout, `line 1: add ou=é0,${BASE}\n`);
  assertFails(await apply(`${record(0)}\nnonsense\n`), 1, /line 4/);
  assertFails(await apply(Buffer.from(record(5), "latin1")), 1, /--encoding/);
  assert.deepEqual(directory.log, []);
  for (let index = 0; index < 5; index++) await apply(asWindows(record(index))[index]);
  await apply(Buffer.from(record(5), "latin1"), "--encoding", "windows-1252");
  assert.deepEqual(await unitsIn(directory), ["é0", "é1", "é2", "é3", "é4", "é5"]);
});

on("apply writes to a real server up to a refusal, and search shows what it wrote", async ({ name, server, base }) => {
  const flags = name === "Samba" ? ["--ca", file("samba.pem", server.admin.tls.ca)] : [];
  const options = { env: variablesFor(server.url, server.admin) };
  const added = (ou) => ldifRecord(`ou=${ou},${base}`, { objectClass: "organizationalUnit", ou });
  const changed = `dn: ou=applied,${base}\nchangetype: modify\nreplace: description\ndescription: Changed\n\n`;
  const input = added("applied") + changed + added("applied") + added("applied later");
  const { status, stderr } = await dirctx(["apply", "-", ...flags], { ...options, input });
  assert.equal(status, 1);
  assert.match(stderr, /^Applied 2 of 4 records/);
  const { stdout } = await dirctx(["search", "(ou=applied*)", "description", "--json", ...flags], options);
  assert.deepEqual(JSON.parse(stdout).attributes, { description: ["Changed"] });
});

test("after a refusal, apply says what was applied, or with --continue goes on", async (use) => {
  const { directory, env: near } = await embedded(use);
  const name = file("refused.ldif", units("a", "b", "people", "c"));
  const { status, stderr } = await dirctx(["apply", name], { env: near });
  assert.deepEqual([status, await unitsIn(directory)], [1, ["a", "b"]]);
  assert.match(
    stderr,
    /^Applied 2 of 4 records, up to line 5: add ou=b.*\nNot applied: everything from line 9: .*\ndirctx: At line 9 /,
  );
  const again = await dirctx(["apply", name, "--continue"], { env: near });
  assert.deepEqual([again.status, await unitsIn(directory)], [1, ["a", "b", "c"]]);
  assert.match(again.stderr, /Applied 1 record\ndirctx: The server refused 3 records\n$/);
});

test("apply shows progress on a terminal, and after Ctrl-C says exactly what was applied", async (use) => {
  const { directory, env: near } = await embedded(use);
  const name = file("long.ldif", units(...Array.from({ length: 20_000 }, (_, index) => `u${index}`)));
  directory.intercept("add", { delay: 5 });
  const running = use(start(["apply", name], { env: near, terminal: true }));
  await running.shows(/\d+ of 20000/);
  running.type("\x03");
  const { status, stdout } = await running.ended;
  assert.deepEqual([status, stdout.includes("may have been")], [130, false], stdout);
  assert.equal(Number(/Applied ([\d,]+) of/.exec(stdout)[1].replace(",", "")), (await unitsIn(directory)).length);
});

test("a record that gets no answer is reported as unknown", async (use) => {
  const { directory, env: near } = await embedded(use);
  const silence = directory.intercept({ operation: "add", dn: `ou=b,${BASE}` }, { delay: Number.POSITIVE_INFINITY });
  const running = use(start(["apply", file("hangs.ldif", units("a", "b", "c"))], { env: near }));
  await eventually(() => silence.count > 0);
  const { status, stderr } = await running.stop();
  assert.equal(status, 130);
  assert.match(
    stderr,
    /^Applied 1 of 3.*\nNo answer.*line 5: add ou=b.*\nNot applied: everything from line 9: add ou=c/,
  );
});

test("watch polls a server that has no feed", async (use) => {
  const watching = use(start(["watch", "(uid=bob)"], { env }));
  await watching.shows(/by polling/);
  await admin.modifyAttributes("uid=bob,ou=people", "replace", { title: "Polled" });
  await watching.shows(/changed uid=bob.*\n {2}title: Polled\n/s);
});

test("serve gives a domain with TLS, and a directory with no file", async (use) => {
  const people = "dn: CN=Jo,CN=Users,DC=corp,DC=test\nobjectClass: user\nsAMAccountName: jo\nuserPassword: secret\n";
  const { ca, server: pair } = server.certificates;
  const tls = ["--cert", file("cert.pem", asWindows(pair.cert)[2]), "--key", file("key.pem", pair.key)];
  const domain = use(start(["serve", file("domain.ldif", asWindows(people)[2]), "--like", "active-directory", ...tls]));
  const [url] = await domain.shows(/^ldap:.*DC=corp,DC=test(?=\n)/);
  const anonymous = await dirctx(["check", url, "--ca", file("domain.pem", ca)]);
  assert.match(anonymous.stdout + anonymous.stderr, /preset: "active-directory".*No user could be looked up/s);
  const ctx = use(
    await connect(url, { principal: "Administrator@corp.test", credentials: "secret", startTls: true, tls: { ca } }),
  );
  assert.equal((await ctx.getEntry("CN=Jo,CN=Users")).get("sAMAccountName"), "jo");
  const empty = use(
    start(["serve", "--like", "openldap", "--base", "o=Tests"], { env: { DIRCTX_CREDENTIALS: "own-secret" } }),
  );
  const own = use(
    await connect((await empty.shows(/^ldap:.*(?=\n)/))[0], {
      principal: "cn=admin,o=Tests",
      credentials: "own-secret",
    }),
  );
  await own.createSubcontext("ou=people", { objectClass: "organizationalUnit" });
  assert.doesNotMatch((await empty.stop()).stderr, /own-secret/);
});

test("serve makes the base and the units that an export of people lacks", async (use) => {
  const { stdout } = await dirctx(["search", "(|(uid=alice)(uid=user3))"], { env });
  const serving = use(start(["serve", file("people.ldif", asWindows(stdout)[2]), "--like", "openldap"]));
  const ctx = use(await connect((await serving.shows(/^ldap:.*(?=\n)/))[0], ALICE));
  assert.deepEqual([ctx.getNameInNamespace(), (await dnsOf(ctx.search("", "(objectClass=*)"))).length], [BASE, 5]);
});

test("serve ends when the npx that runs it is killed", async () => {
  const npx = spawn("npx", ["--no", "--", "dirctx", "serve"], { cwd: project, stdio: ["ignore", "pipe", "ignore"] });
  const [url] = await once(npx.stdout, "data");
  npx.kill();
  // The pipe closes only when the last process that holds it has gone.
  await once(npx, "close");
  await assert.rejects(connect(String(url).trim()), { name: "CommunicationError" });
});

test("npm start searches a URL, and checks it if that fails", () => {
  const run = (...args) => exec(process.execPath, ["scripts/start.js", ...args], root);
  assert.match(run(origin, "Alice"), /^dn: uid=alice.*\ncn: Alice Adams\n/);
  assert.throws(() => run(`${origin}/ou=none,${BASE}`), /failed +base/);
});
