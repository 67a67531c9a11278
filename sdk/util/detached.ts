/** A copy of a value that does not keep in memory the reply that it was sliced from. */
export function detached(text: string): string {
  return [text.slice(0, 1), text.slice(1)].join("");
}
