import { defaultDomain } from "../../ad/domains.ts";
import { isOutOfSight } from "../../ad/group-set.ts";
import { type Connection, START_TLS } from "../../connection/connection.ts";
import { absoluteDn, tryParseDn } from "../../ldap/operations/dn.ts";
import { readEntry, readHere } from "../../ldap/operations/reads.ts";
import { Search } from "../../ldap/operations/search.ts";
import { Session } from "../../ldap/operations/session.ts";
import { targetAt } from "../../ldap/operations/target.ts";
import type { SearchOptions } from "../../naming/contexts/search-options.ts";
import type { Entry } from "../../naming/entries/entry.ts";
import { withChanges } from "../../naming/environment/settings.ts";
import { NamingError } from "../../naming/errors.ts";
import { type Filter, filter } from "../../protocol/filter.ts";
import { messageOf, quote } from "../../util/printing.ts";
import { findGroups } from "../directory/groups.ts";
import { withoutService } from "../directory/service-account.ts";
import { anyUserFilter, fillIdentity, isDnTemplate, tokensIn } from "../directory/templates.ts";
import type { UserDirectory } from "../directory/user-directory.ts";
import { isName, isOutage } from "../verdicts/refusals.ts";
import { STATE_ATTRIBUTES, stateOf } from "./account-state.ts";
import type { CheckReport, CheckStep } from "./check-report.ts";
import { reportOf } from "./check-report.ts";
import type { Plan } from "./options.ts";

type Finding = readonly [status: CheckStep["status"], message: string];

const STEPS = ["connect", "tls", "bind", "base", "filter", "groups"] as const;
const ACTIVE_DIRECTORY = "1.2.840.113556.1.4.800";
const TLS_TROUBLE = /\b(TLS|SSL)\b|certificate|handshake|ldaps:\/\/$|"tls\./i;
/** The filter that finds the groups of each style. */
const MEMBER_OF_ADVICE =
  "memberOf needs a group's full DN, and matches only direct members. For nested groups, Active Directory has (memberOf:1.2.840.113556.1.4.1941:=DN)";
const GROUP_FILTERS = ["(member={DN})", "(uniqueMember={DN})", "(memberUid={uid})"];
const NAME_ATTRIBUTES = ["uid", "sAMAccountName", "userPrincipalName", "mail", "cn"];

/** The steps. Each returns what it found, or throws the directory's error. */
class Checker {
  readonly #plan: Plan;
  readonly #directory: UserDirectory;
  readonly #session: Session;
  readonly #username: string | undefined;
  #connection: Connection | undefined;
  #tlsFailure: unknown;
  #root: Entry | undefined;
  #user: Entry | undefined;

  constructor(plan: Plan, directory: UserDirectory, username: string | undefined) {
    this.#plan = plan;
    this.#directory = directory;
    this.#session = directory.service.session;
    this.#username = username;
  }

  async connect(): Promise<Finding> {
    const settings = withoutService(this.#session.settings);
    const probe = new Session(withChanges(settings, { pool: undefined, connectControls: undefined }));
    try {
      this.#connection = await probe.begin({}).connect();
      this.#root = await this.#readRoot(probe);
      return ["ok", `${this.#connection?.server.url.origin} answers`];
    } catch (error) {
      if (!TLS_TROUBLE.test(messageOf(error))) throw error;
      this.#tlsFailure = error;
      return ["ok", "A server accepts connections"];
    } finally {
      probe.close();
    }
  }

  async tls(): Promise<Finding> {
    if (this.#tlsFailure) throw this.#tlsFailure;
    const offersStartTls = this.#root?.getAll("supportedExtension").includes(START_TLS);
    if (!this.#connection?.isConfidential)
      return [
        "warning",
        `Passwords travel in clear text: ${offersStartTls ? 'set "startTls", which the server offers' : "use ldaps://"}`,
      ];
    const isUnverified = this.#session.settings.tls.rejectUnauthorized === false;
    return isUnverified
      ? ["warning", 'The certificate is not verified: set "tls.ca" in place of "rejectUnauthorized"']
      : ["ok", "The connection is protected"];
  }

  async bind(): Promise<Finding> {
    if (!this.#directory.hasService)
      return [
        "skipped",
        `There is no service account, so entries are read ${this.#directory.bindsFirst ? "as each user" : "anonymously"}`,
      ];
    const { principal: given } = this.#session.settings;
    const principal = typeof given === "string" ? given : undefined;
    try {
      await this.#session.connect(false);
    } catch (error) {
      const isOdd =
        principal !== undefined &&
        !this.#isActiveDirectory &&
        !this.#isHeld(principal) &&
        error instanceof NamingError &&
        error.resultCode !== undefined;
      return [
        "failed",
        `${messageOf(error)}. ${isOdd ? `"principal" must be a whole DN. ${this.#holdings}` : `Check "principal" and "credentials"${this.#isActiveDirectory ? ". The principal is a DN, name@example.com or EXAMPLE\\name" : ""}`}`,
      ];
    }
    this.#root = (await this.#readRoot(this.#session)) ?? this.#root;
    return ["ok", principal === undefined ? "The service is bound" : `Bound as ${quote(principal)}`];
  }

  async base(): Promise<Finding> {
    const { userDn = "", userBase } = this.#directory.query;
    const urlDn = this.#directory.service.dn;
    const parent = isDnTemplate(userDn) ? String(tryParseDn(fillIdentity(userDn, "name"))?.parent ?? "") : undefined;
    if (parent !== undefined && !this.#isHeld(parent)) {
      const whole = urlDn ? `Write ${quote(`${userDn},${urlDn}`)}` : this.#holdings;
      return ["failed", `"userDn" must be a whole DN: it is not relative to the URL. ${whole}`];
    }
    const base =
      parent ?? (this.#directory.userBase || (this.#directory.usesPreset ? await defaultDomain(this.#session) : ""));
    if (base === "" || !this.#isHeld(base))
      return [
        "failed",
        `${base ? `The server does not hold ${quote(base)}` : "The URL has no base DN"}. ${this.#holdings}: put one in the URL`,
      ];
    if (await this.#exists(base)) return ["ok", `${quote(base)} exists`];
    if (this.#readsAsUser) return ["skipped", `Anonymous cannot see ${quote(base)}. If it exists, users may`];
    const option =
      parent !== undefined ? '"userDn"' : userBase ? '"userBase", which is relative to the URL\'s DN' : "the URL's DN";
    return await this.#missing(base, option, urlDn);
  }

  async filter(): Promise<Finding> {
    const [directory, username] = [this.#directory, this.#username];
    const { userFilter, preset } = directory.query;
    if (preset && !this.#isActiveDirectory && this.#root)
      return ["failed", 'The server is not Active Directory: replace "preset" with "userFilter": "(uid={USERNAME})"'];
    if (username !== undefined && !isName(username))
      return ["failed", "The name is empty, overlong, not text, or holds a NUL"];
    const found = await (username === undefined
      ? this.#anyUser()
      : directory.find(username, undefined, undefined, ["uid", ...STATE_ATTRIBUTES])
    ).catch((error) => (this.#readsAsUser ? [] : Promise.reject(error)));
    [this.#user] = found;
    if (found.length > 1)
      return [
        "failed",
        `Several entries have that name, such as ${found.map(({ dn }) => quote(dn)).join(" and ")}: narrow "userFilter" or "userBase"`,
      ];
    if (!this.#user && this.#readsAsUser)
      return ["skipped", "Anonymous sees no such user. Each user reads their own entry"];
    if (!this.#user)
      return [
        "failed",
        `${username === undefined ? "No entry" : `No entry for ${quote(username)}`} below ${quote(directory.userBase)} matches${userFilter ? ` ${quote(userFilter)}` : ""}. ${await this.#filterAdvice()}`,
      ];
    const states = Object.entries(await stateOf(directory.service, this.#user)).filter(
      ([, isSet]) => isSet && username !== undefined,
    );
    if (states.length > 0)
      return ["warning", `Found ${quote(this.#user.dn)}, which is marked ${states.map(([name]) => name).join(", ")}`];
    return ["ok", `Found ${quote(this.#user.dn)}`];
  }

  async groups(): Promise<Finding> {
    const [{ groups, naming }, user, from] = [this.#plan, this.#user, this.#directory.service];
    if (!groups || !user || this.#readsAsUser)
      return ["skipped", groups ? "Only a user's own login can show them" : '"groups" is false'];
    const base = absoluteDn(groups.base ?? "", from.dn);
    if (groups.filter && !(await this.#exists(base))) return await this.#missing(base, '"groups.base"', from.dn);
    const found = await findGroups(from, user, naming, groups);
    if (found.length > 0)
      return [
        "ok",
        `${quote(user.dn)} is in ${found.length} ${found.length > 1 ? "groups" : "group"}, such as ${quote(found[0].dn)}`,
      ];
    const linked = await readEntry({ ...from, dn: user.dn }, { attributes: ["isMemberOf", "groupMembership", "uid"] });
    for (const way of [
      { attribute: "isMemberOf" },
      { attribute: "groupMembership" },
      ...GROUP_FILTERS.map((filter) => ({ filter })),
    ]) {
      const [group] = await findGroups(from, linked ?? user, [], { ...way, nested: false }).catch(() => []);
      if (group)
        return [
          "failed",
          `${quote(user.dn)} gets no groups, but is in ${quote(group.dn)}: set "groups" to ${JSON.stringify(way)}`,
        ];
    }
    const lacking = tokensIn(groups.filter ?? "").find((id) => !/^(DN|USERNAME)$/.test(id) && !user.getBytes(id));
    if (lacking)
      return ["warning", `${quote(user.dn)} gets no groups, and has no attribute for {${lacking}} in "groups.filter"`];
    return ["ok", `${quote(user.dn)} is in no group that ${this.#reader} can see`];
  }

  get #isActiveDirectory(): boolean {
    return this.#root?.getAll("supportedCapabilities").includes(ACTIVE_DIRECTORY) === true;
  }

  get #readsAsUser(): boolean {
    return this.#directory.bindsFirst && !this.#directory.hasService;
  }

  get #reader(): string {
    return this.#directory.hasService ? "the service account" : "anonymous";
  }

  get #holdings(): string {
    return `The server holds ${this.#root?.getAll("namingContexts").map(quote).join(", ") || "naming contexts that it does not list"}`;
  }

  /** Whether a DN may lie on this server. One that lists no naming contexts may hold any. */
  #isHeld(dn: string): boolean {
    const contexts = this.#root?.getAll("namingContexts") ?? [];
    return contexts.length === 0 || contexts.some((context) => tryParseDn(dn)?.startsWith(tryParseDn(context) ?? ""));
  }

  #readRoot(session: Session): Promise<Entry | undefined> {
    const attributes = ["namingContexts", "supportedCapabilities", "supportedExtension"];
    return readHere(targetAt(session, ""), { attributes }).catch(() => undefined);
  }

  #exists(dn: string): Promise<boolean> {
    return readEntry(targetAt(this.#session, dn), { attributes: [] }).then(Boolean, (error) =>
      isOutOfSight(error) || (this.#readsAsUser && !isOutage(error)) ? false : Promise.reject(error),
    );
  }

  async #some(base: string, match: Filter, options: SearchOptions): Promise<Entry[]> {
    const found: Entry[] = [];
    const target = { ...targetAt(this.#session, base), skipsReferences: true };
    for await (const entries of new Search(target, match.encoded, options).batches()) found.push(...entries);
    return found;
  }

  async #missing(base: string, option: string, dn: string): Promise<Finding> {
    const children = await this.#some(dn, filter`(objectClass=*)`, {
      scope: "one",
      attributes: [],
      sizeLimit: 12,
    }).catch(() => []);
    const names = children.map((child) => quote(tryParseDn(child.dn)?.leaf));
    const hint = names.length > 0 ? `. Below ${quote(dn)} are ${names.join(", ")}` : "";
    return ["failed", `${quote(base)} does not exist, or is hidden from ${this.#reader}. Check ${option}${hint}`];
  }

  async #anyUser(): Promise<Entry[]> {
    const { query, usesPreset, userBase } = this.#directory;
    const userDn =
      query.userFilter === undefined && !usesPreset ? tryParseDn(fillIdentity(query.userDn ?? "", "name")) : undefined;
    const match = usesPreset
      ? this.#directory.presetFilter
      : anyUserFilter(query.userFilter ?? `(${userDn?.leaf?.type}={USERNAME})`);
    const base = userDn ? String(userDn.parent) : userBase || (await defaultDomain(this.#session));
    return await this.#some(base, match, { scope: query.userScope, attributes: query.attributes, sizeLimit: 1 });
  }

  async #filterAdvice(): Promise<string> {
    const { userFilter = "" } = this.#directory.query;
    const isForWindows = /sAMAccountName|userPrincipalName|objectCategory|objectClass=user\)/i.test(userFilter);
    if (this.#isActiveDirectory && !this.#directory.hasService)
      return 'Active Directory shows nothing to anonymous: set "principal" and "credentials"';
    if (this.#isActiveDirectory && !this.#directory.usesPreset && !isForWindows)
      return 'This is Active Directory: replace "userFilter" with "preset": "active-directory"';
    if (!this.#isActiveDirectory && isForWindows)
      return 'That filter is for Active Directory, which this server is not: try "(uid={USERNAME})"';
    const username = this.#username;
    const anyName = NAME_ATTRIBUTES.map((id) => filter`(${id}=${username ?? ""})`);
    const options = { attributes: NAME_ATTRIBUTES, sizeLimit: 1 };
    const [other] =
      username === undefined
        ? []
        : await this.#some(this.#directory.service.dn, filter`(|${anyName})`, options).catch(() => []);
    const id = NAME_ATTRIBUTES.find((name) =>
      other?.getAll(name).some((value) => value.toLowerCase() === username?.toLowerCase()),
    );
    if (other && id && /memberOf=/i.test(userFilter))
      return `${quote(other.dn)} has that name in ${id}. ${MEMBER_OF_ADVICE}`;
    if (other && id) return `${quote(other.dn)} has that name in ${id}: check "userFilter", "userBase" and "userScope"`;
    return `Check the name and "userFilter", and that ${this.#reader} may search there`;
  }
}

/** Runs the steps in turn, on connections of its own. It never rejects. */
export async function check(
  plan: Plan,
  open: () => Promise<UserDirectory>,
  username: string | undefined,
): Promise<CheckReport> {
  const steps: CheckStep[] = [];
  let directory: UserDirectory | undefined;
  let checker: Checker | undefined;
  for (const name of STEPS) {
    let finding: Finding = ["skipped", "An earlier step failed"];
    try {
      if (steps.every(({ status }) => status !== "failed")) {
        directory ??= await open();
        checker ??= new Checker(plan, directory, username);
        finding = await checker[name]();
      }
    } catch (error) {
      finding = ["failed", messageOf(error)];
    }
    steps.push({ name, status: finding[0], message: finding[1] });
  }
  directory?.close();
  return reportOf(steps);
}
