import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/project.js";
import { environmentOf, unpacked } from "../servers/debian.js";
import { scratchFolder } from "../servers/process.js";
import { need } from "./quick.js";

export function findJava() {
  need("a JDK");
  const modules = spawnSync("java", ["--list-modules"], { encoding: "utf8" }).stdout ?? "";
  if (Number(/jdk\.compiler@(\d+)/.exec(modules)?.[1]) >= 17) return ["java", process.env];
  const tree = unpacked("jdk");
  const home = readdirSync(join(tree, "usr/lib/jvm")).find((name) => name.includes("openjdk"));
  return [join(tree, "usr/lib/jvm", home, "bin/java"), environmentOf(tree)];
}

/** Runs commands, each a list of strings, through a program in test/java. Gives each one's answer, or `{ error }`. */
export function jdk(commands, program = "Oracle") {
  const [java, env] = findJava();
  const input = commands
    .map((command) => `${command.map((field) => Buffer.from(field).toString("base64")).join(" ")}\n`)
    .join("");
  // Through a file, since Deno hangs on a large standard input.
  const file = join(scratchFolder(), "commands");
  writeFileSync(file, input);
  const flags = [
    "-XX:TieredStopAtLevel=1",
    "--add-exports=java.naming/com.sun.jndi.ldap=ALL-UNNAMED",
    "-Dcom.sun.jndi.ldap.object.trustSerialData=true",
  ];
  const output = execFileSync(java, [...flags, join(root, `test/java/${program}.java`), file], {
    env,
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  return output
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

/** Runs the JDK's keytool in a folder. */
export function keytool(args, cwd) {
  const [java, env] = findJava();
  return execFileSync(java.replace(/java$/, "keytool"), ["-J-XX:TieredStopAtLevel=1", ...args], {
    cwd,
    env,
    encoding: "utf8",
    stdio: "pipe",
  });
}
