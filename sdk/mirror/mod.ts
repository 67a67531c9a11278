/**
 * Keeps your own database equal to the people and groups of any directory. Start with {@link mirror}.
 *
 * @module
 */

export { mirror } from "./mirror.ts";
export type { MirrorChange, MirrorFeed, MirrorOptions, MirrorSide } from "./types.ts";
