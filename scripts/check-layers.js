// Holds every import, of types too, to the table of layers in docs/architecture.md.

import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { root } from "./project.js";

const read = (file) => readFileSync(join(root, file), "utf8");

/** The faults of `sources`, a map from path to text. A file may import from its own row and those below. */
function layerFaults(table, sources) {
  const rows = Array.from(table.matchAll(/^\| `(.*?)` \|/gm), ([, paths]) => paths.split("`, `"));
  const rowOf = (file) => rows.findIndex((paths) => paths.some((path) => `${file}/`.startsWith(`${path}/`)));
  return [...sources].flatMap(([file, text]) => {
    if (rowOf(file) < 0) return `${posix.dirname(file)} has no row in docs/architecture.md`;
    const imports = [...text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, path]) =>
      posix.join(file, "..", path),
    );
    const upward = imports.filter((imported) => rowOf(imported) < rowOf(file));
    return upward.map((imported) => `${file} imports ${imported}, which is above it in docs/architecture.md`);
  });
}

export function checkLayers() {
  const files = ["sdk", "adapters", "core-wasm"].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((path) => `${folder}/${path.replaceAll("\\", "/")}`),
  );
  const sources = new Map(files.filter((file) => file.endsWith(".ts")).map((file) => [file, read(file)]));
  const table = /^## Layers$.*?^## /ms.exec(read("docs/architecture.md"))[0];
  for (const fault of new Set(layerFaults(table, sources))) {
    console.error(fault);
    process.exitCode = 1;
  }
}
