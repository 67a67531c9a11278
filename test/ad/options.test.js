// Options and values of the wrong kind are refused by name, or converted. They never give an empty answer.

import * as ad from "../../sdk/ad/mod.ts";
import { EmbeddedDirectory } from "../../sdk/embedded/mod.ts";
import { applyLdif } from "../../sdk/ldif/mod.ts";
import { createAuthenticator } from "../../sdk/login/mod.ts";
import { connect, NameNotFoundError } from "../../sdk/mod.ts";
import { field, model } from "../../sdk/model/mod.ts";
import { assert, fails, test } from "../support/suite.js";

test("each call refuses an option of the wrong type by name, before it sends anything", async (use) => {
  const admin = { principal: "cn=admin,dc=x", credentials: "secret" };
  const directory = use(await EmbeddedDirectory.create({ like: "active-directory", base: "dc=x", admin }));
  const sent = [];
  const settings = { ...admin, onEvent: ({ operation }) => sent.push(operation) };
  const ctx = use(await directory.connect(settings));
  const users = use(createAuthenticator({ ...directory.environment, ...settings, preset: "active-directory" }));
  const people = model({ objectClass: "user", rdn: "cn", fields: { cn: field.text() } }).in(ctx);
  const jo = { dn: "cn=jo,dc=x", cn: "jo" };
  const callOptions = ["signal", "controls", "onResponseControls"];
  const calls = [
    ...[ad.findUser, ad.groupsOf, ad.membersOf].map((read) => [
      ["attributes", "signal"],
      (options) => read(ctx, "cn=jo", options),
    ]),
    ...[
      (options) => ctx.lookup("cn=jo", options),
      (options) => ctx.bind("cn=jo", null, { objectClass: "user" }, options),
      (options) => ctx.unbind("cn=jo", options),
      (options) => ctx.compare("cn=jo", "cn", "jo", options),
      (options) => ctx.whoAmI(options),
      (options) => ctx.transaction(async () => {}, options),
      (options) => ad.setPassword(ctx, "cn=jo", "secret", options),
      (options) => ad.enableAccount(ctx, "cn=jo", options),
      (options) => people.add({ cn: "jo" }, options),
      (options) => people.update(jo, { cn: "kim" }, options),
    ].map((call) => [callOptions, call]),
    [
      ["onProgress", "onError", "onStop", "readUrl", "signal"],
      (options) => applyLdif(ctx, "dn: cn=jo\na: b\n", options),
    ],
    [["onCaughtUp", "known", "attributes"], (options) => ctx.watch("", options)],
    [["onInvalid"], (options) => people.search({}, options)],
    [["signal"], (options) => users.login("jo", "secret", options)],
    [["signal"], (options) => ctx.reconnect(undefined, options)],
    [["signal"], (options) => connect(directory.environment.url, directory.environment, options)],
    [["signal"], (options) => users.find("jo", options)],
  ];
  sent.length = 0;
  for (const [names, call] of calls) {
    for (const name of names) {
      for (const value of name === "known" ? [7] : ["cn", 7]) {
        const error = await Promise.resolve()
          .then(() => call({ [name]: value }))
          .catch((thrown) => thrown);
        assert.match(String(error), RegExp(`Invalid "${name}": expected`), String(call));
      }
    }
  }
  assert.deepEqual(sent, []);
  await fails(ad.groupsOf(ctx, "cn=jo", null), NameNotFoundError, /cn=jo/);
});
