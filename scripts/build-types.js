// Writes the declarations that the exports reach. They are CommonJS, which both kinds of module can import,
// so a class has one type in both.

import { readFileSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import { EVERYTHING, pruned } from "./declarations.js";
import { entryPoints, importPath, root, run, write } from "./project.js";

const ALL = "dist/all-types";
const RELATIVE_IMPORT = /(?<=from "|import\(")\.[^"]+(?=")/g;
const DISPOSABLE = '/// <reference lib="esnext.disposable" />\n';

const entries = new Map(entryPoints().map(({ name, source }) => [source, name]));
/** Where a source file's declarations go, without the extension. One folder takes less disk than the source's many. */
const placeOf = (source) => `dist/types/${entries.get(source) ?? `parts/${source.slice(0, -3).replaceAll("/", ".")}`}`;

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

function writeDeclarations(source, names, place) {
  const text = declarationsOf(source, names).text.replace(RELATIVE_IMPORT, (path) =>
    importPath(place, `${placeOf(posix.join(source, "..", path))}.js`),
  );
  // For projects whose target predates `await using`. JSR forbids the directive in source.
  write(`${place}.d.ts`, /Disposable|Symbol\.(asyncD|d)ispose/.test(text) ? DISPOSABLE + text : text);
}

export function buildTypes() {
  const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--emitDeclarationOnly", "--outDir", ALL];
  // Its output goes to standard error, since `npm pack --json` shares standard output with it.
  run(process.execPath, tsc, { stdio: ["ignore", 2, 2] });

  for (const [source, names] of reachedNames()) writeDeclarations(source, names, placeOf(source));
  write("dist/types/package.json", '{ "type": "commonjs" }\n');

  for (const [source, name] of entries) {
    const place = `dist/esm/${name}`;
    // ldapts declares its classes once for each kind of module, so each kind must import it for itself.
    if (name === "ldapts") writeDeclarations(source, [EVERYTHING], place);
    else write(`${place}.d.ts`, `export * from "${importPath(place, `${placeOf(source)}.js`)}";\n`);
  }
  rmSync(join(root, ALL), { recursive: true });
}
