import type { Value } from "../../naming/entries/values.ts";
import type { RdnPair } from "../../naming/names/rdn.ts";
import {
  BIT_RULES,
  equalityBy,
  type NamedRule,
  type Order,
  onText,
  type Rule,
  typeOf,
} from "../../protocol/matching-rules.ts";
import { toText } from "../../util/bytes.ts";
import { quote } from "../../util/printing.ts";
import type { Values } from "../store/fields.ts";
import { Names } from "../store/names.ts";
import { bytes, type MatchingRule, matchingRules, OPTIONAL_UID } from "./rules.ts";
import { NEEDS_BINARY, NUMERIC_OID, SYNTAX, SYNTAXES, syntax } from "./syntaxes.ts";
import type { Definition, Definitions } from "./tables.ts";
import { type Description, MAX_CACHED_DESCRIPTIONS, type Vocabulary } from "./vocabulary.ts";

export interface AttributeType {
  readonly definition: Definition;
  readonly name: string;
  readonly key: string;
  readonly supertype: AttributeType | undefined;
  readonly syntax: string;
  /** The bound that the definition suggests, which only Active Directory enforces. */
  readonly maxLength: number;
  readonly equality: MatchingRule | undefined;
  readonly ordering: MatchingRule | undefined;
  readonly substrings: MatchingRule | undefined;
  /** Whether it is written as `name;binary`. */
  readonly needsBinary: boolean;
  readonly isSingle: boolean;
  readonly isReadOnly: boolean;
  readonly isOperational: boolean;
}

export interface ObjectClass {
  readonly definition: Definition;
  readonly name: string;
  readonly key: string;
  readonly kind: "abstract" | "structural" | "auxiliary";
  /** From `top` down to the class itself. */
  readonly lineage: readonly ObjectClass[];
  /** The keys of attributes, with those of the superclasses. */
  readonly must: readonly string[];
  readonly may: readonly string[];
}

export interface TypedDescription extends Description {
  readonly type: AttributeType;
}

/** A definition that cannot be added. The message completes "it …". */
export class BadDefinition extends Error {}

/** The syntaxes, other than its own, that a rule for directory strings can compare. */
const TEXT_SYNTAXES = [11, 44, 50].map(syntax);

const textOrBytes = (value: Value): Value => toText(value) ?? value;

/** A schema that is enforced. */
export abstract class Schema implements Vocabulary {
  readonly names: Names = new Names(this, (pairs) => this.spellRdn(pairs));
  /** Each by its OID, and by its names in lower case. */
  readonly types: Map<string, AttributeType> = new Map();
  readonly classes: Map<string, ObjectClass> = new Map();
  readonly rules: ReadonlyMap<string, MatchingRule> = matchingRules({
    dn: (value) => this.names.tryParse(toText(value) ?? "?")?.key,
    oid: onText((text) => this.#identify(text)),
  });
  readonly #classesAsSpelt = new Map<string, ObjectClass>();
  readonly #supertypes = new Set<string>();
  readonly #descriptions = new Map<string, TypedDescription>();

  constructor({ attributeTypes, objectClasses }: Definitions) {
    for (const definition of attributeTypes) this.addAttributeType(definition);
    for (const definition of objectClasses) this.addObjectClass(definition);
  }

  /** Writes an RDN as the server does, or gives `undefined` if it refuses it. */
  protected abstract spellRdn(pairs: readonly RdnPair[]): string | undefined;

  addAttributeType(definition: Definition): void {
    const field = (keyword: string): string | undefined => definition.get(keyword)?.[0];
    const supertype = this.#named(this.types, "attribute", definition.get("SUP"))[0] as AttributeType | undefined;
    const [, given, length] = /^([^{]+)(?:\{(\d+)\})?$/.exec(field("SYNTAX") ?? "") ?? [];
    const syntax = given ?? supertype?.syntax;
    if (syntax === undefined) throw new BadDefinition("has neither SYNTAX nor SUP");
    if (!SYNTAXES.has(syntax)) throw new BadDefinition(`names the unknown syntax ${quote(syntax)}`);
    const rule = (keyword: string): MatchingRule | undefined =>
      this.#named(this.rules, "matching rule", definition.get(keyword))[0];
    const name = field("NAME") ?? (field("NUMERICOID") as string);
    this.#register(this.types, {
      definition,
      name,
      key: name.toLowerCase(),
      supertype,
      syntax,
      maxLength: Number(length ?? Number.POSITIVE_INFINITY),
      equality: rule("EQUALITY") ?? supertype?.equality,
      ordering: rule("ORDERING") ?? supertype?.ordering,
      substrings: rule("SUBSTR") ?? supertype?.substrings,
      needsBinary: NEEDS_BINARY.includes(syntax),
      isSingle: definition.has("SINGLE-VALUE"),
      isReadOnly: definition.has("NO-USER-MODIFICATION"),
      isOperational: (field("USAGE") ?? "userApplications") !== "userApplications",
    });
    if (supertype) this.#supertypes.add(supertype.key);
  }

  addObjectClass(definition: Definition): void {
    const given = this.#named(this.classes, "class", definition.get("SUP"));
    const parents = given.length > 0 || !this.classes.has("top") ? given : this.#named(this.classes, "class", ["top"]);
    const keysOf = (keyword: string): string[] =>
      this.#named(this.types, "attribute", definition.get(keyword)).map(({ key }) => key);
    const [name] = definition.get("NAME") ?? (definition.get("NUMERICOID") as string[]);
    const lineage = [...new Set(parents.flatMap((parent) => parent.lineage))];
    const added: ObjectClass = {
      definition,
      name,
      key: name.toLowerCase(),
      kind: definition.has("ABSTRACT") ? "abstract" : definition.has("AUXILIARY") ? "auxiliary" : "structural",
      lineage,
      must: [...parents.flatMap(({ must }) => must), ...keysOf("MUST")],
      may: [...parents.flatMap(({ may }) => may), ...keysOf("MAY")],
    };
    lineage.push(added);
    this.#register(this.classes, added);
    this.#classesAsSpelt.set(name, added);
  }

  objectClass(name: Value): ObjectClass | undefined {
    const text = toText(name) ?? "";
    return this.#classesAsSpelt.get(text) ?? this.classes.get(text.toLowerCase());
  }

  attribute(id: string): TypedDescription | undefined {
    const known = this.#descriptions.get(id);
    if (known) return known;
    const [name, ...options] = id.toLowerCase().split(";");
    const type = this.types.get(name);
    if (!type || !options.every((option) => this.allowsOption(type, option))) return undefined;
    const key = [type.key, ...new Set(options.filter((option) => option !== "binary").sort())].join(";");
    const description = this.describe(type, key);
    if (this.#descriptions.size < MAX_CACHED_DESCRIPTIONS) this.#descriptions.set(id, description);
    return description;
  }

  rule(name: string, key: string | undefined): NamedRule | undefined {
    const type = key === undefined ? undefined : this.types.get(typeOf(key));
    if (BIT_RULES.has(name)) return !type || type.syntax === SYNTAX.integer ? BIT_RULES.get(name) : undefined;
    const rule = this.rules.get(name.toLowerCase());
    if (!rule || rule.kind === "substrings" || (type && !this.#suits(rule, type))) return undefined;
    const formOf = this.#checked(rule);
    return rule.kind === "equality"
      ? equalityBy(formOf)
      : { formOf, matches: (form, wanted) => rule.order(form, wanted) < 0 };
  }

  spelling(key: string): string {
    const type = this.types.get(typeOf(key));
    return type ? type.name + key.slice(type.key.length) : key;
  }

  covers(wanted: string, key: string): boolean {
    if (wanted === key) return true;
    if (!key.includes(";") && !this.#supertypes.has(wanted)) return false;
    const [wantedType, ...wantedOptions] = wanted.split(";");
    const [name, ...options] = key.split(";");
    let type = this.types.get(name);
    while (type && type.key !== wantedType) type = type.supertype;
    // An option that ends in "-" is a range of languages (RFC 3866 section 3).
    const isMet = (range: string): boolean =>
      options.some((option) => (range.endsWith("-") ? `${option}-`.startsWith(range) : option === range));
    return type !== undefined && wantedOptions.every(isMet);
  }

  hasSubtypes(type: string): boolean {
    return this.#supertypes.has(type);
  }

  /** How to sort by an attribute, with its own ordering rule or a named one. */
  sorting({ type }: TypedDescription, name: string | undefined): { formOf: Rule; order: Order } | undefined {
    const rule = name === undefined ? type.ordering : this.rules.get(name.toLowerCase());
    return rule?.kind === "ordering" ? rule : undefined;
  }

  protected allowsOption(type: AttributeType, option: string): boolean {
    return option === "binary" ? type.needsBinary : !type.isOperational && /^lang-[\w-]*$/.test(option);
  }

  protected describe(type: AttributeType, key: string): TypedDescription {
    const formOf = type.equality?.formOf ?? type.substrings?.formOf ?? bytes;
    const classesOf = (values: Values): string[] => [
      ...new Set(values.flatMap((name) => this.objectClass(name)?.lineage.map(({ key }) => key) ?? [])),
    ];
    const holdsClasses = type.key === "objectclass" || type.key === "structuralobjectclass";
    return {
      type,
      key,
      isOperational: type.isOperational,
      equality: type.equality && this.#checked(type.equality),
      order: type.ordering?.order,
      substrings: type.substrings?.formOf,
      formsOf: holdsClasses ? classesOf : (values) => values.map((value) => formOf(value) ?? bytes(value)),
      accept: holdsClasses ? (value) => this.objectClass(value)?.name : this.#acceptor(type.syntax),
    };
  }

  #acceptor(syntax: string): Description["accept"] {
    const isValid = SYNTAXES.get(syntax)?.isValid ?? (() => true);
    if (syntax !== SYNTAX.dn && syntax !== SYNTAX.nameAndUid) return (value) => (isValid(value) ? value : undefined);
    return (value) => {
      if (typeof value !== "string") return undefined;
      const uid = (syntax === SYNTAX.nameAndUid && OPTIONAL_UID.exec(value)?.[0]) || "";
      const text = this.names.tryParse(value.slice(0, value.length - uid.length))?.text.concat(uid);
      // The given string is flat, and so smaller than an equal one that was joined from pieces.
      return text === value ? value : text;
    };
  }

  /** A rule's form of an assertion, which must keep to the rule's syntax. */
  #checked({ syntax, formOf, name }: MatchingRule): Rule {
    const isValid = name.includes("FirstComponent") ? undefined : SYNTAXES.get(syntax)?.isValid;
    if (!isValid || syntax === SYNTAX.octets) return formOf;
    return (value) => (isValid(textOrBytes(value)) ? formOf(value) : undefined);
  }

  #suits(rule: MatchingRule, type: AttributeType): boolean {
    const isText = rule.syntax === SYNTAX.text && TEXT_SYNTAXES.includes(type.syntax);
    return isText || rule.syntax === type.syntax || rule === type.equality;
  }

  /** The form of an OID, which may be given by the name of a class or an attribute. */
  #identify(text: string): string | undefined {
    const known = this.objectClass(text) ?? this.types.get(text.toLowerCase());
    return known?.key ?? (NUMERIC_OID.test(text) ? text : undefined);
  }

  #named<Item>(table: ReadonlyMap<string, Item>, kind: string, names: readonly string[] = []): Item[] {
    return names.map((name) => {
      const item = table.get(name.toLowerCase());
      if (item) return item;
      throw new BadDefinition(`names the ${kind} ${quote(name)}, which is not defined before it`);
    });
  }

  #register<Item extends { definition: Definition }>(table: Map<string, Item>, item: Item): void {
    const ids = ["NUMERICOID", "NAME"].flatMap((keyword) => item.definition.get(keyword) ?? []);
    const taken = ids.find((id) => table.has(id.toLowerCase()));
    if (taken) throw new BadDefinition(`uses ${quote(taken)}, which another definition has`);
    for (const id of ids) table.set(id.toLowerCase(), item);
  }
}
