// Joins the source into a few files, since a runtime takes longer to find many files than to run them.

import { createRequire } from "node:module";
import { dirname, isAbsolute, join } from "node:path";
import { transform } from "esbuild";
import { rollup } from "rollup";
import { minify } from "terser";
import { entryPoints, root } from "./project.js";

const ADAPTERS = { esm: ["node", "deno", "bun", "workerd"], cjs: ["node"] };
const SHARED_BY_ADAPTERS = join(root, "adapters/runtime.ts");

/** Modules that need nothing but the core, and would each make a chunk. */
const SMALL_PARTS = [
  ...["connection/sasl", "connection/trace.ts", "protocol/controls/sync.ts", "ldap/operations/attribute-lists.ts"],
  ...["providers/unreachable.ts", "manage/group-classes.ts", "login/authenticator/stable-id.ts"],
].map((path) => join(root, "sdk", path));

const isPackage = (id) => /^[a-z@#]/.test(id) && !isAbsolute(id);

const typescript = {
  name: "typescript",
  async transform(source, id) {
    const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };
    const { code } = await transform(source, { loader: "ts", target: "es2022", sourcefile: id, tsconfigRaw });
    // esbuild keeps the doc comments of members.
    return code.replace(/^ *\/\*\*.*?\*\/\n/gms, "");
  },
};

/** One character past Latin-1 would make the engine decode and hold the whole file as UTF-16. */
const ascii = {
  name: "ascii",
  renderChunk: (code) =>
    code.replace(/[\u0080-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`),
};

/** Few people read the CommonJS, so it is packed tight. Names stay, and lines stay short, for stack traces. */
const compact = {
  name: "compact",
  renderChunk: async (code) =>
    (await transform(code, { minifyWhitespace: true, minifySyntax: true, lineLimit: 120 })).code,
};

/**
 * Users' bundlers leave constants as variables in a file that an `import()` reaches, so they are folded here. No function is
 * renamed or merged into its caller, and lines stay short, for stack traces.
 */
const folded = {
  name: "folded",
  async renderChunk(code) {
    const compress = { inline: false, reduce_funcs: false, keep_fnames: true, keep_classnames: true };
    const format = { max_line_len: 120, comments: /@bun|webpackIgnore|@vite-ignore/, preserve_annotations: true };
    return (await minify(code, { module: true, ecma: 2022, mangle: false, compress, format })).code;
  },
};

async function bundle(format, input, plugin, manualChunks) {
  const built = await rollup({
    input,
    makeAbsoluteExternalsRelative: false,
    plugins: [{ name: "imports", ...plugin }, typescript, format === "cjs" ? compact : folded, ascii],
    onwarn: (warning) => {
      throw new Error(warning.message);
    },
  });
  const extension = format === "cjs" ? "cjs" : "js";
  await built.write({
    format,
    dir: join(root, "dist", format),
    entryFileNames: `[name].${extension}`,
    chunkFileNames: `chunks/[name].${extension}`,
    // Tells Bun that the file is plain JavaScript, which it need not transpile.
    banner: format === "esm" ? "// @bun" : "",
    // Jest has no `import()`.
    dynamicImportInCjs: false,
    interop: "auto",
    generatedCode: "es2015",
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    manualChunks,
    onlyExplicitManualChunks: true,
  });
}

/** One file with all that differs between runtimes. The import `#adapter` picks it. */
function buildAdapter(format, name) {
  const wasm = name === "workerd" ? "core-wasm/module.workerd.ts" : "core-wasm/module.ts";
  const parts = [join(root, `adapters/${name}/mod.ts`), SHARED_BY_ADAPTERS, join(root, wasm)];
  return bundle(
    format,
    { [`adapters/${name}`]: "#adapter" },
    {
      resolveId: (id) =>
        id === "#adapter" ? id : isPackage(id) || id.endsWith(".wasm") ? { id, external: true } : null,
      load: (id) => (id === "#adapter" ? parts.map((part) => `export * from ${JSON.stringify(part)};`).join("") : null),
    },
  );
}

/** What a module imports without `import()`. */
function graphOf(entry, getModuleInfo) {
  const ids = new Set([entry]);
  for (const id of ids) for (const imported of getModuleInfo(id)?.importedIds ?? []) ids.add(imported);
  return ids;
}

function buildSdk(format) {
  const input = Object.fromEntries(entryPoints().map(({ name, source }) => [name, join(root, source)]));
  function resolveId(id, importer = root) {
    if (id === "#runtime" || id === "#wasm" || join(dirname(importer), id) === SHARED_BY_ADAPTERS)
      return { id: "#adapter", external: true };
    // Under another name, so that an alias from ldapts to dirctx/ldapts does not lead back to us.
    if (id === "ldapts") return { id: "#ldapts", external: true };
    // It has no CommonJS of its own.
    if (format === "cjs" && id.startsWith("@noble/hashes/")) return createRequire(import.meta.url).resolve(id);
    return isPackage(id) ? { id, external: true } : null;
  }

  // Users' bundlers drop a whole file more surely than part of one, so what the authenticator does not need lies apart.
  const authenticator = join(root, "sdk/login/authenticator/authenticator.ts");
  const entries = [...Object.values(input), authenticator];
  let graphs;
  function chunkOf(id, { getModuleInfo }) {
    graphs ??= entries.map((entry) => graphOf(entry, getModuleInfo));
    const users = entries.filter((_, index) => graphs[index].has(id));
    if (Object.values(input).includes(id)) return undefined;
    // Each file takes 4 KiB of disk or more, and only bundlers, which read the other format, gain from small ones.
    if (format === "cjs" && SMALL_PARTS.some((path) => id.startsWith(path))) return "core";
    if (users.includes(input.index)) return users.includes(authenticator) ? "core" : "contexts";
    if (users.length === 1 && users[0] === input.login) return "jaas";
    return users.length === 2 && users.includes(authenticator) ? "authenticator" : undefined;
  }
  return bundle(format, input, { resolveId }, chunkOf);
}

/** The command loads the exports as any program does, so it adds nothing to them, and can use nothing else. */
function buildCommand() {
  const folder = join(root, "sdk/cli");
  const exports = new Map(entryPoints().map(({ name, source }) => [join(root, source), `./${name}.js`]));
  function resolveId(id, importer) {
    if (!importer || id.startsWith("./")) return null;
    const external = id.startsWith("node:") ? id : exports.get(join(folder, id));
    if (!external) throw new Error(`${importer} imports ${id}, which is not an export`);
    return { id: external, external: true };
  }
  return bundle("esm", { cli: join(folder, "main.ts") }, { resolveId });
}

export async function buildCode() {
  await buildCommand();
  for (const [format, names] of Object.entries(ADAPTERS))
    await Promise.all([buildSdk(format), ...names.map((name) => buildAdapter(format, name))]);
}
