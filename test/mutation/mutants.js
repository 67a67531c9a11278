// Puts every mutant into the source at once, each behind a switch, so that a test process can try one after another.

import { globSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { root } from "../../scripts/project.js";

const ts = createRequire(join(root, "tools/"))("typescript");
const Kind = ts.SyntaxKind;

const MUTATED = /^sdk\/(login|connection|model|ldif)\//;
const [AND, OR] = [Kind.AmpersandAmpersandToken, Kind.BarBarToken];
const COMPARISONS = ["===", "!==", "<", "<=", ">", ">=", "instanceof"];

const operatorOf = (node) => ts.isBinaryExpression(node) && node.operatorToken.kind;
const isLogical = (node) => [AND, OR].includes(operatorOf(node));
const isVerdict = (node) =>
  (ts.isBinaryExpression(node) && COMPARISONS.includes(node.operatorToken.getText())) ||
  (ts.isPrefixUnaryExpression(node) && node.operator === Kind.ExclamationToken);
const holderOf = (node) => (ts.isParenthesizedExpression(node.parent) ? holderOf(node.parent) : node);

function isCondition(node) {
  const holder = holderOf(node);
  const { parent } = holder;
  if (isLogical(parent)) return parent.left === holder || isCondition(parent);
  if (ts.isPrefixUnaryExpression(parent)) return parent.operator === Kind.ExclamationToken;
  return ts.isIfStatement(parent) ? parent.expression === holder : parent.condition === holder;
}

/** The values that an expression is forced to. An operand is forced only to the one that takes it out of its chain. */
function forcedValues(node) {
  if (!ts.isExpression(node) || ts.isParenthesizedExpression(node) || !(isCondition(node) || isVerdict(node)))
    return [];
  const { parent } = holderOf(node);
  if (ts.isPrefixUnaryExpression(parent) || ts.isIterationStatement(parent, false)) return [];
  const dropping = isLogical(parent) ? [operatorOf(parent) === AND] : [true, false];
  // Dropping a whole chain's operands one by one covers its other value.
  return isLogical(node) ? dropping.filter((value) => value !== (operatorOf(node) === AND)) : dropping;
}

const isRemovable = (node) => ts.isExpressionStatement(node) && !node.getText().startsWith("super(");

function instrument(file, text, mutants) {
  const source = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  const keys = new Map();
  function add(node, change) {
    const code = node.getText().replace(/\s+/g, " ").slice(0, 100);
    const name = `${file}: ${code} → ${change}`;
    keys.set(name, (keys.get(name) ?? 0) + 1);
    const line = source.getLineAndCharacterOfPosition(node.getStart()).line + 1;
    return mutants.push({ id: mutants.length, key: `${name} #${keys.get(name)}`, file, line, code, change }) - 1;
  }
  function rewrite(node, isInFunction) {
    let [code, at] = ["", node.pos];
    node.forEachChild((child) => {
      code += text.slice(at, child.pos) + rewrite(child, isInFunction || ts.isFunctionLike(node));
      at = child.end;
    });
    code += text.slice(at, node.end);
    if (!isInFunction) return code;
    if (isRemovable(node)) return ` { if (mutation.runs(${add(node, "removed")})) {${code}} }`;
    for (const value of forcedValues(node)) code = ` mutation.forces(${add(node, value)}, ${value}, ${code})`;
    return code;
  }
  return rewrite(source, false);
}

/** Gives the mutants, and the JavaScript of every source file. */
export function mutate() {
  const mutants = [];
  const sources = {};
  for (const file of globSync("{sdk,adapters,core-wasm}/**/*.ts", { cwd: root }).sort()) {
    if (/assembly|\.d\.ts$/.test(file)) continue;
    const text = readFileSync(join(root, file), "utf8");
    const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };
    const code = MUTATED.test(file) ? instrument(file, text, mutants) : text;
    sources[join(root, file)] = transformSync(code, { loader: "ts", tsconfigRaw, sourcefile: file }).code;
  }
  return { mutants, sources };
}
