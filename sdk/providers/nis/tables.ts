/** A map, and how its rows read as entries. */
export interface Table {
  readonly map: string;
  attributesOf(key: string, row: string): Record<string, (string | undefined)[]>;
}

const crypt = (hash: string | undefined): string => `{crypt}${hash ?? ""}`;

const USERS: Table = {
  map: "passwd.byname",
  attributesOf(key, row) {
    const [, password, uidNumber, gidNumber, gecos, home, shell] = row.split(":");
    return {
      objectClass: ["top", "posixAccount"],
      uid: [key],
      cn: [gecos?.split(",")[0] || key],
      userPassword: [crypt(password)],
      uidNumber: [uidNumber],
      gidNumber: [gidNumber],
      gecos: [gecos],
      homeDirectory: [home],
      loginShell: [shell],
    };
  },
};

const GROUPS: Table = {
  map: "group.byname",
  attributesOf(key, row) {
    const [, password, gidNumber, members = ""] = row.split(":");
    return {
      objectClass: ["top", "posixGroup"],
      cn: [key],
      userPassword: [crypt(password)],
      gidNumber: [gidNumber],
      memberUid: members.split(","),
    };
  },
};

/** The names that Sun's provider gave these. Any other is a map's own. */
export const NAMED_TABLES: ReadonlyMap<string, Table> = new Map([
  ["user", USERS],
  ["group", GROUPS],
  ["system/passwd", USERS],
  ["system/group", GROUPS],
]);

export function plainTable(map: string): Table {
  return {
    map,
    attributesOf: (key, row) => ({
      objectClass: ["top", "nisObject"],
      cn: [key],
      nisMapName: [map],
      nisMapEntry: [row],
    }),
  };
}
