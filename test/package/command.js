// Runs the command of the packed package.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { quietEnv, tool } from "../../scripts/project.js";
import { NODES, newProject } from "./packed.js";

export const project = newProject();
const BIN = join(project, "node_modules/.bin/dirctx");

export const LAUNCHERS = {
  "Node 20": [NODES["Node 20"], BIN],
  "Node 24": [NODES["Node 24"], BIN],
  Deno: [tool("deno"), "run", "--allow-all", "npm:dirctx"],
  Bun: [tool("bun"), "--bun", "run", "--silent", "dirctx"],
};

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** Writes a file into the project, and gives its name. */
export function file(name, content) {
  writeFileSync(join(project, name), content);
  return name;
}

/** With `terminal`, script(1) gives it a real one, and `stdout` is the screen. `shell` follows the command, as in `| head`. */
export function start(args, { on = "Node 24", env, input, terminal, shell = "" } = {}) {
  const words = [...LAUNCHERS[on], ...args];
  const line = `${words.map(quoted).join(" ")} ${shell}`;
  const [command, ...rest] = terminal
    ? ["script", "-qec", `exec ${line}`, "/dev/null"]
    : shell
      ? ["bash", "-o", "pipefail", "-c", line]
      : words;
  const child = spawn(command, rest, { cwd: project, env: { ...quietEnv, ...env } });
  const seen = { stdout: "", stderr: "" };
  let onChange = () => {};
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      seen[name] += text;
      onChange();
    });
  }
  if (!terminal) child.stdin.end(input);
  const ended = once(child, "close").then(([status]) => ({ status, ...seen }));
  const failed = async (pattern) => Promise.reject(new Error(`No ${pattern} in ${JSON.stringify(await ended)}`));
  return {
    ended,
    type: (text) => child.stdin.write(text),
    signal: (name) => child.kill(name),
    /** Waits until either output matches, and gives the match. */
    shows(pattern) {
      const shown = new Promise((resolve) => {
        onChange = () => {
          const match = pattern.exec(seen.stdout) ?? pattern.exec(seen.stderr);
          if (match) resolve(match);
        };
        onChange();
      });
      return Promise.race([shown, failed(pattern)]);
    },
    stop: () => child.kill() && ended,
  };
}

export const dirctx = (args, options) => start(args, options).ended;

/** The variables that name a server and an account. */
export const variablesFor = (url, { principal, credentials }) => ({
  DIRCTX_URL: url,
  DIRCTX_PRINCIPAL: principal,
  DIRCTX_CREDENTIALS: credentials,
});
