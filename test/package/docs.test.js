// Compiles every example in the README, the docs and the doc comments against the packed package, and runs it.

import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, globSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { quietEnv, root } from "../../scripts/project.js";
import { publicApi } from "../../scripts/public-api.js";
import { makeCertificates } from "../servers/certificates.js";
import { scratchFolder } from "../servers/process.js";
import { assert, test } from "../support/suite.js";
import { exec, newProject } from "./packed.js";

const read = (file) => readFileSync(join(root, file), "utf8");
const pages = globSync(["README.md", "CONTRIBUTING.md", "SECURITY.md", "docs/*.md"], { cwd: root });

function examplesIn(file) {
  const blocks = file.endsWith(".md")
    ? Array.from(read(file).matchAll(/^```ts\n(.*?)^```/gms), ([, code]) => code)
    : Array.from(read(file).matchAll(/@example\n(.*?)^ *\*\//gms), ([, code]) => code.replace(/^ *\* ?/gm, ""));
  return blocks.map((code, index) => [`${file.replace(/\W/g, "-")}-${index + 1}`, code]);
}

/** Imports what an example uses without declaring or importing it. */
function withImports(code, origins) {
  const bare = code.replace(/\/\/ .*|"[^"\n]*"/g, "");
  const declarations =
    bare.match(/\b(import|const|let|using|class|function) (\{[^}]*\}|\[[^\]]*\]|\w+)/g)?.join(" ") ?? "";
  const used = [...new Set(bare.match(/(?<![.\w])\w+/g))].filter(
    (word) => origins.has(word) && !new RegExp(`\\b${word}\\b`).test(declarations),
  );
  return `${used.map((word) => `import { ${word} } from "${origins.get(word)}";`).join(" ")} ${code}\nexport {};\n`;
}

test("the examples compile under --strict, and run", () => {
  const project = newProject(undefined, "ldapts@9", "koffi@3", "@opentelemetry/api@1", "@types/node@24");
  const origins = new Map(
    publicApi()
      .modules.reverse()
      .flatMap(({ name, symbols }) => symbols.map((symbol) => [symbol.name, name])),
  );
  origins.set("createReadStream", "node:fs");
  const examples = [...pages, ...globSync("sdk/**/*.ts", { cwd: root })].flatMap(examplesIn);
  assert.ok(examples.length > 70);
  for (const [name, code] of examples) writeFileSync(join(project, `${name}.ts`), withImports(code, origins));
  copyFileSync(new URL("examples/globals.d.ts", import.meta.url), join(project, "globals.d.ts"));
  const compilerOptions = { strict: true, target: "esnext", module: "nodenext", types: ["node"] };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  try {
    exec(join(root, "node_modules/.bin/tsc"), [], project);
  } catch (error) {
    assert.fail(error.stdout);
  }

  const certificates = makeCertificates(scratchFolder());
  const world = join(root, "test/package/examples/world.js");
  const env = { ...quietEnv, NODE_EXTRA_CA_CERTS: join(certificates.folder, "ca.pem") };
  const args = [world, JSON.stringify(certificates), ...examples.map(([name]) => `${name}.js`)];
  execFileSync(process.execPath, args, { cwd: project, env, stdio: ["ignore", "ignore", "pipe"], timeout: 200_000 });
  assert.deepEqual(JSON.parse(readFileSync(join(project, "failures.json"))), []);
});

test("each link in the docs leads to a file in the package, and a heading", () => {
  const installed = join(newProject(), "node_modules/dirctx");
  const anchorsOf = (file) =>
    Array.from(read(file).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    Array.from(
      read(page)
        .replace(/```.*?```/gs, "")
        .matchAll(/\]\(([^)#:]*)(?:#([^)]*))?\)/g),
    ).flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(join(installed, file)) && (!anchor || anchorsOf(file).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  assert.deepEqual(broken, []);
});
