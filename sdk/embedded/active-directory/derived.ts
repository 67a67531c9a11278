import { guidFromString } from "../../naming/entries/identifiers.ts";
import { published } from "../schema/subschema.ts";
import { backLink } from "../server/links.ts";
import type { Derived } from "../server/server.ts";
import type { Values } from "../store/fields.ts";
import { type Dn, parentKey } from "../store/names.ts";
import type { Stored } from "../store/store.ts";
import { computedFlags, passwordExpiry } from "./accounts.ts";
import { BUILTIN_SID, isA, numberIn, ridOf, sidOf } from "./domain.ts";
import { GROUP } from "./principals.ts";
import { readDescriptor } from "./security-descriptor.ts";
import type { DomainController } from "./server.ts";

/** The attributes that a domain controller works out, by key. */
export function derivedAttributes(server: DomainController): Map<string, Derived> {
  const { store, schema, domain } = server;
  const of = (valuesOf: Derived["valuesOf"]): Derived => ({ valuesOf });
  const copy = (key: string): Derived => of(({ attributes }) => attributes.get(key));
  const ofUsers = (make: (entry: Stored) => Values): Derived =>
    of((entry) => (isA(entry.attributes, "user") ? make(entry) : []));
  const token = (scopes: number): Derived =>
    ofUsers((entry) =>
      domain
        .tokenGroups(entry)
        .flatMap(({ attributes }) => (numberIn(attributes, "grouptype") & scopes ? attributes.get("objectsid") : [])),
    );
  const ofSchema = (id: string): Derived =>
    of(({ key }) => (key === server.aggregate.key ? published(schema)[id] : []));
  const path = ({ key, parent, pairs }: Dn): string =>
    key === domain.root.key || !parent
      ? domain.dnsName
      : `${path(parent)}/${String(pairs[0].value).replace(/[/\\]/g, "\\$&")}`;
  const canonicalName = ({ dn, key }: Stored): Values => [
    path(schema.names.parse(dn)) + (key === domain.root.key ? "/" : ""),
  ];
  const principalName = ({ attributes }: Stored): Values => {
    const authority = sidOf(attributes)?.startsWith(BUILTIN_SID) ? "BUILTIN" : domain.netbiosName;
    return attributes.get("samaccountname").map((name) => `${authority}\\${name}`);
  };
  return new Map([
    ["distinguishedname", { valuesOf: ({ dn }) => [dn], holdersOf: (key) => [key] }],
    ["memberof", backLink(server, "memberof", ["member"])],
    ["directreports", backLink(server, "directreports", ["manager"])],
    ["managedobjects", backLink(server, "managedobjects", ["managedby"])],
    ["serverreferencebl", backLink(server, "serverreferencebl", ["serverreference"])],
    ["msds-psoapplied", backLink(server, "msds-psoapplied", ["msds-psoappliesto"])],
    ["createtimestamp", copy("whencreated")],
    ["modifytimestamp", copy("whenchanged")],
    [
      "structuralobjectclass",
      of(({ attributes }) =>
        schema.contentOf(attributes.get("objectclass")).structural.lineage.map(({ name }) => name),
      ),
    ],
    ["subschemasubentry", of(() => [server.aggregate.text])],
    ["attributetypes", ofSchema("attributeTypes")],
    ["objectclasses", ofSchema("objectClasses")],
    ["canonicalname", of(canonicalName)],
    ["msds-principalname", of(principalName)],
    ["parentguid", of(({ key }) => store.all([parentKey(key)]).map(({ uuid }) => guidFromString(uuid)))],
    ["primarygrouptoken", of(({ attributes }) => (isA(attributes, "group") ? [String(ridOf(attributes))] : []))],
    ["tokengroups", token(GROUP.global | GROUP.universal | GROUP.domainLocal)],
    ["tokengroupsglobalanduniversal", token(GROUP.global | GROUP.universal)],
    ["msds-user-account-control-computed", ofUsers(({ attributes }) => [String(computedFlags(domain, attributes))])],
    ["msds-userpasswordexpirytimecomputed", ofUsers(({ attributes }) => [String(passwordExpiry(domain, attributes))])],
    ["ntsecuritydescriptor", of((entry, call) => [readDescriptor(domain, call, entry)])],
  ]);
}
