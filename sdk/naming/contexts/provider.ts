import type { Attributes, AttributesInput } from "../entries/attributes.ts";
import type { EnvironmentOf, PrincipalSource } from "../environment/environment.ts";
import type { Name } from "../name.ts";
import type { Reference } from "../objects/reference.ts";
import type { Context } from "./context.ts";

/** A context's properties. Those that JNDI has may be given under JNDI's name too, with text values as in Java. */
export interface Environment extends EnvironmentOf<Provider, ObjectFactory, StateFactory> {}

/** `Options`, where text may also stand for a flag, a number or a choice, as it does in `process.env`, and a function for `principal`. */
export type WithText<Options> = {
  [Key in keyof Options]:
    | Options[Key]
    | (Key extends "pool" | "tls" ? FieldsWithText<Options[Key]> : never)
    | (Key extends "principal" ? PrincipalSource : never)
    | TextFor<Options[Key]>;
};

type TextFor<Value> = Value extends boolean | number | string ? (string & {}) | undefined : never;
type FieldsWithText<Value> = Value extends object ? { [Key in keyof Value]: Value[Key] | TextFor<Value[Key]> } : never;

/** What may be given as an environment. Text may stand for a flag, a number or a choice, as in `readTimeout: process.env.TIMEOUT`. */
export type EnvironmentInput = WithText<Environment>;

/** Opens the contexts of one kind of naming system: JNDI's initial and URL context factories in one. */
export interface Provider {
  /** Its URL schemes, in lower case. */
  readonly schemes: readonly string[];
  /** The Java class names and package prefixes that stand for it in an environment. */
  readonly names?: readonly string[];
  /** Opens the context at the environment's `url`. */
  open(environment: Environment): Context | Promise<Context>;
  /** Opens the context at a URL that was met as a name, link or reference. By default, `open` with that `url`. */
  openUrl?(url: string, environment: Environment): Context | Promise<Context>;
  /** Splits a URL into that of its root and a name there, so that `rename` can take two URLs. */
  splitUrl?(url: string): [root: string, name: string];
}

/** Where an object is, or is going to be, bound. */
export interface FactoryInfo {
  readonly name: Name;
  readonly context: Context;
  readonly environment: Environment;
  /** The attributes that are stored with the object, or that the caller wants stored. */
  readonly attributes: Attributes | undefined;
}

/** Turns what a lookup found, such as a `Reference`, into an object. Nothing returned passes it on to the next factory. */
export type ObjectFactory = (found: unknown, info: FactoryInfo) => unknown;

/** What to store. */
export interface State {
  readonly object?: unknown;
  readonly attributes?: AttributesInput;
}

/** Turns an object that is being bound into what to store. Nothing returned passes it on to the next factory. */
export type StateFactory = (
  object: unknown,
  info: FactoryInfo,
) => State | Reference | undefined | null | Promise<State | Reference | undefined | null>;
