import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import bcrypt from "bcryptjs";
import { Configuration, FailedLoginError, LoginContext, passwordHandler } from "../../sdk/login/mod.ts";
import * as dirctx from "../../sdk/mod.ts";
import { dnsProvider } from "../../sdk/providers/dns/mod.ts";
import { BoundFile, fileProvider } from "../../sdk/providers/file/mod.ts";
import { nisProvider } from "../../sdk/providers/nis/mod.ts";
import { lacksRoot } from "../servers/debian.js";
import { startDns } from "../servers/dnsmasq.js";
import { startNis } from "../servers/nis.js";
import { freePort, scratchFolder } from "../servers/process.js";
import { ADMIN } from "../servers/sample-data.js";
import { jdk } from "../support/jdk.js";
import { listen } from "../support/listen.js";
import { isQuick, standIn } from "../support/quick.js";
import { after, assert, fails, openLdap, test } from "../support/suite.js";

const { CompositeName, Context, initialContext, LinkRef, Reference, StringRefAddr } = dirctx;
const { InvalidNameError, NameNotFoundError, NoPermissionError, OperationNotSupportedError } = dirctx;
const providers = [fileProvider, dnsProvider, nisProvider];
const { server, admin } = await openLdap();
const dns = isQuick
  ? standIn("dnsmasq", { stop() {} })
  : await startDns([
      "host-record=www.zone.test,192.0.2.1,2001:db8::1",
      "cname=alias.zone.test,www.zone.test",
      "mx-host=zone.test,mail.zone.test,5",
      "txt-record=zone.test,v=spf1 -all",
      "srv-host=_ldap._tcp.zone.test,www.zone.test,389,1,2",
      "naptr-record=sip.zone.test,10,20,u,E2U+sip,,www.zone.test",
    ]);
const many = Object.fromEntries(
  Array.from({ length: 3000 }, (_, index) => [`key${index}`, "x".repeat((index % 50) + 1)]),
);
const nis = lacksRoot
  ? undefined
  : await startNis({
      "passwd.byname": {
        jo: `jo:${bcrypt.hashSync("secret", 4)}:1000:100:Jö Doe,Room 1:/home/jo:/bin/sh`,
        al: "al:*:1001:100::/:",
      },
      "group.byname": { users: "users:*:100:", dev: "dev:*:200:al,jo", ops: "ops:*:300:Jo" },
      many,
    });
after(() => Promise.all([dns.stop(), nis?.stop()]));

function newFolder() {
  const folder = join(scratchFolder(), "the root");
  mkdirSync(join(folder, "a/b"), { recursive: true });
  return [folder, pathToFileURL(folder).href];
}

const namesOf = async (results) => (await results.toArray()).map(({ name }) => name).sort();
const fruit = (kind) => new Reference("Fruit", new StringRefAddr("kind", kind));

for (const name of isQuick ? [] : ["cn=a", "cn=b,cn=a"]) await admin.createSubcontext(name);
const [, folderUrl] = newFolder();

/** Each has a context `parent` with `child` in it. `name` makes a free name. */
const SYSTEMS = {
  ldap: {
    url: server.url,
    environment: ADMIN,
    parent: "cn=a",
    child: "cn=b",
    childUrl: server.url.replace("/dc", "/cn=b,cn=a,dc"),
    name: (text) => `cn=${text}`,
    lists: true,
    writes: true,
  },
  file: {
    url: folderUrl,
    parent: "a",
    child: "b",
    childUrl: `${folderUrl}/a/b`,
    name: String,
    lists: true,
    writes: true,
  },
  dns: isQuick
    ? { skip: "it needs dnsmasq" }
    : { url: `${dns.url}/test`, parent: "zone", child: "www", childUrl: `${dns.url}/www.zone.test`, name: String },
  nis: {
    url: nis?.url,
    environment: { runtime: nis?.runtime },
    parent: "user",
    child: "jo",
    childUrl: `${nis?.url}/user/jo`,
    name: String,
    lists: true,
    skip: lacksRoot,
  },
};

for (const [scheme, { url, environment, parent, child, childUrl, name, lists, writes, skip }] of Object.entries(
  SYSTEMS,
)) {
  test(
    `the ${scheme} provider keeps the contract of a context`,
    async (use) => {
      const ctx = use(await initialContext({ ...environment, url, providers }));
      const whole = ctx.composeName(child, parent);
      const expected = use(await ctx.lookup(whole)).getNameInNamespace();
      const isChild = (found) => assert.equal(found instanceof Context && use(found).getNameInNamespace(), expected);
      isChild(await use(await ctx.lookup(parent)).lookup(child));
      isChild(await ctx.lookup((await ctx.getNameParser()).parse(whole)));
      isChild(await ctx.lookup(new CompositeName([parent, child])));
      isChild(await ctx.lookup(new URL(childUrl)));
      await fails(ctx.lookup(ctx.composeName(name("missing"), parent)), NameNotFoundError);

      // Federation: an entry in LDAP leads into this naming system.
      const junction = use(
        await dirctx.connect(server.url, { ...ADMIN, ...environment, providers, urlContexts: scheme }),
      );
      await junction.bind(`cn=${scheme}`, new Reference("Context", new StringRefAddr("URL", url)));
      isChild(await junction.lookup(new CompositeName([`cn=${scheme}`, whole])));

      if (!lists) await fails(ctx.list(parent).toArray(), OperationNotSupportedError);
      else
        assert.ok(
          (await ctx.listBindings(parent).toArray()).some(
            ({ name, object }) => name === child && object instanceof Context,
          ),
        );
      if (!writes) return await fails(ctx.bind(name("fig"), fruit("fig")), OperationNotSupportedError);

      const box = use(await ctx.createSubcontext(name("box")));
      await box.bind(name("one"), fruit("fig"));
      await box.bind(name("two"), new LinkRef(`./${name("one")}`));
      await fails(box.bind(name("one"), fruit("kiwi")), dirctx.NameAlreadyBoundError);
      await fails(box.rename(name("two"), name("one")), dirctx.NameAlreadyBoundError);
      await box.rebind(name("one"), fruit("plum"));
      await box.rename(name("two"), name("link"));
      assert.ok(fruit("plum").equals(await box.lookup(name("link"))));
      assert.deepEqual(await namesOf(box.list()), [name("link"), name("one")]);
      await fails(ctx.destroySubcontext(name("box")), dirctx.ContextNotEmptyError);
      for (const leaf of ["one", "link", "link"]) await box.unbind(name(leaf));
      await ctx.destroySubcontext(name("box"));
      await fails(ctx.unbind(ctx.composeName(name("one"), name("box"))), NameNotFoundError);
    },
    { skip },
  );
}

test("no name or symbolic link leads out of a file context's root", async () => {
  const [folder, url] = newFolder();
  writeFileSync(join(folder, "../secret"), "outside");
  symlinkSync("..", join(folder, "up"));
  symlinkSync("../secret", join(folder, "leak"));
  symlinkSync("a/b", join(folder, "inside"));
  const ctx = await initialContext({
    url,
    provider: "com.sun.jndi.fscontext.RefFSContextFactory",
    providers,
    urlContexts: "file",
  });
  for (const name of ["../secret", "a/../../secret", "/etc/passwd", "a\\..\\b", "a\0"])
    await fails(ctx.lookup(name), InvalidNameError);
  await ctx.bind("link", new LinkRef(new URL("secret", url)));
  for (const name of ["leak", "up/secret", "up", new URL("secret", url)])
    await fails(ctx.lookup(name), NoPermissionError);
  await fails(ctx.lookup("link"), dirctx.LinkError, /outside the root/);
  await fails(ctx.bind("up/new", fruit("fig")), NoPermissionError);
  await fails(ctx.rename("link", "up/new"), NoPermissionError);
  await fails(ctx.unbind("up/secret"), NoPermissionError);
  await fails(ctx.unbind(""), InvalidNameError);
  assert.deepEqual(await namesOf(ctx.list()), ["a", "inside", "leak", "link", "up"]);
  await ctx.rebind("leak", new Blob(["replaced"]));
  assert.equal(readFileSync(join(folder, "../secret"), "utf8"), "outside");
  assert.ok((await ctx.lookup("inside")) instanceof Context);
});

test("a file context writes whole files, and of racing binds only one wins", async () => {
  const [folder, url] = newFolder();
  const ctx = await initialContext({ url, providers });
  const texts = [..."abcdef"].map((char) => char.repeat(300_000));
  const outcomes = await Promise.allSettled(texts.map((text) => ctx.bind("a/b/race", new Blob([text]))));
  const winners = texts.filter((_, at) => outcomes[at].status === "fulfilled");
  const file = await ctx.lookup("a/b/race");
  assert.ok(file instanceof BoundFile && winners.length === 1 && (await file.text()) === winners[0]);
  await Promise.all(
    texts.flatMap((text) => [
      ctx.rebind("a/b/race", new Blob([text])),
      file.text().then((read) => assert.ok(texts.includes(read))),
    ]),
  );
  assert.deepEqual(readdirSync(join(folder, "a/b")), ["race"]);
  await fails(ctx.bind("forged", new Blob(['{"dirctxReference":1}'])), dirctx.InvalidAttributeValueError);
});

test("a reference file of format 1 opens, however it was saved, and a later format is refused", async () => {
  const [folder, url] = newFolder();
  const ctx = await initialContext({ url, providers });
  const text =
    '{\r\n"dirctxReference": 1, "className": "é", "factoryName": "F", "addresses": [{"type": "t", "text": "x"}, {"type": "b", "binary": "AP8="}]}';
  const expected = new Reference(
    "é",
    [new StringRefAddr("t", "x"), new dirctx.BinaryRefAddr("b", Uint8Array.of(0, 255))],
    { factoryName: "F" },
  );
  for (const bytes of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, "utf16le")]) {
    writeFileSync(join(folder, "stored"), bytes);
    assert.deepEqual(await ctx.lookup("stored"), expected);
  }
  await ctx.rebind("stored", expected);
  assert.deepEqual(JSON.parse(readFileSync(join(folder, "stored"))), JSON.parse(text));
  writeFileSync(join(folder, "stored"), text.replace("1", "2"));
  await fails(ctx.lookup("stored"), dirctx.InvalidAttributeValueError, /later/);
});

test("DNS records read as they do in the JDK", async () => {
  const cases = [
    ["www", "A"],
    ["www", "aaaa"],
    ["www", "MX"],
    ["", "MX"],
    ["", "IN TXT"],
    ["alias", "CNAME"],
    ["_ldap._tcp", "SRV"],
    ["sip", "NAPTR"],
    ["none", "A"],
    ["www", "BOGUS"],
  ];
  const url = `${dns.url}/zone.test`;
  const ctx = await initialContext({
    "java.naming.dns.url": url,
    provider: "com.sun.jndi.dns.DnsContextFactory",
    providers,
  });
  const ours = [];
  for (const [name, id] of cases)
    ours.push(
      await ctx.getAttributes(name, [id]).then(
        (found) => Object.values(found.toObject()).flat(),
        ({ name }) => ({ error: name }),
      ),
    );
  assert.deepEqual(ours, jdk(cases.map((query) => ["dns", url, ...query])));
  assert.deepEqual((await ctx.getAttributes("www")).toObject(), { A: ["192.0.2.1"], AAAA: ["2001:db8::1"] });
  assert.deepEqual((await ctx.getAttributes("alias")).toObject(), { CNAME: ["www.zone.test."] });
  await fails(ctx.getAttributes("a..b"), InvalidNameError);
  const dead = await initialContext({ url: `dns://127.0.0.1:${await freePort()}`, providers, connectTimeout: 300 });
  await fails(dead.getAttributes("zone.test", ["A"]), dirctx.CommunicationError);
});

test(
  "NIS gives RFC 2307 entries, and JndiLoginModule logs in with them",
  async () => {
    const { url, runtime } = nis;
    const ctx = await initialContext({ url: url.replace(".1/", `.1:${nis.port}/`), providers, runtime });
    assert.deepEqual((await ctx.getAttributes("user/jo", ["CN", "uidNumber"])).toObject(), {
      cn: ["Jö Doe"],
      uidNumber: ["1000"],
    });
    assert.deepEqual(await namesOf(ctx.list()), ["group", "system", "user"]);
    const [group, ...others] = await ctx.search("system/group", "(&(memberUid=jo)(gidNumber>=99))").toArray();
    assert.deepEqual([(await ctx.getAttributes(group)).get("cn").get(), others], ["dev", []]);
    const rows = await ctx.search("many", "(cn=*)").toArray();
    assert.deepEqual(Object.fromEntries(rows.map((row) => [row.get("cn"), row.get("nisMapEntry")])), many);
    await fails(ctx.list("none").toArray(), NameNotFoundError);

    const configuration = Configuration.parse(
      `App { JndiLoginModule required user.provider.url="${url}/user" group.provider.url="${url}/system/group"; };`,
    );
    const login = (password) =>
      new LoginContext("App", {
        configuration,
        environment: { runtime },
        callbackHandler: passwordHandler("jo", password),
      }).login();
    assert.deepEqual([...(await login("secret")).principals].map(String), ["jo", "1000", "100", "200"]);
    await fails(login("wrong"), FailedLoginError);
  },
  { skip: lacksRoot },
);

test("a NIS server that is silent, or claims a huge reply, fails quickly", async (use) => {
  for (const [reply, Class] of [
    [[], dirctx.CommunicationError],
    [[255, 255, 255, 255], dirctx.LimitExceededError],
    [[128, 0, 0, 1, 0], dirctx.CommunicationError],
  ]) {
    const { port } = use(await listen((socket) => socket.write(Buffer.from(reply))));
    await fails(
      (await initialContext({ url: `nis://127.0.0.1:${port}/d`, providers, readTimeout: 100 })).lookup("user/jo"),
      Class,
    );
  }
});
