import { sidFromString } from "../../naming/entries/identifiers.ts";
import type { Change } from "../../naming/entries/modification.ts";
import type { Value } from "../../naming/entries/values.ts";
import { NamingError } from "../../naming/errors.ts";
import { escapeDnValue } from "../../naming/names/escape.ts";
import type { RdnPair } from "../../naming/names/rdn.ts";
import { toText } from "../../util/bytes.ts";
import { type AttributeType, type ObjectClass, Schema, type TypedDescription } from "../schema/schema.ts";
import { SYNTAX } from "../schema/syntaxes.ts";
import { attributeTypes, type Definition, objectClasses } from "../schema/tables.ts";
import { type Draft, type Edit, toEdit } from "../server/draft.ts";
import type { Values } from "../store/fields.ts";
import { CODE } from "../store/refusal.ts";
import { LEARNT } from "./attributes.ts";
import { CATEGORIES, domainDefinitions, PARENTS } from "./definitions.ts";
import { refuseAs } from "./diagnostics.ts";

/** What a list of object classes amounts to. */
export interface Content {
  readonly structural: ObjectClass;
  /** The names of all that it implies: `top`, then the auxiliary ones, and the structural one last. */
  readonly classes: readonly string[];
  readonly must: readonly string[];
  /** The keys of the attributes that each class allows, from the structural one up. */
  readonly allowed: readonly Set<string>[];
  /** The keys of the classes that a parent may have. None stands for any. */
  readonly parents: readonly string[];
}

const MAX_CACHED_CONTENTS = 1024;
/** Under the arc for documentation (RFC 5612). */
const LEARNT_ARC = "1.3.6.1.4.1.32473.1";
const NAME = /^[a-z][a-z\d-]*$/i;

/** The bytes of a SID that is given as text, or else the value itself. */
export function sidBytes(value: Value): Value {
  const text = value[0] === "S" || value[0] === 0x53 ? toText(value) : undefined;
  try {
    return text === undefined ? value : sidFromString(text);
  } catch (error) {
    if (error instanceof NamingError) return value;
    throw error;
  }
}

/** A domain's schema. The real one is ten times as large, so it also takes in whatever a loaded file uses. */
export class DomainSchema extends Schema {
  /** The DN of the schema partition, below which the categories are. */
  partition = "";
  readonly #allowed = new Map<ObjectClass, Set<string>>();
  readonly #contents = new Map<string, Content>();
  readonly #learnt = new Set<Definition>();
  readonly #categories = new Map<ObjectClass, string>();

  constructor() {
    super(domainDefinitions());
  }

  editOf(change: Change, isLoading: boolean): Edit<TypedDescription> {
    // An export may hold a range of values.
    const id = change.attribute;
    const known = this.attribute(id);
    const learnt =
      isLoading && (!known || known.key === "objectclass") && this.#learn(id.replace(/;range=.*/i, ""), change.values);
    const attribute =
      (learnt || known) ?? refuseAs(CODE.noSuchAttribute, "invalidParameter", `${id} is not in the schema`);
    if (attribute.key === "objectclass" && !change.values.every((name) => this.objectClass(name)))
      refuseAs(CODE.noSuchAttribute, "invalidParameter", "objectClass names a class that is not in the schema");
    return toEdit(change, attribute);
  }

  /** What some classes amount to. */
  contentOf(names: Values): Content {
    const id = names.join(" ");
    const known = this.#contents.get(id);
    if (known) return known;
    const listed = names.flatMap((name) => this.objectClass(name) ?? []);
    const structurals = listed.filter(({ kind }) => kind === "structural");
    const structural =
      structurals.find(({ lineage }) => structurals.every((other) => lineage.includes(other))) ??
      refuseAs(
        CODE.objectClassViolation,
        "objectClassViolation",
        "the entry needs exactly one chain of structural classes",
      );
    const [top, ...chain] = structural.lineage;
    const all = [
      ...new Set([top, ...listed.flatMap(({ lineage }) => lineage).filter((it) => !chain.includes(it)), ...chain]),
    ];
    const content = {
      structural,
      classes: all.map(({ name }) => name),
      must: [...new Set(all.flatMap(({ must }) => must))],
      allowed: all.map((it) => this.#allowedBy(it)).reverse(),
      parents: structural.lineage.flatMap(({ key }) => PARENTS[key] ?? []),
    };
    if (this.#contents.size < MAX_CACHED_CONTENTS) this.#contents.set(id, content);
    return content;
  }

  /** Whether a definition came with a file, so that its rules are unknown. */
  isLearnt({ definition }: ObjectClass | AttributeType): boolean {
    return this.#learnt.has(definition);
  }

  categoryOf(objectClass: ObjectClass): string {
    const { key, name } = objectClass;
    const known = this.#categories.get(objectClass);
    if (known) return known;
    const words = CATEGORIES[key] ?? name[0].toUpperCase() + name.slice(1).replace(/(?<=[a-z])(?=[A-Z])/g, "-");
    this.#categories.set(objectClass, `CN=${words},${this.partition}`);
    return this.#categories.get(objectClass) as string;
  }

  /** Checks an entry's attributes against its classes. A load allows what it meets instead. */
  check(draft: Draft, { allowed, must }: Content, isLoading: boolean): void {
    draft.forEach((values, key) => {
      const { type } = this.attribute(key) as TypedDescription;
      if (type.isSingle && values.length > 1)
        refuseAs(CODE.constraintViolation, "singleValue", `${type.name} takes one value`);
      if (type.isReadOnly || type.isOperational || allowed.some((keys) => keys.has(key))) return;
      if (isLoading) allowed[0].add(key);
      else refuseAs(CODE.objectClassViolation, "objectClassViolation", `no class of the entry allows ${type.name}`);
    });
    // An export may leave attributes out.
    const missing = isLoading ? undefined : must.find((key) => !draft.has(key));
    if (missing) refuseAs(CODE.objectClassViolation, "objectClassViolation", `${this.spelling(missing)} is required`);
  }

  protected override allowsOption(_type: AttributeType, option: string): boolean {
    return option === "binary";
  }

  protected override describe(type: AttributeType, key: string): TypedDescription {
    const plain = super.describe(type, key);
    const { equality, accept } = plain;
    /** Matches and stores a value that has a second way to be written. */
    const through = (usual: (value: Value) => Value): TypedDescription => ({
      ...plain,
      equality: (value) => equality?.(usual(value)),
      accept: (value) => accept(usual(value)),
    });
    // The first values may have been text only by chance.
    if (this.isLearnt(type)) return { ...plain, accept: (value) => (value.length > 0 ? value : undefined) };
    if (key === "objectclass") return { ...plain, equality: (value) => this.objectClass(value)?.key ?? "" };
    if (key === "objectsid" || key === "sidhistory" || key === "tokengroups") return through(sidBytes);
    if (key === "objectcategory") {
      const category = through((value) => {
        const named = this.objectClass(value) ?? this.objectClass(String(toText(value)).replaceAll("-", ""));
        return named ? this.categoryOf(named) : value;
      });
      // A class that we lack matches nothing, so its negation matches everything.
      return { ...category, equality: (value) => category.equality?.(value) ?? "no such class" };
    }
    if (key === "countrycode")
      return { ...plain, accept: (value) => (Number(value) >>> 16 === 0 ? accept(value) : undefined) };
    if (key === "grouptype")
      return through((value) => (/^\d{10}$/.test(toText(value) ?? "") ? String(Number(toText(value)) | 0) : value));
    // A name such as <GUID=…> is resolved when it is written.
    if (type.syntax === SYNTAX.dn) return { ...plain, accept: (value) => (value[0] === "<" ? value : accept(value)) };
    // The bounds count characters of text, and bytes of the rest.
    const fits = ({ length }: Value): boolean => length > 0 && length <= type.maxLength;
    return { ...plain, accept: (value) => (fits(value) ? accept(value) : undefined) };
  }

  protected spellRdn([{ type, value }, other]: readonly RdnPair[]): string | undefined {
    if (other || typeof value !== "string" || value === "") return undefined;
    const escaped = /^\w+$/.test(value) ? value : escapeDnValue(value).replace(/\\?\n|\\0a/g, "\\0A");
    return `${(this.attribute(type)?.type.name ?? type).toUpperCase()}=${escaped}`;
  }

  #allowedBy(objectClass: ObjectClass): Set<string> {
    const keys = this.#allowed.get(objectClass) ?? new Set([...objectClass.must, ...objectClass.may]);
    this.#allowed.set(objectClass, keys);
    return keys;
  }

  #learn(id: string, values: Values): TypedDescription | undefined {
    if (!this.attribute(id) && NAME.test(id)) {
      const kind = values.every((value) => typeof value === "string") ? LEARNT.text : LEARNT.bytes;
      const [definition] = attributeTypes(LEARNT_ARC, kind, `1.${this.types.size}:${id}`);
      this.#learnt.add(definition);
      this.addAttributeType(definition);
    }
    const attribute = this.attribute(id);
    if (attribute?.key !== "objectclass" || values.every((name) => this.objectClass(name))) return attribute;
    // Among classes that it knows to be structural, a new one can only be auxiliary. Otherwise the last is taken to be the entry's own.
    let hasStructural = values.some((name) => this.objectClass(name)?.kind === "structural");
    for (const name of values.toReversed()) {
      if (typeof name !== "string" || !NAME.test(name) || this.objectClass(name)) continue;
      const row = [`2.${this.classes.size}:${name}`, ""] as const;
      const [definition] = objectClasses(LEARNT_ARC, hasStructural ? "AUXILIARY" : "STRUCTURAL", [row]);
      this.#learnt.add(definition);
      this.addObjectClass(definition);
      hasStructural = true;
    }
    return attribute;
  }
}
