// Runs test files with no real server. Loading the source takes longer than most files' tests, so a few processes share them out.

import { execFile } from "node:child_process";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { quietEnv, root, runtimes } from "./project.js";

/** Tests often wait, so there are more than cores. */
const PROCESSES = 2 * availableParallelism();
const LEFT_OUT = `This quick run left out the tests that need a real server or a JDK, those of the packed package, and the runs on Deno,
Bun and workerd. npm test runs them all on Debian or Ubuntu, where apt-get can fetch the servers.`;

async function runShare(files) {
  const [node, ...flags] = runtimes.node;
  const args = [...flags, "--test", "--test-reporter=spec", "--test-isolation=none", ...files];
  const env = { ...quietEnv, TEST_QUICK: "1", NODE_COMPILE_CACHE: join(root, ".cache/compiled") };
  const options = { cwd: root, env, maxBuffer: 2 ** 28 };
  const { stdout, stderr, code } = await promisify(execFile)(node, args, options).catch((error) => error);
  const countOf = (kind) => Number(new RegExp(`^ℹ ${kind} (\\d+)`, "m").exec(stdout)?.[1] ?? 0);
  const [list, failures = stderr] = stdout.split("✖ failing tests:");
  process.stdout.write(list.replace(/^[﹣ℹ] .*\n/gm, ""));
  const failed = Math.max(countOf("fail") + countOf("cancelled"), code === undefined ? 0 : 1);
  return { passed: countOf("pass"), failed, skipped: countOf("skipped"), failures };
}

export async function testQuickly(files) {
  const shares = Array.from({ length: Math.min(PROCESSES, files.length) }, (_, share) =>
    files.filter((_, index) => index % PROCESSES === share),
  );
  const results = await Promise.all(shares.map(runShare));
  const sum = (kind) => results.reduce((total, result) => total + result[kind], 0);
  for (const { failed, failures } of results) if (failed > 0) console.log(failures);
  console.log(`\n${LEFT_OUT}\n\n${sum("passed")} passed, ${sum("failed")} failed, ${sum("skipped")} skipped`);
  if (sum("failed") > 0) process.exitCode = 1;
}
