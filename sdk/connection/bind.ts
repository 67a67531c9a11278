import type { Control } from "../naming/control.ts";
import { NO_CONTROLS } from "../naming/control.ts";
import type { Qop, SaslContext, SaslMechanism } from "../naming/environment/sasl-mechanism.ts";
import type { Settings } from "../naming/environment/settings.ts";
import { restack } from "../naming/error-stack.ts";
import {
  AuthenticationError,
  AuthenticationNotSupportedError,
  NamingError,
  ServiceUnavailableError,
} from "../naming/errors.ts";
import { PasswordPolicyControl } from "../protocol/controls/password-policy.ts";
import { WHO_AM_I } from "../protocol/extensions.ts";
import {
  ANONYMOUS_BIND,
  encodeControls,
  extendedRequest,
  type Request,
  saslBindRequest,
  simpleBindRequest,
} from "../protocol/requests.ts";
import type { Reply } from "../protocol/responses.ts";
import { SASL_BIND_IN_PROGRESS, SUCCESS } from "../protocol/results/result-codes.ts";
import { describeRequest, resultError } from "../protocol/results/result-error.ts";
import { NO_BYTES, toText } from "../util/bytes.ts";
import { messageOf } from "../util/printing.ts";
import { arrivesWhole } from "../util/whole-text.ts";
import type { Method } from "./bind-methods.ts";
import { hasLogin, methodsOf } from "./bind-methods.ts";
import { exchange } from "./call.ts";
import type { Connection } from "./connection.ts";
import type { Identity } from "./identity.ts";
import { loadMechanism } from "./sasl/mechanisms.ts";

const MAX_SASL_STEPS = 16;

interface BindOptions {
  readonly signal?: AbortSignal;
  /** Stands for the name in events and errors. */
  readonly shownAs?: string;
}

/** Binds a new connection, which nothing else uses yet. */
export class Binder {
  readonly #connection: Connection;
  readonly #settings: Settings;
  readonly #identity: Identity;
  readonly #options: BindOptions;

  constructor(connection: Connection, settings: Settings, identity: Identity, options: BindOptions = {}) {
    this.#options = options;
    this.#connection = connection;
    this.#settings = settings;
    this.#identity = identity;
  }

  /** Gives the bind's response controls, and what to call when the connection closes. */
  async bind(): Promise<{ controls: readonly Control[]; dispose?: () => void }> {
    const methods = methodsOf(this.#settings);
    for (const method of methods.slice(0, -1)) {
      try {
        return await this.#bindWith(method);
      } catch (error) {
        // Only a mechanism that is unavailable leads on. A wrong password is not tried again another way.
        if (!(error instanceof AuthenticationNotSupportedError)) throw error;
      }
    }
    return await this.#bindWith(methods[methods.length - 1]);
  }

  async #bindWith(method: Method): ReturnType<Binder["bind"]> {
    if (typeof method !== "string") return await this.#sasl(method);
    if (method !== "DIGEST-MD5") this.#checkQop(method, "auth");
    if (method === "NONE") return { controls: await this.#anonymous() };
    if (method === "EXTERNAL" && !this.#settings.authorizationId && (await this.#isBoundByCertificate())) {
      this.#connection.identity = "bound";
      return { controls: NO_CONTROLS };
    }
    if (method !== "SIMPLE") return await this.#builtIn(method);
    const { name, password } = await this.#identity.simpleLogin();
    const request = { ...simpleBindRequest(name, password), name: this.#options.shownAs ?? name };
    return { controls: this.#check(describeRequest(request), await this.#send(request)).controls };
  }

  /** It shows that the server is alive. A refusal is no obstacle: such a server may still let its root DSE be read. */
  async #anonymous(): Promise<readonly Control[]> {
    if (this.#settings.connectControls.length === 0 && (await this.#isBoundByCertificate())) return NO_CONTROLS;
    const reply = await this.#send(ANONYMOUS_BIND);
    const error = reply.resultCode === SUCCESS ? undefined : resultError("bind", reply);
    if (error && (error instanceof ServiceUnavailableError || this.#settings.connectControls.length > 0)) throw error;
    return reply.controls;
  }

  /**
   * Windows binds a client certificate on the LDAPS port by itself, and refuses EXTERNAL there (MS-ADTS section 5.1.1.2).
   * Any bind would discard that identity.
   */
  async #isBoundByCertificate(): Promise<boolean> {
    const { security, tls } = this.#connection.server;
    if (security !== "tls" || !tls.cert) return false;
    const reply = await exchange(
      this.#connection,
      this.#settings,
      extendedRequest(WHO_AM_I, undefined, true),
      NO_BYTES,
    );
    return reply.resultCode === SUCCESS && !/^(dn: ?|u:(NT AUTHORITY.*)?)?$/.test(toText(reply.value ?? "") ?? "");
  }

  async #builtIn(name: string): ReturnType<Binder["bind"]> {
    try {
      return await this.#sasl(await loadMechanism(name));
    } catch (error) {
      // OpenLDAP refuses the standard binding's name at the first message, before any proof of the password is sent.
      const wantsOwnName =
        error instanceof NamingError && /channel bindings.*Expected: ldap,/.test(error.diagnostic ?? "");
      if (!wantsOwnName || !name.endsWith("-PLUS")) throw error;
      const { scram, OPENLDAP_BINDING } = await import("./sasl/scram.ts");
      return await this.#sasl(scram(name, OPENLDAP_BINDING));
    }
  }

  async #sasl(mechanism: SaslMechanism): ReturnType<Binder["bind"]> {
    const action = `bind with ${mechanism.name}`;
    let dispose: (() => void) | undefined;
    try {
      const { authorizationId = "", realm = "" } = this.#settings;
      if (!arrivesWhole(authorizationId + realm)) throw new Error('"authorizationId" or "realm" holds a NUL');
      const steps = await mechanism.start(this.#context());
      dispose = () => steps.dispose?.();
      let reply = await this.#send(saslBindRequest(mechanism.name, await steps.step(undefined)));
      for (let step = 0; reply.resultCode === SASL_BIND_IN_PROGRESS && step < MAX_SASL_STEPS; step++) {
        reply = await this.#send(saslBindRequest(mechanism.name, await steps.step(reply.value ?? new Uint8Array(0))));
      }
      const { value, controls } = this.#check(action, reply);
      const layer = await steps.finish?.(value);
      this.#checkQop(mechanism.name, layer?.qop ?? "auth", AuthenticationError);
      if (layer) this.#connection.wire.setLayer(layer);
      return { controls, dispose };
    } catch (cause) {
      dispose?.();
      throw cause instanceof NamingError
        ? cause
        : new AuthenticationError(`Cannot ${action}: ${messageOf(cause)}`, { cause });
    }
  }

  #context(): SaslContext {
    const { server, wire } = this.#connection;
    return {
      host: server.url.scheme === "ldapi" ? "localhost" : server.url.host.replace(/\.$/, "") || "localhost",
      secure: server.security !== "none",
      authorizationId: this.#settings.authorizationId,
      qop: this.#settings.qop,
      hasLogin: hasLogin(this.#settings),
      login: (own) => this.#identity.login(own),
      realm: (offered) => this.#identity.realm(offered),
      async channelBinding() {
        const certificate = wire.socket.peerCertificate();
        return certificate && (await (await import("./sasl/channel-binding.ts")).serverEndPoint(certificate));
      },
    };
  }

  #checkQop(mechanism: string, qop: Qop, Class: typeof NamingError = AuthenticationNotSupportedError): void {
    const wanted = this.#settings.qop;
    if (wanted.length > 0 && !wanted.includes(qop))
      throw new Class(`Cannot get the "qop" ${wanted.join(" or ")} from ${mechanism}`);
  }

  async #send(request: Request): Promise<Reply> {
    const { connectControls: given, passwordPolicy } = this.#settings;
    const addsPolicy =
      passwordPolicy && this.#identity.used && !given.some(({ oid }) => oid === PasswordPolicyControl.OID);
    const controls = encodeControls(addsPolicy ? [...given, new PasswordPolicyControl()] : given);
    try {
      return await exchange(this.#connection, this.#settings, request, controls, { signal: this.#options.signal });
    } catch (error) {
      if (!addsPolicy || !(error instanceof NamingError) || error.reason !== "connection-lost") throw error;
      const hint =
        'If that happens at every bind, the server may be built on ldapjs 3, which needs "passwordPolicy": false';
      throw restack(error, `${error.message}. ${hint}`);
    }
  }

  #check(action: string, reply: Reply): Reply {
    if (reply.resultCode === SUCCESS) {
      this.#connection.identity = "bound";
      return reply;
    }
    const [{ used }, { shownAs }] = [this.#identity, this.#options];
    const diagnostic = used && shownAs ? reply.diagnostic.replaceAll(used.name, () => shownAs) : reply.diagnostic;
    throw resultError(action, { ...reply, diagnostic }, undefined, undefined, toText(used?.password ?? ""));
  }
}
