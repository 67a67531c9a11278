import { WHO_AM_I } from "../../protocol/extensions.ts";
import { encodeEntry } from "../../protocol/requests.ts";
import type { Call } from "../server/call.ts";
import { timestamp } from "../server/draft.ts";
import { START_TLS } from "../server/extensions.ts";
import type { Values } from "../store/fields.ts";
import type { DomainController } from "./server.ts";

const ACTIVE_DIRECTORY = "1.2.840.113556.1.4.800";

/** The root DSE (MS-ADTS section 3.1.1.3.2). No schema covers it, and it comes whatever the filter is. */
export function encodeRootDse(server: DomainController, call: Call, asked: readonly string[]): Uint8Array {
  const { domain } = server;
  const level = domain.policy.text("msds-behavior-version") ?? "";
  const single = {
    currentTime: timestamp().replace("Z", ".0Z"),
    defaultNamingContext: domain.root.text,
    rootDomainNamingContext: domain.root.text,
    configurationNamingContext: domain.configuration.text,
    schemaNamingContext: domain.schema.text,
    subschemaSubentry: server.aggregate.text,
    dsServiceName: `CN=NTDS Settings,${domain.server}`,
    serverName: domain.server,
    dnsHostName: `dc1.${domain.dnsName}`,
    ldapServiceName: `${domain.dnsName}:dc1$@${domain.dnsName.toUpperCase()}`,
    highestCommittedUSN: String(domain.usn),
    supportedCapabilities: ACTIVE_DIRECTORY,
    supportedLDAPVersion: "3",
    isSynchronized: "TRUE",
    isGlobalCatalogReady: "FALSE",
    domainFunctionality: level,
    forestFunctionality: level,
    domainControllerFunctionality: level,
  };
  const names = asked.map((id) => id.toLowerCase());
  const account = names.includes("tokengroups") ? server.accountOf(call) : undefined;
  const token = account ? [account, ...domain.tokenGroups(account)] : [];
  const all: [string, Values][] = [
    ...Object.entries(single).map(([id, value]): [string, Values] => [id, [value]]),
    ["namingContexts", domain.partitions.map(({ text }) => text)],
    ["supportedControl", server.controls],
    ["supportedExtension", [...(server.settings.hasTls ? [START_TLS] : []), WHO_AM_I]],
    ["tokenGroups", token.flatMap(({ attributes }) => attributes.get("objectsid"))],
  ];
  const wantsAll = names.length === 0 || names.includes("*") || names.includes("+");
  return encodeEntry(
    "",
    all.filter(([id, values]) => values.length > 0 && (wantsAll || names.includes(id.toLowerCase()))),
  );
}
