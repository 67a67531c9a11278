// A process often holds two copies of the package: ESM and CommonJS, or one for each bundle, as in Next.js.

/** The name that a class states as a field. Unlike its own name, that survives a minifier, and a subclass does not get it. */
function statedName(Class: object): string | undefined {
  return Object.prototype.propertyIsEnumerable.call(Class, "name") ? (Class as { name: string }).name : undefined;
}

/** Whether an object's class, or one above it, states this name. */
export function isOfClassNamed(value: object, name: string): boolean {
  for (let Class = value.constructor; Class; Class = Object.getPrototypeOf(Class))
    if (statedName(Class) === name) return true;
  return false;
}

function isInstanceOfAnyCopy(this: object, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
  const test: unknown = value.constructor?.[Symbol.hasInstance];
  const name = test !== acrossCopies && (test as { isDirctx?: true })?.isDirctx && statedName(this);
  return !!name && isOfClassNamed(value, name);
}

/** As a class's `Symbol.hasInstance`, it makes `instanceof` true for the class of the same stated name in another copy. */
export const acrossCopies: (value: unknown) => boolean = Object.assign(isInstanceOfAnyCopy, { isDirctx: true });

/** Whether two objects are of the very same class, in this copy or another. */
export function isSameClass(own: object, other: unknown): boolean {
  const Other = (other as object | undefined)?.constructor;
  return Other === own.constructor || (Other !== undefined && other instanceof own.constructor && own instanceof Other);
}
