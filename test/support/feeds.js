// What a feed must do on every kind of server.

import { NameNotFoundError } from "../../sdk/mod.ts";
import { assert, fails } from "./suite.js";

export const UNIT = { objectClass: "organizationalUnit" };
export const PERSON = { objectClass: "person", sn: "in" };

/** Returns a function that reads that many changes, each as a short line. `last` is the latest change. */
export function reader(feed) {
  const changes = feed[Symbol.asyncIterator]();
  const short = (dn) =>
    dn
      .toLowerCase()
      .replace(/,dc=.*/, "")
      .replace(/\b(cn|ou|uid)=/g, "");
  const read = async (count) => {
    const lines = [];
    while (lines.length < count) {
      read.last = (await changes.next()).value;
      const { type, oldDn, dn } = read.last;
      lines.push(`${type} ${oldDn ? `${short(oldDn)} > ` : ""}${short(dn)}`);
    }
    return lines;
  };
  return read;
}

export async function reportsEachKindOfChange(admin, use) {
  await fails(admin.watch("ou=nowhere"), NameNotFoundError);
  for (const name of ["ou=a", "ou=b", "ou=t,ou=b"]) await admin.createSubcontext(name, UNIT);
  for (const name of ["cn=old,ou=a", "cn=kid,ou=t,ou=b"]) await admin.createSubcontext(name, PERSON);
  const options = { attributes: ["sn"], pollInterval: 10 };
  const all = reader(use(await admin.watch("ou=a", options)));
  const some = reader(use(await admin.watch("ou=a", { ...options, filter: "(sn={0})", args: ["in"] })));
  const expect = async (ofAll, ofSome = ofAll) => {
    assert.deepEqual(await all(ofAll.length), ofAll);
    assert.deepEqual(await some(ofSome.length), ofSome);
  };

  await admin.createSubcontext("cn=jo,ou=a", PERSON);
  await expect(["added jo,a"]);
  assert.deepEqual(all.last.entry.toObject(), { sn: ["in"] });
  await admin.modifyAttributes("cn=jo,ou=a", "replace", { sn: "out" });
  await expect(["changed jo,a"], ["removed jo,a"]);
  await admin.rename("cn=old,ou=a", "cn=new,ou=a");
  await expect(["renamed old,a > new,a"]);
  await admin.unbind("cn=new,ou=a");
  await expect(["removed new,a"]);
  await admin.rename("ou=t,ou=b", "ou=t,ou=a");
  await expect(["added t,a", "added kid,t,a"], ["added kid,t,a"]);
  await admin.rename("ou=t,ou=a", "ou=s,ou=a");
  await expect(["renamed t,a > s,a", "renamed kid,t,a > kid,s,a"], ["renamed kid,t,a > kid,s,a"]);
  await admin.rename("ou=s,ou=a", "ou=s,ou=b");
  await expect(["removed s,a", "removed kid,s,a"], ["removed kid,s,a"]);
}

export async function resumesFromACookie(admin, use) {
  await admin.createSubcontext("ou=r", UNIT);
  for (const name of ["changed", "gone", "moved", "reused", "same"])
    await admin.createSubcontext(`cn=${name},ou=r`, PERSON);
  const options = { scope: "one", initial: true, pollInterval: 10 };
  const first = await admin.watch("ou=r", options);
  const load = reader(first);
  assert.deepEqual(
    (await load(5)).sort(),
    ["changed", "gone", "moved", "reused", "same"].map((name) => `added ${name},r`),
  );
  const { cookie } = load.last;
  await first.close();

  await admin.modifyAttributes("cn=changed,ou=r", "replace", { sn: "other" });
  await admin.unbind("cn=gone,ou=r");
  await admin.rename("cn=moved,ou=r", "cn=here,ou=r");
  await admin.unbind("cn=reused,ou=r");
  await admin.createSubcontext("cn=reused,ou=r", PERSON);
  const lines = await reader(use(await admin.watch("ou=r", { ...options, cookie })))(5);
  assert.ok(lines.indexOf("removed reused,r") < lines.indexOf("added reused,r"));
  assert.deepEqual(lines.sort(), [
    "added reused,r",
    "changed changed,r",
    "removed gone,r",
    "removed reused,r",
    "renamed moved,r > here,r",
  ]);
}
