import type { Value } from "../naming/entries/values.ts";

/** How one value is read and written. Either function throws at a value that does not fit. */
export interface FieldKind<Type> {
  /** It gets text, or bytes if the value is not UTF-8. */
  read(value: Value): Type;
  write(value: NonNullable<Type>): Value;
}

/** A validator of any library that follows Standard Schema, such as Zod or Valibot. */
interface Validator<Output> {
  readonly "~standard": {
    validate(value: unknown): unknown;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** How many values a field has. */
export type Count = "one" | "optional" | "list";

/** What a field is made of. */
export interface FieldParts {
  readonly kind: FieldKind<unknown> & {
    /** Values that read as missing. The first is written for `null`. */
    readonly unset?: readonly Value[];
    readonly isOpaque?: boolean;
    /** Whether `write` always gives back the very value that `read` was given. */
    readonly isVerbatim?: boolean;
  };
  readonly attribute: string | undefined;
  readonly count: Count;
  readonly isReadOnly: boolean;
}

function validated({ "~standard": standard }: Validator<unknown>, value: unknown): unknown {
  const result = standard.validate(value) as { value?: unknown; issues?: readonly { message: string }[] };
  if (result instanceof Promise) throw new TypeError("the validator is asynchronous, which a field's must not be");
  if (result.issues) throw new TypeError(result.issues.map(({ message }) => message).join("; "));
  return result.value;
}

/** One field of a model. It is required, and has one value, until a method says otherwise. Each method returns a new field. */
export class Field<Type = unknown, Many extends Count = Count, Fixed extends boolean = boolean> {
  /** Exists only for the compiler. */
  declare readonly types?: { readonly value: Type; readonly count: Many; readonly isReadOnly: Fixed };
  /** @internal */
  readonly parts: FieldParts;

  /** @internal */
  constructor(parts: FieldParts) {
    this.parts = parts;
  }

  /** The attribute may be missing, and the property then is too. */
  optional(): Field<Type, Many extends "list" ? "list" : "optional", Fixed> {
    return new Field({ ...this.parts, count: this.parts.count === "list" ? "list" : "optional" });
  }

  /** An array of any number of values. */
  list(): Field<Type, "list", Fixed> {
    return new Field({ ...this.parts, count: "list" });
  }

  /** Read, but never written. */
  readOnly(): Field<Type, Many, true> {
    return new Field({ ...this.parts, isReadOnly: true });
  }

  /** Checks each value, when it is read and when it is written. The validator may narrow the type. */
  check<Narrow extends Type>(validator: Validator<Narrow>): Field<Narrow, Many, Fixed> {
    const { kind } = this.parts;
    const read = (value: Value): unknown => {
      const converted = kind.read(value);
      return converted === undefined ? undefined : validated(validator, converted);
    };
    return new Field({
      ...this.parts,
      kind: { ...kind, read, write: (value) => kind.write(validated(validator, value) as object), isVerbatim: false },
    });
  }
}
