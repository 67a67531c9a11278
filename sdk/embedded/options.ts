import type { LdifSource } from "../ldif/read.ts";
import { type LdifOptions, READ_OPTIONS } from "../ldif/record.ts";
import { checkOptionNames } from "../naming/environment/option-names.ts";
import { ConfigurationError } from "../naming/errors.ts";
import { toText } from "../util/bytes.ts";
import { quote } from "../util/printing.ts";
import type { ServerTls } from "./network/listen.ts";
import type { SchemaSource } from "./schema/user-definitions.ts";
import type { Admin } from "./server/server.ts";

/** The options of `EmbeddedDirectory.create`. */
export interface EmbeddedOptions extends LdifOptions {
  /** The entries. Each that has no ancestor among them starts a naming context. */
  ldif?: LdifSource;
  /** The DN to which names are relative in `connect` and `environment`. By default they are whole DNs. */
  base?: string;
  /** The server whose schema, access rules and limits to enforce. By default there are none. */
  like?: "openldap" | "active-directory";
  /** An account that may do anything. */
  admin?: Admin;
  /** With `like: "openldap"`, the DNs of accounts that may write every entry. Unlike `admin`, they are held to the password policy. */
  writers?: readonly string[];
  /** The certificate for StartTLS and ldaps. */
  tls?: ServerTls;
  /** More attribute types and object classes, for a directory that has `like`. */
  schema?: SchemaSource | readonly SchemaSource[];
}

const isFilled = (value: unknown): boolean =>
  (typeof value === "string" || value instanceof Uint8Array) && value.length > 0;

/** Deno would take anything, and fail at each handshake. */
const isPem = (value: string | Uint8Array, label: string): boolean =>
  isFilled(value) && toText(value)?.includes(`${label}-----`) === true;

export function checkOptions(options: EmbeddedOptions): void {
  checkOptionNames(options, ["ldif", "base", "like", "admin", "writers", "tls", "schema", ...READ_OPTIONS]);
  const { base, like, admin, writers, tls, schema } = options;
  if (base && typeof base !== "string") throw new ConfigurationError('Invalid "base": expected a DN, as text');
  if (like !== undefined && like !== "openldap" && like !== "active-directory")
    throw new ConfigurationError(`Invalid "like" ${quote(like)}: use "openldap" or "active-directory"`);
  if (schema !== undefined && !like)
    throw new ConfigurationError('Cannot use "schema" without "like": the directory then enforces no schema');
  if (writers !== undefined && !(like === "openldap" && Array.isArray(writers)))
    throw new ConfigurationError('Invalid "writers": expected a list of DNs, with "like" set to openldap');
  if (admin !== undefined) {
    checkOptionNames(admin, ["principal", "credentials"]);
    if (typeof admin.principal !== "string" || admin.principal === "" || !isFilled(admin.credentials))
      throw new ConfigurationError('Invalid "admin": it needs a "principal" and "credentials" that are not empty');
  }
  // Other names pass, so that an object that also has the client's `ca` will do.
  if (tls !== undefined && !(isPem(tls?.cert, "CERTIFICATE") && isPem(tls.key, "PRIVATE KEY")))
    throw new ConfigurationError('Invalid "tls": it needs a "cert" and a "key", each the PEM itself and not a path');
}
