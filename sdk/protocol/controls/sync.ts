/** The identifiers of content synchronization (RFC 4533 section 2). */
export const SYNC = {
  request: "1.3.6.1.4.1.4203.1.9.1.1",
  state: "1.3.6.1.4.1.4203.1.9.1.2",
  done: "1.3.6.1.4.1.4203.1.9.1.3",
  info: "1.3.6.1.4.1.4203.1.9.1.4",
  // The request's mode.
  refreshOnly: 1,
  refreshAndPersist: 3,
  // An entry's states.
  present: 0,
  add: 1,
  modify: 2,
  delete: 3,
  // The tags of an info message.
  newCookie: 0x80,
  refreshDelete: 0xa1,
  refreshPresent: 0xa2,
  idSet: 0xa3,
  // A result code.
  refreshRequired: 4096,
} as const;
