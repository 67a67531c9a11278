// Reads one file of declarations as tsc writes them, and keeps only the statements that some names need.

const STATEMENT = /^(?:\/\*\*.*?\*\/\n)?[a-z].*?\n(?=[a-z]|\/\*\*|$(?!\n))/gms;
export const DECLARED = /^(?:export )?(?:declare )?(?:abstract )?(?:function|class|const|interface|type) (\w+)/;
const NAMED_FROM = /^(import|export)( type)? \{(.*?)\} from "(\.[^"]+)";/s;
const INLINE_IMPORT = /import\("(\.[^"]+)"\)\.(\w+)/g;

/** Stands for all of a file's exports. */
export const EVERYTHING = "*";

/** Gives the text that `wanted` needs, and the `[path, name]` of each thing that this needs from other files. */
export function pruned(text, wanted) {
  const statements = Array.from(text.matchAll(STATEMENT), ([whole]) => {
    const code = whole.replace(/\/\*\*.*?\*\/\n?/gs, "");
    return { whole, code, name: DECLARED.exec(code)?.[1], from: NAMED_FROM.exec(code) };
  });
  const used = new Set(wanted);
  const isKept = ({ code, name }) => !name || used.has(name) || (used.has(EVERYTHING) && code.startsWith("export"));
  for (let size = 0; size < used.size; ) {
    size = used.size;
    for (const { code, from } of statements.filter(isKept))
      if (!from) for (const word of code.match(/\w+/g)) used.add(word);
  }
  const needs = [];
  const texts = statements.filter(isKept).map(({ whole, code, from }) => {
    if (!from) {
      needs.push(...Array.from(code.matchAll(INLINE_IMPORT), ([, path, name]) => [path, name]));
      needs.push(...Array.from(code.matchAll(/ from "(\.[^"]+)"/g), ([, path]) => [path, EVERYTHING]));
      return whole;
    }
    const [statement, keyword, type = "", list, path] = from;
    const isUsed = (item) => used.has(/\w+$/.exec(item)[0]) || (keyword === "export" && used.has(EVERYTHING));
    const items = list
      .split(",")
      .map((item) => item.trim())
      .filter((item) => item && isUsed(item));
    needs.push(...items.map((item) => [path, /^(?:type )?(\w+)/.exec(item)[1]]));
    return items.length > 0
      ? whole.replace(statement, `${keyword}${type} { ${items.join(", ")} } from "${path}";`)
      : "";
  });
  return { text: texts.join(""), needs };
}
