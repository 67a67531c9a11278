import { messageOf, quote } from "../../util/printing.ts";
import { restack } from "../error-stack.ts";
import { ConfigurationError } from "../errors.ts";
import type { AnyEnvironment } from "./environment.ts";
import { PROPERTY_LIST } from "./properties.ts";
import { parseProperties } from "./properties-file.ts";
import { canonicalName, intendedName, isKnownName } from "./property-names.ts";
import { checkFactories, DEFAULT_SETTINGS, propertyNamed, type Settings, withChanges } from "./settings.ts";

/** A name that a password may have run into. */
const RUN_ON = /(credential|password|secret).{3}/i;
const DEFAULT_FILE = "jndi.properties";
const MAX_FILE_SIZE = 2 ** 20;
const PREFIX = "DIRCTX_";

function variableName(property: string): string {
  return property.replace(/\./g, "_").toUpperCase();
}

function fromVariables({ environmentVariables, runtime }: Settings): AnyEnvironment {
  const variables = environmentVariables === true ? runtime.environmentVariables() : environmentVariables;
  const found: Record<string, unknown> = {};
  for (const [variable, value] of Object.entries(variables)) {
    if (value === undefined) continue;
    const name = variable.toUpperCase();
    const short = name.startsWith(PREFIX) ? name.slice(PREFIX.length).replace(/_/g, "") : undefined;
    const match = PROPERTY_LIST.find(
      ([key, { jndi }]) => key.toUpperCase() === short || (jndi && variableName(jndi) === variableName(name)),
    );
    const intended = short && (short.startsWith("TLS") ? "tls" : intendedName(short));
    const dotted = name.toLowerCase().replaceAll("_", ".");
    if (match) found[match[0]] = value;
    else if (dotted.startsWith("javax.security.sasl.")) found[dotted] = value;
    else if (intended) {
      throw new ConfigurationError(`Unknown variable ${quote(variable)}: did you mean the property "${intended}"?`);
    }
  }
  return found;
}

async function fromFile({ propertiesFile, runtime }: Settings): Promise<AnyEnvironment> {
  let bytes: Uint8Array;
  try {
    bytes = await runtime.readFile(
      typeof propertiesFile === "boolean" ? DEFAULT_FILE : propertiesFile,
      MAX_FILE_SIZE + 1,
    );
  } catch (error) {
    if (propertiesFile === true && (error as { code?: string }).code === "ENOENT") return {};
    throw error;
  }
  if (bytes.length > MAX_FILE_SIZE) throw new ConfigurationError(`It is over the limit of ${MAX_FILE_SIZE} bytes`);
  // Java libraries keep settings of their own in this file, some without a dot.
  const isOurs = (name: string): unknown => name.includes(".") || isKnownName(name) || intendedName(name);
  const checkKey = (name: string, line: number, isBare: boolean): void => {
    try {
      if (isOurs(name) && (isBare || RUN_ON.test(name))) canonicalName(name);
    } catch {
      // The value may have run into the name, and it may be a password.
      throw new ConfigurationError(`Line ${line} does not start with a known property and "="`, { line });
    }
  };
  const isKept = ([name, value]: [string, string]): unknown =>
    isOurs(name) && (value !== "" || isKnownName(name) || !RUN_ON.test(name));
  return Object.fromEntries([...parseProperties(bytes, checkKey)].filter(isKept));
}

/** Adds the properties of a source that ranks below those already in `settings`. */
async function addSource(
  settings: Settings,
  source: string,
  read: (settings: Settings) => AnyEnvironment | Promise<AnyEnvironment>,
): Promise<Settings> {
  try {
    const changes: Record<string, unknown> = {};
    for (const [name, value] of Object.entries(withChanges(DEFAULT_SETTINGS, await read(settings)).given)) {
      if (!(name in settings.given)) changes[name] = value;
      else if (propertyNamed(name)?.joins) changes[name] = [settings.given[name], value].flat();
    }
    return withChanges(settings, changes);
  } catch (cause) {
    const message = `Cannot use ${source}: ${messageOf(cause)}`;
    throw cause instanceof ConfigurationError ? restack(cause, message) : new ConfigurationError(message, { cause });
  }
}

/** Checks an environment, and fills it from the further sources that it asks for. They are read once, here. */
export async function loadSettings(environment: object): Promise<Settings> {
  let settings = withChanges(DEFAULT_SETTINGS, environment);
  if (settings.environmentVariables) settings = await addSource(settings, "the environment variables", fromVariables);
  const file = settings.propertiesFile;
  if (file) settings = await addSource(settings, quote(file === true ? DEFAULT_FILE : file), fromFile);
  checkFactories(settings);
  return withChanges(settings, { environmentVariables: undefined, propertiesFile: undefined });
}
