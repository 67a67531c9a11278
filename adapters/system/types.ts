/** A server's end of a connection. */
export interface Link {
  /** Gives false if no more should be written until `onDrain`. */
  write(bytes: Uint8Array): boolean;
  close(): void;
}

export interface LinkHandler {
  /** The chunk is the handler's to keep. */
  onData(chunk: Uint8Array): void;
  onDrain(): void;
  onClose(): void;
}

export type Accept = (link: Link) => LinkHandler;

export interface Listener {
  readonly port: number;
  close(): Promise<void>;
}

export const RECORD_TYPES = ["A", "AAAA", "CNAME", "MX", "NAPTR", "NS", "PTR", "SOA", "SRV", "TXT"] as const;

export type RecordType = (typeof RECORD_TYPES)[number];

export type FileKind = "folder" | "file" | "link" | "other";

/** The few file operations that the file provider needs. Errors have Node's `code`. */
export interface Files {
  readonly separator: string;
  pathOf(url: string): string;
  realPath(path: string): Promise<string>;
  /** It does not follow a last link, and gives `undefined` if nothing is there. */
  stat(path: string): Promise<{ kind: FileKind; size: number } | undefined>;
  list(path: string): Promise<string[]>;
  /** Reads it all, or the first bytes. */
  read(path: string, size?: number): Promise<Uint8Array>;
  /** A reader sees the old content or the new, even after a crash. `spare` is a free name in the same folder. */
  write(path: string, spare: string, bytes: Uint8Array, replace: boolean): Promise<void>;
  /** Fails if `to` exists. */
  move(from: string, to: string): Promise<void>;
  makeFolder(path: string): Promise<void>;
  remove(path: string): Promise<void>;
}

/** What only the embedded directory and the other providers need from a runtime. */
export interface System {
  /** Listens on loopback. Port 0 takes a free one. */
  listen(port: number, accept: Accept): Promise<Listener>;
  files(): Promise<Files>;
  /** A name's records of each type, in the form of a zone file, or `undefined` if the name does not exist. */
  dnsRecords(
    servers: readonly string[],
    name: string,
    types: readonly RecordType[],
    signal: AbortSignal,
  ): Promise<string[][] | undefined>;
}
