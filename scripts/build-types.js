// Writes the declarations that the exports reach. They are CommonJS, which both kinds of module can import,
// so a class has one type in both.

import { readFileSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import { DECLARED, EVERYTHING, pruned } from "./declarations.js";
import { entryPoints, importPath, root, run, write } from "./project.js";

const ALL = "dist/all-types";
const RELATIVE_IMPORT = /(?<=from "|import\(")\.[^"]+(?=")/g;
const IMPORT = /^import (?:type )?\{ (.*) \} from "(.*)";\n/gm;
const TYPE_PARAMETERS = /(?<=\b(?:class|interface|type) \w+<)[\w, ]+(?=>)/g;
const DISPOSABLE = '/// <reference lib="esnext.disposable" />\n';

const entries = new Map(entryPoints().map(({ name, source }) => [source, name]));
const SHARED = "dist/types/shared";
/** These need other packages, or are imported whole. */
const APART = /^(sdk\/ldapts|core-wasm)\/|\/(errors|nt-principals)\.ts$/;

/** Where a source file's declarations go, without the extension. Most share one file, since each file takes 4 KiB of disk. */
function placeOf(source) {
  if (entries.has(source)) return `dist/types/${entries.get(source)}`;
  return APART.test(source) ? `dist/types/parts/${source.slice(0, -3).replaceAll("/", ".")}` : SHARED;
}

const declarationsOf = (source, names) =>
  pruned(readFileSync(join(root, ALL, source.replace(/ts$/, "d.ts")), "utf8"), names);

/** The names that the exports need, by source file. */
function reachedNames() {
  const reached = new Map([...entries.keys()].map((source) => [source, new Set([EVERYTHING])]));
  const waiting = new Set(reached.keys());
  for (const source of waiting) {
    waiting.delete(source);
    for (const [path, name] of declarationsOf(source, reached.get(source)).needs) {
      const other = posix.join(source, "..", path);
      if (reached.get(other)?.has(name)) continue;
      reached.set(other, new Set(reached.get(other)).add(name));
      waiting.add(other);
    }
  }
  return reached;
}

function textOf(source, names, place) {
  return declarationsOf(source, names).text.replace(RELATIVE_IMPORT, (path) =>
    importPath(place, `${placeOf(posix.join(source, "..", path))}.js`),
  );
}

/** Joins several files' declarations. A name must mean one thing in all of them. */
function joined(texts) {
  const imports = new Map();
  const bodies = texts.map((text) => {
    const own = new Set(Array.from(text.matchAll(new RegExp(DECLARED, "gm")), ([, name]) => name));
    const known = new Set([...own, ...(text.match(TYPE_PARAMETERS)?.join().match(/\w+/g) ?? [])]);
    const body = text.replace(IMPORT, (_, list, path) => {
      for (const name of list.split(", ").map((item) => item.replace("type ", ""))) {
        known.add(name);
        if (path !== "./shared.js") imports.set(name, `import { ${name} } from "${path}";\n`);
      }
      return "";
    });
    return { own, known, body };
  });
  const taken = [...imports.keys(), ...bodies.flatMap(({ own }) => [...own])];
  const borrowed = bodies.flatMap(({ known, body }) =>
    (body.replace(/\/\*\*.*?\*\/|".*?"/gs, "").match(/\b[A-Z]\w+/g) ?? []).filter((name) => !known.has(name)),
  );
  const clashes = taken.filter((name, index) => taken.indexOf(name) < index || borrowed.includes(name));
  if (clashes.length > 0) throw new Error(`Rename these, which have two meanings in the declarations: ${clashes}`);
  return [...imports.values(), ...bodies.map(({ body }) => body.replace("export {};\n", "")), "export {};\n"].join("");
}

function writeDeclarations(place, text) {
  // For projects whose target predates `await using`. JSR forbids the directive in source.
  write(`${place}.d.ts`, /Disposable|Symbol\.(asyncD|d)ispose/.test(text) ? DISPOSABLE + text : text);
}

export function buildTypes() {
  const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--emitDeclarationOnly", "--outDir", ALL];
  // Its output goes to standard error, since `npm pack --json` shares standard output with it.
  run(process.execPath, tsc, { stdio: ["ignore", 2, 2] });

  const shared = [];
  for (const [source, names] of reachedNames()) {
    const place = placeOf(source);
    if (place === SHARED) shared.push(textOf(source, names, place));
    else writeDeclarations(place, textOf(source, names, place));
  }
  writeDeclarations(SHARED, joined(shared));
  write("dist/types/package.json", '{ "type": "commonjs" }\n');

  for (const [source, name] of entries) {
    const place = `dist/esm/${name}`;
    // ldapts declares its classes once for each kind of module, so each kind must import it for itself.
    if (name === "ldapts") writeDeclarations(place, textOf(source, [EVERYTHING], place));
    else write(`${place}.d.ts`, `export * from "${importPath(place, `${placeOf(source)}.js`)}";\n`);
  }
  rmSync(join(root, ALL), { recursive: true });
}
