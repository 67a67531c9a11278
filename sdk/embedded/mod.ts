/**
 * An LDAP server in memory, for development and tests.
 *
 * @module
 */

export { EmbeddedDirectory, type EmbeddedOptions, type Snapshot } from "./directory.ts";
