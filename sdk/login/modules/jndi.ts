import { initialContext } from "../../ldap/contexts/provider.ts";
import { tryParseDn } from "../../ldap/operations/dn.ts";
import { DirContext } from "../../naming/contexts/dir-context.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { DEFAULT_SETTINGS, withChanges } from "../../naming/environment/settings.ts";
import { NotContextError } from "../../naming/errors.ts";
import { equalBytes, toBytes, toText } from "../../util/bytes.ts";
import { messageOf, quote } from "../../util/printing.ts";
import { withServiceGuard } from "../directory/service-account.ts";
import { spellingIn } from "../directory/templates.ts";
import { notOne } from "../directory/user-directory.ts";
import { unixPrincipals } from "../subject/principals.ts";
import type { SubjectContents } from "../subject/subject.ts";
import { LoginUnavailableError } from "../verdicts/errors.ts";
import { failedLogin } from "../verdicts/refusals.ts";
import { BaseLoginModule } from "./base.ts";
import { crypt } from "./crypt.ts";

const CRYPT = /^\{crypt\}/i;
/** Hashed for an unknown user, so that the answer takes about as long as for a wrong password. */
const DECOY = "$6$decoy$";

function uncheckable(user: Entry, cause: string): LoginUnavailableError {
  return new LoginUnavailableError(`Cannot check the password of ${quote(user.dn)}: ${cause}`, {
    reason: "misconfigured",
  });
}

async function checkPassword(user: Entry, password: string): Promise<void> {
  const stored = user.getAllBytes("userPassword").map((value) => toText(value) ?? "");
  const hashes = stored.filter((value) => CRYPT.test(value)).map((value) => value.replace(CRYPT, ""));
  if (hashes.length === 0)
    throw uncheckable(user, stored.length > 0 ? "its scheme is not {crypt}" : "its userPassword cannot be read");
  if (hashes.some((hash) => /^([!*]|x?$)/.test(hash))) throw failedLogin("account-locked");
  let isKnown = false;
  for (const hash of hashes) {
    const computed = await crypt(password, hash).catch((cause) => Promise.reject(uncheckable(user, messageOf(cause))));
    if (computed !== undefined && equalBytes(toBytes(computed), toBytes(hash))) return;
    isKnown ||= computed !== undefined;
  }
  throw isKnown ? failedLogin() : uncheckable(user, "its {crypt} scheme is not DES, $1$, $5$, $6$ or bcrypt");
}

/** The JDK's module. It reads an RFC 2307 account from any provider, and checks its `{crypt}` password itself. */
export class JndiLoginModule extends BaseLoginModule {
  protected override async authenticate(): Promise<SubjectContents> {
    const [users, groups] = [this.required("user.provider.url"), this.required("group.provider.url")];
    return await this.withPassword(async (username, password) => {
      const found = await this.#search(users, { uid: username });
      if (found.length !== 1) {
        await crypt(password, DECOY);
        throw notOne(found, "in the users' context");
      }
      const [user] = found;
      await checkPassword(user, password);
      const name = spellingIn(user, ["uid"], username);
      const lists = await Promise.all(user.getAll("uid").map((memberUid) => this.#search(groups, { memberUid })));
      const gids = [...new Set(lists.flat().flatMap((group) => group.get("gidNumber") ?? []))];
      this.shareAccount({ dn: tryParseDn(user.dn) && user.dn, entry: user, naming: ["uid"] });
      return { principals: unixPrincipals(name, user.get("uidNumber"), user.get("gidNumber"), gids) };
    });
  }

  async #search(url: string, match: Record<string, string>): Promise<Entry[]> {
    const builtIn = /^nis:/i.test(url) ? [(await import("../../providers/nis/mod.ts")).nisProvider] : [];
    const providers = [...(this.environment.providers ?? []), ...builtIn];
    const environment = { ...this.environment, url, providers };
    const context = await withServiceGuard(withChanges(DEFAULT_SETTINGS, environment), (account) =>
      initialContext({ ...environment, ...account }),
    );
    try {
      if (context instanceof DirContext)
        return await context
          .search("", match, { scope: "one", pageSize: /^ldap/i.test(url) ? "auto" : undefined })
          .toArray();
      throw new NotContextError(`Cannot search ${quote(url)}: it is not a directory`);
    } finally {
      await context.close();
    }
  }
}
