import ldapjs from "@ldapjs/dn";
import { DN, Filter } from "ldapts";
import { escapeDnValue, escapeFilterValue, LdapName, sidsFromStrings, sidsToStrings } from "../sdk/mod.ts";
import { person } from "../test/servers/sample-data.js";
import { DOMAIN_SID } from "./data.js";
import { race, Tally } from "./measure.js";
import { plainSidToString } from "./plain-javascript.js";

const COUNT = 20_000;
// Through JSON, so that the strings are flat, as those from a request or a socket are.
const people = JSON.parse(JSON.stringify(Array.from({ length: COUNT }, (_, index) => person(index))));

function over(inputs, convert) {
  return () => {
    const tally = new Tally();
    for (const input of inputs) tally.value(convert(input));
    return tally.sum;
  };
}

const dns = people.map(([dn, { displayName }], index) =>
  index % 4 ? dn : `cn=${escapeDnValue(displayName)},ou=staff,dc=example,dc=com`,
);
await race("Parse 20,000 DNs", {
  dirctx: over(dns, (dn) => LdapName.parse(dn).leaf.value),
  "@ldapjs/dn": over(dns, (dn) => {
    const rdn = ldapjs.DN.fromString(dn).rdnAt(0);
    return rdn.getValue("uid") ?? rdn.getValue("cn");
  }),
});

// Login names, addresses and people's names. One in four needs an escape.
const valuesWith = (special) =>
  people.map(([, fields], index) => [fields.uid, fields.mail[0], fields.cn, special(fields)][index % 4]);
const dnValues = valuesWith(({ displayName }) => displayName);
// ldapts does not export its routine, which this reaches without the cost of building a name.
const rdn = new DN({ cn: "" }).rdns[0];
await race("Escape 20,000 DN values", {
  dirctx: over(dnValues, escapeDnValue),
  ldapts: over(dnValues, (value) => rdn._escape(value)),
});

const filterValues = JSON.parse(JSON.stringify(valuesWith(({ cn, title }) => `${cn} (${title})`)));
await race("Escape 20,000 filter values", {
  dirctx: over(filterValues, escapeFilterValue),
  ldapts: over(filterValues, Filter.escape),
});

const sids = sidsFromStrings(people.map((_, index) => `${DOMAIN_SID}-${1000 + index}`));
const same = (text) => text;
await race("Format 20,000 SIDs", {
  dirctx: () => over(sidsToStrings(sids), same)(),
  "plain JS": () => over(sids.map(plainSidToString), same)(),
});
