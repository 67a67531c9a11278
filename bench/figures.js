// Makes the tables of the README and docs/performance.md, and the chart, from bench/results.jsonl.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../scripts/project.js";
import { chart } from "./chart.js";

export const RESULTS = "bench/results.jsonl";
const RUNTIMES = ["Node", "Deno", "Bun"];
const [TIME, CPU, SERVER_CPU, TRIPS] = ["ms", "ms of client CPU", "ms of server CPU", "round trips"];
const SCAN = "Search 50,000 people";
const LIVE = [SCAN, "10,000 lookups, 64 at a time", "2,000 lookups, one at a time", "500 adds, modifies and deletes"];
const LOGIN = "Login with 4 groups";
const PAGES = "Reading 20 pages, with 100 ms of work on each";
const RANGES = "A group of 30,000 members, in ranges of 1,500";

export const readLines = (file) =>
  readFileSync(join(root, file), "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

const number = (value) => (value < 100 ? value.toFixed(1) : Math.round(value).toLocaleString("en"));
const table = (head, rows) =>
  [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

/** Each row: what to call it, the result's title and unit, and whose figure is divided by whose. */
const RATIOS = [
  ["Import, bind and search in a new process", "Import and first search, in a new process", TIME, "ldapts"],
  ...[TIME, CPU].flatMap((unit) => [
    ["50,000 people over StartTLS", `${SCAN}, StartTLS`, unit, "ldapts"],
    ["50,000 people in clear text", `${SCAN}, clear`, unit, "ldapts"],
    ["50,000 people sealed by Kerberos", `${SCAN}, Kerberos`, unit, "ldapts, ldaps"],
    ["50,000 people through `dirctx/ldapts`", `${SCAN}, ldaps, dirctx/ldapts`, unit, "ldapts"],
    ["Single lookups through `dirctx/ldapts`", `${LIVE[2]}, ldaps, dirctx/ldapts`, unit, "ldapts"],
  ]),
  ["Logins over TLS, 32 at a time", "192 logins over TLS", TIME, "ldap-authentication"],
  ["Parsing LDIF", "Parse 5,000 people of LDIF", TIME, "ldif"],
  ["Parsing DNs", "Parse 20,000 DNs", TIME, "@ldapjs/dn"],
  ["Escaping DN values", "Escape 20,000 DN values", TIME, "ldapts"],
  ["Escaping filter values", "Escape 20,000 filter values", TIME, "ldapts"],
  ["Formatting SIDs in batches", "Format 20,000 SIDs", TIME, "plain JS"],
];
const DECODING = [
  ["50,000 people through `search`, every value", "Decode 50,000 people, every value", TIME, "ldapts"],
  ["50,000 people through `search`, two attributes", "Decode 50,000 people, two attributes", TIME, "ldapts"],
  ["Five fields into a [model](models.md)", "50,000 people into five fields", CPU, "toObject"],
  ...["ldapts", "plain JS"].flatMap((other) =>
    [
      "50,000 people",
      "looking inside every string",
      "20,000 AD-shaped users",
      "a 100,000-member group",
      "1,000 people with photos",
    ]
      .map((shape) => `Decoder alone, ${shape}`)
      .map((title) => [title, title, TIME, other]),
  ),
];

class Results {
  constructor(lines) {
    this.lines = lines;
  }

  find(title, unit, runtime = "Node") {
    const found = this.lines.find((line) => line.title === title && line.unit === unit && line.runtime === runtime);
    if (!found) throw new Error(`${RESULTS} lacks "${title}" in ${unit} on ${runtime}`);
    return found;
  }

  /** A contender's figure, or else ours. */
  value(title, unit, runtime, name) {
    const { figures } = this.find(title, unit, runtime);
    return (name ? figures.find((figure) => figure.name === name) : figures[0])?.value;
  }

  titlesIn(unit) {
    return this.lines.filter((line) => line.unit === unit && line.runtime === "Node").map(({ title }) => title);
  }

  bestOther(title, unit) {
    const others = this.find(title, unit).figures.filter(({ name }) => !/^(dirctx|floor)/.test(name));
    return others.sort((left, right) => left.value - right.value)[0];
  }

  activeDirectory() {
    const jobs = [[LOGIN, "floor"], [LOGIN], ["groupsOf, 4 groups"], ["membersOf, 40 people"]];
    const rows = jobs.flatMap(([job, name]) =>
      ["1,700", "17,000"].map((size) => {
        const cell = (unit, whose) => `${number(this.value(`${job}, ${size} entries`, unit, "Node", whose))} ms`;
        const theirs = [TIME, SERVER_CPU].map((unit) => (name ? "" : cell(unit, "activedirectory2")));
        const label = name ? "Login with `groups: false`" : job.replace(/^\w+Of/, "`$&`");
        return [label, size, ...[TIME, CPU, SERVER_CPU].map((unit) => cell(unit, name)), ...theirs];
      }),
    );
    const head = ["Time", "Client CPU", "Server CPU", "activedirectory2: time", "activedirectory2: server CPU"];
    return table(["Job", "Entries in the domain", ...head], rows);
  }

  roundTrips() {
    const rows = this.titlesIn(TRIPS).map((title) => {
      const other = this.bestOther(title, TRIPS);
      const [ours, floor] = [undefined, "floor"].map((name) => this.value(title, TRIPS, "Node", name));
      return [title, number(ours), floor, other ? number(other.value) : "", other?.name ?? ""];
    });
    return table(["Round trips", "dirctx", "Floor", "Best other client", "That client"], rows);
  }

  live(heading, unit, names) {
    const rows = LIVE.flatMap((job) =>
      RUNTIMES.map((runtime, index) => {
        const values = names.map((name) => this.value(`${job}, ldaps`, unit, runtime, name));
        const best = Math.min(...values.filter((_, at) => names[at] !== "floor"));
        const cells = values.map((value) => `${number(value)} ms`);
        return [
          index === 0 ? job : "",
          runtime,
          ...cells.map((cell, at) => (values[at] === best ? `**${cell}**` : cell)),
        ];
      }),
    );
    return table([heading, "Runtime", ...names.map((name) => name.replace("floor", "Floor"))], rows);
  }

  ratios(list) {
    const rows = list.map(([label, title, unit, other]) => {
      const ratios = RUNTIMES.map(
        (runtime) => this.value(title, unit, runtime, other) / this.value(title, unit, runtime),
      );
      const cells = ratios.map((ratio) => `${ratio.toFixed(ratio < 2 ? 2 : 1)}x`);
      return [label, unit === CPU ? "Client CPU" : "Time", other.replace(", ", " over "), ...cells];
    });
    return table(["Job", "Measure", "Against", ...RUNTIMES], rows);
  }

  memory() {
    const rows = this.titlesIn("MB")
      .filter((title) => !title.startsWith("Load"))
      .map((title) => [title, ...RUNTIMES.map((runtime) => `${Math.round(this.value(title, "MB", runtime))} MB`)]);
    return table(["Memory", ...RUNTIMES], rows);
  }

  mirrorLoad() {
    const names = { dirctx: "dirctx", floor: "Plain searches", Backstage: "Backstage" };
    const rows = Object.entries(names).map(([name, label]) => [
      label,
      ...[TIME, CPU, SERVER_CPU].map((unit) => `${number(this.value("Mirror, first load", unit, "Node", name))} ms`),
    ]);
    return table(["First load", "Time", "Client CPU", "Server CPU"], rows);
  }

  mirror() {
    const [write, idle] = ["from a write to its change", "% of a server core"];
    const rows = [
      ["Resuming, when nothing has changed", "resuming", TIME],
      ["From a write to its change, with a feed", write, TIME],
      ["The same, with the write", write, SERVER_CPU],
      ["Idle, with a feed", "idle", idle, "feed"],
      ["Idle, polling as often as it may", "idle", idle, "polling"],
      ["Memory for each id, with 12 attributes", "each id", "bytes"],
      ["The same, with one attribute", "each id, with one attribute", "bytes"],
      ["More for each id without `known`", "each id, more for the cookie", "bytes"],
      ["Memory for each membership", "each link", "bytes"],
      ["Each id in a cookie", "each id in a cookie", "bytes"],
    ].map(([label, title, unit, name]) => [
      label,
      `${number(this.value(`Mirror, ${title}`, unit, "Node", name))} ${unit}`.replace(" %", "%"),
    ]);
    return table(["Afterwards", "dirctx"], rows);
  }

  workerd() {
    const titles = this.titlesIn(CPU).filter((title) => title.endsWith("on workerd"));
    const rows = titles.map((title) => [title.replace(", on workerd", ""), `${number(this.value(title, CPU))} ms`]);
    return table(["In a plain worker", "CPU"], rows);
  }

  headlines() {
    const rows = [
      ["Search of 50,000 entries over ldaps", `${SCAN}, ldaps`, TIME, "ldapts"],
      ["The same, in client CPU", `${SCAN}, ldaps`, CPU, "ldapts"],
      ["2,000 lookups, one at a time", `${LIVE[2]}, ldaps`, TIME, "ldapts"],
      ["Start of a new process, to its first search", RATIOS[0][1], TIME, "ldapts"],
      ["Active Directory login with nested groups", `${LOGIN}, 1,700 entries`, TIME, "activedirectory2"],
      ["A group of 30,000 members", RANGES, TRIPS, "activedirectory2"],
    ].map(([label, title, unit, other]) => {
      const cell = (name) => `${number(this.value(title, unit, "Node", name))} ${unit === TRIPS ? unit : "ms"}`;
      return [label, cell(), cell(other), other];
    });
    return table(["On Node", "dirctx", "Other client", "That client"], rows);
  }
}

/** The new text of each file that shows figures. A table stands between `<!-- figures: name -->` and `<!-- end -->`. */
export function filesWithFigures() {
  const [{ machine, versions }, ...lines] = readLines(RESULTS);
  const results = new Results(lines);
  const blocks = {
    headlines: results.headlines(),
    "active-directory": results.activeDirectory(),
    "round-trips": results.roundTrips(),
    time: results.live("Time", TIME, ["dirctx", "ldapts", "ldapjs", "JNDI", "floor"]),
    cpu: results.live("Client CPU", CPU, ["dirctx", "ldapts", "ldapjs", "floor"]),
    ratios: results.ratios(RATIOS),
    decoding: results.ratios(DECODING),
    "mirror-load": results.mirrorLoad(),
    mirror: results.mirror(),
    memory: results.memory(),
    workerd: results.workerd(),
    machine: `The machine has ${machine}, which the client shares with the server. The runtimes are ${versions}.`,
  };
  const filled = (file) =>
    readFileSync(join(root, file), "utf8").replace(
      /(<!-- figures: (\S+) -->\n).*?(<!-- end -->)/gs,
      (_, start, name, end) => `${start}\n${blocks[name]}\n\n${end}`,
    );
  const charted = [
    [`${SCAN}, ldaps`, TIME],
    [`${SCAN}, ldaps`, CPU],
    [`${LIVE[1]}, ldaps`, TIME],
    [`${LOGIN}, 1,700 entries`, TIME],
    ["Later login", TRIPS],
    [PAGES, TRIPS],
  ].map(([title, unit]) => results.find(title, unit));
  return {
    "README.md": filled("README.md"),
    "docs/performance.md": filled("docs/performance.md"),
    "docs/performance.svg": chart(`On Node, with ${machine}. Shorter is better.`, charted),
  };
}
