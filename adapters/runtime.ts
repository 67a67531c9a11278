/** TLS settings. The names and meanings are those of Node's `tls.connect`. */
export interface TlsOptions {
  /** The authorities to trust, as PEM or DER, in place of the system's. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[];
  /** The client's certificate chain, as PEM. */
  cert?: string | Uint8Array;
  /** The client's private key, as PEM. */
  key?: string | Uint8Array;
  /** Decrypts `key`. */
  passphrase?: string;
  /** The name to send as SNI and to find in the certificate, if it is not the URL's host. */
  servername?: string;
  /** The oldest version to accept. Below 1.2, `ciphers` defaults to a list with which those versions work. */
  minVersion?: "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3";
  /** An OpenSSL cipher list. */
  ciphers?: string;
  /** `false` accepts any certificate, so anyone on the path can read the passwords. */
  rejectUnauthorized?: boolean;
}

/** A TCP address, or the path of a Unix socket. */
export type Endpoint = { readonly host: string; readonly port: number } | { readonly path: string };

/** What `Runtime.connect` is given. */
export interface SocketOptions {
  /** Whether TLS starts at once, later through `startTls`, or never. */
  readonly security: "tls" | "starttls" | "none";
  readonly tls: TlsOptions;
  /** Ends the attempt and closes the socket. */
  readonly signal: AbortSignal;
  /** The chunk is valid only during the call. */
  onData(chunk: Uint8Array): void;
  /** Whether many messages are on their way, so that it pays to pass them on together. */
  expectsMany?(): boolean;
  /** The peer closed the socket, or it failed. May be called more than once. */
  onClose(error?: unknown): void;
}

/** A connected byte stream. */
export interface Socket {
  /** True if, under TLS, `onData` gets all the records that have arrived at once. Reads can then be paced. */
  readonly gathersRecords?: boolean;
  /** Queues bytes, which the caller then leaves alone. A failure arrives through `onClose`. */
  write(bytes: Uint8Array): void;
  /** Stops or resumes reading, so that TCP slows the peer. */
  setPaused(paused: boolean): void;
  /** Sets whether the socket keeps the process alive. */
  setBusy(busy: boolean): void;
  /** Starts TLS and verifies the peer. The caller pauses the socket, in the `onData` call of the last clear bytes. */
  startTls(): Promise<void>;
  /** The DER of the peer's certificate, where the runtime exposes it. */
  peerCertificate(): Uint8Array | undefined;
  /** Closes the socket, sending `farewell` first if that takes no waiting. */
  close(farewell?: Uint8Array): void;
}

/** A DNS SRV record (RFC 2782). */
export interface SrvRecord {
  readonly name: string;
  readonly port: number;
  readonly priority: number;
  readonly weight: number;
}

/** Asks DNS. A name that has no records gives an empty list. */
export interface Resolver {
  services(name: string): Promise<SrvRecord[]>;
  addresses(name: string): Promise<string[]>;
}

/** All that the SDK needs from a JavaScript runtime. Export conditions pick one; the `runtime` property takes another. */
export interface Runtime {
  /** False where a socket dies with the request that opened it. */
  readonly sharesSockets: boolean;
  /** Where sockets belong to a request or an object: gives a function that throws if it is called on behalf of another. */
  noteOwner?(): () => void;
  connect(endpoint: Endpoint, options: SocketOptions): Promise<Socket>;
  /** `servers` are IP addresses, with or without ports; none means the system's. The signal ends all queries. */
  resolver(servers: readonly string[], signal: AbortSignal): Promise<Resolver>;
  /** With `maxBytes`, it may stop after that many. Callers ask for one more than they take, to see a file that is too large. */
  readFile(path: string | URL, maxBytes?: number): Promise<Uint8Array>;
  environmentVariables(): Readonly<Record<string, string | undefined>>;
  /** Starts a timer that does not keep the process alive, and returns the function that cancels it. */
  setBackgroundTimer(callback: () => void, milliseconds: number): () => void;
}

/** A runtime whose `connect` knows one host by its name alone, so that it is neither looked up nor reached by address. */
export function withOwnHost(runtime: Runtime, isOwn: (host: string) => boolean, connect: Runtime["connect"]): Runtime {
  const resolver: Runtime["resolver"] = async (servers, signal) => {
    const open = (): Promise<Resolver> => runtime.resolver(servers, signal);
    return {
      services: async (name) => await (await open()).services(name),
      addresses: async (name) => (isOwn(name) ? [] : await (await open()).addresses(name)),
    };
  };
  return {
    ...runtime,
    resolver,
    connect: (endpoint, options) =>
      "host" in endpoint && isOwn(endpoint.host) ? connect(endpoint, options) : runtime.connect(endpoint, options),
  };
}

/** For the SASL mechanisms that still need it. */
export interface Md5 {
  digest(data: Uint8Array): Uint8Array;
  hmac(key: Uint8Array, data: Uint8Array): Uint8Array;
}

/** The runtime cannot do what was asked, whichever server is tried. */
export class Unsupported extends Error {}

/** A function that stands for something which the runtime lacks. */
export function lacking(message: string): () => never {
  return () => {
    throw new Unsupported(message);
  };
}
