/**
 * The provider for `dns:` URLs: domains as contexts, and their records as attributes.
 *
 * @module
 */

export { dnsProvider } from "./context.ts";
