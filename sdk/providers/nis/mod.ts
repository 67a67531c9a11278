/**
 * The provider for `nis:` URLs: a domain's maps, read-only, with users and groups under RFC 2307's attributes.
 *
 * @module
 */

export { nisProvider } from "./context.ts";
