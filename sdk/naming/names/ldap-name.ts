import { parseDn } from "../../../core-wasm/mod.ts";
import { isOfClassNamed } from "../../util/copies.ts";
import { quote } from "../../util/printing.ts";
import { plainDn } from "../entries/plain-dn.ts";
import { InvalidNameError } from "../errors.ts";
import { Name } from "../name.ts";
import { wrongKindOfName } from "./comparison.ts";
import type { CompositeName } from "./composite-name.ts";
import { Rdn, readDn } from "./rdn.ts";

/**
 * A distinguished name. As in JNDI, index 0 is the rightmost RDN.
 *
 * @example
 * const name = LdapName.parse("cn=Doe\\, Jane,dc=example");
 * name.rdns[1].value; // Doe, Jane
 * name.startsWith("DC=Example"); // true
 */
export class LdapName extends Name<Rdn> {
  /** @internal */
  static override readonly name: string = "LdapName";
  #text: string | undefined;

  /** Makes a name from its RDNs, rightmost first. */
  constructor(rdns: readonly Rdn[] = []) {
    super(rdns.slice());
  }

  /** Reads RFC 4514's form, and the older ones with spaces, semicolons and quotes. `toString` gives the same text back. */
  static parse(text: string): LdapName {
    const name = new LdapName();
    if (text !== "") for (const pairs of readDn(text, parseDn)) (name.parts as Rdn[]).push(new Rdn(pairs));
    name.#text = text;
    return name;
  }

  /** Converts text, an entry, or a composite name of one component, whose escapes are already resolved. */
  static from(name: string | Name | { readonly dn: string }): LdapName {
    if (name instanceof LdapName) return name;
    // With `instanceof`, every bundle that reads a DN would hold the syntax of composite names.
    if (name instanceof Name && isOfClassNamed(name, "CompositeName")) {
      if (name.size <= 1) return LdapName.parse((name as CompositeName).components[0] ?? "");
      throw new InvalidNameError(`Cannot use ${quote(name)} as a DN: it spans ${name.size} naming systems`);
    }
    return LdapName.parse(name instanceof Name ? String(name) : plainDn((name as { dn: string })?.dn ?? name));
  }

  get rdns(): readonly Rdn[] {
    return this.parts;
  }

  /** The leftmost RDN, which names the entry within its parent. */
  get leaf(): Rdn | undefined {
    return this.parts.at(-1);
  }

  get parent(): LdapName | undefined {
    return this.isEmpty ? undefined : this.getPrefix(this.size - 1);
  }

  /** This name without `base`, or `undefined` if it does not lie there. */
  relativeTo(base: LdapName | string): LdapName | undefined {
    const prefix = LdapName.from(base);
    return this.startsWith(prefix) ? this.getSuffix(prefix.size) : undefined;
  }

  /** The unescaped value of the rightmost pair of a type. */
  getValue(type: string): string | Uint8Array | undefined {
    const wanted = type.toLowerCase();
    return this.parts.flatMap((rdn) => rdn.pairs).find((pair) => pair.type.toLowerCase() === wanted)?.value;
  }

  override toString(): string {
    this.#text ??= this.parts.toReversed().join(",");
    return this.#text;
  }

  protected override derive(rdns: readonly Rdn[]): this {
    return new LdapName(rdns) as this;
  }

  protected override toPart(component: Rdn | string): Rdn {
    return component instanceof Rdn ? component : Rdn.parse(component);
  }

  protected override comparePart(left: Rdn, right: Rdn): number {
    return left.compareTo(right);
  }

  protected override partsOf(name: Name<Rdn> | string): readonly Rdn[] {
    if (typeof name === "string" || name instanceof LdapName) return LdapName.from(name).rdns;
    throw wrongKindOfName(name, "LdapName");
  }
}
