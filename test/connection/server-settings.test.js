// From the settings to the servers to try: URLs, DNS and certificates, and the errors that they give.

import { Unsupported } from "../../adapters/runtime.ts";
import { connectError } from "../../sdk/connection/connect-error.ts";
import { discover, dnsDomainOf } from "../../sdk/connection/discovery.ts";
import { withCleanPem } from "../../sdk/connection/pem.ts";
import { checkedUrls, ServerList, securityOf } from "../../sdk/connection/servers.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../sdk/naming/environment/settings.ts";
import { AuthenticationError, CommunicationError, ConfigurationError } from "../../sdk/naming/errors.ts";
import { LdapUrl } from "../../sdk/protocol/url.ts";
import { element } from "../support/scripted.js";
import { assert, test } from "../support/suite.js";

const settingsOf = (given) => withChanges(DEFAULT_SETTINGS, given);
const DER = element(0x30, element(0x30), element(0x30), element(0x03, [0]));
const PEM = `-----BEGIN CERTIFICATE-----\n${DER.toString("base64")}\n-----END CERTIFICATE-----\n`;
const KEY = "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n";

test("certificates and keys become clean PEM, from DER, bytes or an environment file", () => {
  const escaped = (text) => text.replaceAll("\n", "\\n");
  const clean = { ca: [PEM], cert: PEM, key: KEY };
  assert.deepEqual(withCleanPem({ ca: Buffer.from(PEM), cert: DER, key: Buffer.from(KEY) }), clean);
  assert.deepEqual(withCleanPem({ ca: DER, cert: escaped(PEM), key: escaped(KEY) }), clean);
});

test("what is no certificate or key is refused", () => {
  for (const [tls, words] of [
    [{ ca: [] }, /empty "tls.ca"/],
    [{ ca: element(0x30, element(0x30), element(0x30), element(0x04)) }, /"tls.ca": it is not PEM or DER,/],
    [{ ca: element(0x30, element(0x30), element(0x03, [0])) }, /"tls.ca"/],
    [{ cert: PEM, key: "client.key" }, /"tls.key": it is not PEM,/],
  ])
    assert.throws(() => withCleanPem(tls), words);
});

test("an error names the server, and gives advice only where it fits", () => {
  const errorOf = (url, cause) => connectError(LdapUrl.parse(url), cause);
  const reset = new Error("ECONNRESET");
  assert.equal(errorOf("ldap://a:1", reset).message, "Cannot connect to ldap://a:1: ECONNRESET");
  assert.match(errorOf("ldaps://a", reset).message, /"startTls"/);
  assert.match(errorOf("ldap:///dc=example", reset).message, /dc=example/);
  assert.equal(errorOf("ldap://a", new Unsupported("no")).constructor, ConfigurationError);
  assert.match(errorOf("ldap://a", new CommunicationError("lost")).message, /^Cannot connect to/);
  assert.equal(errorOf("ldap://a", new AuthenticationError("wrong")).message, "wrong");
});

test('"ssl" leaves a local socket alone, and a critical extension is refused', () => {
  const settings = settingsOf({ url: "ldapi://%2Fnowhere", protocol: "ssl" });
  assert.equal(securityOf(checkedUrls(settings)[0], settings), "none");
  assert.throws(() => checkedUrls(settingsOf({ url: "ldap://a/????!x-unknown" })), /critical extension/);
});

test("only plain dc components of a network URL name a domain", () => {
  for (const [url, domain] of [
    ["ldapi:///dc=example", undefined],
    ["ldap:///dc=a+ou=b,dc=example", "example"],
    ["ldap:///dc=%2304016a,dc=example", "example"],
  ])
    assert.equal(dnsDomainOf(LdapUrl.parse(url)), domain);
});

/** A runtime whose DNS has these targets for `_ldap._tcp.example`, and two addresses for every host. */
function dns(targets) {
  const asked = [];
  const records = targets.map((name, priority) => ({ name, priority, port: 1389, weight: 1 }));
  const resolver = {
    services: async (name) => (asked.push(name) && name === "_ldap._tcp.example" ? records : []),
    addresses: async (name) => asked.push(name) && ["10.0.0.1", "10.0.0.2"],
  };
  return { asked, runtime: { connect() {}, resolver: async () => resolver } };
}

test("LDAPS falls back on the LDAP records' hosts, each once, on its own port", async () => {
  const { asked, runtime } = dns(["a.example.", ".", "A.example"]);
  const url = LdapUrl.parse("ldaps:///dc=example");
  const found = await discover(url, { domain: "example", keepsPort: false }, settingsOf({ runtime }));
  assert.deepEqual(
    found.map((server) => [server.url.host, server.url.port]),
    [["a.example", 636]],
  );
  assert.deepEqual(asked, ["_ldaps._tcp.example", "_ldap._tcp.example"]);
});

test("a host's addresses follow its name, and neither an address nor a socket is looked up", async () => {
  for (const [url, expected] of [
    ["ldap:///dc=example", ["a.example", "10.0.0.2", "10.0.0.1"]],
    ["ldap://127.0.0.1", ["127.0.0.1"]],
    ["ldapi://%2Fnowhere", ["/nowhere"]],
  ]) {
    const list = new ServerList(settingsOf({ url, runtime: dns(["a.example"]).runtime }));
    const servers = await list.candidates(undefined, new AbortController().signal, assert.ifError);
    assert.deepEqual(
      servers.map(({ endpoint }) => endpoint.host ?? endpoint.path),
      expected,
    );
  }
});
