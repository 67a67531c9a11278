import type { Control } from "../control.ts";
import { CommunicationError } from "../errors.ts";

/** The options that every call takes. */
export interface CallOptions {
  /** Abandons the call, which then rejects with the signal's reason. A write that was sent may still take effect. */
  signal?: AbortSignal;
  /** Request controls for this call, beside the context's. */
  controls?: readonly Control[];
  /** Given this call's response controls, whatever else runs on the context. */
  onResponseControls?: (controls: readonly Control[]) => void;
}

/** The options of `rebind`. */
export interface RebindOptions extends CallOptions {
  /** Lets LDAP delete the entry and add it anew, if its class cannot change in place. That loses its password and groups. */
  recreate?: boolean;
}

/** The options of `close`. */
export interface CloseOptions {
  /** Refuses new calls, and waits for those in progress. */
  drain?: boolean;
}

/** `close` is often passed as a callback, so any other argument is let by. */
export function wantsDrain(options: CloseOptions | undefined): boolean {
  return options?.drain === true;
}

export function closedError(message = "Cannot use a context after close()"): CommunicationError {
  return new CommunicationError(message, { reason: "closed" });
}

/** What a write gives back. */
export interface WriteResult {
  readonly responseControls: readonly Control[];
}

export const CALL_OPTIONS: readonly string[] = ["signal", "controls", "onResponseControls"];
