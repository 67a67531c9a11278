import { readFileSync } from "node:fs";
import { join } from "node:path";
import { filesWithFigures } from "../../bench/figures.js";
import { root } from "../../scripts/project.js";
import { assert, test } from "../support/suite.js";

test("the README, the performance page and the chart show the saved results", () => {
  for (const [file, text] of Object.entries(filesWithFigures())) {
    assert.equal(readFileSync(join(root, file), "utf8"), text, `Run "npm run bench -- publish" to mend ${file}`);
    assert.doesNotMatch(text, /NaN|undefined/);
  }
});
