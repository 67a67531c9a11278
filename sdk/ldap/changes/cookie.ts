// A cookie is `dirctx`, its format's version, a dot, a header, a dot and journals. The header is JSON in base64.
// Version 1 has the journal of names. Version 2, of feeds that poll and of mirrors, has the journal of versions after it.
// Users store cookies, so the header may only gain optional fields. Any other change needs a new version, and the old
// ones must stay readable.

import { ConfigurationError } from "../../naming/errors.ts";
import { fromBase64, toBase64, toBytes, toText } from "../../util/bytes.ts";
import { Journal } from "./journal.ts";

const LATEST_VERSION = 2;
const IN_VERSION_2 = ["polling", "mirror"];

/** Where a position came from. */
export interface Issuer {
  /** The server's URL. */
  readonly server?: string;
  /** What the server calls itself, since one URL may lead to several. */
  readonly controller?: string;
  /** The time of the latest change that it had, by the directory's clock. */
  readonly newest?: string;
}

interface Header extends Issuer {
  readonly mechanism: string;
  /** What was watched. */
  readonly query: string;
  /** The server's own cookie, in base64. */
  readonly position?: string;
  /** The journals' lengths, which show a cookie that was cut short. Absent if the caller keeps the content. */
  readonly length?: number;
  readonly versionsLength?: number;
}

export interface Checkpoint extends Issuer {
  readonly mechanism: string;
  readonly query: string;
  /** Absent if the server cannot resume from here. */
  readonly position?: Uint8Array;
  /** DNs by id. */
  readonly names?: Journal;
  readonly versions?: Journal;
}

/** Writes one feed's cookies. Their header seldom changes but for the lengths, so the rest of it is encoded once. */
export class CookieWriter {
  #fields: unknown[] = [];
  #start = "";

  write({ mechanism, query, server, controller, newest, position, names, versions }: Checkpoint): string {
    const fields = [mechanism, query, server, controller, newest, position];
    if (fields.some((field, at) => field !== this.#fields[at])) {
      const header: Header = { mechanism, query, server, controller, newest, position: position && toBase64(position) };
      const json = JSON.stringify(header).slice(0, -1);
      // Base64 can be continued after a multiple of three bytes.
      const padded = toBytes(json + " ".repeat((3 - (toBytes(json).length % 3)) % 3));
      this.#start = `dirctx${IN_VERSION_2.includes(mechanism) ? 2 : 1}.${toBase64(padded)}`;
      this.#fields = fields;
    }
    const first = names?.text;
    const second = versions?.text;
    const length = first === undefined ? "" : `,"length":${first.length}`;
    const versionsLength = second === undefined ? "" : `,"versionsLength":${second.length}`;
    return `${this.#start}${btoa(`${length}${versionsLength}}`)}.${first ?? ""}${second ?? ""}`;
  }
}

export function readCookie(cookie: string): Checkpoint {
  const [, version, encoded = "", body = ""] = /^dirctx(\d+)\.([^.]*)\.(.*)$/s.exec(String(cookie).trim()) ?? [];
  if (Number(version) > LATEST_VERSION) throw new ConfigurationError('Cannot read a "cookie" that a later dirctx made');
  try {
    const { position, length, versionsLength, ...rest }: Header = JSON.parse(toText(fromBase64(encoded) ?? "") ?? "");
    if (typeof rest.query !== "string" || (length ?? 0) + (versionsLength ?? 0) !== body.length)
      throw new RangeError("It is incomplete");
    return {
      ...rest,
      position: position === undefined ? undefined : fromBase64(position),
      names: length === undefined ? undefined : Journal.parse(body.slice(0, length)),
      versions: versionsLength === undefined ? undefined : Journal.parse(body.slice(length ?? 0)),
    };
  } catch (cause) {
    throw new ConfigurationError('Invalid "cookie": it was cut short, or did not come from a feed', { cause });
  }
}
