export const BASE = "dc=example,dc=com";
export const ADMIN = { principal: `cn=admin,${BASE}`, credentials: "admin-secret" };
export const ALICE = { principal: `uid=alice,ou=people,${BASE}`, credentials: "alice-secret" };
export const BOB = { principal: `uid=bob,ou=people,${BASE}`, credentials: "bob-secret" };

/** One LDIF record. Values that are not plain ASCII go in base64. */
export function ldifRecord(dn, attributes) {
  const line = (id, value) =>
    typeof value === "string" && /^[!-9;=-~]([ -~]*[!-~])?$/.test(value)
      ? `${id}: ${value}\n`
      : `${id}:: ${Buffer.from(value).toString("base64")}\n`;
  const lines = Object.entries(attributes).flatMap(([id, values]) => [values].flat().map((value) => line(id, value)));
  return `${line("dn", dn)}${lines.join("")}\n`;
}

export function unit(name, parent = BASE) {
  return ldifRecord(`ou=${name},${parent}`, { objectClass: "organizationalUnit", ou: name });
}

const GIVEN = ["Ada", "Brian", "Chloe", "Dmitri", "Elena", "Farid", "Grace", "Hiro", "Ingrid", "Jürg", "Kwame"];
const FAMILY = [
  "Okafor",
  "Lindqvist",
  "Tanaka",
  "Müller",
  "Rossi",
  "Novak",
  "Haddad",
  "Singh",
  "Dubois",
  "Reyes",
  "田中",
  "Walsh",
  "Kim",
];
const TITLES = ["Engineer", "Senior Engineer", "Account Manager", "Designer", "Head of Operations"];

/** A made-up person with 12 attributes. About a quarter have a name that is not ASCII. */
export function person(index, parent = `ou=staff,${BASE}`) {
  const [givenName, sn] = [GIVEN[index % GIVEN.length], FAMILY[index % FAMILY.length]];
  const uid = `user${index}`;
  return [
    `uid=${uid},${parent}`,
    {
      objectClass: ["top", "person", "organizationalPerson", "inetOrgPerson"],
      uid,
      cn: `${givenName} ${sn}`,
      sn,
      givenName,
      displayName: `${sn}, ${givenName}`,
      mail: [`${uid}@example.com`, `staff.${index}@mail.example.com`],
      telephoneNumber: `+1 555 01${String(index % 100).padStart(2, "0")}`,
      title: TITLES[index % TITLES.length],
      departmentNumber: String(100 + (index % 40)),
      employeeNumber: String(100_000 + index),
      description: `Joined in ${1995 + (index % 30)} and sits on floor ${index % 12}`,
    },
  ];
}

/** `ou=staff` with that many people. */
export function staff(count) {
  return unit("staff") + Array.from({ length: count }, (_, index) => ldifRecord(...person(index))).join("");
}

const account = ({ principal, credentials }, uid, cn) =>
  ldifRecord(principal, {
    objectClass: "inetOrgPerson",
    uid,
    cn,
    sn: cn.split(" ")[1],
    mail: `${uid}@example.com`,
    userPassword: credentials,
  });

export const SEED = [
  ldifRecord(BASE, { objectClass: "domain", dc: "example" }),
  unit("people"),
  account(ALICE, "alice", "Alice Adams"),
  account(BOB, "bob", "Bob Brown"),
].join("");
