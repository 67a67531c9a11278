import { hiding, INSPECT, kindOf, quote } from "../../util/printing.ts";
import { isSecretName } from "../../util/secret-names.ts";
import { ConfigurationError } from "../errors.ts";
import type { EnvironmentOf } from "./environment.ts";
import {
  JAVA_POLICIES,
  PROPERTIES,
  PROPERTY_LIST,
  type Property,
  type PropertyValues,
  type ShortName,
} from "./properties.ts";
import { canonicalName } from "./property-names.ts";
import { flag } from "./property-types.ts";

type Given = Readonly<Record<string, unknown>>;

/** A checked, immutable environment: each property parsed or at its default, and `given` as the caller gave them. */
export type Settings = PropertyValues & { readonly given: Given };

const FACTORY_LISTS = ["objectFactories", "stateFactories", "controlFactories"] as const;

export const DEFAULT_SETTINGS = {
  ...Object.fromEntries(PROPERTY_LIST.map(([name, property]) => [name, property.default])),
  given: {},
} as Settings;

export function propertyNamed(name: string): Property | undefined {
  return Object.hasOwn(PROPERTIES, name) ? PROPERTIES[name as ShortName] : undefined;
}

export function parseProperty(name: string, property: Property, value: unknown): unknown {
  const parsed = property.type.parse(value);
  if (parsed !== undefined) return parsed;
  const shown = property.secret || Object(value) === value ? kindOf(value) : quote(value);
  throw new ConfigurationError(`Invalid ${quote(name)}: expected ${property.type.expected}, not ${shown}`);
}

/** The demands of `saslPolicy`, and of Java's property for each. */
function saslPolicyOf(given: Given): unknown[] {
  const listed = parseProperty("saslPolicy", PROPERTIES.saslPolicy, given.saslPolicy ?? []) as unknown[];
  const set = [...JAVA_POLICIES].filter(([name]) => parseProperty(name, { type: flag }, given[name] || false));
  return [...listed, ...set.map(([, policy]) => policy)];
}

/** Applies `changes`, under either kind of name. `undefined` or `null` removes a property, and so does empty text where it is no value. */
export function withChanges(settings: Settings, changes: object): Settings {
  if (typeof changes !== "object" || changes === null) {
    throw new ConfigurationError(`Cannot use ${kindOf(changes)} as an environment: pass an object of properties`);
  }
  const given: Record<string, unknown> = { ...settings.given };
  const next: Record<string, unknown> = { ...settings, given };
  for (const [name, input] of changes instanceof Map ? changes : Object.entries(changes)) {
    const key = canonicalName(name);
    const property = propertyNamed(key);
    const isBlank = typeof input === "string" && input.trim() === "" && property?.type.parse(input) === undefined;
    const value = input === null || (property && isBlank) ? undefined : input;
    if (property) next[key] = value === undefined ? property.default : parseProperty(name, property, value);
    if (value === undefined) delete given[key];
    else given[key] = value;
    if (key === "saslPolicy" || JAVA_POLICIES.has(key)) next.saslPolicy = saslPolicyOf(given);
  }
  return next as Settings;
}

export function registeredFactory<Factory>({ factories }: Settings, name: string): Factory | undefined {
  return Object.hasOwn(factories, name) && typeof factories[name] === "function"
    ? (factories[name] as Factory)
    : undefined;
}

/** One of the three lists, with each name replaced by the factory that is registered under it. */
export function factoriesOf<Factory>(settings: Settings, list: (typeof FACTORY_LISTS)[number]): Factory[] {
  return settings[list].map((item) => {
    const factory = typeof item === "string" ? registeredFactory(settings, item) : item;
    if (factory) return factory as Factory;
    throw new ConfigurationError(`Unknown factory ${quote(item)} in "${list}": register it in "factories"`);
  });
}

export function checkFactories(settings: Settings): void {
  for (const list of FACTORY_LISTS) factoriesOf(settings, list);
}

function isSecretProperty(name: string): boolean {
  return propertyNamed(name)?.secret ?? isSecretName(name);
}

/** A copy for the caller. It lists short names, answers to JNDI's too, and hides secrets from logs and JSON. */
export function toEnvironment({ given }: Settings): EnvironmentOf<never, never, never> {
  const environment: Record<string, unknown> = { ...given };
  for (const [name, { jndi }] of PROPERTY_LIST) {
    if (!jndi) continue;
    Object.defineProperty(environment, jndi, {
      get: () => environment[name],
      set: (value) => Object.assign(environment, { [name]: value }),
    });
  }
  // People spread it into the settings of another context.
  const hidden = hiding(environment, isSecretProperty, Object.keys(given).some(isSecretProperty));
  return Object.defineProperty(hidden, "toJSON", { value: Reflect.get(hidden, INSPECT) }) as EnvironmentOf<
    never,
    never,
    never
  >;
}
