/**
 * The provider for `file:` URLs: folders as contexts, and files and references as what is bound in them.
 *
 * @module
 */

export { BoundFile } from "./bound-file.ts";
export { fileProvider } from "./context.ts";
