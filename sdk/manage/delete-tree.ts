import type { LdapContext } from "../ldap/contexts/ldap-context.ts";
import { tryParseDn } from "../ldap/operations/dn.ts";
import { operationCode, unlessRefused } from "../ldap/operations/operation-error.ts";
import { perform } from "../ldap/operations/perform.ts";
import { getEntry, readHere } from "../ldap/operations/reads.ts";
import { isBelow, maySpell } from "../ldap/operations/same-entry.ts";
import { Search } from "../ldap/operations/search.ts";
import { shapesResults } from "../ldap/operations/search-options.ts";
import type { Target } from "../ldap/operations/target.ts";
import { hasParent } from "../ldap/operations/writes.ts";
import type { LocalName } from "../naming/contexts/federation.ts";
import type { Entry } from "../naming/entries/entry.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { withChanges } from "../naming/environment/settings.ts";
import { InvalidNameError, NameNotFoundError } from "../naming/errors.ts";
import { LdapName } from "../naming/names/ldap-name.ts";
import { TreeDeleteControl } from "../protocol/controls/basic.ts";
import { filter } from "../protocol/filter.ts";
import { deleteRequest } from "../protocol/requests.ts";
import {
  ADMIN_LIMIT_EXCEEDED,
  NO_SUCH_OBJECT,
  NOT_A_LEAF,
  SIZE_LIMIT_EXCEEDED,
} from "../protocol/results/result-codes.ts";
import { mapAtOnce } from "../util/at-once.ts";
import { notify } from "../util/notify.ts";
import { quote } from "../util/printing.ts";

/** The options of `deleteTree`. */
export interface DeleteTreeOptions {
  /** Told of each delete that succeeds, with their number so far. A server that deletes a whole tree by itself needs only one. */
  onProgress?: (progress: { dn: string; deleted: number }) => void;
  /** Stops it. What has been deleted stays deleted. */
  signal?: AbortSignal;
}

const [LISTED_AT_ONCE, DELETES_AT_ONCE] = [1000, 8];
/** Windows deletes a large tree in parts of about 16,000 entries, and must be asked again for each. */
const MAX_PARTS = 1000;

/** 389 shows its subentries, such as password policies, only to a filter that names them. */
const anyChild = (): Uint8Array => filter`(|(objectClass=*)(objectClass=ldapSubentry))`.encoded;

class Deletion {
  readonly #top: Target;
  readonly #options: DeleteTreeOptions;
  #deleted = 0;

  constructor(top: Target, options: DeleteTreeOptions) {
    this.#top = top;
    this.#options = options;
  }

  /** A refusal is final. Going on leaves first would empty a unit that is protected from deletion. */
  async withControl(): Promise<void> {
    for (let part = 1; ; part++) {
      try {
        return await this.#delete(this.#top.dn, [new TreeDeleteControl()]);
      } catch (error) {
        // ApacheDS lists the control, and ignores it.
        if (operationCode(error) === NOT_A_LEAF) return await this.leavesFirst(this.#top.dn);
        if (operationCode(error) !== ADMIN_LIMIT_EXCEEDED || part === MAX_PARTS) throw error;
      }
    }
  }

  /** Lists some children, deletes them, and lists again, so no size limit is in the way. */
  async leavesFirst(dn: string): Promise<void> {
    const tried = new Set<string>();
    for (;;) {
      const children = (await this.#someChildren(dn)).filter((child) => !tried.has(child));
      if (children.length === 0) return await this.#delete(dn);
      const parents = await mapAtOnce(children, DELETES_AT_ONCE, (child) => {
        tried.add(child);
        return this.#delete(child).then(
          () => [],
          (error) => (operationCode(error) === NOT_A_LEAF ? [child] : Promise.reject(error)),
        );
      });
      for (const parent of parents.flat()) await this.leavesFirst(parent);
    }
  }

  async #someChildren(dn: string): Promise<string[]> {
    const options = { scope: "one", attributes: [], sizeLimit: LISTED_AT_ONCE, signal: this.#options.signal } as const;
    const search = new Search({ ...this.#top, dn }, anyChild(), options);
    const children: string[] = [];
    try {
      for await (const entries of search.batches()) children.push(...entries.map((child) => child.dn));
    } catch (error) {
      const code = operationCode(error);
      const isCutOff = children.length > 0 && (code === SIZE_LIMIT_EXCEEDED || code === ADMIN_LIMIT_EXCEEDED);
      if (!isCutOff && code !== NO_SUCH_OBJECT) throw error;
    }
    return children;
  }

  async #delete(dn: string, controls?: TreeDeleteControl[]): Promise<void> {
    const { signal, onProgress } = this.#options;
    try {
      await perform({ ...this.#top, dn }, deleteRequest(dn), { controls, signal });
    } catch (error) {
      if (operationCode(error) === NO_SUCH_OBJECT) return;
      throw error;
    }
    this.#deleted++;
    if (onProgress) notify(onProgress, { dn, deleted: this.#deleted });
  }
}

function readIfShown(target: Target, attributes: string[], signal?: AbortSignal): Promise<Entry | undefined> {
  return unlessRefused(readHere(target, { attributes, signal }));
}

/** Where the list of naming contexts does not settle it, a root shows by having no parent. */
async function checkNoRoot(top: Target, root: Entry | undefined, signal?: AbortSignal): Promise<void> {
  const name = LdapName.from(top.dn);
  const parent = String(name.parent ?? "");
  const contexts = root?.getAll("namingContexts").flatMap((context) => tryParseDn(context) ?? []) ?? [];
  if (parent !== "" && !contexts.some((context) => isBelow(String(context), name))) {
    const isWithin = contexts.some((context) => !context.isEmpty && isBelow(parent, context));
    if (isWithin || (await readIfShown({ ...top, dn: parent }, [], signal))) return;
  }
  throw new InvalidNameError(`Cannot delete ${quote(top.dn)}: it is, or holds, the root of a naming context`);
}

async function deleteAt(target: Target, options: DeleteTreeOptions): Promise<void> {
  const { signal } = options;
  const [root, entry] = await Promise.all([
    readIfShown({ ...target, dn: "" }, ["namingContexts", "supportedControl"], signal),
    getEntry(target, [], { signal }).catch(async (error) => {
      if (!(error instanceof NameNotFoundError && error.resultCode && (await hasParent(target, error, { signal }))))
        throw error;
    }),
  ]);
  if (!entry) return;
  if (maySpell(entry.dn, target.base)) {
    throw new InvalidNameError(
      "Cannot delete the context's own entry, which may be the root of a naming context: name an entry below it",
    );
  }
  // As the server spells it, which is how it lists its naming contexts.
  const top = { ...target, dn: entry.dn };
  await checkNoRoot(top, root, signal);
  const deletion = new Deletion(top, options);
  const hasControl = root?.getAll("supportedControl").includes(TreeDeleteControl.OID);
  await (hasControl ? deletion.withControl() : deletion.leavesFirst(top.dn));
}

/**
 * Deletes an entry and all below it. An alias or a referral there is deleted, and not followed. It is no error if the entry is
 * missing, so long as its parent exists, so a call that has failed halfway can be repeated.
 *
 * @example
 * await deleteTree(ctx, "ou=alumni", { onProgress: ({ deleted }) => console.log(deleted) });
 */
export async function deleteTree(
  context: LdapContext,
  name: LocalName,
  options: DeleteTreeOptions = {},
): Promise<void> {
  checkOptionNames(options, ["onProgress", "signal"]);
  await context.at(name, options, async (target) => {
    const { session: own } = target;
    const session = own.derive();
    const forget = own.whenClosed(() => session.close());
    session.requestControls = own.requestControls.filter((control) => !shapesResults(control));
    session.update(withChanges(session.settings, { referral: "ignore", derefAliases: "never", typesOnly: false }));
    try {
      await deleteAt({ ...target, session }, options);
    } finally {
      forget();
      session.close();
    }
  });
}
