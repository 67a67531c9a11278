// Runs examples/tour.js on the embedded directory. Given an LDAP URL, and perhaps part of a name, it searches that server for a few
// people, and checks the server if that fails.

import { install, run } from "./project.js";

const [url, name = ""] = process.argv.slice(2);
const dirctx = (...args) => run(process.execPath, ["sdk/cli/bin.js", ...args, "--url", url]);

async function searchOrCheck() {
  const { filter } = await import("../dist/esm/index.js");
  try {
    dirctx("search", String(filter`(&(objectClass=person)(cn=*${name}*))`), "cn", "mail", "--limit", "3");
  } catch {
    process.exitCode = 1;
    dirctx("check");
  }
}

try {
  // Without this flag, "prepare" would build once more.
  install(".", ["--ignore-scripts"]);
  run(process.execPath, ["scripts/build.js"]);
  // The command has said what is wrong.
  if (url) await searchOrCheck().catch(() => {});
  else run(process.execPath, ["examples/tour.js"]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
