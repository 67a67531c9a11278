import { PasswordGuard } from "../../connection/password-guard.ts";
import type { PoolStatistics } from "../../connection/pool-options.ts";
import { checkedUrls } from "../../connection/servers.ts";
import { type CloseOptions, wantsDrain } from "../../naming/contexts/call-options.ts";
import { DEFAULT_SETTINGS, type Settings, withChanges } from "../../naming/environment/settings.ts";
import { loadSettings } from "../../naming/environment/sources.ts";
import { Gate } from "../../util/gate.ts";
import { UserDirectory } from "../directory/user-directory.ts";
import { LoginUnavailableError } from "../verdicts/errors.ts";
import { asLoginError } from "../verdicts/refusals.ts";
import type { Plan } from "./options.ts";

type Counts = { -readonly [Name in keyof PoolStatistics]: number };

function closedError(): LoginUnavailableError {
  return new LoginUnavailableError("Cannot use an authenticator after close()", { reason: "misconfigured" });
}

function add(sum: Counts, { pools }: UserDirectory): Counts {
  for (const { statistics } of pools)
    for (const name in sum) sum[name as keyof Counts] += statistics[name as keyof Counts];
  return sum;
}

/**
 * An authenticator's connections over its life. Calls share one directory, until a reconnect replaces it. Where a socket dies
 * with its request, each call has its own, so the authenticator can still be a global.
 */
export class Directories {
  readonly #plan: Plan;
  readonly #gate = new Gate(closedError);
  /** Each open directory, with the number of calls that are using it. */
  readonly #calls = new Map<UserDirectory, number>();
  /** What the directories that have been closed had counted. */
  readonly #past: Counts = {
    size: 0,
    idle: 0,
    requests: 0,
    reserved: 0,
    waiting: 0,
    opened: 0,
    closed: 0,
    failedAttempts: 0,
  };
  #settings: Settings | undefined;
  #guard: PasswordGuard | undefined;
  #shared: UserDirectory | undefined;
  #isClosed = false;

  constructor(plan: Plan) {
    const given = withChanges(DEFAULT_SETTINGS, plan.environment);
    this.#plan = plan;
    this.#settings = given.environmentVariables || given.propertiesFile ? undefined : given;
    if (this.#settings) checkedUrls(this.#settings);
  }

  get statistics(): PoolStatistics {
    return [...this.#calls.keys()].reduce(add, { ...this.#past });
  }

  /** A directory that is the caller's to close. */
  async open(): Promise<UserDirectory> {
    this.#gate.check();
    this.#settings ??= await loadSettings(this.#plan.environment);
    return this.#create(this.#settings);
  }

  /** `action` completes "Cannot …". */
  async use<Result>(work: (directory: UserDirectory) => Promise<Result>, action?: string): Promise<Result> {
    return await this.#gate.run(async () => {
      let directory: UserDirectory | undefined;
      try {
        this.#settings ??= await loadSettings(this.#plan.environment);
        this.#shared?.pools[0].checkOwner();
        directory = this.#shared ?? this.#create(this.#settings);
        if (this.#sharesSockets) this.#shared = directory;
        this.#count(directory, 1);
        return await work(directory);
      } catch (error) {
        throw asLoginError(error, action);
      } finally {
        if (directory) this.#count(directory, -1);
      }
    });
  }

  async reconnect(signal: AbortSignal | undefined): Promise<void> {
    this.#gate.check();
    const old = this.#shared;
    this.#shared = undefined;
    this.#guard = undefined;
    if (old) this.#count(old, 0);
    await this.use(({ service }) => service.session.connect(false, signal));
  }

  async close(options?: CloseOptions): Promise<void> {
    const drained = this.#gate.drain(0);
    if (wantsDrain(options)) await drained;
    this.#isClosed = true;
    this.#shared = undefined;
    // One request may not touch another's sockets. Those close with their call.
    if (this.#sharesSockets) for (const directory of this.#calls.keys()) this.#discard(directory);
  }

  get #sharesSockets(): boolean {
    return this.#settings?.runtime.sharesSockets === true || this.#settings?.keepConnections === true;
  }

  #create(settings: Settings): UserDirectory {
    if (this.#isClosed) throw closedError();
    this.#guard ??= new PasswordGuard(this.#sharesSockets);
    return new UserDirectory(settings, this.#plan.query, this.#guard, true);
  }

  #count(directory: UserDirectory, change: number): void {
    if (change < 1 && !this.#calls.has(directory)) return;
    const calls = (this.#calls.get(directory) ?? 0) + change;
    this.#calls.set(directory, calls);
    if (calls === 0 && directory !== this.#shared) this.#discard(directory);
  }

  #discard(directory: UserDirectory): void {
    this.#calls.delete(directory);
    directory.close();
    const { opened, closed, failedAttempts } = add({ ...this.#past }, directory);
    Object.assign(this.#past, { opened, closed, failedAttempts });
  }
}
