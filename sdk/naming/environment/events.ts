/** The kinds of LDAP request. */
export type OperationName = "bind" | "search" | "modify" | "add" | "delete" | "rename" | "compare" | "extended";

interface Timed {
  /** Milliseconds since 1970. */
  readonly startTime: number;
  /** Milliseconds. */
  readonly duration: number;
}

/** A request has ended, whichever way. Each page of a search is one request. */
export interface OperationEvent extends Timed {
  readonly type: "operation";
  readonly operation: OperationName;
  /** The server, unless none could be reached. */
  readonly url: string | undefined;
  /** The DN that was acted on, or an extended operation's OID. Filters, values and a name typed at a login are left out. */
  readonly name: string;
  /** Absent if no result came: the request failed, or was abandoned. */
  readonly resultCode: number | undefined;
  readonly entries: number;
  /** How often it was sent again after a lost connection. */
  readonly retries: number;
  readonly error: unknown;
}

/** An attempt to connect and bind has ended, or a connection has closed. `duration` is the attempt's or the connection's. */
export interface ConnectionEvent extends Timed {
  readonly type: "connect" | "disconnect";
  readonly url: string;
  readonly error: unknown;
}

/** What the `onEvent` property receives. */
export type ClientEvent = OperationEvent | ConnectionEvent;
